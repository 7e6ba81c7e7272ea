"""After some steps of dynamic physics: whether a robot has kept to its plan, and if not, why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.log import Log
from armlab.world.outcome import Contact
from armlab.world.state import Drive
from armlab.world.torques import AT_EFFORT, PlannedTorques, effort_text

# An arm that is this many radians or metres off its plan has not kept to it.
_STRAYED = 0.01
# Less counts where a motor is at its effort with nothing in the way.
_OVERLOADED = 0.001
# A contact that was over this many seconds before is not the cause.
_RECENT = 0.25


@dataclass(frozen=True)
class Track:
    """What a robot did in N steps: its joint values after each and its motors' torques in each, (N, n)."""

    drive: Drive
    times: Array
    joints: Array
    torques: Array
    efforts: Array

    @property
    def free(self) -> Array:
        """Which joints no motor held to the plan."""
        free: Array = (self.efforts == 0) | (self.drive.controller is not None)
        return free


def check_tracking(
    track: Track,
    contacts: Sequence[Contact],
    root_of: Mapping[str, str],
    planned: PlannedTorques,
    log: Log,
    location: SourceLocation | None,
) -> bool:
    """Returns whether the robot has strayed from its plan, and warns if that is news."""
    drive = track.drive
    errors = np.where(track.free, 0.0, np.abs(track.joints - drive.at(track.times)))
    worst = int(errors.max(axis=0).argmax())
    is_saturated = np.abs(track.torques[:, worst]).max() >= AT_EFFORT * track.efforts[worst]
    allowed = _OVERLOADED if is_saturated and not contacts else _STRAYED
    if errors.max() <= allowed:
        return False
    # An arm that only makes up an earlier lag is no news.
    if errors[:, worst].argmax() == 0 and drive.name in log.lagging:
        return True
    joint = drive.mechanism.joints[worst]
    since = float(track.times[(errors[:, worst] > allowed).argmax()])
    recent = (contact for contact in contacts if contact.time >= since - _RECENT)
    causes = []
    if pressing := next((contact for contact in recent if root_of[contact.own[0]] == root_of[drive.name]), None):
        obstacle = pressing.other[0] if pressing.other else "the floor, or a body of the script's own,"
        causes.append(f"something is in its way ({obstacle} presses on {pressing.own[0]})")
    if is_saturated:
        need = planned.overload(drive.name, worst, track.times)
        causes.append(f"its motor is at its effort of {effort_text(joint, joint.effort)}{need}")
    cause = ": " + ", and ".join(causes) if causes else ""
    log.warn(f"{drive.name}.{joint.name} does not keep to its plan{cause}", location)
    log.lagging.add(drive.name)
    return True
