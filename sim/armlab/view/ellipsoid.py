"""The manipulability ellipsoid: the tool's velocities for joint velocities of length 1, as three rings of dots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab.bullet.graphics.display_list import Backdrop, DrawnShape, Snapshot
from armlab.geometry.shapes import Shape, Sphere
from armlab.world.state import Address, Drive
from armlab.world.world import World

_DOTS = 36
_COLOR = (0.85, 0.15, 0.60, 1.0)
# It is drawn as the way covered in so many seconds.
SECONDS = 0.25


def with_dots(backdrop: Backdrop, anchors: int, size: float) -> Backdrop:
    """They get the anchors after the scene's own."""
    dots = [DrawnShape(anchors + n, Shape(Sphere(0.005 * size)), _COLOR) for n in range(3 * _DOTS)]
    return replace(backdrop, anchor_count=anchors + len(dots), parts=[*backdrop.parts, *dots])


def with_ellipsoid(snapshot: Snapshot, world: World, drive: Drive) -> Snapshot:
    mechanism, base = drive.mechanism, world.computed.pose(Address(drive.name), world.time)
    J = mechanism.kernel(mechanism.tool).jacobian(drive.q, False)[:3]
    squares, directions = np.linalg.eigh(J @ J.T)
    angles = np.linspace(0, 2 * np.pi, _DOTS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    rings = (
        np.vstack([np.roll(circle, n, axis=1) for n in range(3)]) * SECONDS * np.sqrt(squares.clip(0)) @ directions.T
    )
    poses = np.tile(np.eye(4), (len(rings), 1, 1))
    poses[:, :3, 3] = base.apply(mechanism.pose(mechanism.tool, drive.q).position + rings)
    poses = np.concatenate([snapshot.poses, poses])
    return replace(snapshot, anchors=np.arange(len(poses)), poses=poses)
