"""The mass of each segment: as stated, or estimated from its shapes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.geometry.inertia import MASSLESS, Inertia, combined
from armlab.geometry.mesh_inertia import mesh_inertia
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.segments import Segment
from armlab.spatial.vectors import ORIGIN


def inertia_of(segment: Segment) -> Inertia:
    """The link's own inertia, and that of the rods drawn on it.

    A stated mass is spread evenly through the link's own shapes, or is a point where there is none.
    """
    link, shapes = segment.link, segment.shapes
    if link is None or link.mass is None:
        return _of_shapes(shapes)
    rods = _of_shapes([shape for shape in shapes if shape.drawn])
    complete = link.inertia is not None and link.center_of_mass is not None
    own = MASSLESS if complete else _of_shapes([shape for shape in shapes if not shape.drawn])
    own = own.scaled(link.mass / own.mass) if own.mass else Inertia(link.mass, ORIGIN, np.zeros((3, 3)))
    center = own.center if link.center_of_mass is None else link.center_of_mass
    stated = Inertia(link.mass, center, own.tensor if link.inertia is None else link.inertia)
    return combined([stated, rods]) if rods.mass else stated


def _of_shapes(shapes: Sequence[Shape]) -> Inertia:
    parts = []
    for shape in shapes:
        if shape.solid and shape.density:
            unit = (
                mesh_inertia(shape.geometry).unit if isinstance(shape.geometry, Mesh) else shape.geometry.unit_inertia()
            )
            parts.append(unit.scaled(shape.density).seen_from(shape.origin))
    return combined(parts)
