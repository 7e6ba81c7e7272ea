"""Noticing that a body slips in a grip or drops out of it, and the words in which the user is told."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import Units
from armlab.world.frames.tree import FrameTree
from armlab.world.grip import GripReading
from armlab.world.state import Address, Drive

# A body has slipped when it is this many metres or radians from where it was gripped. A firm grip gives by less.
_SLIP_DISTANCE = 0.002
_SLIP_ANGLE = 0.05
# A body has dropped when no finger has pressed on it for this many seconds. A bounce is over sooner.
_DROP_TIME = 0.05
# In metres. A plan that moves a finger by less only makes up for how it has settled.
_FINGER_MOTION = 0.0005


class Slip(NamedTuple):
    """How far a body has moved in a grip, in metres, and how far it has turned, in radians."""

    distance: float
    angle: float

    @property
    def is_noticeable(self) -> bool:
        return self.distance > _SLIP_DISTANCE or self.angle > _SLIP_ANGLE


def slip_of(simulated: FrameTree, body: str) -> Slip:
    """Measure how far a gripped body is from where its mount on the tool has it."""
    state = simulated.state
    mount = state.mounts[body]
    T_tool_body = simulated.relative(Address(body), mount.parent, state.time)
    displacement: Transform = mount.placement.simulated.inverse() @ T_tool_body
    return Slip(norm(displacement.position), norm(displacement.rotation.as_rotation_vector()))


def has_dropped(reading: GripReading) -> bool:
    return reading.untouched_for > _DROP_TIME


def are_fingers_overruled(drive: Drive, planned: Array) -> bool:
    """Whether the joint values (N, n) that a move or a command has wanted would have moved fingers that squeeze."""
    squeeze = drive.squeeze
    if squeeze is None or drive.gripped is None:
        return False
    ranges = np.ptp(np.atleast_2d(planned)[:, list(squeeze.joints)], axis=0)
    return bool(np.abs(ranges * squeeze.levers).max() > _FINGER_MOTION)


def slip_text(body: str, robot: str, slip: Slip, time: float, units: Units) -> str:
    distance = units.roughly(slip.distance, "length", 2)
    angle = units.roughly(slip.angle, "angle", 2)
    return (
        f"{body} slips in the grip of {robot}: by {time:.2f} s it has moved {distance} and turned {angle} in the hand"
    )


def drop_text(body: str, robot: str, time: float) -> str:
    return f"{body} has dropped out of the grip of {robot}: no finger has pressed on it since {time:.2f} s"


def overruled_text(robot: str) -> str:
    return f"the fingers of {robot} keep their grip, and do not go where they are told; release opens them"
