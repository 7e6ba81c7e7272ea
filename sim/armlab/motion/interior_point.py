"""A primal-dual interior-point method for the problem that `speed_spline` sets up. The C kernel has the same one.

The unknowns are K control values m of the squared speed x, one for each interval of a path. The problem is

    minimise    the sum of lengths / sqrt(m), which estimates the duration
    subject to  |linear_rows . m| <= 1
                |jerk_rows . m| <= 1 / sqrt(x)

Each row is a stencil: its three factors multiply an interval's control value and those of its two neighbours. So the
Newton system has five diagonals, and a round takes a time that is proportional to K.

The jerk constraints are not convex. In each round, 1 / sqrt(x) is replaced by its tangent, which lies below it. So
every round keeps the limits.
"""

from __future__ import annotations

import numpy as np

from armlab.kinematics import kernel
from armlab.spatial.arrays import Array

_MAX_ROUNDS = 150
# The search ends within about this fraction of the minimum time.
_TOLERANCE = 1e-3
# One step takes away at most these fractions of a slack and of a control value.
_MAX_SLACK_LOSS = 0.98
_MAX_VALUE_LOSS = 0.8
# One step leaves at least this fraction of a multiplier.
_MIN_MULTIPLIER_RATIO = 0.1
# A full step lowers the barrier by this fraction, once the relative size of the steps is below the threshold.
_BARRIER_DECREASE = 0.7
_SETTLED_STEP_SIZE = 0.5


def least_time(lengths: Array, x_rows: Array, linear_rows: Array, jerk_rows: Array, start: Array) -> Array:
    """Return the control values (K,) with which the intervals are covered soonest.

    Args:
        lengths: The lengths of the intervals, (K,).
        x_rows: The stencils of x at the start and the end of each interval, (K, 2, 3).
        linear_rows: The stencils of R constraints for each interval, (K, R, 3).
        jerk_rows: The stencils of n joints' jerks at the start and the end of each interval, (K, 2, n, 3).
        start: Control values that are strictly inside the constraints.
    """
    native = kernel.native_function("least_time")
    if native:
        m: Array = native(*map(np.ascontiguousarray, (lengths, x_rows, linear_rows, jerk_rows, start)))
        return m
    return _least_time_in_numpy(lengths, _Constraints(x_rows, linear_rows, jerk_rows), start)


class _Constraints:
    """All constraints in the one-sided form row . m <= bound. There are C for each interval: two for each given row."""

    def __init__(self, x_rows: Array, linear_rows: Array, jerk_rows: Array) -> None:
        interval_count, linear_count, _ = linear_rows.shape
        joint_count = jerk_rows.shape[2]
        rows = np.concatenate([linear_rows, jerk_rows.reshape(interval_count, -1, 3)], axis=1)
        self._rows = np.concatenate([rows, -rows], axis=1)
        self._x_rows = x_rows
        # The end of the interval at which each jerk is bounded, 0 or 1. A linear constraint has -1.
        self._ends = np.tile(np.repeat([-1, 0, 1], [linear_count, joint_count, joint_count]), 2)
        self._is_jerk = self._ends >= 0

    def linearised(self, m: Array) -> tuple[Array, Array]:
        """Return the slacks, bound - row . m, as (K, C); and their gradients by m, as stencils (K, C, 3)."""
        x = _applied(self._x_rows, m)
        bounds = np.where(self._is_jerk, x[:, self._ends] ** -0.5, 1.0)
        slacks = bounds - _applied(self._rows, m)
        bound_slopes = np.where(self._is_jerk, -(bounds**3) / 2, 0.0)
        gradients = bound_slopes[..., None] * self._x_rows[:, self._ends] - self._rows
        return slacks, gradients


