"""Having a robot plan its legs and follow them."""

from __future__ import annotations

from collections.abc import Callable

from armlab.errors import MotionError
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.trajectory import Trajectory, plan
from armlab.program.action import Action, Wait
from armlab.world.cell import Address, Drive
from armlab.world.world import World


def planning_context(world: World, drive: Drive) -> PlanningContext:
    return PlanningContext(
        drive.solver, world.computed.pose(Address(drive.name), world.time), world.units, world.log.warn
    )


def check_idle(drive: Drive) -> None:
    if drive.trajectory or drive.controller:
        raise MotionError(f"{drive.name} is moving already: a robot makes one move at a time")


def go(world: World, drive: Drive, leg: Leg) -> Action[None]:
    """Follow the leg, after any that wait for it. If it has a blend, they all wait for the next move."""
    check_idle(drive)
    if leg.pace.duration is not None:
        yield from finish_blend(world, "a move with a duration starts at rest")
        if leg.blend:
            world.log.warn("the blend is reduced to 0: a move with a duration ends at rest", leg.place)
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, [leg]), exact=True)
        return
    waiting = world.blending[1] if world.blending else []
    waiting.append(leg)
    world.blending = (drive, waiting) if leg.blend else None
    if not leg.blend:
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, waiting))


def finish_blend(world: World, why: str = "no move of the same robot follows it directly") -> Action[None]:
    if world.blending:
        drive, legs = world.blending
        world.log.warn(f"the blend is reduced to 0: {why}", legs[-1].place)
        world.blending = None
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, legs))


def follow(
    world: World, drive: Drive, trajectory: Trajectory, *, exact: bool = False, first: Callable[[], None] | None = None
) -> Action[None]:
    """Unless its duration is to be `exact`, a move lasts until the next time step.

    An exact one makes up for the part of a step by which the time is ahead of the clock.
    `first` is called once it is known that the move can be made.
    """
    trajectory = trajectory.hastened(world.time - world.clock) if exact else trajectory
    end = world.time + trajectory.duration if trajectory.pieces else world.clock + trajectory.duration
    end = end if exact or not trajectory.duration else world.on_grid(end)
    drive.trajectory, drive.since = trajectory, world.time
    if first:
        yield Wait(world.time, horizon=end)
        first()
    yield Wait(end)
    drive.halt(end + 1)
