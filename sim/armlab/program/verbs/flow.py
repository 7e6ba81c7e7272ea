"""The verbs of time and structure."""

from __future__ import annotations

import contextlib

from armlab.errors import InputError
from armlab.formats.values.readers import Count, Name, Seconds, TwoNames
from armlab.program.action import Action, Wait
from armlab.program.conditions import Force, Until, one_condition
from armlab.program.guard import wait_for
from armlab.program.reading import Branches
from armlab.program.rounds import Counter, Steps
from armlab.program.steps import Body, Entry, Function, Program, ProgramStep, Traits
from armlab.program.verbs.definition import Verbs, verb

# Branches whose waits end within this many seconds of each other go on at the same moment.
_SAME_MOMENT = 1e-12


def _rounds_of(step: ProgramStep) -> Body:
    body: Body = step.given.program.repeated(step.given.times, step.given.counter, step.written["times"])
    return body


class FlowVerbs(Verbs):
    @verb(Traits(seconds=lambda step: step.given.seconds))
    def wait(self, seconds: Seconds, /) -> Action[None]:
        """Lets that many seconds pass."""
        yield Wait(self._world.clock + seconds)

    @verb(Traits(senses=lambda _: True))
    def wait_until(
        self,
        condition: Until = None,
        *,
        sees: Name | None = None,
        touches: TwoNames = None,
        at_rest: Name | None = None,
        force: Force | None = None,
        robot: Name | None = None,
        timeout: Seconds = 60.0,
    ) -> Action[None]:
        """Lets time pass until one condition holds: `sees`, `touches`, `at_rest` or `force`.

        It is tested at once, and then after each time step.

        Args:
            condition: A function without arguments, in place of those keys. It may read the scene, but calls no verb.
                It may also be a mapping of those keys, as `until` takes it.
            sees: A frame with a `beam`, which is to have a solid within its length.
            touches: Two things or links that are to be in contact. That contact is no collision.
            at_rest: A frame, body or robot that is to stay within 0.1 mm and 0.001 rad for 0.1 s.
            force: By how many newtons the force on the tool is to change, in any direction. Needs dynamic physics.
            robot: Whose tool `force` means, if there are several robots.
            timeout: After so many simulated seconds the wait fails with a `MotionError`.
        """
        if condition is None:
            condition = one_condition(sees=sees, touches=touches, at_rest=at_rest, force=force, robot=robot)
        elif any(key is not None for key in (sees, touches, at_rest, force, robot)):
            raise InputError("give one condition: beside this one, wait_until takes only a timeout")
        return wait_for(self._world, condition(self._world, None), timeout)

    @verb(Traits(body=lambda step: Body(lambda _: step.given.branches)))
    def together(self, branches: Branches, /) -> Action[None]:
        """Starts each entry at the same time, and ends with the last. An entry may be a list of steps.

        From Python an entry is a step as in a file, or a function that calls verbs, such as
        `lambda: left.move_to("cup")`. The functions take turns: each runs until a verb that it calls takes time.
        """
        with self._player.branching(), contextlib.ExitStack() as actions:
            playing = {
                actions.enter_context(contextlib.closing(self._player.to_the_end(entry))): entry
                for entry in branches.entries
            }
            yield from self._side_by_side(playing)

    @verb(Traits(keeps_blend=True, body=_rounds_of))
    def repeat(self, times: Count, program: Steps, *, counter: Counter | None = None) -> Action[None]:
        """Plays `program` so many `times`. A `counter` such as `i` counts from 0, in values and as `{i}` in names.

        From Python `program` is a list of steps or a function, as in `together`. A function is given the count as its
        argument if there is a `counter`.
        """
        body = program.repeated(times, counter)
        for count in range(times):
            yield from self._player.played(body.round(count))

    def _side_by_side(self, playing: dict[Action[None], Entry]) -> Action[None]:
        """Play several actions at once. Each runs until it waits, and time passes until the first wait ends."""
        waits = {action: Wait(self._world.clock) for action in playing}
        while waits:
            due = [action for action, wait in waits.items() if wait.until <= self._world.clock + _SAME_MOMENT]
            for action in due:
                if following := next(action, None):
                    waits[action] = following
                else:
                    del waits[action]
            if waits:
                soonest = min(wait.until for wait in waits.values())
                settled = {action: max(wait.until, wait.horizon) for action, wait in waits.items()}
                # A branch with more steps to come may change anything, so no plan is settled beyond its own.
                unfinished = [settled[action] for action in waits if not _is_in_its_last_step(playing[action])]
                yield Wait(soonest, horizon=min(unfinished, default=max(settled.values())))


def _is_in_its_last_step(entry: Entry | None) -> bool:
    """Whether it is sure that a branch which is being played starts no other step."""
    if isinstance(entry, Function):
        return _is_in_its_last_step(entry.last_step)
    if isinstance(entry, Program):
        return entry.is_parallel and all(map(_is_in_its_last_step, entry.entries))
    if isinstance(entry, ProgramStep) and entry.body:
        return entry.body.times == 1 and _is_in_its_last_step(entry.body.round(0))
    return isinstance(entry, ProgramStep)
