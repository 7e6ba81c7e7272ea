"""Poses by our own kinematics."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import cross
from armlab.world.frames.tree import FrameTree, angular_velocity_of
from armlab.world.state import Address, Drive, Mount, Time


class ComputedFrames(FrameTree):
    """The poses that follow from the plan: the robots' trajectories, and the moves and spins of mounts.

    Unlike a simulation, it can say where things will be in the future, and for many times at once.
    """

    def pose(self, frame: Address, time: Time) -> Transform:
        """Return `T_world_frame`. For N times it is a batch of N poses, unless the frame is at rest."""
        pose = IDENTITY
        for name, link in reversed(list(self.state.carriers(frame))):
            assert name is not None
            pose = self.product(pose, self.factors(self.state.mounts[name], time))
            if link is not None:
                mechanism = self.state.things[name].mechanism
                pose = pose @ mechanism.pose(link, self.joints(name, time))
        return pose

    def placement(self, mount: Mount) -> Transform:
        return mount.placement.computed

    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        for factor in factors:
            transform = factor.transform() if isinstance(factor, Screw) else factor
            start = transform if start is IDENTITY else start @ transform
        return start

    def joints(self, robot: str, time: Time) -> Array:
        """Return the planned joint values, as `Drive.at` does. A thing that is not a robot has none."""
        if robot not in self.state.drives:
            return np.zeros(0)
        return self.state.drives[robot].at(time)

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        origin = self.pose(frame, time).position
        in_world = self._relative_velocity_at(frame, wrt, origin, time)
        R_wrt_world = self.pose(wrt, time).rotation.inverse()
        velocity = R_wrt_world.apply(in_world)
        tail = self.state.tail_of(frame)
        if tail:
            return velocity - self.velocity(tail, wrt, time)
        return velocity

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        in_world = angular_velocity_of(lambda point: self._relative_velocity_at(frame, wrt, point, time))
        R_wrt_world = self.pose(wrt, time).rotation.inverse()
        return R_wrt_world.apply(in_world)

    def jacobian(self, robot: str, time: float) -> Array:
        mechanism = self.state.drives[robot].mechanism
        return mechanism.kernel(mechanism.tool).jacobian(self.joints(robot, time), False)

    def _relative_velocity_at(self, frame: Address, wrt: Address, point: Array, time: float) -> Array:
        return self._velocity_at(frame, point, time) - self._velocity_at(wrt, point, time)

    def _velocity_at(self, frame: Address, point: Array, time: float) -> Array:
        """Return the velocity of a point that is fixed to `frame`. The point and the result are in the world frame.

        It is the sum of the velocities that each moving mount and each robot between the frame and the world gives it.
        """
        velocity = np.zeros(3)
        for name, link in self.state.carriers(frame):
            assert name is not None
            mount = self.state.mounts[name]
            # This pose goes from the parent to the thing's base, one factor at a time.
            pose = self.pose(mount.parent, time)
            for factor, rate in zip(self.factors(mount, time), mount.rates(time), strict=True):
                if rate is not None:
                    velocity += rate.seen_from(pose).velocity_at(point)
                pose = self.product(pose, [factor])
            if name in self.state.drives:
                twist_in_base = _link_twist(self.state.drives[name], link, time)
                linear, angular = pose.rotation.apply(twist_in_base)
                lever = point - self.pose(Address(name, link), time).position
                velocity += linear + cross(angular, lever)
        return velocity


def _link_twist(drive: Drive, link: str | None, time: float) -> Array:
    """Return the planned velocity of a link's origin and its angular velocity, (2, 3), relative to the robot's base."""
    q, joint_velocities, _ = drive.states(np.array([time]))
    jacobian = drive.mechanism.kernel(link).jacobian(q[0].copy(), False)
    twist: Array = jacobian @ joint_velocities[0]
    return twist.reshape(2, 3)
