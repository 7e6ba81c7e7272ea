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
from armlab.kinematics.kernel.goal import Goal
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.motion.frame_move import FrameMove
from armlab.motion.servo import JointGoals
from armlab.motion.trajectory import Trajectory
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.world.grip import Grip, Squeeze

# One time in seconds, or N of them.
Time = float | Array
# A rigid part of a thing: the thing's name, and the name of one of its segments.
Part = tuple[str, str]
# Two parts, in no order.
PartPair = frozenset[Part]

# The motion of a command is known only up to the present. It is taken to go on for this many seconds more, which is
# enough for velocities to be found by differences.
_COMMAND_LOOK_AHEAD = 0.002


class Address(NamedTuple):
    """A frame: the world where `thing` is None, a thing's base where `link` is None, or one of its links."""

    thing: str | None
    link: str | None = None

    def __str__(self) -> str:
        if self.thing is None:
            return "world"
        if self.link is None:
            return self.thing
        return f"{self.thing}.{self.link}"


WORLD = Address(None)


class Placement(NamedTuple):
    """The pose `T_parent_thing`, found twice: by our own kinematics, and by PyBullet.

    Neither is ever derived from the other, so that each can be a check on the other.
    """

    computed: Transform
    simulated: Transform


@dataclass(frozen=True, eq=False)
class Mount:
    """The attachment of a thing to its parent frame: a fixed `placement`, to which a move and a spin may be added.

    Attributes:
        move: A motion with an end, which began at the time `moved_since`.
        about_self: Whether the move's screws are in the thing's own axes. Otherwise they are in the parent's.
        spin: A steady motion, as a screw per second in the thing's own axes. It is counted from the time `spun_since`.
        is_guarded: Whether the move may end early, so that its collisions cannot be predicted.
    """

    parent: Address
    placement: Placement
    move: FrameMove | None = None
    about_self: bool = False
    moved_since: float = 0.0
    spin: Screw | None = None
    spun_since: float = 0.0
    is_guarded: bool = False

    @property
    def moving(self) -> bool:
        return self.move is not None or self.spin is not None

    def factors(self, placement: Transform, time: Time) -> list[Transform | Screw]:
        """Return the factors whose product is `T_parent_thing` at `time`. A spin is the last of them.

        `placement` is one of the mount's two: the computed or the simulated one.
        """
        screws = self.move.screws(time - self.moved_since) if self.move else []
        spun = [self.spin.scaled(time - self.spun_since)] if self.spin else []
        if self.about_self:
            return [placement, *screws, *spun]
        return [*screws[::-1], placement, *spun]

    def rates(self, time: float) -> list[Screw | None]:
        """Return the rate of each of the `factors`, as a screw per second. The placement has None."""
        rates = self.move.rates(time - self.moved_since) if self.move else []
        spinning = [self.spin] if self.spin else []
        if self.about_self:
            return [None, *rates, *spinning]
        return [*rates[::-1], None, *spinning]


class ToolTwist(NamedTuple):
    """A velocity of the tool's origin and then an angular velocity, (6,), against the base and in the axes of `wrt`."""

    twist: Array
    wrt: Address


class ToolTarget(NamedTuple):
    """A pose in the frame `wrt`, wherever that is at each time step. `goal` says how much of the pose counts."""

    pose: Transform
    wrt: Address
    goal: Goal


class Command(NamedTuple):
    """What a robot is to do until further notice. With a `tool`, the goals of the arm's own joints do not count."""

    joints: JointGoals
    tool: ToolTwist | ToolTarget | None = None


class AppliedWrench(NamedTuple):
    """A force at a frame's origin and a moment, each (3,), in the axes that `wrt` has at each time step."""

    force: Array
    moment: Array
    wrt: Address


