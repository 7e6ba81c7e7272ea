"""Searching for a quick stop on a curved path, by dynamic programming over short steps of constant jerk.

A state is the progress s, its speed v and its acceleration a. The bends of a path use up a part of the joints' limits,
as `joint_rates` shows, and so leave each state only an interval of jerks j for the next step. Braking as hard as that
allows often leads to a state whose interval is empty. So many states are followed at once: after each step the slowest
one is kept for each range of accelerations. The plan's own state is always among them, since it is no dead end.

A state that brakes can *land*: the constant jerk a^2 / 2v brings v and a to zero together, in the time 2v / -a.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.motion.joint_rates import MIN_DERIVATIVE, chain_rule
from armlab.motion.profile import Profile, from_jerks
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array

# The length of a step in seconds. By default a joint takes 25 of them to reach its full acceleration.
_STEP = 0.004
# The limits are tested at these fractions of a step, and of a landing.
_IN_STEP = np.linspace(0, 1, 4)
_IN_LANDING = np.linspace(0, 1, 20)
# The jerks that are tried, as fractions of the way through a state's interval.
_JERK_CHOICES = np.linspace(0, 1, 7)
_ACCELERATION_RANGES = 60


class Stop(NamedTuple):
    """A profile that is the plan's until the time `start`, and then comes to rest."""

    start: float
    profile: Profile


