"""Handing a robot to the user's own controller."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from armlab.bullet.motors import Motors
from armlab.errors import InputError
from armlab.program.action import Action, Wait
from armlab.program.execution import check_idle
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
