"""A source of poses for the frames of a world's state.

There are two: our own kinematics, and PyBullet. Both read the same mounts and the same motions, and each works out
the poses by its own means, from its own earlier results.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from armlab.kinematics.chain import Chain, Motion
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.state import Address, Mount, Time, WorldState


class FrameTree(ABC):
    """It reads the state, and never changes it."""

    def __init__(self, state: WorldState) -> None:
        self.state = state

    @abstractmethod
    def pose(self, frame: Address, time: float) -> Transform:
        """`T_world_frame`."""

    @abstractmethod
    def placement(self, mount: Mount) -> Transform:
        """Of a mount's two placements, the one that this source has made."""

    @abstractmethod
    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        """`start` times each factor."""

    @abstractmethod
    def joints(self, robot: str, time: float) -> Array:
        """The value of each joint."""

    @abstractmethod
    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        """The velocity of a frame's origin as seen from `wrt`, in its axes."""

    @abstractmethod
    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        """As seen from `wrt`, in its axes."""

    @abstractmethod
    def jacobian(self, robot: str, time: float) -> Array:
        """The tool's Jacobian in base axes, with the velocity first. The arm's joints are its first columns."""

    def factors(self, mount: Mount, time: Time) -> list[Transform | Screw]:
        """The factors of `T_parent_thing`."""
        return mount.factors(self.placement(mount), time)

    def relative(self, frame: Address, wrt: Address, time: float) -> Transform:
        """`T_wrt_frame`. A free vector is turned, but not carried along."""
        pose = self.pose(frame, time)
        if wrt.thing is not None:
            pose = self.pose(wrt, time).inverse() @ pose
        if tail := self.state.tail_of(frame):
            return Transform.from_position(-self.relative(tail, wrt, time).position) @ pose
        return pose

    def end_of(self, chain: Chain, start: Transform = IDENTITY) -> Transform:
        """Where a chain that has no joints leads from `start`."""
        factors = [factor.screw() if isinstance(factor, Motion) else factor for factor in chain.factors]
        return self.product(start, factors) if factors else start

    def pose_in_parent(self, mount: Mount, time: float) -> Transform:
        """`T_parent_thing`, with all of the mount's motion until `time`."""
        return self.product(IDENTITY, self.factors(mount, time)) if mount.moving else self.placement(mount)


def curl(velocities: Array) -> Array:
    """A body's angular velocity, from the velocities (4, 3) of its points at the origin and at the ends of the axes."""
    turning: Array = np.cross(np.eye(3), velocities[1:] - velocities[0]).sum(axis=0) / 2
    return turning
