"""Checking a whole program before anything moves, while following which things there are at each step."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from armlab import limits
from armlab.errors import Faults, InputError, in_round, located, quoted
from armlab.formats.scenario.things import Thing
from armlab.program.predicted_things import PredictedThings
from armlab.program.steps import VERBS, Body, Entry, Function, Program, ProgramStep, Unreadable, entries_in
from armlab.world.world import World

_COUNT = re.compile(r"\{\w+\}|\d+")


class _Change(NamedTuple):
    """A step that adds or removes the thing `name`, and how many times it is played."""

    name: str
    step: ProgramStep
    times: int


class ProgramCheck:
    """Finds the faults of a program without playing it. `check_step` raises what is wrong with one step in a world.

    A step whose names cannot be known beforehand is left to be checked when it is played. There are three such cases:

    - It comes after a user's function, which may add or remove anything.
    - It names a *contested* thing: one that another branch of its `together` adds or removes.
    - It names a *lost* thing: one that a faulty step would have added or removed.
    """

    def __init__(self, things: PredictedThings, check_step: Callable[[World, ProgramStep], object]) -> None:
        self._things = things
        self._check_step = check_step
        self._is_after_function = False
        # For each `together` that is open, the test of whether a thing is contested in it.
        self._contested: list[Callable[[str], bool]] = []
        # The lost things, as `_family` names them.
        self._lost: set[str] = set()
        self._added_frames: set[str] = set()

    def may_add(self, frame: str) -> bool:
        """Whether the steps that were checked add a frame of this name, or might have but for a fault."""
        return frame in self._added_frames or _family(frame.partition(".")[0]) in self._lost

    def check(self, entry: Entry) -> float:
        """Raise the entry's faults, all at once. If it has none, return the minimum of seconds that it takes."""
        if isinstance(entry, Function):
            self._is_after_function = True
        if self._is_after_function:
            return 0.0
        if isinstance(entry, Unreadable):
            self._lose_track(entry.source)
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
        if step.senses:
            # Its condition may hold at once.
            return 0.0
        seconds = self._rounds(step, step.body) if step.body else step.traits.seconds(step) or 0.0
        _check_time(seconds)
        return seconds

    def _follow(self, step: ProgramStep) -> None:
        """Bring the predicted things up to date with a step."""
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
        """Check the rounds of a repeat. It stops at the first with a fault, which the later ones would only repeat."""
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
                self._lose_track(step.source)
                raise
            if self._is_after_function or seconds > limits.SIMULATED_SECONDS:
                break
        return seconds

    def _branches(self, program: Program) -> float:
        """Check the branches of a `together`. The order of their steps is known only once they are timed."""
        changes_by_branch = [_changes_in(branch) for branch in program.entries]
        known = [changes for changes in changes_by_branch if changes is not None]
        if len(known) < len(changes_by_branch):
            self._is_after_function = True
            return 0.0
        all_changes = [change for changes in known for change in changes]
        names_by_branch = [{change.name for change in changes} for changes in known]
        branch_counts = Counter(name for names in names_by_branch for name in names)
        for name in {change.name for change in all_changes if not change.step.added}:
            self._things.doubt_what_goes_with(name)

        faults = Faults()
        seconds = 0.0
        for branch, names in zip(program.entries, names_by_branch, strict=True):
            self._contested.append(_changed_by_others(branch_counts, names))
            with faults.collect():
                seconds = max(seconds, self.check(branch))
            self._contested.pop()

        shared: dict[str, list[_Change]] = {}
        for change in all_changes:
            if branch_counts[change.name] > 1:
                shared.setdefault(change.name, []).append(change)
        for name, changes in shared.items():
            with faults.collect():
                if not self._is_contested(name):
                    self._apply_net_change(name, changes)
        faults.raise_any()
        return seconds

    def _apply_net_change(self, name: str, changes: list[_Change]) -> None:
        """Follow a thing that several branches add and remove. In any order, one or none of it must be left.

        For example, if one branch adds a box three times and another removes it twice, the net change is 1. That is
        right only if the box was not there before.
        """
        adding = [change.step for change in changes if change.step.added]
        removing = [change.step for change in changes if not change.step.added]
        net_change = sum(change.times if change.step.added else -change.times for change in changes)
        # A doubtful thing may or may not have been there before.
        min_left = net_change + int(self._things.is_certain(name))
        max_left = net_change + int(name in self._things.world.state.things)
        if min_left > 1:
            raise InputError(f"{quoted(name)} is added when it is there already", adding[-1].location)
        if max_left < 0:
            raise InputError(f"{quoted(name)} is removed when it is not there", removing[-1].location)
        self._things.remove(name)
        if max_left and (thing := adding[-1].added):
            self._add(thing)

    def _lose_track(self, source: Any) -> None:
        """Mark what a faulty step adds or removes as lost, so that its every use is not reported as another fault."""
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


def _changes_in(branch: Entry) -> list[_Change] | None:
    """Return the steps of a branch that add or remove a thing; or None if it has a function."""
    changes = []
    for entry, times in entries_in(branch):
        if isinstance(entry, Function):
            return None
        if isinstance(entry, ProgramStep) and entry.thing_name is not None and times:
            changes.append(_Change(str(entry.thing_name), entry, times))
    return changes


def _changed_by_others(branch_counts: Counter[str], names: set[str]) -> Callable[[str], bool]:
    """Return the test of whether a thing is changed by any branch but the one that changes `names`."""
    return lambda name: branch_counts[name] > int(name in names)


def _family(name: str) -> str:
    """Return what `box{i}`, `box3` and `box12` have in common."""
    return _COUNT.sub("{}", name)


def _things_named(source: Any) -> Iterator[str]:
    """Yield the names of the things that steps add or remove, from their text alone."""
    if isinstance(source, list | tuple):
        for item in source:
            yield from _things_named(item)
    elif isinstance(source, Mapping):
        for key, written in source.items():
            thing_name = VERBS[key].traits.thing_name if key in VERBS else None
            yield from _texts_in(thing_name(written)) if thing_name else _things_named(written)


def _owners_in(node: Any) -> Iterator[str]:
    """Yield the things that a node's texts would name, if they were names."""
    return (text.partition(".")[0] for text in _texts_in(node))


def _texts_in(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, Mapping | list | tuple):
        for inner in node.values() if isinstance(node, Mapping) else node:
            yield from _texts_in(inner)
