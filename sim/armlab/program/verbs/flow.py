"""The verbs of time and structure."""

from __future__ import annotations

from armlab.formats.values.readers import Count, Seconds
from armlab.program.action import Action, Wait
from armlab.program.reading import Branches, Steps
from armlab.program.steps import Program, Step, Traits
from armlab.program.verbs.definition import Verbs, verb


class FlowVerbs(Verbs):
    @verb(Traits(seconds=lambda step: step.given.seconds))
    def wait(self, seconds: Seconds, /) -> Action[None]:
        """Lets that many seconds pass."""
        yield Wait(self._world.clock + seconds)

    @verb(Traits(body=lambda step: (step.given.branches, 1)))
    def together(self, branches: Branches, /) -> Action[None]:
        """Starts each entry at the same time, and ends with the last. An entry may be a list of steps.

        From Python an entry is a step as in a file, or a function that calls verbs, such as
        `lambda: left.move_to("cup")`. Those calls are collected, and then played.
        """
        self._player.check(branches)
        return self._side_by_side(branches)

    @verb(Traits(keeps_blend=True, body=lambda step: (step.given.program, step.given.times)))
    def repeat(self, times: Count, program: Steps) -> Action[None]:
        """Plays `program` so many `times`.

        From Python it is a list of steps or a function, as in `together`.
        """
        self._player.check(program)
        return self._repeated(times, program)

    def _repeated(self, times: int, program: Program) -> Action[None]:
        for _ in range(times):
            yield from self._player.played(program)

    def _side_by_side(self, branches: Program) -> Action[None]:
        # Where a branch has more steps to come, the plan is not settled beyond the first to end.
        entries = [self._player.collected(entry) for entry in branches.entries]
        settled = all(isinstance(entry, Step) and not entry.traits.body for entry in entries)
        waits = {self._player.to_the_end(entry): Wait(self._world.clock) for entry in entries}
        while waits:
            for action in [action for action, wait in waits.items() if wait.until <= self._world.clock + 1e-12]:
                if following := next(action, None):
                    waits[action] = following
                else:
                    del waits[action]
            if waits:
                soonest = min(wait.until for wait in waits.values())
                yield Wait(soonest, max(max(wait) if settled else wait.horizon for wait in waits.values()))
