"""Having a robot plan its legs and follow them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from armlab.errors import MotionError
from armlab.motion.braking import braked
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.notes import Note
from armlab.motion.trajectory import Trajectory, plan
from armlab.program.action import LATER, Action, Wait
from armlab.program.commanding import brake_to_rest
from armlab.program.conditions import Condition
from armlab.program.guard import guarded
from armlab.world.state import Address, Drive
from armlab.world.world import World

_MAX_PLANS = 24
# If a move's end still changes after so many plans, it may only get later. The arm may then arrive early and wait.
_PLANS_BEFORE_WAITING = 8
# Times that differ by fewer seconds than this are the same.
_SAME_TIME = 1e-9
# A tool that ends this many times its tolerance from the target has missed it.
_MISS_IN_TOLERANCES = 10


def planning_context(world: World, drive: Drive) -> PlanningContext:
    T_world_base = world.computed.pose(Address(drive.name), world.time)
    return PlanningContext(
        drive.solver, T_world_base, world.units, lambda note: world.log.warn(note.text, note.location)
    )


def go(world: World, robot: str, leg: Leg, until: Condition | None = None) -> Action[bool]:
    """Follow the leg, after any that wait for it. If it has a blend, they all wait for the next move.

    Return whether the condition `until` was met, as all the functions that play a move do.
    """
    drive = yield from brake_to_rest(world, robot)
    if reason_to_rest := "until" if until else leg.pace.reason_to_rest:
        yield from finish_blend(world, f"a move with {reason_to_rest} starts at rest")
        if leg.blend:
            world.log.warn(f"the blend is reduced to 0: a move with {reason_to_rest} ends at rest", leg.location)
        return (yield from _play(world, robot, [leg], until))
    legs = world.blending[1] if world.blending else []
    legs.append(leg)
    if leg.blend:
        world.blending = drive, legs
    else:
        world.blending = None
        yield from _play(world, robot, legs)
    return False


def finish_blend(world: World, why: str = "no move of the same robot follows it directly") -> Action[None]:
    """Play the moves that wait for a blend, with a warning that says `why` there is none."""
    if world.blending:
        drive, legs = world.blending
        world.log.warn(f"the blend is reduced to 0: {why}", legs[-1].location)
        world.blending = None
        yield from _play(world, drive.name, legs)


def _play(world: World, robot: str, legs: list[Leg], until: Condition | None = None) -> Action[bool]:
    if any(leg.span for leg in legs):
        # Other branches that move the robot's base are to start first, so it waits a turn for each frame above it.
        location = world.location
        yield from (LATER for _ in list(world.state.carriers(Address(robot))))
        world.location = location
    drive = yield from brake_to_rest(world, robot)
    trajectory = _planned(world, drive, legs)
    is_met = yield from follow(world, drive, trajectory, exact=legs[0].pace.duration is not None, until=until)
    if not is_met:
        check_arrival(world, drive, legs[-1])
    return is_met


def _planned(world: World, drive: Drive, legs: list[Leg]) -> Trajectory:
    """Plan the legs, and log the notes of the plan that is kept."""
    duration = legs[0].pace.duration
    notes: list[Note] = []
    context = replace(planning_context(world, drive), note=notes.append)

    def plan_for(ends: list[float]) -> Trajectory:
        """Plan with the targets where they will be if the legs end at these times."""
        for leg, start, end in zip(legs, [world.time, *ends], ends, strict=False):
            if leg.span:
                leg.span.start = start
                leg.span.end = end
        notes.clear()
        return plan(context, drive.q, legs, duration, world.physics.step)

    ends = [world.clock + duration if duration else world.time] * len(legs)
    trajectory = plan_for(ends)
    if not duration and any(leg.span and leg.span.matters for leg in legs):
        trajectory = _replanned(world, legs, trajectory, ends, plan_for)
    for note in notes:
        world.log.warn(note.text, note.location)
    return trajectory


def _replanned(
    world: World,
    legs: list[Leg],
    trajectory: Trajectory,
    assumed_ends: list[float],
    plan_for: Callable[[list[float]], Trajectory],
) -> Trajectory:
    """Plan a move whose targets depend on when its legs start or end, as they do if the robot's base moves.

    The method is fixed-point iteration: plan for the assumed times, and then assume the times that this plan takes.
    """
    for attempt in range(_MAX_PLANS):
        if attempt:
            trajectory = plan_for(assumed_ends)
        ends = [world.time + end for end in trajectory.leg_ends(legs)]
        ends[-1] = world.on_grid(ends[-1])
        if attempt > _PLANS_BEFORE_WAITING:
            ends[-1] = max(ends[-1], assumed_ends[-1])
        changes = np.abs(np.subtract(ends, assumed_ends))
        if changes[-1] < _SAME_TIME and changes.max() < world.physics.step:
            return replace(trajectory, duration=ends[-1] - world.time) if trajectory.pieces else trajectory
        assumed_ends = ends
    return trajectory


def check_arrival(world: World, drive: Drive, leg: Leg) -> None:
    """Warn if the robot's base has not moved as the plan of this leg assumed."""
    if not leg.span or world.is_loose(Address(drive.name)):
        return
    miss = leg.span.moved(world.time)
    if miss > _MISS_IN_TOLERANCES * leg.tolerance:
        distance = world.units.roughly(miss, "length")
        world.log.warn(
            f"the base of {drive.name} moved as this move did not foresee, so it ends {distance} from its target",
            leg.location,
        )


def follow(
    world: World,
    drive: Drive,
    trajectory: Trajectory,
    *,
    exact: bool = False,
    first: Callable[[], None] | None = None,
    until: Condition | None = None,
) -> Action[bool]:
    """Have a robot follow a trajectory. Unless its duration is to be `exact`, that lasts until the next time step.

    An exact one makes up for the part of a step by which the time is ahead of the clock.
    `first` is called once it is known that the move can be made. Other branches have had their turn by then.
    A move has either that or the condition `until`, on which it brakes.
    """
    if exact:
        trajectory = trajectory.hastened(world.time - world.clock)
    start = world.time if trajectory.pieces else world.clock
    end = start + trajectory.duration
    if trajectory.duration and not exact:
        end = world.on_grid(end)
    if until:
        return (yield from _follow_until(world, drive, trajectory, end, until))
    world.follow(drive.name, trajectory)
    if first:
        yield Wait(world.time, horizon=end)
        try:
            first()
        except MotionError:
            world.stop(drive.name, world.time)
            raise
    yield Wait(end)
    # Any time after the end gives the last joint values exactly.
    world.stop(drive.name, end + 1)
    return False


def _follow_until(world: World, drive: Drive, trajectory: Trajectory, end: float, until: Condition) -> Action[bool]:
    since = world.time

    def start() -> None:
        world.follow(drive.name, trajectory, is_guarded=True)

    def brake() -> float:
        stopping = braked(trajectory, world.time - since, drive.mechanism.rate_limits)
        world.brake(drive.name, stopping)
        return since + stopping.duration

    is_met = yield from guarded(world, until, end, start, brake)
    world.stop(drive.name, end + 1)
    return is_met
