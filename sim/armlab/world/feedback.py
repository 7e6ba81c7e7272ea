"""After some steps of dynamic physics: taking over what only the physics knows, and saying why an arm lags."""

from __future__ import annotations

import numpy as np

from armlab.errors import MotionError
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.world.frames.articulation import is_free
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.frames.tree import Mount
from armlab.world.log import Log
from armlab.world.state import Address
from armlab.world.torques import AT_EFFORT, PlannedTorques, effort_text

# An arm that is this many radians or metres off its plan has not kept to it.
_STRAYED = 0.01
# Less counts where a motor is at its effort with nothing in the way.
_OVERLOADED = 0.001
# A contact that was over this many seconds before is not why.
_RECENT = 0.25


def reconcile(
    computed: ComputedFrames,
    simulated: DynamicFrames,
    planned: PlannedTorques,
    times: Array,
    log: Log,
    place: Place | None,
) -> dict[str, Array]:
    """Brings the plan up to date with loose bodies and free joints, and logs the torques.

    Returns the joint values of the robots that did not follow a plan.
    """
    played, unplanned = simulated.played, {}
    for name, joints in played.joints.items():
        drive, robot = computed.state.drives[name], simulated.physical.robots[name]
        if not np.isfinite(joints[-1]).all():
            raise MotionError(f"the simulation of {name} has blown up; try a shorter physics step", place)
        peaks, efforts = np.abs(played.torques[name]).max(axis=0), robot.motors.efforts[robot.columns]
        log.torques[name] = np.maximum(log.torques.get(name, 0.0), peaks)
        free = (efforts == 0) | (drive.controller is not None)
        lags = np.where(free, 0.0, np.abs(joints - drive.at(times)))
        worst = int(lags.max(axis=0).argmax())
        is_spent = peaks[worst] >= AT_EFFORT * efforts[worst]
        allowed = _OVERLOADED if is_spent and not played.contacts else _STRAYED
        strayed = lags.max() > allowed
        # An arm that only makes up an earlier lag is no news.
        if strayed and (lags[:, worst].argmax() > 0 or name not in log.lagging):
            since = float(times[(lags[:, worst] > allowed).argmax()])
            cause = _cause(simulated, planned, name, worst, times, since, is_spent=is_spent)
            log.warn(f"{name}.{drive.mechanism.joints[worst].name} does not keep to its plan{cause}", place)
            log.lagging.add(name)
        if free.any():
            drive.q = np.where(free, drive.mechanism.clipped(joints[-1]), drive.q)
        if free.any() or strayed:
            unplanned[name] = joints
    for name in computed.state.loose:
        if is_free(computed, name):
            computed.mounts[name] = Mount(computed.mounts[name].parent, simulated.pose(Address(name), float(times[-1])))
    return unplanned


def _cause(
    simulated: DynamicFrames,
    planned: PlannedTorques,
    name: str,
    column: int,
    times: Array,
    since: float,
    *,
    is_spent: bool,
) -> str:
    """What has been checked to hold, if anything has."""
    joint, played, root_of = (
        simulated.state.drives[name].mechanism.joints[column],
        simulated.played,
        simulated.physical.root_of,
    )
    causes = []
    recent = [(own, other) for time, (own, _), other in played.contacts if time >= since - _RECENT]
    for own, other in [(own, other) for own, other in recent if root_of[own] == root_of[name]][:1]:
        obstacle = other[0] if other else "the floor, or a body of the script's own,"
        causes.append(f"something is in its way ({obstacle} presses on {own})")
    if is_spent:
        need = planned.overload(name, column, times)
        causes.append(f"its motor is at its effort of {effort_text(joint, joint.effort)}{need}")
    return ": " + ", and ".join(causes) if causes else ""
