"""Shapes for a link that has only a chain: a rod for each translation and a housing for each joint."""

from __future__ import annotations

import math
from dataclasses import replace

from armlab.geometry.shapes import WATER_DENSITY, Box, Color, Cylinder, Geometry, Shape, Sphere
from armlab.kinematics.chain import Motion
from armlab.kinematics.link import Link
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, ORIGIN, axes_around, norm

_ROD_RADIUS_PER_SIZE = 0.021
# A translation that is shorter than this many rod radii gets no rod.
_MIN_ROD_LENGTH = 1e-6

_ROD_COLOR: Color = (0.62, 0.70, 0.82, 1.0)
_STEEL_COLOR: Color = (0.85, 0.86, 0.88, 1.0)
_DARK_COLOR: Color = (0.36, 0.39, 0.45, 1.0)
# The joints take these colours in turn.
_HOUSING_COLORS: tuple[Color, ...] = ((0.98, 0.58, 0.12, 1.0), (0.13, 0.62, 0.66, 1.0))


class StickFigure:
    """Makes the shapes of one drawn link. Their proportions are multiples of r, the radius of a rod.

    Only rods are solid, and they end flat, so that a tool may touch a surface without colliding.
    """

    def __init__(self, mechanism: Mechanism, link: Link) -> None:
        self._mechanism = mechanism
        self._link = link
        self._size = link.drawn_size if link.drawn_size else mechanism.size
        self._radius = _ROD_RADIUS_PER_SIZE * self._size
        # A bare tool makes the arm longer and so its rods thicker, which must not make them heavier.
        weighed_size = link.weighed_size if link.weighed_size else mechanism.weighed_size
        self._weighed_per_drawn = weighed_size / self._size

    def pedestal(self) -> Shape:
        """Return a disc to go under the base, in the base's frame."""
        r = self._radius
        disc = Cylinder(3.6 * r, 0.6 * r)
        return _decoration(disc, -0.3 * r * AXES["z"], AXES["z"], _DARK_COLOR)

    def rod(self, start: Array, end: Array) -> list[Shape]:
        """Return a rod between two points and a ball at its start, or nothing if the points coincide."""
        r = self._radius
        length = norm(end - start)
        if length < _MIN_ROD_LENGTH * r:
            return []
        axis = (end - start) / length
        color = _ROD_COLOR if self._link.color is None else self._link.color
        elbow = _decoration(Sphere(r), start, axis, color)
        rod = self._solid_rod(Cylinder(r, length), (start + end) / 2, axis, color)
        return [elbow, rod]

    def housing(self, motion: Motion) -> Shape:
        """Return the shape of a joint that stays still: a drum if it turns, and a sleeve if it slides.

        It is in the joint's frame.
        """
        r = self._radius
        column = self._mechanism.column_of(str(motion.amount.joint))
        color = _HOUSING_COLORS[column % len(_HOUSING_COLORS)]
        if motion.kind == "angle":
            drum = Cylinder(1.55 * r, 3.6 * r)
            return _decoration(drum, ORIGIN, motion.axis, color)
        sleeve = Box((2.8 * r, 2.8 * r, 3 * r))
        return _decoration(sleeve, -1.5 * r * motion.axis, motion.axis, color)

    def shaft(self, motion: Motion) -> list[Shape]:
        """Return the shape that moves with a joint, in its frame: an axle, or a bar for a slide that has any travel."""
        r = self._radius
        axis = motion.axis
        if motion.kind == "angle":
            axle = Cylinder(0.45 * r, 5.2 * r)
            return [_decoration(axle, ORIGIN, axis, _STEEL_COLOR)]

        # The bar reaches from `back` to `ahead` along the axis, so that it stays in its sleeve over the whole travel.
        joint = self._mechanism.joint_named(str(motion.amount.joint))
        back, ahead = sorted(-motion.amount.scale * limit for limit in joint.limits)
        is_bounded = math.isfinite(back) and math.isfinite(ahead)
        if is_bounded:
            back = min(back, 0.0)
            ahead = max(ahead, 0.0)
        else:
            back = -self._size / 2
            ahead = 0.0
        if ahead == back:
            return []
        bar = Cylinder(0.7 * r, ahead - back)
        center = (back + ahead) / 2 * axis
        if is_bounded:
            return [self._solid_rod(bar, center, axis, _STEEL_COLOR)]
        return [_decoration(bar, center, axis, _STEEL_COLOR)]

    def tool_tip(self) -> list[Shape]:
        """Return a ball at the link's origin if it is the tool, and else nothing."""
        if self._link.name != self._mechanism.tool:
            return []
        return [_decoration(Sphere(1.15 * self._radius), ORIGIN, AXES["z"], _DARK_COLOR)]

    def _solid_rod(self, cylinder: Cylinder, center: Array, axis: Array, color: Color) -> Shape:
        """Return a cylinder that collides. Unless the link states its mass, it is also weighed, as water."""
        shape = _decoration(cylinder, center, axis, color)
        if self._link.mass is not None:
            return replace(shape, solid=True)
        weighed_as = Cylinder(self._weighed_per_drawn * cylinder.radius, cylinder.length)
        return replace(shape, solid=True, density=WATER_DENSITY, weighed_as=weighed_as)


def _decoration(geometry: Geometry, center: Array, axis: Array, color: Color) -> Shape:
    """Return a shape that is only seen, with its z along `axis`. It has no mass and does not collide."""
    origin = Transform._assembled(axes_around(axis), center)
    return Shape(geometry, origin, color, solid=False, drawn=True, density=0.0)
