"""The contact impulses of one time step that obey Coulomb's law of friction.

The problem, for b bodies and their k contact points, each point in its own axes (the normal n, then two tangents t):

    p   (3k,)      the impulses in the time step, of which p0 are PyBullet's
    J   (3k, 6b)   takes the twists of the bodies to the velocities at the points
    M   (6b, 6b)   the bodies' inertia
    W = J M^-1 J'  the Delassus matrix
    u = u0 + W (p - p0), the velocities at the points, against what is touched there

    At each point u_n >= 0, p_n >= 0 and u_n p_n = 0. Also |p_t| <= mu p_n, and where u_t is not 0,
    p_t = -mu p_n u_t / |u_t|, for the point's coefficient of friction mu.

The method is projected Gauss-Seidel from p0, as in PyBullet, but with one step size for both tangents of a point. Only
then is a fixed point of the projection Coulomb's law.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from armlab.spatial.arrays import Array

# The iteration ends when a sweep changes no velocity by this many m/s, or after as many sweeps as PyBullet makes.
_TOLERANCE = 1e-6
_MAX_SWEEPS = 200


def coulomb_impulses(W: Array, u0: Array, p0: Array, coefficients: Sequence[float]) -> Array:
    """Return the impulses p. `coefficients` has the mu of each point."""
    p = p0.copy()
    # The velocities with no impulse at all, so that u = u_free + W p.
    u_free = (u0 - W @ p0).tolist()
    points = []
    for number, mu in enumerate(coefficients):
        rows = slice(3 * number, 3 * number + 3)
        # `p[rows]` is a view, so the sweep changes p through it.
        points.append((p[rows], W[rows], u_free[rows], mu, _diagonal_terms(W[rows, rows])))

    for _ in range(_MAX_SWEEPS):
        p_before = p.copy()
        for impulse, W_rows, (free_n, free_1, free_2), mu, (w_n, w_1n, w_2n, w_t) in points:
            Wp_n, Wp_1, Wp_2 = W_rows.dot(p).tolist()
            p_n, p_1, p_2 = impulse.tolist()
            # The normal impulse stops the approach, but cannot pull.
            new_n = max(p_n - (Wp_n + free_n) / w_n, 0.0)
            # The friction steps against the slip that is left after that, and is projected onto the cone.
            new_1 = p_1 - (Wp_1 + free_1 + w_1n * (new_n - p_n)) / w_t
            new_2 = p_2 - (Wp_2 + free_2 + w_2n * (new_n - p_n)) / w_t
            friction = math.hypot(new_1, new_2)
            if friction > mu * new_n:
                scale = mu * new_n / friction
                new_1 *= scale
                new_2 *= scale
            impulse[:] = (new_n, new_1, new_2)
        if np.abs(W.dot(p - p_before)).max() < _TOLERANCE:
            break
    return p


def _diagonal_terms(block: Array) -> tuple[float, float, float, float]:
    """Return w_n, w_1n, w_2n and w_t from a point's block (3, 3) on the diagonal of W.

    The first three are the velocities along its axes that a unit normal impulse gives. 1 / w_t is the step size for the
    tangents: the greater eigenvalue of their block gives the longest step that overshoots in no direction.
    """
    (w_n, _, _), (w_1n, w_11, w_12), (w_2n, _, w_22) = block.tolist()
    w_t = (w_11 + w_22) / 2 + math.hypot((w_11 - w_22) / 2, w_12)
    return w_n, w_1n, w_2n, w_t
