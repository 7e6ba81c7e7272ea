"""Handing a robot to the user's own controller."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from operator import le
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from armlab.bullet.motors import STRONG, Command
from armlab.errors import InputError
from armlab.kinematics.joint import Joint
from armlab.program.action import Action, Wait
from armlab.program.execution import idle_drive
from armlab.scene.limit_watch import LimitWatch
from armlab.spatial.arrays import Array, floats
from armlab.world.physics.driven_robot import DrivenRobot
from armlab.world.state import Drive
from armlab.world.torques import AT_EFFORT, effort_text
from armlab.world.world import World

Mode = Literal["position", "velocity", "torque"]
# A joint that misses its commanded velocity for this many seconds on end has not merely been given a jump in it.
_PERSISTENT = 0.1


class ArmState:
    """What a controller is given at each time step. Vectors follow the robot's `joint_names`, in SI units.

    Attributes:
        time: Seconds since the controller started.
        step: The length of the time step.
        q, velocity: The simulated joint values and velocities, (n,).
    """

    def __init__(self, robot: DrivenRobot, count: int, time: float, step: float) -> None:
        self._robot, self._count, self._motors_state = robot, count, robot.motors.state
        self._q, self._velocity = robot.state()
        self.time, self.step = time, step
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
        self._world, self._name, self._controller, self._mode = world, drive.name, controller, mode
        self._count = count = len(drive.mechanism.arm_joints)
        self._joints, self._start = drive.mechanism.joints[:count], world.time
        self._speeds, self._limits = drive.mechanism.rates[0, :count], drive.mechanism.limits[:count].T
        self._efforts = [STRONG if joint.effort is None else joint.effort for joint in self._joints]
        self._said: set[tuple[str, str]] = set()
        self._commanded: Array | None = None
        self._missed_for = np.zeros(count)
        self._watch = LimitWatch(drive.name, self._joints, world.units, world.log.warn)
        self._robot: DrivenRobot | None = None

    def __call__(self, robot: DrivenRobot) -> Command:
        count, step, first = self._count, self._world.physics.step, robot.columns.start
        self._robot = robot
        robot.takes_torques = self._mode == "torque"
        self.watch_limits()
        state = ArmState(robot, count, self._world.time - self._start, step)
        returned = self._controller(state)
        joints = slice(first, first + count)
        if self._mode == "torque" and self._are_within_effort(returned):
            return Command(joints, "torque", np.asarray(returned))
        values = floats([] if returned is None else returned, "what the controller returns")
        if values.shape != (count,):
            raise InputError(f"the controller must return {count} values, one for each joint, not shape {values.shape}")
        if self._mode == "torque":
            return Command(
                joints, "torque", self._cut(values, "torque", np.negative(self._efforts), np.array(self._efforts))
            )
        if self._mode == "position":
            values = (self._cut(values, "position", *self._limits) - state._q[:count]) / step
        self._check_kept(robot, state._velocity[:count])
        self._commanded = self._cut(values, "velocity", -self._speeds, self._speeds)
        return Command(joints, "velocity", self._commanded)

    def watch_limits(self) -> None:
        """Positions and velocities are cut to the limits. Where torques lead is only seen after a step."""
        if self._robot and self._robot.takes_torques:
            self._watch.check(self._robot)

    def _are_within_effort(self, torques: object) -> bool:
        """The usual case, found faster than by the general checks. NaN is within nothing."""
        is_vector = isinstance(torques, np.ndarray) and torques.dtype.char == "d" and torques.shape == (self._count,)
        return is_vector and all(map(le, map(abs, np.asarray(torques).tolist()), self._efforts))

    def _cut(self, values: Array, quantity: str, lowest: Array, highest: Array) -> Array:
        kept: Array = np.minimum(np.maximum(values, lowest), highest)
        for n in np.flatnonzero(np.abs(kept - values) > 1e-9).tolist():
            joint, units = self._joints[n], self._world.units
            if quantity == "torque":
                asked, limit = effort_text(joint, values[n]), f"effort of {effort_text(joint, abs(kept[n]))}"
            elif quantity == "velocity":
                asked, limit = (
                    f"{units.show(values[n], joint.kind)}/s",
                    f"speed limit of {units.show(abs(kept[n]), joint.kind)}/s",
                )
            else:
                asked, limit = units.show(values[n], joint.kind), f"limit of {units.show(kept[n], joint.kind)}"
            self._say(
                joint,
                quantity,
                f"the controller asks {self._name}.{joint.name} for {asked}, which is cut to its {limit}",
            )
        return kept

    def _check_kept(self, robot: DrivenRobot, velocity: Array) -> None:
        if self._commanded is None:
            return
        self._missed_for = (self._missed_for + self._world.physics.step) * (np.abs(velocity - self._commanded) > 1e-3)
        for n in np.flatnonzero(self._missed_for > _PERSISTENT).tolist():
            joint, last = self._joints[n], robot.motors.last_step()
            if last and abs(last.torques[robot.columns][n]) >= AT_EFFORT * self._efforts[n]:
                effort = effort_text(joint, self._efforts[n])
                self._say(
                    joint,
                    "effort",
                    f"{self._name}.{joint.name} lags its controller: its motor is at its effort of {effort}",
                )

    def _say(self, joint: Joint, about: str, warning: str) -> None:
        if (joint.name, about) not in self._said:
            self._said.add((joint.name, about))
            self._world.log.warn(warning)


def controlled(
    world: World, robot: str, controller: Callable[[ArmState], ArrayLike], mode: Mode, duration: float
) -> Action[None]:
    control = _Control(world, idle_drive(world, robot), controller, mode)
    world.control(robot, control)
    yield Wait(world.clock + duration)
    control.watch_limits()
    world.stop(robot, world.time)
