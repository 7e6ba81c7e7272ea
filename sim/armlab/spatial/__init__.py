"""Rotations and rigid transforms, single or batched. numpy only."""

from armlab.spatial.arrays import deg
from armlab.spatial.euler import EulerAngles
from armlab.spatial.rotation import Rotation
from armlab.spatial.transform import Transform
from armlab.spatial.vectors import cross_matrix

__all__ = ["EulerAngles", "Rotation", "Transform", "cross_matrix", "deg"]
