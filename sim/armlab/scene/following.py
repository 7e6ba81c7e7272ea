"""Having a robot plan its legs and follow them."""

from __future__ import annotations

from collections.abc import Callable

from armlab.errors import MotionError
from armlab.motion.legs import Leg, Setting
from armlab.motion.trajectory import Trajectory, plan
from armlab.scene.action import Action, Wait
from armlab.scene.cell import Address
from armlab.scene.drive import Drive
from armlab.scene.stage import Stage


def setting_of(stage: Stage, drive: Drive) -> Setting:
    return Setting(drive.solver, stage.computed.pose(Address(drive.name), stage.time), stage.units, stage.log.warn)


def check_idle(drive: Drive) -> None:
    if drive.trajectory or drive.controller:
        raise MotionError(f"{drive.name} is moving already: a robot makes one move at a time")


def go(stage: Stage, drive: Drive, leg: Leg) -> Action[None]:
    """Follow the leg, after any that wait for it. If it has a blend, they all wait for the next move."""
    check_idle(drive)
    if leg.pace.duration is not None:
        yield from finish_blend(stage, "a move with a duration starts at rest")
        if leg.blend:
            stage.log.warn("the blend is reduced to 0: a move with a duration ends at rest", leg.place)
        yield from follow(stage, drive, plan(setting_of(stage, drive), drive.q, [leg]), exact=True)
        return
    waiting = stage.blending[1] if stage.blending else []
    waiting.append(leg)
    stage.blending = (drive, waiting) if leg.blend else None
    if not leg.blend:
        yield from follow(stage, drive, plan(setting_of(stage, drive), drive.q, waiting))


def finish_blend(stage: Stage, why: str = "no move of the same robot follows it directly") -> Action[None]:
    if stage.blending:
        drive, legs = stage.blending
        stage.log.warn(f"the blend is reduced to 0: {why}", legs[-1].place)
        stage.blending = None
        yield from follow(stage, drive, plan(setting_of(stage, drive), drive.q, legs))


def follow(
    stage: Stage, drive: Drive, trajectory: Trajectory, *, exact: bool = False, first: Callable[[], None] | None = None
) -> Action[None]:
    """Unless its duration is to be `exact`, a move lasts until the next time step.

    `first` is called once it is known that the move can be made.
    """
    end = stage.time + trajectory.duration
    end = end if exact or not trajectory.duration else stage.on_grid(end)
    drive.trajectory, drive.since = trajectory, stage.time
    if first:
        yield Wait(stage.time, horizon=end)
        first()
    yield Wait(end)
    drive.halt(end + 1)
