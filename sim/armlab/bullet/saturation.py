"""How joints accelerate when some of their motors cannot deliver the torque that is wanted.

The symbols, for n joints:

    M             (n, n)  the mass matrix
    wanted        (n,)    the torques that would give the wanted accelerations
    lower, upper  (n,)    the bounds of each motor's torque
    da            (n,)    the unknown: the true accelerations minus the wanted ones

The true torques are tau = wanted + M da. For each joint, one of three things holds:

    lower <= tau <= upper  and  da = 0     the motor does as it is asked
    tau = upper            and  da <= 0    it is saturated, and the joint falls behind
    tau = lower            and  da >= 0    the same in the other direction

This is a linear complementarity problem with box bounds. It is solved by Murty's method (principal pivoting with the
least-index rule): guess which motors are saturated, solve for da, change the guess for the first joint that breaks its
condition, and repeat.
"""

from __future__ import annotations

import numpy as np

from armlab.spatial.arrays import Array

_MAX_PIVOTS = 100


def solve_saturation(M: Array, wanted: Array, lower: Array, upper: Array, guess: Array) -> tuple[Array, Array]:
    """Return da, and each motor's side: +1 if it is saturated at its upper bound, -1 at its lower one, and else 0.

    `guess` is the sides to start from, such as those of the last time step. A motor whose two bounds are equal has a
    prescribed torque, so its da may have either sign. Its side is returned as 0.
    """
    is_prescribed = lower == upper
    sides = np.where(is_prescribed, 1.0, guess)
    for _ in range(_MAX_PIVOTS):
        is_saturated = sides != 0
        torque_change = np.where(sides > 0, upper, lower) - wanted
        da = np.zeros(len(sides))
        da[is_saturated] = np.linalg.solve(M[is_saturated][:, is_saturated], torque_change[is_saturated])

        tau = wanted + M @ da
        exceeded_side = np.sign(tau - np.clip(tau, lower, upper))
        runs_ahead = ~is_prescribed & (sides * da > 0)
        violations = np.flatnonzero(np.where(is_saturated, runs_ahead, exceeded_side != 0))
        if not len(violations):
            break
        pivot = violations[0]
        sides[pivot] = 0.0 if is_saturated[pivot] else exceeded_side[pivot]
    sides[is_prescribed] = 0.0
    return da, sides
