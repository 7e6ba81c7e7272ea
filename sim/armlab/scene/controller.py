"""Handing a robot to the user's own controller."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from operator import le
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from armlab.bullet.motors import UNLIMITED_EFFORT, MotorCommand
from armlab.errors import InputError
from armlab.kinematics.joint import Joint
from armlab.program.action import Action, Wait
from armlab.program.commanding import idle_drive
from armlab.scene.limit_watch import LimitWatch
from armlab.spatial.arrays import Array, floats
from armlab.units import Units
from armlab.world.overload_text import effort_text
from armlab.world.physics.driven_robot import DrivenRobot
from armlab.world.state import Drive
from armlab.world.torques import AT_EFFORT
from armlab.world.world import World

Mode = Literal["position", "velocity", "torque"]
# A joint that misses its commanded velocity for this many seconds on end has not merely been given a jump in it.
_PERSISTENT = 0.1
# In radians or metres per second: a joint that is this far from its commanded velocity misses it.
_VELOCITY_MISS = 1e-3
# A command that is cut by less than this was only rounded.
_ROUNDING = 1e-9


class ArmState:
    """What a controller is given at each time step. Vectors follow the robot's `joint_names`, in SI units.

    Attributes:
        time: Seconds since the controller started.
        step: The length of the time step.
        q, velocity: The simulated joint values and velocities, (n,).
    """

    def __init__(self, robot: DrivenRobot, count: int, time: float, step: float) -> None:
        self._robot = robot
        self._count = count
        self._motors_state = robot.motors.state
        # These have the side joints too, and are safe from a controller that changes `q` in place.
        self._q, self._velocity = robot.state()
        self.time = time
        self.step = step
        self.q: Array = self._q[:count].copy()
        self.velocity: Array = self._velocity[:count].copy()

    @cached_property
    def mass_matrix(self) -> Array:
        """The joint-space inertia M of the arm alone, (n, n), in `M @ acceleration + bias_torques = torques`."""
        return self._robot.dynamics.mass_matrix(self._q)[: self._count, : self._count]

    @cached_property
    def gravity_torques(self) -> Array:
        """The torques that hold the arm still where it is, (n,). What it carries is not counted."""
        return self._robot.dynamics.holding(self._q, self._robot.gravity())[: self._count]

    @cached_property
    def bias_torques(self) -> Array:
        """The gravity torques plus the Coriolis and centrifugal ones, (n,)."""
        robot = self._robot
        return robot.dynamics.inverse(self._q, self._velocity, 0 * self._q, robot.gravity())[: self._count]

    @cached_property
    def payload_torques(self) -> Array:
        """The further torques that hold what it carries, (n,): a body in its grasp, and all that is mounted on it."""
        robot = self._robot
        alone = robot.dynamics.holding(self._q, robot.gravity())
        return (robot.loaded_gravity_torques(self._motors_state) - alone)[: self._count]


class _Control:
    """Calls a controller, keeps its commands within the joints' limits, and says so once for each that it cuts."""

    def __init__(self, world: World, drive: Drive, controller: Callable[[ArmState], ArrayLike], mode: Mode) -> None:
        self._world = world
        self._name = drive.name
        self._controller = controller
        self._mode = mode
        self._start = world.time
        count = self._count = len(drive.mechanism.arm_joints)
        self._joints = drive.mechanism.joints[:count]
        self._speeds = drive.mechanism.rate_limits[0, :count]
        self._lower, self._upper = drive.mechanism.limits[:count].T
        self._efforts = [UNLIMITED_EFFORT if joint.effort is None else joint.effort for joint in self._joints]
        self._warned: set[tuple[str, str]] = set()
        self._commanded_velocity: Array | None = None
        self._seconds_missed = np.zeros(count)
        self._watch = LimitWatch(drive.name, self._joints, world.units, world.log.warn)
        self._robot: DrivenRobot | None = None

    def __call__(self, robot: DrivenRobot) -> MotorCommand:
        """Return the command for the next time step. A position becomes the velocity that reaches it in that step."""
        count = self._count
        time_step = self._world.physics.step
        self._robot = robot
        robot.takes_torques = self._mode == "torque"
        self.watch_limits()
        state = ArmState(robot, count, self._world.time - self._start, time_step)
        returned = self._controller(state)
        joints = slice(robot.columns.start, robot.columns.start + count)
        if self._mode == "torque" and self._are_within_effort(returned):
            return MotorCommand(joints, "torque", np.asarray(returned))
        values = floats([] if returned is None else returned, "what the controller returns")
        if values.shape != (count,):
            raise InputError(f"the controller must return {count} values, one for each joint, not shape {values.shape}")
        if self._mode == "torque":
            efforts = np.array(self._efforts)
            return MotorCommand(joints, "torque", self._cut(values, "torque", -efforts, efforts))
        if self._mode == "position":
            positions = self._cut(values, "position", self._lower, self._upper)
            values = (positions - state._q[:count]) / time_step
        self._warn_of_lag(robot, state._velocity[:count])
        self._commanded_velocity = self._cut(values, "velocity", -self._speeds, self._speeds)
        return MotorCommand(joints, "velocity", self._commanded_velocity)

    def watch_limits(self) -> None:
        """Warn of the limits that torques have led a joint past. Positions and velocities are cut beforehand."""
        if self._robot and self._robot.takes_torques:
            self._watch.check(self._robot)

    def _are_within_effort(self, torques: object) -> bool:
        """Whether the torques need no check and no cut. This usual case is found quickly. NaN is within nothing."""
        is_vector = isinstance(torques, np.ndarray) and torques.dtype.char == "d" and torques.shape == (self._count,)
        return is_vector and all(map(le, map(abs, np.asarray(torques).tolist()), self._efforts))

    def _cut(self, values: Array, quantity: Mode, lower: Array, upper: Array) -> Array:
        """Return the values within their bounds, with a warning for each that was not."""
        kept: Array = np.minimum(np.maximum(values, lower), upper)
        for index in np.flatnonzero(np.abs(kept - values) > _ROUNDING).tolist():
            joint = self._joints[index]
            asked, limit = _cut_in_words(joint, quantity, values[index], kept[index], self._world.units)
            warning = f"the controller asks {self._name}.{joint.name} for {asked}, which is cut to its {limit}"
            self._warn_once(joint, quantity, warning)
        return kept

    def _warn_of_lag(self, robot: DrivenRobot, velocity: Array) -> None:
        """Warn of each joint that keeps missing its commanded velocity while its motor is at its effort."""
        if self._commanded_velocity is None:
            return
        is_missing = np.abs(velocity - self._commanded_velocity) > _VELOCITY_MISS
        self._seconds_missed = np.where(is_missing, self._seconds_missed + self._world.physics.step, 0.0)
        for index in np.flatnonzero(self._seconds_missed > _PERSISTENT).tolist():
            joint = self._joints[index]
            last = robot.motors.last_step()
            if last and abs(last.torques[robot.columns][index]) >= AT_EFFORT * self._efforts[index]:
                effort = effort_text(joint, self._efforts[index])
                warning = f"{self._name}.{joint.name} lags its controller: its motor is at its effort of {effort}"
                self._warn_once(joint, "effort", warning)

    def _warn_once(self, joint: Joint, about: str, warning: str) -> None:
        if (joint.name, about) not in self._warned:
            self._warned.add((joint.name, about))
            self._world.log.warn(warning)


