"""Paths and their timing: functions from a robot and a goal to a trajectory."""
