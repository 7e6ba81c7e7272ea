"""The interface of a physics back end, and what both have in common: the simulated poses, read from PyBullet."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.carryover import free_id
from armlab.bullet.client import Client
from armlab.bullet.finite_differences import jacobian_by_differences
from armlab.bullet.meshes import MeshForm
from armlab.bullet.motors import MotorSample
from armlab.bullet.positioner import Positioner
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.articulation import Articulation
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.grip import GripReading, Squeeze
from armlab.world.log import Log
from armlab.world.outcome import Outcome
from armlab.world.physics.batch import Batch
from armlab.world.physics.contact_forces import Press
from armlab.world.state import WORLD, Address, Mount, Part, PartPair
from armlab.world.torques import PlannedTorques

# A callback that is given the time at the end of each time step.
AfterStep = Callable[[float], None]

# Time steps are simulated in batches of this many, so that a long wait needs no more memory than a short one.
STEPS_AT_ONCE = 1024


class Accuracy(NamedTuple):
    """How near to the plan a back end's results can be expected to be. These are the default tolerances of checks.

    `length` is in metres, `angle` in radians, and `torque` is a fraction of the maximum torque.
    """

    length: float = 0.0
    angle: float = 0.0
    torque: float = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether all goes just as the plan says, but for rounding."""
        return not any(self)


