"""The collision kernel in plain numpy. native/cell.h and native/sweep.h hold the same algorithms."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.distance import solid_gap
from armlab.geometry.triangles import Indices
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.spatial.arrays import Array, Mask

_FINEST_TRAVEL, _FINEST_SHARE = 1e-5, 0.1
_CLEAR, _UNSURE, _HIT = 1, 2, 3


class NumpyCollisions:
    """See `CollisionKernel` for what the methods do. Pairs of solids are rows (a, b, index in the margins)."""

    def __init__(self, tree: SolidTree) -> None:
        self._tree = tree
        self._centers = np.array([[*solid.center, 1.0] for solid in tree.solids]).reshape(-1, 4, 1)
        self._reaches = np.array([solid.reach for solid in tree.solids])
        above = np.eye(len(tree.parents) + 1, dtype=bool)
        for body, parent in enumerate(tree.parents, 1):
            above[body] |= above[parent]
        self._joints_above = above[tree.places[:, 0], 1:]

    def _pairs(self, margins: Array) -> Indices:
        owners, tree = self._tree.places[:, 1], self._tree
        watched = np.flatnonzero(owners < tree.watched)
        rows, b = np.nonzero(~np.isnan(margins[owners[watched]][:, owners]))
        return np.column_stack([watched[rows], b, owners[watched[rows]] * tree.owners + owners[b]])

    def _set(self, q: Array) -> None:
        tree = self._tree
        values = q[tree.columns] * tree.scales
        motions, angles = np.tile(np.eye(4), (len(values), 1, 1)), values * (tree.slides == 0)
        motions[:, 0, 0] = motions[:, 1, 1] = np.cos(angles)
        motions[:, 1, 0], motions[:, 0, 1], motions[:, 2, 3] = np.sin(angles), -np.sin(angles), values - angles
        self._frames = np.concatenate([np.eye(4)[None], tree.constants @ motions])
        for body, parent in enumerate(tree.parents, 1):
            self._frames[body] = self._frames[parent] @ self._frames[body]
        self._poses = self._frames[tree.places[:, 0]] @ tree.poses
        self._balls = (self._poses @ self._centers)[:, :3, 0]

    def _apart(self, pairs: Indices) -> Array:
        """The gaps between the solids' balls, where those are apart."""
        a, b = pairs[:, 0], pairs[:, 1]
        gaps = np.linalg.norm(self._balls[a] - self._balls[b], axis=1) - self._reaches[a] - self._reaches[b]
        return np.where(gaps > 0, gaps, -np.inf)

    def _gap(self, a: int, b: int, lower: float, upper: float) -> float:
        return solid_gap(self._tree.solids[a], self._poses[a], self._tree.solids[b], self._poses[b], lower, upper)

    def hits(self, rows: Array, margins: Array, /) -> NDArray[np.intc]:
        pairs, flat, found = self._pairs(margins), margins.ravel(), []
        for q in rows:
            self._set(q)
            near = pairs[self._apart(pairs) < flat[pairs[:, 2]]].tolist()
            found.append(next((n for a, b, n in near if self._gap(a, b, flat[n], flat[n]) < flat[n]), -1))
        return np.array(found, dtype=np.intc)

    def distances(self, rows: Array, margins: Array, /) -> Array:
        pairs, found = self._pairs(margins), np.full(len(rows), np.inf)
        for row, q in enumerate(rows):
            self._set(q)
            apart = self._apart(pairs)
            for n in np.argsort(apart).tolist():
                if apart[n] < found[row]:
                    found[row] = self._gap(pairs[n, 0], pairs[n, 1], -math.inf, found[row])
        return found

    def gaps(self, rows: Array, caps: Array, /) -> Array:
        pairs, found = self._pairs(caps), caps.flatten()
        for q in rows:
            self._set(q)
            for a, b, n in pairs[self._apart(pairs) < found[pairs[:, 2]]].tolist():
                found[n] = self._gap(a, b, -math.inf, found[n])
        return found.reshape(caps.shape)

    def sweep(self, rows: Array, margins: Array, inside: Mask, /) -> list[tuple[float, int]]:
        return list(self._events(rows, margins, inside.reshape(-1)))

    def is_free(self, rows: Array, margins: Array, /) -> bool:
        return next(self._events(rows, margins, None), None) is None

    def _events(self, rows: Array, margins: Array, inside: Mask | None) -> Iterator[tuple[float, int]]:
        states = np.stack([rows, np.cumsum(np.abs(np.diff(rows, axis=0, prepend=rows[:1])), axis=0)], axis=1)

        def at(position: float) -> Array:
            row = int(position)
            state: Array = states[row] + (position - row) * (states[min(row + 1, len(rows) - 1)] - states[row])
            return state

        stretches = [(0.0, len(rows) - 1.0, self._pairs(margins))]
        while stretches:
            start, end, pairs = stretches.pop()
            is_short = end - start <= 1
            middle = (start + end) / 2 if is_short else (start + end) // 2
            q, there = at(middle)
            self._set(q)
            verdicts = self._verdicts(pairs, margins.ravel(), np.maximum(there - at(start)[1], at(end)[1] - there))
            hit = np.unique(pairs[verdicts == _HIT, 2]) if is_short or inside is None else pairs[:0, 2]
            yield from ((middle, int(n)) for n in hit if inside is None or not inside[n])
            if inside is not None:
                inside[np.setdiff1d(pairs[:, 2], pairs[verdicts != _CLEAR, 2])], inside[hit] = False, True
            if len(left := pairs[(verdicts != _CLEAR) & ~np.isin(pairs[:, 2], hit)]) and start < middle < end:
                stretches += [(middle, end, left), (start, middle, left)]

    def _verdicts(self, pairs: Indices, margins: Array, turns: Array) -> Indices:
        tree, joints = self._tree, self._frames[1:]
        across = np.linalg.norm(np.cross(joints[:, :3, 2], self._balls[:, None] - joints[:, :3, 3]), axis=2)
        travels = (
            np.abs(tree.scales) * turns[tree.columns] * np.where(tree.slides, 1.0, across + self._reaches[:, None])
        )
        a, b, least = pairs[:, 0], pairs[:, 1], margins[pairs[:, 2]]
        own, other = self._joints_above[a], self._joints_above[b]
        closing = (travels[a] * (own & ~other) + travels[b] * (other & ~own)).sum(axis=1)
        doubt = np.maximum(closing - np.maximum(_FINEST_TRAVEL, _FINEST_SHARE * least), 0.0)
        verdicts = np.where(self._apart(pairs) < least + doubt, _UNSURE, _CLEAR)
        # A long stretch is sooner halved than measured.
        for n in np.flatnonzero(
            (verdicts == _UNSURE) & (doubt <= np.maximum(self._reaches[a], self._reaches[b]))
        ).tolist():
            gap = self._gap(a[n], b[n], least[n], least[n] + doubt[n])
            verdicts[n] = _HIT if gap < least[n] else _UNSURE if gap < least[n] + doubt[n] else _CLEAR
        return verdicts