def _least_time_in_numpy(lengths: Array, constraints: _Constraints, start: Array) -> Array:
    m = start
    multipliers = None
    # The duality gap that is aimed at, as a fraction of the duration.
    relative_gap = 1.0
    for _ in range(_MAX_ROUNDS):
        slacks, gradients = constraints.linearised(m)
        times = lengths / np.sqrt(m)
        # On the central path, each multiplier times its slack is equal to the barrier parameter.
        barrier = relative_gap * times.sum() / slacks.size
        central_multipliers = barrier / slacks
        if multipliers is None:
            multipliers = central_multipliers

        step = _newton_step(m, times, gradients, multipliers / slacks, central_multipliers)
        if not np.isfinite(step).all():
            break
        # These changes are relative to the present values.
        slack_changes = _applied(gradients, step) / slacks
        multiplier_changes = central_multipliers / multipliers - 1 - slack_changes
        step_size = float((times * np.abs(step) / m).sum() / times.sum())
        step_fraction = _step_fraction(slack_changes, step / m)

        m = m + step_fraction * step
        multipliers = multipliers * np.maximum(1 + multiplier_changes, _MIN_MULTIPLIER_RATIO)
        if relative_gap <= _TOLERANCE and step_size < _TOLERANCE:
            break
        if step_size < _SETTLED_STEP_SIZE:
            relative_gap = max(relative_gap * (1 - _BARRIER_DECREASE * step_fraction), _TOLERANCE)
    return m


def _newton_step(m: Array, times: Array, gradients: Array, weights: Array, central_multipliers: Array) -> Array:
    """Return the Newton step in m for the duration plus the logarithmic barrier. `weights` are multipliers / slacks."""
    hessians = (gradients * weights[..., None]).swapaxes(1, 2) @ gradients
    descents = (central_multipliers[:, None] @ gradients)[:, 0]
    # A third of the time's true curvature lets a slow start catch up sooner.
    hessians[:, 1, 1] += times / (4 * m**2)
    descents[:, 1] += times / (2 * m)
    return _solve_pentadiagonal(hessians, descents)


def _step_fraction(slack_changes: Array, value_changes: Array) -> float:
    """Return the fraction of a step, at most 1, that keeps every slack and every control value positive."""
    slack_overshoot = -slack_changes.min() / _MAX_SLACK_LOSS
    value_overshoot = -value_changes.min() / _MAX_VALUE_LOSS
    return float(1 / max(1.0, slack_overshoot, value_overshoot))


def _applied(stencils: Array, values: Array) -> Array:
    """Apply stencils (K, C, 3) to one value for each interval (K,), which gives (K, C)."""
    padded = np.concatenate([[0.0], values, [0.0]])
    triples = np.stack([padded[:-2], values, padded[2:]], axis=1)
    products: Array = (stencils @ triples[..., None])[..., 0]
    return products


def _solve_pentadiagonal(blocks: Array, right_sides: Array) -> Array:
    """Solve the symmetric system that is the sum of each interval's 3x3 system, by the factorisation L D L^T.

    `blocks` are (K, 3, 3) and `right_sides` (K, 3).
    """
    count = len(blocks)
    # The unknowns are entries 1 to K. The padding around them spares the loops a test for the ends.
    bands = np.zeros((3, count + 4))
    right = np.zeros(count + 4)
    for row in range(3):
        right[row : row + count] += right_sides[:, row]
        for column in range(row, 3):
            bands[column - row, row : row + count] += blocks[:, row, column]

    diagonal, near, far = bands.tolist()
    x = right.tolist()
    for i in range(1, count + 1):
        near_factor = near[i] / diagonal[i]
        far_factor = far[i] / diagonal[i]
        diagonal[i + 1] -= near_factor * near[i]
        near[i + 1] -= near_factor * far[i]
        diagonal[i + 2] -= far_factor * far[i]
        x[i + 1] -= near_factor * x[i]
        x[i + 2] -= far_factor * x[i]
    for i in range(count, 0, -1):
        remainder = x[i] - near[i] * x[i + 1] - far[i] * x[i + 2]
        x[i] = remainder / diagonal[i]
    return np.array(x[1 : count + 1])
