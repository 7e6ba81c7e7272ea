"""URDF and xacro: reading, expanding and writing."""
