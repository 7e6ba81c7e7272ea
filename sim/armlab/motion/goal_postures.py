"""Choosing the joint values with which a robot reaches a target."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.kernel.goal import Goal, inside, nearest_turn
from armlab.motion.legs import Leg, PlanningContext, Target
from armlab.motion.notes import Note, NoteKind
from armlab.spatial.arrays import Array
from armlab.units import Units, figure, rounded

_GUESSES = 48
# A solution this near the start, in radians or arm sizes, is taken without a search for a nearer one.
_NEAR = 1.0
_ROUNDED = 0.02
_MOST_MEASURED, _MOST_FOLLOWED = 400, 16


def postures(context: PlanningContext, q: Array, target: Target, tolerance: float, *, search: bool = False) -> Array:
    """Rows of joint values that reach the target, the best first: one, or with `search` all that are found.

    What the target leaves open of the orientation stays as it is, if the arm has joints to spare and any solution can.
    """
    solver, start = context.solver, q[: len(context.solver.joints)]
    pose = target.completed(context.tool_poses(q)).matrix
    for goal in goals_to_try(solver, target):
        direct, miss = solver.solve(pose[None], start[None], goal, tolerance, restarts=0)
        near = np.abs((direct - start) / solver.ranges[:, 3]).max(initial=0) < _NEAR
        found = direct[: int(miss.max() <= tolerance and not (goal != Goal.POSE and solver.only_positions))]
        # A solution that keeps the orientation and lies straight ahead is not bettered by one that is merely nearer.
        if search or not len(found) or (goal == target.goal and not near):
            others = solver.solutions(pose, start, goal, tolerance, _GUESSES)[0]
            others = others if len(others) else solver.solutions(pose, start, goal, tolerance)[0]
            found = np.vstack([others, found] if goal == target.goal else [found, others])
        if len(found):
            return context.with_arm(q, found)
    where = context.units.show_point(context.T_world_base.apply(target.pose.position))
    cause = why_unsolved(solver, pose, start, target.goal, tolerance, context.units)
    advice = tolerance_advice(solver.solve(pose[None], start[None], target.goal)[1][0], context.units)
    raise MotionError(f"the tool cannot be put at the end of the move, {where}: {cause}{advice}")


def goals_to_try(solver: Solver, target: Target) -> list[Goal]:
    return [target.goal] if target.goal == Goal.POSE or solver.only_positions else [Goal.POSE, target.goal]


def note_turning(context: PlanningContext, q: Array, end: Array, target: Target, leg: Leg, why: str) -> None:
    """Where a move to a bare position does not keep the tool's orientation."""
    if target.goal == Goal.POSITION and not context.solver.only_positions:
        angle = float(context.tool_poses(q).rotation.angle_to(context.tool_poses(end).rotation))
        if angle > 10 * leg.tolerance:
            shown = context.units.roughly(angle, "angle")
            context.note(Note(NoteKind.TOOL_TURNS_AT_END, leg.location, {"angle": shown, "why": why}))


def tolerance_advice(miss: Array, units: Units) -> str:
    """Where a miss in metres and radians is so small that the target may only be rounded."""
    if not 0 < miss.max() < _ROUNDED:
        return ""
    needed = rounded(1.1 * float(miss.max()) / units.size("length"), up=True, digits=1)
    return f". If the target is only rounded, tolerance: {figure(needed, 12)} reaches it"


def further_postures(
    context: PlanningContext, q: Array, target: Target, tolerance: float, gaps: Callable[[Array], Array]
) -> Iterator[Array]:
    """More rows that reach the target, nearest first: from many guesses, then from around those of widest `gaps`."""
    solver, start = context.solver, q[: len(context.solver.joints)]
    pose, guesses = target.completed(context.tool_poses(q)).matrix, solver.seeds
    units, random = solver.ranges[:, 3], np.random.default_rng(0)
    for spread in (0.3, 0.1, 0.0):
        found, errors = solver.solve(np.broadcast_to(pose, (len(guesses), 4, 4)), guesses, target.goal, tolerance, 0)
        found = nearest_turn(found[errors.max(axis=1) <= tolerance], start, solver.ranges)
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
