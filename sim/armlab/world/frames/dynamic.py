"""Poses as PyBullet has them, under dynamic physics: gravity, motors and contacts decide."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.feedforward import BaseMotion
from armlab.bullet.motors import Motors
from armlab.errors import Warn
from armlab.formats.scenario.settings import Physics
from armlab.geometry.convex import support_of
from armlab.kinematics.link_solids import placed_solids
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross
from armlab.world.frames.articulation import Group, base_motion, fixing_of, is_free
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.friction import Friction
from armlab.world.frames.hull_contacts import HullContacts
from armlab.world.frames.physics_bodies import Multibody, Part, PhysicsBodies
from armlab.world.frames.simulated import SimulatedFrames
from armlab.world.frames.tree import curl
from armlab.world.state import WORLD, Address

# A time, a part of a multibody with motors, and what pressed on it: None for the floor or a script's own body.
Contact = tuple[float, Part, Part | None]


@dataclass
class Played:
    """What some steps brought: each robot's joint values and torques (N, n), and the contacts.

    `before` has the joint values from which they started.
    """

    before: dict[str, Array] = field(default_factory=dict)
    joints: dict[str, Array] = field(default_factory=dict)
    torques: dict[str, Array] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)


class DynamicFrames(SimulatedFrames):
    """`plan` gives the velocities of the bases that are placed. Their poses are this tree's own."""

    def __init__(self, plan: ComputedFrames, warn: Warn, physics: Physics) -> None:
        super().__init__(plan.state, warn)
        self._plan, self._physics, self._gravity = plan, physics, np.array(physics.gravity)
        self.client.setGravity(*physics.gravity)
        # With this filter mode two bodies meet only if each is in the other's mask. By default either is enough.
        self.client.setPhysicsEngineParameter(
            fixedTimeStep=physics.step, numSolverIterations=200, solverResidualThreshold=1e-8, collisionFilterMode=0
        )
        # By default a link without a shape and what a script constrains to it are solved apart, and that sags.
        self.client.setPhysicsEngineParameter(minimumSolverIslandSize=1 << 20)
        self.physical = PhysicsBodies(self, physics, warn)
        self._friction = Friction(self, self.physical, physics.step)
        self.hulls = HullContacts(self, self.physical, warn)
        self.played = Played()
        self._grouped_at = 0
        self._floor: int | None = None

    def add(self, name: str, parent: Address, time: float) -> None:
        """A body with a mass is loose, unless it is on a robot's link. Any other parent only says where it starts."""
        thing, in_order = self.state.things[name], self._grouped_at == self.revision
        is_load = any(frame.thing in self.state.drives and frame.link for frame in self.carriers(parent))
        is_loose = thing.mass > 0 and not is_load
        self.bodies[name] = Body(self.client, thing.mechanism, self._warn, dynamic=True, loose=is_loose)
        self._set_up(name, parent, time)
        if is_loose:
            self.remount(name, WORLD, time)
            self.state.loose.add(name)
        if thing.category != "frame":
            self.physical.add(name, Group(name, is_loose), time)
        if in_order and fixing_of(self, name) is None:
            self._grouped_at = self.revision

    def regroup(self, time: float) -> None:
        if self._grouped_at != self.revision:
            self._grouped_at = self.revision
            for name in self.physical.regroup(time):
                self._placed_for.pop(name, None)
            self._friction = Friction(self, self.physical, self._physics.step)
            self.show(time)
            self.place_all(time)

    def hand_over(self, name: str, holder: Address, time: float) -> None:
        if (before := self.mounts[name].parent.thing) in self.state.drives:
            self.physical.let_part(str(before), name)
        self.remount(name, holder, time)
        if self.state.things[name].mass:
            self.state.loose.add(name)
        self.regroup(time)

    def _place(self, name: str, time: float) -> None:
        root = self.physical.root_of.get(name, name)
        if root not in self.physical.multibodies or not self.physical.multibodies[root].articulation.group.is_free:
            super()._place(root, time)

    def place_all(self, time: float) -> None:
        super().place_all(time)
        self.physical.place_reserves()

    def unsettled(self) -> set[str]:
        self._lay_floor()
        falls = any(self._physics.gravity)
        free = [name for name in self.state.loose if is_free(self, name)]
        moving = {name for name in free if not contacts.is_at_rest(self.bodies[name], needs_support=falls)}
        return {name for name, root in self.physical.root_of.items() if root in moving}

    def torques(self, robot: str) -> Array | None:
        if robot not in self.physical.robots:
            return np.zeros(0)
        driven = self.physical.robots[robot]
        step = driven.motors.last_step()
        return (
            self.played.torques.get(robot, np.zeros((1, len(driven.body.leaders))))[-1]
            if step is None
            else step.torques[driven.columns]
        )

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        point = self.pose(frame, time).position
        physical = self._physical_velocity(frame, point) - self._physical_velocity(wrt, point)
        if tail := self.state.tail_of(frame):
            point = self.pose(tail, time).position
            physical -= self._physical_velocity(tail, point) - self._physical_velocity(wrt, point)
        return super().velocity(frame, wrt, time) + self.pose(wrt, time).rotation.inverse().apply(physical)

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        field = np.array(
            [self._physical_velocity(frame, at) - self._physical_velocity(wrt, at) for at in np.eye(4)[:, 1:]]
        )
        return super().angular_velocity(frame, wrt, time) + self.pose(wrt, time).rotation.inverse().apply(curl(field))

    def _physical_velocity(self, frame: Address, point: Array) -> Array:
        velocity = np.zeros(3)
        for name, link in self.carriers(frame):
            body = self.bodies[str(name)]
            velocity += body.velocity_at(body.index(link), point)
            # How a base is placed is found by differences.
            if not is_free(self, str(name)):
                velocity -= body.velocity_at(body.base, point)
        return velocity

    def show(self, time: float) -> None:
        """Only what is carried can be brought to a time: the rest is where the physics has left it."""
        self._changes += 1

    def arrive(self, time: float) -> None:
        """The last step has brought everything there."""
        self.place_all(time)

    def play(self, times: Array, after_step: Callable[[float], None] | None) -> None:
        self._lay_floor()
        self.physical.note_parted()
        step = self._physics.step
        around = np.concatenate([times[0] - (2 * step, step), times])
        driven, carried = [], []
        for root, one in self.physical.multibodies.items():
            is_placed = (one.body.solid or one.motors) and self.is_carried(root)
            base, twists = self._base_motion(one, around) if is_placed or one.motors else (None, None)
            if twists is not None:
                carried.append((root, one.body, twists))
            if one.motors and base:
                driven.append(self._driver(one, one.motors, around, base))
        watched = self._physics.on_collision != "ignore" and len(self.physical.multibodies) > 1
        moving = list(dict.fromkeys([*(body for _, body, _ in carried), *(motors.body for motors, _ in driven)]))
        has_loose, has_hulls = self._friction.begin(), self.hulls.begin()
        before = {name: robot.state()[0] for name, robot in self.physical.robots.items()}
        self.played, step_simulation = Played(before), self.client.stepSimulation
        for row, time in enumerate(times.tolist()):
            for _, body, twists in carried:
                body.set_base_twist(*twists[row])
            for _, drive in driven:
                drive(row)
            step_simulation()
            self._changes += 1
            if has_loose:
                self._friction.after_step(moving)
            if has_hulls:
                self.hulls.after_step()
            for root, _, _ in carried:
                self._place(root, time)
            for motors, _ in driven:
                motors.read(row)
                if watched or motors.is_off_plan:
                    self._note_contacts(motors.body, time)
            if after_step:
                after_step(time)
        finished = {motors: motors.finish() for motors, _ in driven}
        for name, robot in self.physical.robots.items():
            self.played.joints[name], self.played.torques[name] = (
                rows[:, robot.columns] for rows in finished[robot.motors]
            )

    def _driver(
        self, one: Multibody, motors: Motors, around: Array, base: BaseMotion
    ) -> tuple[Motors, Callable[[int], Any]]:
        """The motors, made ready for the steps, and what is to be called before each."""
        drives, is_floating = self.state.drives, one.articulation.group.is_free
        plan = np.empty((len(around), len(motors.efforts)))
        for name, columns in one.articulation.columns.items():
            plan[:, columns] = drives[name].at(around)
        loose_mass = sum(self.state.things[name].mass for name in self.state.loose)
        motors.begin(plan, base, loose_mass * math.hypot(*self._gravity))
        controlled = []
        for name in one.articulation.columns:
            if (controller := drives[name].controller) and (robot := self.physical.robots.get(name)):
                robot.fixed_gravity = None if self.is_carried(name) else base.gravity[0]
                controlled.append((controller, robot))

        def drive(row: int) -> None:
            if is_floating:
                base.gravity[row] = self._gravity @ one.body.pose().rotation.matrix
            motors.drive(row, [controller(robot) for controller, robot in controlled])

        return motors, drive if controlled or is_floating else motors.drive

    def _base_motion(self, one: Multibody, around: Array) -> tuple[BaseMotion, Array | None]:
        """For the steps that end at all but the first two times; with the twists (N, 2, 3) of a base that moves."""
        poses, count = self._plan.pose(Address(one.articulation.group.root), around), len(around) - 2
        if not poses.batched:
            return BaseMotion(np.tile(self._gravity @ poses.rotation.matrix, (count, 1)), np.zeros((count, 6))), None
        gravity, turning, twists = base_motion(poses, self._physics.step, self._gravity)
        R, linear, angular = poses.rotation.matrix[1:-1], twists[:, :3], twists[:, 3:]
        offset = one.body.inertial_offset(one.body.base).position
        of_center = linear + np.diff(poses.rotation.matrix[1:] @ offset, axis=0) / self._physics.step
        # PyBullet takes the base's twist to be constant in its own axes.
        pull = self._gravity - cross(angular, of_center - cross(angular, R @ offset))
        in_base = np.stack([pull, angular, 0 * angular], axis=1) @ R
        as_simulated = in_base[:, 0].copy(), in_base[:, 1:].reshape(-1, 6).copy()
        return BaseMotion(gravity, turning, as_simulated), np.stack([of_center, angular], axis=1)

    def _note_contacts(self, body: Body, time: float) -> None:
        parts = self.physical.parts
        for link, other, _ in contacts.pressing(body):
            self.played.contacts.append((time, parts[body.id, link], parts.get(other)))

    def _lay_floor(self) -> None:
        """At the stated height, else at zero, or lower if a body starts below that."""
        if self._floor is not None or not any(thing.mass for thing in self.state.things.values()):
            return
        height = self._physics.floor
        if height is None:
            bodies = [self.bodies[name] for name, thing in self.state.things.items() if thing.category == "body"]
            links = (
                placed for body in bodies for placed in placed_solids(body.mechanism, body.pose(), np.zeros(0)).values()
            )
            down = np.array([0.0, 0.0, -1.0])
            lowest = min(
                (support_of(solid, pose)(down)[2] - solid.radius for placed in links for solid, pose in placed),
                default=0.0,
            )
            height = lowest if lowest < -1e-3 else 0.0
        if np.isfinite(height):
            self._floor = contacts.add_floor(self.client, height)
