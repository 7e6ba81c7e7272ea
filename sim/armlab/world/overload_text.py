"""The words for a motor that is too weak for the plan."""

from __future__ import annotations

from typing import NamedTuple

from armlab.kinematics.joint import Joint
from armlab.units import EFFORT_UNITS, Units, rounded


class AccelerationLimit(NamedTuple):
    """An acceleration of a joint, in rad/s^2 or m/s^2."""

    joint: Joint
    acceleration: float


class Overload(NamedTuple):
    """A need for more torque than the motor of `joint` has.

    Attributes:
        torque: The peak torque that is needed.
        is_static: Whether that torque is needed just to hold the robot still.
        duration: The duration in seconds with which the motors could make the move, if one is known.
        acceleration: The acceleration with which they could make it at the same speed, if one is known.
    """

    joint: Joint
    torque: float
    is_static: bool = False
    duration: float | None = None
    acceleration: AccelerationLimit | None = None


def effort_text(joint: Joint, effort: float | None) -> str:
    """Write a torque or force of a joint with its unit."""
    return f"{effort:.4g} {EFFORT_UNITS[joint.kind]}"


def overload_text(overload: Overload, units: Units) -> str:
    """Return the rest of a sentence that has just stated a motor's effort. It begins with a comma."""
    torque = effort_text(overload.joint, overload.torque)
    if overload.is_static:
        return f", and just holding it takes {torque} at the worst posture of the move"
    need = f", and the move needs {torque}"
    if overload.duration is None:
        return need
    remedy = f"a duration of {rounded(overload.duration, up=True):g} s"
    if overload.acceleration is not None:
        remedy = f"{_acceleration_text(overload.acceleration, units)}, or {remedy}"
    return f"{need}. The motors could keep {remedy}"


def _acceleration_text(limit: AccelerationLimit, units: Units) -> str:
    kind = limit.joint.kind
    figure = rounded(limit.acceleration / units.size(kind), up=False)
    return f"an acceleration of {figure:g} {units.name(kind)}/s^2 at {limit.joint.name}"
