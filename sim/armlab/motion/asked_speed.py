"""From the speed that the user asked of a leg, in metres or radians per second, to a speed of the progress s."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.motion.legs import JointLeg, PlanningContext
from armlab.motion.notes import Note, NoteKind
from armlab.motion.pace import Speed
from armlab.motion.pieces import Piece, starts_of
from armlab.motion.speed_spline import Ceiling
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array
from armlab.units import Kind

# Below these rates per unit of progress, a joint does not move, the tool does not travel, and the tool does not turn.
_MIN_JOINT_SLOPE = 1e-9
_MIN_TOOL_TRAVEL = 1e-4
_MIN_TOOL_TURNING = 1e-9


@dataclass(frozen=True)
class AskedSpeed:
    """A leg's speed, as it applies to one piece of the path.

    Attributes:
        value: The speed in metres or radians per second, as `kind` says.
        progress: The highest constant speed of the progress with which the piece nowhere exceeds that.
        joint_weights: For a speed of the joints, 1 over the speed that each may have, (n,). For the tool's, None.
    """

    value: float
    kind: Kind
    progress: float
    joint_weights: Array | None = None

    @property
    def is_of_tool(self) -> bool:
        return self.joint_weights is None


def asked_speed(context: PlanningContext, piece: Piece) -> AskedSpeed | None:
    """Return the speed that was asked of a piece, or None. One that applies to nothing that moves gets a note."""
    leg = piece.leg
    speed = leg.pace.speed
    if speed is None:
        return None
    q, slopes = piece.joints.derivatives(piece.start + piece.samples(), (0, 1))
    if isinstance(leg, JointLeg) and not (leg.speed_is_of_tool and speed.linear):
        asked = _asked_of_joints(context, speed, slopes)
    else:
        asked = _asked_of_tool(context, speed, q, slopes)
    if asked is None and not piece.is_corner:
        given = "a length" if speed.linear else "an angle"
        context.note(Note(NoteKind.SPEED_HAS_NO_EFFECT, leg.location, {"given": given}))
    return asked


def _asked_of_joints(context: PlanningContext, speed: Speed, slopes: Array) -> AskedSpeed | None:
    """Apply `speed` to the joint that needs the most time at it."""
    joints = context.solver.mechanism.joints
    joint_speeds = [speed.of(joint.kind) for joint in joints]
    weights = np.array([1 / value if value else 0.0 for value in joint_speeds])
    steepest = np.abs(slopes).max(axis=0)
    time_per_progress = np.where(steepest > _MIN_JOINT_SLOPE, steepest * weights, 0.0)
    if not time_per_progress.any():
        return None
    slowest = int(time_per_progress.argmax())
    value = joint_speeds[slowest]
    assert value is not None
    return AskedSpeed(value, joints[slowest].kind, 1 / time_per_progress[slowest], weights)


def _asked_of_tool(context: PlanningContext, speed: Speed, q: Array, slopes: Array) -> AskedSpeed | None:
    """Apply `speed` to the tool's travel, or to its turning if the speed is only angular."""
    travel, turning = _tool_speeds(context, q, slopes).max(axis=0)
    if speed.linear and travel > _MIN_TOOL_TRAVEL:
        return AskedSpeed(speed.linear, "length", speed.linear / travel)
    if speed.angular and not speed.linear and turning > _MIN_TOOL_TURNING:
        return AskedSpeed(speed.angular, "angle", speed.angular / turning)
    return None


def speed_ceiling(
    context: PlanningContext, pieces: Sequence[Piece], path: Polynomials, asked: Sequence[AskedSpeed | None]
) -> Ceiling:
    """Return the function that gives, all along `path`, the speed of the progress that meets the asked speed.

    `path` is that of `pieces`, and `asked` has an entry for each of them. Where nothing is asked the speed is infinite.
    """
    starts = starts_of(pieces)
    # A weight is 1 over an asked speed, or 0 where there is none. The tool has one for travel and one for turning.
    tool_weights = np.zeros((len(pieces), 2))
    joint_weights = np.zeros((len(pieces), len(context.solver.mechanism.joints)))
    for index, speed in enumerate(asked):
        if speed is None:
            continue
        if speed.is_of_tool:
            column = 0 if speed.kind == "length" else 1
            tool_weights[index, column] = 1 / speed.value
        else:
            joint_weights[index] = speed.joint_weights

    def ceiling(s: Array, slopes: Array) -> Array:
        indices = np.searchsorted(starts, s, side="right") - 1
        time_per_progress = np.abs(joint_weights[indices] * slopes).max(axis=1)
        weights = tool_weights[indices]
        if weights.any():
            by_tool = (weights * _tool_speeds(context, path(s), slopes)).max(axis=1)
            time_per_progress = np.maximum(time_per_progress, by_tool)
        speeds = np.full(len(s), math.inf)
        np.divide(1.0, time_per_progress, out=speeds, where=time_per_progress > 1e-30)
        return speeds

    return ceiling


def _tool_speeds(context: PlanningContext, q: Array, slopes: Array) -> Array:
    """Return the tool's linear and angular speed per unit of progress, (N, 2)."""
    mechanism = context.solver.mechanism
    jacobians = mechanism.kernel(mechanism.tool).jacobian(q, False)
    twists = np.einsum("ijk,ik->ij", jacobians, slopes).reshape(-1, 2, 3)
    speeds: Array = np.sqrt(np.einsum("ijk,ijk->ij", twists, twists))
    return speeds
