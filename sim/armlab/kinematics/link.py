"""One link of a tree, and walking such trees."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from armlab.errors import Faults, InputError
from armlab.geometry.shapes import Color, Shape
from armlab.kinematics.chain import Amount, Chain
from armlab.source_location import location_of
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Link:
    """A frame that `chain` leads to from its `parent`, which is the base where it is None.

    What is None of `mass`, `center_of_mass` and `inertia` is estimated from the shapes. A `drawn` link is as
    thick as suits an arm of `drawn_size`, and weighs as suits one of `weighed_size`; both are by default its own
    mechanism's. A point that `is_vector` turns with its parent, but is not carried along.
    `written` has the mass, its centre and the six moments, for the symbolic form.
    `is_free` marks a link that its file joins to its parent by a free joint. Only a body's `friction` is used.
    """

    name: str
    parent: str | None = None
    chain: Chain = field(default_factory=Chain)
    shapes: tuple[Shape, ...] = ()
    color: Color | None = None
    mass: float | None = None
    center_of_mass: Array | None = None
    inertia: Array | None = None
    drawn: bool = False
    drawn_size: float | None = None
    weighed_size: float | None = None
    is_point: bool = False
    is_vector: bool = False
    of_body: bool = False
    is_free: bool = False
    friction: float | None = None
    written: tuple[Amount, ...] = ()


def filled_in(shapes: Sequence[Shape], *, lost_visual: bool = False, lost_solid: bool = False) -> tuple[Shape, ...]:
    """The shapes of a link that has lost some: if none is left to be seen or to collide, the others stand in."""
    show = lost_visual and not any(shape.visible for shape in shapes)
    collide = lost_solid and not any(shape.solid for shape in shapes)
    return tuple(replace(shape, visible=shape.visible or show, solid=shape.solid or collide) for shape in shapes)


def drawn_around(links: Sequence[Link], names: Collection[str]) -> list[Link]:
    """The links, with the chains into and out of the named ones drawn, since those have no shape to show."""
    parents = {link.parent for link in links}
    return [
        replace(link, drawn=True) if link.parent in names or (link.name in names and link.name not in parents) else link
        for link in links
    ]


def path_to(links: Mapping[str, Link], name: str | None) -> list[Link]:
    """The links from the base to `name`."""
    path = []
    while name is not None:
        path.append(links[name])
        name = path[-1].parent
    return path[::-1]


def parents_first(parents: Mapping[str, str | None], faults: Faults | None = None) -> list[str]:
    """The names, each after its parent and otherwise in the order given. A loop is refused, or goes to `faults`."""
    ordered: dict[str, None] = {}
    for name in parents:
        pending: dict[str, None] = {}
        current: str | None = name
        while current is not None and current not in ordered:
            if current in pending:
                loop = [*list(pending)[list(pending).index(current) :], current]
                error = InputError(f"the parents form a loop: {' -> '.join(loop)}", location_of(current))
                if faults is None:
                    raise error
                faults.errors.append(error)
                break
            pending[current] = None
            current = parents[current]
        ordered.update(dict.fromkeys(reversed(pending)))
    return list(ordered)


def unused_name(wanted: str, taken: Collection[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted
