"""The motors of a robot under dynamic physics."""

from __future__ import annotations

import numpy as np

from armlab.bullet.body import BASE, Body
from armlab.spatial.arrays import Array

# The effort of a motor that states none, in N m or N.
_STRONG = 1e9


class Motors:
    """PyBullet heeds no stated effort or speed by itself, so each command carries them.

    While the arm follows a plan, a coupled joint has a motor of its own. Where a joint is left to the
    physics, by a torque command or by having no motor, its coupled joints are geared to it.
    """

    def __init__(self, body: Body, gravity: Array) -> None:
        self.body, self._client, self._gravity = body, body.client, gravity
        joints = body.mechanism.joints
        self.efforts = np.array([_STRONG if joint.effort is None else joint.effort for joint in joints], dtype=float)
        self._speeds = body.mechanism.rates[0]
        shares = np.bincount(body.columns)[body.columns] * np.abs(body.scales)
        self._forces = (self.efforts[body.columns] / shares).tolist()
        self._coupling = np.zeros((len(body.axes), len(joints)))
        self._coupling[np.arange(len(body.axes)), body.columns] = body.scales
        self._commanded: Array | None = None
        self._gears: dict[int, int] = {}
        self._gear(self.efforts == 0)

    def commands(self, q: Array, step: float) -> Array:
        """What `follow` takes in each step between rows of planned joint values.

        Asking for the next position alone would lag by centimetres. Asking for the present one, with the
        velocity that leads to the next, does not.
        """
        values = self.body.axis_values(q)
        return np.stack([values[:-1], np.diff(values, axis=0) / step], axis=1)

    def follow(self, command: Array) -> None:
        client, body = self._client, self.body
        if self._commanded is not None:
            self._take_back()
        client.setJointMotorControlArray(body.id, body.axes, client.POSITION_CONTROL, *command.tolist(), self._forces)

    def run_at(self, velocity: Array) -> None:
        """For one step, within the speed limits."""
        self._take_back()
        self._set_velocities(velocity, self._forces)

    def push(self, torques: Array, velocity_of_rest: Array) -> None:
        """For one step, the first joints get torques within their effort, and the rest a velocity."""
        client, body, count = self._client, self.body, len(torques)
        if self._commanded is None:
            self._gear((np.arange(len(self.efforts)) < count) | (self.efforts == 0))
        # A motor that is not released holds its joint, and a torque then does next to nothing.
        self._set_velocities(
            np.concatenate([np.zeros(count), velocity_of_rest]),
            (self._forces * (body.columns >= count)).tolist(),
        )
        self._commanded = np.clip(torques, -self.efforts[:count], self.efforts[:count])
        leaders = body.leaders[:count]
        forces = self._commanded / body.scales[leaders]
        client.setJointMotorControlArray(
            body.id, [body.axes[i] for i in leaders], client.TORQUE_CONTROL, forces=forces.tolist()
        )

    def _set_velocities(self, velocity: Array, forces: list[float]) -> None:
        client, body = self._client, self.body
        velocities = body.axis_values(np.clip(velocity, -self._speeds, self._speeds)).tolist()
        client.setJointMotorControlArray(
            body.id, body.axes, client.VELOCITY_CONTROL, targetVelocities=velocities, forces=forces
        )

    def _take_back(self) -> None:
        if self._commanded is not None:
            self._commanded = None
            self._gear(self.efforts == 0)

    def sample(self, samples: list[float]) -> None:
        """Add the state after a step to a flat list, which `read` takes."""
        for value, _, _, torque in self._client.getJointStates(self.body.id, self.body.axes):
            samples += value, torque
        # PyBullet reports no torque for a torque command.
        if self._commanded is not None:
            for leader, torque in zip(self.body.leaders, self._commanded, strict=False):
                samples[2 * (leader - len(self.body.axes)) + 1] = torque / self.body.scales[leader]

    def read(self, samples: list[float]) -> tuple[Array, Array]:
        """The joint values and the motors' torques (N, n) in some samples."""
        body = self.body
        values, torques = np.array(samples).reshape(-1, len(body.axes), 2).transpose(2, 0, 1)
        return values[:, body.leaders] / body.scales[body.leaders], torques @ self._coupling

    def mass_matrix(self, q: Array) -> Array:
        matrix = np.array(self._client.calculateMassMatrix(self.body.id, self.body.axis_values(q).tolist()))
        coupled: Array = self._coupling.T @ matrix @ self._coupling
        return coupled

    def bias_torques(self, q: Array, velocity: Array) -> Array:
        """The torques that gravity and the velocity call for, with no acceleration."""
        client, body = self._client, self.body
        values, rates = body.axis_values(np.array([q, velocity])).tolist()
        # PyBullet's inverse dynamics takes the base to be upright, so it is given gravity in the base's axes.
        client.setGravity(*body.pose(BASE).rotation.inverse().apply(self._gravity).tolist())
        torques = client.calculateInverseDynamics(body.id, values, rates, [0.0] * len(values))
        client.setGravity(*self._gravity.tolist())
        coupled: Array = np.array(torques) @ self._coupling
        return coupled

    def _gear(self, free: Array) -> None:
        client, body = self._client, self.body
        for axis, column in enumerate(body.columns):
            leader = body.leaders[column]
            if axis != leader and free[column] and axis not in self._gears:
                origin = [0.0, 0.0, 0.0]
                gear = client.createConstraint(
                    body.id,
                    body.axes[axis],
                    body.id,
                    body.axes[leader],
                    client.JOINT_GEAR,
                    [1, 0, 0],
                    origin,
                    origin,
                )
                client.changeConstraint(
                    gear, gearRatio=-body.scales[axis] / body.scales[leader], erp=0.2, maxForce=_STRONG
                )
                self._gears[axis] = gear
            elif axis in self._gears and not free[column]:
                client.removeConstraint(self._gears.pop(axis))
