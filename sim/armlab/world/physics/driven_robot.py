"""A robot under dynamic physics, as its controller sees it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.motors import Motors
from armlab.kinematics.dynamics import tree_dynamics
from armlab.kinematics.kernel import DynamicsKernel
from armlab.spatial.arrays import Array


class DrivenRobot:
    """One robot of a multibody. Its joint values and torques are (n,), for all of its joints.

    Attributes:
        body: The robot's links within the multibody.
        motors: The motors of the whole multibody.
        columns: The indices of the robot's joints among those of the multibody.
        fixed_gravity: Gravity in the axes of the base, while that cannot move. It saves asking PyBullet for the pose.
        takes_torques: Whether its controller, if it has one, commands torques.
    """

    def __init__(self, body: Body, motors: Motors, columns: slice, gravity: Array) -> None:
        self.body = body
        self.motors = motors
        self.columns = columns
        self.fixed_gravity: Array | None = None
        self.takes_torques = False
        self._gravity = gravity
        # PyBullet has an axis for each motion. A joint is read from its leading axis, which is the joint times a scale.
        self._leaders = motors.body.leaders[columns]
        self._scales = motors.body.scales[self._leaders]

    def state(self) -> tuple[Array, Array]:
        """Return the joint values and the joint velocities."""
        # The motors' state is the values of all axes, followed by their velocities.
        state = np.array(self.motors.state)
        if self.motors.is_direct:
            axis_velocities = state[len(state) // 2 :]
            return state[self.columns], axis_velocities[self.columns]
        values, velocities = state.reshape(2, -1).take(self._leaders, 1) / self._scales
        return values, velocities

    @cached_property
    def dynamics(self) -> DynamicsKernel:
        """The dynamics of the robot alone, without what it carries."""
        body = self.body
        index = body.mechanism.index
        inertias = [body.inertias[body.links[segment.name]] for segment in body.segments]
        return tree_dynamics(
            body.segments, inertias, lambda _, amount: (index[str(amount.joint)], amount.scale), len(index)
        )

    def gravity(self) -> Array:
        """Return gravity (3,) in the axes of the robot's base."""
        if self.fixed_gravity is not None:
            return self.fixed_gravity
        return self._gravity @ self.body.pose().rotation.matrix

    def loaded_gravity_torques(self, state: tuple[float, ...]) -> Array:
        """Return the torques that hold the robot still, with all its load. `state` is a value of `motors.state`."""
        whole = self.motors.body
        feedforward = self.motors.feedforward
        axis_values = np.array(state[: len(whole.axes)])
        gravity_in_base = self._gravity @ whole.pose().rotation.matrix
        axis_torques = feedforward.dynamics.holding(axis_values, gravity_in_base)
        torques: Array = axis_torques @ feedforward.coupling
        return torques[self.columns]
