"""The keys of frames, bodies and links, and making a tree of links from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from armlab import limits
from armlab.errors import InputError, quoted, unknown
from armlab.formats.scenario.cameras import CameraKeys
from armlab.formats.scenario.chains import AnyChain, DrivenChain
from armlab.formats.scenario.shapes import Shapes
from armlab.formats.values.forms import Form, Reads, Typed
from armlab.formats.values.quantities import LENGTH, MASS, MOMENT
from armlab.formats.values.readers import (
    SCALAR,
    XYZ,
    Color,
    Name,
    Size,
    WrittenPoint,
    each,
    figure_with_formula,
    homogeneous,
    list_schema,
    read_name,
    values_of,
)
from armlab.formats.values.scope import Scope
from armlab.geometry.inertia import is_physical
from armlab.kinematics.chain import Amount, Chain, ChainStep, translation
from armlab.kinematics.link import Link, parents_first
from armlab.source_location import location_of
from armlab.spatial.arrays import Array


def check_count(node: Any) -> None:
    """Refuse a table of links or points that is far too long, before any time is spent on reading it."""
    if isinstance(node, Mapping | list) and len(node) > limits.LINKS:
        raise InputError(f"there are more links and points than the limit of {limits.LINKS}", location_of(node))


def _counted(table: Typed) -> Reads:
    def read(node: Any, scope: Scope) -> Any:
        check_count(node)
        return table.read(node, scope)

    return Reads(read, table.schema)


class _Point(NamedTuple):
    coordinates: list[Amount]
    is_vector: bool


def _read_point(node: Any, scope: Scope) -> _Point:
    coordinates, scale = homogeneous(node, (0, 1))
    return _Point(each(figure_with_formula(LENGTH), 3, XYZ)(coordinates, scope), not scale)


def _read_moments(node: Any, scope: Scope) -> list[Amount]:
    """Read three or six moments of inertia. One alone is that about z, as a planar problem gives it."""
    is_one_number = node is not None and not isinstance(node, list | tuple | np.ndarray | Mapping)
    moments = [0, 0, node] if is_one_number else node
    read: list[Amount] = each(figure_with_formula(MOMENT), None, "three or six moments")(moments, scope)
    return read


POINT = Reads(_read_point, {**list_schema(SCALAR, 3), "maxItems": 4})
Points = Annotated[dict[str, _Point], _counted(Typed(lambda: dict[Name, Annotated[Any, POINT]]))]
Moments = Annotated[list[Amount] | Any, Reads(_read_moments, {"type": ["array", "number", "string"], "items": SCALAR})]


@dataclass(frozen=True, kw_only=True)
class Solid:
    """The keys that a body and a link share."""

    shape: Shapes = ()
    color: Color = None
    mass: Annotated[Amount, Reads(figure_with_formula(MASS, 0), SCALAR)] | None = None
    center_of_mass: WrittenPoint = None
    inertia: Moments = None
    points: Points | None = None

    def links(self, name: str, parent: str | None, chain: Chain, *, drawn: bool) -> list[Link]:
        """Return the link, and a link for each of its points. If `drawn`, one with no shape is drawn from its chain."""
        if self.mass is None and (self.center_of_mass is not None or self.inertia is not None):
            raise InputError(f"{name} has a center_of_mass or an inertia, and so needs a mass", location_of(name))
        link = Link(name, parent, chain, self.shape, self.color)
        if self.mass:
            center = values_of(self.center_of_mass) if self.center_of_mass else None
            written_center = self.center_of_mass or [Amount()] * 3
            written = (self.mass, *written_center, *self._six_moments())
            link = replace(link, mass=self.mass.constant, center_of_mass=center, written=written)
        link = replace(link, inertia=self._tensor(name), drawn=drawn and not self.shape)
        return [link, *point_links(self.points, name)]

    def _six_moments(self) -> list[Amount]:
        """Return ixx, iyy, izz, ixy, ixz and iyz, with zero for those that are not stated."""
        return [*(self.inertia or ()), *[Amount()] * 6][:6]

    def _tensor(self, name: str) -> Array | None:
        if self.inertia is None:
            return None
        if len(self.inertia) not in (3, 6):
            raise InputError("inertia is [ixx, iyy, izz] or [ixx, iyy, izz, ixy, ixz, iyz]", location_of(name))
        xx, yy, zz, xy, xz, yz = values_of(self._six_moments())
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        is_planar = zz > 0 and np.count_nonzero(tensor) == 1
        has_letters = any("'letter'" in repr(moment.formula) for moment in self.inertia)
        if not (is_physical(tensor) or is_planar or has_letters):
            raise InputError(
                f"no body has the inertia of {name}: a principal moment is negative or exceeds the other two together",
                location_of(name),
            )
        return tensor


def point_links(points: Mapping[str, _Point] | None, parent: str | None) -> list[Link]:
    """Return a link for each named point or free vector."""
    links = []
    for name, point in (points or {}).items():
        offset = ChainStep(translation(point.coordinates), location=location_of(name))
        links.append(Link(name, parent, Chain((offset,)), is_point=True, is_vector=point.is_vector))
    return links


@dataclass(frozen=True, kw_only=True)
class Placed:
    """The keys that say where a frame, a body or a robot is."""

    parent: Name = "world"
    chain: AnyChain = field(default_factory=Chain)


@dataclass(frozen=True, kw_only=True)
class FrameKeys(Placed):
    """A named coordinate frame, with named points in it. It may be a `camera`, or a range `beam` of that length."""

    points: Points | None = None
    camera: Annotated[CameraKeys, Form(CameraKeys)] | None = None
    beam: Size | None = None


@dataclass(frozen=True, kw_only=True)
class LinkKeys(Solid):
    """A link: a chain from its parent, which is the link before it unless it names another, or `base`."""

    parent: Name | None = None
    chain: DrivenChain = field(default_factory=Chain)


LINK = Form(LinkKeys)
LINKS = _counted(Typed(lambda: dict[Name, Annotated[LinkKeys, LINK]]))


def linked(table: Mapping[str, LinkKeys], first_parent: str | None) -> list[Link]:
    """Return the links of a table. Each hangs on the one before it, unless it names its parent."""
    links: list[Link] = []
    previous = first_parent
    for name, keys in table.items():
        links += keys.links(name, keys.parent or previous, keys.chain, drawn=True)
        previous = name
    return links


def reweighed(links: list[Link], table: Mapping[str, LinkKeys]) -> tuple[list[Link], dict[str, LinkKeys]]:
    """Give a new mass to each link for which `table` has an entry that says nothing else.

    Returns all the links, and the other entries.
    """
    by_name = {link.name: link for link in links}
    others = {}
    for name, keys in table.items():
        says_more = keys.parent or keys.chain.steps or keys.shape or keys.color or keys.points
        if name in by_name and keys.mass is not None and not says_more:
            (new,) = keys.links(name, None, Chain(), drawn=False)
            by_name[name] = replace(
                by_name[name],
                mass=new.mass,
                center_of_mass=new.center_of_mass,
                inertia=new.inertia,
                written=new.written,
            )
        else:
            others[name] = keys
    return list(by_name.values()), others


def with_bare_frames(links: Iterable[Link]) -> list[Link]:
    """Give no mass to each bare frame on a link that has a mass or a shape. The links come parents first.

    The rod that is drawn to such a frame is not weighed. Elsewhere rods are all that is known of a link's mass.
    """
    described: set[str | None] = set()
    result = []
    for link in links:
        is_bare = link.mass is None and not link.shapes
        is_frame = is_bare and not link.chain.driven and link.parent in described
        if is_frame or not is_bare:
            described.add(link.name)
        result.append(replace(link, mass=0.0) if is_frame and link.drawn else link)
    return result


def as_tree(links: Iterable[Link]) -> list[Link]:
    """Return the links with parents first, after checking that their names differ and their parents exist."""
    by_name: dict[str, Link] = {}
    for link in links:
        if link.name in by_name:
            raise InputError(f"two links or points are called {quoted(link.name)}", location_of(link.name))
        by_name[link.name] = link
        if len(by_name) > limits.LINKS:
            raise InputError(
                f"there are more links and points than the limit of {limits.LINKS}", location_of(link.name)
            )
    for name, link in by_name.items():
        if link.parent == "base" and "base" not in by_name:
            by_name[name] = replace(link, parent=None)
        elif link.parent is not None and link.parent not in by_name:
            raise unknown("parent link", link.parent, [*by_name, "base"])
    return [by_name[name] for name in parents_first({name: link.parent for name, link in by_name.items()})]


def _read_tool(node: Any, scope: Scope) -> str | LinkKeys:
    return LINK.build(node, scope) if isinstance(node, Mapping) else read_name(node)


TOOL = Reads(_read_tool, lambda: {"anyOf": [{"type": ["string", "number"]}, LINK.schema()]})
