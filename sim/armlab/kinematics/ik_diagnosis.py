"""Why inverse kinematics found no solution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.kernel.goal import Goal, damped_steps, inside, misses, nearest_turn, residuals, task_jacobians
from armlab.spatial.arrays import Array
from armlab.units import Units

_SEED_COUNT = 24
_ITERATIONS = 120
# Counting the position this many times over finds the best orientation that stays on it. That search gets more steps.
_POSITION_WEIGHT = 1e3
_WEIGHTED_ITERATIONS = 5 * _ITERATIONS

# The damping of Levenberg-Marquardt, and the factors that change it after a step that lowers the cost or fails to.
_FIRST_DAMPING = 0.1
_MIN_DAMPING = 1e-12
_MAX_DAMPING = 1e12
_DAMPING_DECREASE = 0.3
_DAMPING_INCREASE = 4.0

# A joint is blamed only if it is past its limit by more than this, in radians or metres.
_ROUND_OFF = 1e-9


class _Attempt(NamedTuple):
    """Joint values, (n,), and how far they leave the tool from the target, in metres and in radians."""

    q: Array
    distance: float
    angle: float

    def is_within(self, tolerance: float) -> bool:
        return max(self.distance, self.angle) <= tolerance


def why_unsolved(solver: Solver, target: Array, start: Array, goal: Goal, tolerance: float, units: Units) -> str:
    """Explain why the tool cannot reach `target`, (4, 4), in a phrase for the user.

    The cause is found by asking for less: first without the joint limits, and then without the orientation.
    """
    starts = np.vstack([start, solver.seeds[:_SEED_COUNT]])
    limited = _closest_within_limits(solver, target, starts, goal)
    if limited.is_within(tolerance):
        return "the search missed a solution that lies at a singularity or a limit; give a start near it"
    unlimited = _closest_without_limits(solver, target, starts, goal, tolerance)
    if unlimited.is_within(tolerance):
        return _limit_text(solver, unlimited.q, limited, tolerance, units)

    limited = _closest_within_limits(solver, target, starts, Goal.POSITION)
    unlimited = _closest_without_limits(solver, target, starts, Goal.POSITION, tolerance)
    if not unlimited.is_within(tolerance):
        return f"out of reach: the tool stops {units.show(limited.distance, 'length')} short"
    if not limited.is_within(tolerance):
        return _limit_text(solver, unlimited.q, limited, tolerance, units)

    starts = np.vstack([limited.q, starts])
    on_position = _closest_within_limits(solver, target, starts, goal, _POSITION_WEIGHT)
    return _orientation_text(goal, len(start), on_position.angle, units)


def _limit_text(solver: Solver, needed_q: Array, limited: _Attempt, tolerance: float, units: Units) -> str:
    """Say which limits the solution `needed_q` breaks, and by how much the best attempt within them misses."""
    causes = []
    for joint, value, allowed in zip(solver.joints, needed_q, inside(needed_q, solver.ranges), strict=True):
        if allowed in joint.limits and abs(value - allowed) > _ROUND_OFF:
            needed = units.show(value, joint.kind)
            limit = units.show(allowed, joint.kind)
            causes.append(f"joint {joint.name} would have to be at {needed}, past its limit of {limit}")
    if not causes:
        causes.append("a joint limit is in the way")

    errors = []
    if limited.distance > tolerance:
        errors.append(f"{units.show(limited.distance, 'length')} short")
    if limited.angle > tolerance:
        errors.append(f"turned {units.show(limited.angle, 'angle')} away")
    return f"{'; '.join(causes)}: the tool stops {' and '.join(errors)}"


def _orientation_text(goal: Goal, joint_count: int, angle: float, units: Units) -> str:
    """Say that the tool reaches the position, but is at best turned by `angle` there."""
    what = "orientation" if goal == Goal.POSE else "direction"
    joints_needed = 6 if goal == Goal.POSE else 5
    too_few = f" (the arm has {joint_count} joints)" if joint_count < joints_needed else ""
    rounded = round(angle, 4)
    shown = units.show(rounded if rounded else angle, "angle")
    return f"the position is within reach, but not with this {what}{too_few}: the nearest found there is {shown} away"


class _Descents(NamedTuple):
    """The ends of N descents: joint values, (N, n), errors in metres and radians, (N, 2), and costs, (N,)."""

    q: Array
    errors: Array
    costs: Array

    def cheapest(self) -> _Attempt:
        best = self.costs.argmin()
        return _Attempt(self.q[best], *self.errors[best])


def _closest_within_limits(
    solver: Solver, target: Array, starts: Array, goal: Goal, position_weight: float = 1.0
) -> _Attempt:
    return _descend(solver, target, starts, goal, solver.ranges, position_weight).cheapest()


def _closest_without_limits(solver: Solver, target: Array, starts: Array, goal: Goal, tolerance: float) -> _Attempt:
    """Return the solution that breaks the limits least, or the closest attempt if there is no solution."""
    descents = _descend(solver, target, starts, goal, solver.unlimited)
    solved = descents.errors.max(axis=1) <= tolerance
    if not solved.any():
        return descents.cheapest()

    lower, upper, _, unit = solver.ranges.T
    middle = np.clip(0.0, lower, upper)
    is_bounded = np.isfinite(lower) & np.isfinite(upper)
    middle[is_bounded] = (lower[is_bounded] + upper[is_bounded]) / 2
    q = nearest_turn(descents.q, middle, solver.unlimited)
    past_limits = np.abs(q - np.clip(q, lower, upper)) / unit
    best = np.where(solved, past_limits.sum(axis=1), np.inf).argmin()
    return _Attempt(q[best], *descents.errors[best])


def _descend(
    solver: Solver, target: Array, starts: Array, goal: Goal, ranges: Array, position_weight: float = 1.0
) -> _Descents:
    """Get as close to the target as possible from each start, by Levenberg-Marquardt with adaptive damping.

    The kernel takes every step, which is fast but overshoots a target that is out of reach. Here a step that does not
    lower the cost is rejected, and tried again with more damping.
    """
    size = solver.size / position_weight
    iterations = _ITERATIONS if position_weight == 1 else _WEIGHTED_ITERATIONS
    # The damping is added to J J^T, which grows with the square of the weight.
    damping = np.full(len(starts), _FIRST_DAMPING * position_weight**2)
    min_damping = _MIN_DAMPING * position_weight**2
    joint_units = ranges[:, 3]

    targets = np.broadcast_to(target, (len(starts), 4, 4))
    q = inside(starts, ranges)
    residual = residuals(solver.kernel.fk(q), targets, goal, size)
    for _ in range(iterations):
        J = task_jacobians(solver.kernel.jacobian(q, False), solver.kernel.fk(q), goal, size, joint_units)
        trial_q = inside(q + damped_steps(J, residual, damping, q, ranges), ranges)
        trial_residual = residuals(solver.kernel.fk(trial_q), targets, goal, size)

        accepted = _costs(trial_residual) < _costs(residual)
        q[accepted] = trial_q[accepted]
        residual[accepted] = trial_residual[accepted]
        factor = np.where(accepted, _DAMPING_DECREASE, _DAMPING_INCREASE)
        damping = np.clip(damping * factor, min_damping, _MAX_DAMPING)
        if (damping == _MAX_DAMPING).all():
            break
    return _Descents(q, misses(residual, size), _costs(residual))


def _costs(residual: Array) -> Array:
    costs: Array = (residual**2).sum(axis=1)
    return costs
