"""Finding the first overlap of each pair along a motion, with few measurements.

A pair that is some way apart cannot touch before its two solids have travelled that far between them, and
their travel is bounded by how far the joints go. So a pair is measured again only when its gap is used up.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from armlab.bullet.client import placement_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.cell import Address
from armlab.world.collisions.pairs import CollisionPairs, Solid, displacement
from armlab.world.collisions.probe_world import ProbeWorld

Overlap = tuple[int, Solid, Solid]


class Scanner:
    """It keeps each pair's gap from one call to the next, so a motion may come in parts.

    A pair overlaps where its gap is below its entry in `margins`.
    """

    def __init__(
        self, probe_world: ProbeWorld, pairs: CollisionPairs, overlapping: Collection[tuple[str, str]] = ()
    ) -> None:
        self._probe_world, self.pairs = probe_world, pairs
        self.roots = list(dict.fromkeys(solid.root for solid in pairs.solids))
        # Each root has a column for each joint, one for its base's travel, and one for its base's turning.
        self._first: dict[str, int] = {}
        width = 0
        for root in self.roots:
            self._first[root] = width
            width += len(probe_world.body(root).mechanism.joints) + 2
        self._weights = np.zeros((len(pairs.pairs), width))
        for row, (a, b) in zip(self._weights, pairs.pairs, strict=True):
            self._add_weights(row, a, b)
            self._add_weights(row, b, a)
        self.margins = pairs.least_gaps()
        self.restart(overlapping)

    def restart(self, overlapping: Collection[tuple[str, str]] = ()) -> None:
        """Forget all gaps, so that every pair is measured next. The pairs named overlap already."""
        self._slack = np.full(len(self.pairs.pairs), -1.0)
        self._inside = [(a.name, b.name) in overlapping for a, b in self.pairs.pairs]
        self._last: dict[str, tuple[Array, Transform]] = {}

    def travel_bound(self, robot: str, step: Array) -> float:
        """The most that any pair closes while a robot's joints change by `step`."""
        first = self._first[robot]
        return float((self._weights[:, first : first + len(step)] @ np.abs(step)).max())

    def _add_weights(self, row: Array, solid: Solid, other: Solid) -> None:
        first, mechanism = self._first[solid.root], self._probe_world.body(solid.root).mechanism
        for segment, lever in solid.levers.items():
            if segment.motion and segment not in other.levers:
                row[first + mechanism.index[str(segment.motion.amount.joint)]] += lever
        if solid.root != other.root:
            row[first + len(mechanism.joints) :][:2] += 1.0, solid.extent

    def overlapping(self) -> set[tuple[str, str]]:
        return {(a.name, b.name) for (a, b), inside in zip(self.pairs.pairs, self._inside, strict=True) if inside}

    def scan(self, times: Array, joints: Mapping[str, Array]) -> Iterator[Overlap]:
        """The rows of `times` at which pairs begin to overlap. `joints` stands in for the plan of some robots."""
        q, bases = self._states(times, joints)
        travel = self._travel(len(times), q, bases)
        total = self._weights @ travel[-1]
        active = np.flatnonzero(total > self._slack)
        self._slack -= total
        if not len(active):
            return

        pose = _Poser(self._probe_world, times, q, bases)
        covered = self._weights[active] @ travel.T
        firsts = np.minimum((covered < (self._slack + total)[active, None]).sum(axis=1), len(times) - 1)
        due = sorted(zip(firsts.tolist(), active.tolist(), covered, strict=True), key=lambda entry: entry[:2])
        count, pairs, gap, slack, totals = (
            len(times),
            self.pairs.pairs,
            self.pairs.gap,
            self._slack,
            total.tolist(),
        )
        while due and due[0][0] < count:
            row, index, way = due[0]
            a, b = pairs[index]
            pose(a, row)
            pose(b, row)
            left = totals[index] - way.item(row)
            room = gap(a, b, left + a.extent / 4) - self.margins[index]
            if (room < 0) != self._inside[index]:
                self._inside[index] = room < 0
                if room < 0:
                    yield row, a, b
            slack[index] = abs(room) - left
            following = way.searchsorted(way.item(row) + abs(room), "right")
            heapq.heapreplace(due, (max(int(following), row + 1), index, way))

    def gaps(self, time: float, joints: Mapping[str, Array]) -> Array:
        """Every pair's gap in one posture."""
        times = np.array([time])
        pose = _Poser(self._probe_world, times, *self._states(times, joints))
        for solid in self.pairs.solids:
            pose(solid, 0)
        return np.array([self.pairs.gap(a, b, a.extent) for a, b in self.pairs.pairs])

    def _states(self, times: Array, joints: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Transform]]:
        computed = self._probe_world.computed
        q = {root: joints[root] if root in joints else computed.joints(root, times) for root in self.roots}
        return q, {root: computed.pose(Address(root), times) for root in self.roots}

    def _travel(self, count: int, q: Mapping[str, Array], bases: Mapping[str, Transform]) -> Array:
        """How far each column has gone by each row, since the end of the last scan."""
        steps = np.zeros((count, self._weights.shape[1]))
        for root, first in self._first.items():
            rows, base = np.atleast_2d(q[root]), bases[root]
            end = base[-1] if base.batched else base
            last_q, last_base = self._last.get(root, (rows[0], base[0] if base.batched else base))
            width = rows.shape[1]
            if width:
                steps[0, first : first + width] = np.abs(rows[0] - last_q)
                steps[1 : len(rows), first : first + width] = np.abs(rows[1:] - rows[:-1])
            if base.batched or (base is not last_base and base != last_base):
                moved = displacement(Transform._of(np.vstack([last_base.matrix[None], base.matrix.reshape(-1, 4, 4)])))
                steps[: len(moved), first + width : first + width + 2] = moved
            self._last[root] = rows[-1], end
        return np.cumsum(steps, axis=0)


class _Poser:
    """Puts a solid's thing in the probe world where it is at one of the rows, unless it is there already."""

    def __init__(
        self, probe_world: ProbeWorld, times: Array, q: Mapping[str, Array], bases: Mapping[str, Transform]
    ) -> None:
        self._probe_world, self._times, self._q, self._bases = probe_world, times, q, bases
        self._at: dict[str, int] = {}
        self._moving: dict[str, tuple[Array | None, tuple[Array, Array] | None]] = {}

    def __call__(self, solid: Solid, row: int) -> None:
        name = solid.thing
        at = self._at.get(name)
        if at == row or at == -1:
            return
        body = self._probe_world.body(name)
        if at is None:
            self._prepare(solid)
        values, placements = self._moving[name]
        self._at[name] = -1 if values is None and placements is None else row
        if values is not None:
            body.set_axes(values[row].tolist())
        if placements is not None:
            body.client.resetBasePositionAndOrientation(body.id, placements[0][row], placements[1][row])

    def _prepare(self, solid: Solid) -> None:
        name, probe_world = solid.thing, self._probe_world
        body, q, base = probe_world.body(name), self._q[solid.root], self._bases[solid.root]
        if name != solid.root:
            carrier, time = Address(solid.root, solid.carrier.owner), float(self._times[0])
            offset = probe_world.computed.relative(Address(name), carrier, time)
            base, q = base @ probe_world.body(solid.root).mechanism.pose(carrier.link, q) @ offset, np.zeros(0)
        if not base.batched:
            body.place(base)
        if q.ndim == 1:
            body.set_joints(q)
        values = body.axis_values(q)[:, :, None] if q.ndim == 2 and body.axes else None
        self._moving[name] = values, placement_of(base) if base.batched else None
