"""The check, after some time steps of dynamic physics, of whether a robot has kept to its plan, and if not, why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.log import Log
from armlab.world.outcome import Contact
from armlab.world.overload_text import effort_text
from armlab.world.state import Drive
from armlab.world.torques import AT_EFFORT, PlannedTorques

# A joint that is more than this many radians or metres off its plan has not kept to it.
_TOLERANCE = 0.01
# This smaller tolerance holds where a motor is at its effort with nothing in the way.
_TOLERANCE_IF_OVERLOADED = 0.001
# A contact that ended more than this many seconds before the error arose is not its cause.
_MAX_CONTACT_AGE = 0.25


@dataclass(frozen=True)
class Track:
    """What a robot did in the N time steps that ended at `times`.

    Attributes:
        joints: (N, n): the joint values after each step. `planned` has those that it was to have.
        torques: (N, n): the motors' torques in each step.
        efforts: (n,): the maximum torque of each motor, which is 0 for a joint without one.
    """

    drive: Drive
    times: Array
    joints: Array
    planned: Array
    torques: Array
    efforts: Array

    @property
    def free(self) -> Array:
        """A mask (n,) of the joints that no motor held to the plan."""
        free: Array = (self.efforts == 0) | (self.drive.controller is not None)
        if self.drive.squeeze:
            free[list(self.drive.squeeze.joints)] = True
        return free


def check_tracking(
    track: Track,
    contacts: Sequence[Contact],
    root_of: Mapping[str, str],
    planned: PlannedTorques,
    log: Log,
    location: SourceLocation | None,
) -> bool:
    """Return whether a robot has strayed from its plan, and warn if that is new.

    `contacts` are those on all robots in these steps. `root_of` gives the root of each thing's multibody.
    """
    drive = track.drive
    errors = np.where(track.free, 0.0, np.abs(track.joints - track.planned))
    worst_joint = int(errors.max(axis=0).argmax())
    worst_errors = errors[:, worst_joint]
    peak_torque = np.abs(track.torques[:, worst_joint]).max()
    is_saturated = peak_torque >= AT_EFFORT * track.efforts[worst_joint]
    # A command has no timetable, so a little lag while it speeds up does no harm.
    is_overloaded = is_saturated and not contacts and not drive.command
    tolerance = _TOLERANCE_IF_OVERLOADED if is_overloaded else _TOLERANCE
    if errors.max() <= tolerance:
        return False
    is_catching_up = worst_errors.argmax() == 0 and drive.name in log.lagging
    if is_catching_up:
        return True

    first_excess = (worst_errors > tolerance).argmax()
    since = float(track.times[first_excess]) - _MAX_CONTACT_AGE
    obstruction = _first_contact_on(root_of[drive.name], since, contacts, root_of)
    need = None
    if is_saturated:
        # A command has no plan that could be searched for advice.
        need = "" if drive.command else planned.need_text(drive.name, worst_joint, track.times)
    log.warn(_lag_text(drive, worst_joint, obstruction, need), location)
    log.lagging.add(drive.name)
    return True


def _first_contact_on(
    root: str, since: float, contacts: Sequence[Contact], root_of: Mapping[str, str]
) -> Contact | None:
    for contact in contacts:
        thing, _ = contact.part
        if contact.time >= since and root_of[thing] == root:
            return contact
    return None


def _lag_text(drive: Drive, joint_index: int, obstruction: Contact | None, need: str | None) -> str:
    """Word the warning. `need` is from `PlannedTorques.need_text`, or None if the motor is not at its effort."""
    joint = drive.mechanism.joints[joint_index]
    causes = []
    if obstruction:
        obstacle = obstruction.other[0] if obstruction.other else "the floor, or a body of the script's own,"
        causes.append(f"something is in its way ({obstacle} presses on {obstruction.part[0]})")
    if need is not None:
        causes.append(f"its motor is at its effort of {effort_text(joint, joint.effort)}{need}")
    text = f"{drive.name}.{joint.name} does not keep to its {'command' if drive.command else 'plan'}"
    if not causes:
        return text
    return f"{text}: {', and '.join(causes)}"
