"""A move with `avoid`: a free goal, a planned path to it, and its corners rounded."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from armlab.errors import MotionError
from armlab.motion.goal_postures import further_postures, goals_to_try, note_turning, other_turns, postures
from armlab.motion.joint_path import rounded_path
from armlab.motion.legs import JointLeg, Leg, PlanningContext, Target
from armlab.motion.notes import Note, NoteKind
from armlab.motion.planner import find_path
from armlab.motion.trajectory import Trajectory, trajectory_along
from armlab.program.action import Action
from armlab.program.commanding import brake_to_rest
from armlab.program.conditions import Condition
from armlab.program.execution import check_arrival, finish_blend, follow, planning_context
from armlab.spatial.arrays import Array
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.state import Drive
from armlab.world.world import World

_MAX_GOALS = 12


def go_around(
    world: World,
    robot: str,
    goal: Callable[[PlanningContext], Target | Array],
    like: Leg,
    margin: float | None,
    until: Condition | None,
) -> Action[bool]:
    """Plan a collision-free path and follow it. Return whether the condition `until` was met on the way.

    `goal` gives a target for the tool, or the value of every joint. The leg `like` has the pace and the tolerance.
    """
    yield from finish_blend(world)
    drive = yield from brake_to_rest(world, robot)
    context = planning_context(world, drive)
    space = world.free_space(drive.name)
    q = drive.q
    if like.span:
        like.span.start = like.span.end = world.time
    wanted = goal(context)
    if collision := space.collision(q):
        raise MotionError(f"no way around can be planned from a collision of {collision}")
    goals = _free_goals(context, space, q, wanted, like.tolerance)
    path, margins = find_path(
        space.kernel,
        lambda ends, fraction: space.margins_between(ends, margin, fraction),
        q,
        goals,
        _search_ranges(drive, np.vstack([q, *goals])),
    )
    if isinstance(wanted, Target):
        note_turning(context, q, path[-1], wanted, like, "no free solution that was found")
    leg = JointLeg(lambda _: path[-1], isinstance(wanted, Target), pace=like.pace, location=like.location)
    trajectory = _rounded_and_timed(context, q, path, leg, lambda postures: space.is_free_along(postures, margins))
    if like.pace.duration is None:
        trajectory = world.torques.within_effort(drive.name, trajectory, world.time)
    is_met = yield from follow(world, drive, trajectory, exact=like.pace.duration is not None, until=until)
    if not is_met:
        check_arrival(world, drive, like)
    return is_met


def _rounded_and_timed(
    context: PlanningContext, q: Array, path: Array, leg: JointLeg, is_free: Callable[[Array], bool]
) -> Trajectory:
    notes: list[Note] = []
    quiet = replace(context, note=notes.append)
    trajectory = trajectory_along(quiet, q, rounded_path(quiet, path, leg, is_free), leg.pace.duration)
    # The corners are ours and not the user's, so it is no news that the arm is slower in them.
    news = [note for note in notes if note.kind is not NoteKind.SPEED_REDUCED_IN_BLEND]
    if news:
        context.note(news[0])
    return trajectory


def _free_goals(
    context: PlanningContext, space: FreeSpace, q: Array, wanted: Target | Array, tolerance: float
) -> list[Array]:
    """Return collision-free postures to plan to, in two groups: the best one, and any others."""
    if isinstance(wanted, Target):
        nearest = postures(context, q, wanted, tolerance, search=True)
        for candidates in itertools.chain([nearest], _further_candidates(context, space, q, wanted, tolerance)):
            free = candidates[~space.hits(candidates)]
            if len(free):
                return _best_and_others(context, q, free)
        wanted = nearest[0]
    if collision := space.collision(wanted):
        raise MotionError(f"the move cannot be made: at the target there is a collision of {collision}")
    return [wanted[None]]


def _further_candidates(
    context: PlanningContext, space: FreeSpace, q: Array, target: Target, tolerance: float
) -> Iterator[Array]:
    """Yield batches of other solutions for a target. Those that keep the tool's orientation come first."""
    pose = target.completed(context.tool_poses(q))
    for goal in goals_to_try(context.solver, target):
        yield from further_postures(context, q, Target(pose, goal), tolerance, space.clearances)


def _best_and_others(context: PlanningContext, q: Array, free: Array) -> list[Array]:
    """Choose among free postures, which come best first."""
    # The best of many are all alike, so they are thinned out: the chosen ones come from the best quarter or more.
    stride = len(free) // (4 * _MAX_GOALS) + 1
    chosen = free[::stride][:_MAX_GOALS]
    others = np.vstack([chosen[1:], other_turns(context.solver, q, chosen)[:_MAX_GOALS]])
    return [chosen[:1], others] if len(others) else [chosen]


def _search_ranges(drive: Drive, ends: Array) -> Array:
    """Return the planner's lower bounds, upper bounds and weights of the joints, (3, n).

    An arm's joint may go half a turn beyond the ends, or pi times the robot's size if it slides. A side joint, such
    as a finger, stays between the ends.
    """
    mechanism = drive.mechanism
    scales = np.array([1.0 if joint.kind == "angle" else mechanism.size for joint in mechanism.joints])
    room = math.pi * scales
    room[len(mechanism.arm_joints) :] = 0.0
    lower = mechanism.clipped(ends.min(axis=0) - room)
    upper = mechanism.clipped(ends.max(axis=0) + room)
    return np.array([lower, upper, 1 / scales])
