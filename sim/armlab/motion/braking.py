"""Stopping a move early without leaving its path: a path-consistent stop.

The problem: a path q(s) is being followed with the profile s(t). From some time on, find another profile that brings s
to rest soon, with no jump in speed or acceleration, and with every joint within its limits.

On a straight path the limits on the rates of s are constant, and the quickest stop is the last three phases of an
S-curve. That is tried first, and also does for most slow moves on a curve. Otherwise `stop_search` looks for a stop.
Each is checked against the limits. The plan itself comes to rest within them, so there is always an answer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from armlab.motion.joint_rates import MIN_DERIVATIVE, joint_rates
from armlab.motion.profile import Profile, Rates, quickest_stop
from armlab.motion.splines import Polynomials
from armlab.motion.stop_search import soonest_stop
from armlab.motion.trajectory import Trajectory
from armlab.spatial.arrays import Array

# The fractions of the limits with which an S-curve is tried. A path that is nearly straight needs little for its bends.
_FRACTIONS = (1.0, 0.97, 0.9)
# The search tests the limits at a few samples only, so it is given this fraction of them.
_SEARCH_FRACTION = 0.96
# A search that is made again begins at least so many seconds later.
_MIN_POSTPONEMENT = 0.004
# A stop is checked at so many even times, and so many seconds before and after each knot and change of phase.
_SAMPLES = 400
_BESIDE_JUMP = 1e-5
# Values that differ by less than this fraction are the same, but for round-off.
_ROUND_OFF = 1e-9


def braked(trajectory: Trajectory, time: float, rate_limits: Array) -> Trajectory:
    """Return a trajectory that is the same until `time`, and then stops on its path as soon as it can.

    `rate_limits` (3, n) are the joints' limits on speed, acceleration and jerk.
    """
    profile = braked_profile(trajectory.path, trajectory.profile, time, rate_limits)
    is_cut_short = profile.length < trajectory.profile.length
    return replace(trajectory, profile=profile, duration=profile.duration, is_cut_short=is_cut_short)


def braked_profile(path: Polynomials, plan: Profile, time: float, rate_limits: Array) -> Profile:
    """Return a profile that is the same as `plan` until `time`, and then stops as soon as `rate_limits` allow."""
    plan = plan.until_rest_after(time)
    if time >= plan.duration:
        return plan
    # A spline or a textbook's curve knows no limit on jerk. As far as the plan itself passes a limit, so may the stop.
    planned_rates = joint_rates(path, plan, np.linspace(time, plan.duration, _SAMPLES, endpoint=False))
    limits = np.maximum(rate_limits, np.abs(planned_rates).max(axis=1))
    for stop in _s_curve_stops(path, plan, time, limits):
        if stop.duration <= plan.duration and _first_fault(path, plan, stop, time, limits) is None:
            return stop
    return _searched_stop(path, plan, time, limits)


def _searched_stop(path: Polynomials, plan: Profile, time: float, limits: Array) -> Profile:
    """Return the soonest stop that the search finds and that passes the check, or else the plan.

    The search can miss a very short bend. If its stop has a fault, it begins again from the plan's state at that time.
    """
    while found := soonest_stop(path, plan, time, _SEARCH_FRACTION * limits):
        fault = _first_fault(path, plan, found.profile, found.start, limits)
        if fault is None:
            return found.profile
        time = max(fault, time + _MIN_POSTPONEMENT)
    return plan


def _s_curve_stops(path: Polynomials, plan: Profile, time: float, limits: Array) -> Iterator[Profile]:
    """Yield profiles that brake from `time` on as if the path went straight on, the hardest first."""
    speed, acceleration = map(float, plan.rates(time))
    tangent = path(plan.position(np.array([time])), order=1)[0]
    _, max_acceleration, max_jerk = (limits / np.maximum(np.abs(tangent), MIN_DERIVATIVE)).min(axis=1).tolist()
    for fraction in _FRACTIONS:
        stop = quickest_stop(speed, acceleration, Rates(math.inf, fraction * max_acceleration, fraction * max_jerk))
        if stop:
            yield plan.switched_to(stop, time)


def _first_fault(path: Polynomials, plan: Profile, stop: Profile, start: float, limits: Array) -> float | None:
    """Return the first time from `start` on at which a stop passes a limit or is ahead of the plan, if it ever is."""
    times = _sample_times(path, stop, start)
    is_ahead = stop.position(times) > plan.position(times) + _ROUND_OFF * plan.length
    passes_limit = (np.abs(joint_rates(path, stop, times)) > (1 + _ROUND_OFF) * limits[:, None]).any(axis=(0, 2))
    faults = times[is_ahead | passes_limit]
    return float(faults.min()) if faults.size else None


def _sample_times(path: Polynomials, profile: Profile, start: float) -> Array:
    """Return even times from `start` to the end of a profile, and times on both sides of where a jerk may jump."""
    even = np.linspace(start, profile.duration, _SAMPLES)
    positions = profile.position(even)
    knots = path.knots[(positions[0] < path.knots) & (path.knots < positions[-1])]
    jumps = np.concatenate([np.interp(knots, positions, even), profile.phases[:, 0]])
    times = np.concatenate([even, jumps - _BESIDE_JUMP, jumps + _BESIDE_JUMP])
    within: Array = times[(start <= times) & (times < profile.duration)]
    return within
