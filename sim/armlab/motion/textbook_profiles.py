"""The cubic, quintic and trapezoidal time scalings. They keep the limits on speed and acceleration, but not on jerk."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from armlab.motion.pace import ProfileName
from armlab.motion.profile import Profile
from armlab.spatial.arrays import Array

# The coefficients, lowest power first, of the polynomials that go from 0 to 1 in one second.
_POLYNOMIALS = {"cubic": [0, 0, 3, -2, 0, 0], "quintic": [0, 0, 0, 10, -15, 6]}
# The fractions of the time at which the two polynomials are fastest, and accelerate most.
_POLYNOMIAL_EXTREMES = np.array([0, 0.5 - 3**0.5 / 6, 0.5, 0.5 + 3**0.5 / 6, 1])

# A trapezoid's ramp is the fraction of its time for which it accelerates.
_MIN_RAMP = 1e-7
_MAX_RAMP = 0.5
_GOLDEN_SECTION = (3 - 5**0.5) / 2
# A profile is sampled this long before and after an instant at which its acceleration may jump.
_INSTANT = 1e-15

# Takes samples of the position, speed and acceleration of a profile that lasts one second to the minimum number of
# seconds that the limits allow for it.
MinDuration = Callable[[Array, Array, Array], float]


def unit_profile(name: ProfileName, length: float, ramp: float = _MAX_RAMP) -> Profile:
    """Return the profile that covers `length` in one second. Only a trapezoid has a `ramp`."""
    if name != "trapezoid":
        coefficients = np.multiply(_POLYNOMIALS[name], length)
        return Profile(np.array([[0.0, *coefficients]]), 1.0, length)
    speed = length / (1 - ramp)
    acceleration = speed / ramp
    ramp_length = speed * ramp / 2
    accelerating = [0, 0, 0, acceleration / 2, 0, 0, 0]
    cruising = [ramp, ramp_length, speed, 0, 0, 0, 0]
    braking = [1 - ramp, length - ramp_length, speed, -acceleration / 2, 0, 0, 0]
    return Profile(np.array([accelerating, cruising, braking]), 1.0, length)


def textbook_profile(
    name: ProfileName, length: float, min_duration: MinDuration, sample_count: int, duration: float | None
) -> Profile:
    """Return the quickest profile of this name, judged at `sample_count` even times and at the profile's extremes.

    A trapezoid that may take a longer `duration` is instead the one with the shortest ramps that fits in it.
    """

    def quickest(ramp: float) -> Profile:
        profile = unit_profile(name, length, ramp)
        extremes = [ramp, 1 - ramp] if name == "trapezoid" else _POLYNOMIAL_EXTREMES
        around_extremes = np.add.outer(extremes, [-_INSTANT, _INSTANT]).ravel()
        times = np.concatenate([np.linspace(0, 1, sample_count), around_extremes]).clip(_INSTANT, 1 - _INSTANT)
        scaled = profile.lasting(min_duration(profile.position(times), *profile.rates(times)))
        return Profile(scaled.phases, scaled.duration, length)

    def duration_with(ramp: float) -> float:
        return quickest(ramp).duration

    if name != "trapezoid":
        return quickest(_MAX_RAMP)
    # A straight path has few samples, so its searches can afford to go on for longer.
    is_cheap = sample_count < 3
    ramp, shortest = _quickest_ramp(duration_with, rounds=55 if is_cheap else 25)
    if duration and duration > shortest:
        ramp = _shortest_ramp(duration_with, duration, ramp, halvings=45 if is_cheap else 20)
    return quickest(ramp)


def _quickest_ramp(duration_with: Callable[[float], float], rounds: int) -> tuple[float, float]:
    """Return the ramp of the quickest trapezoid, and its duration, by golden-section search.

    A longer ramp needs less acceleration and more speed, so the duration has one minimum.
    """
    low = _MIN_RAMP
    high = _MAX_RAMP
    best = low + _GOLDEN_SECTION * (high - low)
    best_duration = duration_with(best)
    for _ in range(rounds):
        mirrored = low + high - best
        mirrored_duration = duration_with(mirrored)
        if mirrored_duration < best_duration:
            worse = best
            best = mirrored
            best_duration = mirrored_duration
        else:
            worse = mirrored

        if worse < best:
            low = worse
        else:
            high = worse

        # The best point is put back on its golden section, from which round-off would carry it away.
        section = _GOLDEN_SECTION * (high - low)
        is_nearer_low = best - low < high - best
        best = low + section if is_nearer_low else high - section
    return best, best_duration


def _shortest_ramp(duration_with: Callable[[float], float], duration: float, quickest: float, halvings: int) -> float:
    """Find by bisection the shortest ramp with which a trapezoid fits in `duration`. The ramp `quickest` does fit."""
    low = _MIN_RAMP
    high = quickest
    for _ in range(halvings):
        middle = (low + high) / 2
        if duration_with(middle) <= duration:
            high = middle
        else:
            low = middle
    return high
