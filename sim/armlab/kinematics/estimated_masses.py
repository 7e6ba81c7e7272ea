"""Which of a mechanism's masses are estimates, and from what; and that in words."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from armlab.geometry.mesh_inertia import MeshFlaw, mesh_inertia
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.link_inertia import inertia_of, weighed_shapes
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of

Quantity = Literal["mass", "distribution"]
Basis = Literal["rods", "shapes", "nothing"] | MeshFlaw

_BASIS_TEXTS: dict[Basis, str] = {
    "rods": "as rods of water",
    "shapes": "as shapes of water",
    "nothing": "taken as zero, since none is stated",
    "open_mesh": "from the bounding box of an open mesh",
    "many_pieces": "from the bounding box of a mesh in very many pieces",
    "overlapping_pieces": "from a mesh whose pieces overlap",
    "unreadable_mesh": "without a mesh that cannot be read",
}
_QUANTITY_TEXTS: dict[Quantity, str] = {"mass": "the mass", "distribution": "the mass distribution"}
_MOST_NAMED = 8


@dataclass(frozen=True)
class EstimatedMass:
    """A link or a body whose inertia is neither stated nor follows from a stated mass and a true shape.

    Attributes:
        mass: What it is taken to weigh, in kg.
        quantity: What is estimated: the `mass`, or only its `distribution`, which is its centre and the inertia.
        basis: What the estimate is made from.
    """

    name: str
    mass: float
    quantity: Quantity
    basis: Basis


def estimated_masses(mechanism: Mechanism, moved_by: Collection[str] | None = None) -> list[EstimatedMass]:
    """One for each such link; or, if `moved_by` names some joints, only for what loads those."""
    by_link: dict[str, list[Segment]] = {}
    for segment in segments_of(mechanism):
        joints = {above.motion.amount.joint for above in segment.lineage() if above.motion}
        if moved_by is None or not joints.isdisjoint(moved_by):
            by_link.setdefault(segment.owner or segment.name, []).append(segment)
    estimates = (_estimate(name, segments) for name, segments in by_link.items())
    return [estimate for estimate in estimates if estimate]


def _estimate(name: str, segments: list[Segment]) -> EstimatedMass | None:
    link = segments[-1].link
    is_stated = link is not None and link.mass is not None
    if link is not None and link.of_body and not is_stated:
        is_solid = any(shape.solid for shape in link.shapes)
        return EstimatedMass(name, 0.0, "mass", "nothing") if is_solid else None
    shapes = [shape for segment in segments for shape in weighed_shapes(segment)]
    flaw = _first_flaw(shapes)
    if not shapes or (is_stated and not flaw):
        return None
    mass = sum(inertia_of(segment).mass for segment in segments)
    basis: Basis = "rods" if all(shape.drawn for shape in shapes) else "shapes"
    return EstimatedMass(name, mass, "distribution" if is_stated else "mass", flaw or basis)


def _first_flaw(shapes: Iterable[Shape]) -> MeshFlaw | None:
    flaws = (mesh_inertia(shape.geometry).flaw for shape in shapes if isinstance(shape.geometry, Mesh))
    return next(filter(None, flaws), None)


def estimate_lines(estimates: Iterable[EstimatedMass]) -> list[str]:
    """A line for each kind of estimate, such as "the mass of link1 (3.12 kg), link2 (1.56 kg), as rods of water"."""
    alike: dict[tuple[Quantity, Basis], list[str]] = {}
    for estimate in estimates:
        size = f" ({estimate.mass:.3g} kg)" if estimate.mass else ""
        alike.setdefault((estimate.quantity, estimate.basis), []).append(estimate.name + size)
    lines = []
    for (quantity, basis), names in alike.items():
        listed = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED} more"
        lines.append(f"{_QUANTITY_TEXTS[quantity]} of {listed}, {_BASIS_TEXTS[basis]}")
    return lines


def estimate_sentence(estimates: Iterable[EstimatedMass]) -> str:
    """A sentence to follow another one, with a space before it; or nothing, if there is no estimate."""
    lines = estimate_lines(estimates)
    return f" This rests on estimates: {'; '.join(lines)}." if lines else ""