def _cut_in_words(joint: Joint, quantity: Mode, asked: float, kept: float, units: Units) -> tuple[str, str]:
    """Write the value that was asked for, and the limit that it was cut to."""
    if quantity == "torque":
        return effort_text(joint, asked), f"effort of {effort_text(joint, abs(kept))}"
    if quantity == "velocity":
        return f"{units.show(asked, joint.kind)}/s", f"speed limit of {units.show(abs(kept), joint.kind)}/s"
    return units.show(asked, joint.kind), f"limit of {units.show(kept, joint.kind)}"


class HeldTorques:
    """The controller of a torque command. It gives the motors of the `joints` the same torques at every time step."""

    def __init__(self, joints: list[int], torques: list[float], arm_count: int, watch: LimitWatch) -> None:
        self.joints = joints
        self._torques = np.array(torques)
        self._arm_count = arm_count
        self._watch = watch

    @classmethod
    def of(cls, world: World, drive: Drive, torques: dict[int, float]) -> HeldTorques:
        arm_count = len(drive.mechanism.arm_joints)
        watch = LimitWatch(drive.name, drive.mechanism.joints[:arm_count], world.units, world.log.warn)
        return cls(list(torques), list(torques.values()), arm_count, watch)

    def with_torques(self, torques: list[float]) -> HeldTorques:
        return HeldTorques(self.joints, torques, self._arm_count, self._watch)

    def __call__(self, robot: DrivenRobot) -> MotorCommand:
        robot.takes_torques = True
        self._watch.check(robot)
        first = robot.columns.start
        if self.joints == list(range(self._arm_count)):
            return MotorCommand(slice(first, first + self._arm_count), "torque", self._torques)
        return MotorCommand([first + joint for joint in self.joints], "torque", self._torques)


def controlled(
    world: World, robot: str, controller: Callable[[ArmState], ArrayLike], mode: Mode, duration: float
) -> Action[None]:
    control = _Control(world, idle_drive(world, robot), controller, mode)
    world.control(robot, control)
    yield Wait(world.clock + duration)
    control.watch_limits()
    world.stop(robot, world.time)
