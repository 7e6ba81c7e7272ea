"""The manipulability ellipsoid, drawn as three rings of dots around the tool.

Let J (3, n) be the Jacobian of the tool's position. The tool's velocities v = J q̇, for joint velocities q̇ of length 1,
form an ellipsoid. Its axes are the eigenvectors of J Jᵀ, and its radii are the square roots of the eigenvalues.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab.bullet.graphics.display_list import Backdrop, DrawnShape, Snapshot
from armlab.geometry.shapes import Shape, Sphere
from armlab.spatial.arrays import Array
from armlab.world.state import Address, Drive
from armlab.world.world import World

# A velocity is drawn as the displacement that it gives in this many seconds.
ELLIPSOID_SECONDS = 0.25

_DOTS_PER_RING = 36
_DOT_COLOR = (0.85, 0.15, 0.60, 1.0)
# As a fraction of the arm's size.
_DOT_RADIUS = 0.005


def with_ellipsoid_shapes(backdrop: Backdrop, scene_anchor_count: int, arm_size: float) -> Backdrop:
    """Add the dots to a backdrop. Each has an anchor of its own, and these are numbered after the scene's."""
    anchor_count = scene_anchor_count + 3 * _DOTS_PER_RING
    radius = _DOT_RADIUS * arm_size
    dots = [DrawnShape(number, Shape(Sphere(radius)), _DOT_COLOR) for number in range(scene_anchor_count, anchor_count)]
    return replace(backdrop, anchor_count=anchor_count, parts=[*backdrop.parts, *dots])


def with_ellipsoid_poses(snapshot: Snapshot, world: World, drive: Drive) -> Snapshot:
    """Add the poses of the dots to a snapshot, for the configuration that the robot has now."""
    mechanism = drive.mechanism
    J = mechanism.kernel(mechanism.tool).jacobian(drive.q, False)[:3]
    tool_in_base = mechanism.pose(mechanism.tool, drive.q).position
    dots_in_base = tool_in_base + _ring_displacements(J)

    T_world_base = world.computed.pose(Address(drive.name), world.time)
    dot_poses = np.tile(np.eye(4), (len(dots_in_base), 1, 1))
    dot_poses[:, :3, 3] = T_world_base.apply(dots_in_base)
    poses = np.concatenate([snapshot.poses, dot_poses])
    return replace(snapshot, anchors=np.arange(len(poses)), poses=poses)


def _ring_displacements(J: Array) -> Array:
    """Return points (N, 3) on the ellipsoid of J, relative to its centre: a ring in each plane of two of its axes."""
    eigenvalues, eigenvectors = np.linalg.eigh(J @ J.T)
    # At a singularity, rounding can make an eigenvalue slightly negative.
    radii = np.sqrt(eigenvalues.clip(0))

    angles = np.linspace(0, 2 * np.pi, _DOTS_PER_RING, endpoint=False)
    circle_in_xy = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    unit_rings = np.vstack([np.roll(circle_in_xy, shift, axis=1) for shift in range(3)])
    displacements: Array = (unit_rings * ELLIPSOID_SECONDS * radii) @ eigenvectors.T
    return displacements
