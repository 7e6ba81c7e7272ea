"""The interface of a physics back end, and what both have in common: the simulated poses, read from PyBullet."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.carryover import free_id
from armlab.bullet.client import Client
from armlab.bullet.differences import jacobian_by_differences
from armlab.bullet.meshes import MeshForm
from armlab.bullet.positioner import Positioner
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.log import Log
from armlab.world.outcome import Outcome
from armlab.world.state import WORLD, Address, Mount, Part
from armlab.world.torques import PlannedTorques

AfterStep = Callable[[float], None]

# Steps are worked out this many at a time, which keeps the memory flat.
STEPS_AT_ONCE = 1024


class Accuracy(NamedTuple):
    """In metres, in radians, and as a fraction of the greatest torque. They are the default tolerances of checks."""

    length: float = 0.0
    angle: float = 0.0
    torque: float = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether all goes just as the plan says, but for rounding."""
        return not any(self)


class Backend(FrameTree):
    """It keeps PyBullet's bodies as the world's state says, and lets time pass there.

    It knows the present only: the time that it is asked about is the one that it was last brought to. It touches no
    PyBullet until `start`, so a rehearsal may ask for its rules.

    Attributes:
        accuracy: How near to the plan its results can be expected to be.
        measures_torques: Whether the torques that it logs are those that motors gave, and not what the plan needs.
        bodies: PyBullet's body of each thing.
        is_shared: Whether a script has been given the client or an id, and so may have changed PyBullet's world.
    """

    accuracy: ClassVar[Accuracy]
    measures_torques: ClassVar[bool]

    def __init__(
        self, plan: ComputedFrames, torques: PlannedTorques, collisions: CollisionCache, physics: Physics, log: Log
    ) -> None:
        super().__init__(plan.state)
        self._plan = plan
        self._torques = torques
        self._collisions = collisions
        self._physics = physics
        self._log = log
        self.bodies: dict[str, Body] = {}
        self.is_shared = False
        # The things whose bodies are only placed, and take no part in any physics.
        self._plain: dict[str, Thing] = {}
        # A base is placed when it is next read, and only if something that it depends on has changed.
        self._changes = 0
        self._placed_for: dict[str, object] = {}

    # Its rules.

    @abstractmethod
    def end_of_wait(self, time: float) -> float:
        """When a wait until `time` really ends."""

    @property
    def steps_at_once(self) -> int:
        """How many time steps to give `play`, before looking at what they brought."""
        return STEPS_AT_ONCE

    @abstractmethod
    def leaves_loose(self, thing: Thing) -> bool:
        """Whether forces alone move a thing, unless something holds it."""

    @abstractmethod
    def require_forces(self, user: str) -> None:
        """Raises if there are none. `user` is what needs them, such as `a controller`."""

    # Following the state.

    def start(self) -> None:
        """Before the first thing is added."""

    def add(self, name: str) -> None:
        """A thing has been added, and nothing else has changed."""
        self._add_body(name)
        self._place(name, self.state.time)

    @abstractmethod
    def _add_body(self, name: str) -> None: ...

    @abstractmethod
    def update(self) -> None:
        """Things or mounts have changed, in any way."""

    def put_at_rest(self, name: str) -> None:
        """A thing has been given a new mount, and is to be there at once."""

    def set_joints(self, robot: str) -> None:
        """A robot has been given new joint values, and is to rest there at once."""
        self.bodies[robot].set_joints(self.state.drives[robot].q)
        self._changes += 1

    def set_twist(self, name: str, velocity: Array, angular_velocity: Array) -> None:
        """Of a loose body's origin, in world axes."""
        body = self.bodies[name]
        to_center = body.twist(body.base)[0] - body.pose().position
        body.set_base_twist(velocity + np.cross(angular_velocity, to_center), angular_velocity)

    @abstractmethod
    def play(self, times: Array, after_step: AfterStep | None, location: SourceLocation | None) -> Outcome:
        """Go through the time steps that end at `times`. Warnings are given `place`."""

    def finish(self, time: float, location: SourceLocation | None) -> None:
        """Go through the part of a step by which `time` is later than the last step's end."""

    def arrive(self) -> None:
        """Bring every body to the state's time."""
        self._show(self.state.time)
        self.place_all()

    @abstractmethod
    def save(self) -> Any:
        """All that it knows beyond the state."""

    @abstractmethod
    def restore(self, saved: Any) -> None:
        """The state has been put back to what it was at a `save`."""

    def close(self) -> None:
        if "client" in vars(self):
            self.client.close()

    # What only the physics knows.

    def unsettled(self) -> set[str]:
        """The things that will not stay where they are, although no plan moves them."""
        return set()

    def excused_contacts(self) -> dict[frozenset[Part], Reason]:
        """The pairs of parts whose contacts are not taken for collisions now, each with the reason."""
        return {}

    def measured_torques(self, robot: str) -> Array | None:
        """What each motor gave in the last step; None where there are no motors."""
        return None

    def measured_velocities(self, robot: str) -> Array | None:
        """Of each joint; None where joints are put in place, and have none."""
        return None

    def follows_plan(self, robot: str) -> bool:
        """Whether the plan alone decides a robot's torques now."""
        return True

    @abstractmethod
    def torques(self, robot: str) -> Array:
        """What each of a robot's motors gives now, by PyBullet."""

    # Shapes as PyBullet has them.

    def form_of(self, collider: Collider) -> MeshForm | None:
        """How PyBullet has a mesh; None for any other shape."""
        body = self.bodies[collider.thing]
        return body.forms[body.links[collider.segment.name]][collider.position]

    def gap(self, a: Part, b: Part, within: float = contacts.FAR) -> float:
        """The distance between two parts, negative where they overlap; at least `within` where it is more."""
        return contacts.gap(*self._link(a), *self._link(b), within)

    def gap_to_point(self, part: Part, point: Array) -> float:
        body, link = self._link(part)
        return contacts.gap_to_point(body, [link], point)

    def _link(self, part: Part) -> tuple[Body, int]:
        self._place(part[0], self.state.time)
        body = self.bodies[part[0]]
        return body, body.links[part[1]]

    # Poses.

    @cached_property
    def client(self) -> Client:
        """It connects when first asked, so that an empty scene costs nothing."""
        return Client()

    @cached_property
    def _positioner(self) -> Positioner:
        return Positioner(self.client)

    def placement(self, mount: Mount) -> Transform:
        return mount.placement.simulated

    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        return self._positioner.walk(start, factors)

    def pose(self, frame: Address, time: float) -> Transform:
        if frame.thing is None:
            return IDENTITY
        self._place(frame.thing, time)
        body = self.bodies[frame.thing]
        return body.pose(body.index(frame.link))

    def joints(self, robot: str, time: float) -> Array:
        return self.bodies[robot].joint_state()[0]

    def jacobian(self, robot: str, time: float) -> Array:
        return jacobian_by_differences(self.state.drives[robot].mechanism, self.joints(robot, time))

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        return self._rate(frame, wrt, time)[:3, 3]

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        R = self.relative(frame, wrt, time).rotation.matrix
        skew = self._rate(frame, wrt, time)[:3, :3] @ R.T
        return skew[[2, 0, 1], [1, 2, 0]]

    def _rate(self, frame: Address, wrt: Address, time: float) -> Array:
        """Of the pose's matrix, by fourth-order central differences of PyBullet's poses just before and after."""
        spin = sum(abs(float(mount.spin.angle)) for mount in self.state.mounts.values() if mount.spin)
        h = 1e-3 / max(1.0, spin) if spin else 1e-5
        poses = []
        for offset in (-2, -1, 1, 2):
            self._show(time + offset * h)
            poses.append(self.relative(frame, wrt, time + offset * h).matrix)
        self._show(time)
        rate: Array = (8 * (poses[2] - poses[1]) - (poses[3] - poses[0])) / (12 * h)
        return rate

    @abstractmethod
    def _show(self, time: float) -> None:
        """Bring all that is put in place to `time` at once."""

    def share(self) -> None:
        """Before a script is given the client or an id."""
        self.is_shared = True
        self.place_all()

    def has_foreign_bodies(self) -> bool:
        """Whether a script has made bodies of its own."""
        return self.is_shared and self.client.body_count() > self._body_count()

    @abstractmethod
    def _body_count(self) -> int:
        """How many of PyBullet's bodies are ours."""

    def place_all(self) -> None:
        """For whoever reads PyBullet directly."""
        for name in self.bodies:
            self._place(name, self.state.time)

    def _place(self, name: str, time: float) -> None:
        """Put a thing's base where its mount has it, unless it is there already."""
        state = self.state
        mounts = [state.mounts[str(frame.thing)] for frame in state.carriers(Address(name))]
        depends_on = mounts, (self._changes, time) if state.is_carried(name) else None
        if self._placed_for.get(name) == depends_on:
            return
        self._placed_for[name] = depends_on
        mount = mounts[0]
        if mount.parent == WORLD and not mount.moving:
            self.bodies[name].place(self.placement(mount))
        else:
            self.bodies[name].place(self.product(self.pose(mount.parent, time), self.factors(mount, time)))

    def _add_plain(self, thing: Thing) -> None:
        self.bodies[thing.name] = Body(self.client, thing.mechanism, self._log.warn)
        self._plain[thing.name] = thing

    def _remove_plain(self, wanted: Mapping[str, Thing]) -> None:
        """All but the `wanted` things."""
        for name in [name for name, thing in self._plain.items() if wanted.get(name) is not thing]:
            del self._plain[name]
            self._placed_for.pop(name, None)
            free_id(self.client, self.bodies.pop(name).id)
