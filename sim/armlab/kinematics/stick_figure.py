"""Shapes for a link that has only a chain: a rod for each translation and a housing for each joint."""

from __future__ import annotations

import math
from dataclasses import replace

from armlab.geometry.shapes import WATER, Box, Color, Cylinder, Geometry, Shape, Sphere
from armlab.kinematics.chain import Motion
from armlab.kinematics.link import Link
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, ORIGIN, axes_around, norm

_ROD_RADIUS_PER_SIZE = 0.021
_ROD: Color = (0.62, 0.70, 0.82, 1.0)
_STEEL: Color = (0.85, 0.86, 0.88, 1.0)
_PEDESTAL: Color = (0.36, 0.39, 0.45, 1.0)
_HOUSINGS: tuple[Color, ...] = ((0.98, 0.58, 0.12, 1.0), (0.13, 0.62, 0.66, 1.0))


class Pen:
    """Draws one link after another, and nothing for a link that is not to be drawn.

    Only rods are solid, and they end flat, so that a tool may touch a surface without colliding.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self.begin(Link(""))

    def begin(self, link: Link) -> None:
        self._link = link
        if not link.drawn:
            return
        self._size = link.drawn_size or self._mechanism.size
        self._radius = _ROD_RADIUS_PER_SIZE * self._size
        # A bare tool makes the arm longer and so its rods thicker, which must not make them heavier.
        self._weighed_per_drawn = (link.weighed_size or self._mechanism.weighed_size) / self._size

    def pedestal(self) -> list[Shape]:
        if not self._link.drawn:
            return []
        r = self._radius
        return self._shape(Cylinder(3.6 * r, 0.6 * r), -0.3 * r * AXES["z"], AXES["z"], _PEDESTAL)

    def rod(self, start: Array, end: Array) -> list[Shape]:
        length = norm(end - start)
        if not self._link.drawn or length < 1e-6 * self._radius:
            return []
        axis, color = (end - start) / length, self._link.color or _ROD
        elbow = self._shape(Sphere(self._radius), start, axis, color)
        return elbow + self._shape(Cylinder(self._radius, length), (start + end) / 2, axis, color, solid=True)

    def joint(self, motion: Motion) -> tuple[list[Shape], list[Shape]]:
        """The shapes that stay before the joint and those that move with it, in the joint's frame."""
        if not self._link.drawn:
            return [], []
        r = self._radius
        axis = motion.axis
        joint = self._mechanism.joint_named(str(motion.amount.joint))
        color = _HOUSINGS[self._mechanism.index[joint.name] % 2]
        if motion.kind == "angle":
            axle = self._shape(Cylinder(0.45 * r, 5.2 * r), ORIGIN, axis, _STEEL)
            return self._shape(Cylinder(1.55 * r, 3.6 * r), ORIGIN, axis, color), axle
        sleeve = self._shape(Box((2.8 * r, 2.8 * r, 3 * r)), -1.5 * r * axis, axis, color)
        # The sliding bar is long enough to stay in its sleeve over the whole travel.
        back, ahead = sorted(-motion.amount.scale * limit for limit in joint.limits)
        bounded = math.isfinite(back) and math.isfinite(ahead)
        if not bounded:
            back, ahead = -self._size / 2, 0.0
        back, ahead = min(back, 0.0), max(ahead, 0.0)
        if ahead == back:
            return sleeve, []
        bar = Cylinder(0.7 * r, ahead - back)
        return sleeve, self._shape(bar, (back + ahead) / 2 * axis, axis, _STEEL, solid=bounded)

    def end(self) -> list[Shape]:
        if not self._link.drawn or self._link.name != self._mechanism.tool:
            return []
        return self._shape(Sphere(1.15 * self._radius), ORIGIN, AXES["z"], _PEDESTAL)

    def _shape(
        self, geometry: Geometry, center: Array, axis: Array, color: Color, *, solid: bool = False
    ) -> list[Shape]:
        density = WATER if solid and self._link.mass is None else 0.0
        origin = Transform._assembled(axes_around(axis), center)
        shape = Shape(geometry, origin, color, solid=solid, drawn=True, density=density)
        if density and isinstance(geometry, Cylinder):
            return [replace(shape, weighed_as=Cylinder(self._weighed_per_drawn * geometry.radius, geometry.length))]
        return [shape]
