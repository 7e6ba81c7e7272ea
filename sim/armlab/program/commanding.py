"""The passage from a command to a move."""

from __future__ import annotations

from armlab.errors import MotionError
from armlab.program.action import Action, Wait
from armlab.world.state import Drive
from armlab.world.world import World


def idle_drive(world: World, robot: str) -> Drive:
    """Return the drive of a robot that is to start a move, and so must not be in the middle of another."""
    drive = world.state.drive(robot)
    if drive.is_moving:
        raise MotionError(f"{robot} is moving already: a robot makes one move at a time")
    return drive


def brake_to_rest(world: World, robot: str) -> Action[Drive]:
    """Return the drive of a robot that is to start a move. If it still obeys a command, it brakes first."""
    if idle_drive(world, robot).is_reactive:
        braking = world.stop_command(robot)
        world.command(robot, braking)
        while world.simulated and any(world.state.drive(robot).velocity or ()):
            yield Wait(world.after_steps(1))
            # Another branch may have given it a command, or a move, in the meantime.
            idle_drive(world, robot)
            world.command(robot, braking)
        world.stop(robot, world.time)
    return world.state.drive(robot)
