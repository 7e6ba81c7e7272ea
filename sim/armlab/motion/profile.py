"""Progress along a path over time, with limited speed, acceleration and jerk."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armlab.spatial.arrays import Array


class Rates(NamedTuple):
    """Limits on the progress along a path."""

    speed: float
    acceleration: float
    jerk: float


@dataclass(frozen=True, eq=False)
class Profile:
    """A row of `phases` is its start time, and the six coefficients of the position in the time since then.

    It takes `slowing` times as long as the limits call for.
    """

    phases: Array
    duration: float
    length: float
    slowing: float = 1.0

    def _since(self, time: float | Array) -> tuple[Array, Array]:
        time = np.minimum(np.maximum(time, 0.0), self.duration)
        phase = self.phases[np.searchsorted(self.phases[:, 0], time, side="right") - 1].T
        return time - phase[0], phase[1:]

    def position(self, time: float | Array) -> Array:
        t, c = self._since(time)
        return np.where(
            time >= self.duration, self.length, c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))
        )

    def rates(self, time: float | Array) -> tuple[Array, Array]:
        """The speed and the acceleration. Before the start and from the end on they are zero."""
        t, c = self._since(time)
        moving = (time > 0) & (time < self.duration)
        speed = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * 5 * c[5])))
        return moving * speed, moving * (2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5])))

    def jerk(self, time: Array) -> Array:
        t, c = self._since(time)
        jerk: Array = 6 * c[3] + t * (24 * c[4] + t * 60 * c[5])
        return jerk

    def times(self, count: int) -> Array:
        """So many evenly spaced ones, and those at which a phase begins."""
        return np.sort(np.concatenate([self.phases[:, 0], np.linspace(0, self.duration, count)]))

    def time_at(self, position: float) -> float:
        early, late = 0.0, self.duration
        for _ in range(4):
            times = np.linspace(early, late, 100)
            after = min(max(int(np.searchsorted(self.position(times), position)), 1), len(times) - 1)
            early, late = times[after - 1 : after + 1].tolist()
        return late

    @property
    def peak_speed(self) -> float:
        """Where a phase begins."""
        return float(self.phases[:, 2].max())

    def lasting(self, duration: float) -> Profile:
        """The same motion, evenly slowed or hastened."""
        k = duration / self.duration if self.duration and duration else 1.0
        return Profile(
            self.phases * k ** np.array([1.0, 0, -1, -2, -3, -4, -5]), duration, self.length, k * self.slowing
        )


STILL = Profile(np.zeros((1, 7)), 0.0, 0.0)


def fastest(length: float, rates: Rates, entry: float = 0.0, exit: float = 0.0) -> Profile:
    """The quickest way over `length` from the speed `entry` to the speed `exit`, neither accelerating."""

    def spare(peak: float) -> float:
        return length - _way(entry, peak, rates) - _way(exit, peak, rates)

    # The bounds only narrow the search: no peak is above them.
    bound = max(entry, exit) + min(math.sqrt(2 * length * rates.acceleration), (length**2 * rates.jerk) ** (1 / 3))
    peak = _greatest(max(entry, exit), min(rates.speed, bound), lambda peak: spare(peak) >= 0, 55)
    (ramp, hold), (braking_ramp, braking_hold), j = (
        _change(peak - entry, rates),
        _change(peak - exit, rates),
        rates.jerk,
    )
    spans = [ramp, hold, ramp, max(spare(peak), 0.0) / peak, braking_ramp, braking_hold, braking_ramp]
    top, bottom = j * ramp, -j * braking_ramp
    rows, time, s, v = [], 0.0, 0.0, entry
    for t, a, jerk in zip(spans, (0, top, top, 0, 0, bottom, bottom), (j, 0, -j, 0, -j, 0, j), strict=True):
        rows.append([time, s, v, a / 2, jerk / 6, 0, 0])
        time, s, v = time + t, s + t * (v + t * (a / 2 + t * jerk / 6)), v + t * (a + t * jerk / 2)
    return Profile(np.array(rows), time, length)


def _change(gain: float, rates: Rates) -> tuple[float, float]:
    """To gain so much speed: how long the acceleration rises, and then how long it is held."""
    ramp = min(rates.acceleration / rates.jerk, math.sqrt(gain / rates.jerk))
    return ramp, max(gain / rates.acceleration - ramp, 0.0)


def _way(slow: float, fast: float, rates: Rates) -> float:
    ramp, hold = _change(fast - slow, rates)
    return (2 * ramp + hold) * (slow + fast) / 2


def _greatest(low: float, high: float, fits: Callable[[float], bool], halvings: int) -> float:
    if high <= low or fits(high):
        return max(low, high)
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def through(lengths: Sequence[float], rates: Sequence[Rates]) -> list[Profile]:
    """A profile for each stretch of a path, from rest to rest, passing from one to the next without a stop."""
    speeds = [0.0, *(min(a.speed, b.speed) for a, b in itertools.pairwise(rates)), 0.0]
    for i in reversed(range(len(lengths))):
        speeds[i] = _reachable(speeds[i], speeds[i + 1], lengths[i], rates[i])
    for i in range(len(lengths)):
        speeds[i + 1] = _reachable(speeds[i + 1], speeds[i], lengths[i], rates[i])
    return [fastest(lengths[i], rates[i], speeds[i], speeds[i + 1]) for i in range(len(lengths))]


def _reachable(wanted: float, other: float, length: float, rates: Rates) -> float:
    """`wanted`, or less where `length` is too short to get there from the speed `other`."""
    return min(wanted, _greatest(other, wanted, lambda speed: _way(other, speed, rates) <= 0.98 * length, 30))


def joined(profiles: Sequence[Profile]) -> Profile:
    """The profiles one after another."""
    rows, time, length = [], 0.0, 0.0
    for profile in profiles:
        rows.append(profile.phases + np.array([time, length, 0, 0, 0, 0, 0]))
        time, length = time + profile.duration, length + profile.length
    return Profile(np.vstack(rows), time, length, min(profile.slowing for profile in profiles)) if rows else STILL
