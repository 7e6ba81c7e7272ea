"""How far a tool is from what inverse kinematics was asked for."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from armlab.spatial.arrays import Array
from armlab.spatial.quaternion import axis_angle_of, quaternion_of
from armlab.spatial.vectors import cross


class Goal(IntEnum):
    """What of a target pose counts. DIRECTION is its position and its z axis."""

    POSE = 0
    POSITION = 1
    DIRECTION = 2


def residuals(poses: Array, targets: Array, goal: int, size: float) -> Array:
    """The way to each target, (N, 6): the offset in units of `size`, then the rotation vector."""
    error = np.zeros((len(poses), 6))
    error[:, :3] = (targets[:, :3, 3] - poses[:, :3, 3]) / size
    if goal == Goal.POSE:
        axis, angle = axis_angle_of(quaternion_of(targets[:, :3, :3] @ poses[:, :3, :3].swapaxes(1, 2)))
        error[:, 3:] = axis * angle[:, None]
    elif goal == Goal.DIRECTION:
        normal = cross(poses[:, :3, 2], targets[:, :3, 2])
        sine = np.linalg.norm(normal, axis=1, keepdims=True)
        angle = np.arctan2(sine, (poses[:, :3, 2] * targets[:, :3, 2]).sum(axis=1, keepdims=True))
        error[:, 3:] = angle * np.where(sine > 1e-150, normal / np.maximum(sine, 1e-150), poses[:, :3, 0])
    return error


def misses(error: Array, size: float) -> Array:
    """Residuals as a distance in metres and an angle in radians, (N, 2)."""
    lengths: Array = np.linalg.norm(error.reshape(-1, 2, 3), axis=2) * (size, 1.0)
    return lengths


def task_jacobians(jacobians: Array, poses: Array, goal: int, size: float, units: Array) -> Array:
    """The Jacobians of `residuals`, for joint steps that are counted in `units`."""
    J = jacobians * units
    J[:, :3] /= size
    if goal == Goal.POSITION:
        J[:, 3:] = 0.0
    elif goal == Goal.DIRECTION:
        z = poses[:, :3, 2:3]
        J[:, 3:] -= z @ (z.swapaxes(1, 2) @ J[:, 3:])
    return J


def damped_steps(J: Array, error: Array, damping: Array, q: Array, joints: Array) -> Array:
    """Levenberg-Marquardt steps J^T (J J^T + damping I)^-1 e, without the joints that push on a limit."""

    def solved(J: Array) -> Array:
        normal = J @ J.swapaxes(1, 2) + damping[:, None, None] * np.eye(6)
        return (J.swapaxes(1, 2) @ np.linalg.solve(normal, error[:, :, None]))[:, :, 0]

    lower, upper, period, units = joints.T
    step = solved(J)
    pushing = ((q <= lower) & (step < 0)) | ((q >= upper) & (step > 0))
    pushing &= (period == 0) | (upper - lower < period)
    if pushing.any():
        step = solved(J * ~pushing[:, None, :])
    scaled: Array = step * units
    return scaled


def inside(q: Array, joints: Array) -> Array:
    """`q` within the limits: by whole turns where that is enough, and else at the nearer limit."""
    lower, upper, period, _ = joints.T
    turn = np.where(period > 0, period, 1.0)
    clipped = np.clip(q, lower, upper)
    turned = q + np.sign(clipped - q) * np.ceil(np.abs(clipped - q) / turn) * turn
    return np.where((period > 0) & (lower <= turned) & (turned <= upper), turned, clipped)


def nearest_turn(q: Array, start: Array, joints: Array) -> Array:
    """The same posture as `q`, with whole turns added to bring it near `start` within the limits."""
    period = joints[:, 2]
    return inside(q + period * np.round((start - q) / np.where(period > 0, period, 1.0)), joints)
