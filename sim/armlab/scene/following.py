"""Having a robot plan its legs and follow them."""

from __future__ import annotations

from collections.abc import Sequence

from armlab.errors import MotionError
from armlab.motion.legs import Leg, Setting
from armlab.motion.trajectory import Trajectory, plan
from armlab.scene.cell import Address
from armlab.scene.drive import Drive
from armlab.scene.stage import Stage
from armlab.scene.verbs import Action, Wait


def setting_of(stage: Stage, drive: Drive) -> Setting:
    return Setting(drive.solver, stage.computed.pose(Address(drive.name), stage.time), stage.units, stage.log.warn)


def check_idle(drive: Drive) -> None:
    if drive.trajectory or drive.controller:
        raise MotionError(f"{drive.name} is moving already: a robot makes one move at a time")


def go(stage: Stage, drive: Drive, legs: Sequence[Leg]) -> Action[None]:
    """Follow the legs, after any that wait for them. If the last has a blend, they all wait for the next move."""
    check_idle(drive)
    waiting = stage.blending[1] if stage.blending else []
    waiting += legs
    stage.blending = (drive, waiting) if waiting and waiting[-1].blend else None
    if not stage.blending:
        yield from follow(
            stage,
            drive,
            plan(setting_of(stage, drive), drive.q, waiting),
            exact=any(leg.pace.duration for leg in waiting),
        )


def finish_blend(stage: Stage) -> Action[None]:
    if stage.blending:
        drive, legs = stage.blending
        stage.log.warn("the blend is reduced to 0: no move of the same robot follows it directly", legs[-1].place)
        stage.blending = None
        yield from follow(stage, drive, plan(setting_of(stage, drive), drive.q, legs), exact=False)


def follow(stage: Stage, drive: Drive, trajectory: Trajectory, *, exact: bool) -> Action[None]:
    """Unless its duration is to be `exact`, a move lasts until the next time step."""
    end = stage.time + trajectory.duration
    end = end if exact or not trajectory.duration else stage.on_grid(end)
    drive.trajectory, drive.since = trajectory, stage.time
    yield Wait(end)
    drive.halt(end + 1)
