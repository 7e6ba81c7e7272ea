"""The mass of each segment: as stated, or estimated from its shapes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.geometry.inertia import Inertia, combined
from armlab.geometry.mesh_inertia import mesh_inertia
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.segments import Segment
from armlab.spatial.vectors import ORIGIN


def inertia_of(segment: Segment) -> Inertia:
    """A stated mass is spread evenly through the link's own shapes, or is a point where there is none.

    Without one, a body weighs nothing, and a robot's link as much as its shapes and the rods on it would in water.
    """
    link = segment.link
    if link is None or link.mass is None:
        return _of_shapes(weighed_shapes(segment))
    own = _of_shapes(weighed_shapes(segment))
    own = own.scaled(link.mass / own.mass) if own.mass else Inertia(link.mass, ORIGIN, np.zeros((3, 3)))
    center = own.center if link.center_of_mass is None else link.center_of_mass
    return Inertia(link.mass, center, own.tensor if link.inertia is None else link.inertia)


def weighed_shapes(segment: Segment) -> list[Shape]:
    """The shapes that the segment's inertia depends on."""
    link = segment.link
    shapes = [shape for shape in segment.shapes if shape.solid and shape.density]
    if link is None:
        return shapes
    if link.mass is None:
        return [] if link.of_body else shapes
    if not link.mass or (link.center_of_mass is not None and link.inertia is not None):
        return []
    return [shape for shape in shapes if not shape.drawn]


def _of_shapes(shapes: Sequence[Shape]) -> Inertia:
    parts = []
    for shape in shapes:
        geometry = shape.weighed_as or shape.geometry
        unit = mesh_inertia(geometry).unit if isinstance(geometry, Mesh) else geometry.unit_inertia()
        parts.append(unit.scaled(shape.density).seen_from(shape.origin))
    return combined(parts)
