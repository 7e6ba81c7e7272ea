"""All that changes in a scene, as plain data: the time, the things, their mounts, and what each robot does."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from armlab.errors import FollowOnError, InputError, MotionError, unknown
from armlab.formats.scenario.things import Thing
from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.motion.frame_move import FrameMove
from armlab.motion.trajectory import Trajectory
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw

# One time in seconds, or N of them.
Time = float | Array
# A rigid part of a thing: the thing's name, and that of one of its segments.
Part = tuple[str, str]


class Address(NamedTuple):
    """A frame: the world where `thing` is None, a thing's base where `link` is None, or one of its links."""

    thing: str | None
    link: str | None = None

    def __str__(self) -> str:
        return "world" if self.thing is None else self.thing if self.link is None else f"{self.thing}.{self.link}"


WORLD = Address(None)


class Placement(NamedTuple):
    """`T_parent_thing`, twice: by our own products, and by PyBullet's. Neither is ever made from the other."""

    computed: Transform
    simulated: Transform


@dataclass(frozen=True, eq=False)
class Mount:
    """How a thing is attached to its parent: at `placement`, changed by a `move`, and turning on top of that.

    The move's screws are in the parent's axes, or in the thing's own if `about_self`. `spin` is a screw
    per second in the thing's own axes.
    """

    parent: Address
    placement: Placement
    move: FrameMove | None = None
    about_self: bool = False
    moved_since: float = 0.0
    spin: Screw | None = None
    spun_since: float = 0.0

    @property
    def moving(self) -> bool:
        return self.move is not None or self.spin is not None

    def factors(self, placement: Transform, time: Time) -> list[Transform | Screw]:
        """The factors of `T_parent_thing` at `time`, for one of the two placements. A spin is the last."""
        screws = self.move.screws(time - self.moved_since) if self.move else []
        spun = [self.spin.scaled(time - self.spun_since)] if self.spin else []
        if self.about_self:
            return [placement, *screws, *spun]
        return [*screws[::-1], placement, *spun]

    def rates(self, time: float) -> list[Screw | None]:
        """How fast each of the factors moves."""
        rates = self.move.rates(time - self.moved_since) if self.move else []
        spinning = [self.spin] if self.spin else []
        if self.about_self:
            return [None, *rates, *spinning]
        return [*rates[::-1], None, *spinning]


@dataclass(frozen=True, eq=False)
class Drive:
    """What a robot's motors were told: to rest at `q`, to follow `trajectory` from `since`, or to obey `controller`.

    `holding` is the body in its grasp, and `opening` the way back to where its fingers were before they closed.
    A drive is replaced at each change, so code that lets time pass must look it up again afterwards.
    """

    name: str
    mechanism: Mechanism
    q: Array
    _solver: Callable[[], Solver]
    trajectory: Trajectory | None = None
    since: float = 0.0
    controller: Callable[[Any], Any] | None = None
    holding: str | None = None
    opening: tuple[JointValues, ...] = ()

    @classmethod
    def at_start(cls, name: str, mechanism: Mechanism) -> Drive:
        return cls(name, mechanism, mechanism.start, functools.cache(lambda: Solver(mechanism)))

    @property
    def solver(self) -> Solver:
        return self._solver()

    @property
    def is_moving(self) -> bool:
        return self.trajectory is not None or self.controller is not None

    def at(self, time: Time) -> Array:
        """The planned joint values: (n,) at one time or while at rest, else (N, n)."""
        if self.trajectory is None:
            return self.q
        rows = self.trajectory.at(np.atleast_1d(time) - self.since)
        return rows if np.ndim(time) else rows[0]

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """The planned values, velocities and accelerations, each (N, n)."""
        if self.trajectory:
            return self.trajectory.states(times - self.since)
        rest = np.zeros((len(times), len(self.q)))
        return self.q + rest, rest, rest


