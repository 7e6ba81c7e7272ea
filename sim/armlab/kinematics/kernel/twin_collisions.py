"""Collision checking in plain numpy. The C kernel has the same algorithms.

Every solid has a bounding ball. The distance between two balls is a cheap lower bound on that between their solids, and
only the pairs that this bound does not settle are measured exactly.

A path is checked continuously, by adaptive bisection. An interval of it is judged from its middle: a pair is clear all
along if its distance there exceeds its margin by more than the two solids can approach each other within the interval.
The other pairs are judged again on each half.

An *owner* is a group of solids that is checked as one. The first owners are *watched*: only pairs with one of those
count. `margins` (watched, owners) has the distance below which each pair collides. The caller sets NaN for a pair that
is not checked, and also on and below the diagonal, so that no pair is there twice.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.distance import solid_distance
from armlab.geometry.triangles import Indices
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.spatial.arrays import Array, Mask

# A sweep may overlook a pair that comes inside its margin by less than the larger of this many metres and this
# fraction of the margin. Without such a tolerance, bisection would never end for a pair that just grazes.
_SWEEP_TOLERANCE = 1e-5
_SWEEP_TOLERANCE_PER_MARGIN = 0.1

# The verdicts on a pair of solids over an interval of a path.
_CLEAR = 1  # It collides nowhere in the interval.
_UNSURE = 2
_HIT = 3  # It collides at the middle of the interval.


class _Pairs(NamedTuple):
    """Pairs of solids: the indices of solids `a` and `b`, and the index of their owners in the flattened margins."""

    a: Indices
    b: Indices
    owner_pair: Indices

    def where(self, selection: Mask) -> _Pairs:
        return _Pairs(self.a[selection], self.b[selection], self.owner_pair[selection])

    def one_by_one(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.a.tolist(), self.b.tolist(), self.owner_pair.tolist(), strict=True)


class _Posture(NamedTuple):
    """Where everything is in the world, for one configuration."""

    body_poses: Array
    solid_poses: Array
    ball_centers: Array


class _Interval(NamedTuple):
    """An interval of a path, and the pairs that may collide in it. Position i is the path's waypoint i."""

    start: float
    end: float
    pairs: _Pairs

    @property
    def is_within_one_line(self) -> bool:
        return self.end - self.start <= 1

    @property
    def middle(self) -> float:
        """Where the interval is judged and split. That is at a waypoint for as long as there is one inside."""
        if self.is_within_one_line:
            return (self.start + self.end) / 2
        return (self.start + self.end) // 2

    def halves(self, in_doubt: Mask) -> list[_Interval]:
        """Return the halves in which the pairs `in_doubt` must be judged again. The later is first, for a stack."""
        middle = self.middle
        if not in_doubt.any() or not self.start < middle < self.end:
            return []
        pairs = self.pairs.where(in_doubt)
        return [_Interval(middle, self.end, pairs), _Interval(self.start, middle, pairs)]


class _Path:
    """Straight lines in joint space through `waypoints`, (N, n)."""

    def __init__(self, waypoints: Array) -> None:
        self._waypoints = waypoints
        moves = np.diff(waypoints, axis=0, prepend=waypoints[:1])
        self._travelled = np.cumsum(np.abs(moves), axis=0)

    def at(self, position: float) -> Array:
        return _interpolated(self._waypoints, position)

    def travel_from_middle(self, interval: _Interval) -> Array:
        """Return a bound on how far each joint gets from its value at the middle of the interval, (n,)."""
        at_middle = _interpolated(self._travelled, interval.middle)
        before = at_middle - _interpolated(self._travelled, interval.start)
        after = _interpolated(self._travelled, interval.end) - at_middle
        return np.maximum(before, after)


def _interpolated(rows: Array, position: float) -> Array:
    """Interpolate linearly between the rows, at a fractional index."""
    index = int(position)
    following = min(index + 1, len(rows) - 1)
    between: Array = rows[index] + (position - index) * (rows[following] - rows[index])
    return between


