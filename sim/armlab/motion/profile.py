"""Progress along a path over time, with limited speed, acceleration and jerk."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import ruckig

from armlab.errors import MotionError
from armlab.spatial.arrays import Array


class Rates(NamedTuple):
    """Limits on the progress along a path."""

    speed: float
    acceleration: float
    jerk: float


@dataclass(frozen=True, eq=False)
class Profile:
    """Phases of constant jerk. A row of `phases` is its start time, position, speed, acceleration and jerk.

    It takes `slowing` times as long as the limits call for.
    """

    phases: Array
    duration: float
    length: float
    slowing: float = 1.0

    def _since(self, time: float | Array) -> tuple[Array, Array]:
        time = np.minimum(np.maximum(time, 0.0), self.duration)
        phase = self.phases[np.searchsorted(self.phases[:, 0], time, side="right") - 1].T
        return time - phase[0], phase

    def position(self, time: float | Array) -> Array:
        dt, (_, s, v, a, j) = self._since(time)
        return np.where(time >= self.duration, self.length, s + dt * (v + dt * (a / 2 + dt * j / 6)))

    def rates(self, time: float | Array) -> tuple[Array, Array]:
        """The speed and the acceleration. Before the start and from the end on they are zero."""
        dt, (_, _, v, a, j) = self._since(time)
        moving = (time > 0) & (time < self.duration)
        return moving * (v + dt * (a + dt * j / 2)), moving * (a + dt * j)

    @property
    def peak_speed(self) -> float:
        return float(self.phases[:, 2].max())

    def lasting(self, duration: float) -> Profile:
        """The same motion, evenly slowed or hastened."""
        k = duration / self.duration if self.duration and duration else 1.0
        return Profile(self.phases * (k, 1, 1 / k, k**-2, k**-3), duration, self.length, k * self.slowing)


STILL = Profile(np.zeros((1, 5)), 0.0, 0.0)


def fastest(length: float, rates: Rates, entry: float = 0.0, exit: float = 0.0) -> Profile:
    """The quickest way over `length` from the speed `entry` to the speed `exit`, neither accelerating."""
    # ruckig is exact near unit scale only, and refuses motions of over two hours, so it is given a
    # motion of length 1 that takes about 1.
    tick = max(length / rates.speed, math.sqrt(length / rates.acceleration), (length / rates.jerk) ** (1 / 3))
    if entry or exit:
        tick = min(tick, length / max(entry, exit))
    scale = np.array([tick, length, length / tick, length / tick**2, length / tick**3])
    request = ruckig.InputParameter(1)
    request.current_position, request.target_position = [0.0], [1.0]
    request.current_velocity, request.target_velocity = [entry / scale[2]], [exit / scale[2]]
    limits = np.minimum(np.divide(rates, scale[2:]), (1e2, 1e4, 1e8))
    if limits.min() < 1e-8:
        # It is passed too quickly for the speed to change.
        return Profile(np.array([[0, 0, length / tick, 0, 0]]), tick, length)
    trajectory = ruckig.Trajectory(1)
    # Where two kinds of profile meet exactly, round-off can leave ruckig with neither. Slightly lower limits decide.
    for share in (1, 1 - 1e-9, 1 - 1e-6, 1 - 1e-3):
        request.max_velocity, request.max_acceleration, request.max_jerk = (limits * (1, share, share**3))[
            :, None
        ].tolist()
        with contextlib.suppress(ruckig.RuckigError):
            ruckig.Ruckig(1).calculate(request, trajectory)
            break
    else:
        raise MotionError("the move cannot be timed within limits so far apart in size")
    found = trajectory.profiles[0][0]
    starts = np.concatenate([[0.0], np.cumsum(found.t)[:-1]])
    phases = np.column_stack([starts, found.p[:7], found.v[:7], found.a[:7], found.j])
    return Profile(phases * scale, trajectory.duration * tick, length)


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

    def fits(speed: float) -> bool:
        gain, ramp = speed - other, rates.acceleration / rates.jerk
        full = gain > rates.acceleration * ramp
        time = gain / rates.acceleration + ramp if full else 2 * math.sqrt(gain / rates.jerk)
        return time * (speed + other) / 2 <= 0.98 * length

    if wanted <= other or fits(wanted):
        return wanted
    low, high = other, wanted
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def joined(profiles: Sequence[Profile]) -> Profile:
    """The profiles one after another."""
    rows, time, length = [], 0.0, 0.0
    for profile in profiles:
        rows.append(profile.phases + np.array([time, length, 0, 0, 0]))
        time, length = time + profile.duration, length + profile.length
    return Profile(np.vstack(rows), time, length, min(profile.slowing for profile in profiles)) if rows else STILL
