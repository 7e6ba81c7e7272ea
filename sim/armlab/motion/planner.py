"""A collision-free path through joint space, by RRT-Connect and then shortcuts.

RRT-Connect grows two trees of free configurations, one from the start and one from the goals. In each round one tree
takes a step towards a random configuration, and the other then steps straight towards the new node until it meets
that node or is blocked. The C kernel has the fast planner, and the one here is used without it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.kernel import CollisionKernel
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm

# The search is bounded by a count of edges and not by the clock, so that it ends the same way on every machine.
_MAX_EDGES = 400_000
# The planner in numpy is slower, and gets this fraction of them.
_NUMPY_EDGE_FRACTION = 0.01
# The longest edge of a tree, in radians or arm sizes; and the same from a node that has been blocked before.
_STEP = 1.0
_STEP_AFTER_FAILURE = 0.5
# Shortening a path tries so many times to move a waypoint, and every so often to drop each one.
_SHORTCUT_ATTEMPTS = 40
_ATTEMPTS_PER_PRUNING = 20
_NO_PARENT = -1


class _Stage(NamedTuple):
    """One search: its groups of goals, and its fractions of the usual margins and of all the edges."""

    goals: Sequence[Array]
    margin_fraction: float
    edge_fraction: float


def find_path(
    kernel: CollisionKernel,
    margins_between: Callable[[Array, float], Array],
    start: Array,
    goals: Sequence[Array],
    ranges: Array,
) -> tuple[Array, Array]:
    """Return free waypoints (N, n) from `start` to one of the goals, and the margins that the path keeps.

    Short searches come first, with one more group of goals each time. Longer ones with smaller margins follow.

    Args:
        margins_between: Gives the margins to require, from the start and the goals (N, n) and from the fraction of the
            usual margins that is wanted.
        goals: Groups of configurations, each (N, n), with the better groups first.
        ranges: (3, n). Each joint's lowest value, its highest value, and its weight in distances.
    """
    stages = [_Stage(goals[:count], 1.0, 0.02) for count in range(1, len(goals) + 1)]
    stages.append(_Stage(goals, margin_fraction=0.3, edge_fraction=0.06))
    stages.append(_Stage(goals, margin_fraction=0.02, edge_fraction=0.9))

    native_plan = getattr(kernel, "plan", None)
    tries = 0
    for stage in stages:
        ends = np.vstack([start, *stage.goals])
        margins = margins_between(ends, stage.margin_fraction)
        if native_plan:
            max_edges = math.ceil(_MAX_EDGES * stage.edge_fraction)
            waypoints = native_plan(ends, margins, ranges, max_edges)
        else:
            max_edges = math.ceil(_MAX_EDGES * stage.edge_fraction * _NUMPY_EDGE_FRACTION)
            waypoints = _RRTConnect(kernel, margins, ranges, max_edges).search(start, list(ends[1:]))
        if len(waypoints):
            return np.array(waypoints), margins
        tries += max_edges
    raise MotionError(f"the move cannot be made: no way around the collision was found in {tries} tries")


class _Tree:
    """Configurations that are joined by free edges to one of the roots. A node is an index into them."""

    def __init__(self, roots: list[Array]) -> None:
        self.configurations = roots
        self.parents = [_NO_PARENT] * len(roots)
        self.blocked_nodes: set[int] = set()

    @property
    def newest(self) -> int:
        return len(self.configurations) - 1

    def branch(self) -> list[Array]:
        """Return the configurations from the newest node back to its root."""
        branch = []
        node = self.newest
        while node != _NO_PARENT:
            branch.append(self.configurations[node])
            node = self.parents[node]
        return branch


class _RRTConnect:
    """One search, which may test `max_edges` edges. Its random numbers are always the same."""

    def __init__(self, kernel: CollisionKernel, margins: Array, ranges: Array, max_edges: int) -> None:
        self._kernel = kernel
        self._margins = margins
        self._edges_left = max_edges
        self._lower, self._upper, self._weights = ranges
        self._random = np.random.default_rng(0)

    def search(self, start: Array, goals: list[Array]) -> list[Array]:
        """Return the waypoints from `start` to one of the goals, or none if the edges run out."""
        for goal in goals:
            if self._is_free(start, goal):
                return [start, goal]
        start_tree = _Tree([start])
        goal_tree = _Tree(goals)
        while self._edges_left > 0:
            # The smaller tree explores. Of two equal ones, that is the goals'.
            smaller, larger = sorted([goal_tree, start_tree], key=lambda tree: len(tree.configurations))
            if self._explore(smaller) and self._connect(larger, smaller.configurations[-1]):
                from_start = start_tree.branch()[::-1]
                to_goal = goal_tree.branch()[1:]
                return self._shortened(from_start + to_goal)
        return []

    def _explore(self, tree: _Tree) -> bool:
        """Take one step towards a random configuration, and tell whether the tree has grown."""
        sample = self._random.uniform(self._lower, self._upper)
        node = self._nearest(tree, sample)
        step = _STEP_AFTER_FAILURE if node in tree.blocked_nodes else _STEP
        if self._extend(tree, node, sample, step):
            return True
        tree.blocked_nodes.add(node)
        return False

    def _connect(self, tree: _Tree, target: Array) -> bool:
        """Step straight towards `target` until blocked, and tell whether the tree has reached it."""
        node = self._nearest(tree, target)
        while self._extend(tree, node, target, _STEP):
            node = tree.newest
            if tree.configurations[node] is target:
                return True
        return False

    def _extend(self, tree: _Tree, node: int, target: Array, step: float) -> bool:
        """Add an edge of at most `step` from `node` towards `target` if it is free, and tell whether it is."""
        start = tree.configurations[node]
        distance = norm((target - start) * self._weights)
        end = target if distance <= step else start + step / distance * (target - start)
        if not self._is_free(start, end):
            return False
        tree.configurations.append(end)
        tree.parents.append(node)
        return True

    def _nearest(self, tree: _Tree, q: Array) -> int:
        offsets = (tree.configurations - q) * self._weights
        return int(np.linalg.norm(offsets, axis=1).argmin())

    def _is_free(self, start: Array, end: Array) -> bool:
        """Test one edge. Its end and its middle are tried first, which is much cheaper than the whole of it."""
        self._edges_left -= 1
        for q in (end, (start + end) / 2):
            if self._kernel.hits(q[None], self._margins)[0] >= 0:
                return False
        return self._kernel.is_free(np.array([start, end]), self._margins)

    def _shortened(self, waypoints: list[Array]) -> list[Array]:
        """Shorten a path in place, by dropping waypoints and by pulling others towards their neighbours."""
        for attempt in range(_SHORTCUT_ATTEMPTS + 1):
            if attempt % _ATTEMPTS_PER_PRUNING == 0:
                self._drop_needless(waypoints)
            if len(waypoints) < 3:
                break
            self._pull_one_in(waypoints)
        return waypoints

    def _drop_needless(self, waypoints: list[Array]) -> None:
        for index in reversed(range(1, len(waypoints) - 1)):
            if self._is_free(waypoints[index - 1], waypoints[index + 1]):
                del waypoints[index]

    def _pull_one_in(self, waypoints: list[Array]) -> None:
        """Move a random waypoint some way towards the middle of its neighbours, if the path stays free."""
        index = int(self._random.integers(1, len(waypoints) - 1))
        before, corner, after = waypoints[index - 1 : index + 2]
        pulled = corner + self._random.random() * ((before + after) / 2 - corner)
        if self._is_free(before, pulled) and self._is_free(pulled, after):
            waypoints[index] = pulled
