"""The curves along which a tool moves through space: lines, arcs, screw motions, and rounded corners between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armlab.errors import MotionError
from armlab.motion.splines import Function, Polynomials, bridge
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import cross, norm

# A corner that turns back by more than this is made with a stop.
SHARPEST_CORNER = math.radians(165)
# The step of the finite differences that give a curve's derivatives, as a fraction of the curve.
_DIFFERENCE_STEP = 1e-4
# A corner's speed is fitted by a polynomial of this degree, and its arc length is tabulated at so many points.
_SPEED_DEGREE = 80
_TABLE_SIZE = 200
_NEWTON_STEPS = 2


@dataclass(frozen=True, eq=False)
class Curve:
    """A motion of the tool, in which it travels `distance` metres and turns by `angle` radians.

    `poses` takes N fractions from 0 to 1 to a batch of poses. Even fractions give evenly spaced poses. `name` is the
    word for the curve in messages.
    """

    name: str
    poses: Callable[[Array], Transform]
    distance: float
    angle: float

    def length(self, lever: float) -> float:
        """Return a length that counts turning too, as the travel of a point `lever` metres from the tool."""
        return math.hypot(self.distance, lever * self.angle)

    @property
    def end(self) -> Transform:
        return self.poses(np.ones(1))[0]


def _turning_evenly(name: str, start: Transform, end: Transform, positions: Function, distance: float) -> Curve:
    """Return the curve through `positions` on which the tool turns evenly about one axis, from `start` to `end`."""
    axis, angle = (start.rotation.inverse() @ end.rotation).as_axis_angle()

    def poses(fractions: Array) -> Transform:
        rotation = start.rotation @ Rotation.from_axis_angle(axis, angle * fractions)
        return Transform.from_rotation(rotation, positions(fractions))

    return Curve(name, poses, distance, angle)


def line(start: Transform, end: Transform) -> Curve:
    """Return the straight line between two poses."""
    offset = end.position - start.position

    def positions(fractions: Array) -> Array:
        return start.position + np.outer(fractions, offset)

    return _turning_evenly("line", start, end, positions, norm(offset))


class _CircularArc:
    """The arc of the circle through three positions.

    Attributes:
        length: The length of the arc, in metres.
        via_fraction: The fraction of the arc at which it passes `via`.
    """

    def __init__(self, start: Array, via: Array, end: Array) -> None:
        a = via - start
        b = end - start
        normal = cross(a, b)
        if norm(normal) <= 1e-9 * max(a @ a, b @ b):
            raise MotionError(
                "the start, via and end of an arc lie on one line, so they fix no circle (a full circle is two arcs)"
            )
        self._start = start
        # Both vectors are a radius long: one from the start to the circumcentre, and one along the tangent there.
        self._inward = cross((a @ a) * b - (b @ b) * a, normal) / (2 * normal @ normal)
        self._ahead = cross(self._inward, normal / norm(normal))
        self._angle = self._angle_to(b)
        self.length = self._angle * norm(self._inward)
        self.via_fraction = self._angle_to(a) / self._angle

    def _angle_to(self, offset: Array) -> float:
        """Return the angle around the circle, from 0 to 2 pi, of the point that lies `offset` from the start."""
        from_centre = offset - self._inward
        return math.atan2(from_centre @ self._ahead, -from_centre @ self._inward) % (2 * math.pi)

    def positions(self, fractions: Array) -> Array:
        angles = self._angle * fractions
        # This is 1 - cos(angle), in a form that stays exact for small angles.
        versines = 2 * np.sin(angles / 2) ** 2
        offsets: Array = np.outer(versines, self._inward) + np.outer(np.sin(angles), self._ahead)
        return self._start + offsets


def arc(start: Transform, via: Transform, end: Transform, *, turns_via: bool) -> tuple[Curve, float]:
    """Return the circular arc through three poses, and the angle by which it misses the orientation of `via`.

    The orientation turns evenly from the first pose to the last, or with `turns_via` smoothly through all three.
    """
    circle = _CircularArc(start.position, via.position, end.position)
    at_via = circle.via_fraction
    if not turns_via:
        curve = _turning_evenly("arc", start, end, circle.positions, circle.length)
        passing = curve.poses(np.array([at_via]))[0]
        return curve, float(passing.rotation.angle_to(via.rotation))

    # The rotation vector, counted from the orientation of `via`, is the parabola through its three known values.
    to_start = (via.rotation.inverse() @ start.rotation).as_rotation_vector()
    to_end = (via.rotation.inverse() @ end.rotation).as_rotation_vector()

    def poses(fractions: Array) -> Transform:
        lagrange_weights = (fractions - at_via) * np.array([(fractions - 1) / at_via, fractions / (1 - at_via)])
        turns = Rotation.from_rotation_vector(lagrange_weights.T @ np.array([to_start, to_end]))
        return Transform.from_rotation(via.rotation @ turns, circle.positions(fractions))

    return Curve("arc", poses, circle.length, norm(to_start) + norm(to_end)), 0.0


def screw_motion(start: Transform, screw: Screw) -> Curve:
    """Return the curve along which `screw` carries the pose `start`. Both are given in the same frame."""

    def poses(fractions: Array) -> Transform:
        return screw.scaled(fractions).transform() @ start

    return Curve("path", poses, norm(screw.velocity_at(start.position)), abs(float(screw.angle)))


class Corner(NamedTuple):
    """A rounded corner. `poses` takes N lengths along it, from 0 to `length`, to matrices (N, 4, 4)."""

    poses: Function
    length: float


def rounded_corner(before: Curve, after: Curve, cut: float, lever: float) -> Corner | None:
    """Round the corner between two curves from `cut` before it to `cut` after it. Return None if they double back.

    The rounding is a quintic in six coordinates: the position, and `lever` times the rotation vector from the
    orientation at the corner.
    """
    R_base_corner = before.end.rotation

    def jet(curve: Curve, fraction: float) -> Array:
        """Return the six coordinates and their first two derivatives by length, by central differences."""
        poses = curve.poses(fraction + np.array([-_DIFFERENCE_STEP, 0.0, _DIFFERENCE_STEP]))
        turns = (R_base_corner.inverse() @ poses.rotation).as_rotation_vector()
        behind, here, ahead = np.hstack([poses.position, lever * turns])
        h = _DIFFERENCE_STEP * curve.length(lever)
        return np.array([here, (ahead - behind) / (2 * h), (ahead - 2 * here + behind) / h**2])

    arriving_direction = jet(before, 1.0)[1]
    leaving_direction = jet(after, 0.0)[1]
    if arriving_direction @ leaving_direction < math.cos(SHARPEST_CORNER):
        return None
    start = jet(before, 1 - cut / before.length(lever))
    end = jet(after, cut / after.length(lever))
    # Going by arc length keeps the tool's speed even.
    coordinates_at, length = _by_arc_length(bridge(start, end, 2 * cut))

    def poses(s: Array) -> Array:
        coordinates = coordinates_at(s)
        rotations = R_base_corner @ Rotation.from_rotation_vector(coordinates[:, 3:] / lever)
        return Transform.from_rotation(rotations, coordinates[:, :3]).matrix

    return Corner(poses, length)


def _by_arc_length(curve: Polynomials) -> tuple[Function, float]:
    """Return a curve of a parameter u as a function of its arc length s, and its whole arc length."""

    def exact_speed(u: Array) -> Array:
        speeds: Array = np.linalg.norm(curve(u, 1), axis=1)
        return speeds

    speed = np.polynomial.Chebyshev.interpolate(exact_speed, _SPEED_DEGREE, [0, curve.length])
    arc_length = speed.integ(lbnd=0)
    table_u = np.linspace(0, curve.length, _TABLE_SIZE)
    table_s = arc_length(table_u)

    def values(s: Array) -> Array:
        # Newton's method solves arc_length(u) = s, from a guess out of the table.
        u = np.interp(s, table_s, table_u)
        for _ in range(_NEWTON_STEPS):
            u -= (arc_length(u) - s) / speed(u)
        return curve(u)

    return values, float(arc_length(curve.length))
