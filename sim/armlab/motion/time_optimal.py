"""The quickest progress along a path from rest to rest, within every joint's speed, acceleration and jerk.

`speed_spline` states this problem and solves it on one grid, where it keeps the limits only at a few samples. This
module chooses the grid: it starts with a coarse one, checks the solution between the nodes, and refines the grid where
a limit is passed. As there, x is the squared speed of the progress s, and d1, d2 and d3 are a joint's derivatives by s.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from armlab.motion.grids import graded, halved, with_neighbours
from armlab.motion.joint_rates import joint_rates, slowing_for
from armlab.motion.profile import Profile
from armlab.motion.speed_spline import MIDDLE, Ceiling, PathSamples, SpeedSpline, fastest_spline
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array, Mask

# The fractions of the limits on speed, acceleration and jerk that the solver may use. It keeps them at the ends of
# intervals, so a little of each is held back for what lies between.
_SOLVED_FRACTIONS = np.array([[0.997], [0.995], [0.98]])
# The solution is checked against this fraction of each limit.
_CHECKED_FRACTION = 0.999
# The grid is fine enough when the move need not be slowed by this factor to pass that check.
_ACCEPTED_SLOWING = 1.002
_MAX_ROUNDS = 4

# The intervals of constant jerk are this fraction of the first and the last interval that are given.
_OUTER_FRACTION = 1 / 128
# How quickly the intervals may grow from there on; see `graded`.
_GRID_GROWTH = 0.3

# Where the asked speed is even, and below this fraction of what the limits allow, so many intervals are taken as one.
_EASY_RATIO = 0.9
_MERGED_INTERVALS = 32
# The asked speed is even where its maximum is within this factor of its minimum.
_EVEN_SPEED_RATIO = 1.002

# The fractions of a phase's duration at which the finished profile is checked.
_PHASE_FRACTIONS = np.linspace(1e-6, 1 - 1e-6, 9)


def time_optimal(path: Polynomials, nodes: Array, limits: Array, ceiling: Ceiling) -> Profile:
    """Return the quickest profile along `path` that keeps the limits and the asked speed, `ceiling`.

    `nodes` are values of s from end to end that include the path's knots. `limits` (3, n) are the joints' limits on
    speed, acceleration and jerk.
    """
    samples = PathSamples(path, _with_short_ends(nodes), ceiling)
    kept = _nodes_worth_keeping(samples, limits)
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        spline = fastest_spline(samples, kept, limits * _SOLVED_FRACTIONS)
        profile = spline.as_profile()
        # For each sampled interval, the interval of the spline's coarser grid that holds it.
        intervals = np.searchsorted(spline.grid, samples.s[:, MIDDLE]) - 1

        checked_limits = limits * _CHECKED_FRACTION
        by_spline = _slowing_of_spline(spline, samples, intervals, checked_limits)
        by_profile = _slowing_of_profile(path, profile, _changes_quickly(spline), checked_limits)
        slowing = np.maximum(by_spline, by_profile[intervals])
        if slowing.max() < _ACCEPTED_SLOWING or not rounds_left:
            break

        nodes, grid = _refined(samples, spline.grid, intervals, slowing > 1)
        samples = PathSamples(path, nodes, ceiling)
        round_off = 1e-15 * path.length
        kept = np.unique(np.searchsorted(nodes, grid - round_off))

    # What excess is left is removed by slowing the whole move. The limits call for that slowing, so the result is
    # marked as being at its limits: it may not be hastened again.
    slowed = profile.lasting(profile.duration * max(slowing.max(), 1.0))
    return replace(slowed, slowing=1.0)


def _with_short_ends(nodes: Array) -> Array:
    """Add a very short interval at each end, and nodes with which the intervals grow gradually from there."""
    first, last = np.diff(nodes)[[0, -1]] * _OUTER_FRACTION
    length = nodes[-1]
    return graded(np.concatenate([[0, first], nodes[1:-1], [length - last, length]]), _GRID_GROWTH)


def _nodes_worth_keeping(samples: PathSamples, limits: Array) -> NDArray[np.intp]:
    """Return the indices of the nodes for the first grid.

    They are those within braking distance of where the asked speed may not be kept, and a few of the others.
    """
    nodes = samples.nodes
    speed = samples.asked.min(axis=1)
    block_starts = np.arange(0, len(speed), _MERGED_INTERVALS)
    block_maxima = np.maximum.reduceat(speed, block_starts)
    block_minima = np.minimum.reduceat(speed, block_starts)
    is_uneven = (block_maxima > _EVEN_SPEED_RATIO * block_minima).repeat(_MERGED_INTERVALS)[: len(speed)]

    # A huge speed stands in for an infinite one, which would give NaN where a derivative is zero.
    speed = np.where(np.isfinite(speed), speed, 1e30)
    is_near_limit = _slowing_at_samples(samples, limits, speed[:, None] ** 2) > _EASY_RATIO
    is_hard = is_near_limit | is_uneven
    # The move starts and ends at rest.
    is_hard[[0, -1]] = True

    reach = _braking_distance(samples, limits, speed) + 3 * np.diff(nodes)
    is_near = _distance_to_nearest(nodes, is_hard) < reach
    return np.union1d(np.flatnonzero(np.append(is_near, True)), block_starts)


def _braking_distance(samples: PathSamples, limits: Array, speed: Array) -> Array:
    """Return, for each interval, a generous estimate of the progress that it takes to stop from `speed`."""
    slope_per_limit = np.abs(samples.d1[:, MIDDLE]) / limits[1:, None]
    acceleration, jerk = 1 / np.maximum(slope_per_limit.max(axis=2), 1e-30)
    braking_time = speed / acceleration + 2 * np.sqrt(speed / jerk)
    distance: Array = speed * braking_time
    return distance


def _distance_to_nearest(nodes: Array, is_marked: Mask) -> Array:
    """Return the distance from each interval to the nearest marked one. For a marked one it is negative."""
    starts = nodes[:-1]
    ends = nodes[1:]
    previous_end = np.maximum.accumulate(np.where(is_marked, ends, -np.inf))
    next_start = np.minimum.accumulate(np.where(is_marked, starts, np.inf)[::-1])[::-1]
    distance: Array = np.minimum(next_start - ends, starts - previous_end)
    return distance


def _slowing_at_samples(
    samples: PathSamples, limits: Array, x: Array, dx: Array | float = 0.0, ddx: Array | float = 0.0
) -> Array:
    """Return how many times as long each sampled interval must take, given x, x' and x'' at its samples."""
    x = x[..., None]
    half_dx = np.asarray(dx / 2)[..., None]
    half_ddx = np.asarray(ddx / 2)[..., None]
    speed = np.sqrt(x)
    velocity = samples.d1 * speed
    acceleration = samples.d2 * x + samples.d1 * half_dx
    jerk = speed * (samples.d3 * x + 3 * samples.d2 * half_dx + samples.d1 * half_ddx)

    def peak_ratio(rate: Array, limit: Array) -> Array:
        ratio: Array = np.abs(rate / limit).reshape(len(samples.s), -1).max(axis=1)
        return ratio

    by_velocity = peak_ratio(velocity, limits[0])
    by_acceleration = np.sqrt(peak_ratio(acceleration, limits[1]))
    by_jerk = np.cbrt(peak_ratio(jerk, limits[2]))
    slowing: Array = np.maximum(by_velocity, np.maximum(by_acceleration, by_jerk))
    return slowing


