"""The convex core of time-optimal timing: an interior-point method. native/least_time.h is the same in C."""

from __future__ import annotations

import numpy as np

from armlab.kinematics import kernel
from armlab.spatial.arrays import Array

_MOST_ROUNDS = 150
# The search ends within about this share of the least time.
_CLOSE = 1e-3


def least_time(lengths: Array, squares: Array, bounds: Array, jerks: Array, start: Array) -> Array:
    """The K control values m of the squared speed that cover K intervals soonest, from a `start` within the limits.

    Each last axis holds the factors of an interval's own value and its two neighbours'. `squares` (K, 2, 3) give x, the
    squared speed, at its start and its end. `bounds` (K, R, 3) must stay between -1 and 1, and `jerks` (K, 2, n, 3)
    within 1 / sqrt(x), at its start and its end. That root is replaced by its tangent in each round, which is on the
    safe side, so every round keeps the limits.
    """
    if native := kernel.native_function("least_time"):
        found: Array = native(*map(np.ascontiguousarray, (lengths, squares, bounds, jerks, start)))
        return found
    count, plain = bounds.shape[:2]
    rows = np.concatenate([bounds, jerks.reshape(count, -1, 3)], axis=1)
    rows, where = (
        np.concatenate([rows, -rows], axis=1),
        np.tile(np.repeat([-1, 0, 1], [plain, *[jerks.shape[2]] * 2]), 2),
    )
    is_jerk, m, share, prices = where >= 0, start, 1.0, None
    for _ in range(_MOST_ROUNDS):
        x = (squares @ _around(m))[..., 0]
        limits = np.where(is_jerk, x[:, where] ** -0.5, 1.0)
        slacks = limits - (rows @ _around(m))[..., 0]
        slopes = -rows - (is_jerk * limits**3 / 2)[..., None] * squares[:, where]
        times = lengths / np.sqrt(m)
        target = share * times.sum() / slacks.size
        prices = target / slacks if prices is None else prices
        blocks = (slopes * (prices / slacks)[..., None]).swapaxes(1, 2) @ slopes
        pulls = ((target / slacks)[:, None] @ slopes)[:, 0]
        # A third of the time's true curvature lets a slow start catch up sooner.
        blocks[:, 1, 1] += times / (4 * m**2)
        pulls[:, 1] += times / (2 * m)
        step = _solved(blocks, pulls)
        changes = (slopes @ _around(step))[..., 0] / slacks
        repricing = target / slacks / prices - 1 - changes
        if not np.isfinite(step).all():
            break
        reach = 1 / max(1.0, -changes.min() / 0.98, -(step / m).min() / 0.8)
        gain = float((times * np.abs(step) / m).sum() / times.sum())
        m, prices = m + reach * step, prices * np.maximum(1 + repricing, 0.1)
        if share <= _CLOSE and gain < _CLOSE:
            break
        share = max(share * (1 - 0.7 * reach * (gain < 0.5)), _CLOSE)
    return m


def _around(values: Array) -> Array:
    padded = np.concatenate([[0.0], values, [0.0]])
    return np.stack([padded[:-2], values, padded[2:]], axis=1)[..., None]


def _solved(blocks: Array, pulls: Array) -> Array:
    """The system with five diagonals that is the sum of each interval's 3x3 one, by L D L^T."""
    count = len(blocks)
    bands, right = np.zeros((3, count + 4)), np.zeros(count + 4)
    for a in range(3):
        right[a : a + count] += pulls[:, a]
        for b in range(a, 3):
            bands[b - a, a : a + count] += blocks[:, a, b]
    (diagonal, near, far), x = bands.tolist(), right.tolist()
    for i in range(1, count + 1):
        first, second = near[i] / diagonal[i], far[i] / diagonal[i]
        diagonal[i + 1] -= first * near[i]
        near[i + 1] -= first * far[i]
        diagonal[i + 2] -= second * far[i]
        x[i + 1] -= first * x[i]
        x[i + 2] -= second * x[i]
    for i in range(count, 0, -1):
        x[i] = (x[i] - near[i] * x[i + 1] - far[i] * x[i + 2]) / diagonal[i]
    return np.array(x[1 : count + 1])
