"""One link of a tree."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from armlab.geometry.shapes import Color, Shape
from armlab.kinematics.chain import Chain
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Link:
    """A frame that `chain` leads to from its `parent`, which is the base where it is None.

    What is None of `mass`, `center_of_mass` and `inertia` is estimated from the shapes.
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
    is_point: bool = False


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
