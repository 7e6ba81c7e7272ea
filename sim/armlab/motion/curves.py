"""The ways a tool goes through space: lines, arcs, screw motions, and rounded corners between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from armlab.errors import MotionError
from armlab.motion.splines import Function, bridge
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import cross, norm

# A corner that turns back by more than this is made with a stop.
SHARPEST_CORNER = math.radians(165)


@dataclass(frozen=True, eq=False)
class Curve:
    """Poses for fractions of the way from 0 to 1, evenly spaced over a `distance` and an `angle`."""

    name: str
    poses: Callable[[Array], Transform]
    distance: float
    angle: float

    def length(self, lever: float) -> float:
        """A length that counts turning too, as the travel of a point `lever` metres from the tool."""
        return math.hypot(self.distance, lever * self.angle)

    @property
    def end(self) -> Transform:
        return self.poses(np.ones(1))[0]


def _turning(name: str, start: Transform, end: Transform, positions: Function, distance: float) -> Curve:
    axis, angle = (start.rotation.inverse() @ end.rotation).as_axis_angle()

    def poses(fractions: Array) -> Transform:
        rotation = start.rotation @ Rotation.from_axis_angle(axis, angle * fractions)
        return Transform.from_rotation(rotation, positions(fractions))

    return Curve(name, poses, distance, angle)


def line(start: Transform, end: Transform) -> Curve:
    way = end.position - start.position
    return _turning("line", start, end, lambda fractions: start.position + np.outer(fractions, way), norm(way))


def arc(start: Transform, through: Transform, end: Transform, *, turns_via: bool) -> tuple[Curve, float]:
    """Along the circle through three points; and the angle by which it misses the second's orientation.

    The orientation turns evenly from the first to the last, or with `turns_via` smoothly through all three.
    """
    via = through.position
    a, b = via - start.position, end.position - start.position
    normal = cross(a, b)
    if norm(normal) <= 1e-9 * max(a @ a, b @ b):
        raise MotionError(
            "the start, via and end of an arc lie on one line, so they fix no circle (a full circle is two arcs)"
        )
    inward = cross((a @ a) * b - (b @ b) * a, normal) / (2 * normal @ normal)
    ahead = cross(inward, normal / norm(normal))
    swept = math.atan2((b - inward) @ ahead, -(b - inward) @ inward) % (2 * math.pi)

    def positions(fractions: Array) -> Array:
        angles = swept * fractions
        offsets: Array = np.outer(2 * np.sin(angles / 2) ** 2, inward) + np.outer(np.sin(angles), ahead)
        return start.position + offsets

    at_via = math.atan2((a - inward) @ ahead, -(a - inward) @ inward) % (2 * math.pi) / swept
    if not turns_via:
        curve = _turning("arc", start, end, positions, swept * norm(inward))
        return curve, float(curve.poses(np.array([at_via]))[0].rotation.angle_to(through.rotation))
    first, last = ((through.rotation.inverse() @ pose.rotation).as_rotation_vector() for pose in (start, end))

    def poses(fractions: Array) -> Transform:
        weights = (fractions - at_via) * np.array([(fractions - 1) / at_via, fractions / (1 - at_via)])
        turns = Rotation.from_rotation_vector(weights.T @ np.array([first, last]))
        return Transform.from_rotation(through.rotation @ turns, positions(fractions))

    return Curve("arc", poses, swept * norm(inward), norm(first) + norm(last)), 0.0


def screw_motion(start: Transform, screw: Screw) -> Curve:
    """`screw` is in the frame that `start` is given in."""
    distance = norm(screw.velocity_at(start.position))
    return Curve(
        "path",
        lambda fractions: screw.scaled(fractions).transform() @ start,
        distance,
        abs(float(screw.angle)),
    )


def corner(before: Curve, after: Curve, cut: float, lever: float) -> tuple[Function, float] | None:
    """The poses, by length, that round a corner from `cut` before it to `cut` after it; and that length.

    None where the way doubles back.
    """
    R_corner = before.end.rotation

    def jet(curve: Curve, fraction: float) -> Array:
        h = 1e-4
        poses = curve.poses(fraction + np.array([-h, 0.0, h]))
        x = np.hstack([poses.position, lever * (R_corner.inverse() @ poses.rotation).as_rotation_vector()])
        h *= curve.length(lever)
        return np.array([x[1], (x[2] - x[0]) / (2 * h), (x[2] - 2 * x[1] + x[0]) / h**2])

    if jet(before, 1.0)[1] @ jet(after, 0.0)[1] < math.cos(SHARPEST_CORNER):
        return None
    path = bridge(jet(before, 1 - cut / before.length(lever)), jet(after, cut / after.length(lever)), 2 * cut)
    speed = np.polynomial.Chebyshev.interpolate(lambda u: np.linalg.norm(path(u, 1), axis=1), 80, [0, 2 * cut])
    covered = speed.integ(lbnd=0)
    length = float(covered(2 * cut))
    coarse = np.linspace(0, 2 * cut, 200)
    coarse_covered = covered(coarse)

    def poses(s: Array) -> Array:
        # Newton's method finds where the quintic has covered s, so that the tool's speed stays even.
        u = np.interp(s, coarse_covered, coarse)
        for _ in range(2):
            u -= (covered(u) - s) / speed(u)
        x = path(u)
        return Transform.from_rotation(R_corner @ Rotation.from_rotation_vector(x[:, 3:] / lever), x[:, :3]).matrix

    return poses, length
