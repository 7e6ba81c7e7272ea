"""Why inverse kinematics found no solution."""

from __future__ import annotations

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.kernel.goal import Goal, damped_steps, inside, misses, nearest_turn, residuals, task_jacobians
from armlab.spatial.arrays import Array
from armlab.units import Units

_GUESSES = 24
_STEPS = 120


def why_unsolved(solver: Solver, target: Array, start: Array, goal: Goal, tolerance: float, units: Units) -> str:
    """The cause, found by asking for less: no limits, then no orientation."""
    starts = np.vstack([start, solver.seeds[:_GUESSES]])
    _, (short, turned) = _closest(solver, target, starts, goal, solver.ranges)
    free, free_miss = _closest(solver, target, starts, goal, solver.unlimited, tolerance)
    if max(short, turned) <= tolerance:
        return "the search missed a solution that lies at a singularity or a limit; give a start near it"
    if free_miss.max() <= tolerance:
        return _limit(solver, free, short, turned, tolerance, units)

    free, (gap, _) = _closest(solver, target, starts, Goal.POSITION, solver.unlimited, tolerance)
    if gap > tolerance:
        _, (gap, _) = _closest(solver, target, starts, Goal.POSITION, solver.ranges)
        return f"out of reach: the tool stops {units.show(gap, 'length')} short"
    reached, (gap, _) = _closest(solver, target, starts, Goal.POSITION, solver.ranges)
    if gap > tolerance:
        return _limit(solver, free, gap, 0.0, tolerance, units)

    # Counting the position a thousand times over finds the best orientation that stays on it.
    _, (_, turned) = _closest(solver, target, np.vstack([reached, starts]), goal, solver.ranges, weight=1e3)
    what = "orientation" if goal == Goal.POSE else "direction"
    few = f" (the arm has {len(start)} joints)" if len(start) < (6 if goal == Goal.POSE else 5) else ""
    return (
        f"the position is within reach, but not with this {what}{few}: "
        f"the nearest found there is {units.show(round(turned, 4) or turned, 'angle')} away"
    )


def _limit(solver: Solver, free: Array, short: float, turned: float, tolerance: float, units: Units) -> str:
    causes = []
    for joint, value, allowed in zip(solver.joints, free, inside(free, solver.ranges), strict=True):
        if allowed in joint.limits and abs(value - allowed) > 1e-9:
            needed, limit = units.show(value, joint.kind), units.show(allowed, joint.kind)
            causes.append(f"joint {joint.name} would have to be at {needed}, past its limit of {limit}")
    gaps = [f"{units.show(short, 'length')} short"] if short > tolerance else []
    gaps += [f"turned {units.show(turned, 'angle')} away"] if turned > tolerance else []
    return f"{'; '.join(causes) or 'a joint limit is in the way'}: the tool stops {' and '.join(gaps)}"


def _closest(
    solver: Solver,
    target: Array,
    q: Array,
    goal: Goal,
    ranges: Array,
    enough: float = 0.0,
    weight: float = 1.0,
) -> tuple[Array, Array]:
    """The joint values that come closest, and their miss. Of those within `enough`, the least past a limit.

    The kernel's fast steps overshoot a target that is out of reach. These are damped until they gain.
    """
    size = solver.size / weight
    targets = np.broadcast_to(target, (len(q), 4, 4))
    q = inside(q, ranges)
    damping = np.full(len(q), 0.1 * weight**2)
    error = residuals(solver.kernel.fk(q), targets, goal, size)
    for _ in range(_STEPS if weight == 1 else 5 * _STEPS):
        J = task_jacobians(solver.kernel.jacobian(q, False), solver.kernel.fk(q), goal, size, ranges[:, 3])
        tried = inside(q + damped_steps(J, error, damping, q, ranges), ranges)
        tried_error = residuals(solver.kernel.fk(tried), targets, goal, size)
        gained = (tried_error**2).sum(axis=1) < (error**2).sum(axis=1)
        q[gained], error[gained] = tried[gained], tried_error[gained]
        damping = np.clip(damping * np.where(gained, 0.3, 4.0), 1e-12 * weight**2, 1e12)
        if (damping == 1e12).all():
            break
    miss = misses(error, size)
    solved = miss.max(axis=1) <= enough
    if not enough or not solved.any():
        best = (error**2).sum(axis=1).argmin()
        return q[best], miss[best]
    middle = np.clip(0.0, *solver.ranges[:, :2].T)
    bounded = np.isfinite(solver.ranges[:, :2]).all(axis=1)
    middle[bounded] = solver.ranges[bounded, :2].mean(axis=1)
    q = nearest_turn(q, middle, ranges)
    excess = np.abs(q - np.clip(q, *solver.ranges[:, :2].T)) / ranges[:, 3]
    best = np.where(solved, excess.sum(axis=1), np.inf).argmin()
    return q[best], miss[best]