class Backend(FrameTree):
    """A simulation in PyBullet that follows the world's state, and the source of the simulated poses.

    It knows only the present: the `time` in a query must be the one that it was last brought to. It does not use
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
        # A base is placed when it is next read, and only if something that it depends on has changed. `_changes`
        # counts the times that bodies may have moved, and `_placed_for` has what each base's last placing depended on.
        self._changes = 0
        self._placed_for: dict[str, object] = {}

    # Its rules.

    @abstractmethod
    def end_of_wait(self, time: float) -> float:
        """Return the time at which a wait until `time` really ends."""

    @property
    def steps_at_once(self) -> int:
        """The number of time steps to give `play` in one call, before looking at their outcome."""
        return STEPS_AT_ONCE

    @abstractmethod
    def leaves_loose(self, thing: Thing) -> bool:
        """Whether forces alone move a thing, unless something holds it."""

    @abstractmethod
    def require_forces(self, user: str) -> None:
        """Raise if this back end has no forces. `user` is what needs them, such as `a controller`."""

    # Following the state.

    def start(self) -> None:
        """Prepare the simulation, before the first thing is added."""

    def add(self, name: str) -> None:
        """Make the body of a thing that was added to the state. Nothing else may have changed."""
        self._add_body(name)
        self._place(name, self.state.time)

    @abstractmethod
    def _add_body(self, name: str) -> None: ...

    @abstractmethod
    def update(self) -> None:
        """Bring the bodies into line with the state, after any change of its things or mounts."""

    def put_at_rest(self, name: str) -> None:
        """Put a thing where its new mount has it, at once and at rest."""

    def set_joints(self, robot: str) -> None:
        """Put a robot's joints at the new values of its drive, at once and at rest."""
        self.bodies[robot].set_joints(self.state.drives[robot].q)
        self._changes += 1

    def end_squeeze(self, robot: str, squeeze: Squeeze) -> None:
        """Drop all that a robot's fingers needed for a squeeze, which its drive no longer has."""

    def set_twist(self, name: str, velocity: Array, angular_velocity: Array) -> None:
        """Set the velocity of a loose body's origin and its angular velocity, both in world axes."""
        body = self.bodies[name]
        # PyBullet takes the velocity of the centre of mass.
        center, _, _ = body.twist(body.base)
        to_center = center - body.pose().position
        body.set_base_twist(velocity + np.cross(angular_velocity, to_center), angular_velocity)

    @abstractmethod
    def play(self, times: Array, after_step: AfterStep | None, location: SourceLocation | None) -> Outcome:
        """Simulate the time steps that end at `times`. Warnings are reported at `location` in the program's file."""

    @abstractmethod
    def begin(self, times: Array, location: SourceLocation | None) -> Batch:
        """Prepare for the time steps that end at `times`, which are then made one at a time."""

    def finish(self, time: float, location: SourceLocation | None) -> None:
        """Cover the fraction of a time step that remains between the last whole step and `time`."""

    def arrive(self) -> None:
        """Bring every body to the state's time."""
        self._show(self.state.time)
        self.place_all()

    @abstractmethod
    def save(self) -> Any:
        """Return all that the simulation holds beyond the state, for `restore`."""

    @abstractmethod
    def restore(self, saved: Any) -> None:
        """Take the simulation back to a `save`. The state has been put back already."""

    def close(self) -> None:
        # To read `self.client` would connect to PyBullet.
        if "client" in vars(self):
            self.client.close()

    # What only the physics knows.

    def unsettled(self) -> set[str]:
        """Return the things that will not stay where they are, although no plan moves them."""
        return set()

    def excused_contacts(self) -> dict[PartPair, Reason]:
        """Return the pairs of parts whose contacts do not count as collisions now, each with the reason."""
        return {}

    def measured_torques(self, robot: str) -> Array | None:
        """Return the torques (n,) that the motors gave in the last time step, or None if none are simulated."""
        return None

    def measured_velocities(self, robot: str) -> Array | None:
        """Return the joint velocities (n,), or None if this back end only puts joints in place."""
        return None

    def is_left_to_forces(self, robot: str) -> bool:
        """Whether a robot has a joint that no motor holds to a plan or to the motion of a command."""
        return False

    def measured_motion(self, robot: str) -> tuple[Articulation, MotorSample] | None:
        """Return the model that a robot is simulated in and its last time step, or None if it has made none."""
        return None

    def presses(self) -> Sequence[Press] | None:
        """Return the points at which things pressed on each other in the last time step, or None without forces."""
        return None

    def grip_readings(self) -> Mapping[str, GripReading]:
        """Return what the fingers have felt, for each robot that has squeezed for a time step or more."""
        return {}

    def follows_plan(self, robot: str) -> bool:
        """Whether the plan alone decides a robot's torques now."""
        return True

    @abstractmethod
    def torques(self, robot: str) -> Array:
        """Return the torques (n,) that a robot's motors give now, by PyBullet."""

    # Shapes as PyBullet has them.

    def form_of(self, collider: Collider) -> MeshForm | None:
        """Return the form in which PyBullet has a mesh, or None for any other shape."""
        body = self.bodies[collider.thing]
        link = body.links[collider.segment.name]
        return body.forms[link][collider.index_in_segment]

    def distance(self, a: Part, b: Part, within: float = contacts.FAR) -> float:
        """Return the signed distance between two parts. If it is over `within`, the result is only at least that."""
        return contacts.distance(*self._link(a), *self._link(b), within)

    def distance_to_point(self, part: Part, point: Array) -> float:
        body, link = self._link(part)
        return contacts.distance_to_point(body, [link], point)

    def _link(self, part: Part) -> tuple[Body, int]:
        """Return the body and the link index of a part, after bringing the body to its present pose."""
        thing, segment = part
        self._place(thing, self.state.time)
        body = self.bodies[thing]
        return body, body.links[segment]

    # Poses.

    @cached_property
    def client(self) -> Client:
        """The connection to PyBullet. It is made when first needed, so that an empty scene costs nothing."""
        return Client()

    @cached_property
    def _positioner(self) -> Positioner:
        return Positioner(self.client)

    def placement(self, mount: Mount) -> Transform:
        return mount.placement.simulated

    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        return self._positioner.multiply(start, factors)

    def pose(self, frame: Address, time: float) -> Transform:
        if frame.thing is None:
            return IDENTITY
        self._place(frame.thing, time)
        body = self.bodies[frame.thing]
        return body.pose(body.index(frame.link))

    def joints(self, robot: str, time: float) -> Array:
        return self.bodies[robot].joint_values()

    def jacobian(self, robot: str, time: float) -> Array:
        return jacobian_by_differences(self.state.drives[robot].mechanism, self.joints(robot, time))

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        return self._pose_derivative(frame, wrt, time)[:3, 3]

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        R = self.relative(frame, wrt, time).rotation.matrix
        R_dot = self._pose_derivative(frame, wrt, time)[:3, :3]
        # This is the skew-symmetric matrix of the angular velocity, with its x, y and z at (2, 1), (0, 2) and (1, 0).
        skew = R_dot @ R.T
        return skew[[2, 0, 1], [1, 2, 0]]

    def _pose_derivative(self, frame: Address, wrt: Address, time: float) -> Array:
        """Return the time derivative (4, 4) of `T_wrt_frame`, from PyBullet's poses just before and after `time`.

        It is the fourth-order central difference with the step h: (8 (T(h) - T(-h)) - (T(2h) - T(-2h))) / (12 h).
        """
        h = self._difference_step()
        poses = []
        for offset in (-2, -1, 1, 2):
            self._show(time + offset * h)
            poses.append(self.relative(frame, wrt, time + offset * h).matrix)
        self._show(time)
        far_before, before, after, far_after = poses
        derivative: Array = (8 * (after - before) - (far_after - far_before)) / (12 * h)
        return derivative

    def _difference_step(self) -> float:
        """Return the step in seconds for `_pose_derivative`. Where mounts spin, they turn by at most 1 mrad in it."""
        spins = [mount.spin for mount in self.state.mounts.values() if mount.spin]
        total_rate = sum(abs(float(spin.angle)) for spin in spins)
        if not total_rate:
            return 1e-5
        return 1e-3 / max(1.0, total_rate)

    @abstractmethod
    def _show(self, time: float) -> None:
        """Have all that the plan puts in place, rather than the physics, be where it is at `time`."""

    def share(self) -> None:
        """Prepare for a script to be given the client or the id of a body."""
        self.is_shared = True
        self.place_all()

    def has_foreign_bodies(self) -> bool:
        """Whether a script has made bodies of its own."""
        return self.is_shared and self.client.body_count() > self._body_count()

    @abstractmethod
    def _body_count(self) -> int:
        """Return how many of PyBullet's bodies this back end has made."""

    def place_all(self) -> None:
        """Place every base now, instead of when it is next read. Code that reads PyBullet directly needs that."""
        for name in self.bodies:
            self._place(name, self.state.time)

    def _place(self, name: str, time: float) -> None:
        """Put a thing's base where its mount has it, unless it is there already."""
        state = self.state
        mount = state.mounts[name]
        is_fixed_in_world = mount.parent == WORLD and not mount.moving
        depends_on = ([mount], None) if is_fixed_in_world else self._placement_key(name, time)
        if self._placed_for.get(name) == depends_on:
            return
        self._placed_for[name] = depends_on
        if is_fixed_in_world:
            T_world_base = self.placement(mount)
        else:
            T_world_parent = self.pose(mount.parent, time)
            T_world_base = self.product(T_world_parent, self.factors(mount, time))
        self.bodies[name].place(T_world_base)

    def _placement_key(self, name: str, time: float) -> tuple[list[Mount], tuple[int, float] | None]:
        """Return what the place of a thing's base depends on: the mounts under it, and the moment if those move."""
        state = self.state
        mounts = [state.mounts[str(frame.thing)] for frame in state.carriers(Address(name))]
        return mounts, (self._changes, time) if state.is_carried(name) else None

    def _add_plain(self, thing: Thing) -> None:
        """Make a body that is only placed, and takes no part in any physics."""
        self.bodies[thing.name] = Body(self.client, thing.mechanism, self._log.warn)
        self._plain[thing.name] = thing

    def _remove_plain(self, wanted: Mapping[str, Thing]) -> None:
        """Remove the plain bodies of all but the `wanted` things."""
        unwanted = [name for name, thing in self._plain.items() if wanted.get(name) is not thing]
        for name in unwanted:
            del self._plain[name]
            self._placed_for.pop(name, None)
            free_id(self.client, self.bodies.pop(name).id)
