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
    """Return a segment's inertia in its frame. What its link does not state is estimated.

    A stated mass is spread evenly through the link's own shapes, or is a point where it has none. Without a stated
    mass a body weighs nothing, and a robot's link weighs as much as its shapes and its drawn rods filled with water.
    """
    link = segment.link
    estimate = _inertia_of_shapes(weighed_shapes(segment))
    if link is None or link.mass is None:
        return estimate
    if estimate.mass:
        estimate = estimate.scaled(link.mass / estimate.mass)
    else:
        estimate = Inertia(link.mass, ORIGIN, np.zeros((3, 3)))
    center = estimate.center if link.center_of_mass is None else link.center_of_mass
    tensor = estimate.tensor if link.inertia is None else link.inertia
    return Inertia(link.mass, center, tensor)


def weighed_shapes(segment: Segment) -> list[Shape]:
    """Return the shapes that the segment's inertia depends on."""
    link = segment.link
    shapes = [shape for shape in segment.shapes if shape.solid and shape.density]
    if link is None:
        return shapes
    if link.mass is None:
        return [] if link.of_body else shapes
    is_fully_stated = link.center_of_mass is not None and link.inertia is not None
    if link.mass == 0 or is_fully_stated:
        return []
    return [shape for shape in shapes if not shape.drawn]


def _inertia_of_shapes(shapes: Sequence[Shape]) -> Inertia:
    """Return the inertia of shapes together, each at its own density."""
    inertias = []
    for shape in shapes:
        geometry = shape.geometry if shape.weighed_as is None else shape.weighed_as
        at_unit_density = mesh_inertia(geometry).unit if isinstance(geometry, Mesh) else geometry.unit_inertia()
        inertias.append(at_unit_density.scaled(shape.density).seen_from(shape.origin))
    return combined(inertias)
