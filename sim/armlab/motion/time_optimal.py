"""The quickest progress along a path from rest to rest, within every joint's speed, acceleration and jerk.

With x the squared speed of the progress s, and d1, d2, d3 a joint's derivatives by s, that joint's squared speed is
d1^2 x, its acceleration d2 x + d1 x'/2, and its jerk sqrt(x) (d3 x + 3 d2 x'/2 + d1 x''/2). x is sought as a quadratic
spline. It cannot leave 0, so the first and the last interval have a constant jerk instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from armlab.motion.interior_point import least_time
from armlab.motion.profile import Profile
from armlab.motion.splines import Polynomials, graded, halved, quintics
from armlab.spatial.arrays import Array, Mask

# The limits are kept at the ends of intervals, so a little of each is held back for what lies between.
_HELD, _CHECKED = np.array([[0.997], [0.995], [0.98]]), 0.999
_GROWTH, _FIRST_SHARE = 0.3, 1 / 128
_ROUNDS = 4
# Where the speed that is asked for takes less than this share of every limit, so many intervals are taken as one.
_EASY, _MERGED = 0.9, 32
_GAUSS = (1 + np.array([-0.861136311594053, -0.339981043584856, 0.339981043584856, 0.861136311594053])) / 2
_GAUSS_WEIGHTS = np.array([0.347854845137454, 0.652145154862546, 0.652145154862546, 0.347854845137454]) / 2

# The speed of the progress that is asked for at places, given the path's slopes there.
Ceiling = Callable[[Array, Array], Array]


class _Samples:
    """The path at the start, the middle and the end of each interval: (N, 3) or (N, 3, n)."""

    def __init__(self, path: Polynomials, nodes: Array, ceiling: Ceiling) -> None:
        self.nodes, self.s = nodes, nodes[:-1, None] + np.diff(nodes)[:, None] * [1e-9, 0.5, 1 - 1e-9]
        found = path.derivatives(self.s.ravel(), (1, 2, 3), path.stretch_at(self.s[:, 1]).repeat(3))
        self.d1, self.d2, self.d3 = (rows.reshape(len(self.s), 3, -1) for rows in found)
        self.asked = ceiling(self.s.ravel(), found[0]).reshape(-1, 3)

    def slowing(self, rates: Array, x: Array, slope: Array | float = 0.0, bend: Array | float = 0.0) -> Array:
        """For each interval, how many times as long it would have to take."""
        x, a, b = (np.asarray(value)[..., None] for value in (x, slope / 2, bend / 2))
        uses = (
            self.d1 * np.sqrt(x),
            self.d2 * x + self.d1 * a,
            np.sqrt(x) * (self.d3 * x + 3 * self.d2 * a + self.d1 * b),
        )
        most = [
            np.abs(use / limit).reshape(len(self.s), -1).max(axis=1) for use, limit in zip(uses, rates, strict=True)
        ]
        slowing: Array = np.maximum(most[0], np.maximum(np.sqrt(most[1]), np.cbrt(most[2])))
        return slowing


def time_optimal(path: Polynomials, nodes: Array, rates: Array, ceiling: Ceiling) -> Profile:
    """`nodes` run from end to end, and take in the path's knots. `rates` (3, n) are the joints' limits."""
    first, last = np.diff(nodes)[[0, -1]] * _FIRST_SHARE
    nodes = graded(np.concatenate([[0, first], nodes[1:-1], [nodes[-1] - last, nodes[-1]]]), _GROWTH)
    samples = _Samples(path, nodes, ceiling)
    kept = _worth_keeping(samples, rates)
    for rounds_left in reversed(range(_ROUNDS)):
        grid, x, slopes = _solved(samples, kept, rates * _HELD)
        interval = np.searchsorted(grid, samples.s[:, 1]) - 1
        bend, along = (np.diff(slopes) / np.diff(grid))[interval, None], samples.s - grid[interval, None]
        squares = np.abs(x[interval, None] + along * (slopes[interval, None] + along * bend / 2))
        slowing = samples.slowing(rates * _CHECKED, squares, slopes[interval, None] + along * bend, bend)
        slowing = np.maximum(slowing, (np.sqrt(squares) / samples.asked).max(axis=1))
        slowing[[0, -1]] = 0.0
        profile = _profile(grid, x, slopes)
        # Where the speed changes much within an interval, as it does near rest, the polynomial in time is not quite
        # x's.
        is_uneven = np.diff(grid) * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1])) > 0.1 * (x[1:] + x[:-1])
        slowing = np.maximum(slowing, _slowing_in_time(path, profile, is_uneven, rates * _CHECKED)[interval])
        if slowing.max() < 1.002 or not rounds_left:
            break
        # Where a limit is passed, and beside it, merged intervals are parted again and others are halved.
        wrong = np.convolve(np.bincount(interval, slowing > 1), np.ones(3), "same")[interval] > 0
        wrong[[0, -1]] = False
        is_single = np.bincount(interval)[interval] == 1
        wanted = np.concatenate([grid, samples.nodes[:-1][wrong], samples.s[wrong & is_single, 1]])
        samples = _Samples(path, halved(samples.nodes, wrong & is_single), ceiling)
        kept = np.unique(np.searchsorted(samples.nodes, wanted - 1e-15 * path.length))
    return replace(profile.lasting(profile.duration * max(slowing.max(), 1.0)), slowing=1.0)


def _slowing_in_time(path: Polynomials, profile: Profile, which: Mask, rates: Array) -> Array:
    begins, slowing = np.append(profile.phases[:, 0], profile.duration), np.zeros(len(which))
    times = begins[:-1][which, None] + np.diff(begins)[which, None] * np.linspace(1e-6, 1 - 1e-6, 9)
    shares = np.abs(joint_rates(path, profile, times.ravel()) / rates[:, None]).reshape(3, len(times), -1).max(axis=2)
    slowing[which] = (shares ** np.array([[1], [1 / 2], [1 / 3]])).max(axis=0)
    return slowing


def joint_rates(path: Polynomials, profile: Profile, times: Array) -> Array:
    """Every joint's velocity, acceleration and jerk, (3, N, n)."""
    d1, d2, d3 = path.derivatives(profile.position(times), (1, 2, 3))
    v, a, j = (rows[:, None] for rows in (*profile.rates(times), profile.jerk(times)))
    return np.array([d1 * v, d2 * v**2 + d1 * a, d3 * v**3 + 3 * d2 * v * a + d1 * j])