class _States(NamedTuple):
    """M states at one time. Each has left the plan at a time in `starts`, and has had a row of `jerks` since.

    `jerks` is (M, steps so far), and has NaN for the steps in which the state still followed the plan.
    """

    s: Array
    v: Array
    a: Array
    starts: Array
    jerks: Array

    def taken(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> _States:
        return _States(*(values[which] for values in self))


def soonest_stop(path: Polynomials, plan: Profile, time: float, limits: Array) -> Stop | None:
    """Return the stop that ends soonest of those found from `time` on, or None if none ends before the plan.

    `limits` (3, n) are those on the joints' speeds, accelerations and jerks. The plan must have no rest before its end.
    """
    none = np.zeros(0)
    states = _States(none, none, none, none, np.zeros((0, 0)))
    best = None
    end = plan.duration
    for now in np.arange(time, plan.duration, _STEP).tolist():
        if now >= end:
            break
        states = _with_planned_state(states, plan, now)
        landing = _soonest_landing(path, plan, states, now, limits)
        if landing and landing.profile.duration < end:
            best = landing
            end = landing.profile.duration
        states = _stepped(path, states, limits)
        is_behind_plan = states.s <= plan.position(now + _STEP)
        states = _slowest(states.taken(is_behind_plan & (states.v > 0)))
    return best


def _with_planned_state(states: _States, plan: Profile, time: float) -> _States:
    speed, acceleration = plan.rates(time)
    no_jerks = np.full(states.jerks.shape[1], np.nan)
    planned = (plan.position(time), speed, acceleration, time, no_jerks)
    return _States(*(np.concatenate([values, [value]]) for values, value in zip(states, planned, strict=True)))


def _after(states: _States, j: Array | float, t: Array | float) -> tuple[Array, Array, Array]:
    """Return s, v and a after the time t with the jerk j. Each is (M, K), if t or j is (K,) or (M, K)."""
    s = states.s[:, None]
    v = states.v[:, None]
    a = states.a[:, None]
    return s + t * (v + t * (a / 2 + t * j / 6)), v + t * (a + t * j / 2), a + t * j


def _derivatives_at(path: Polynomials, s: Array) -> list[Array]:
    """Return d1, d2 and d3, each (M, K, n), at the values s (M, K)."""
    return [values.reshape(*s.shape, -1) for values in path.derivatives(s.ravel(), (1, 2, 3))]


def _stepped(path: Polynomials, states: _States, limits: Array) -> _States:
    """Return the states that are reached in one step, with each choice of jerk."""
    lowest, highest = _jerk_intervals(path, states, limits)
    is_alive = lowest <= highest
    states = states.taken(is_alive)
    jerks = lowest[is_alive, None] + (highest - lowest)[is_alive, None] * _JERK_CHOICES
    s, v, a = _after(states, jerks, _STEP)
    parents = states.taken(np.repeat(np.arange(len(jerks)), len(_JERK_CHOICES)))
    return _States(s.ravel(), v.ravel(), a.ravel(), parents.starts, np.column_stack([parents.jerks, jerks.ravel()]))


def _jerk_intervals(path: Polynomials, states: _States, limits: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest jerk (M,) with which every joint keeps its limits during the next step.

    In so short a time the joints' rates are nearly linear in j. Their slopes are the derivatives of the chain rule.
    """
    times = _STEP * _IN_STEP
    s, speeds, accelerations = _after(states, 0.0, times)
    d1, d2, d3 = _derivatives_at(path, s)
    t = times[:, None]
    v = speeds[..., None]
    a = accelerations[..., None]
    without_jerk = chain_rule([d1, d2, d3], v, a, 0.0)
    velocity_slope = d1 * t**2 / 2
    acceleration_slope = d1 * t + d2 * v * t**2
    jerk_slope = d1 + 3 * d2 * v * t + 1.5 * (d2 * a + d3 * v**2) * t**2
    slopes = np.array([velocity_slope, acceleration_slope, jerk_slope])
    slopes[np.abs(slopes) < MIN_DERIVATIVE] = MIN_DERIVATIVE

    # A state may start beyond a limit on speed or acceleration, as the plan's may. It must then get no worse.
    bounds = np.maximum(limits[:, None, None], np.abs(without_jerk[:, :, :1]))
    bounds[2] = limits[2]
    middles = -without_jerk / slopes
    half_widths = bounds / np.abs(slopes)
    all_but_states = (0, 2, 3)
    return (middles - half_widths).max(axis=all_but_states), (middles + half_widths).min(axis=all_but_states)


def _slowest(states: _States) -> _States:
    """Keep the slowest state in each range of accelerations."""
    if not len(states.s):
        return states
    by_speed = states.taken(np.argsort(states.v))
    edges = np.linspace(states.a.min(), states.a.max(), _ACCELERATION_RANGES)
    _, first_in_range = np.unique(np.digitize(by_speed.a, edges), return_index=True)
    return by_speed.taken(first_in_range)


def _soonest_landing(path: Polynomials, plan: Profile, states: _States, time: float, limits: Array) -> Stop | None:
    """Return the stop of the state that lands soonest within the limits, or None if none does."""
    states = states.taken((states.a < 0) & (states.v > 0))
    seconds = 2 * states.v / -states.a
    can_land_in_time = time + seconds < plan.duration
    states = states.taken(can_land_in_time)
    seconds = seconds[can_land_in_time]
    if not len(seconds):
        return None
    jerks = (-states.a / seconds)[:, None]
    times = seconds[:, None] * _IN_LANDING
    s, v, a = _after(states, jerks, times)
    rates = chain_rule(_derivatives_at(path, s), v[..., None], a[..., None], jerks[..., None])
    keeps_limits = (np.abs(rates) <= limits[:, None, None]).all(axis=(0, 2, 3))
    is_behind_plan = (s <= plan.position((time + times).ravel()).reshape(s.shape)).all(axis=1)
    can_land = keeps_limits & is_behind_plan
    if not can_land.any():
        return None

    best = np.where(can_land, seconds, np.inf).argmin()
    steps = [(_STEP, jerk) for jerk in states.jerks[best].tolist() if not np.isnan(jerk)]
    landing = (float(seconds[best]), float(jerks[best, 0]))
    start = float(states.starts[best])
    speed, acceleration = map(float, plan.rates(start))
    return Stop(start, plan.switched_to(from_jerks([*steps, landing], speed, acceleration), start))
