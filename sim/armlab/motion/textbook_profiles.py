"""The cubic, the quintic and the trapezoid. They keep the limits on speed and acceleration, and know none on jerk."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from armlab.motion.pace import ProfileName
from armlab.motion.profile import Profile
from armlab.spatial.arrays import Array

_POLYNOMIALS = {"cubic": [0, 0, 3, -2, 0, 0], "quintic": [0, 0, 0, 10, -15, 6]}
_SHORTEST_RAMP = 1e-7
# The shares of the time at which the two polynomials are fastest, and accelerate most.
_EXTREMES = np.array([0, 0.5 - 3**0.5 / 6, 0.5, 0.5 + 3**0.5 / 6, 1])

# The least seconds for a curve that is made for one second, from its positions, speeds and accelerations.
Need = Callable[[Array, Array, Array], float]


def shaped(name: ProfileName, length: float, ramp: float = 0.5) -> Profile:
    """Over one second. A trapezoid accelerates for the share `ramp` of that."""
    if name != "trapezoid":
        return Profile(np.array([[0.0, *np.multiply(_POLYNOMIALS[name], length)]]), 1.0, length)
    v = length / (1 - ramp)
    rows = [[0, 0, 0, v / ramp / 2], [ramp, v * ramp / 2, v, 0], [1 - ramp, length - v * ramp / 2, v, -v / ramp / 2]]
    return Profile(np.pad(rows, ((0, 0), (0, 3))), 1.0, length)


def textbook(name: ProfileName, length: float, need: Need, count: int, duration: float | None) -> Profile:
    """The shortest such, judged at about `count` places.

    A trapezoid that may take `duration` has the shortest ramps.
    """

    def shortest(ramp: float) -> Profile:
        profile = shaped(name, length, ramp)
        edges = [ramp, 1 - ramp] if name == "trapezoid" else _EXTREMES
        times = np.concatenate([np.linspace(0, 1, count), np.add.outer(edges, [-1e-15, 1e-15]).ravel()]).clip(
            1e-15, 1 - 1e-15
        )
        slowed = profile.lasting(need(profile.position(times), *profile.rates(times)))
        return Profile(slowed.phases, slowed.duration, length)

    if name != "trapezoid":
        return shortest(0.5)
    # A longer ramp needs less acceleration and more speed, so the time has one least. Golden sections find it.
    low, high, golden = _SHORTEST_RAMP, 0.5, (3 - 5**0.5) / 2
    best = low + golden * (high - low)
    least = shortest(best).duration
    for _ in range(55 if count < 3 else 25):
        tried = low + high - best
        if (time := shortest(tried).duration) < least:
            best, tried, least = tried, best, time
        low, high = (tried, high) if tried < best else (low, tried)
        best = low + golden * (high - low) if best - low < high - best else high - golden * (high - low)
    low, high = _SHORTEST_RAMP, best
    for _ in range(45 if count < 3 else 20) if duration and duration > least else ():
        middle = (low + high) / 2
        low, high = (low, middle) if shortest(middle).duration <= (duration or 0) else (middle, high)
    return shortest(high)
