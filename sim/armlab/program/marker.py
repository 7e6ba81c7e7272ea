"""Playing a teacher's key so that a blank or impossible answer costs only the checks that depend on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from armlab.errors import MotionError
from armlab.formats.values.expressions import names_in
from armlab.program.action import Action
from armlab.program.steps import Step
from armlab.world.state import Address
from armlab.world.world import World

_NOT_VALUES = ("name", "description", "frame", "wrt", "robot", "between", "parent", "model")


def mentions(node: Any) -> Iterator[str]:
    """The words in a node that may be parameters."""
    if isinstance(node, str):
        yield from names_in(node)
    elif isinstance(node, Mapping):
        yield from (
            word
            for key, inner in node.items()
            if key not in _NOT_VALUES and not (key in ("axis", "axes") and isinstance(inner, str))
            for word in mentions(inner)
        )
    elif isinstance(node, list):
        yield from (word for inner in node for word in mentions(inner))


class Marker:
    """`faults` says why each parameter has no answer, and `built` why each thing is not as it should be.

    Such a parameter has the key's own value, which earns nothing. A step that is not made spoils what it would have
    moved.
    """

    def __init__(self, world: World, faults: Mapping[str, str], built: Mapping[str, str]) -> None:
        self._world, self._faults, self._built = world, faults, built
        self._astray: dict[str, str] = {}
        self._of_step: str | None = None

    def why_forfeit(self, frames: Iterable[Address]) -> str | None:
        """Of a check of these frames, in the step that is being played."""
        things = [str(above.thing) for frame in frames for above in self._world.computed.carriers(frame)]
        why = self._of_step or next(
            filter(None, (self._built.get(name) or self._astray.get(name) for name in things)), None
        )
        return why and f"this cannot be marked, since {why}"

    def played(self, step: Step, action: Action[Any]) -> Action[Any]:
        world, keys = self._world, step.keywords
        own = None if step.verb.holds_steps or step.verb.name == "together" else step.source
        self._of_step = why = next((self._faults[word] for word in mentions(own) if word in self._faults), None)
        moved = (
            [step.robot]
            if step.verb.of_robot
            else [keys["frame"].partition(".")[0]]
            if "frame" in keys
            else list(world.state.things)
        )
        if step.verb.name in ("expect", "measure") or not why:
            try:
                result = yield from action
            except MotionError as error:
                world.halt()
                world.log.warn(str(error))
                why = f"the step at line {step.line} could not be made"
            else:
                if step.robot and not why and self._is_a_fresh_start(step):
                    self._astray.pop(step.robot, None)
                return result
        self._astray |= dict.fromkeys(map(str, moved), why)
        return None

    def _is_a_fresh_start(self, step: Step) -> bool:
        """Whether the robot ends where it would have, wherever it was before."""
        to, drive = step.keywords.get("to"), self._world.state.drives[str(step.robot)]
        if step.verb.name == "move_joints":
            return set(to or ()) >= set(drive.mechanism.arm_joints)
        return to is not None and to.wrt != "self" and not self.why_forfeit([self._world.state.address(to.wrt)])
