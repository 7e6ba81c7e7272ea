"""Dynamic physics: gravity, motors and contacts decide where things go."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from armlab.bullet.contact_points import SolvedPoints
from armlab.bullet.contacts import CollisionFilter
from armlab.bullet.inverse_dynamics import bullet_torques
from armlab.bullet.motors import MotorSample
from armlab.bullet.positioner import Positioner, positioner_apart
from armlab.bullet.shared_shapes import SharingClient
from armlab.bullet.simulation import Simulation
from armlab.errors import InputError
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation, Group, fixing_of, groups_in
from armlab.world.collisions.reasons import Reason
from armlab.world.grip import GripReading, Squeeze
from armlab.world.outcome import Outcome
from armlab.world.physics.backend import STEPS_AT_ONCE, Accuracy, AfterStep, Backend
from armlab.world.physics.checkpoint import Checkpoint
from armlab.world.physics.contact_filter import ContactFilter
from armlab.world.physics.contact_forces import ContactForces, Press
from armlab.world.physics.dynamic_batch import DynamicBatch
from armlab.world.physics.engine import Engine
from armlab.world.physics.floor import Floor
from armlab.world.physics.friction import Friction
from armlab.world.physics.grips import Grips
from armlab.world.physics.hull_contacts import HullContacts
from armlab.world.physics.multibodies import Multibodies
from armlab.world.physics.pushes import Pushes
from armlab.world.physics.velocities import is_on_moving_mount, physical_angular_velocity, physical_velocity
from armlab.world.state import Address, Part, PartPair
from armlab.world.torques import AT_EFFORT

# A batch has only this many time steps if a collision is to stop the run, or if a loose body rests on a robot or is in
# its grip, and may fall away.
_STEPS_IF_URGENT = 24
# When more bodies than this have been removed or made again, the memory that they have left behind is freed.
_MAX_BODIES_REMADE = 150


class DynamicPhysics(Backend):
    """The back end with forces. Bodies and robots are `Multibodies`; frames are only placed."""

    accuracy = Accuracy(length=1e-3, angle=math.radians(0.5), torque=1e-3)
    measures_torques = True

    # Its rules.

    def leaves_loose(self, thing: Thing) -> bool:
        return thing.mass > 0

    def require_forces(self, user: str) -> None:
        """Do nothing, since this back end has forces."""

    def end_of_wait(self, time: float) -> float:
        return self._physics.next_step(time)

    @property
    def steps_at_once(self) -> int:
        if self._physics.on_collision == "stop" or self._collisions.table().resting_loose:
            return _STEPS_IF_URGENT
        if any(drive.squeeze for drive in self.state.drives.values()):
            return _STEPS_IF_URGENT
        return STEPS_AT_ONCE

    # Following the state.

    @functools.cached_property
    def client(self) -> SharingClient:
        return SharingClient()

    @functools.cached_property
    def _positioner(self) -> Positioner:
        return positioner_apart()

    def start(self) -> None:
        physics = self._physics
        simulation = Simulation(self.client, physics.gravity, physics.step)
        multibodies = Multibodies(self.client, self.state, self.bodies, physics, self._log.warn)
        contact_filter = ContactFilter(
            self._plan, self._collisions, multibodies, CollisionFilter(self.client), self.form_of
        )
        self._multibodies = multibodies
        self._engine = Engine(
            state=self.state,
            simulation=simulation,
            multibodies=multibodies,
            filter=contact_filter,
            hulls=HullContacts(self.state, multibodies, physics.step, self._log.warn),
            pushes=Pushes(self.state, multibodies, physics),
            grips=Grips(self.state, multibodies, physics.step),
            floor=Floor(self, simulation, physics.floor),
            contact_forces=ContactForces(self.client, self.state, multibodies, physics.step, self._solved_points),
        )
        self._friction = self._new_friction()
        # The value that `multibodies.bodies_remade` had after the last restore.
        self._remade_at_restore = 0
        self._is_stepping = False

    def _new_friction(self) -> Friction:
        return Friction(self.client, self.state, self._multibodies, self._physics.step, self._log.warn)

    def _solved_points(self) -> Sequence[SolvedPoints]:
        return self._friction.solved

    def _add_body(self, name: str) -> None:
        thing = self.state.things[name]
        if thing.category == "frame":
            self._add_plain(thing)
        elif fixing_of(self.state, name) is None:
            group = Group(name, self.state.is_free(name))
            self._multibodies.add(Articulation(self, group, self._plan))
            self._engine.floor.newly_put += (name,)
        elif self._is_stepping:
            carrier = self.state.mounts[name].parent.thing
            raise InputError(
                f"under dynamic physics {name} cannot be fixed to {carrier} from a controller or an on_step callback"
            )
        else:
            self.update()

    def update(self) -> None:
        self._engine.contact_forces.keep()
        articulations = {}
        for root, group in groups_in(self.state).items():
            old = self._multibodies.by_root.get(root)
            if old is not None and old.articulation.stands_for(group, self.state):
                articulations[root] = old.articulation
            else:
                articulations[root] = Articulation(self, group, self._plan)
        self._arrange(articulations)
        self._engine.forget_removed()
        self.place_all()
        self._free_memory_if_due()

    def _arrange(self, articulations: Mapping[str, Articulation], remade: Collection[str] = ()) -> None:
        """Have PyBullet hold the state's frames and exactly these multibodies. Those `remade` are made in any case."""
        frames = {name: thing for name, thing in self.state.things.items() if thing.category == "frame"}
        self._remove_plain(frames)
        for name in self._multibodies.arrange(articulations, remade):
            self._placed_for.pop(name, None)
        for name, thing in frames.items():
            if name not in self.bodies:
                self._add_plain(thing)
        self._friction = self._new_friction()
        self._changes += 1

    def put_at_rest(self, name: str) -> None:
        self._engine.contact_forces.forget(self.state.carried_by(name))
        if self.state.is_free(name):
            mount = self.state.mounts[name]
            self.bodies[name].place(self.pose(mount.parent, self.state.time) @ self.placement(mount))
            self._engine.floor.newly_put += (name,)
            self._changes += 1

    def set_joints(self, robot: str) -> None:
        super().set_joints(robot)
        self._engine.forget_motion(robot)

    def end_squeeze(self, robot: str, squeeze: Squeeze) -> None:
        self._engine.grips.end_squeeze(robot, squeeze)

    # Saving and restoring.

    def save(self) -> Checkpoint:
        """Take a checkpoint, and restore it at once.

        PyBullet keeps more than it lets us read, such as its contact points and the order of its lists. After the
        restore, the scene goes on from just what any later restore will give it.
        """
        self.place_all()
        checkpoint = Checkpoint.of(self._engine)
        self.restore(checkpoint)
        return checkpoint

    def restore(self, saved: Checkpoint) -> None:
        if self._multibodies.bodies_remade > _MAX_BODIES_REMADE and not self.is_shared:
            self._reconnect()
        self._arrange(saved.articulations, saved.roots_to_remake(self._engine))
        saved.load_into(self._engine)
        self.place_all()
        saved.renew_contacts(self._engine)
        self._remade_at_restore = self._multibodies.bodies_remade

    def _free_memory_if_due(self) -> None:
        """Free what removed bodies have left behind. A restore does that, and the one in `save` changes nothing else.

        Bodies are counted from the last restore, so that this happens at the same point each time after one.
        """
        remade_since_restore = self._multibodies.bodies_remade - self._remade_at_restore
        if remade_since_restore > _MAX_BODIES_REMADE and not self.is_shared:
            self.save()

    def _reconnect(self) -> None:
        """Begin again with an empty PyBullet, which frees all the memory of a removed body only when its world ends."""
        self.close()
        del self.client
        self.bodies.clear()
        self._plain.clear()
        self._placed_for.clear()
        self.start()

    # Time steps.

    def play(self, times: Array, after_step: AfterStep | None, location: SourceLocation | None) -> Outcome:
        batch = self.begin(times, location)
        self._is_stepping = True
        try:
            for index, time in enumerate(times.tolist()):
                batch.step(index)
                if after_step:
                    after_step(time)
        finally:
            self._is_stepping = False
        return batch.finish()

    def begin(self, times: Array, location: SourceLocation | None) -> DynamicBatch:
        self._engine.floor.lay_if_needed()
        self.place_all()
        self._engine.floor.warn_of_sunk_bodies(self._log, location)
        self._choose_passing_pairs(times)
        return DynamicBatch(self, self._engine, self._friction, times, location)

    def _choose_passing_pairs(self, times: Array) -> None:
        """Tell PyBullet which parts pass through each other in the time steps that end at `times`."""

        @functools.cache
        def unplanned() -> set[str]:
            gripped = set(filter(self.state.is_in_grip, self.state.loose))
            return self.unsettled() | self._may_stray(times) | gripped

        def must_press(a: Part, b: Part) -> bool:
            """A thing that lies on a hull, or goes where the plan does not say, would pass through the mesh as well."""
            return self._engine.hulls.has_pressed(a, b) or not unplanned().isdisjoint([a[0], b[0]])

        self._engine.contact_forces.keep()
        self._engine.filter.choose(np.concatenate([[self.state.time], times]), must_press)

    def _may_stray(self, times: Array) -> set[str]:
        """Return the robots whose motors may fail to keep the plan at these times, and all that is on them."""
        robots = [name for name in self._multibodies.robots if not self._torques.can_keep_plan(name, times)]
        return {name for robot in robots for name in self.state.carried_by(robot)}

    # What only the physics knows.

    def unsettled(self) -> set[str]:
        self._engine.floor.lay_if_needed()
        self.place_all()
        pushed = {str(above.thing) for frame in self.state.pushes for above in self.state.carriers(frame)}
        return self._engine.unsettled(has_gravity=any(self._physics.gravity)) | (pushed & self.state.loose)

    def excused_contacts(self) -> dict[PartPair, Reason]:
        lying = dict.fromkeys(self._engine.pushes.memory.lying, Reason.LYING)
        on_hulls = dict.fromkeys(self._engine.hulls.memory().pressed, Reason.HULL)
        return lying | on_hulls

    def measured_torques(self, robot: str) -> Array:
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return np.zeros(0)
        last = driven.motors.last_step()
        if last:
            return last.torques[driven.columns]
        # Its body has been made again since the last step. If there has been no step, it gives what it needs now.
        if robot in self._engine.last_torques:
            return self._engine.last_torques[robot].copy()
        return self.torques(robot)

    def measured_velocities(self, robot: str) -> Array:
        _, velocities = self.bodies[robot].joint_state()
        return velocities

    def is_left_to_forces(self, robot: str) -> bool:
        drive = self.state.drives[robot]
        return drive.controller is not None or any(joint.effort == 0 for joint in drive.mechanism.joints)

    def measured_motion(self, robot: str) -> tuple[Articulation, MotorSample] | None:
        multibody = self._multibodies.by_root[self._multibodies.root_of[robot]]
        last = multibody.motors.last_step() if multibody.motors else None
        return (multibody.articulation, last) if last else None

    def presses(self) -> Sequence[Press]:
        return self._engine.contact_forces.keep().presses

    def grip_readings(self) -> Mapping[str, GripReading]:
        return self._engine.grips.readings

    def follows_plan(self, robot: str) -> bool:
        """A robot is off the plan if a joint has no motor or obeys a controller, or something presses on it."""
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return True
        is_pushed = any(self.state.carries(robot, frame) for frame in self.state.pushes)
        return not (self._torques.is_left_to_physics(robot) or driven.motors.is_pressed() or is_pushed)

    def torques(self, robot: str) -> Array:
        """Return the motors' torques of the last time step, brought up to the present by PyBullet's inverse dynamics.

        The last step of a move still brakes, so its torques are not those of the robot at rest. The difference is
        added, unless the robot is left to the physics or a motor is at its effort.
        """
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return np.zeros(0)
        last = driven.motors.last_step()
        efforts = driven.motors.efforts
        if last:
            is_saturated = (np.abs(last.torques) >= AT_EFFORT * efforts).any()
            if self._torques.is_left_to_physics(robot) or is_saturated:
                return last.torques[driven.columns]
        root = self._multibodies.root_of[robot]
        articulation = self._multibodies.by_root[root].articulation
        q = np.concatenate([self.joints(name, self.state.time) for name in articulation.columns])
        now = self._torques.state_now(articulation, q)
        if last:
            before = (*last.state, last.gravity, last.turning)
            needed_now, needed_before = bullet_torques(articulation.mechanism, [now, before])
            needed = needed_now + (last.torques - needed_before)
        else:
            (needed,) = bullet_torques(articulation.mechanism, [now])
        torques: Array = np.clip(needed, -efforts, efforts)
        return torques[driven.columns]

    # Poses and velocities. The base class finds the velocity that moving mounts give, by differences.

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        physical = physical_velocity(self, self.bodies, frame, wrt, time)
        if is_on_moving_mount(self.state, frame) or is_on_moving_mount(self.state, wrt):
            return physical + super().velocity(frame, wrt, time)
        return physical

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        physical = physical_angular_velocity(self, self.bodies, frame, wrt, time)
        if is_on_moving_mount(self.state, frame) or is_on_moving_mount(self.state, wrt):
            return physical + super().angular_velocity(frame, wrt, time)
        return physical

    def _body_count(self) -> int:
        # Each thing has a body, if only a reserve, and so has the floor.
        return len(self.bodies) + 1

    def _show(self, time: float) -> None:
        """Have carried bases placed again when they are next read. The rest is where the physics has left it."""
        self._changes += 1

    def place_all(self) -> None:
        super().place_all()
        self._multibodies.place_reserves()

    def _place(self, name: str, time: float) -> None:
        """Place the multibody that a thing belongs to, unless that is free."""
        root = self._multibodies.root_of.get(name, name)
        if not self.state.is_free(root):
            super()._place(root, time)