class Drive(NamedTuple):
    """What a robot's motors are told: to rest at `q`, to follow `trajectory` or `command`, or to obey `controller`.

    A drive is replaced at each change, so code that lets time pass must look it up again afterwards.

    Attributes:
        since: The time at which the trajectory began. Under a command, it is the time at which the joints are at `q`.
        is_guarded: Whether the trajectory may end early, so that its collisions cannot be predicted.
        controller: A function that gives the motors their command before each time step.
        is_open_ended: Whether the controller stays until further notice, as a command does, and not for a set time.
        velocity, velocity_before: Under a command, those of the last two time steps, which take `time_step` each.
        holding: The name of the body in the robot's grasp or grip.
        grip: The state of its fingers, from a grip by friction until they have opened again.
        opening: The waypoints that take the fingers back to where they were before they closed.
    """

    name: str
    mechanism: Mechanism
    q: Array
    make_solver: Callable[[], Solver]
    trajectory: Trajectory | None = None
    since: float = 0.0
    controller: Callable[[Any], Any] | None = None
    holding: str | None = None
    grip: Grip | None = None
    opening: tuple[JointValues, ...] = ()
    is_guarded: bool = False
    is_open_ended: bool = False
    command: Command | None = None
    velocity: list[float] | None = None
    velocity_before: list[float] | None = None
    time_step: float = 0.0

    @classmethod
    def at_start(cls, name: str, mechanism: Mechanism) -> Drive:
        """Make the drive of a robot that rests in its start posture. Its IK solver is made when first needed."""
        return cls(name, mechanism, mechanism.start, functools.cache(lambda: Solver(mechanism)))

    @property
    def solver(self) -> Solver:
        return self.make_solver()

    @property
    def is_moving(self) -> bool:
        """Whether a step of the program is moving it. A command is no such step."""
        if self.grip and self.grip.is_closing:
            return True
        return self.trajectory is not None or (self.controller is not None and not self.is_open_ended)

    @property
    def is_commanded(self) -> bool:
        """Whether it obeys a script's command of any kind."""
        return self.command is not None or self.is_open_ended

    @property
    def is_reactive(self) -> bool:
        """Whether its motion can change at any time step."""
        return self.is_commanded or self.is_guarded

    def moved_to(
        self, q: Array, velocity: list[float], velocity_before: list[float], time: float, time_step: float
    ) -> Drive:
        """Return the drive after a time step of its command."""
        return self._replace(q=q, velocity=velocity, velocity_before=velocity_before, since=time, time_step=time_step)

    @property
    def gripped(self) -> str | None:
        """The body that the hand is meant to touch in a grip, even before it holds it and while it lets it go."""
        return self.grip.body if self.grip else None

    @property
    def squeeze(self) -> Squeeze | None:
        """The command to the fingers in a grip. For their joints it takes the place of any other."""
        return self.grip.squeeze if self.grip else None

    def at(self, time: Time) -> Array:
        """Return the planned joint values: (N, n) for N times during a trajectory or a command, and otherwise (n,)."""
        if self.velocity:
            seconds = np.minimum(np.subtract(time, self.since), _COMMAND_LOOK_AHEAD)
            commanded: Array = self.q + np.multiply.outer(seconds, self.velocity)
            return commanded
        if self.trajectory is None:
            return self.q
        q = self.trajectory.at(np.atleast_1d(time) - self.since)
        return q if np.ndim(time) else q[0]

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """Return the planned joint values, velocities and accelerations, each (N, n)."""
        if self.trajectory:
            return self.trajectory.states(times - self.since)
        zeros = np.zeros((len(times), len(self.q)))
        if self.velocity:
            acceleration = np.subtract(self.velocity, self.velocity_before or self.velocity) / self.time_step
            return self.at(times), zeros + self.velocity, zeros + acceleration
        return self.q + zeros, zeros, zeros


