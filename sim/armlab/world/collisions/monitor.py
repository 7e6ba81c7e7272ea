"""Watching for collisions: ahead along the plan, and afterwards in what the physics did."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from armlab.errors import MotionError
from armlab.formats.scenario.settings import Physics
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array, Mask
from armlab.units import Units, figure
from armlab.world.collisions.attachment import is_passive_bar
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider, Pair
from armlab.world.collisions.free_space import FreeSpace, start_advice
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Collision, Log
from armlab.world.outcome import Contact, Outcome
from armlab.world.state import Address, Drive

_ROWS_AT_ONCE = 2048
# A motion is followed on straight lines between rows of joint values, which are at most this many seconds apart.
_LONGEST_SPACING = 1 / 240
# Where it would be further than this many metres from those lines, there are up to so many times as many rows.
_MOST_SAG = 5e-5
_MOST_REFINING = 64
# Things that press on each other bounce. Meeting again within this many seconds is the same collision.
_SAME_COLLISION = 1.0
_MOST_KEPT = 10_000
# A collision is compared with so many of the latest, to see if it is one of them.
_RECENT = 100

_Pairs = frozenset[frozenset[Collider]]


@dataclass(frozen=True)
class Memory:
    """What the monitor keeps from one look to the next.

    Attributes:
        overlapping: The pairs of shapes that overlap at the time `horizon`.
        began: Since it last looked ahead, when each pair of shapes first overlapped.
        last_met: When each pair of names last collided.
        motions: The motions that it has looked along, as far as the time `horizon`.
        is_due: Whether something has been put in place since it last looked.
    """

    overlapping: _Pairs = frozenset()
    began: Mapping[frozenset[Collider], float] = field(default_factory=dict)
    last_met: Mapping[frozenset[str], float] = field(default_factory=dict)
    motions: frozenset[object] = frozenset()
    horizon: float = 0.0
    is_due: bool = False

    def overlapping_at(self, time: float) -> _Pairs:
        """Before the horizon, it also has pairs that have parted by then."""
        if time >= self.horizon:
            return self.overlapping
        return frozenset(pair for pair, since in self.began.items() if since <= time)


class CollisionMonitor:
    """It logs each collision, or raises it where the run is to stop at one."""

    def __init__(
        self, computed: ComputedFrames, cache: CollisionCache, physics: Physics, log: Log, units: Units
    ) -> None:
        self._computed = computed
        self._state = computed.state
        self._cache = cache
        self._log = log
        self._units = units
        self._step = physics.step
        self._on_collision = physics.on_collision
        self.memory = Memory()

    def excuse(self, pairs: Iterable[Pair]) -> None:
        """If these overlap now, that is no collision. It is one if they part and meet again."""
        excused = dict.fromkeys(map(frozenset, pairs), self._state.time)
        memory = self.memory
        self.memory = replace(memory, overlapping=memory.overlapping.union(excused), began={**memory.began, **excused})

    def forget(self, things: Collection[str]) -> None:
        """These have been removed. If they come back, their overlaps are new collisions."""
        memory = self.memory

        def stays(pair: frozenset[Collider]) -> bool:
            return not any(shape.thing in things for shape in pair)

        self.memory = replace(
            memory,
            overlapping=frozenset(filter(stays, memory.overlapping)),
            began={pair: time for pair, time in memory.began.items() if stays(pair)},
            motions=frozenset(),
        )

    def look_again(self, *, is_due: bool) -> None:
        """The scene has changed under the motions that were looked along."""
        self.memory = replace(self.memory, motions=frozenset(), is_due=is_due or self.memory.is_due)

    def forget_after(self, time: float) -> None:
        """What was foreseen beyond `time` will not happen."""
        self._log.collisions = [collision for collision in self._log.collisions if collision.time <= time]
        self.memory = Memory(self.memory.overlapping_at(time), is_due=self.memory.is_due)

    def look_ahead(self, horizon: float, location: SourceLocation | None, unsettled: Callable[[], set[str]]) -> None:
        """From now until `horizon`. `unsettled` names the things that will not stay where the plan has them."""
        motions = self._motions()
        is_seen = motions and motions <= self.memory.motions and horizon <= self.memory.horizon
        if self._on_collision == "ignore" or not self._state.drives or is_seen or self._cache.table().is_empty:
            if self.memory.is_due:
                self.memory = replace(self.memory, is_due=False)
            return
        before = self.memory
        now = self._state.time
        end = horizon if motions else now
        overlapping = before.overlapping_at(now)
        self.memory = replace(before, began={}, motions=motions, horizon=end, is_due=False)
        unsettled = functools.cache(unsettled)
        try:
            for times, rows in self._stretches(now, end):
                meetings, overlapping = self._meetings(times, rows, overlapping, lambda thing: thing in unsettled())
                for time, a, b in meetings:
                    on_grid = min(max(self._next_step(time), now), end)
                    self._report(a, b, on_grid, location, foreseen=True)
        except BaseException:
            self.memory = before
            raise
        self.memory = replace(self.memory, overlapping=overlapping)

    def look_back(self, outcome: Outcome, times: Array, location: SourceLocation | None) -> None:
        """What no plan could show: an arm that sagged or obeyed a controller, and loose bodies that met one."""
        if self._on_collision == "ignore" or not (outcome.unplanned or outcome.contacts):
            return
        met = [(contact.time, *pair) for contact in outcome.contacts if (pair := self._colliding(contact))]
        if outcome.unplanned and not self._cache.table().is_empty:
            since = np.concatenate([[times[0] - self._step], times])
            rows = self._cache.model().rows(since, outcome.unplanned)
            # Where a loose body was on the way, only the contacts know.
            meetings, overlapping = self._meetings(
                since, rows, self.memory.overlapping_at(since[0]), self._is_on_free_body
            )
            if times[-1] >= self.memory.horizon:
                self.memory = replace(self.memory, overlapping=overlapping)
            for time, a, b in meetings:
                met.append((self._next_step(time), a, b))
                self._bring_forward(*met[-1])
        for time, a, b in sorted(met, key=lambda meeting: meeting[0]):
            self._report(a, b, time, location, foreseen=False)

    def _bring_forward(self, time: float, a: Collider, b: Collider) -> None:
        """An arm that is off its plan has met something a little sooner than was foreseen."""
        collisions = self._log.collisions
        for n in range(max(len(collisions) - _RECENT, 0), len(collisions)):
            if set(collisions[n].between) == {a.name, b.name} and abs(collisions[n].time - time) < _SAME_COLLISION:
                collisions[n] = replace(collisions[n], time=min(time, collisions[n].time))
                return

    def _motions(self) -> frozenset[object]:
        motions: set[object] = {drive.trajectory for drive in self._state.drives.values()}
        motions |= {motion for mount in self._state.mounts.values() for motion in (mount.move, mount.spin)}
        return frozenset(motions - {None})

    def _next_step(self, time: float) -> float:
        return math.ceil(time / self._step - 1e-6) * self._step

    def _is_on_free_body(self, thing: str) -> bool:
        state = self._state
        is_on_one = any(state.is_free(str(frame.thing)) for frame in state.carriers(Address(thing)))
        return is_on_one and state.robot_under(thing) is None

    def _stretches(self, start: float, end: float) -> Iterator[tuple[Array, Array]]:
        """Times, and the model's rows then: the start alone, and then rows between which the motion is straight."""
        model = self._cache.model()
        yield np.array([start]), model.rows(np.array([start]))
        if end <= start:
            return
        spacing = self._step / math.ceil(self._step / _LONGEST_SPACING - 1e-6)
        first = math.floor(start / spacing + 1e-6)
        last = math.ceil(end / spacing - 1e-6)
        for chunk in range(first, last, _ROWS_AT_ONCE):
            grid = np.arange(chunk, min(chunk + _ROWS_AT_ONCE, last) + 1) * spacing
            times = np.clip(grid, start, end)
            rows = model.rows(times)
            # The first and the last interval may be cut short, which is no bend. Sag falls with the spacing's square.
            finer = min(math.ceil(math.sqrt(model.sag(rows[1:-1]) / _MOST_SAG)), _MOST_REFINING)
            if finer > 1:
                times = np.clip(np.linspace(grid[0], grid[-1], finer * (len(grid) - 1) + 1), start, end)
                rows = model.rows(times)
            yield times, rows

    def _meetings(
        self, times: Array, rows: Array, overlapping: _Pairs, is_elsewhere: Callable[[str], bool]
    ) -> tuple[list[tuple[float, Collider, Collider]], _Pairs]:
        """When which shapes begin to collide, and which overlap at the end, given those that did before.

        A thing that `is_elsewhere` than the model has it is passed over.
        """
        table = self._cache.table()
        inside = np.zeros(table.margins.shape, bool)
        for pair in overlapping:
            if pair <= table.index.keys() and min(table.at(*pair)) < table.watched:
                inside[table.at(*pair)] = True
        has_overlapped = inside.copy()
        began = dict.fromkeys(overlapping, float(times[0]))
        meetings = []
        for position, flat_index in sorted(self._cache.model().kernel.sweep(rows, table.margins, inside)):
            a, b = table.pair(flat_index)
            if is_elsewhere(b.thing):
                inside.flat[flat_index] = False
                continue
            time = float(np.interp(position, np.arange(len(times)), times))
            if not self._goes_on(a, b, _row_at(rows, position), has_overlapped):
                meetings.append((time, a, b))
            has_overlapped.flat[flat_index] = True
            began.setdefault(frozenset([a, b]), time)
        for pair, time in self.memory.began.items():
            began[pair] = min(time, began.get(pair, time))
        self.memory = replace(self.memory, began=began)
        return meetings, frozenset(map(frozenset, table.where(inside)))

    def _goes_on(self, a: Collider, b: Collider, row: Array, has_overlapped: Mask) -> bool:
        """Whether two other shapes of the same two names still overlap, so that this is no new collision."""
        table = self._cache.table()
        margins = np.full_like(table.margins, np.nan)
        for pair in table.where(has_overlapped):
            if pair != (a, b) and (pair[0].name, pair[1].name) == (a.name, b.name):
                margins[table.at(*pair)] = table.margins[table.at(*pair)]
        return not np.isnan(margins).all() and self._cache.model().kernel.hits(row, margins)[0] >= 0

    def _colliding(self, contact: Contact) -> Pair | None:
        """A shape of each of the two parts, if a contact of the physics counts as a collision."""
        table = self._cache.table()
        attachment = table.attachments.get(contact.own)
        if contact.other is None or attachment is None:
            return None
        # A load is meant to be set down on things, and a hand to touch parts. Under a controller it may push them too.
        is_handling = self._state.things[contact.other[0]].mass > 0 and attachment.is_in_hand
        if is_handling or not attachment.is_link:
            is_meant = attachment.is_link and self._state.drives[attachment.robot].controller
            if is_meant or not contact.is_push:
                return None
        if not (table.reasons[table.between(contact.own, contact.other)] == Reason.CHECKED).any():
            return None
        own, other = (table.colliders[table.shapes_of[part].start] for part in (contact.own, contact.other))
        return own, other

    def _report(
        self, a: Collider, b: Collider, time: float, location: SourceLocation | None, *, foreseen: bool
    ) -> None:
        names = frozenset((a.name, b.name))
        is_known = self._is_known(names, time, foreseen=foreseen)
        self.memory = replace(self.memory, last_met={**self.memory.last_met, names: time})
        if is_known:
            return
        where = ""
        if mover := self._mover(a, b):
            where, location = self._progress(mover, time, location)
        message = f"collision of {a.name} with {b.name} at {figure(time, 3)} s{self._advice(a, b, time, where)}"
        stops = self._on_collision == "stop"
        if stops and foreseen:
            raise MotionError(f"the move cannot be made: {message}" if self._motions() else message, location)
        if len(self._log.collisions) < _MOST_KEPT:
            line = location.line if location else None
            self._log.collisions.append(Collision(between=(a.name, b.name), time=time, line=line))
        else:
            self._log.warn(f"there are more than {_MOST_KEPT} collisions, and the rest are left out of the result")
        if stops:
            raise MotionError(message, location)
        self._log.warn(message, location)

    def _is_known(self, names: frozenset[str], time: float, *, foreseen: bool) -> bool:
        """A stretch of the plan is looked at again when the scene changes, and once more when it has been played."""
        logged = [hit.time for hit in self._log.collisions[-_RECENT:] if set(hit.between) == names]
        if foreseen:
            return any(abs(known - time) < 2 * self._step for known in logged)
        last_met = self.memory.last_met.get(names, -math.inf)
        return any(abs(known - time) < _SAME_COLLISION for known in (*logged, last_met))

    def _mover(self, a: Collider, b: Collider) -> Drive | None:
        """A robot that follows a trajectory, and carries one of the two."""
        frames = (frame for shape in (a, b) for frame in self._state.carriers(Address(shape.thing)))
        drives = (self._state.drives.get(str(frame.thing)) for frame in frames)
        return next((drive for drive in drives if drive and drive.trajectory), None)

    def _progress(
        self, mover: Drive, time: float, location: SourceLocation | None
    ) -> tuple[str, SourceLocation | None]:
        """How a sentence on a collision goes on with how far the move has got, and where that move is written."""
        assert mover.trajectory is not None
        fraction, written = mover.trajectory.progress(time - mover.since)
        tool = self._computed.pose(Address(mover.name, mover.mechanism.tool), time).position
        return f", {fraction:.0%} of the way, with the tool at {self._units.show_point(tool)}", written or location

    def _advice(self, a: Collider, b: Collider, time: float, where: str) -> str:
        """`where`, and for two links of one robot what could be done about them."""
        drive = self._state.drives.get(a.thing)
        if drive is None or a.thing != b.thing:
            return where
        table = self._cache.table()
        if np.array_equal(drive.at(time), drive.mechanism.start):
            space = FreeSpace(self._computed, table, drive.name, time, self._computed.joints)
            where = start_advice(space, drive, self._units) or where
        if bar := next((shape for shape in (b, a) if is_passive_bar(table.attachments[shape.part])), None):
            where += (
                f". {bar.name} is a passive part of a linkage. If the two do not meet on the real robot, let them "
                f"pass with may_touch: [[{a.name}, {b.name}]] under physics, or with an srdf file"
            )
        return where


def _row_at(rows: Array, position: float) -> Array:
    """The joint values (1, n) at a place between two rows."""
    before = int(position)
    after = min(before + 1, len(rows) - 1)
    row: Array = rows[before] + (position - before) * (rows[after] - rows[before])
    return row[None]