@dataclass(eq=False)
class WorldState:
    """Only the `World` changes it. It replaces a field's value and never alters one, so a shallow copy is a whole one.

    Attributes:
        time: The simulated time in seconds.
        clock: The time that the program has asked for. Dynamic physics takes whole steps, so `time` may be ahead of it.
        loose: The bodies that the physics has been left to place, so that no plan says where they are.
        parting: The pairs of parts that touched when one was let go or began to move, and have not parted since.
        unreadable: The things of a faulty file that could not be built.
        revision: A count of the changes to all but the time. It never goes back, and caches hang on it.
    """

    time: float = 0.0
    clock: float = 0.0
    things: Mapping[str, Thing] = field(default_factory=dict)
    mounts: Mapping[str, Mount] = field(default_factory=dict)
    drives: Mapping[str, Drive] = field(default_factory=dict)
    loose: frozenset[str] = frozenset()
    parting: frozenset[frozenset[Part]] = frozenset()
    unreadable: frozenset[str] = frozenset()
    revision: int = 0

    @property
    def states_loads(self) -> bool:
        """Whether any mass or effort is stated, without which the torques that a plan needs are mere guesses."""
        mechanisms = [thing.mechanism for thing in self.things.values()]
        states_mass = any(link.mass for mechanism in mechanisms for link in mechanism.links.values())
        return states_mass or any(joint.effort for mechanism in mechanisms for joint in mechanism.joints)

    def names(self) -> list[str]:
        """Every frame's name: `world`, each `NAME`, and each `NAME.part`."""
        names = ["world"]
        for name, thing in self.things.items():
            names += [name, *(f"{name}.{part}" for part in thing.part_names)]
        return names

    def address(self, name: str) -> Address:
        if name == "world":
            return WORLD
        owner, dot, part = name.partition(".")
        if owner in self.unreadable:
            raise FollowOnError(f"{owner} could not be read", location_of(name))
        thing = self.things.get(owner)
        if thing is None or (dot and part not in thing.part_names):
            raise unknown("frame", name, self.names())
        return Address(owner, str(thing.mechanism.link_named(part)) if dot else None)

    def drive(self, robot: str) -> Drive:
        """For code that has kept a robot's name while the scene could change."""
        if robot not in self.drives:
            raise InputError(f"the robot {robot} is no longer in the scene")
        return self.drives[robot]

    def tail_of(self, address: Address) -> Address | None:
        """The frame that a free vector is in; None for anything else."""
        link = self.things[address.thing].mechanism.links[address.link] if address.thing and address.link else None
        return Address(address.thing, link.parent) if link and link.is_vector else None

    def is_point(self, address: Address) -> bool:
        return bool(
            address.thing and address.link and self.things[address.thing].mechanism.links[address.link].is_point
        )

    def carriers(self, frame: Address) -> Iterator[Address]:
        """The frame, the one that its thing is mounted on, and so on, short of the world."""
        if frame.thing is not None and frame.thing not in self.mounts:
            # Another branch of a `together` has removed it since the address was taken.
            raise MotionError(f"{frame.thing} is no longer in the scene")
        while frame.thing is not None:
            yield frame
            frame = self.mounts[frame.thing].parent

    def carries(self, name: str, frame: Address) -> bool:
        """Whether a frame is a thing's own, or is mounted on it directly or through others."""
        return any(carrier.thing == name for carrier in self.carriers(frame))

    def carried_by(self, name: str) -> list[str]:
        """A thing, and all that is mounted on it."""
        return [other for other in self.things if self.carries(name, Address(other))]

    def robot_under(self, name: str) -> Address | None:
        """The frame of the nearest robot that carries a thing. For a robot that is its own base."""
        return next((frame for frame in self.carriers(Address(name)) if frame.thing in self.drives), None)

    def is_carried(self, name: str) -> bool:
        """Whether anything can move a thing's base now: its own mount or one above, a robot, or the physics."""
        names = [str(frame.thing) for frame in self.carriers(Address(name))]
        if any(self.mounts[other].moving for other in names):
            return True
        return any(other in self.drives or other in self.loose for other in names[1:])

    def is_free(self, name: str) -> bool:
        """Whether a thing is a loose body that nothing holds."""
        return name in self.loose and self.mounts[name].parent == WORLD

    def is_loose(self, frame: Address) -> bool:
        """Whether only the physics knows where a frame is."""
        return any(carrier.thing in self.loose for carrier in self.carriers(frame))


def are_among(parts: Iterable[Part], things: Collection[str]) -> bool:
    """Whether each of the parts belongs to one of the things."""
    return all(thing in things for thing, _ in parts)
