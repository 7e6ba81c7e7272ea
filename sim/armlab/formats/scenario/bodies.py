"""A body's keys. Whichever way it is described, a body is one link, with its points and frames fixed to that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Any

from armlab import limits
from armlab.errors import InputError, located
from armlab.formats.files.library import URDF_SUFFIXES, bundled
from armlab.formats.scenario.links import Placed, Solid, point_links
from armlab.formats.scenario.robots import Packages, find_file
from armlab.formats.values.forms import Reads, later
from armlab.formats.values.quantities import BARE
from armlab.formats.values.readers import SCALAR, Name, Prose, number
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain
from armlab.kinematics.link import Link, unused_name
from armlab.source_location import location_of


def _read_friction(node: Any, scope: Scope) -> float:
    friction = float(number(BARE, 0)(node, scope))
    if friction > limits.FRICTION:
        raise InputError(f"a coefficient of friction is at most {limits.FRICTION}", location_of(node))
    return friction


@dataclass(frozen=True, kw_only=True)
class BodyKeys(Solid, Placed):
    """A frame with a shape, or the rigid part in a `model` file. With a mass, it is loose under dynamic physics."""

    friction: Annotated[float, Reads(_read_friction, SCALAR)] | None = None
    solid: bool = True
    model: Annotated[Any, later({"type": "string"})] = None
    packages: Packages | None = None
    arguments: dict[Name, Prose] | None = None


def body_links(keys: BodyKeys, scope: Scope) -> list[Link]:
    """Return the body's own link, and then its frames and points."""
    has_mass = keys.mass is not None and keys.mass.constant > 0
    if not keys.solid and (has_mass or keys.friction is not None):
        raise InputError("a body with solid: false is only drawn, so it has no mass and no friction")
    if keys.model is not None:
        link, *frames = _from_model(keys, scope)
    elif keys.packages or keys.arguments:
        raise InputError("packages and arguments are for reading a model, and this body has none")
    else:
        link, *frames = keys.links(unused_name("body", keys.points or ()), None, Chain(), drawn=False)
    link = replace(link, of_body=True)
    if keys.friction is not None:
        link = replace(link, friction=keys.friction)
    return [link if keys.solid else _only_drawn(link), *frames]


def _only_drawn(link: Link) -> Link:
    shapes = tuple(replace(shape, solid=False) for shape in link.shapes if shape.visible)
    return Link(link.name, shapes=shapes, color=link.color, of_body=True)


def _from_model(keys: BodyKeys, scope: Scope) -> list[Link]:
    """Return the links of the part in a model file, as the other keys change it."""
    from armlab.formats.urdf.reader import read_description
    from armlab.formats.urdf.rigid_part import RigidPart

    packages = keys.packages or {}
    location = location_of(keys.model)
    with located(location):
        if isinstance(keys.model, str) and keys.model in bundled("robots"):
            raise InputError(f"{keys.model} is a robot, and no body: put it under robots in a file, or use add_robot")
        path = find_file(keys.model, packages, scope)
        if path.suffix.lower() not in URDF_SUFFIXES:
            raise InputError(
                f"a body's model is a URDF, xacro or MJCF file ({', '.join(URDF_SUFFIXES)}), and {path.name} is not. "
                "A mesh is given as shape: {mesh: FILE}"
            )
        described = read_description(path, packages, keys.arguments or {}, scope.reading, as_body=True)
        part = RigidPart(described, lambda text: scope.reading.warn(f"{path.name}: {text}", location))
    if not keys.chain.steps:
        part.warn_of_start_pose()

    name = unused_name("body", [*part.frames, *(keys.points or ())])
    shapes = part.shapes
    if keys.color is not None:
        shapes = tuple(replace(shape, color=None, color_yields=False) for shape in shapes)
    link = Link(name, shapes=(*shapes, *keys.shape), color=keys.color)
    if keys.solid:
        link = _weighed(part.with_mass(link, needs_inertia=_needs_inertia(keys)), keys)
    if keys.solid and keys.friction is None:
        link = replace(link, friction=part.friction())
    frames = [Link(frame, name, Chain.of(pose)) for frame, pose in part.frames.items()]
    return [link, *frames, *point_links(keys.points, name)]


def _needs_inertia(keys: BodyKeys) -> bool:
    """Whether the file's inertia is used."""
    is_weightless = keys.mass is not None and keys.mass.constant == 0
    return keys.inertia is None and not is_weightless


def _weighed(link: Link, keys: BodyKeys) -> Link:
    """Give a link the mass, centre of mass and inertia of the keys. A new mass is distributed as the file's is."""
    if keys.mass is None and link.mass:
        keys = replace(keys, mass=Amount(link.mass))
    stated = keys.links(link.name, None, Chain(), drawn=False)[0]
    if not stated.mass:
        return replace(link, mass=stated.mass, center_of_mass=None, inertia=None)
    center = link.center_of_mass if stated.center_of_mass is None else stated.center_of_mass
    inertia = stated.inertia
    if inertia is None and link.inertia is not None and link.mass:
        inertia = link.inertia * (stated.mass / link.mass)
    return replace(link, mass=stated.mass, center_of_mass=center, inertia=inertia)
