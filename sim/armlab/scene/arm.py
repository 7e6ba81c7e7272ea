"""A robot in a scene, and handing it to the user's own controller."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from armlab.bullet.motors import Motors
from armlab.errors import InputError, unknown
from armlab.formats.values.quantities import TIME
from armlab.formats.values.readers import positive
from armlab.kinematics.robot import Robot
from armlab.program.action import Action, Wait
from armlab.program.execution import check_idle
from armlab.program.verbs.arm_moves import MoveVerbs
from armlab.program.verbs.grasp import GraspVerbs
from armlab.spatial.arrays import Array, floats
from armlab.world.cell import Drive
from armlab.world.world import World

Mode = Literal["position", "velocity", "torque"]

# The share of its error that a side joint makes good in a step while the arm is under torque control.
_HOLDING_GAIN = 0.2


class ArmState:
    """What a controller is given at each time step. Vectors follow the robot's `joint_names`, in SI units.

    Attributes:
        time: Seconds since the controller started.
        step: The length of the time step.
        q, velocity: The simulated joint values and velocities, (n,).
    """

    def __init__(self, motors: Motors, count: int, time: float, step: float) -> None:
        self._motors, self._count = motors, count
        self._q, self._velocity = motors.body.joint_state()
        self.time, self.step = time, step
        self.q: Array = self._q[:count].copy()
        self.velocity: Array = self._velocity[:count].copy()

    @cached_property
    def mass_matrix(self) -> Array:
        """The joint-space inertia M, (n, n), in `M @ acceleration + bias_torques = torques`."""
        return self._motors.mass_matrix(self._q)[: self._count, : self._count]

    @cached_property
    def gravity_torques(self) -> Array:
        """The torques that hold the arm still where it is, (n,). A body that it holds is not counted."""
        return self._motors.bias_torques(self._q, np.zeros_like(self._q))[: self._count]

    @cached_property
    def bias_torques(self) -> Array:
        """The gravity torques plus the Coriolis and centrifugal ones, (n,)."""
        return self._motors.bias_torques(self._q, self._velocity)[: self._count]


def controlled(
    world: World, drive: Drive, controller: Callable[[ArmState], ArrayLike], mode: Mode, duration: float
) -> Action[None]:
    check_idle(drive)
    count, start, step = len(drive.mechanism.arm_joints), world.time, world.physics.step
    side = drive.q[count:].copy()

    def command(motors: Motors) -> None:
        state = ArmState(motors, count, world.time - start, step)
        returned = controller(state)
        values = floats([] if returned is None else returned, "what the controller returns")
        if values.shape != (count,):
            raise InputError(f"the controller must return {count} values, one for each joint, not shape {values.shape}")
        holding = _HOLDING_GAIN * (side - state._q[count:]) / step
        if mode == "torque":
            motors.push(values, holding)
        else:
            target = drive.mechanism.clipped(np.concatenate([values, side]))[:count]
            motors.run_at(np.concatenate([values if mode == "velocity" else (target - state.q) / step, holding]))

    drive.controller = command
    yield Wait(start + duration)
    drive.halt(world.time)


class Arm(MoveVerbs, GraspVerbs):
    """A robot in a scene, from `scene.robots`. Its methods are the verbs of a program, in SI units.

    A move is worked out whole first. One that cannot be made raises `MotionError`, and nothing has moved.
    """

    def __repr__(self) -> str:
        return f"<Arm {self.name}>"

    @property
    def name(self) -> str:
        """Its name in the scene."""
        return self._drive.name

    @cached_property
    def robot(self) -> Robot:
        """Its kinematic model, with `fk`, `jacobian` and `ik` in the base frame."""
        return Robot(self._drive.mechanism)

    @property
    def q(self) -> Array:
        """The simulated joint values in radians and metres, (n,), in the order of `robot.joint_names`."""
        self._player.settle()
        return self._world.shown.joints(self.name, self._world.time)[: len(self._drive.mechanism.arm_joints)]

    @property
    def torques(self) -> Array | None:
        """What each motor gave in the last time step, in N m or N, (n,); None under kinematic physics."""
        self._player.settle()
        torques = self._world.simulated.torques(self.name) if self._world.simulated else None
        return None if torques is None else torques[: len(self._drive.mechanism.arm_joints)]

    @property
    def holding(self) -> str | None:
        """The name of the body in its grasp."""
        return self._drive.holding

    def control(self, controller: Callable[[ArmState], ArrayLike], *, mode: Mode, duration: float) -> None:
        """For `duration` seconds, call `controller` before each time step and obey it. Needs dynamic physics.

        It returns a value for each of `joint_names`: by `mode`, the `"position"` to reach in this step, the
        `"velocity"` or the `"torque"`. The motors' effort always holds, and in the first two modes their
        speed. Afterwards the motors hold the arm where it is.
        """
        if not callable(controller):
            raise InputError("the controller must be a function of an ArmState")
        if mode not in ("position", "velocity", "torque"):
            raise unknown("mode", mode, ("position", "velocity", "torque"))
        if not self._world.physics.dynamic:
            raise InputError("a controller needs forces: make the scene with physics='dynamic'")
        seconds = positive(TIME)(duration, self._player.scope())
        self._player.submit(controlled(self._world, self._drive, controller, mode, seconds))
