"""Which of a mechanism's masses are estimates and what they are made from, as values and as text for the user."""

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
# A line names this many links, and only counts the others.
_MAX_NAMES = 8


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
    """List the links whose inertia is estimated. If `moved_by` names joints, list only what those joints move."""
    by_link: dict[str, list[Segment]] = {}
    for segment in segments_of(mechanism):
        if moved_by is None or not segment.moving_joints().isdisjoint(moved_by):
            name = segment.name if segment.owner is None else segment.owner
            by_link.setdefault(name, []).append(segment)
    estimates = [_estimate(name, segments) for name, segments in by_link.items()]
    return [estimate for estimate in estimates if estimate is not None]


def _estimate(name: str, segments: list[Segment]) -> EstimatedMass | None:
    """Say what is estimated of the link that consists of these segments, or return None if nothing is."""
    link = segments[-1].link
    is_stated = link is not None and link.mass is not None
    if link is not None and link.of_body and not is_stated:
        is_solid = any(shape.solid for shape in link.shapes)
        return EstimatedMass(name, 0.0, "mass", "nothing") if is_solid else None

    shapes = [shape for segment in segments for shape in weighed_shapes(segment)]
    if not shapes:
        return None
    flaw = _first_flaw(shapes)
    basis: Basis
    if flaw is not None:
        basis = flaw
    elif is_stated:
        return None
    elif all(shape.drawn for shape in shapes):
        basis = "rods"
    else:
        basis = "shapes"
    mass = sum(inertia_of(segment).mass for segment in segments)
    return EstimatedMass(name, mass, "distribution" if is_stated else "mass", basis)


def _first_flaw(shapes: Iterable[Shape]) -> MeshFlaw | None:
    """Return what is wrong with the first mesh whose inertia is not exact, if there is one."""
    for shape in shapes:
        if isinstance(shape.geometry, Mesh):
            flaw = mesh_inertia(shape.geometry).flaw
            if flaw is not None:
                return flaw
    return None


def estimate_lines(estimates: Iterable[EstimatedMass]) -> list[str]:
    """Write a line for each kind of estimate: "the mass of link1 (3.12 kg), link2 (1.56 kg), as rods of water"."""
    names_by_kind: dict[tuple[Quantity, Basis], list[str]] = {}
    for estimate in estimates:
        mass = f" ({estimate.mass:.3g} kg)" if estimate.mass else ""
        kind = (estimate.quantity, estimate.basis)
        names_by_kind.setdefault(kind, []).append(estimate.name + mass)
    lines = []
    for (quantity, basis), names in names_by_kind.items():
        listed = ", ".join(names[:_MAX_NAMES])
        if len(names) > _MAX_NAMES:
            listed += f" and {len(names) - _MAX_NAMES} more"
        lines.append(f"{_QUANTITY_TEXTS[quantity]} of {listed}, {_BASIS_TEXTS[basis]}")
    return lines


def estimate_sentence(estimates: Iterable[EstimatedMass]) -> str:
    """Write a sentence to follow another one, with a space before it. It is empty if there is no estimate."""
    lines = estimate_lines(estimates)
    return f" This rests on estimates: {'; '.join(lines)}." if lines else ""
