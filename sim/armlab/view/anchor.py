"""A frame that a picture follows, with the shapes that ride on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from armlab.geometry.mesh_files import mesh_bounds
from armlab.geometry.shapes import Box, Capsule, Color, Cylinder, Mesh, Shape
from armlab.geometry.tessellation import CUBE_CORNERS
from armlab.spatial.arrays import Array
from armlab.world.state import Address

# For framing, a round shape counts as a box this much narrower, since it has no corners.
_ROUNDED = 0.85


@dataclass(eq=False)
class Anchor:
    """The world, a thing's base, or a segment of a thing. `color` is its link's, if that has one."""

    number: int
    frame: Address
    of_arm: bool = False
    shapes: list[Shape] = field(default_factory=list)
    color: Color | None = None

    @cached_property
    def outline(self) -> Array:
        """Its origin, and points (N, 3) around its shapes, in its own frame."""
        return np.vstack([np.zeros(3), *(corners_around(shape, _ROUNDED) for shape in self.shapes)])


def corners_around(shape: Shape, share_of_radius: float = 1.0) -> Array:
    """The corners (8, 3) of a box around a shape, in its anchor's frame."""
    geometry = shape.geometry
    if isinstance(geometry, Mesh):
        low, high = mesh_bounds(geometry)
        return shape.origin.apply((low + high) / 2 + CUBE_CORNERS * (high - low) / 2)
    if isinstance(geometry, Box):
        return shape.origin.apply(CUBE_CORNERS * geometry.size / 2)
    half = geometry.length / 2 if isinstance(geometry, Cylinder | Capsule) else 0.0
    half += 0.0 if isinstance(geometry, Cylinder) else geometry.radius
    across = share_of_radius * geometry.radius
    return shape.origin.apply(CUBE_CORNERS * (across, across, half))
