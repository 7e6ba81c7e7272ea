"""Hints, the working, closed forms, the calculator."""
