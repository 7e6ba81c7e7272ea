"""Progress along a path over time, and the S-curve: the quickest one under constant limits on its rates."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armlab.spatial.arrays import Array

# When a profile takes k times as long, each column of its phases is multiplied by k to this power.
_TIME_POWERS = np.array([1.0, 0, -1, -2, -3, -4, -5])
# The change from a piece's entry speed to its exit speed may take this fraction of its length.
_USABLE_FRACTION = 0.98
# A speed below this fraction of a profile's mean speed is rest, but for round-off.
_RESTING_FRACTION = 1e-9


class Rates(NamedTuple):
    """Limits on the progress along a path."""

    speed: float
    acceleration: float
    jerk: float


@dataclass(frozen=True, eq=False)
class Profile:
    """The progress s along a path as a function of time: a polynomial of degree five in each of P phases.

    Attributes:
        phases: (P, 7). A row is a phase's start time, and then c0 to c5 of s = c0 + c1 t + ... + c5 t^5, where t is
            the time since that start.
        duration: The time at which the last phase ends, in seconds.
        length: The progress at that time.
        slowing: How many times as long the profile takes as the limits call for.
    """

    phases: Array
    duration: float
    length: float
    slowing: float = 1.0

    def _phase_at(self, time: float | Array) -> tuple[Array, Array]:
        """Return the time since the start of the phase that holds `time`, and that phase's coefficients."""
        time = np.minimum(np.maximum(time, 0.0), self.duration)
        index = np.searchsorted(self.phases[:, 0], time, side="right") - 1
        phase = self.phases[index].T
        return time - phase[0], phase[1:]

    def position(self, time: float | Array) -> Array:
        """Return the progress. From the end on it is exactly `length`."""
        t, c = self._phase_at(time)
        s = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))
        return np.where(time >= self.duration, self.length, s)

    def rates(self, time: float | Array) -> tuple[Array, Array]:
        """Return the speed and the acceleration. Before the start and from the end on they are zero."""
        t, c = self._phase_at(time)
        speed = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * 5 * c[5])))
        acceleration = 2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5]))
        # Multiplying by the mask keeps a single value a scalar, where np.where would make it an array.
        is_moving = (time > 0) & (time < self.duration)
        return is_moving * speed, is_moving * acceleration

    def jerk(self, time: Array) -> Array:
        t, c = self._phase_at(time)
        jerk: Array = 6 * c[3] + t * (24 * c[4] + t * 60 * c[5])
        return jerk

    def sample_times(self, count: int) -> Array:
        """Return `count` evenly spaced times and the start of every phase, in order."""
        return np.sort(np.concatenate([self.phases[:, 0], np.linspace(0, self.duration, count)]))

    def time_at(self, position: float) -> float:
        """Return the time at which the progress reaches `position`, to about 1e-8 of the duration."""
        early = 0.0
        late = self.duration
        # Each round narrows the bracket to a hundredth.
        for _ in range(4):
            times = np.linspace(early, late, 100)
            after = int(np.searchsorted(self.position(times), position))
            after = min(max(after, 1), len(times) - 1)
            early, late = times[after - 1 : after + 1].tolist()
        return late

    @property
    def peak_speed(self) -> float:
        """The highest speed at the start of a phase. For an S-curve it is the highest of all."""
        return float(self.phases[:, 2].max())

    def lasting(self, duration: float) -> Profile:
        """Return the same motion, evenly slowed or hastened so that it takes `duration` seconds."""
        k = duration / self.duration if self.duration and duration else 1.0
        return Profile(self.phases * k**_TIME_POWERS, duration, self.length, k * self.slowing)

    def until_rest_after(self, time: float) -> Profile:
        """Return the profile as far as its first rest at or after `time`, which may be its end."""
        starts, positions, speeds = self.phases[:, :3].T
        is_resting = np.abs(speeds) * self.duration <= _RESTING_FRACTION * self.length
        rests = np.flatnonzero(is_resting & (starts >= time) & (starts < self.duration))
        if not rests.size:
            return self
        first = rests[0]
        return Profile(self.phases[: max(first, 1)], float(starts[first]), float(positions[first]), self.slowing)

    def switched_to(self, sequel: Profile, time: float) -> Profile:
        """Return a profile that is this one until `time`, and goes on from there as `sequel` does from its start."""
        head = Profile(self.phases[self.phases[:, 0] <= time], time, float(self.position(time)), self.slowing)
        return joined([head, sequel])


STILL = Profile(np.zeros((1, 7)), 0.0, 0.0)


def joined(profiles: Sequence[Profile]) -> Profile:
    """Return one profile that plays these one after another."""
    if not profiles:
        return STILL
    phases = []
    time = 0.0
    length = 0.0
    for profile in profiles:
        phases.append(profile.phases + np.array([time, length, 0, 0, 0, 0, 0]))
        time += profile.duration
        length += profile.length
    return Profile(np.vstack(phases), time, length, min(profile.slowing for profile in profiles))


