"""Having a robot plan its legs and follow them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from armlab.errors import MotionError
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.notes import Note
from armlab.motion.trajectory import Trajectory, plan
from armlab.program.action import LATER, Action, Wait
from armlab.world.state import Address, Drive
from armlab.world.world import World

_MOST_PLANS = 24


def planning_context(world: World, drive: Drive) -> PlanningContext:
    T_world_base = world.computed.pose(Address(drive.name), world.time)
    return PlanningContext(
        drive.solver, T_world_base, world.units, lambda note: world.log.warn(note.text, note.location)
    )


def idle_drive(world: World, robot: str) -> Drive:
    """The drive of a robot that is to start a move now."""
    drive = world.state.drive(robot)
    if drive.is_moving:
        raise MotionError(f"{robot} is moving already: a robot makes one move at a time")
    return drive


def go(world: World, robot: str, leg: Leg) -> Action[None]:
    """Follow the leg, after any that wait for it. If it has a blend, they all wait for the next move."""
    drive = idle_drive(world, robot)
    if why := leg.pace.rests:
        yield from finish_blend(world, f"a move with {why} starts at rest")
        if leg.blend:
            world.log.warn(f"the blend is reduced to 0: a move with {why} ends at rest", leg.location)
        yield from _play(world, robot, [leg])
        return
    waiting = world.blending[1] if world.blending else []
    waiting.append(leg)
    world.blending = (drive, waiting) if leg.blend else None
    if not leg.blend:
        yield from _play(world, robot, waiting)


def finish_blend(world: World, why: str = "no move of the same robot follows it directly") -> Action[None]:
    if world.blending:
        drive, legs = world.blending
        world.log.warn(f"the blend is reduced to 0: {why}", legs[-1].location)
        world.blending = None
        yield from _play(world, drive.name, legs)


def _play(world: World, robot: str, legs: list[Leg]) -> Action[None]:
    if any(leg.span for leg in legs):
        # What moves the robot's base is to start first.
        location = world.location
        yield from (LATER for _ in list(world.state.carriers(Address(robot))))
        world.location = location
    drive = idle_drive(world, robot)
    yield from follow(world, drive, _planned(world, drive, legs), exact=legs[0].pace.duration is not None)
    check_arrival(world, drive, legs[-1])


def _planned(world: World, drive: Drive, legs: list[Leg]) -> Trajectory:
    """Where a target depends on when its leg starts or ends, it is planned again until those times hold."""
    duration = legs[0].pace.duration
    step = world.physics.step
    notes: list[Note] = []
    context = replace(planning_context(world, drive), note=notes.append)
    ends = [world.clock + duration if duration else world.time] * len(legs)
    for attempt in range(_MOST_PLANS):
        for leg, start, end in zip(legs, [world.time, *ends], ends, strict=False):
            if leg.span:
                leg.span.start, leg.span.end = start, end
        notes.clear()
        trajectory = plan(context, drive.q, legs, duration, step)
        if duration or not any(leg.span and leg.span.matters for leg in legs):
            break
        taken, ends = ends, [world.time + end for end in trajectory.leg_ends(legs)]
        # Where the end keeps changing, the arm may arrive early and wait.
        ends[-1] = max(world.on_grid(ends[-1]), taken[-1] if attempt > _MOST_PLANS // 3 else 0.0)
        if abs(ends[-1] - taken[-1]) < 1e-9 and max(abs(a - b) for a, b in zip(taken, ends, strict=True)) < step:
            trajectory = replace(trajectory, duration=ends[-1] - world.time) if trajectory.pieces else trajectory
            break
    for note in notes:
        world.log.warn(note.text, note.location)
    return trajectory


def check_arrival(world: World, drive: Drive, leg: Leg) -> None:
    if (
        leg.span
        and not world.is_loose(Address(drive.name))
        and (miss := leg.span.moved(world.time)) > 10 * leg.tolerance
    ):
        away = world.units.roughly(miss, "length")
        world.log.warn(
            f"the base of {drive.name} moved as this move did not foresee, so it ends {away} from its target",
            leg.location,
        )


def follow(
    world: World, drive: Drive, trajectory: Trajectory, *, exact: bool = False, first: Callable[[], None] | None = None
) -> Action[None]:
    """Unless its duration is to be `exact`, a move lasts until the next time step.

    An exact one makes up for the part of a step by which the time is ahead of the clock.
    `first` is called once it is known that the move can be made. Other branches have had their turn by then.
    """
    trajectory = trajectory.hastened(world.time - world.clock) if exact else trajectory
    end = world.time + trajectory.duration if trajectory.pieces else world.clock + trajectory.duration
    end = end if exact or not trajectory.duration else world.on_grid(end)
    world.follow(drive.name, trajectory)
    if first:
        yield Wait(world.time, horizon=end)
        try:
            first()
        except MotionError:
            world.stop(drive.name, world.time)
            raise
    yield Wait(end)
    world.stop(drive.name, end + 1)
