"""Dynamic physics: gravity, motors and contacts decide where things go."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping

import numpy as np

from armlab.bullet.contacts import CollisionFilter
from armlab.bullet.inverse_dynamics import bullet_torques
from armlab.bullet.motors import Motors
from armlab.bullet.positioner import Positioner, positioner_apart
from armlab.bullet.shared_shapes import SharingClient
from armlab.bullet.simulation import Simulation
from armlab.errors import InputError, MotionError
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation, Group, fixing_of, groups_in
from armlab.world.collisions.reasons import Reason
from armlab.world.outcome import Contact, Outcome
from armlab.world.physics.backend import STEPS_AT_ONCE, Accuracy, AfterStep, Backend
from armlab.world.physics.checkpoint import Checkpoint
from armlab.world.physics.contact_filter import ContactFilter
from armlab.world.physics.engine import Engine
from armlab.world.physics.floor import Floor
from armlab.world.physics.friction import Friction
from armlab.world.physics.hull_contacts import HullContacts
from armlab.world.physics.multibodies import Multibodies
from armlab.world.physics.pushes import Pushes
from armlab.world.physics.stepping import prepare_steps
from armlab.world.physics.tracking_error import Track, check_tracking
from armlab.world.physics.velocities import is_on_moving_mount, physical_angular_velocity, physical_velocity
from armlab.world.state import Address, Part, PartPair
from armlab.world.torques import AT_EFFORT

# A batch has only this many time steps if a collision is to stop the run, or if a loose body rests on a robot and may
# fall away.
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
            hulls=HullContacts(self.state, multibodies, self._log.warn),
            pushes=Pushes(self.state, multibodies, physics),
            floor=Floor(self, simulation, physics.floor),
        )
        self._friction = self._new_friction()
        # The value that `multibodies.bodies_remade` had after the last restore.
        self._remade_at_restore = 0
        self._is_stepping = False

    def _new_friction(self) -> Friction:
        return Friction(self.client, self.state, self._multibodies, self._physics.step, self._log.warn)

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
        if self.state.is_free(name):
            self.bodies[name].place(self.placement(self.state.mounts[name]))
            self._engine.floor.newly_put += (name,)
            self._changes += 1

    def set_joints(self, robot: str) -> None:
        super().set_joints(robot)
        self._engine.forget_motion(robot)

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
        self._engine.floor.lay_if_needed()
        self.place_all()
        self._engine.floor.warn_of_sunk_bodies(self._log, location)
        self._choose_passing_pairs(times)
        q_before = {name: robot.body.joint_state()[0] for name, robot in self._multibodies.robots.items()}
        self._is_stepping = True
        try:
            records, contacts = self._step_through(times, after_step)
        finally:
            self._is_stepping = False

        outcome = Outcome()
        for name, robot in self._multibodies.robots.items():
            joints, torques = records[robot.motors]
            columns = robot.columns
            efforts = robot.motors.efforts[columns]
            track = Track(self.state.drives[name], times, joints[:, columns], torques[:, columns], efforts)
            has_strayed = self._log_track(track, contacts, location)
            _add_to_outcome(outcome, track, q_before[name], has_strayed=has_strayed)
        for name in filter(self.state.is_free, self.state.things):
            outcome.loose_poses[name] = self.bodies[name].pose()
        for contact in contacts:
            if contact.other and not self._engine.hulls.has_pressed(contact.part, contact.other):
                outcome.contacts.append(contact)
        self._engine.filter.warn_of_passing(times, self._log, location)
        return outcome

    def _choose_passing_pairs(self, times: Array) -> None:
        """Tell PyBullet which parts pass through each other in the time steps that end at `times`."""

        @functools.cache
        def unplanned() -> set[str]:
            return self.unsettled() | self._may_stray(times)

        def must_press(a: Part, b: Part) -> bool:
            """A thing that lies on a hull, or goes where the plan does not say, would pass through the mesh as well."""
            return self._engine.hulls.has_pressed(a, b) or not unplanned().isdisjoint([a[0], b[0]])

        self._engine.filter.choose(np.concatenate([[self.state.time], times]), must_press)

    def _may_stray(self, times: Array) -> set[str]:
        """Return the robots whose motors may fail to keep the plan at these times, and all that is on them."""
        robots = [name for name in self._multibodies.robots if not self._torques.can_keep_plan(name, times)]
        return {name for robot in robots for name in self.state.carried_by(robot)}

    def _step_through(
        self, times: Array, after_step: AfterStep | None
    ) -> tuple[dict[Motors, tuple[Array, Array]], list[Contact]]:
        """Make the time steps. Return the joint values and torques that each `Motors` recorded, and the contacts.

        The loop is a hot path, and PyBullet's results depend on the order of the calls in it.
        """
        engine = self._engine
        placed, driven = prepare_steps(self._plan, self._multibodies, times, self._physics)
        moving = [base.body for base in placed] + [motors.body for motors, _ in driven]
        moving = list(dict.fromkeys(moving))
        on_robots = self._multibodies.on_robots()
        can_collide = self._physics.on_collision != "ignore" and len(self._multibodies.by_root) > 1
        has_free_bodies = self._friction.begin()
        has_hulls = engine.hulls.begin()
        step = engine.simulation.step
        contacts: list[Contact] = []
        for index, time in enumerate(times.tolist()):
            for _, body, twists in placed:
                body.set_base_twist(*twists[index])
            for _, drive in driven:
                drive(index)
            step()
            self._changes += 1
            if has_free_bodies:
                self._friction.after_step(moving)
                engine.filter.after_step()
            if has_hulls:
                engine.hulls.after_step()
            if can_collide or any(motors.is_off_plan for motors, _ in driven):
                contacts += engine.pushes.contacts_on(on_robots, time)
            for root, _, _ in placed:
                self._place(root, time)
            for motors, _ in driven:
                motors.read(index)
            if after_step:
                after_step(time)
        records = {motors: motors.finish() for motors, _ in driven}
        return records, contacts

    def _log_track(self, track: Track, contacts: list[Contact], location: SourceLocation | None) -> bool:
        """Log a robot's torques and any tracking error. Return whether it has strayed from its plan."""
        drive = track.drive
        if not np.isfinite(track.joints[-1]).all():
            raise MotionError(f"the simulation of {drive.name} has blown up; try a shorter physics step", location)
        self._log.note_torques(drive.name, drive.mechanism.joints, np.abs(track.torques).max(axis=0))
        self._engine.last_torques = {**self._engine.last_torques, drive.name: track.torques[-1].copy()}
        return check_tracking(track, contacts, self._multibodies.root_of, self._torques, self._log, location)

    # What only the physics knows.

    def unsettled(self) -> set[str]:
        self._engine.floor.lay_if_needed()
        self.place_all()
        return self._engine.unsettled(has_gravity=any(self._physics.gravity))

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
        # Its body has been made again since the last step, or there has been no step.
        return self._engine.last_torques.get(robot, np.zeros(len(driven.body.leaders))).copy()

    def measured_velocities(self, robot: str) -> Array:
        _, velocities = self.bodies[robot].joint_state()
        return velocities

    def follows_plan(self, robot: str) -> bool:
        """A robot is off the plan if a joint has no motor or obeys a controller, or something presses on it."""
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return True
        return not (self._torques.is_left_to_physics(robot) or driven.motors.is_pressed())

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


def _add_to_outcome(outcome: Outcome, track: Track, q_before: Array, *, has_strayed: bool) -> None:
    """Add what the plan does not know of a robot's track. `q_before` has its joint values before the first step."""
    drive = track.drive
    has_free_joints = track.free.any()
    if has_free_joints:
        reached = drive.mechanism.clipped(track.joints[-1])
        outcome.final_q[drive.name] = np.where(track.free, reached, drive.q)
    if has_free_joints or has_strayed:
        outcome.unplanned[drive.name] = np.vstack([q_before, track.joints])
