"""Noticing when torques take a joint past its speed limit, or into an end of its range."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from armlab.kinematics.joint import Joint
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.physics.driven_robot import DrivenRobot

# In radians or metres, per second for a speed. Less than this beyond a limit is rounding.
_ROUNDING = 1e-6
# In N m or N. A joint at an end of its range with less than this towards it only rests there.
_PRESSING = 1e-3


class LimitWatch:
    """Warns of each limit that the robot states for the arm's `joints`.

    It does not remember what it has said, so it is still right after a restore. The log keeps each warning once.
    """

    def __init__(self, name: str, joints: Sequence[Joint], units: Units, warn: Callable[[str], None]) -> None:
        self._name = name
        self._joints = joints
        self._units = units
        self._warn = warn
        self._speeds = np.array([joint.speed or math.inf for joint in joints])
        self._lower, self._upper = np.array([joint.limits for joint in joints]).reshape(-1, 2).T
        self._checked: tuple[float, ...] = ()
        self._margin = 0.0

    def check(self, robot: DrivenRobot) -> None:
        """Look at the joints after a time step.

        Most steps are skipped: no limit can be reached before the state has moved by the distance to the nearest.
        """
        state = robot.motors.state
        if len(state) == len(self._checked) and math.dist(state, self._checked) < self._margin:
            return
        q, velocity = np.array(robot.state())[:, : len(self._joints)]
        spare_speed = self._speeds - np.abs(velocity)
        spare_travel = np.minimum(q - self._lower, self._upper - q)
        for n in np.flatnonzero(spare_speed < -_ROUNDING).tolist():
            self._tell_of_speed(n)
        for n in np.flatnonzero(spare_travel < _ROUNDING).tolist():
            is_upper = self._upper[n] - q[n] < q[n] - self._lower[n]
            if spare_travel[n] < -_ROUNDING or _net_torque(robot, n) * (1 if is_upper else -1) > _PRESSING:
                self._tell_of_limit(n, self._upper if is_upper else self._lower)
        self._checked = state
        nearest = np.minimum(spare_speed, spare_travel).min(initial=math.inf) - _ROUNDING
        self._margin = float(nearest * np.abs(robot.body.scales).min(initial=1.0))

    def _tell_of_speed(self, n: int) -> None:
        joint = self._joints[n]
        limit = self._units.show(self._speeds[n], joint.kind)
        self._warn(f"under torque control {self._name}.{joint.name} passes its speed limit of {limit}/s")

    def _tell_of_limit(self, n: int, limits: Array) -> None:
        joint = self._joints[n]
        limit = self._units.show(limits[n], joint.kind)
        self._warn(f"under torque control {self._name}.{joint.name} runs into its limit of {limit}, which stops it")


def _net_torque(robot: DrivenRobot, n: int) -> float:
    """Return what the motor of joint n gave in the last step, beyond what holds the arm and its load up."""
    last = robot.motors.last_step()
    if last is None:
        return 0.0
    return float(last.torques[robot.columns][n] - robot.loaded_gravity_torques(robot.motors.state)[n])
