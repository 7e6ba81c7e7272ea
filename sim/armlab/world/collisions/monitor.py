"""Watching for collisions: ahead along the plan, and afterwards in what the physics did."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from armlab.errors import MotionError
from armlab.formats.scenario.settings import Physics
from armlab.kinematics.tool import hand_links
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.units import Units, figure
from armlab.world.collisions.cell_model import CellModel, Collider
from armlab.world.collisions.free_space import FreeSpace, start_advice
from armlab.world.collisions.pairs import CollisionPairs, anchor
from armlab.world.frames.articulation import is_free
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.log import Collision, Log
from armlab.world.state import Address

_ROWS_AT_ONCE = 2048
# A motion is followed on straight ways between rows. They are so many seconds apart, or less where it would be further
# than so many metres from those ways.
_LONGEST_SPACING, _MOST_SAG, _MOST_REFINING = 1 / 240, 5e-5, 64
# Things that press on each other bounce. Meeting again within this many seconds is the same collision.
_SAME_COLLISION = 1.0
_MOST_KEPT = 10_000


class CollisionMonitor:
    """It keeps the pairs for how things are attached now, and which of them overlap as far as it has looked."""

    def __init__(self, computed: ComputedFrames, physics: Physics, log: Log, units: Units) -> None:
        self._computed, self._physics, self._log, self._units = computed, physics, log, units
        self._revision, self._layout = -1, list[object]()
        self._pairs: CollisionPairs | None = None
        self._inside = np.zeros((0, 0), bool)
        self._model: tuple[object, CellModel] | None = None
        self._last_met: dict[frozenset[str], float] = {}
        self._excused: set[tuple[str, str]] = set()
        self._seen: tuple[set[object], float] = set(), 0.0

    def pairs(self, time: float) -> CollisionPairs:
        computed = self._computed
        if self._pairs and self._revision == computed.revision:
            return self._pairs
        anchors = {name: anchor(computed, name) for name in computed.state.things}
        layout: list[object] = [
            (at, computed.mounts[name] if at.thing != name else None) for name, at in anchors.items()
        ]
        if self._pairs is None or layout != self._layout:
            before = self._pairs.where(self._inside) if self._pairs else []
            overlapping = self._excused | {(a.name, b.name) for a, b in before}
            pairs = self._pairs = CollisionPairs(computed, time, self._physics.may_touch)
            self._layout, self._excused, self._inside = layout, set(), np.zeros(pairs.margins.shape, bool)
            names = np.array([collider.name for collider in pairs.colliders])
            for one, other in [*overlapping, *(pair[::-1] for pair in overlapping)]:
                self._inside |= np.outer(names[: pairs.watched] == one, names == other)
            for a, b in pairs.buried:
                if pairs.root[a] != pairs.root[b] and not a.is_drawn:
                    self._log.warn(
                        f"{a.name} moves, and is inside {b.name} in every posture, so that pair is not checked"
                    )
        self._revision = computed.revision
        return self._pairs

    def model(self, time: float) -> CellModel:
        """Of the pairs' colliders, where they are mounted now."""
        pairs = self.pairs(time)
        key = pairs, list(self._computed.mounts.values())
        if self._model is None or self._model[0] != key:
            self._model = key, pairs.model(time)
        return self._model[1]

    def excuse(self, robot: str, body: str) -> None:
        """A hand that has let go of a body may overlap it until they part."""
        self._excused |= {
            (f"{robot}.{link}", body) for link in hand_links(self._computed.state.drives[robot].mechanism)
        }

    def forget_after(self, time: float) -> None:
        """What was foreseen beyond `time` will not happen."""
        self._log.collisions = [collision for collision in self._log.collisions if collision.time <= time]
        self._last_met, self._seen = {}, (set(), 0.0)

    def look_ahead(self, time: float, horizon: float, place: Place | None, unsettled: Callable[[], set[str]]) -> None:
        """`unsettled` names the loose bodies that will not stay where they are."""
        computed = self._computed
        motions: set[object] = {drive.trajectory for drive in computed.state.drives.values()}
        motions |= {motion for mount in computed.mounts.values() for motion in (mount.move, mount.spin)}
        motions.discard(None)
        seen, seen_until = self._seen
        if not computed.state.drives or (motions and motions <= seen and horizon <= seen_until):
            return
        self._seen = motions, horizon
        step, pairs = self._physics.step, self.pairs(time)
        if np.isnan(pairs.margins).all():
            return
        horizon, before, loose = horizon if motions else time, self._inside.copy(), functools.cache(unsettled)
        try:
            for times, rows in self._stretches(time, horizon):
                for when, a, b in self._meetings(times, rows):
                    if pairs.root[b] not in loose():
                        on_grid = min(max(math.ceil(when / step - 1e-6) * step, time), horizon)
                        self._met(a, b, on_grid, place, foreseen=True)
        except BaseException:
            self._inside = before
            raise

    def _stretches(self, start: float, end: float) -> Iterator[tuple[Array, Array]]:
        """Times, and the model's rows then: the start alone, and then rows between which the motion is straight."""
        model, spacing = self.model(start), self._physics.step / math.ceil(self._physics.step / _LONGEST_SPACING - 1e-6)
        yield np.array([start]), model.rows(np.array([start]))
        first, last = math.floor(start / spacing + 1e-6), math.ceil(end / spacing - 1e-6)
        for chunk in range(first, last if end > start else first, _ROWS_AT_ONCE):
            grid = np.arange(chunk, min(chunk + _ROWS_AT_ONCE, last) + 1) * spacing
            times = np.clip(grid, start, end)
            rows = model.rows(times)
            # The first and the last interval may be cut short, which is no bend.
            finer = min(math.ceil(math.sqrt(model.sag(rows[1:-1]) / _MOST_SAG)), _MOST_REFINING)
            if finer > 1:
                times = np.clip(np.linspace(grid[0], grid[-1], finer * (len(grid) - 1) + 1), start, end)
                rows = model.rows(times)
            yield times, rows

    def _meetings(self, times: Array, rows: Array) -> list[tuple[float, Collider, Collider]]:
        pairs, model = self.pairs(float(times[0])), self.model(float(times[0]))
        events = sorted(model.kernel.sweep(rows, pairs.margins, self._inside))
        return [(float(np.interp(row, np.arange(len(times)), times)), *pairs.pair(n)) for row, n in events]

    def look_back(
        self, simulated: DynamicFrames, times: Array, unplanned: Mapping[str, Array], place: Place | None
    ) -> None:
        """What no plan could show: an arm that sagged or obeyed a controller, and bodies that fell on one."""
        if not unplanned and not simulated.played.contacts:
            return
        pairs, step, met = self.pairs(float(times[0])), self._physics.step, []
        if unplanned and not np.isnan(pairs.margins).all():
            before = {name: np.vstack([simulated.played.before[name], rows]) for name, rows in unplanned.items()}
            since = np.concatenate([[times[0] - step], times])
            for when, a, b in self._meetings(since, self.model(float(times[0])).rows(since, before)):
                # Where a loose body was on the way, only the contacts know.
                if not is_free(self._computed, pairs.root[b]):
                    met.append((math.ceil(when / step - 1e-6) * step, a, b))
        by_part = {collider.part: collider for collider in pairs.colliders}
        for time, own, other in simulated.played.contacts:
            if other in by_part and own in by_part and own[0] in self._computed.state.drives:
                a, b = by_part[own], by_part[other]
                is_checked = not np.isnan(pairs.margins[pairs.at(a, b)])
                if (
                    is_checked
                    and not self._is_handling(a, b)
                    and frozenset([own, other]) not in simulated.hulls.pressed
                ):
                    met.append((time, a, b))
        for time, a, b in sorted(met, key=lambda meeting: meeting[0]):
            self._met(a, b, time, place, foreseen=False)

    def _is_handling(self, a: Collider, b: Collider) -> bool:
        """Whether a hand touches a loose body, which is what hands are for."""
        state = self._computed.state
        return bool(state.things[b.thing].mass) and a.segment.owner in hand_links(state.drives[a.thing].mechanism)

    def _met(self, a: Collider, b: Collider, time: float, place: Place | None, *, foreseen: bool) -> None:
        key = frozenset((a.name, b.name))
        if foreseen:
            # A stretch of the plan is looked at again when another move joins it.
            known = any(
                set(hit.between) == key and abs(hit.time - time) < 2 * self._physics.step
                for hit in self._log.collisions[-100:]
            )
        else:
            known = abs(time - self._last_met.get(key, -math.inf)) < _SAME_COLLISION
        self._last_met[key] = time
        if known:
            return
        where = ""
        drives = self._computed.state.drives
        above = (frame.thing for own in (a, b) for frame in self._computed.carriers(Address(own.thing)))
        if mover := next((drives[name] for name in above if name in drives and drives[name].trajectory), None):
            assert mover.trajectory is not None
            share, written = mover.trajectory.progress(time - mover.since)
            tool = self._computed.pose(Address(mover.name, mover.mechanism.tool), time).position
            where, place = (
                f", {share:.0%} of the way, with the tool at {self._units.show_point(tool)}",
                written or place,
            )
        drive = drives.get(a.thing) if a.thing == b.thing else None
        if drive and np.array_equal(drive.at(time), drive.mechanism.start):
            space = FreeSpace(self._computed, self.pairs(time), drive.name, time, self._computed.joints)
            where = start_advice(space, drive, self._units) or where
        if self._physics.on_collision == "stop" and foreseen:
            raise MotionError(
                f"the move cannot be made: collision of {a.name} with {b.name} at {figure(time, 3)} s{where}",
                place,
            )
        if len(self._log.collisions) < _MOST_KEPT:
            self._log.collisions.append(
                Collision(between=(a.name, b.name), time=time, line=place.line if place else None)
            )
        message = f"collision of {a.name} with {b.name} at {figure(time, 3)} s{where}"
        if self._physics.on_collision == "stop":
            raise MotionError(message, place)
        self._log.warn(message, place)
