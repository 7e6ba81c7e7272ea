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
    """One robot of a multibody, as its controller sees it. Joint values are for all of its joints."""

    def __init__(self, body: Body, motors: Motors, columns: slice, gravity: Array) -> None:
        self.body, self.motors, self.columns = body, motors, columns
        self._gravity, whole = gravity, motors.body
        self._leaders, self._scales = whole.leaders[columns], whole.scales[whole.leaders[columns]]
        self.fixed_gravity: Array | None = None
        # Whether its controller, if it has one, commands torques.
        self.takes_torques = False

    def state(self) -> tuple[Array, Array]:
        """The values and the velocities."""
        state = np.array(self.motors.state)
        if self.motors.is_direct:
            return state[self.columns], state[len(state) // 2 :][self.columns]
        values, rates = state.reshape(2, -1).take(self._leaders, 1) / self._scales
        return values, rates

    @cached_property
    def dynamics(self) -> DynamicsKernel:
        """Of the robot alone."""
        body, index = self.body, self.body.mechanism.index
        inertias = [body.inertias[body.links[segment.name]] for segment in body.segments]
        return tree_dynamics(
            body.segments, inertias, lambda _, amount: (index[str(amount.joint)], amount.scale), len(index)
        )

    def gravity(self) -> Array:
        """In the axes of its base. `fixed_gravity` stands in while that cannot move."""
        return self._gravity @ self.body.pose().rotation.matrix if self.fixed_gravity is None else self.fixed_gravity

    def loaded_gravity_torques(self, state: tuple[float, ...]) -> Array:
        """With all that it carries, in one of the motors' states."""
        whole, feedforward = self.motors.body, self.motors.feedforward
        holding = feedforward.dynamics.holding(
            np.array(state[: len(whole.axes)]), self._gravity @ whole.pose().rotation.matrix
        )
        torques: Array = (holding @ feedforward.coupling)[self.columns]
        return torques
