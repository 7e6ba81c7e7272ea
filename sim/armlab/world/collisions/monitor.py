"""Watching for collisions: ahead along the plan, and afterwards in what the physics did.

Before time passes, the world calls `look_ahead`, which predicts the collisions of the plan. A run that is to stop at
a collision can therefore refuse the move. After each batch of time steps it calls `look_back`, which finds those that
no plan could show. The same collision may be found several times, and is reported once.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from armlab.errors import MotionError
from armlab.formats.scenario.settings import Physics
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider, Pair
from armlab.world.collisions.collision_text import describe_collision
from armlab.world.collisions.reasons import Reason
from armlab.world.collisions.step_watch import StepWatch
from armlab.world.collisions.sweep import Impact, ShapePair, Stretch, margins_without, planned_stretches, sweep
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import RECENT_COLLISIONS, Collision, Log
from armlab.world.outcome import Contact, Outcome
from armlab.world.state import Address

# Things that press on each other bounce. If they meet again within this many seconds, it is the same collision.
_SAME_COLLISION = 1.0
_MAX_LOGGED = 10_000


@dataclass(frozen=True)
class Memory:
    """What the monitor keeps from one search to the next.

    The invariant: while `motions` go on and the scene does not change, their collisions up to the time `horizon` have
    all been reported, but for those that were `left_out`. Any overlap that is known at a time t, from the present on,
    is in `overlapping_at(t)`, so that a search which starts at t does not report it again.

    Attributes:
        overlapping: The pairs of shapes that overlap at the latest time that has been searched, which is `horizon` or
            later. Pairs that were excused count as overlapping.
        began: For each pair that overlaps at any time since the start of the last look-ahead, the first such time.
        last_met: For each pair of names, the time of the collision that was found last, even if it was not reported.
        motions: The trajectories, moves and spins of the last look-ahead. A change of the scene empties it.
        left_out: The reactive things and the awaited contacts, of which the last look-ahead has reported nothing.
        horizon: The time at which the last look-ahead ended.
        is_due: Whether something has been put in place since the last look-ahead.
    """

    overlapping: frozenset[ShapePair] = frozenset()
    began: Mapping[ShapePair, float] = field(default_factory=dict)
    last_met: Mapping[frozenset[str], float] = field(default_factory=dict)
    motions: frozenset[object] = frozenset()
    left_out: frozenset[object] = frozenset()
    horizon: float = 0.0
    is_due: bool = False

    def overlapping_at(self, time: float) -> frozenset[ShapePair]:
        """Return the pairs that overlap at `time`. Before the horizon, this includes those that have parted again."""
        if time >= self.horizon:
            return self.overlapping
        return frozenset(pair for pair, since in self.began.items() if since <= time)

    def covers(self, motions: frozenset[object], left_out: frozenset[object], horizon: float) -> bool:
        """Whether the last look-ahead has already searched these motions that far. A scene at rest is never covered."""
        return bool(motions) and motions <= self.motions and self.left_out <= left_out and horizon <= self.horizon

    def with_began(self, began: Mapping[ShapePair, float]) -> Memory:
        """Return a memory with these times added to `began`. If a pair has two, the earlier one holds."""
        merged = dict(began)
        for pair, time in self.began.items():
            merged[pair] = min(time, merged.get(pair, time))
        return replace(self, began=merged)

    def with_overlaps_of(self, things: Collection[str], present: frozenset[ShapePair]) -> Memory:
        """Return a memory that has the `present` overlaps of things for which the look-ahead has predicted nothing."""

        def is_theirs(pair: ShapePair) -> bool:
            return any(shape.thing in things for shape in pair)

        predicted = frozenset(pair for pair in self.overlapping if not is_theirs(pair))
        return replace(self, overlapping=predicted.union(filter(is_theirs, present)))


class CollisionMonitor:
    """Finds collisions and logs them. If the run is to stop at a collision, it raises a `MotionError`.

    Attributes:
        has_stopped_run: Whether it has raised for a collision that really happened. The world's `halt` clears it.
    """

    def __init__(
        self, computed: ComputedFrames, cache: CollisionCache, physics: Physics, log: Log, units: Units
    ) -> None:
        self._computed = computed
        self._state = computed.state
        self._cache = cache
        self._physics = physics
        self._log = log
        self._units = units
        self.memory = Memory()
        self.has_stopped_run = False

    # Changes of the scene.

    def excuse(self, pairs: Iterable[Pair]) -> None:
        """Do not count it as a collision if these pairs overlap now. It is one if they part and meet again."""
        memory = self.memory
        excused = dict.fromkeys(map(frozenset, pairs), self._state.time)
        self.memory = replace(memory, overlapping=memory.overlapping.union(excused), began={**memory.began, **excused})

    def forget(self, things: Collection[str]) -> None:
        """Forget the overlaps of things that were removed. If these come back, their overlaps are new collisions."""

        def stays(pair: ShapePair) -> bool:
            return not any(shape.thing in things for shape in pair)

        overlapping = frozenset(filter(stays, self.memory.overlapping))
        began = {pair: time for pair, time in self.memory.began.items() if stays(pair)}
        self.memory = replace(self.memory, overlapping=overlapping, began=began, motions=frozenset())

    def look_again(self, *, is_due: bool) -> None:
        """Have the next look-ahead search again, since the scene has changed. `is_due` says that something jumped."""
        self.memory = replace(self.memory, motions=frozenset(), is_due=is_due or self.memory.is_due)

    def forget_after(self, time: float) -> None:
        """Drop the collisions that were predicted for later than `time`, because the motions have been stopped."""
        self._log.collisions = [collision for collision in self._log.collisions if collision.time <= time]
        self.memory = Memory(self.memory.overlapping_at(time), is_due=self.memory.is_due)

    # Looking ahead.

    def look_ahead(self, horizon: float, location: SourceLocation | None, unsettled: Callable[[], set[str]]) -> None:
        """Report the collisions that the plan has from now until `horizon`. If that raises, the memory stays as it was.

        `unsettled` names the things that will not stay where the plan has them. Collisions with these are left to
        `look_back`. It is called only if an overlap is found.
        """
        motions = self._motions()
        if not self._needs_look_ahead(motions, horizon):
            if self.memory.is_due:
                self.memory = replace(self.memory, is_due=False)
            return
        before = self.memory
        now = self._state.time
        end = horizon if motions else now
        overlapping = before.overlapping_at(now)
        self.memory = replace(before, began={}, motions=motions, left_out=self._left_out(), horizon=end, is_due=False)
        unsettled = functools.cache(unsettled)
        table = self._cache.table()
        try:
            model = self._cache.model()
            # Where reactive things will be is not known, so they count only at the present, which is the first stretch.
            reactive = self._state.reactive_things()
            margins = table.margins
            for stretch in planned_stretches(model, now, end, self._physics.step):
                found = sweep(table, model, stretch, overlapping, lambda thing: thing in unsettled(), margins)
                margins = margins_without(table, reactive) if reactive else table.margins
                overlapping = found.overlapping
                self.memory = self.memory.with_began(found.began)
                for time, a, b in found.impacts:
                    on_grid = min(max(self._physics.next_step(time), now), end)
                    self._report(Impact(on_grid, a, b), location, is_predicted=True)
        except BaseException:
            self.memory = before
            raise
        self.memory = replace(self.memory, overlapping=overlapping)

    def _needs_look_ahead(self, motions: frozenset[object], horizon: float) -> bool:
        if self._physics.on_collision == "ignore" or not self._state.drives:
            return False
        return not self.memory.covers(motions, self._left_out(), horizon) and not self._cache.table().is_empty

    def _left_out(self) -> frozenset[object]:
        return frozenset([*self._state.reactive_things(), *self._state.awaited])

    def _motions(self) -> frozenset[object]:
        """Return the trajectories, moves and spins that are under way."""
        motions: set[object] = {drive.trajectory for drive in self._state.drives.values()}
        for mount in self._state.mounts.values():
            motions.update((mount.move, mount.spin))
        return frozenset(motions - {None})

    # Looking back.

    def step_watch(self, times: Array, *, must_watch: bool) -> StepWatch | None:
        """Return the watch for single time steps between these times, or None if nothing moves or can collide."""
        state = self._state
        if self._physics.on_collision == "ignore" or not state.drives or self._cache.table().is_empty:
            return None
        if not (must_watch or self._motions() or state.reactive_things()):
            return None
        elsewhere = set(filter(self._is_on_free_body, state.things))
        overlapping = self.memory.overlapping_at(state.time)
        return StepWatch(self._cache.table(), self._cache.model(), times, overlapping, elsewhere)

    def look_back(self, outcome: Outcome, times: Array, location: SourceLocation | None) -> None:
        """Report the collisions in the time steps that ended at `times`, which no plan could show.

        They are those of an arm that sagged or obeyed a controller, and those of loose bodies with an arm.
        """
        if self._physics.on_collision == "ignore":
            return
        impacts = []
        for contact in outcome.contacts:
            pair = self._colliding_shapes(contact)
            if pair:
                impacts.append(Impact(contact.time, *pair))
        if (outcome.unplanned or outcome.has_moved) and not self._cache.table().is_empty:
            for impact in self._search_actual_motion(outcome.unplanned, times):
                self._bring_forward(impact)
                impacts.append(impact)
        for impact in sorted(impacts, key=lambda impact: impact.time):
            self._report(impact, location, is_predicted=False)

    def _search_actual_motion(self, actual: Mapping[str, Array], times: Array) -> list[Impact]:
        """Find the collisions of robots that had the `actual` joint values, and bring the memory up to date."""
        sample_times = np.concatenate([[times[0] - self._physics.step], times])
        model = self._cache.model()
        stretch = Stretch(sample_times, model.configurations(sample_times, actual))
        overlapping = self.memory.overlapping_at(sample_times[0])
        # The model has a free body only at its last pose. Where it was before, only the contacts can tell.
        found = sweep(self._cache.table(), model, stretch, overlapping, self._is_on_free_body)
        self.memory = self.memory.with_began(found.began)
        if times[-1] >= self.memory.horizon:
            self.memory = replace(self.memory, overlapping=found.overlapping)
        elif reactive := self._state.reactive_things():
            self.memory = self.memory.with_overlaps_of(reactive, found.overlapping)
        return [Impact(self._physics.next_step(time), a, b) for time, a, b in found.impacts]

    def _is_on_free_body(self, thing: str) -> bool:
        """Whether a thing is a free body or is mounted on one, and no robot carries it."""
        state = self._state
        has_free_carrier = any(state.is_free(str(frame.thing)) for frame in state.carriers(Address(thing)))
        return has_free_carrier and state.robot_under(thing) is None

    def _bring_forward(self, impact: Impact) -> None:
        """Correct the time of a logged collision, if an arm that is off its plan made it a little sooner."""
        collisions = self._log.collisions
        names = {impact.a.name, impact.b.name}
        first_recent = max(len(collisions) - RECENT_COLLISIONS, 0)
        for index in range(first_recent, len(collisions)):
            logged = collisions[index]
            if set(logged.between) == names and abs(logged.time - impact.time) < _SAME_COLLISION:
                collisions[index] = replace(logged, time=min(impact.time, logged.time))
                return

    def _colliding_shapes(self, contact: Contact) -> Pair | None:
        """If a contact of the physics counts as a collision, return the first shape of each of its two parts."""
        table = self._cache.table()
        attachment = table.attachments.get(contact.part)
        if contact.other is None or attachment is None:
            return None
        # A load is meant to be set down on things, and a hand to touch workpieces, so for them only a push counts.
        other_thing, _ = contact.other
        is_handling = attachment.is_in_hand and self._state.things[other_thing].mass > 0
        may_touch = is_handling or not attachment.is_link
        if may_touch and not contact.is_push:
            return None
        # Under a controller or a command, a hand may push workpieces too.
        drive = self._state.drives[attachment.robot]
        if is_handling and attachment.is_link and (drive.controller or drive.command):
            return None
        reasons = table.reasons[table.between(contact.part, contact.other)]
        if not (reasons == Reason.CHECKED).any():
            return None
        return table.first_shape(contact.part), table.first_shape(contact.other)

    # Reporting.

    def _report(self, impact: Impact, location: SourceLocation | None, *, is_predicted: bool) -> None:
        """Log a collision and warn of it, or raise it, unless it has been reported already."""
        names = frozenset((impact.a.name, impact.b.name))
        # A gripped body that is pushed against something slips, so the plan meets that again and again.
        can_slip = self._state.is_in_grip(impact.a.thing) or self._state.is_in_grip(impact.b.thing)
        is_known = self._is_known(names, impact.time, is_predicted=is_predicted and not can_slip)
        self.memory = replace(self.memory, last_met={**self.memory.last_met, names: impact.time})
        if is_known or self._is_awaited(impact.a, impact.b):
            return
        message, move_location = describe_collision(impact, self._computed, self._cache.table(), self._units)
        if move_location:
            location = move_location
        must_stop = self._physics.on_collision == "stop"
        if must_stop and is_predicted:
            # The collision will not happen, so it is not logged.
            raise MotionError(f"the move cannot be made: {message}" if self._motions() else message, location)
        self._add_to_log(impact, location)
        if must_stop:
            self.has_stopped_run = True
            raise MotionError(message, location)
        self._log.warn(message, location)

    def _is_awaited(self, a: Collider, b: Collider) -> bool:
        """Whether a move or a wait is waiting for these two to touch."""
        for one, other in self._state.awaited.values():
            for first, second in ((a, b), (b, a)):
                # Where anything will do, that still does not mean another part of the same thing.
                is_other = self._belongs_to(second, other) if other else not self._is_on(second, str(one.thing))
                if is_other and self._belongs_to(first, one):
                    return True
        return False

    def _is_on(self, shape: Collider, thing: str) -> bool:
        return self._state.carries(thing, Address(shape.thing))

    def _belongs_to(self, shape: Collider, frame: Address) -> bool:
        """Whether a shape is that of a thing or a link, or is mounted on it. A robot's tool stands for its hand."""
        if frame.link is None:
            return frame.thing is not None and self._is_on(shape, frame.thing)
        attachment = self._cache.table().attachments.get(shape.part)
        if attachment and attachment.robot == frame.thing and frame.link == attachment.mechanism.tool:
            return attachment.is_in_hand
        is_its_shape = shape.thing == frame.thing and shape.segment.owner == frame.link
        return is_its_shape or frame in self._state.carriers(Address(shape.thing))

    def _add_to_log(self, impact: Impact, location: SourceLocation | None) -> None:
        if len(self._log.collisions) >= _MAX_LOGGED:
            self._log.warn(f"there are more than {_MAX_LOGGED} collisions, and the rest are left out of the result")
            return
        line = location.line if location else None
        self._log.collisions.append(Collision(between=(impact.a.name, impact.b.name), time=impact.time, line=line))

    def _is_known(self, names: frozenset[str], time: float, *, is_predicted: bool) -> bool:
        """Whether a collision has been found before.

        That happens because the plan is searched again when the scene changes, and once more when it has been played.
        """
        known_times = [logged.time for logged in self._log.recent_collisions() if set(logged.between) == names]
        if is_predicted:
            tolerance = 2 * self._physics.step
        else:
            tolerance = _SAME_COLLISION
            known_times.append(self.memory.last_met.get(names, -math.inf))
        return any(abs(known - time) < tolerance for known in known_times)
