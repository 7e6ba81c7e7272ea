"""Choosing the joint values with which a robot reaches a target.

Distances between configurations are counted in each joint's natural unit: a radian, or the arm's size.
"""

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

# A search for solutions tries so many guesses first, and all the solver's seeds only if those fail.
_FIRST_GUESSES = 48
# A solution in which no joint moves this far is taken without a search for a nearer one.
_NEAR_DISTANCE = 1.0
# A miss below this, in metres and radians, may come from a target that was typed with too few digits.
_MAX_ROUNDING_MISS = 0.02
# In a search for a free posture, the clearance of so many is measured, and so many of the best give the next guesses.
_MAX_MEASURED = 400
_MAX_FOLLOWED = 16
# The standard deviation of the guesses around those, after each round. The guesses after the last are not used.
_GUESS_SPREADS = (0.3, 0.1, 0.0)


def postures(context: PlanningContext, q: Array, target: Target, tolerance: float, *, search: bool = False) -> Array:
    """Return configurations (N, n) that reach the target from `q`, the best first, or raise a MotionError.

    There may be only one, unless `search` asks for all that can be found. What the target leaves open of the
    orientation stays as it is, if the arm has joints to spare and any solution can keep it.
    """
    solver = context.solver
    start = q[: len(solver.joints)]
    pose = target.completed(context.tool_poses(q)).matrix
    for goal in goals_to_try(solver, target):
        found = _direct_solution(solver, pose, start, goal, tolerance)
        if goal == target.goal:
            if search or not len(found) or not _is_near(solver, found, start):
                found = np.vstack([_searched_solutions(solver, pose, start, goal, tolerance), found])
        elif search or not len(found):
            # A direct solution that keeps the orientation is not bettered by one that is merely nearer.
            found = np.vstack([found, _searched_solutions(solver, pose, start, goal, tolerance)])
        if len(found):
            return context.with_arm(q, found)
    raise _unreachable(context, target, pose, start, tolerance)


def goals_to_try(solver: Solver, target: Target) -> list[Goal]:
    """Return the goals to solve for, in order: the whole pose if the arm may manage it, then what the target needs."""
    if target.goal == Goal.POSE or solver.only_positions:
        return [target.goal]
    return [Goal.POSE, target.goal]


def _direct_solution(solver: Solver, pose: Array, start: Array, goal: Goal, tolerance: float) -> Array:
    """Return the solution that the solver reaches from `start` with no restart, as an array of one row or none.

    An arm that can only place its tool gets none, and so always searches.
    """
    solution, miss = solver.solve(pose[None], start[None], goal, tolerance, restarts=0)
    must_search = goal != Goal.POSE and solver.only_positions
    if miss.max() <= tolerance and not must_search:
        return solution
    return solution[:0]


def _is_near(solver: Solver, solution: Array, start: Array) -> bool:
    joint_units = solver.ranges[:, 3]
    return bool(np.abs((solution - start) / joint_units).max(initial=0) < _NEAR_DISTANCE)


def _searched_solutions(solver: Solver, pose: Array, start: Array, goal: Goal, tolerance: float) -> Array:
    """Return the distinct solutions that many guesses lead to, nearest `start` first."""
    solutions, _ = solver.solutions(pose, start, goal, tolerance, _FIRST_GUESSES)
    if not len(solutions):
        solutions, _ = solver.solutions(pose, start, goal, tolerance)
    return solutions


def _unreachable(context: PlanningContext, target: Target, pose: Array, start: Array, tolerance: float) -> MotionError:
    where = context.show_in_world(target.pose.position)
    cause = why_unsolved(context.solver, pose, start, target.goal, tolerance, context.units)
    _, misses = context.solver.solve(pose[None], start[None], target.goal)
    advice = tolerance_advice(misses[0], context.units)
    return MotionError(f"the tool cannot be put at the end of the move, {where}: {cause}{advice}")


def note_turning(context: PlanningContext, q: Array, end: Array, target: Target, leg: Leg, why: str) -> None:
    """Give a note if a move from `q` to `end`, whose target is a bare position, turns the tool."""
    if target.goal != Goal.POSITION or context.solver.only_positions:
        return
    angle = float(context.tool_poses(q).rotation.angle_to(context.tool_poses(end).rotation))
    if angle > 10 * leg.tolerance:
        shown = context.units.roughly(angle, "angle")
        context.note(Note(NoteKind.TOOL_TURNS_AT_END, leg.location, {"angle": shown, "why": why}))


def tolerance_advice(miss: Array, units: Units) -> str:
    """Return a sentence that suggests a tolerance, or "" unless the miss is so small that the target may be rounded.

    `miss` is a distance in metres and an angle in radians.
    """
    if not 0 < miss.max() < _MAX_ROUNDING_MISS:
        return ""
    needed = rounded(1.1 * float(miss.max()) / units.size("length"), up=True, digits=1)
    return f". If the target is only rounded, tolerance: {figure(needed, 12)} reaches it"


def further_postures(
    context: PlanningContext, q: Array, target: Target, tolerance: float, clearances: Callable[[Array], Array]
) -> Iterator[Array]:
    """Yield more batches (N, n) of configurations that reach the target, each with the nearest to `q` first.

    The first batch comes from all the solver's seeds. Each later one comes from guesses around those configurations of
    the batch before that have the greatest `clearances`.
    """
    solver = context.solver
    start = q[: len(solver.joints)]
    joint_units = solver.ranges[:, 3]
    pose = target.completed(context.tool_poses(q)).matrix
    guesses = solver.seeds
    targets = np.broadcast_to(pose, (len(guesses), 4, 4))
    random = np.random.default_rng(0)
    for spread in _GUESS_SPREADS:
        found, errors = solver.solve(targets, guesses, target.goal, tolerance, 0)
        found = nearest_turn(found[errors.max(axis=1) <= tolerance], start, solver.ranges)
        if not len(found):
            return
        distances = np.linalg.norm((found - start) / joint_units, axis=1)
        found = found[np.argsort(distances)]
        configurations = context.with_arm(q, found)
        yield configurations

        clearest_first = np.argsort(-clearances(configurations[:_MAX_MEASURED]))
        centres = np.resize(found[clearest_first[:_MAX_FOLLOWED]], guesses.shape)
        guesses = inside(random.normal(centres, spread * joint_units), solver.ranges)


def other_turns(solver: Solver, start: Array, configurations: Array) -> Array:
    """Return the same postures with one joint gone the other way round, where its limits allow, nearest `start` first.

    `configurations` are (N, n). Each gives one result for every joint of the arm that can do so.
    """
    lower, upper, period, joint_units = solver.ranges.T
    arm_count = len(period)
    count, joint_count = configurations.shape

    # shifts[i, j] takes joint j of configuration i a whole turn back, towards its start and past it.
    shifts = np.zeros((count, arm_count, joint_count))
    is_above_start = configurations[:, :arm_count] > start[:arm_count]
    arm_joints = np.arange(arm_count)
    shifts[:, arm_joints, arm_joints] = np.where(is_above_start, -period, period)
    turned = (configurations[:, None] + shifts)[:, period > 0].reshape(-1, joint_count)

    arm_q = turned[:, :arm_count]
    turned = turned[((arm_q >= lower) & (arm_q <= upper)).all(axis=1)]
    distances = np.linalg.norm((turned - start)[:, :arm_count] / joint_units, axis=1)
    nearest_first: Array = turned[np.argsort(distances, kind="stable")]
    return nearest_first
