"""Makers' descriptions: reading URDF, xacro, SRDF and MJCF, and writing URDF."""
