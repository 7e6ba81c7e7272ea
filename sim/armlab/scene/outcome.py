"""Gathering a world's state into a result."""

from __future__ import annotations

from armlab.scene.loading import Loaded
from armlab.scene.player import Player
from armlab.scene.program import checks_in
from armlab.scene.records import Poses
from armlab.scene.result import Result


def result_of(player: Player, loaded: Loaded | None) -> Result:
    world = player.world
    log, cell, time = world.log, world.cell, world.time
    frames = {}
    for name in cell.names():
        frame = cell.address(name)
        frames[name] = Poses(
            None if world.is_loose(frame) else world.computed.pose(frame, time), world.shown.pose(frame, time)
        )
    joints = {
        name: {f"{name}.{joint.name}": joint for joint in drive.mechanism.joints} for name, drive in cell.drives.items()
    }
    return Result(
        scenario=loaded.name if loaded else "scene",
        file=str(loaded.scenario.path) if loaded else None,
        duration=round(time, 12),
        error=log.error,
        warnings=tuple(log.warnings),
        checks=tuple(player.checks),
        unreached=max(checks_in(loaded.program) - len(player.checks), 0) if loaded and log.error else 0,
        measures=tuple(player.measures),
        collisions=tuple(log.collisions),
        frames=frames,
        torques={
            key: peak
            for name, peaks in log.torques.items()
            for key, peak in zip(joints[name], peaks.tolist(), strict=True)
        },
        _description=loaded.scenario.keys.description if loaded else "",
        _units=world.units,
        _watched=world.physics.on_collision != "ignore",
        _tools={name: str(drive.mechanism.tool) for name, drive in cell.drives.items()},
        _motors={key: (joint.kind, joint.effort) for named in joints.values() for key, joint in named.items()},
    )
