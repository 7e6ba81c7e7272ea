"""A move with `avoid`: a free goal, a planned way to it, and its corners rounded."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from armlab.errors import MotionError
from armlab.motion.goal_postures import further_postures, goals_to_try, note_turning, other_turns, postures
from armlab.motion.joint_path import rounded_way
from armlab.motion.legs import JointLeg, Leg, PlanningContext, Target
from armlab.motion.notes import Note, NoteKind
from armlab.motion.planner import find_way
from armlab.motion.trajectory import along
from armlab.program.action import Action
from armlab.program.execution import check_arrival, finish_blend, follow, idle_drive, planning_context
from armlab.spatial.arrays import Array
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.state import Drive
from armlab.world.world import World

_MOST_GOALS = 12


def go_around(
    world: World, robot: str, goal: Callable[[PlanningContext], Target | Array], like: Leg, margin: float | None
) -> Action[None]:
    """`goal` gives a target for the tool, or the value of every joint. `like` has the pace and the tolerance."""
    yield from finish_blend(world)
    drive = idle_drive(world, robot)
    context, space, q, pace = planning_context(world, drive), world.free_space(drive.name), drive.q, like.pace
    if like.span:
        like.span.start = like.span.end = world.time
    wanted = goal(context)
    if hit := space.collision(q):
        raise MotionError(f"no way around can be planned from a collision of {hit}")
    goals = _free_goals(context, space, q, wanted, like.tolerance)
    way, margins = find_way(
        space.kernel,
        lambda ends, share: space.margins_between(ends, margin, share),
        q,
        goals,
        _ranges(drive, np.vstack([q, *goals])),
    )
    if isinstance(wanted, Target):
        note_turning(context, q, way[-1], wanted, like, "no free solution that was found")
    leg = JointLeg(lambda _: way[-1], isinstance(wanted, Target), pace=pace, location=like.location)
    notes: list[Note] = []
    quiet = replace(context, note=notes.append)
    trajectory = along(
        quiet, q, rounded_way(quiet, way, leg, lambda rows: space.is_free_along(rows, margins)), pace.duration
    )
    # The corners are ours and not the user's, so it is no news that the arm is slower in them.
    news = [note for note in notes if note.kind is not NoteKind.SPEED_REDUCED_IN_BLEND]
    if news:
        context.note(news[0])
    if pace.duration is None:
        trajectory = world.torques.within_effort(drive.name, trajectory, world.time)
    yield from follow(world, drive, trajectory, exact=pace.duration is not None)
    check_arrival(world, drive, like)


def _free_goals(
    context: PlanningContext, space: FreeSpace, q: Array, wanted: Target | Array, tolerance: float
) -> list[Array]:
    """In groups: the best, and the others. They keep the tool's orientation if any free one does."""
    if isinstance(wanted, Target):
        first, pose = postures(context, q, wanted, tolerance, search=True), wanted.completed(context.tool_poses(q))
        further = (
            further_postures(context, q, Target(pose, goal), tolerance, space.clearances)
            for goal in goals_to_try(context.solver, wanted)
        )
        for rows in itertools.chain([first], itertools.chain.from_iterable(further)):
            if len(free := rows[~space.hits(rows)]):
                free = free[:: len(free) // (4 * _MOST_GOALS) + 1][:_MOST_GOALS]
                others = np.vstack([free[1:], other_turns(context.solver, q, free)[:_MOST_GOALS]])
                return [free[:1], others] if len(others) else [free]
        wanted = first[0]
    if hit := space.collision(wanted):
        raise MotionError(f"the move cannot be made: at the target there is a collision of {hit}")
    return [wanted[None]]


def _ranges(drive: Drive, ends: Array) -> Array:
    """An arm's joint may go half a turn, or three sizes, beyond the ends. A side joint stays between them."""
    mechanism = drive.mechanism
    units = np.array([1.0 if joint.kind == "angle" else mechanism.size for joint in mechanism.joints])
    room = math.pi * units * (np.arange(len(units)) < len(mechanism.arm_joints))
    return np.array([mechanism.clipped(ends.min(axis=0) - room), mechanism.clipped(ends.max(axis=0) + room), 1 / units])