def _worth_keeping(samples: _Samples, rates: Array) -> NDArray[np.intp]:
    """The nodes within braking distance of where the asked speed may not be kept, and a few of the others."""
    speed, nodes = samples.asked.min(axis=1), samples.nodes
    blocks = np.arange(0, len(speed), _MERGED)
    is_uneven = np.maximum.reduceat(speed, blocks) > 1.002 * np.minimum.reduceat(speed, blocks)
    speed = np.where(np.isfinite(speed), speed, 1e30)
    is_hard = (samples.slowing(rates, speed[:, None] ** 2) > _EASY) | is_uneven.repeat(_MERGED)[: len(speed)]
    is_hard[[0, -1]] = True
    acceleration, jerk = 1 / np.maximum((np.abs(samples.d1[:, 1]) / rates[1:, None]).max(axis=2), 1e-30)
    braking = speed * (speed / acceleration + 2 * np.sqrt(speed / jerk))
    behind = nodes[:-1] - np.maximum.accumulate(np.where(is_hard, nodes[1:], -np.inf))
    ahead = np.minimum.accumulate(np.where(is_hard, nodes[:-1], np.inf)[::-1])[::-1] - nodes[1:]
    is_near = np.minimum(ahead, behind) < braking + 3 * np.diff(nodes)
    return np.union1d(np.flatnonzero(np.append(is_near, True)), blocks)