def _slowing_of_spline(spline: SpeedSpline, samples: PathSamples, intervals: NDArray[np.intp], limits: Array) -> Array:
    """Return how many times as long each sampled interval must take to keep the limits and the asked speed."""
    x, dx, ddx = spline.at(samples.s, intervals)
    by_limits = _slowing_at_samples(samples, limits, x, dx, ddx)
    by_asked_speed = (np.sqrt(x) / samples.asked).max(axis=1)
    slowing: Array = np.maximum(by_limits, by_asked_speed)
    # The outer intervals have a constant jerk, and do not follow the spline.
    slowing[[0, -1]] = 0.0
    return slowing


def _changes_quickly(spline: SpeedSpline) -> Mask:
    """Mark the intervals in which the speed changes much, as it does near rest.

    In those, the profile's polynomial in time is not quite the spline, so it must be checked itself.
    """
    steepest = np.maximum(np.abs(spline.slopes[1:]), np.abs(spline.slopes[:-1]))
    change = np.diff(spline.grid) * steepest
    is_quick: Mask = change > 0.1 * (spline.x[1:] + spline.x[:-1])
    return is_quick


def _slowing_of_profile(path: Polynomials, profile: Profile, is_checked: Mask, limits: Array) -> Array:
    """Return how many times as long each phase must take to keep the limits, or 0 for one that is not checked."""
    boundaries = np.append(profile.phases[:, 0], profile.duration)
    starts = boundaries[:-1][is_checked, None]
    durations = np.diff(boundaries)[is_checked, None]
    times = starts + durations * _PHASE_FRACTIONS
    ratios = np.abs(joint_rates(path, profile, times.ravel()) / limits[:, None])
    peak_ratios = ratios.reshape(3, len(times), -1).max(axis=2)
    slowing = np.zeros(len(is_checked))
    slowing[is_checked] = slowing_for(peak_ratios).max(axis=0)
    return slowing


def _refined(samples: PathSamples, grid: Array, intervals: NDArray[np.intp], is_too_fast: Mask) -> tuple[Array, Array]:
    """Return the next round's sampled nodes, and those of them that make its grid (unsorted, and with repeats).

    Where a limit is passed, and beside it, merged intervals are parted again and the others are halved.
    """
    needs_refining = with_neighbours(np.bincount(intervals, is_too_fast))[intervals]
    needs_refining[[0, -1]] = False
    is_unmerged = np.bincount(intervals)[intervals] == 1
    needs_halving = needs_refining & is_unmerged
    restored_nodes = samples.nodes[:-1][needs_refining]
    midpoints = samples.s[needs_halving, MIDDLE]
    return halved(samples.nodes, needs_halving), np.concatenate([grid, restored_nodes, midpoints])
