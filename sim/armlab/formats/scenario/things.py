"""The frames, bodies and robots of a scene."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from armlab.errors import InputError, located, quoted
from armlab.formats.scenario.bodies import BodyKeys, body_links
from armlab.formats.scenario.cameras import CameraKeys
from armlab.formats.scenario.links import FrameKeys, Placed, as_tree, point_links
from armlab.formats.scenario.robots import RobotKeys, keys_in_place, read_robot
from armlab.formats.values.forms import Form
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Chain
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import location_of

Category = Literal["frame", "body", "robot"]


@dataclass(frozen=True, eq=False)
class Thing:
    """A frame, a body or a robot. `chain` leads from the frame `parent` to the base of its mechanism.

    A frame may be a sensor: a `camera`, or a range `beam` of that length in metres.
    """

    name: str
    category: Category
    parent: str
    chain: Chain
    mechanism: Mechanism
    friction: float | None = None
    camera: CameraKeys | None = None
    beam: float | None = None

    @property
    def mass(self) -> float:
        """A body's mass; 0 for one that stays where it is put, and for a frame or a robot."""
        if self.category != "body":
            return 0.0
        body_link = next(iter(self.mechanism.links.values()))
        return body_link.mass or 0.0

    @property
    def part_names(self) -> list[str]:
        """What `NAME.part` may be. A body's own link is the body, and no part of it."""
        names = self.mechanism.part_names
        return names[1:] if self.category == "body" else names


@dataclass(frozen=True, kw_only=True)
class PlacedRobotKeys(RobotKeys, Placed):
    """A robot in a scene: written in place, or another file's `model`."""


FORMS: dict[Category, Form[Any]] = {
    "frame": Form(FrameKeys),
    "body": Form(BodyKeys),
    "robot": Form(PlacedRobotKeys),
}


def read_thing(category: Category, name: str, node: Any, scope: Scope) -> Thing:
    with located(location_of(name)):
        if "." in read_name(name) or name in ("world", "self"):
            raise InputError(f"{quoted(name)} cannot be a name: world and self are taken, and a dot is for NAME.part")
        if category == "robot":
            return _robot(name, node, scope)
        keys = FORMS[category].build(node, scope)
        links = point_links(keys.points, None) if category == "frame" else body_links(keys, scope)
        mechanism = Mechanism(name, as_tree(links), units=scope.units)
        if category == "frame":
            return Thing(name, category, keys.parent, keys.chain, mechanism, camera=keys.camera, beam=keys.beam)
        return Thing(name, category, keys.parent, keys.chain, mechanism, links[0].friction)


def _robot(name: str, node: Any, scope: Scope) -> Thing:
    keys, scope = keys_in_place(node, FORMS["robot"], scope)
    return Thing(name, "robot", keys.parent, keys.chain, read_robot(name, keys, scope, location_of(name)))