def s_curve(length: float, limits: Rates, entry_speed: float = 0.0, exit_speed: float = 0.0) -> Profile:
    """Return the quickest profile over `length` between two speeds, with no acceleration at either end.

    It has seven phases of constant jerk, some of which may take no time. The acceleration rises, is held, and falls to
    zero at the peak speed. After a cruise at that speed, the same three phases follow for braking.
    """

    def cruise_length(peak: float) -> float:
        return length - _change_length(entry_speed, peak, limits) - _change_length(exit_speed, peak, limits)

    lowest_peak = max(entry_speed, exit_speed)
    # These bounds only narrow the search: no profile gains more speed than either.
    gain_by_acceleration = math.sqrt(2 * length * limits.acceleration)
    gain_by_jerk = (length**2 * limits.jerk) ** (1 / 3)
    highest_peak = min(limits.speed, lowest_peak + min(gain_by_acceleration, gain_by_jerk))
    peak = _greatest_that_fits(lowest_peak, highest_peak, lambda peak: cruise_length(peak) >= 0, halvings=55)

    ramp, hold = _change_times(peak - entry_speed, limits)
    braking_ramp, braking_hold = _change_times(peak - exit_speed, limits)
    cruise = max(cruise_length(peak), 0.0) / peak
    jerk = limits.jerk
    acceleration = jerk * ramp
    braking = -jerk * braking_ramp
    phases = [
        (ramp, 0.0, jerk),
        (hold, acceleration, 0.0),
        (ramp, acceleration, -jerk),
        (cruise, 0.0, 0.0),
        (braking_ramp, 0.0, -jerk),
        (braking_hold, braking, 0.0),
        (braking_ramp, braking, jerk),
    ]
    return _integrated(phases, entry_speed, length)


def quickest_stop(speed: float, acceleration: float, limits: Rates) -> Profile | None:
    """Return the quickest profile from a speed v and an acceleration a to rest, or None if it would have to go back.

    With the jerk j, the acceleration falls to -b, is held there, and rises to zero. Without a hold, that takes away the
    speed (b^2 - a^2 / 2) / j, which must be v. A motion that brakes harder than the limit already may go on doing so.
    """
    jerk = limits.jerk
    braking_without_hold = math.sqrt(max(jerk * speed, 0.0) + acceleration**2 / 2)
    if braking_without_hold < -acceleration or not braking_without_hold:
        return None
    braking = min(braking_without_hold, max(limits.acceleration, -acceleration))
    hold = (braking_without_hold**2 - braking**2) / (jerk * braking)
    steps = [((acceleration + braking) / jerk, -jerk), (hold, 0.0), (braking / jerk, jerk)]
    return from_jerks(steps, speed, acceleration)


def from_jerks(steps: Sequence[tuple[float, float]], speed: float, acceleration: float) -> Profile:
    """Make a profile that starts with a speed and an acceleration. Each step is a duration and a constant jerk."""
    phases = []
    for duration, jerk in steps:
        phases.append((duration, acceleration, jerk))
        acceleration += duration * jerk
    return _integrated(phases, speed)


def _integrated(
    phases: Sequence[tuple[float, float, float]], entry_speed: float, length: float | None = None
) -> Profile:
    """Make a profile of phases that are each given by a duration t, an initial acceleration a, and a jerk j.

    `length` is the progress that they make, if that is known without round-off.
    """
    rows = []
    time = 0.0
    s = 0.0
    v = entry_speed
    for t, a, j in phases:
        rows.append([time, s, v, a / 2, j / 6, 0, 0])
        time += t
        s += t * (v + t * (a / 2 + t * j / 6))
        v += t * (a + t * j / 2)
    return Profile(np.array(rows), time, s if length is None else length)


def _change_times(speed_gain: float, limits: Rates) -> tuple[float, float]:
    """Return how long the acceleration rises, and how long it is then held, in order to gain so much speed."""
    ramp = min(limits.acceleration / limits.jerk, math.sqrt(speed_gain / limits.jerk))
    hold = max(speed_gain / limits.acceleration - ramp, 0.0)
    return ramp, hold


def _change_length(slow: float, fast: float, limits: Rates) -> float:
    """Return the progress that is made in changing from one speed to another."""
    ramp, hold = _change_times(fast - slow, limits)
    return (2 * ramp + hold) * (slow + fast) / 2


def _greatest_that_fits(low: float, high: float, fits: Callable[[float], bool], halvings: int) -> float:
    """Find by bisection the greatest value up to `high` that fits. `low` is taken to fit, and is the least answer."""
    if high <= low or fits(high):
        return max(low, high)
    for _ in range(halvings):
        middle = (low + high) / 2
        if fits(middle):
            low = middle
        else:
            high = middle
    return low


def s_curves_through(lengths: Sequence[float], limits: Sequence[Rates]) -> list[Profile]:
    """Return an S-curve for each piece of a path. Together they go from rest to rest, with no stop between pieces."""
    pieces = range(len(lengths))
    junction_speeds = [min(before.speed, after.speed) for before, after in itertools.pairwise(limits)]
    speeds = [0.0, *junction_speeds, 0.0]
    # The backward pass leaves each piece room to brake, and the forward pass leaves it room to accelerate.
    for i in reversed(pieces):
        speeds[i] = _reachable_speed(speeds[i], speeds[i + 1], lengths[i], limits[i])
    for i in pieces:
        speeds[i + 1] = _reachable_speed(speeds[i + 1], speeds[i], lengths[i], limits[i])
    return [s_curve(lengths[i], limits[i], speeds[i], speeds[i + 1]) for i in pieces]


def _reachable_speed(wanted: float, other: float, length: float, limits: Rates) -> float:
    """Return the speed `wanted`, or less where `length` is too short to get there from the speed `other`."""

    def fits(speed: float) -> bool:
        return _change_length(other, speed, limits) <= _USABLE_FRACTION * length

    return min(wanted, _greatest_that_fits(other, wanted, fits, halvings=30))
