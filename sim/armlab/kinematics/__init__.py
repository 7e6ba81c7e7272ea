"""Chains, joints and robots; forward and inverse kinematics."""
