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

_NOT_VALUES = (
    "name",
    "description",
    "frame",
    "wrt",
    "robot",
    "between",
    "parent",
    "model",
    "sees",
    "touches",
    "at_rest",
)


def mentions(node: Any) -> Iterator[str]:
    """Yield the words in a node that may be parameters."""
    if isinstance(node, str):
        yield from names_in(node)
    elif isinstance(node, list):
        for item in node:
            yield from mentions(item)
    elif isinstance(node, Mapping):
        for key, value in node.items():
            names_axes = key in ("axis", "axes") and isinstance(value, str)
            if key not in _NOT_VALUES and not names_axes:
                yield from mentions(value)


class Grader:
    """Plays a key's steps with a student's answers.

    `faults` says why each parameter has no answer, and `built` why each thing is not built as it should be. Such a
    parameter has the key's own value, which earns nothing. A step that is not made spoils what it would have moved.
    """

    def __init__(self, world: World, faults: Mapping[str, str], built: Mapping[str, str]) -> None:
        self._world = world
        self._faults = faults
        self._built = dict(built)
        # Why each thing may not be where the program means it to be.
        self._astray: dict[str, str] = {}
        self._fault_of_step: str | None = None

    def why_forfeit(self, frames: Iterable[Address]) -> str | None:
        """Return why a check of these frames, in the step that is being played, earns nothing; or None if it may."""
        reasons = [self._fault_of_step]
        for frame in frames:
            for carrier in self._world.state.carriers(frame):
                name = str(carrier.thing)
                reasons += [self._built.get(name), self._astray.get(name)]
        reason = next(filter(None, reasons), None)
        return None if reason is None else f"this cannot be marked, since {reason}"

    def played(self, step: ProgramStep, action: Action[Any]) -> Action[Any]:
        """Play a step's action, unless it needs a missing answer. If it is not made, note what is astray."""
        words = mentions(None if step.body else step.source)
        fault = next((self._faults[word] for word in words if word in self._faults), None)
        self._fault_of_step = fault
        # A thing comes and goes whatever the answers, so that the later steps find the names that they expect.
        if fault and not step.traits.only_looks and step.thing_name is None:
            self._note_astray(step, fault)
            return None
        try:
            result = yield from action
        # An InputError is that of a name which is taken, since a thing could not be removed.
        except (MotionError, InputError) as error:
            self._world.halt()
            self._world.log.warn(str(error))
            self._note_astray(step, f"the step at {step.where} could not be made")
            return None
        if not fault and self._is_a_fresh_start(step):
            for name in self._moved_by(step):
                self._astray.pop(name, None)
        if step.thing_name is not None:
            self._built.pop(step.thing_name, None)
        if fault and not step.traits.only_looks:
            self._note_astray(step, fault)
        return result

    def _note_astray(self, step: ProgramStep, reason: str) -> None:
        self._astray |= dict.fromkeys(self._moved_by(step), reason)

    def _moved_by(self, step: ProgramStep) -> list[str]:
        """Return the things that the step may move."""
        if step.verb.of_robot:
            return [str(step.robot)]
        if moves := step.traits.moves:
            return [moves(step).partition(".")[0]]
        return list(self._world.state.things)

    def _is_a_fresh_start(self, step: ProgramStep) -> bool:
        """Whether what it moves ends where it would have, wherever it was before."""
        state = self._world.state
        if step.senses:
            return False
        if end_joints := step.traits.end_joints:
            return set(end_joints(step)) >= set(state.drives[str(step.robot)].mechanism.arm_joints)
        if end_frame := step.traits.end_frame:
            wrt = end_frame(step)
            return wrt != "self" and not self.why_forfeit([state.address(wrt)])
        return False
