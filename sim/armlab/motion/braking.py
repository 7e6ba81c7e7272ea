"""Stopping a move early without leaving its path: a path-consistent stop.

The problem: a path q(s) is being followed with the profile s(t). From some time on, find another profile that brings s
to rest soon, with no jump in speed or acceleration, and with every joint within its limits.

On a straight path the limits on the rates of s are constant, and the quickest stop is the last three phases of an
S-curve. On a curved one the bends use up a part of each limit, as `joint_rates` shows. So gentler stops are tried too,
and stops that begin a little later. Each is checked against the limits, and the one that ends first is taken. The plan
itself comes to rest within the limits, so there is always an answer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from armlab.motion.joint_rates import MIN_DERIVATIVE, joint_rates
from armlab.motion.profile import Profile, Rates, quickest_stop
from armlab.motion.splines import Polynomials
from armlab.motion.trajectory import Trajectory
from armlab.spatial.arrays import Array

# The fractions of the limits with which stops are tried. The first few are close together, since a path that is nearly
# straight needs little of them for its bends.
_FRACTIONS = (1.0, 0.97, 0.9, *(0.8 * 0.7**power for power in range(20)))
# The second stop that is tried begins so many seconds after the first. Each later one is delayed by this factor more.
_FIRST_DELAY = 0.002
_DELAY_GROWTH = 1.4
# A stop is checked at so many even times, and at a few more for each knot of the path that it passes.
_SAMPLES = 100
_SAMPLES_PER_KNOT = 4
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
    best = plan.until_rest_after(time)
    for start in _start_times(time):
        if start >= best.duration:
            break
        for stop in _stops_from(path, plan, start, rate_limits):
            if start + stop.duration >= best.duration:
                break
            candidate = plan.switched_to(stop, start)
            if _is_allowed(path, plan, candidate, start, rate_limits):
                best = candidate
                break
    return best


def _start_times(time: float) -> Iterator[float]:
    """Yield `time`, and then ever later ones without end."""
    yield time
    delay = _FIRST_DELAY
    while True:
        yield time + delay
        delay *= _DELAY_GROWTH


def _stops_from(path: Polynomials, plan: Profile, start: float, rate_limits: Array) -> Iterator[Profile]:
    """Yield stops from the speed and acceleration that the plan has at the time `start`, the hardest first."""
    speed, acceleration = map(float, plan.rates(start))
    tangent = path(plan.position(np.array([start])), order=1)[0]
    _, max_acceleration, max_jerk = (rate_limits / np.maximum(np.abs(tangent), MIN_DERIVATIVE)).min(axis=1).tolist()
    for fraction in _FRACTIONS:
        stop = quickest_stop(speed, acceleration, Rates(math.inf, fraction * max_acceleration, fraction * max_jerk))
        if stop is None:
            return
        yield stop


def _is_allowed(path: Polynomials, plan: Profile, candidate: Profile, start: float, rate_limits: Array) -> bool:
    """Whether a profile that leaves the plan at the time `start` keeps the limits, and never gets ahead of the plan.

    A spline or a textbook's curve knows no limit on jerk. Where the plan itself passes a limit, so may the stop.
    """
    times = _sample_times(path, candidate, start)
    if (candidate.position(times) > plan.position(times) + _ROUND_OFF * plan.length).any():
        return False
    peaks = np.abs(joint_rates(path, candidate, times)).max(axis=1)
    planned_peaks = np.abs(joint_rates(path, plan, times)).max(axis=1)
    return bool((peaks <= (1 + _ROUND_OFF) * np.maximum(rate_limits, planned_peaks)).all())


def _sample_times(path: Polynomials, profile: Profile, start: float) -> Array:
    """Return times from `start` to the end of a profile, with some just inside both ends of each phase."""
    first_knot, last_knot = np.searchsorted(path.knots, [float(profile.position(start)), profile.length])
    count = _SAMPLES + _SAMPLES_PER_KNOT * int(last_knot - first_knot)
    phase_starts = profile.phases[:, 0]
    boundaries = np.append(phase_starts[phase_starts >= start], profile.duration)
    inset = _ROUND_OFF * (profile.duration - start)
    even = np.linspace(start + inset, profile.duration - inset, count)
    return np.concatenate([even, boundaries[:-1] + inset, boundaries[1:] - inset])
