"""The least-squares problem of inverse kinematics: its residual, its Jacobian, a step, and the joint limits.

The problem is to find joint values q that minimise |e(q)|^2, where the residual e leads from the tool's pose to the
target. Everything here works on a batch of N such problems, for an arm with n joints. These arguments recur:

    goal    A `Goal`.
    size    The arm's size in metres. Lengths are divided by it, so that they can be weighed against radians.
    ranges  (n, 4). A row holds a joint's lower limit, its upper limit, its period and its unit. The period is the
            change of value after which the posture repeats, or 0 if it never does. The unit is 1 rad for a joint that
            turns, and the arm's size for one that slides.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from armlab.spatial.arrays import Array
from armlab.spatial.quaternion import axis_angle_of, quaternion_of
from armlab.spatial.vectors import cross

# Two unit vectors whose cross product is shorter than this are taken as parallel, so as not to divide by zero.
_PARALLEL_SINE = 1e-150


class Goal(IntEnum):
    """What the tool must match of a target pose: all of it, its position, or its position and its z axis."""

    POSE = 0
    POSITION = 1
    DIRECTION = 2


def residuals(poses: Array, targets: Array, goal: int, size: float) -> Array:
    """Return the residual from each pose to its target, (N, 6), in base axes.

    It is the offset in units of `size`, and then the rotation vector, which is zero if only the position counts.
    """
    residual = np.zeros((len(poses), 6))
    residual[:, :3] = (targets[:, :3, 3] - poses[:, :3, 3]) / size
    if goal == Goal.POSE:
        R_base_target = targets[:, :3, :3]
        R_tool_base = poses[:, :3, :3].swapaxes(1, 2)
        axis, angle = axis_angle_of(quaternion_of(R_base_target @ R_tool_base))
        residual[:, 3:] = axis * angle[:, None]
    elif goal == Goal.DIRECTION:
        residual[:, 3:] = _rotation_between_z_axes(poses, targets)
    return residual


def _rotation_between_z_axes(poses: Array, targets: Array) -> Array:
    """Return the shortest rotation vector that turns each pose's z axis onto its target's, (N, 3)."""
    tool_z = poses[:, :3, 2]
    target_z = targets[:, :3, 2]
    normal = cross(tool_z, target_z)
    sine = np.linalg.norm(normal, axis=1, keepdims=True)
    cosine = (tool_z * target_z).sum(axis=1, keepdims=True)
    # Parallel or opposite axes have no common normal. Any perpendicular axis serves then, such as the tool's x.
    tool_x = poses[:, :3, 0]
    axis = np.where(sine > _PARALLEL_SINE, normal / np.maximum(sine, _PARALLEL_SINE), tool_x)
    rotation: Array = np.arctan2(sine, cosine) * axis
    return rotation


def misses(residual: Array, size: float) -> Array:
    """Convert residuals to errors, (N, 2): a distance in metres and an angle in radians."""
    errors: Array = np.linalg.norm(residual.reshape(-1, 2, 3), axis=2) * (size, 1.0)
    return errors


def task_jacobians(jacobians: Array, poses: Array, goal: int, size: float, units: Array) -> Array:
    """Convert geometric Jacobians, (N, 6, n), to the matrices J for which a joint step dq reduces the residual by J dq.

    The step is counted in the joints' `units`, (n,).
    """
    J = jacobians * units
    J[:, :3] /= size
    if goal == Goal.POSITION:
        J[:, 3:] = 0.0
    elif goal == Goal.DIRECTION:
        # A turn about the tool's z axis does not change its direction, so that component is projected out.
        z = poses[:, :3, 2:3]
        J[:, 3:] -= z @ (z.swapaxes(1, 2) @ J[:, 3:])
    return J


def damped_steps(J: Array, residual: Array, damping: Array, q: Array, ranges: Array) -> Array:
    """Return a Levenberg-Marquardt step from each `q`, (N, n), in radians and metres.

    If the step pushes a joint against a limit that it is at, it is solved again without that joint.
    """
    lower, upper, period, units = ranges.T
    step = _damped_least_squares(J, residual, damping)

    pushes_lower = (q <= lower) & (step < 0)
    pushes_upper = (q >= upper) & (step > 0)
    # A joint whose range holds a whole turn is never blocked, since it can go on from the other end of its range.
    can_be_blocked = (period == 0) | (upper - lower < period)
    blocked = (pushes_lower | pushes_upper) & can_be_blocked
    if blocked.any():
        step = _damped_least_squares(np.where(blocked[:, None, :], 0.0, J), residual, damping)

    scaled: Array = step * units
    return scaled


def _damped_least_squares(J: Array, residual: Array, damping: Array) -> Array:
    """Return J^T (J J^T + damping I)^-1 residual."""
    J_transposed = J.swapaxes(1, 2)
    normal_matrix = J @ J_transposed + damping[:, None, None] * np.eye(6)
    step = J_transposed @ np.linalg.solve(normal_matrix, residual[:, :, None])
    return step[:, :, 0]


def inside(q: Array, ranges: Array) -> Array:
    """Bring `q` within the limits: by whole turns where that is enough, and else by clipping."""
    lower, upper, period, _ = ranges.T
    is_periodic = period > 0
    turn = np.where(is_periodic, period, 1.0)
    clipped = np.clip(q, lower, upper)
    to_limit = clipped - q
    turned = q + np.sign(to_limit) * np.ceil(np.abs(to_limit) / turn) * turn
    turning_is_enough = is_periodic & (lower <= turned) & (turned <= upper)
    return np.where(turning_is_enough, turned, clipped)


def whole_turns(offset: Array, period: Array) -> Array:
    """Round each joint's `offset` to a whole number of its periods. The result is 0 for a joint without a period."""
    turns = np.round(offset / np.where(period > 0, period, 1.0))
    rounded: Array = period * turns
    return rounded


def nearest_turn(q: Array, start: Array, ranges: Array) -> Array:
    """Return the same posture as `q`, with whole turns added to bring it near `start` within the limits."""
    period = ranges[:, 2]
    return inside(q + whole_turns(start - q, period), ranges)