@dataclass(eq=False)
class WorldState:
    """The state of a scene at one moment.

    Only the `World` changes it, and does so by giving a field a new value, never by altering the old value. A shallow
    copy is therefore a complete copy.

    Attributes:
        time: The simulated time in seconds.
        clock: The time that the program has asked for. Dynamic physics takes whole steps, so `time` may be ahead of it.
        things: Every frame, body and robot, by name. `mounts` has an entry for each, and `drives` for each robot.
        loose: The bodies whose poses have been left to the physics, so that no plan says where they are. A loose body
            stays loose when it is picked up. Unless it is attached to something, it is also called free.
        parting: The pairs of parts that touched when one was let go or began to move, and have not parted since.
        pushes: The force and the moment that a script applies to each frame.
        awaited: The contacts that moves and waits are waiting for, which are no collisions. None stands for anything.
        unreadable: The things of a faulty file that could not be built.
        revision: A count of the changes. It never decreases, so caches use it as a key. It does not count those that
            may come at every time step: of the time, of a command's figures and its motion, and of a push's figures.
    """

    time: float = 0.0
    clock: float = 0.0
    things: Mapping[str, Thing] = field(default_factory=dict)
    mounts: Mapping[str, Mount] = field(default_factory=dict)
    drives: Mapping[str, Drive] = field(default_factory=dict)
    loose: frozenset[str] = frozenset()
    parting: frozenset[PartPair] = frozenset()
    pushes: Mapping[Address, AppliedWrench] = field(default_factory=dict)
    awaited: Mapping[object, tuple[Address, Address | None]] = field(default_factory=dict)
    unreadable: frozenset[str] = frozenset()
    revision: int = 0

    @property
    def has_stated_loads(self) -> bool:
        """Whether the user has stated any mass or effort. If not, the torques that a plan needs are only guesses."""
        mechanisms = [thing.mechanism for thing in self.things.values()]
        states_mass = any(link.mass for mechanism in mechanisms for link in mechanism.links.values())
        states_effort = any(joint.effort for mechanism in mechanisms for joint in mechanism.joints)
        return states_mass or states_effort

    def names(self) -> list[str]:
        """Return the name of every frame: `world`, each `NAME`, and each `NAME.part`."""
        names = ["world"]
        for name, thing in self.things.items():
            names.append(name)
            names += [f"{name}.{part}" for part in thing.part_names]
        return names

    def address(self, name: str) -> Address:
        """Look up a frame by one of the `names`, or raise an error that suggests a similar name."""
        if name == "world":
            return WORLD
        owner, dot, part = name.partition(".")
        if owner in self.unreadable:
            raise FollowOnError(f"{owner} could not be read", location_of(name))
        thing = self.things.get(owner)
        if thing is None or (dot and part not in thing.part_names):
            raise unknown("frame", name, self.names())
        if not dot:
            return Address(owner)
        return Address(owner, str(thing.mechanism.link_named(part)))

    def drive(self, robot: str) -> Drive:
        """Return a robot's drive, or raise an error if the robot was removed after the caller took its name."""
        if robot not in self.drives:
            raise InputError(f"the robot {robot} is no longer in the scene")
        return self.drives[robot]

    def tool_of(self, robot: str) -> Address:
        return Address(robot, self.drives[robot].mechanism.tool)

    def carried_in_hand(self, robot: str) -> str | None:
        """Return the body that a robot holds, unless another robot has taken it over."""
        body = self.drives[robot].holding
        return body if body and self.mounts[body].parent.thing == robot else None

    def tail_of(self, address: Address) -> Address | None:
        """If the address names a free vector, return the frame that the vector is given in. Otherwise return None."""
        if not address.thing or not address.link:
            return None
        link = self.things[address.thing].mechanism.links[address.link]
        return Address(address.thing, link.parent) if link.is_vector else None

    def is_point(self, address: Address) -> bool:
        if not address.thing or not address.link:
            return False
        return self.things[address.thing].mechanism.links[address.link].is_point

    def carriers(self, frame: Address) -> Iterator[Address]:
        """Yield the frame, then the frame that its thing is mounted on, and so on. The world is left out."""
        if frame.thing is not None and frame.thing not in self.mounts:
            # Another branch of a `together` has removed it since the address was taken.
            raise MotionError(f"{frame.thing} is no longer in the scene")
        while frame.thing is not None:
            yield frame
            frame = self.mounts[frame.thing].parent

    def carries(self, name: str, frame: Address) -> bool:
        """Whether a frame belongs to the named thing, or is mounted on it directly or through other things."""
        return any(carrier.thing == name for carrier in self.carriers(frame))

    def carried_by(self, name: str) -> list[str]:
        """Return the names of a thing and of everything that is mounted on it."""
        return [other for other in self.things if self.carries(name, Address(other))]

    def robot_under(self, name: str) -> Address | None:
        """Return the frame of the nearest robot that carries a thing, if any. A robot gets its own base frame."""
        for frame in self.carriers(Address(name)):
            if frame.thing in self.drives:
                return frame
        return None

    def is_carried(self, name: str) -> bool:
        """Whether a thing's base is on a moving mount, on a robot or on a loose body, directly or through others."""
        names = [str(frame.thing) for frame in self.carriers(Address(name))]
        if any(self.mounts[other].moving for other in names):
            return True
        return any(other in self.drives or other in self.loose for other in names[1:])

    def reactive_things(self) -> set[str]:
        """Return the things whose motion can change at any time step, and all that is mounted on them."""
        roots = [name for name, drive in self.drives.items() if drive.is_reactive]
        roots += [name for name, mount in self.mounts.items() if mount.is_guarded]
        return {name for root in roots for name in self.carried_by(root)}

    def is_free(self, name: str) -> bool:
        """Whether a thing is a loose body that forces alone move: nothing holds it, or only friction does."""
        return name in self.loose and (self.mounts[name].parent == WORLD or self.is_in_grip(name))

    def is_in_grip(self, name: str) -> bool:
        """Whether a body is mounted on a tool only for the plan, since fingers hold it by friction."""
        drive = self.drives.get(str(self.mounts[name].parent.thing))
        return drive is not None and drive.grip is not None and drive.holding == name

    def bodies_to_grip(self, robot: str) -> list[str]:
        """Return the body in a robot's grip. Fingers that are still closing may yet find any free body between them."""
        drive = self.drives[robot]
        bodies = [drive.gripped] if drive.gripped else []
        if drive.grip and drive.grip.is_closing:
            bodies += [name for name in self.things if self.is_free(name) and not self.carries(name, Address(robot))]
        return bodies

    def is_loose(self, frame: Address) -> bool:
        """Whether a frame is on a loose body, so that only the physics knows where it is."""
        return any(carrier.thing in self.loose for carrier in self.carriers(frame))


def are_among(parts: Iterable[Part], things: Collection[str]) -> bool:
    """Whether each of the parts belongs to one of the things."""
    return all(thing in things for thing, _ in parts)
