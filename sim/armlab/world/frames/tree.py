"""A source of poses for the frames of a world's state.

There are two: our own kinematics, and PyBullet. Both read the same mounts and the same motions, and each works out
the poses by its own means, from its own earlier results.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from armlab.kinematics.chain import Chain, Motion
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.state import Address, Mount, Time, WorldState


class FrameTree(ABC):
    """The poses and velocities of every frame, in SI units. A tree reads the state, and never changes it."""

    def __init__(self, state: WorldState) -> None:
        self.state = state

    @abstractmethod
    def pose(self, frame: Address, time: float) -> Transform:
        """Return `T_world_frame`."""

    @abstractmethod
    def placement(self, mount: Mount) -> Transform:
        """Return the one of a mount's two placements that belongs to this source."""

    @abstractmethod
    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        """Multiply `start` on the right by each factor in turn."""

    @abstractmethod
    def joints(self, robot: str, time: float) -> Array:
        """Return the joint values (n,) of a robot."""

    @abstractmethod
    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        """Return the velocity (3,) of a frame's origin relative to `wrt`, in the axes of `wrt`."""

    @abstractmethod
    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        """Return the angular velocity (3,) of a frame relative to `wrt`, in the axes of `wrt`."""

    @abstractmethod
    def jacobian(self, robot: str, time: float) -> Array:
        """Return the tool's Jacobian in base axes. The linear rows come first, and so do the arm's columns."""

    def factors(self, mount: Mount, time: Time) -> list[Transform | Screw]:
        """Return the factors whose product is `T_parent_thing`."""
        return mount.factors(self.placement(mount), time)

    def relative(self, frame: Address, wrt: Address, time: float) -> Transform:
        """Return `T_wrt_frame`. For a free vector the position is that of its tip minus that of its tail."""
        pose = self.pose(frame, time)
        if wrt.thing is not None:
            pose = self.pose(wrt, time).inverse() @ pose
        tail = self.state.tail_of(frame)
        if tail:
            tail_position = self.relative(tail, wrt, time).position
            return Transform.from_position(-tail_position) @ pose
        return pose

    def end_of(self, chain: Chain, start: Transform = IDENTITY) -> Transform:
        """Return the pose at the end of a chain without joints that begins at `start`."""
        factors = [factor.screw() if isinstance(factor, Motion) else factor for factor in chain.factors]
        return self.product(start, factors) if factors else start

    def pose_in_parent(self, mount: Mount, time: float) -> Transform:
        """Return `T_parent_thing`, with all of the mount's motion until `time`."""
        if not mount.moving:
            return self.placement(mount)
        return self.product(IDENTITY, self.factors(mount, time))


def angular_velocity_of(velocity_at: Callable[[Array], Array]) -> Array:
    """Return the angular velocity w of a rigid body, given the velocity v(p) of its point at any position p.

    It is half the curl of v. For the three unit vectors e, v(e) - v(0) = w x e, and the sum of e x (w x e) is 2 w.
    """
    axes = np.eye(3)
    at_origin = velocity_at(np.zeros(3))
    at_axes = np.array([velocity_at(axis) for axis in axes])
    curl: Array = np.cross(axes, at_axes - at_origin).sum(axis=0)
    return curl / 2
