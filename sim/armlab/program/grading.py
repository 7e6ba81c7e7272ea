"""Playing a teacher's key so that a blank or impossible answer costs only the checks that depend on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from armlab.errors import InputError, MotionError
from armlab.formats.values.expressions import names_in
from armlab.program.action import Action
from armlab.program.steps import ProgramStep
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


class Grader:
    """`faults` says why each parameter has no answer, and `built` why each thing is not as it should be.

    Such a parameter has the key's own value, which earns nothing. A step that is not made spoils what it would have
    moved.
    """

    def __init__(self, world: World, faults: Mapping[str, str], built: Mapping[str, str]) -> None:
        self._world, self._faults, self._built = world, faults, dict(built)
        self._astray: dict[str, str] = {}
        self._of_step: str | None = None

    def why_forfeit(self, frames: Iterable[Address]) -> str | None:
        """Of a check of these frames, in the step that is being played."""
        things = [str(above.thing) for frame in frames for above in self._world.state.carriers(frame)]
        why = self._of_step or next(
            filter(None, (self._built.get(name) or self._astray.get(name) for name in things)), None
        )
        return why and f"this cannot be marked, since {why}"

    def played(self, step: ProgramStep, action: Action[Any]) -> Action[Any]:
        world = self._world
        own_words = mentions(None if step.body else step.source)
        self._of_step = why = next((self._faults[word] for word in own_words if word in self._faults), None)
        # A thing comes and goes whatever the answers, so that the later steps find the names that they expect.
        if step.traits.only_looks or step.thing_name is not None or not why:
            try:
                result = yield from action
            # An InputError is that of a name which is taken, since a thing could not be removed.
            except (MotionError, InputError) as error:
                world.halt()
                world.log.warn(str(error))
                why = f"the step at {step.where} could not be made"
            else:
                if not why and self._is_a_fresh_start(step):
                    for name in self._moved_by(step):
                        self._astray.pop(name, None)
                if step.thing_name is not None:
                    self._built.pop(step.thing_name, None)
                if step.traits.only_looks or not why:
                    return result
        self._astray |= dict.fromkeys(self._moved_by(step), why)
        return None

    def _moved_by(self, step: ProgramStep) -> list[str]:
        """The things that the step may move."""
        if step.verb.of_robot:
            return [str(step.robot)]
        if moves := step.traits.moves:
            return [moves(step).partition(".")[0]]
        return list(self._world.state.things)

    def _is_a_fresh_start(self, step: ProgramStep) -> bool:
        """Whether what it moves ends where it would have, wherever it was before."""
        state = self._world.state
        if end_joints := step.traits.end_joints:
            return set(end_joints(step)) >= set(state.drives[str(step.robot)].mechanism.arm_joints)
        if end_frame := step.traits.end_frame:
            wrt = end_frame(step)
            return wrt != "self" and not self.why_forfeit([state.address(wrt)])
        return False