class NumpyCollisions:
    """The numpy twin of the C collision kernel. `CollisionKernel` says what the public methods do."""

    def __init__(self, tree: SolidTree) -> None:
        self._tree = tree
        self._body_of_solid = tree.places[:, 0]
        self._owner_of_solid = tree.places[:, 1]
        # These are homogeneous column vectors, each in its solid's frame.
        self._ball_centers = np.array([[*solid.center, 1.0] for solid in tree.solids]).reshape(-1, 4, 1)
        self._ball_radii = np.array([solid.reach for solid in tree.solids])

        # is_ancestor[i, j] says that body j is body i or lies between it and the world.
        is_ancestor = np.eye(len(tree.parents) + 1, dtype=bool)
        for body, parent in enumerate(tree.parents, 1):
            is_ancestor[body] |= is_ancestor[parent]
        # (solids, joints): whether the joint moves the solid. The world, in column 0, has no joint.
        self._is_moved_by = is_ancestor[self._body_of_solid, 1:]

    def hits(self, q: Array, margins: Array, /) -> NDArray[np.intc]:
        pairs = self._checked_pairs(margins)
        flat_margins = margins.ravel()
        found = [self._first_hit(self._posture(configuration), pairs, flat_margins) for configuration in q]
        return np.array(found, dtype=np.intc)

    def distances(self, q: Array, margins: Array, /) -> Array:
        pairs = self._checked_pairs(margins)
        found = [self._smallest_distance(self._posture(configuration), pairs) for configuration in q]
        return np.array(found, dtype=float)

    def gaps(self, q: Array, caps: Array, /) -> Array:
        pairs = self._checked_pairs(caps)
        smallest = caps.flatten()
        for configuration in q:
            posture = self._posture(configuration)
            may_be_nearer = self._lower_bounds(posture, pairs) < smallest[pairs.owner_pair]
            for a, b, owner_pair in pairs.where(may_be_nearer).one_by_one():
                smallest[owner_pair] = self._distance(posture, a, b, -math.inf, smallest[owner_pair])
        return smallest.reshape(caps.shape)

    def is_free(self, q: Array, margins: Array, /) -> bool:
        path = _Path(q)
        stack = [_Interval(0.0, len(q) - 1.0, self._checked_pairs(margins))]
        while stack:
            interval = stack.pop()
            verdicts = self._verdicts(path, interval, margins.ravel())
            if (verdicts == _HIT).any():
                return False
            stack += interval.halves(verdicts != _CLEAR)
        return True

    def sweep(self, q: Array, margins: Array, colliding: Mask, /) -> list[tuple[float, int]]:
        # This is a view, so the caller's array is brought to the end of the path.
        colliding = colliding.reshape(-1)
        beginnings: list[tuple[float, int]] = []
        path = _Path(q)
        stack = [_Interval(0.0, len(q) - 1.0, self._checked_pairs(margins))]
        while stack:
            interval = stack.pop()
            verdicts = self._verdicts(path, interval, margins.ravel())
            owner_pairs = interval.pairs.owner_pair
            in_doubt = verdicts != _CLEAR

            # Two owners have parted if all the pairs of their solids are clear.
            colliding[np.setdiff1d(owner_pairs, owner_pairs[in_doubt])] = False
            # A hit in a longer interval is not reported yet, since halving will locate its beginning better.
            if interval.is_within_one_line:
                hit = np.unique(owner_pairs[verdicts == _HIT])
                beginnings += [(interval.middle, int(pair)) for pair in hit if not colliding[pair]]
                colliding[hit] = True
                in_doubt &= ~np.isin(owner_pairs, hit)
            stack += interval.halves(in_doubt)
        return beginnings

    def _checked_pairs(self, margins: Array) -> _Pairs:
        """List the pairs of solids whose owners have a margin that is not NaN."""
        owner = self._owner_of_solid
        watched_solids = np.flatnonzero(owner < self._tree.watched)
        margins_by_solid = margins[owner[watched_solids]][:, owner]
        among_watched, b = np.nonzero(~np.isnan(margins_by_solid))
        a = watched_solids[among_watched]
        return _Pairs(a, b, owner[a] * self._tree.owners + owner[b])

    def _posture(self, q: Array) -> _Posture:
        """Do forward kinematics of the whole tree for one configuration, (n,)."""
        tree = self._tree
        in_parents = tree.constants @ _motions_along_z(q[tree.columns] * tree.scales, tree.slides)
        body_poses = np.concatenate([np.eye(4)[None], in_parents])
        for body, parent in enumerate(tree.parents, 1):
            body_poses[body] = body_poses[parent] @ body_poses[body]
        solid_poses = body_poses[self._body_of_solid] @ tree.poses
        ball_centers = (solid_poses @ self._ball_centers)[:, :3, 0]
        return _Posture(body_poses, solid_poses, ball_centers)

    def _lower_bounds(self, posture: _Posture, pairs: _Pairs) -> Array:
        """Return the distance between each pair's bounding balls, or -inf where those overlap.

        How deep the balls overlap is not relied on as a bound, so such a pair is always measured.
        """
        between_centers = np.linalg.norm(posture.ball_centers[pairs.a] - posture.ball_centers[pairs.b], axis=1)
        between_balls = between_centers - self._ball_radii[pairs.a] - self._ball_radii[pairs.b]
        return np.where(between_balls > 0, between_balls, -np.inf)

    def _distance(self, posture: _Posture, a: int, b: int, lower: float, upper: float) -> float:
        """Return the distance between two solids, or `upper` if that is smaller. Below `lower` it is not exact."""
        solids = self._tree.solids
        return solid_distance(solids[a], posture.solid_poses[a], solids[b], posture.solid_poses[b], lower, upper)

    def _first_hit(self, posture: _Posture, pairs: _Pairs, flat_margins: Array) -> int:
        """Return the first pair of owners that collides, or -1."""
        may_collide = self._lower_bounds(posture, pairs) < flat_margins[pairs.owner_pair]
        for a, b, owner_pair in pairs.where(may_collide).one_by_one():
            margin = flat_margins[owner_pair]
            if self._distance(posture, a, b, margin, margin) < margin:
                return owner_pair
        return -1

    def _smallest_distance(self, posture: _Posture, pairs: _Pairs) -> float:
        lower_bounds = self._lower_bounds(posture, pairs)
        smallest = math.inf
        for i in np.argsort(lower_bounds).tolist():
            if lower_bounds[i] < smallest:
                smallest = self._distance(posture, pairs.a[i], pairs.b[i], -math.inf, smallest)
        return smallest

    def _verdicts(self, path: _Path, interval: _Interval, flat_margins: Array) -> Indices:
        """Judge each pair of an interval as _CLEAR, _UNSURE or _HIT, from the posture at its middle."""
        pairs = interval.pairs
        posture = self._posture(path.at(interval.middle))
        margin = flat_margins[pairs.owner_pair]
        tolerance = np.maximum(_SWEEP_TOLERANCE, _SWEEP_TOLERANCE_PER_MARGIN * margin)
        approach = self._max_approach(posture, pairs, path.travel_from_middle(interval))
        approach = np.maximum(approach - tolerance, 0.0)
        safe_distance = margin + approach
        verdicts = np.where(self._lower_bounds(posture, pairs) < safe_distance, _UNSURE, _CLEAR)

        # Where the solids can move by more than their size, halving the interval is cheaper than measuring them.
        larger_radius = np.maximum(self._ball_radii[pairs.a], self._ball_radii[pairs.b])
        worth_measuring = (verdicts == _UNSURE) & (approach <= larger_radius)
        for i in np.flatnonzero(worth_measuring).tolist():
            distance = self._distance(posture, pairs.a[i], pairs.b[i], margin[i], safe_distance[i])
            if distance < margin[i]:
                verdicts[i] = _HIT
            elif distance >= safe_distance[i]:
                verdicts[i] = _CLEAR
        return verdicts

    def _max_approach(self, posture: _Posture, pairs: _Pairs, joint_travel: Array) -> Array:
        """Bound how much nearer each pair can get, in metres, if each joint moves by at most `joint_travel`, (n,).

        A slide moves a solid by its travel. A turn moves it by at most the angle times the lever arm, which is the
        distance from the axis to the far side of the solid's bounding ball.
        """
        tree = self._tree
        axis_directions = posture.body_poses[1:, :3, 2]
        axis_points = posture.body_poses[1:, :3, 3]
        # The next arrays have a row for each solid and a column for each joint of the tree.
        offsets = posture.ball_centers[:, None] - axis_points
        lever_arms = np.linalg.norm(np.cross(axis_directions, offsets), axis=2) + self._ball_radii[:, None]
        metres_per_unit = np.where(tree.slides, 1.0, lever_arms)
        solid_travel = np.abs(tree.scales) * joint_travel[tree.columns] * metres_per_unit

        # A joint that moves both solids of a pair does not change their distance.
        moves_a = self._is_moved_by[pairs.a]
        moves_b = self._is_moved_by[pairs.b]
        travel_of_a = np.where(moves_a & ~moves_b, solid_travel[pairs.a], 0.0)
        travel_of_b = np.where(moves_b & ~moves_a, solid_travel[pairs.b], 0.0)
        approach: Array = (travel_of_a + travel_of_b).sum(axis=1)
        return approach


def _motions_along_z(values: Array, slides: NDArray[np.intc]) -> Array:
    """Return a transform for each value, (m, 4, 4): a slide along z where `slides` is set, and else a turn about z."""
    angles = np.where(slides, 0.0, values)
    cosines = np.cos(angles)
    sines = np.sin(angles)
    motions = np.tile(np.eye(4), (len(values), 1, 1))
    motions[:, 0, 0] = cosines
    motions[:, 0, 1] = -sines
    motions[:, 1, 0] = sines
    motions[:, 1, 1] = cosines
    motions[:, 2, 3] = np.where(slides, values, 0.0)
    return motions
