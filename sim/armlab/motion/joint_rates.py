"""The velocity, acceleration and jerk of the joints as they follow a path.

Let d1, d2 and d3 be a joint's derivatives by the progress s, and let v, a and j be the derivatives of s by time. By the
chain rule,

    velocity     = d1 v
    acceleration = d2 v^2 + d1 a
    jerk         = d3 v^3 + 3 d2 v a + d1 j

So a move that takes k times as long has 1/k of the velocity, 1/k^2 of the acceleration and 1/k^3 of the jerk.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.motion.profile import Profile
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array

# Stands in for a derivative of zero, so that a limit can be divided by it.
MIN_DERIVATIVE = 1e-100


def joint_rates(path: Polynomials, profile: Profile, times: Array) -> Array:
    """Return every joint's velocity, acceleration and jerk at N times, as (3, N, n)."""
    derivatives = path.derivatives(profile.position(times), (1, 2, 3))
    speeds, accelerations = profile.rates(times)
    return chain_rule(derivatives, speeds[:, None], accelerations[:, None], profile.jerk(times)[:, None])


def chain_rule(derivatives: Sequence[Array], v: Array, a: Array, j: Array | float) -> Array:
    """Return the joints' velocity, acceleration and jerk, stacked on a first axis, from d1, d2 and d3."""
    d1, d2, d3 = derivatives
    velocity = d1 * v
    acceleration = d2 * v**2 + d1 * a
    jerk = d3 * v**3 + 3 * d2 * v * a + d1 * j
    return np.array([velocity, acceleration, jerk])


def steady_speeds(derivatives: Sequence[Array], limits: Array) -> Array:
    """Return the highest constant v that each limit of each joint allows at N samples, as (3, N, n).

    `derivatives` are d1, d2 and d3, each (N, n). `limits` (3, n) are those on speed, acceleration and jerk.
    """
    v, v_squared, v_cubed = limits[:, None] / np.maximum(np.abs(derivatives), MIN_DERIVATIVE)
    return np.array([v, np.sqrt(v_squared), np.cbrt(v_cubed)])


def slowing_for(limit_ratios: Array) -> Array:
    """Return how many times as long a move must take to keep each limit.

    `limit_ratios` holds peaks divided by their limits: a row for speed, one for acceleration, and perhaps one for jerk.
    """
    exponents = 1 / np.arange(1, len(limit_ratios) + 1)
    slowing: Array = limit_ratios ** exponents[:, None]
    return slowing
