"""Time-optimal path parameterisation on one fixed grid, with limits on speed, acceleration and jerk.

The unknown is x(s), the squared speed of the progress s, and a prime is a derivative by s. With d1, d2 and d3 for a
joint's derivatives by s, and V, A and J for its limits, the problem is

    minimise    the integral of ds / sqrt(x), which is the duration
    subject to  d1^2 x <= V^2, and sqrt(x) <= the speed that was asked for
                |d2 x + d1 x'/2| <= A
                |d3 x + 3 d2 x'/2 + d1 x''/2| <= J / sqrt(x)

for every joint, with x = 0 at both ends.

x is a quadratic spline with one control value m for each interval of the grid. A spline cannot leave x = 0 in a finite
time, so the first and the last interval have a constant jerk instead. The K intervals between those two are the inner
ones, and their control values are what `interior_point` finds.

Within an interval, x and its derivatives are linear in three control values: those of the interval before, of this
one, and of the next. An array called a stencil holds the three factors on its last axis.

`interior_point` minimises the sum of h / sqrt(m) over the intervals, of lengths h. It keeps |stencil . m| <= 1 for the
speed and the acceleration, where the lower bound on a speed is idle, and |stencil . m| <= 1 / sqrt(x) for the jerk.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.motion.interior_point import least_time
from armlab.motion.profile import Profile
from armlab.motion.splines import Polynomials, quintics
from armlab.spatial.arrays import Array

# Takes values of s (N,) and the path's slopes there (N, n) to the speed of the progress that was asked for (N,).
Ceiling = Callable[[Array, Array], Array]

# An interval is sampled at these fractions: just after its start, in its middle, and just before its end.
_SAMPLE_FRACTIONS = np.array([1e-9, 0.5, 1 - 1e-9])
START, MIDDLE, END = range(3)

# Gauss-Legendre quadrature with four points, moved from [-1, 1] to [0, 1].
_GAUSS_POINTS = (1 + np.array([-0.861136311594053, -0.339981043584856, 0.339981043584856, 0.861136311594053])) / 2
_GAUSS_WEIGHTS = np.array([0.347854845137454, 0.652145154862546, 0.652145154862546, 0.347854845137454]) / 2


class PathSamples:
    """A path, sampled at the start, the middle and the end of each of the N intervals between `nodes`.

    Attributes:
        s: The progress at the samples, (N, 3).
        d1, d2, d3: The joints' first three derivatives by s, each (N, 3, n).
        asked: The speed of the progress that was asked for, (N, 3). It is infinite where none was.
    """

    def __init__(self, path: Polynomials, nodes: Array, ceiling: Ceiling) -> None:
        self.nodes = nodes
        self.s = nodes[:-1, None] + np.diff(nodes)[:, None] * _SAMPLE_FRACTIONS
        # All three samples are read from one segment of the path, however near a knot they are.
        segments = path.segment_at(self.s[:, MIDDLE]).repeat(3)
        d1, d2, d3 = path.derivatives(self.s.ravel(), (1, 2, 3), segments)
        shape = (len(self.s), 3, -1)
        self.d1 = d1.reshape(shape)
        self.d2 = d2.reshape(shape)
        self.d3 = d3.reshape(shape)
        self.asked = ceiling(self.s.ravel(), d1).reshape(-1, 3)


class SpeedSpline(NamedTuple):
    """The squared speed x, given by its value and its slope x' at each node of `grid`."""

    grid: Array
    x: Array
    slopes: Array

    def at(self, s: Array, intervals: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        """Return x, x' and x'' at `s` (N, 3). Row i of `s` lies in the grid's interval `intervals[i]`."""
        start_x = self.x[intervals, None]
        start_slope = self.slopes[intervals, None]
        bend = (np.diff(self.slopes) / np.diff(self.grid))[intervals, None]
        offset = s - self.grid[intervals, None]
        x = start_x + offset * (start_slope + offset * bend / 2)
        return np.abs(x), start_slope + offset * bend, bend

    def as_profile(self) -> Profile:
        """Return the progress over time. Each interval is a quintic that has the spline's rates at both its nodes."""
        h = np.diff(self.grid)
        durations = h * self._time_per_length()
        times = np.concatenate([[0.0], np.cumsum(durations)])
        speed = np.sqrt(self.x)
        acceleration = self.slopes / 2
        leaving = np.array([np.zeros_like(h), speed[:-1], acceleration[:-1]])
        arriving = np.array([h, speed[1:], acceleration[1:]])
        coefficients = quintics(leaving, arriving, durations)
        phases = np.column_stack([times[:-1], self.grid[:-1], *coefficients[1:]])
        return Profile(phases, float(times[-1]), float(self.grid[-1]))

    def _time_per_length(self) -> Array:
        """Return the mean of 1 / sqrt(x) over each interval."""
        h = np.diff(self.grid)[1:-1, None]
        start_x = self.x[1:-2, None]
        start_slope = self.slopes[1:-2, None]
        slope_change = np.diff(self.slopes)[1:-1, None]
        x = start_x + h * _GAUSS_POINTS * (start_slope + _GAUSS_POINTS * slope_change / 2)
        inner = x**-0.5 @ _GAUSS_WEIGHTS
        # With a constant jerk from rest, the mean speed is a third of the final speed.
        first = 3 / np.sqrt(self.x[1])
        last = 3 / np.sqrt(self.x[-2])
        return np.concatenate([[first], inner, [last]])


def fastest_spline(samples: PathSamples, kept: NDArray[np.intp], limits: Array) -> SpeedSpline:
    """Solve the problem on the grid `samples.nodes[kept]`. `limits` (3, n) are V, A and J."""
    _, max_acceleration, max_jerk = limits
    grid = samples.nodes[kept]
    basis = _Basis(np.diff(grid))
    d1 = _at_interval_ends(samples.d1, kept)
    d2 = _at_interval_ends(samples.d2, kept)
    d3 = _at_interval_ends(samples.d3, kept)

    speed_rows = _speed_constraints(basis, samples, kept, limits)
    acceleration_rows = _acceleration_constraints(basis, d1, d2, max_acceleration)
    linear_rows = np.concatenate([speed_rows, acceleration_rows], axis=1)
    jerk_rows = _jerk_constraints(basis, d1, d2, d3, max_jerk)

    # The two outer intervals have no unknown. Their time is counted as extra length of their inner neighbours.
    # An outer interval takes 3 h / sqrt(x), and x at its inner end is below the neighbour's m, so 4 is an estimate.
    # It only weighs the objective: the true duration is worked out afterwards.
    lengths = basis.h[1:-1].copy()
    lengths[[0, -1]] += 4 * basis.h[[0, -1]]
    m = least_time(lengths, basis.x, linear_rows, jerk_rows, _feasible_start(linear_rows, jerk_rows))
    return SpeedSpline(grid, *basis.at_nodes(m))


class _Basis:
    """How the spline depends on its control values, for intervals of the lengths `h` (K + 2,).

    Attributes:
        x, dx: The stencils of x and x' at the start and the end of each inner interval, (K, 2, 3).
        ddx: The stencil of x'', which is constant within an interval, (K, 1, 3).
    """

    def __init__(self, h: Array) -> None:
        self.h = h
        # At a node, x and x' are weighted sums of the control values before and after it. These weights are (2, K + 1).
        both = h[:-1] + h[1:]
        self._value_weights = np.array([h[1:], h[:-1]]) / both
        self._slope_weights = np.array([-2 / both, 2 / both])
        # A constant jerk from rest ends with x' = 4 x / (3 h). For the spline to join that, an outer control value
        # must be this multiple of its inner neighbour.
        self._first_ratio = 1 / (3 + 2 * h[1] / h[0])
        self._last_ratio = 1 / (3 + 2 * h[-2] / h[-1])

        self.x = self._stencils(self._value_weights)
        self.dx = self._stencils(self._slope_weights)
        self.ddx = (self.dx[:, 1:] - self.dx[:, :1]) / h[1:-1, None, None]

    def at_nodes(self, inner_m: Array) -> tuple[Array, Array]:
        """Return x and x' at every node, from the K inner control values. Both are 0 at the two ends."""
        m = np.concatenate([[self._first_ratio * inner_m[0]], inner_m, [self._last_ratio * inner_m[-1]]])

        def weighted(weights: Array) -> Array:
            before, after = weights
            return np.concatenate([[0.0], before * m[:-1] + after * m[1:], [0.0]])

        return weighted(self._value_weights), weighted(self._slope_weights)

    def _stencils(self, node_weights: Array) -> Array:
        stencils = np.zeros((len(self.h) - 2, 2, 3))
        stencils[:, 0, :2] = node_weights[:, :-1].T
        stencils[:, 1, 1:] = node_weights[:, 1:].T
        # The factor of each outer control value goes to the inner one that fixes it.
        stencils[0, :, 1] += self._first_ratio * stencils[0, :, 0]
        stencils[0, :, 0] = 0.0
        stencils[-1, :, 1] += self._last_ratio * stencils[-1, :, 2]
        stencils[-1, :, 2] = 0.0
        return stencils


def _at_interval_ends(derivative: Array, kept: NDArray[np.intp]) -> Array:
    """Pick a derivative at the start and the end of each inner interval, as (K, 2, n, 1) to multiply stencils by."""
    at_start = derivative[kept[1:-2], START]
    at_end = derivative[kept[2:-1] - 1, END]
    return np.stack([at_start, at_end], axis=1)[..., None]


def _speed_constraints(basis: _Basis, samples: PathSamples, kept: NDArray[np.intp], limits: Array) -> Array:
    """Return the stencils (K, 3, 3) of x over its upper bound, at each inner interval's start, middle and end."""
    max_speed = limits[0]
    by_joints = np.abs(samples.d1 / max_speed).max(axis=2)
    inverse_bound = np.maximum(by_joints, 1 / samples.asked) ** 2

    # An interval that merges several sampled ones has the tightest of their bounds throughout.
    tightest = np.maximum.reduceat(inverse_bound.max(axis=1), kept[:-1])[1:-1, None]
    is_merged = np.diff(kept)[1:-1, None] > 1
    inverse_bound = np.where(is_merged, tightest, inverse_bound[kept[1:-2]])

    inverse_bound[0, START] = max(inverse_bound[0, START], _inverse_bound_from_rest(samples, 0, basis.h[0], limits))
    inverse_bound[-1, END] = max(inverse_bound[-1, END], _inverse_bound_from_rest(samples, -1, basis.h[-1], limits))

    # In the middle of an interval, x = (x at its start + 2 m + x at its end) / 4.
    middle_x = basis.x.sum(axis=1) / 4 + [0, 0.5, 0]
    x = np.stack([basis.x[:, 0], middle_x, basis.x[:, 1]], axis=1)
    rows: Array = inverse_bound[..., None] * x
    return rows


def _inverse_bound_from_rest(samples: PathSamples, interval: int, h: float, limits: Array) -> float:
    """Return 1 over the greatest x that an outer interval of length `h` can reach within the limits.

    With a constant jerk j from rest, the acceleration after a length h is a = 2 x / (3 h), and j = 2 x^(3/2) / (9 h^2).
    """
    _, max_acceleration, max_jerk = limits
    d1 = np.abs(samples.d1[interval]).max(axis=0)
    d2 = np.abs(samples.d2[interval]).max(axis=0)
    d3 = np.abs(samples.d3[interval]).max(axis=0)
    acceleration_factor = 2 / 3 * d1 / h + d2
    jerk_factor = 2 / 9 * d1 / h**2 + 2 * d2 / h + d3
    by_acceleration = (acceleration_factor / max_acceleration).max()
    by_jerk = (jerk_factor / max_jerk).max() ** (2 / 3)
    return float(max(by_jerk, by_acceleration))


def _acceleration_constraints(basis: _Basis, d1: Array, d2: Array, max_acceleration: Array) -> Array:
    """Return the stencils (K, n, 3) of each joint's acceleration over its limit, at each inner interval's start.

    x and x' are continuous, so the start of an interval also bounds the end of the one before. x'' jumps at a node,
    which is why the jerk is bounded at both ends.
    """
    x = basis.x[:, :1]
    dx = basis.dx[:, :1]
    acceleration = d2[:, 0] * x + 0.5 * d1[:, 0] * dx
    rows: Array = acceleration / max_acceleration[:, None]
    return rows


def _jerk_constraints(basis: _Basis, d1: Array, d2: Array, d3: Array, max_jerk: Array) -> Array:
    """Return the stencils (K, 2, n, 3) of each joint's jerk over J sqrt(x), at both ends of each inner interval."""
    x = basis.x[:, :, None]
    dx = basis.dx[:, :, None]
    ddx = basis.ddx[:, :, None]
    jerk_per_speed = d3 * x + 1.5 * d2 * dx + 0.5 * d1 * ddx
    rows: Array = jerk_per_speed / max_jerk[:, None]
    return rows


def _feasible_start(linear_rows: Array, jerk_rows: Array) -> Array:
    """Return control values (K,) that are strictly inside every constraint, as an interior-point method needs."""
    by_linear = np.abs(linear_rows).sum(axis=2).max(axis=1)
    by_jerk = np.abs(jerk_rows).sum(axis=3).max(axis=(1, 2)) ** (2 / 3)
    # An interval keeps its constraints if none of the three values in its stencils is above this.
    safe = 0.5 / np.maximum(by_linear, by_jerk)
    padded = np.concatenate([safe[:1], safe, safe[-1:]])
    start: Array = np.minimum(safe, np.minimum(padded[:-2], padded[2:]))
    return start