def _solved(samples: _Samples, kept: NDArray[np.intp], rates: Array) -> tuple[Array, Array, Array]:
    """The nodes that are kept, with x and x' at each."""
    grid, (V, A, J) = samples.nodes[kept], rates
    h = np.diff(grid)
    both, zero = h[:-1] + h[1:], np.zeros(len(h) - 2)
    # At an inner node, x and x' from the control values of the intervals before and after it.
    value, slope = np.array([h[1:], h[:-1]]) / both, np.array([-2 / both, 2 / both])
    x, dx = (np.array([[*rows[:, :-1], zero], [zero, *rows[:, 1:]]]).transpose(2, 0, 1) for rows in (value, slope))
    ties = 1 / (3 + 2 * h[1] / h[0]), 1 / (3 + 2 * h[-2] / h[-1])
    for rows in (x, dx):
        for end, tie in zip((0, -1), ties, strict=True):
            rows[end, :, 1] += tie * rows[end, :, end]
            rows[end, :, end] = 0.0
    ddx = (dx[:, 1:] - dx[:, :1]) / h[1:-1, None, None]
    squares = np.stack([x[:, 0], x.sum(axis=1) / 4 + [0, 0.5, 0], x[:, 1]], axis=1)

    d1, d2, d3 = (
        np.stack([d[kept[1:-2], 0], d[kept[2:-1] - 1, 2]], axis=1)[..., None]
        for d in (samples.d1, samples.d2, samples.d3)
    )
    x, dx, ddx = x[:, :, None], dx[:, :, None], ddx[:, :, None]
    jerks = (d3 * x + 1.5 * d2 * dx + 0.5 * d1 * ddx) / J[:, None]
    slowness = np.maximum(np.abs(samples.d1 / V).max(axis=2), 1 / samples.asked) ** 2
    merged = np.maximum.reduceat(slowness.max(axis=1), kept[:-1])[1:-1, None]
    slowness = np.where(np.diff(kept)[1:-1, None] > 1, merged, slowness[kept[1:-2]])
    for end in (0, -1):
        # With a constant jerk from rest, x = 3 h a / 2 = (9 h^2 j / 2)^(2/3) after a way of h.
        e1, e2, e3 = (np.abs(d[end]).max(axis=0) for d in (samples.d1, samples.d2, samples.d3))
        by_jerk = ((2 / 9 * e1 / h[end] ** 2 + 2 * e2 / h[end] + e3) / J).max() ** (2 / 3)
        slowness[end, end] = max(slowness[end, end], by_jerk, ((2 / 3 * e1 / h[end] + e2) / A).max())
    bounds = np.concatenate([slowness[..., None] * squares, (d2 * x + 0.5 * d1 * dx)[:, 0] / A[:, None]], axis=1)

    safe = 0.5 / np.maximum(
        np.abs(bounds).sum(axis=2).max(axis=1), np.abs(jerks).sum(axis=3).max(axis=(1, 2)) ** (2 / 3)
    )
    padded, lengths = np.concatenate([safe[:1], safe, safe[-1:]]), h[1:-1].copy()
    lengths[[0, -1]] += 4 * h[[0, -1]]
    m = least_time(lengths, squares[:, ::2], bounds, jerks, np.minimum(safe, np.minimum(padded[:-2], padded[2:])))
    m = np.concatenate([[ties[0] * m[0]], m, [ties[1] * m[-1]]])
    at_nodes = (np.concatenate([[0.0], rows[0] * m[:-1] + rows[1] * m[1:], [0.0]]) for rows in (value, slope))
    return grid, next(at_nodes), next(at_nodes)


def _profile(grid: Array, x: Array, slopes: Array) -> Profile:
    h = np.diff(grid)
    inside = x[1:-2, None] + h[1:-1, None] * _GAUSS * (slopes[1:-2, None] + _GAUSS * np.diff(slopes)[1:-1, None] / 2)
    spans = h * np.concatenate([[3 / np.sqrt(x[1])], inside**-0.5 @ _GAUSS_WEIGHTS, [3 / np.sqrt(x[-2])]])
    v, a, times = np.sqrt(x), slopes / 2, np.concatenate([[0.0], np.cumsum(spans)])
    coefficients = quintics(np.array([0 * h, v[:-1], a[:-1]]), np.array([h, v[1:], a[1:]]), spans)
    return Profile(np.column_stack([times[:-1], grid[:-1], *coefficients[1:]]), float(times[-1]), float(grid[-1]))
