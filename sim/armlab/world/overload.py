"""How far a move exceeds what its motors can give, and how much it must be slowed to be within their efforts.

The inverse dynamics of a robot is

    torque = M(q) a + C(q, v) v + g(q)

for joint values q, velocities v and accelerations a. The last term is the holding torque. If the same path takes s
times as long, v falls by the factor s and a by s^2, so all but the holding torque falls by s^2 (time scaling).
A motor's effort is the maximum absolute torque that it can give.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from armlab.kinematics.kernel import DynamicsKernel
from armlab.spatial.arrays import Array

# These stand in for a speed and a torque of zero in a divisor.
_MIN_SPEED = 1e-300
_MIN_TORQUE = 1e-12


class MotionSamples(NamedTuple):
    """The motion of a mechanism at N times, in the order in which `DynamicsKernel.inverse` takes it.

    `q`, `velocity` and `acceleration` are (N, n). `gravity` and `turning` describe the base, as in a `MovingBase`.
    """

    q: Array
    velocity: Array
    acceleration: Array
    gravity: Array
    turning: Array


class TorqueDemand:
    """The torques that a motion needs, compared with the motors' `efforts` (n,).

    Attributes:
        needed: (N, n): the torques of the whole motion.
        holding: (N, n): the torques that would hold the joints still in each configuration.
    """

    def __init__(self, dynamics: DynamicsKernel, motion: MotionSamples, efforts: Array) -> None:
        self._dynamics = dynamics
        self._motion = motion
        self._efforts = motor_limits(efforts)
        self.needed = dynamics.inverse(*motion)
        self.holding = self._torques_with(0 * motion.q, 0 * motion.q)

    def _torques_with(self, velocity: Array, acceleration: Array) -> Array:
        motion = self._motion
        return self._dynamics.inverse(motion.q, velocity, acceleration, motion.gravity, motion.turning)

    @property
    def can_slowing_help(self) -> bool:
        """Whether every motor can hold every configuration, with some torque to spare."""
        return not (np.abs(self.holding) >= self._efforts).any()

    def time_scale(self) -> float:
        """Return the factor s on the duration with which the most loaded motor just reaches its effort."""
        dynamic = self.needed - self.holding
        spare = self._efforts - np.sign(dynamic) * self.holding
        return 1 / math.sqrt(_affordable_fraction(spare, dynamic))

    def affordable_accelerations(self) -> Array | None:
        """Return peak joint accelerations (n,) that the motors could give at the same speed, or None if none would do.

        With less acceleration, speeding up and braking take longer, and may then happen anywhere on the path. So the
        peak acceleration is also tried at every sample, in the direction of the motion.
        """
        velocity = self._motion.velocity
        acceleration = self._motion.acceleration
        speeds = np.linalg.norm(velocity, axis=1, keepdims=True)
        directions = velocity / np.maximum(speeds, _MIN_SPEED)
        peak_acceleration = np.linalg.norm(acceleration, axis=1).max()

        coasting = self._torques_with(velocity, 0 * self._motion.q)
        speeding_up = self._torques_with(velocity, directions * peak_acceleration)
        inertial = np.maximum(np.abs(self.needed - coasting), np.abs(speeding_up - coasting))
        spare = self._efforts - np.maximum(np.abs(self.holding), np.abs(coasting))
        fraction = _affordable_fraction(spare, inertial)
        if fraction > 0:
            peaks: Array = np.abs(acceleration).max(axis=0)
            return fraction * peaks
        return None


def motor_limits(efforts: Array) -> Array:
    """Return the efforts with infinity in place of 0: a joint without a motor sets no limit on a move."""
    return np.where(efforts > 0, efforts, np.inf)


def _affordable_fraction(spare: Array, needed: Array) -> float:
    """Return the maximum f for which f * |needed| <= spare, at every sample and joint."""
    ratios = spare / np.maximum(np.abs(needed), _MIN_TORQUE)
    return float(ratios.min())
