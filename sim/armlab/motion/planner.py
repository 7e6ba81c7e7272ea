"""A free way through joint space: RRT-Connect, then shortcuts. native/planner.h is the fast one, and this its twin."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.kernel import CollisionKernel
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm

# The search is bounded by a count and not by the clock, so that it ends the same way on every machine.
_MOST_EDGES = 400_000
_TWIN_SHARE = 0.01
_STEP = 1.0
_LEAST_STEP = 0.5
_SHORTCUTS = 40


def find_way(
    kernel: CollisionKernel,
    margins_between: Callable[[Array, float], Array],
    start: Array,
    goals: Sequence[Array],
    ranges: Array,
) -> tuple[Array, Array]:
    """The waypoints from `start` to a goal, and the margins that they keep.

    `goals` are rows of postures in groups, the better first. `margins_between` is given the ends and the share of the
    usual margins to ask for. `ranges` (3, n) has each joint's lowest and highest value, and what a unit of it counts as
    a length.
    """
    native, tries = getattr(kernel, "plan", None), 0
    stages = [(goals[:count], 1.0, 0.02) for count in range(1, len(goals) + 1)]
    for groups, share, effort in [*stages, (goals, 0.3, 0.06), (goals, 0.02, 0.9)]:
        ends = np.vstack([start, *groups])
        margins, edges = margins_between(ends, share), math.ceil(_MOST_EDGES * effort * (1 if native else _TWIN_SHARE))
        way = (
            native(ends, margins, ranges, edges)
            if native
            else _Search(kernel, margins, ranges, edges).way(start, list(ends[1:]))
        )
        if len(way):
            return np.array(way), margins
        tries += edges
    raise MotionError(f"the move cannot be made: no way around the collision was found in {tries} tries")


class _Tree:
    def __init__(self, roots: list[Array]) -> None:
        self.postures, self.parents, self.has_failed = roots, [-1] * len(roots), set[int]()

    def branch(self) -> list[Array]:
        """From the last node to its root."""
        nodes = [len(self.postures) - 1]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return [self.postures[node] for node in nodes]


class _Search:
    def __init__(self, kernel: CollisionKernel, margins: Array, ranges: Array, most_edges: int) -> None:
        self._kernel, self._margins, self._edges_left = kernel, margins, most_edges
        self._lower, self._upper, self._units = ranges
        self._random = np.random.default_rng(0)

    def way(self, start: Array, goals: list[Array]) -> list[Array]:
        for goal in goals:
            if self._is_free(start, goal):
                return [start, goal]
        trees = _Tree([start]), _Tree(goals)
        while self._edges_left > 0:
            own, other = trees if len(trees[0].postures) < len(trees[1].postures) else trees[::-1]
            sample = self._random.uniform(self._lower, self._upper)
            near = self._nearest(own, sample)
            if not self._grow(own, near, sample, _LEAST_STEP if near in own.has_failed else _STEP):
                own.has_failed.add(near)
                continue
            q = own.postures[-1]
            node = self._nearest(other, q)
            while self._grow(other, node, q, _STEP):
                if other.postures[-1] is q:
                    return self._shortened([*trees[0].branch()[::-1], *trees[1].branch()[1:]])
                node = len(other.postures) - 1
        return []

    def _is_free(self, start: Array, end: Array) -> bool:
        self._edges_left -= 1
        if any(self._kernel.hits(q[None], self._margins)[0] >= 0 for q in (end, (start + end) / 2)):
            return False
        return self._kernel.is_free(np.array([start, end]), self._margins)

    def _nearest(self, tree: _Tree, q: Array) -> int:
        return int(np.linalg.norm((tree.postures - q) * self._units, axis=1).argmin())

    def _grow(self, tree: _Tree, node: int, towards: Array, step: float) -> bool:
        start = tree.postures[node]
        length = norm((towards - start) * self._units)
        q = towards if length <= step else start + step / length * (towards - start)
        if is_free := self._is_free(start, q):
            tree.postures.append(q)
            tree.parents.append(node)
        return is_free

    def _shortened(self, way: list[Array]) -> list[Array]:
        """Waypoints are pulled towards the line between their neighbours, and dropped where they can be."""
        for attempt in range(_SHORTCUTS + 1):
            for n in reversed(range(1, len(way) - 1)) if attempt % 20 == 0 else ():
                if self._is_free(way[n - 1], way[n + 1]):
                    del way[n]
            if len(way) < 3:
                break
            n = int(self._random.integers(1, len(way) - 1))
            pulled = way[n] + self._random.random() * ((way[n - 1] + way[n + 1]) / 2 - way[n])
            if self._is_free(way[n - 1], pulled) and self._is_free(pulled, way[n + 1]):
                way[n] = pulled
        return way
