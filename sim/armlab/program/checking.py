"""Checking a whole program before anything moves, while following which things there are at each step."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from armlab import limits
from armlab.errors import Faults, InputError, in_round, located, quoted
from armlab.formats.scenario.things import Thing
from armlab.program.foreseen_things import ForeseenThings
from armlab.program.steps import VERBS, Body, Entry, Function, Program, ProgramStep, Unreadable, entries_in
from armlab.world.world import World

_COUNT = re.compile(r"\{\w+\}|\d+")


class ProgramCheck:
    """`check_step` raises what is wrong with one step in a world.

    A step whose names cannot be known beforehand is left to be checked when it is played. Those are the steps after a
    function, and those that name what another branch of their `together` adds or removes.
    """

    def __init__(self, things: ForeseenThings, check_step: Callable[[World, ProgramStep], object]) -> None:
        self._things = things
        self._check_step = check_step
        self._is_after_function = False
        # The things that more than the present branch may have added or removed, for each `together` that is open.
        self._contested: list[Callable[[str], bool]] = []
        # The things that may or may not be there, such as those of a faulty step, as `_family` names them.
        self._lost: set[str] = set()
        self._added_frames: set[str] = set()

    def may_add(self, frame: str) -> bool:
        """Whether the steps that were checked add a frame of this name, or might have but for a fault."""
        return frame in self._added_frames or _family(frame.partition(".")[0]) in self._lost

    def check(self, entry: Entry) -> float:
        """Raises the entry's faults, all at once. Returns the least seconds that it takes."""
        if isinstance(entry, Function):
            self._is_after_function = True
        if self._is_after_function:
            return 0.0
        if isinstance(entry, Unreadable):
            self._lose(entry.source)
        if isinstance(entry, Program):
            with in_round(entry.counts):
                return self._branches(entry) if entry.is_parallel else self._sequence(entry)
        if isinstance(entry, ProgramStep):
            with located(entry.location):
                return self._step(entry)
        return 0.0

    def _sequence(self, program: Program) -> float:
        faults = Faults()
        seconds = 0.0
        for entry in program.entries:
            with faults.collect(entry.location if isinstance(entry, ProgramStep) else None):
                was_within_limit = seconds <= limits.SIMULATED_SECONDS
                seconds += self.check(entry)
                if was_within_limit:
                    _check_time(seconds)
        faults.raise_any()
        return seconds

    def _step(self, step: ProgramStep) -> float:
        try:
            if not self._names_the_unknown(step):
                self._check_step(self._things.world, step)
        finally:
            # Also after a fault, so that the steps which follow are checked as they were meant.
            self._follow(step)
        seconds = self._rounds(step, step.body) if step.body else step.traits.seconds(step) or 0.0
        _check_time(seconds)
        return seconds

    def _follow(self, step: ProgramStep) -> None:
        if step.verb.of_robot:
            self._things.note_handling(_owners_in(step.written))
        if step.thing_name is None:
            return
        if thing := step.added:
            self._added_frames.update([thing.name, *(f"{thing.name}.{part}" for part in thing.part_names)])
        if self._is_contested(step.thing_name):
            return
        if thing:
            self._add(thing)
        else:
            self._things.remove(step.thing_name)

    def _add(self, thing: Thing) -> None:
        if len(self._things.world.state.things) >= limits.THINGS:
            self._lost.update(map(_family, self._things.drop_doubtful()))
        self._things.add(thing)

    def _rounds(self, step: ProgramStep, body: Body) -> float:
        """It stops at the first round with a fault, which the later ones would only say again."""
        if not body.times:
            # The steps are checked, but what they would add or remove does not last.
            unplayed = ProgramCheck(self._things.copy(), self._check_step)
            unplayed._contested = self._contested
            unplayed._lost = set(self._lost)
            unplayed.check(body.round(0))
            return 0.0
        if body.counter is None:
            changes_before = self._things.changes
            seconds = self.check(body.round(0))
            if body.times > 1 and self._things.changes != changes_before:
                # The second round finds what the first has left, and so does every later one.
                self.check(body.round(0))
            return body.times * seconds
        seconds = 0.0
        for count in range(body.times):
            try:
                seconds += self.check(body.round(count))
            except InputError:
                self._lose(step.source)
                raise
            if self._is_after_function or seconds > limits.SIMULATED_SECONDS:
                break
        return seconds

    def _branches(self, program: Program) -> float:
        """The order of steps in different branches is known only once they are timed."""
        changes: list[list[tuple[ProgramStep, int]]] = []
        for branch in program.entries:
            changes.append([])
            for entry, times in entries_in(branch):
                self._is_after_function |= isinstance(entry, Function)
                if self._is_after_function:
                    return 0.0
                if isinstance(entry, ProgramStep) and entry.thing_name is not None and times:
                    changes[-1].append((entry, times))
        names = [{str(step.thing_name) for step, _ in own} for own in changes]
        branch_counts = Counter(name for own in names for name in own)
        for name in {str(step.thing_name) for own in changes for step, _ in own if not step.added}:
            self._things.doubt_what_goes_with(name)

        faults = Faults()
        seconds = 0.0
        for branch, own_names in zip(program.entries, names, strict=True):
            self._contested.append(_by_others(branch_counts, own_names))
            with faults.collect():
                seconds = max(seconds, self.check(branch))
            self._contested.pop()
        shared: dict[str, list[tuple[ProgramStep, int]]] = {}
        for step, times in (change for own in changes for change in own):
            if branch_counts[str(step.thing_name)] > 1:
                shared.setdefault(str(step.thing_name), []).append((step, times))
        for name, steps in shared.items():
            with faults.collect():
                if not self._is_contested(name):
                    self._settle(name, steps)
        faults.raise_any()
        return seconds

    def _settle(self, name: str, steps: list[tuple[ProgramStep, int]]) -> None:
        """Whatever the order in which several branches add and remove a thing, there is one or none of it after."""
        adding = [step for step, _ in steps if step.added]
        removing = [step for step, _ in steps if not step.added]
        balance = sum(times if step.added else -times for step, times in steps)
        most = balance + (name in self._things.world.state.things)
        if balance + self._things.is_certain(name) > 1:
            raise InputError(f"{quoted(name)} is added when it is there already", adding[-1].location)
        if most < 0:
            raise InputError(f"{quoted(name)} is removed when it is not there", removing[-1].location)
        self._things.remove(name)
        if most and (thing := adding[-1].added):
            self._add(thing)

    def _lose(self, source: Any) -> None:
        """So that every use of what a faulty step adds is not reported as another fault."""
        self._lost.update(map(_family, _things_named(source)))

    def _is_contested(self, name: str) -> bool:
        return any(by_others(name) for by_others in self._contested)

    def _names_the_unknown(self, step: ProgramStep) -> bool:
        if step.body or not (self._lost or self._contested):
            return False
        owners = _owners_in([step.written, step.robot])
        return any(self._is_contested(owner) or _family(owner) in self._lost for owner in owners)


def _check_time(seconds: float) -> None:
    if seconds > limits.SIMULATED_SECONDS:
        raise InputError(f"the program passes the limit of {limits.SIMULATED_SECONDS} s of simulated time")


def _by_others(branch_counts: Counter[str], own_names: set[str]) -> Callable[[str], bool]:
    return lambda name: branch_counts[name] > (name in own_names)


def _family(name: str) -> str:
    """What `box{i}`, `box3` and `box12` have in common."""
    return _COUNT.sub("{}", name)


def _things_named(source: Any) -> Iterator[str]:
    """The names of the things that steps add or remove, from their text alone."""
    if isinstance(source, list | tuple):
        for item in source:
            yield from _things_named(item)
    elif isinstance(source, Mapping):
        for key, written in source.items():
            thing_name = VERBS[key].traits.thing_name if key in VERBS else None
            yield from _texts_in(thing_name(written)) if thing_name else _things_named(written)


def _owners_in(node: Any) -> Iterator[str]:
    """The things that its texts would name, if they were names."""
    return (text.partition(".")[0] for text in _texts_in(node))


def _texts_in(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, Mapping | list | tuple):
        for inner in node.values() if isinstance(node, Mapping) else node:
            yield from _texts_in(inner)
