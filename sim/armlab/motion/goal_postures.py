"""Choosing the joint values with which a robot reaches a target."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE, Solver
from armlab.kinematics.kernel.goal import Goal, inside, nearest_turn
from armlab.motion.legs import PlanningContext, Target
from armlab.spatial.arrays import Array

_GUESSES = 48
# A solution this near the start, in radians or arm sizes, is taken without a search for a nearer one.
_NEAR = 1.0
_MOST_MEASURED, _MOST_FOLLOWED = 400, 16


def postures(context: PlanningContext, q: Array, target: Target, *, search: bool = False) -> Array:
    """Rows of joint values that reach the target, the best first: one, or with `search` all that are found.

    What the target leaves open of the orientation stays as it is, if the arm has joints to spare and can keep it.
    """
    solver, start = context.solver, q[: len(context.solver.joints)]
    pose = target.completed(context.tool_poses(q)).matrix
    direct, miss = solver.solve(pose[None], start[None], Goal.POSE, restarts=0)
    chance = target.goal != Goal.POSE and solver.only_positions
    found = [direct] if miss.max() <= TOLERANCE and not chance else []
    near = np.abs((direct - start) / solver.ranges[:, 3]).max(initial=0) < _NEAR
    if search or not found or (target.goal == Goal.POSE and not near):
        others = solver.solutions(pose, start, target.goal, guesses=_GUESSES)[0]
        if not len(others):
            others = solver.solutions(pose, start, target.goal)[0]
        found = [*found, others] if target.goal != Goal.POSE else [others, *found]
    rows = np.vstack(found)
    if not len(rows):
        where = context.units.show_point(context.T_world_base.apply(target.pose.position))
        cause = why_unsolved(solver, pose, start, target.goal, TOLERANCE, context.units)
        raise MotionError(f"the tool cannot be put at the end of the move, {where}: {cause}")
    return context.with_arm(q, rows)


def further_postures(
    context: PlanningContext, q: Array, target: Target, gaps: Callable[[Array], Array]
) -> Iterator[Array]:
    """More rows that reach the target, nearest first: from many guesses, then from around those of widest `gaps`."""
    solver, start = context.solver, q[: len(context.solver.joints)]
    pose, guesses = target.completed(context.tool_poses(q)).matrix, solver.seeds
    units, random = solver.ranges[:, 3], np.random.default_rng(0)
    for spread in (0.3, 0.1, 0.0):
        found, errors = solver.solve(np.broadcast_to(pose, (len(guesses), 4, 4)), guesses, target.goal, restarts=0)
        found = nearest_turn(found[errors.max(axis=1) <= TOLERANCE], start, solver.ranges)
        if not len(found):
            return
        found = found[np.argsort(np.linalg.norm((found - start) / units, axis=1))]
        yield (rows := context.with_arm(q, found))
        best = found[np.argsort(-gaps(rows[:_MOST_MEASURED]))[:_MOST_FOLLOWED]]
        guesses = inside(random.normal(np.resize(best, guesses.shape), spread * units), solver.ranges)


def other_turns(solver: Solver, start: Array, rows: Array) -> Array:
    """The same postures with a joint gone the other way round, where its limits allow; nearest `start` first."""
    lower, upper, period, units = solver.ranges.T
    count = len(period)
    steps = np.zeros((len(rows), count, rows.shape[1]))
    steps[:, range(count), range(count)] = np.where(rows[:, :count] > start[:count], -period, period)
    turned = (rows[:, None] + steps)[:, period > 0].reshape(-1, rows.shape[1])
    turned = turned[((turned[:, :count] >= lower) & (turned[:, :count] <= upper)).all(axis=1)]
    nearest: Array = turned[np.argsort(np.linalg.norm((turned - start)[:, :count] / units, axis=1), kind="stable")]
    return nearest
