"""The motion of a robot's base, in the form that inverse dynamics needs, found from its poses by finite differences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array


class MovingBase(NamedTuple):
    """The motion of a base at N times.

    Attributes:
        gravity: (N, 3), in base axes: the gravity that is felt on the base, which is the true one minus the
            acceleration of its origin.
        turning: (N, 6), in base axes: the angular velocity and the angular acceleration.
        twists: (N, 6), in world axes: the velocity of the origin and the angular velocity, on the way to the next pose.
    """

    gravity: Array
    turning: Array
    twists: Array


def base_motion(poses: Transform, time_step: float, gravity: Array) -> MovingBase:
    """Differentiate N + 2 poses `T_world_base` that are `time_step` apart, at all but the first and the last.

    `gravity` (3,) is in world axes.
    """
    translations = np.diff(poses.position, axis=0)
    rotations = poses[1:].rotation @ poses[:-1].rotation.inverse()
    # Each of these N + 1 twists leads from one pose to the next.
    twists = np.hstack([translations, rotations.as_rotation_vector()]) / time_step
    accelerations = np.diff(twists, axis=0) / time_step

    felt_gravity = gravity - accelerations[:, :3]
    angular_velocity = (twists[1:, 3:] + twists[:-1, 3:]) / 2
    angular_acceleration = accelerations[:, 3:]
    R_world_base = poses.rotation.matrix[1:-1]
    gravity_in_base, turning = in_base_axes(R_world_base, felt_gravity, angular_velocity, angular_acceleration)
    return MovingBase(gravity_in_base, turning, twists[1:])


def in_base_axes(
    R_world_base: Array, gravity: Array, angular_velocity: Array, angular_acceleration: Array
) -> tuple[Array, Array]:
    """Turn three vectors (N, 3) in world axes into the `gravity` and `turning` of a `MovingBase`."""
    # A row vector times R is the transpose of R times that vector.
    in_base = np.stack([gravity, angular_velocity, angular_acceleration], axis=1) @ R_world_base
    turning = in_base[:, 1:].reshape(-1, 6)
    return in_base[:, 0].copy(), turning.copy()


def resting_base(pose: Transform, gravity: Array, count: int) -> tuple[Array, Array]:
    """Return `gravity` and `turning`, as in a `MovingBase`, at `count` times for a base that rests at `pose`."""
    gravity_in_base = gravity @ pose.rotation.matrix
    return np.tile(gravity_in_base, (count, 1)), np.zeros((count, 6))
