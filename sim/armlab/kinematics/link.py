"""One link of a tree, and walking such trees."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from armlab.errors import Faults, InputError
from armlab.geometry.shapes import Color, Shape
from armlab.kinematics.chain import Amount, Chain, Factor
from armlab.source_location import location_of
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Link:
    """A frame that `chain` leads to from its `parent`, with the shapes and the mass that are fixed to it.

    Attributes:
        parent: The name of another link, or None for the base.
        mass, center_of_mass, inertia: Whichever of these is None is estimated from the shapes.
        drawn: Whether its chain is drawn as a stick figure.
        drawn_size, weighed_size: The stick figure is as thick as suits an arm of `drawn_size`, and weighs as suits one
            of `weighed_size`, in metres. Both are by default those of its own mechanism.
        is_point: Whether it is only a named point.
        is_vector: Whether that point is a free vector, which turns with its parent but is not carried along.
        of_body: Whether it belongs to a body and not to a robot.
        is_free: Whether its file joins it to its parent by a free joint.
        friction: The coefficient of friction. Only that of a body is used.
        written: The mass, its centre and the six moments of inertia as they were written, for the symbolic form.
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
    """Let a link's remaining shapes stand in for those that it has lost, such as a mesh that cannot be read.

    If it lost a visible shape and has no other, all its shapes become visible. The same holds for solid shapes.
    """
    filled = list(shapes)
    if lost_visual and not any(shape.visible for shape in shapes):
        filled = [replace(shape, visible=True) for shape in filled]
    if lost_solid and not any(shape.solid for shape in shapes):
        filled = [replace(shape, solid=True) for shape in filled]
    return tuple(filled)


def drawn_around(links: Sequence[Link], names: Collection[str]) -> list[Link]:
    """Return the links with stick figures in place of the named ones, which have no shape to show.

    The chains from a named link to its children are drawn. If it has no child, the chain that leads to it is drawn.
    """
    parents = {link.parent for link in links}
    result = []
    for link in links:
        is_named_leaf = link.name in names and link.name not in parents
        if link.parent in names or is_named_leaf:
            result.append(replace(link, drawn=True))
        else:
            result.append(link)
    return result


def path_to(links: Mapping[str, Link], name: str | None) -> list[Link]:
    """Return the links from the base to `name`, that one included."""
    path = []
    while name is not None:
        link = links[name]
        path.append(link)
        name = link.parent
    return path[::-1]


def factors_to(links: Mapping[str, Link], name: str | None) -> list[Factor]:
    """Return the factors whose product is the pose of the link `name` in the base."""
    return [factor for link in path_to(links, name) for factor in link.chain.factors]


def parents_first(parents: Mapping[str, str | None], faults: Faults | None = None) -> list[str]:
    """Sort names topologically: each after its parent, and otherwise in the order given.

    A loop of parents raises InputError, or is added to `faults` if that is given.
    """
    # Both dictionaries serve as ordered sets.
    ordered: dict[str, None] = {}
    for name in parents:
        ancestors: dict[str, None] = {}
        current: str | None = name
        while current is not None and current not in ordered:
            if current in ancestors:
                error = _loop_error(list(ancestors), current)
                if faults is None:
                    raise error
                faults.errors.append(error)
                break
            ancestors[current] = None
            current = parents[current]
        ordered.update(dict.fromkeys(reversed(ancestors)))
    return list(ordered)


def _loop_error(ancestors: list[str], repeated: str) -> InputError:
    loop = [*ancestors[ancestors.index(repeated) :], repeated]
    return InputError(f"the parents form a loop: {' -> '.join(loop)}", location_of(repeated))


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """Add underscores to `wanted` until it is not among `taken`."""
    while wanted in taken:
        wanted += "_"
    return wanted
