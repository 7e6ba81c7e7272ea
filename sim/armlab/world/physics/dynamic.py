"""Dynamic physics: gravity, motors and contacts decide where things go."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.carryover import Carryover
from armlab.bullet.contact_points import contact_points
from armlab.bullet.inverse_dynamics import bullet_torques
from armlab.bullet.motors import MotorMemory, Motors
from armlab.bullet.positioner import Positioner, positioner_apart
from armlab.bullet.shared_shapes import SharingClient
from armlab.bullet.simulation import Simulation
from armlab.errors import InputError, MotionError
from armlab.formats.scenario.things import Thing
from armlab.geometry.convex import support_of
from armlab.kinematics.link_solids import placed_solids
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation, Group, fixing_of, groups_in
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.tree import curl
from armlab.world.outcome import Contact, Outcome
from armlab.world.physics.backend import STEPS_AT_ONCE, Accuracy, AfterStep, Backend
from armlab.world.physics.contact_filter import ContactFilter, PartPairs
from armlab.world.physics.friction import Friction
from armlab.world.physics.hull_contacts import HullContacts, HullMemory
from armlab.world.physics.multibodies import Multibodies
from armlab.world.physics.pushes import Pushes, PushMemory
from armlab.world.physics.stepping import driver, planned_base
from armlab.world.physics.tracking_error import Track, check_tracking
from armlab.world.state import Address, Part
from armlab.world.torques import AT_EFFORT

# What the physics did is looked at after this many steps, where a collision is to stop the run, and where a loose body
# rests on a robot and may fall away.
_STEPS_IF_URGENT = 24
# When this many bodies have been removed or made again, the memory that they have left behind is freed.
_MOST_REMADE = 150
# A body that starts less than this many metres below zero does not lower the floor.
_SUNK = 1e-3


@dataclass(frozen=True, eq=False)
class _Saved:
    layout: object
    articulations: Mapping[str, Articulation]
    bodies: Mapping[str, Carryover]
    motors: Mapping[str, MotorMemory]
    last_torques: Mapping[str, Array]
    floor: float | None
    passing: PartPairs
    hulls: HullMemory
    pushes: PushMemory
    newly_put: tuple[str, ...]


class DynamicPhysics(Backend):
    """Bodies and robots are in `Multibodies`. A base that the plan moves is placed, and given the plan's velocity."""

    accuracy = Accuracy(length=1e-3, angle=math.radians(0.5), torque=1e-3)
    measures_torques = True

    def leaves_loose(self, thing: Thing) -> bool:
        return thing.mass > 0

    def require_forces(self, user: str) -> None:
        """It has them."""

    def end_of_wait(self, time: float) -> float:
        return self._physics.next_step(time)

    @property
    def steps_at_once(self) -> int:
        is_urgent = self._physics.on_collision == "stop" or self._collisions.table().resting_loose
        return _STEPS_IF_URGENT if is_urgent else STEPS_AT_ONCE

    @functools.cached_property
    def client(self) -> SharingClient:
        return SharingClient()

    @functools.cached_property
    def _positioner(self) -> Positioner:
        return positioner_apart()

    def start(self) -> None:
        self._remade_at_restore = 0
        self._is_stepping = False
        self._newly_put: tuple[str, ...] = ()
        client = self.client
        self._simulation = Simulation(client, self._physics.gravity, self._physics.step)
        self._multibodies = Multibodies(client, self.state, self.bodies, self._physics, self._log.warn)
        self._filter = ContactFilter(
            self._plan, self._collisions, self._multibodies, contacts.CollisionFilter(client), self.form_of
        )
        self._friction = Friction(self.client, self.state, self._multibodies, self._physics.step, self._log.warn)
        self._hulls = HullContacts(self.state, self._multibodies, self._log.warn)
        self._pushes = Pushes(self.state, self._multibodies, self._physics)
        self._last_torques: Mapping[str, Array] = {}
        self._saved_layout: object = None

    def _add_body(self, name: str) -> None:
        thing = self.state.things[name]
        if thing.category == "frame":
            self._add_plain(thing)
        elif fixing_of(self.state, name) is None:
            self._multibodies.add(Articulation(self, Group(name, self.state.is_free(name)), self._plan))
            self._newly_put += (name,)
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
            is_same = old is not None and old.articulation.stands_for(group, self.state)
            articulations[root] = old.articulation if old and is_same else Articulation(self, group, self._plan)
        self._arrange(articulations)
        self._forget_removed()
        self.place_all()
        self._free_memory_if_due()

    def _free_memory_if_due(self) -> None:
        """A restore frees what removed bodies have left behind, and `save` ends with one that changes nothing else.

        Bodies are counted from the last restore, so that this happens at the same point each time after one.
        """
        if self._multibodies.bodies_remade - self._remade_at_restore > _MOST_REMADE and not self.is_shared:
            self.save()

    def _forget_removed(self) -> None:
        """What is kept by name must not pass to a new thing of the same name."""
        things = self.state.things
        self._last_torques = {name: torques for name, torques in self._last_torques.items() if name in things}
        self._hulls.keep_only(things)
        self._pushes.keep_only(things)

    def _arrange(self, articulations: Mapping[str, Articulation], remade: list[str] | None = None) -> None:
        frames = {name: thing for name, thing in self.state.things.items() if thing.category == "frame"}
        self._remove_plain(frames)
        for name in self._multibodies.arrange(articulations, remade or ()):
            self._placed_for.pop(name, None)
        for name, thing in frames.items():
            if name not in self.bodies:
                self._add_plain(thing)
        self._friction = Friction(self.client, self.state, self._multibodies, self._physics.step, self._log.warn)
        self._changes += 1

    def put_at_rest(self, name: str) -> None:
        if self.state.is_free(name):
            self.bodies[name].place(self.placement(self.state.mounts[name]))
            self._newly_put += (name,)
            self._changes += 1

    def set_joints(self, robot: str) -> None:
        super().set_joints(robot)
        if driven := self._multibodies.robots.get(robot):
            driven.motors.forget()
        self._last_torques = {name: torques for name, torques in self._last_torques.items() if name != robot}

    def save(self) -> _Saved:
        """PyBullet keeps more than it lets us read, such as its contact points and the order of its lists.

        So the scene is restored at once. It then goes on from just what any later restore will give it.
        """
        multibodies = self._multibodies
        self.place_all()
        saved = _Saved(
            layout=multibodies.layout if multibodies.layout is self._saved_layout else object(),
            articulations={root: multibody.articulation for root, multibody in multibodies.by_root.items()},
            bodies={name: Carryover(self.bodies[name]) for name in multibodies.root_of},
            motors={root: one.motors.memory() for root, one in multibodies.by_root.items() if one.motors},
            last_torques=self._last_torques,
            floor=self._simulation.floor,
            passing={pair for pair in self._filter.passing if all(map(self._has_part, pair))},
            hulls=self._hulls.memory(),
            pushes=self._pushes.memory,
            newly_put=self._newly_put,
        )
        self.restore(saved)
        return saved

    def _has_part(self, part: Part) -> bool:
        return part[0] in self._multibodies.root_of and part[1] in self.bodies[part[0]].links

    def restore(self, saved: _Saved) -> None:
        if self._multibodies.bodies_remade > _MOST_REMADE and not self.is_shared:
            self._connect_anew()
        state = self.state
        multibodies = self._multibodies
        remade = []
        if multibodies.layout is not saved.layout and len(saved.motors) > 1:
            # The order in which PyBullet solves for the motors of several bodies follows from that of their making.
            remade = [root for root in saved.articulations if root in saved.motors or state.is_free(root)]
        roots = [name for name in state.things if name in saved.articulations]
        self._arrange({root: saved.articulations[root] for root in roots}, remade)
        multibodies.layout = self._saved_layout = saved.layout
        for name, carryover in saved.bodies.items():
            carryover.restore(self.bodies[name], is_free=state.is_free(name))
        for root, memory in saved.motors.items():
            motors = multibodies.by_root[root].motors
            assert motors is not None
            motors.recall(memory)
        self._last_torques = saved.last_torques
        self._hulls.recall(saved.hulls)
        self._pushes.memory = saved.pushes
        self._newly_put = saved.newly_put
        self._filter.apply(saved.passing)
        self._simulation.lay_floor(saved.floor)
        self.place_all()
        for root in roots:
            contacts.forget_contacts(self.bodies[root])
        self._simulation.find_resting_points([self.bodies[root] for root in roots if state.is_free(root)])
        self._remade_at_restore = multibodies.bodies_remade

    def _connect_anew(self) -> None:
        """PyBullet frees all the memory of a body that was removed only when its whole world ends."""
        self.close()
        del self.client
        self.bodies.clear()
        self._plain.clear()
        self._placed_for.clear()
        self.start()

    def play(self, times: Array, after_step: AfterStep | None, location: SourceLocation | None) -> Outcome:
        self._lay_floor()
        self.place_all()
        self._warn_of_sunk_bodies(location)
        unplanned = functools.cache(lambda: self.unsettled() | self._may_stray(times))

        def must_press(a: Part, b: Part) -> bool:
            """What goes where the plan does not say, or lies on a hull, would pass through the mesh as well."""
            return self._hulls.has_pressed(a, b) or not unplanned().isdisjoint([a[0], b[0]])

        self._filter.choose(np.concatenate([[self.state.time], times]), must_press)
        before = {name: robot.body.joint_state()[0] for name, robot in self._multibodies.robots.items()}
        self._is_stepping = True
        try:
            finished, pressed = self._step_through(times, after_step)
        finally:
            self._is_stepping = False
        outcome = Outcome()
        for name, robot in self._multibodies.robots.items():
            joints, torques = (rows[:, robot.columns] for rows in finished[robot.motors])
            track = Track(self.state.drives[name], times, joints, torques, robot.motors.efforts[robot.columns])
            self._take_track(track, before[name], pressed, outcome, location)
        for name in filter(self.state.is_free, self.state.things):
            outcome.loose_poses[name] = self.bodies[name].pose()
        outcome.contacts = [one for one in pressed if one.other and not self._hulls.has_pressed(one.own, one.other)]
        self._warn_of_passing(times, location)
        return outcome

    def _warn_of_passing(self, times: Array, location: SourceLocation | None) -> None:
        """Of each collision in these steps whose two parts PyBullet lets pass through each other."""
        collisions = [hit for hit in self._log.collisions[-100:] if times[0] - 1e-9 <= hit.time <= times[-1] + 1e-9]
        if collisions:
            resting = self._collisions.table().left_out_for(Reason.RESTING, Reason.BURIED)
            passing = {frozenset([a.name, b.name]) for a, b in resting if a.thing != b.thing}
            for a, b in (hit.between for hit in collisions if frozenset(hit.between) in passing):
                self._log.warn(
                    f"dynamic physics lets {a} pass through all of {b}, since a shape of each touches the other in "
                    "every posture. Make what it stands on a body of its own to have the rest push back",
                    location,
                )

    def _may_stray(self, times: Array) -> set[str]:
        """The robots whose motors cannot be counted on to keep the plan at these times, and all that is on them."""
        robots = [name for name in self._multibodies.robots if not self._torques.can_keep_plan(name, times)]
        return {name for robot in robots for name in self.state.carried_by(robot)}

    def _step_through(
        self, times: Array, after_step: AfterStep | None
    ) -> tuple[dict[Motors, tuple[Array, Array]], list[Contact]]:
        """What each set of motors `finish`es with, and what pressed on their bodies."""
        physics = self._physics
        from_before = np.concatenate([times[0] - (2 * physics.step, physics.step), times])
        placed: list[tuple[str, Body, Array]] = []
        driven: list[tuple[Motors, Callable[[int], None]]] = []
        for root in filter(self._multibodies.by_root.__contains__, self.state.things):
            multibody = self._multibodies.by_root[root]
            if multibody.motors or (multibody.body.solid and self.state.is_carried(root)):
                base = planned_base(self._plan, multibody, from_before, physics)
                if base.twists is not None:
                    placed.append((root, multibody.body, base.twists))
                if multibody.motors:
                    driven.append(driver(self._plan, self._multibodies, root, from_before, base.motion, physics))
        is_watched = physics.on_collision != "ignore" and len(self._multibodies.by_root) > 1
        moving = list(dict.fromkeys([*(body for _, body, _ in placed), *(motors.body for motors, _ in driven)]))
        on_robots = self._bodies_on_robots()
        has_loose = self._friction.begin()
        has_hulls = self._hulls.begin()
        step = self._simulation.step
        pressed: list[Contact] = []
        for row, time in enumerate(times.tolist()):
            for _, body, twists in placed:
                body.set_base_twist(*twists[row])
            for _, drive in driven:
                drive(row)
            step()
            self._changes += 1
            if has_loose:
                self._friction.after_step(moving)
                self._filter.after_step()
            if has_hulls:
                self._hulls.after_step()
            if is_watched or any(motors.is_off_plan for motors, _ in driven):
                pressed += self._pushes.contacts_on(on_robots, time)
            for root, _, _ in placed:
                self._place(root, time)
            for motors, _ in driven:
                motors.read(row)
            if after_step:
                after_step(time)
        return {motors: motors.finish() for motors, _ in driven}, pressed

    def _bodies_on_robots(self) -> list[Body]:
        """Those that have a robot in them, or ride on one."""
        roots = dict.fromkeys(root for name, root in self._multibodies.root_of.items() if self.state.robot_under(name))
        return [self._multibodies.by_root[root].body for root in self.state.things if root in roots]

    def _take_track(
        self, track: Track, before: Array, pressed: list[Contact], outcome: Outcome, location: SourceLocation | None
    ) -> None:
        """Log a robot's torques and any lag, and add to the outcome what the plan does not know of it."""
        drive = track.drive
        if not np.isfinite(track.joints[-1]).all():
            raise MotionError(f"the simulation of {drive.name} has blown up; try a shorter physics step", location)
        self._log.note_torques(drive.name, drive.mechanism.joints, np.abs(track.torques).max(axis=0))
        self._last_torques = {**self._last_torques, drive.name: track.torques[-1].copy()}
        has_strayed = check_tracking(track, pressed, self._multibodies.root_of, self._torques, self._log, location)
        if track.free.any():
            outcome.rest[drive.name] = np.where(track.free, drive.mechanism.clipped(track.joints[-1]), drive.q)
        if track.free.any() or has_strayed:
            outcome.unplanned[drive.name] = np.vstack([before, track.joints])

    def unsettled(self) -> set[str]:
        """The loose bodies that move, have nothing to rest on or lie on what can move; and what is fixed to them."""
        self._lay_floor()
        self.place_all()
        self._simulation.find_contacts()
        falls = any(self._physics.gravity)
        multibodies = self._multibodies
        free = list(filter(self.state.is_free, self.state.things))
        moving = {name for name in free if not contacts.is_at_rest(self.bodies[name], needs_support=falls)}
        carriers = [root for root in multibodies.by_root if root in moving or self._can_carry(root)]
        for carrier in carriers:
            for name in self._lying_on(carrier):
                if name not in moving:
                    moving.add(name)
                    carriers.append(name)
        return {name for name, root in multibodies.root_of.items() if root in moving}

    def _can_carry(self, root: str) -> bool:
        return self._multibodies.by_root[root].motors is not None or self.state.is_carried(root)

    def _lying_on(self, root: str) -> list[str]:
        """The free bodies that lie on a multibody, by the contacts that were last found."""
        multibodies = self._multibodies
        points = contact_points(self.client, multibodies.by_root[root].body.id)
        parts = (multibodies.parts.get((point.other, point.other_link)) for point in filter(self._pushes.bears, points))
        return list(filter(self.state.is_free, (multibodies.root_of[part[0]] for part in parts if part)))

    def excused_contacts(self) -> dict[frozenset[Part], Reason]:
        on_hulls = dict.fromkeys(self._hulls.memory().pressed, Reason.HULL)
        return dict.fromkeys(self._pushes.memory.lying, Reason.LYING) | on_hulls

    def measured_torques(self, robot: str) -> Array:
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return np.zeros(0)
        if step := driven.motors.last_step():
            return step.torques[driven.columns]
        # Its body has been made anew since the last step, or there has been none.
        return self._last_torques.get(robot, np.zeros(len(driven.body.leaders))).copy()

    def measured_velocities(self, robot: str) -> Array:
        return self.bodies[robot].joint_state()[1]

    def follows_plan(self, robot: str) -> bool:
        """It does not where a joint has no motor or obeys a controller, or where something presses on it."""
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return True
        return not (self._torques.is_left_to_physics(robot) or driven.motors.is_pressed())

    def torques(self, robot: str) -> Array:
        """What the motors gave in the last step, brought up to now by inverse dynamics: a move's last step brakes."""
        driven = self._multibodies.robots.get(robot)
        if driven is None:
            return np.zeros(0)
        last = driven.motors.last_step()
        efforts = driven.motors.efforts
        if last and (self._torques.is_left_to_physics(robot) or (np.abs(last.torques) >= AT_EFFORT * efforts).any()):
            return last.torques[driven.columns]
        articulation = self._multibodies.by_root[self._multibodies.root_of[robot]].articulation
        q = np.concatenate([self.joints(name, self.state.time) for name in articulation.columns])
        now = self._torques.state_now(articulation, q)
        if last:
            needed, needed_before = bullet_torques(
                articulation.mechanism, [now, (*last.state, last.gravity, last.turning)]
            )
            needed = needed + (last.torques - needed_before)
        else:
            (needed,) = bullet_torques(articulation.mechanism, [now])
        torques: Array = np.clip(needed, -efforts, efforts)
        return torques[driven.columns]

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        in_world = self._physical_velocity(frame, wrt, self.pose(frame, time).position)
        if tail := self.state.tail_of(frame):
            in_world -= self._physical_velocity(tail, wrt, self.pose(tail, time).position)
        physical = self.pose(wrt, time).rotation.inverse().apply(in_world)
        return physical + super().velocity(frame, wrt, time) if self._is_any_placed(frame, wrt) else physical

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        field = np.array([self._physical_velocity(frame, wrt, point) for point in np.eye(4)[:, 1:]])
        physical = self.pose(wrt, time).rotation.inverse().apply(curl(field))
        return physical + super().angular_velocity(frame, wrt, time) if self._is_any_placed(frame, wrt) else physical

    def _is_any_placed(self, *frames: Address) -> bool:
        """Whether a mount above one of the frames moves. Such motion is found by differences."""
        state = self.state
        return any(state.mounts[str(above.thing)].moving for frame in frames for above in state.carriers(frame))

    def _physical_velocity(self, frame: Address, wrt: Address, point: Array) -> Array:
        """What joints and free bases give a world point that moves with `frame`, less the same for `wrt`."""
        velocity = np.zeros(3)
        for sign, end in ((1, frame), (-1, wrt)):
            for name, link in self.state.carriers(end):
                body = self.bodies[str(name)]
                velocity += sign * body.velocity_at(body.index(link), point)
                if not self.state.is_free(str(name)):
                    velocity -= sign * body.velocity_at(body.base, point)
        return velocity

    def _body_count(self) -> int:
        """One for each thing, be it only a reserve, and the floor."""
        return len(self.bodies) + 1

    def _show(self, time: float) -> None:
        """Only what is carried can be brought to a time: the rest is where the physics has left it."""
        self._changes += 1

    def place_all(self) -> None:
        super().place_all()
        self._multibodies.place_reserves()

    def _place(self, name: str, time: float) -> None:
        root = self._multibodies.root_of.get(name, name)
        if not self.state.is_free(root):
            super()._place(root, time)

    def _lay_floor(self) -> None:
        """Once there is a mass: at the stated height, else at zero, or lower if a body starts below that."""
        things = self.state.things.values()
        if self._simulation.floor is not None or not any(thing.mass for thing in things):
            return
        height = self._physics.floor
        if height is None:
            lowest = min(self._lowest_point(thing.name) for thing in things if thing.category == "body")
            height = lowest if lowest < -_SUNK else 0.0
        self._simulation.lay_floor(height)

    def _warn_of_sunk_bodies(self, location: SourceLocation | None) -> None:
        """Of the loose bodies that have been added or placed since the last step."""
        floor = self._simulation.floor
        names = [name for name in self._newly_put if name in self.state.things and self.state.is_free(name)]
        self._newly_put = ()
        if floor is None:
            return
        for name in names:
            depth = floor - self._lowest_point(name)
            if depth > _SUNK:
                self._log.warn(
                    f"{name} reaches {depth:.2g} m below the floor, which pushes it out. "
                    "Put it higher, or set floor under physics",
                    location,
                )

    def _lowest_point(self, name: str) -> float:
        pose = self.pose(Address(name), self.state.time)
        links = placed_solids(self.state.things[name].mechanism, pose, np.zeros(0)).values()
        down = np.array([0.0, 0.0, -1.0])
        heights = (support_of(solid, at)(down)[2] - solid.radius for placed in links for solid, at in placed)
        return float(min(heights, default=0.0))
