"""Screw motions: the way in which a rigid transform is played over time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from armlab.spatial.arrays import Array
from armlab.spatial.matrices import turn_matrix
from armlab.spatial.transform import Transform
from armlab.spatial.vectors import AXES, ORIGIN, cross, norm


@dataclass(frozen=True, eq=False)
class Screw:
    """A turn by `angle` about the line along the unit `axis` through a point, and an `advance` along it.

    Unlike a transform, it tells a full turn from none. `angle` and `advance` may be arrays of N.
    """

    axis: Array
    angle: float | Array = 0.0
    advance: float | Array = 0.0
    through: Array = field(default_factory=lambda: ORIGIN)

    @classmethod
    def from_transform(cls, transform: Transform) -> Screw:
        """Return the shortest screw motion that ends at `transform` (Chasles' theorem)."""
        axis, angle = transform.rotation.as_axis_angle()
        position = transform.position
        if angle < 1e-12:
            distance = norm(position)
            return cls(position / distance if distance else AXES["z"], 0.0, distance)
        advance = float(axis @ position)
        across = position - advance * axis
        # The origin swings around the axis along the chord `across`, so the axis meets that chord's bisector.
        through = (across + cross(axis, across) / np.tan(angle / 2)) / 2
        return cls(axis, angle, advance, through)

    def scaled(self, fraction: float | Array) -> Screw:
        """Return this fraction of the motion, about the same line."""
        return Screw(self.axis, self.angle * fraction, self.advance * fraction, self.through)

    def seen_from(self, T_new_old: Transform) -> Screw:
        """Return the same motion in the coordinates of another frame."""
        axis = T_new_old.rotation.apply(self.axis)
        through = T_new_old.apply(self.through)
        return Screw(axis, self.angle, self.advance, through)

    def transform(self) -> Transform:
        """Return the transform at which the motion ends."""
        rotation = turn_matrix(self.axis, self.angle)
        position = self.through - rotation @ self.through + np.multiply.outer(self.advance, self.axis)
        return Transform._assembled(rotation, position)

    def velocity_at(self, point: Array) -> Array:
        """Return the velocity of `point`, where `angle` and `advance` are read as rates."""
        return self.angle * cross(self.axis, point - self.through) + self.advance * self.axis
