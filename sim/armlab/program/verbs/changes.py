"""The verbs that change the scene at once: which things there are, and where they stand."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from typing_extensions import Unpack

from armlab.argument_types import BodyKeysWithShape
from armlab.errors import InputError, MotionError
from armlab.formats.scenario.chains import WrittenChain
from armlab.formats.scenario.joints import Posture
from armlab.formats.scenario.things import FORMS, Thing, read_thing
from armlab.formats.values.forms import Reads, Schema, expected
from armlab.formats.values.readers import WORD, Name
from armlab.formats.values.scope import Scope
from armlab.program.action import Action, at_once
from armlab.program.steps import Traits
from armlab.program.verbs.definition import ArmVerbs, Verbs, verb
from armlab.source_location import location_of


def _read_new_body(node: Any, scope: Scope) -> Thing:
    if not isinstance(node, Mapping):
        raise expected("a body's name and keys, such as {name: cube, shape: {box: {size: 0.05}}}", node)
    if node.get("name") is None:
        raise InputError("the key 'name' is missing here", location_of(node))
    keys = {key: value for key, value in node.items() if key != "name"}
    return read_thing("body", node["name"], keys, scope)


def _new_body_schema() -> Schema:
    body = FORMS["body"].schema()
    return {**body, "type": "object", "properties": {"name": WORD, **body["properties"]}, "required": ["name"]}


NewBody = Annotated[Thing | Any, Reads(_read_new_body, _new_body_schema)]


class ChangeVerbs(Verbs):
    def add(self, name: str, **keys: Unpack[BodyKeysWithShape]) -> None:
        """Adds a body as a step of the program, with the keys of a body in a file, as `add_body` takes them."""
        self._add_step({"name": name} | {key: value for key, value in keys.items() if value is not None})

    @verb(
        Traits(
            thing_name=lambda written: written.get("name") if isinstance(written, Mapping) else None,
            adds=lambda step: step.given.body,
            moves=lambda step: step.given.body.name,
            end_frame=lambda step: step.given.body.parent,
        ),
        name="add",
    )
    def _add_step(self, body: NewBody, /) -> Action[None]:
        """Adds a body, given its `name` and the keys of a body."""
        self._world.state.address(body.parent)
        return at_once(lambda: self._world.add(body, is_step=True))

    @verb(Traits(thing_name=lambda written: written, moves=lambda step: step.given.name))
    def remove(self, name: Name, /) -> Action[None]:
        """Takes a frame, a body or a robot out of the scene, with all that is mounted on it."""
        thing = self._whole_thing(name, "removed")
        return at_once(lambda: self._world.remove(thing))

    @verb(Traits(moves=lambda step: step.given.frame, end_frame=lambda step: step.given.wrt))
    def place(self, frame: Name, chain: WrittenChain, *, wrt: Name = "world") -> Action[None]:
        """Puts a frame, a body or a robot's base at the end of `chain` from `wrt`, at once and at rest.

        Args:
            chain: A `Transform`, a list of them, or steps as in a file, such as `[{"tx": 0.5}]`.
            wrt: `"world"` or any frame; or `"self"`, for where the frame is now.
        """
        thing = self._whole_thing(frame, "placed")
        reference = self._world.state.address(frame if wrt == "self" else wrt)
        return at_once(lambda: self._world.place(thing, chain, reference))

    def _whole_thing(self, name: str, done: str) -> str:
        thing, link = self._world.state.address(name)
        if thing is None or link is not None:
            raise InputError(f"{name} cannot be {done} by itself: name a frame, a body or a robot", location_of(name))
        return thing


class ArmChangeVerbs(ArmVerbs):
    @verb(Traits(end_joints=lambda step: step.given.to))
    def set_joints(self, to: Posture) -> Action[None]:
        """Sets the joints `to` a pose's name, a list of values or a mapping of some joints, at once and at rest.

        The values are in radians and metres. Joints that it leaves out stay where they are.
        """

        def jump() -> None:
            mechanism = self._drive.mechanism
            if fault := mechanism.limit_fault(to, self._world.units):
                raise MotionError(f"the joints cannot be set: {fault}")
            self._world.set_joints(self._drive.name, mechanism.clipped(mechanism.with_values(self._drive.q, to)))

        return at_once(jump)
