"""A move with `avoid`: a free goal, a planned way to it, and its corners rounded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from armlab.errors import MotionError
from armlab.extras import require
from armlab.motion import planner
from armlab.motion.goal_postures import postures
from armlab.motion.legs import JointLeg, Target
from armlab.motion.pace import Pace
from armlab.motion.trajectory import plan
from armlab.program.action import Action
from armlab.program.execution import check_idle, finish_blend, follow, planning_context
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.cell import Drive
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.collisions.pairs import CollisionPairs
from armlab.world.world import World

_MOST_GOALS = 3


def go_around(
    world: World, drive: Drive, aim: Callable[[], Callable[[Transform], Target]], pace: Pace, margin: float | None
) -> Action[None]:
    yield from finish_blend(world)
    check_idle(drive)
    require("ompl")
    context = planning_context(world, drive)
    pairs = CollisionPairs(world.probe_world, world.time, world.physics.may_touch)
    space = FreeSpace(world.probe_world, pairs, drive, margin)
    if hit := space.overlap(drive.q[None]):
        raise MotionError(f"no way around can be planned from a collision of {hit}")
    goals = postures(context, drive.q, aim()(context.tool_poses(drive.q)), search=True)
    free = [goal for goal in goals if not space.overlap(goal[None])]
    if not free:
        raise MotionError(f"the move cannot be made: at the target there is a collision of {space.overlap(goals[:1])}")
    for goal in free[:_MOST_GOALS]:
        space.keep_clear(drive.q, goal)
        way = (
            [drive.q, goal] if space.is_free(drive.q, goal) else planner.rrt_connect(space, drive.solver, drive.q, goal)
        )
        if way:
            break
    else:
        raise planner.no_way()

    way = planner.shortened(way, space, drive.solver.ranges[:, 3])
    notes: list[str] = []
    quiet = replace(context, note=lambda message, _: notes.append(message))
    for blend in np.array([1, 0.1, 0.03, 0.01, 0]) * drive.mechanism.size:
        legs = [
            JointLeg(_to(end), True, pace=Pace(speed=pace.speed), blend=blend, place=world.place) for end in way[1:]
        ]
        notes.clear()
        trajectory = plan(quiet, drive.q, legs)
        if not space.overlap(
            trajectory.at(np.arange(0, trajectory.duration + 1e-9, max(world.physics.step, trajectory.duration / 1e5))),
        ):
            break
    # The corners are ours and not the user's, so of all that was reduced only the speed is news.
    for message in [message for message in notes if "blend" not in message][:1]:
        world.log.warn(message, world.place)
    if pace.duration is None:
        trajectory = world.torques.within_effort(drive.name, trajectory, world.time)
    yield from follow(world, drive, trajectory.lasting(pace.duration), exact=pace.duration is not None)


def _to(end: Array) -> Callable[[Array], Array]:
    return lambda _: end
