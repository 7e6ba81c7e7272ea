"""Poses by our own kinematics."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import cross
from armlab.world.frames.tree import FrameTree, curl
from armlab.world.state import Address, Mount, Time


class ComputedFrames(FrameTree):
    """It follows the plan, so it can say where things will be, and at many times at once."""

    def pose(self, frame: Address, time: Time) -> Transform:
        """`T_world_frame`; for N times a batch, unless the frame is at rest."""
        pose = IDENTITY
        for name, link in reversed(list(self.state.carriers(frame))):
            assert name is not None
            pose = self.product(pose, self.factors(self.state.mounts[name], time))
            if link is not None:
                pose = pose @ self.state.things[name].mechanism.pose(link, self.joints(name, time))
        return pose

    def placement(self, mount: Mount) -> Transform:
        return mount.placement.computed

    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        for factor in factors:
            transform = factor.transform() if isinstance(factor, Screw) else factor
            start = transform if start is IDENTITY else start @ transform
        return start

    def joints(self, robot: str, time: Time) -> Array:
        return self.state.drives[robot].at(time) if robot in self.state.drives else np.zeros(0)

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        point = self.pose(frame, time).position
        in_world = self._velocity_at(frame, point, time) - self._velocity_at(wrt, point, time)
        velocity, tail = self.pose(wrt, time).rotation.inverse().apply(in_world), self.state.tail_of(frame)
        return velocity - self.velocity(tail, wrt, time) if tail else velocity

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        field = np.array(
            [self._velocity_at(frame, at, time) - self._velocity_at(wrt, at, time) for at in np.eye(4)[:, 1:]]
        )
        return self.pose(wrt, time).rotation.inverse().apply(curl(field))

    def jacobian(self, robot: str, time: float) -> Array:
        mechanism = self.state.drives[robot].mechanism
        return mechanism.kernel(mechanism.tool).jacobian(self.joints(robot, time), False)

    def _velocity_at(self, frame: Address, point: Array, time: float) -> Array:
        """Of a world point that moves with the frame: the sum of what each motion above it contributes."""
        velocity = np.zeros(3)
        for name, link in self.state.carriers(frame):
            assert name is not None
            mount = self.state.mounts[name]
            pose = self.pose(mount.parent, time)
            for factor, rate in zip(self.factors(mount, time), mount.rates(time), strict=True):
                if rate is not None:
                    velocity += rate.seen_from(pose).velocity_at(point)
                pose = self.product(pose, [factor])
            if drive := self.state.drives.get(name):
                (q,), (rates,), _ = drive.states(np.array([time]))
                twist = drive.mechanism.kernel(link).jacobian(q.copy(), False) @ rates
                linear, angular = pose.rotation.apply(twist.reshape(2, 3))
                velocity += linear + cross(angular, point - self.pose(Address(name, link), time).position)
        return velocity
