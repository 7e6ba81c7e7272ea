"""Watching for collisions: ahead along the plan, and afterwards in what the physics did."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from armlab.errors import MotionError
from armlab.formats.scenario.settings import Physics
from armlab.kinematics.tool import hand_links
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.units import Units, figure
from armlab.world.cell import Address
from armlab.world.collisions.pairs import CollisionPairs, Solid, anchor
from armlab.world.collisions.probe_world import ProbeWorld
from armlab.world.collisions.scanner import Scanner
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.log import Collision, Log

_STEPS_AT_ONCE = 2048
# Things that press on each other bounce. Meeting again within this many seconds is the same collision.
_SAME_COLLISION = 1.0
_MOST_KEPT = 10_000


class CollisionMonitor:
    def __init__(self, probe_world: ProbeWorld, physics: Physics, log: Log, units: Units) -> None:
        self._probe_world, self._physics, self._log, self._units = probe_world, physics, log, units
        self._computed = probe_world.computed
        self._layout: object = None
        self._scanner: Scanner | None = None
        self._spared: CollisionPairs | None = None
        self._last_met: dict[frozenset[str], float] = {}
        self._excused: set[tuple[str, str]] = set()
        self._seen: tuple[set[object], float] = set(), 0.0

    def pairs(self, time: float) -> CollisionPairs:
        return self._current(time).pairs

    def _current(self, time: float) -> Scanner:
        """The scanner for how things are attached now."""
        computed = self._computed
        anchors = [anchor(computed, name) for name in computed.cell.things]
        layout = [
            (at, computed.mounts[name] if at.thing != name else None)
            for name, at in zip(computed.cell.things, anchors, strict=True)
        ]
        if self._scanner is None or layout != self._layout:
            overlapping = self._excused | (self._scanner.overlapping() if self._scanner else set())
            self._layout, self._excused = layout, set()
            self._scanner = Scanner(
                self._probe_world, CollisionPairs(self._probe_world, time, self._physics.may_touch), overlapping
            )
            for a, b in self._scanner.pairs.buried:
                if a.root != b.root and not a.drawn:
                    self._log.warn(
                        f"{a.name} moves, and is inside {b.name} in every posture, so that pair is not checked"
                    )
        return self._scanner

    def excuse(self, robot: str, body: str) -> None:
        """A hand that has let go of a body may overlap it until they part."""
        self._excused |= {(f"{robot}.{link}", body) for link in hand_links(self._computed.cell.drives[robot].mechanism)}

    def forget_after(self, time: float) -> None:
        """What was foreseen beyond `time` will not happen."""
        self._log.collisions = [collision for collision in self._log.collisions if collision.time <= time]
        self._last_met, self._seen = {}, (set(), 0.0)

    def look_ahead(self, time: float, horizon: float, place: Place | None, unsettled: Callable[[], set[str]]) -> None:
        """`unsettled` names the loose bodies that will not stay where they are."""
        computed = self._computed
        motions: set[object] = {drive.trajectory for drive in computed.cell.drives.values()}
        motions |= {motion for mount in computed.mounts.values() for motion in (mount.move, mount.spin)}
        motions.discard(None)
        seen, seen_until = self._seen
        if not computed.cell.drives or (motions and motions <= seen and horizon <= seen_until):
            return
        self._seen = motions, horizon
        step, scanner = self._physics.step, self._current(time)
        horizon, before = horizon if motions else time, scanner.overlapping()
        first, last = math.floor(time / step + 1e-6), math.ceil(horizon / step - 1e-6) + 1
        try:
            for chunk in range(first, last if scanner.pairs.pairs else first, _STEPS_AT_ONCE):
                times = np.clip(np.arange(chunk, min(chunk + _STEPS_AT_ONCE, last)) * step, time, horizon)
                for row, a, b in list(scanner.scan(times, {})):
                    if b.root not in unsettled():
                        self._met(a, b, float(times[row]), place, foreseen=True)
        except BaseException:
            scanner.restart(before)
            raise

    def look_back(
        self, simulated: DynamicFrames, times: Array, unplanned: Mapping[str, Array], place: Place | None
    ) -> None:
        """What no plan could show: an arm that sagged or obeyed a controller, and bodies that fell on one."""
        if not unplanned and not simulated.played.contacts:
            return
        scanner = self._current(float(times[0]))
        met = [(float(times[row]), a, b) for row, a, b in scanner.scan(times, unplanned)] if unplanned else []
        by_parts = {(a.part, b.part): (a, b) for a, b in scanner.pairs.pairs if a.thing == a.root}
        for time, own, other in simulated.played.contacts:
            if other and (pair := by_parts.get((own, other))) and not self._is_handling(*pair):
                met.append((time, *pair))
        for time, a, b in sorted(met, key=lambda meeting: meeting[0]):
            self._met(a, b, time, place, foreseen=False)

    def spare_constant_contacts(self, simulated: DynamicFrames, time: float) -> None:
        """Keep the physics from pushing apart what always touches."""
        if len(simulated.bodies) > 1 and (pairs := self.pairs(time)) is not self._spared:
            self._spared = pairs
            simulated.physical.spare([(a.part, b.part) for a, b in pairs.resting])

    def _is_handling(self, a: Solid, b: Solid) -> bool:
        """Whether a hand touches a loose body, which is what hands are for."""
        cell = self._computed.cell
        return bool(cell.things[b.thing].mass) and a.carrier.owner in hand_links(cell.drives[a.root].mechanism)

    def _met(self, a: Solid, b: Solid, time: float, place: Place | None, *, foreseen: bool) -> None:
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
        drives = self._computed.cell.drives
        if mover := next((drives[s.root] for s in (a, b) if s.root in drives and drives[s.root].trajectory), None):
            assert mover.trajectory is not None
            share, written = mover.trajectory.progress(time - mover.since)
            tool = self._computed.pose(Address(mover.name, mover.mechanism.tool), time).position
            where, place = (
                f", {share:.0%} of the way, with the tool at {self._units.show_point(tool)}",
                written or place,
            )
        if a.root == b.root and a.meshed and b.meshed:
            where += ". Meshes count as convex hulls: if these two are really apart, list them in physics: may_touch"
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
