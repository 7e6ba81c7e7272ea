"""Anchors: the frames whose poses a picture follows, each with the shapes that are fixed to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from armlab.bullet.graphics.display_list import Snapshot
from armlab.geometry.mesh_files import mesh_bounds
from armlab.geometry.shapes import Box, Capsule, Color, Cylinder, Mesh, Shape
from armlab.geometry.tessellation import CUBE_CORNERS
from armlab.spatial.arrays import Array
from armlab.world.state import Address

# For each anchor's number, the poses (N, 4, 4) in the world that the anchor has taken.
AnchorPoses = Mapping[int, Array]

# When the camera is aimed, a round shape counts as a box this much narrower, since it has no corners.
_ROUND_SHAPE_SCALE = 0.85


@dataclass(eq=False)
class Anchor:
    """The frame of the world, of a thing's base, or of a segment of a thing.

    `of_arm` says whether the thing is a robot. `color` is the colour of the anchor's link, if that has one.
    """

    number: int
    frame: Address
    of_arm: bool = False
    shapes: list[Shape] = field(default_factory=list)
    color: Color | None = None

    @cached_property
    def outline(self) -> Array:
        """Points (N, 3) in the anchor's frame: its origin, and the corners of a box around each of its shapes."""
        corners = [corners_around(shape, _ROUND_SHAPE_SCALE) for shape in self.shapes]
        return np.vstack([np.zeros(3), *corners])


def corners_around(shape: Shape, radius_scale: float = 1.0) -> Array:
    """Return the corners (8, 3) of a box around a shape, in its anchor's frame.

    For a sphere, a cylinder or a capsule, the box is scaled by `radius_scale` along the shape's x and y axes.
    """
    geometry = shape.geometry
    if isinstance(geometry, Mesh):
        lower, upper = mesh_bounds(geometry)
        center = (lower + upper) / 2
        return shape.origin.apply(center + CUBE_CORNERS * (upper - lower) / 2)
    if isinstance(geometry, Box):
        return shape.origin.apply(CUBE_CORNERS * geometry.size / 2)

    if isinstance(geometry, Cylinder):
        half_height = geometry.length / 2
    elif isinstance(geometry, Capsule):
        half_height = geometry.length / 2 + geometry.radius
    else:
        half_height = geometry.radius
    half_width = radius_scale * geometry.radius
    return shape.origin.apply(CUBE_CORNERS * (half_width, half_width, half_height))


def poses_in(snapshots: Sequence[Snapshot]) -> AnchorPoses:
    """Collect each anchor's pose from the snapshot in which it first appears, and from each in which it has moved."""
    anchor_count = max(int(snapshot.anchors[-1]) for snapshot in snapshots) + 1
    # NaN is unequal to every number, so an anchor counts as moved when it first appears.
    latest = np.full((anchor_count, 4, 4), np.nan)
    collected: dict[int, list[Array]] = {}
    for snapshot in snapshots:
        has_moved = (snapshot.poses != latest[snapshot.anchors]).any(axis=(1, 2))
        latest[snapshot.anchors] = snapshot.poses
        moved_numbers = snapshot.anchors[has_moved].tolist()
        for number, pose in zip(moved_numbers, snapshot.poses[has_moved], strict=True):
            collected.setdefault(number, []).append(pose)
    return {number: np.array(poses) for number, poses in collected.items()}


def points_in_world(points: Array, T_world_anchor: Array) -> Array:
    """Transform points (M, 3) of an anchor by each of its poses (N, 4, 4), and return all of them (N * M, 3)."""
    rotations = T_world_anchor[:, :3, :3]
    positions = T_world_anchor[:, None, :3, 3]
    transformed: Array = points @ rotations.swapaxes(1, 2) + positions
    return transformed.reshape(-1, 3)
