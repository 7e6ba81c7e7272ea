"""After some steps of dynamic physics: taking over what only the physics knows."""

from __future__ import annotations

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.joint import Joint
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.world.cell import Address
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.frames.tree import Mount
from armlab.world.log import Log

# An arm that is this many radians or metres off its plan has not kept to it.
_STRAYED = 0.01


def reconcile(
    computed: ComputedFrames, simulated: DynamicFrames, times: Array, log: Log, place: Place | None
) -> dict[str, Array]:
    """Brings the plan up to date with loose bodies and free joints, and logs the torques.

    Returns the joint values of the robots that did not follow a plan.
    """
    played, unplanned = simulated.played, {}
    for name, joints in played.joints.items():
        drive, efforts = computed.cell.drives[name], simulated.motors[name].efforts
        if not np.isfinite(joints[-1]).all():
            raise MotionError(f"the simulation of {name} has blown up; try a shorter physics step", place)
        peaks = np.abs(played.torques[name]).max(axis=0)
        log.torques[name] = np.maximum(log.torques.get(name, 0.0), peaks)
        free = (efforts == 0) | (drive.controller is not None)
        lags = np.where(free, 0.0, np.abs(joints - drive.at(times)).max(axis=0))
        worst = int(lags.argmax())
        if lags[worst] > _STRAYED:
            joint = drive.mechanism.joints[worst]
            log.warn(f"{name}.{joint.name} does not keep to its plan: {_cause(joint, peaks[worst])}", place)
        if free.any():
            drive.q = np.where(free, drive.mechanism.clipped(joints[-1]), drive.q)
        if free.any() or lags[worst] > _STRAYED:
            unplanned[name] = joints
    for name, mount in computed.mounts.items():
        if simulated.is_loose(name) and mount.parent.thing is None:
            computed.mounts[name] = Mount(mount.parent, simulated.pose(Address(name), float(times[-1])))
    return unplanned


def _cause(joint: Joint, peak: float) -> str:
    if joint.effort and peak >= 0.999 * joint.effort:
        return f"its motor is at its effort of {joint.effort:g} {'N m' if joint.kind == 'angle' else 'N'}"
    return "something is in its way"
