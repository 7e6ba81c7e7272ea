"""The free part of a robot's C-space, as the planner asks about it."""

from __future__ import annotations

import math

import numpy as np

from armlab.spatial.arrays import Array
from armlab.world.cell import Drive
from armlab.world.collisions.pairs import TOUCH, CollisionPairs
from armlab.world.collisions.probe_world import ProbeWorld
from armlab.world.collisions.scanner import Scanner

# Unless told, the path keeps this share of the arm's size from obstacles, where its two ends do.
_MARGIN_PER_SIZE = 0.005


class FreeSpace:
    """The postures of one robot in which it, and what it holds, is clear of the scene as that is now."""

    def __init__(self, probe_world: ProbeWorld, pairs: CollisionPairs, drive: Drive, margin: float | None) -> None:
        self._time, self._pairs, self._drive = pairs.time, pairs, drive
        self._pairs.pairs = [(a, b) for a, b in self._pairs.pairs if drive.name in (a.root, b.root)]
        self._scanner = Scanner(probe_world, self._pairs)
        self._margins = self._least = np.array(self._pairs.least_gaps())
        self._usual = _MARGIN_PER_SIZE * drive.mechanism.size
        asked = self._usual if margin is None else margin
        self._wanted = np.array([self._usual if a.root == b.root else asked for a, b in self._pairs.pairs])

    def keep_clear(self, start: Array, goal: Array) -> None:
        gaps = np.minimum(*(self._scanner.gaps(self._time, {self._drive.name: q}) for q in (start, goal)))
        self._margins = np.where(gaps > TOUCH, np.minimum(self._wanted, 0.9 * gaps), self._least)

    def overlap(self, rows: Array) -> str | None:
        """The names of the first pair that comes nearer than its margin, along rows of joint values."""
        if not self._pairs.pairs:
            return None
        self._scanner.margins = self._margins.tolist()
        self._scanner.restart()
        found = next(self._scanner.scan(np.full(len(rows), self._time), {self._drive.name: rows}), None)
        return found and f"{found[1].name} with {found[2].name}"

    def is_free(self, start: Array, end: Array) -> bool:
        travel = self._scanner.travel_bound(self._drive.name, end - start) if self._pairs.pairs else 0.0
        return not self.overlap(np.linspace(start, end, 2 + math.ceil(travel / self._usual)))
