"""Where things are mounted, and how their mounts move.

A scene keeps two of these trees, one computed and one simulated. They are told the same motions, and each
works out the poses by its own means, from its own earlier results.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from armlab.kinematics.chain import Motion
from armlab.motion.frame_move import FrameMove
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.state import Address, WorldState

Time = float | Array


@dataclass(frozen=True, eq=False)
class Mount:
    """A thing's pose in its parent: `placement`, changed by a `move`, and turning on top of that.

    The move's screws are in the parent's axes, or in the thing's own if `about_self`. `spin` is a screw
    per second in the thing's own axes.
    """

    parent: Address
    placement: Transform
    move: FrameMove | None = None
    about_self: bool = False
    moved_since: float = 0.0
    spin: Screw | None = None
    spun_since: float = 0.0

    @property
    def moving(self) -> bool:
        return self.move is not None or self.spin is not None

    def factors(self, time: Time) -> list[Transform | Screw]:
        screws = self.move.screws(time - self.moved_since) if self.move else []
        spun = [self.spin.scaled(time - self.spun_since)] if self.spin else []
        return [self.placement, *screws, *spun] if self.about_self else [*screws[::-1], self.placement, *spun]

    def rates(self, time: float) -> list[Screw | None]:
        """How fast each of the factors moves."""
        rates = self.move.rates(time - self.moved_since) if self.move else []
        spinning = [self.spin] if self.spin else []
        return [None, *rates, *spinning] if self.about_self else [*rates[::-1], None, *spinning]


class FrameTree(ABC):
    """`revision` counts the changes in what is mounted on what, and in which mounts move."""

    def __init__(self, state: WorldState) -> None:
        self.state, self.revision = state, 0
        self.mounts: dict[str, Mount] = {}

    @abstractmethod
    def pose(self, frame: Address, time: float) -> Transform:
        """`T_world_frame`."""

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

    def relative(self, frame: Address, wrt: Address, time: float) -> Transform:
        pose = self.pose(frame, time)
        pose = pose if wrt.thing is None else self.pose(wrt, time).inverse() @ pose
        tail = self.state.tail_of(frame)
        return Transform.from_position(-self.relative(tail, wrt, time).position) @ pose if tail else pose

    def mount(self, name: str, parent: Address) -> None:
        factors = [f.screw() if isinstance(f, Motion) else f for f in self.state.things[name].chain.factors]
        self._set(name, Mount(parent, self.product(IDENTITY, factors) if factors else IDENTITY))

    def carriers(self, frame: Address) -> Iterator[Address]:
        """The frame, the one that its thing is mounted on, and so on, short of the world."""
        while frame.thing is not None:
            yield frame
            frame = self.mounts[frame.thing].parent

    def is_carried(self, name: str) -> bool:
        """Whether anything can move a thing's base now: its own mount or one above, a robot, or the physics."""
        above = [str(frame.thing) for frame in self.carriers(Address(name))]
        return any(self.mounts[other].moving for other in above) or any(
            other in self.state.drives or other in self.state.loose for other in above[1:]
        )

    def start_move(self, name: str, move: FrameMove, wrt: Address | None, time: float) -> None:
        """`wrt` is None for the thing's own moving axes. Other axes are taken where they are at the start."""
        mount = self._frozen(name, time)
        if wrt is not None and wrt != mount.parent:
            T_parent_wrt = self.relative(wrt, mount.parent, time)
            stages = tuple((screw.seen_from(T_parent_wrt), start, profile) for screw, start, profile in move.stages)
            move = replace(move, stages=stages)
        self._set(name, replace(mount, move=move, about_self=wrt is None, moved_since=time))

    def end_move(self, name: str, time: float) -> None:
        self._set(name, self._frozen(name, time))

    def start_spin(self, name: str, rate: Screw | None, wrt: Address | None, time: float) -> None:
        if rate is not None and wrt is not None:
            rate = rate.seen_from(self.relative(wrt, Address(name), time))
        self._set(name, replace(self._frozen(name, time), spin=rate))

    def remount(self, name: str, parent: Address, time: float) -> None:
        """Have another frame carry a thing, which stays where it is."""
        self._set(name, Mount(parent, self.relative(Address(name), parent, time)))

    def _set(self, name: str, mount: Mount) -> None:
        self.mounts[name], self.revision = mount, self.revision + 1

    def _frozen(self, name: str, time: float) -> Mount:
        """The mount with all its motion so far made part of its placement. A spin goes on."""
        mount = self.mounts[name]
        placement = self.product(IDENTITY, mount.factors(time)) if mount.moving else mount.placement
        return Mount(mount.parent, placement, spin=mount.spin, spun_since=time)


def curl(velocities: Array) -> Array:
    """A body's angular velocity, from the velocities (4, 3) of its points at the origin and at the ends of the axes."""
    turning: Array = np.cross(np.eye(3), velocities[1:] - velocities[0]).sum(axis=0) / 2
    return turning
