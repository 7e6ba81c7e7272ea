"""Poses as PyBullet has them, under dynamic physics: gravity, motors and contacts decide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import BASE, Body
from armlab.bullet.mesh_check import Warn
from armlab.bullet.motors import Motors
from armlab.formats.scenario.settings import Physics
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.world.cell import WORLD, Address, Cell
from armlab.world.frames.simulated import SimulatedFrames

Contact = tuple[float, str, int, str, int]


@dataclass
class Played:
    """What some steps brought: each robot's joint values and torques (N, n), and what pressed on robots."""

    joints: dict[str, Array] = field(default_factory=dict)
    torques: dict[str, Array] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)


class DynamicFrames(SimulatedFrames):
    def __init__(self, cell: Cell, warn: Warn, physics: Physics) -> None:
        super().__init__(cell, warn)
        self._physics = physics
        self.client.setGravity(*physics.gravity)
        self.client.setPhysicsEngineParameter(
            fixedTimeStep=physics.step, numSolverIterations=200, solverResidualThreshold=1e-8
        )
        # By default a link without a shape and what it holds are solved apart, and the load sags by millimetres.
        self.client.setPhysicsEngineParameter(minimumSolverIslandSize=1 << 20)
        self.motors: dict[str, Motors] = {}
        self.played = Played()
        self._grips: dict[str, int] = {}
        self._parting: list[tuple[Body, Body]] = []
        self._were_carried: set[str] = set()
        self._floor: int | None = None

    def is_loose(self, name: str) -> bool:
        return self.cell.things[name].mass > 0

    def unsettled(self) -> set[str]:
        self._lay_floor()
        free = [name for name in self.bodies if self.is_loose(name) and self.mounts[name].parent == WORLD]
        falls = any(self._physics.gravity)
        return {name for name in free if not contacts.is_at_rest(self.bodies[name], needs_support=falls)}

    def _body(self, name: str) -> Body:
        return Body(self.client, self.cell.things[name].mechanism, self._warn, dynamic=True, loose=self.is_loose(name))

    def add(self, name: str, parent: Address, time: float) -> None:
        super().add(name, parent, time)
        body = self.bodies[name]
        contacts.make_physical(body)
        if body.axes:
            self.motors[name] = Motors(body, np.array(self._physics.gravity))
        if self.is_loose(name):
            contacts.make_loose(body)
        # What is mounted on a robot's link is its load. Any other parent only says where a loose body starts.
        holder = next((frame for frame in self.carriers(parent) if frame.thing in self.motors and frame.link), None)
        if holder or self.is_loose(name):
            self.hand_over(name, holder or WORLD, time, remount=self.is_loose(name))

    def hand_over(self, name: str, holder: Address, time: float, *, remount: bool = True) -> None:
        body, before = self.bodies[name], self.mounts[name].parent
        if name in self._grips:
            self.client.removeConstraint(self._grips.pop(name))
        if before.thing in self.motors and before.thing != holder.thing:
            self._parting.append((self.bodies[before.thing], body))
        if remount:
            self.remount(name, holder, time)
        if holder.thing is not None:
            robot = self.bodies[holder.thing]
            # A body that overlaps the gripper would be pushed out of it.
            self._parting = [pair for pair in self._parting if pair != (robot, body)]
            self._set_collisions(robot, body, enabled=False)
            if self.is_loose(name):
                self._grips[name] = contacts.attach(robot, robot.index(holder.link), body)

    def torques(self, robot: str) -> Array | None:
        if robot not in self.motors:
            return np.zeros(0)
        samples: list[float] = []
        self.motors[robot].sample(samples)
        latest: Array = self.motors[robot].read(samples)[1][0]
        return latest

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        point = self.pose(frame, time).position
        physical = self._physical_velocity(frame, point) - self._physical_velocity(wrt, point)
        return super().velocity(frame, wrt, time) + self.pose(wrt, time).rotation.inverse().apply(physical)

    def _physical_velocity(self, frame: Address, point: Array) -> Array:
        velocity = np.zeros(3)
        for name, link in self.carriers(frame):
            body = self.bodies[str(name)]
            velocity += body.velocity_at(body.index(link), point)
            if self.is_loose(str(name)):
                break
            # How a base is carried is found by differences.
            velocity -= body.velocity_at(BASE, point)
        return velocity

    def show(self, time: float) -> None:
        """Only what is carried can be brought to a time: the rest is where the physics has left it."""
        self._changes += 1

    def arrive(self, time: float) -> None:
        """The last step has brought everything there."""
        self.place_all(time)

    def play(self, times: Array, after_step: Callable[[float], None] | None) -> None:
        self._lay_floor()
        self._let_parted_collide()
        step, drives = self._physics.step, self.cell.drives
        following, controlled = [], []
        for name, motors in self.motors.items():
            drive = drives[name]
            if drive.controller:
                controlled.append((drive.controller, motors))
            elif drive.trajectory:
                following.append((motors.follow, motors.commands(drive.at(np.append(times[0] - step, times)), step)))
            else:
                motors.follow(motors.commands(np.array([drive.q, drive.q]), step)[0])
        samples: dict[str, list[float]] = {name: [] for name in self.motors}
        sampling = [(motors.sample, samples[name]) for name, motors in self.motors.items()]
        watched = list(self.motors) if self._physics.on_collision != "ignore" and len(self.bodies) > 1 else []
        names = {body.id: name for name, body in self.bodies.items()}
        carried = {
            name: body.pose()
            for name, body in self.bodies.items()
            if (body.solid or body.axes) and not self.is_loose(name) and self._is_carried(name)
        }
        for name in self._were_carried - set(carried):
            self.bodies[name].set_base_velocity(IDENTITY, IDENTITY, step)
        self._were_carried = set(carried)
        self.played, step_simulation = Played(), self.client.stepSimulation

        for row, time in enumerate(times.tolist()):
            for follow, commands in following:
                follow(commands[row])
            for controller, motors in controlled:
                controller(motors)
            step_simulation()
            self._changes += 1
            for name, before in carried.items():
                carried[name] = self.pose(Address(name), time)
                self.bodies[name].set_base_velocity(before, carried[name], step)
            for sample, kept in sampling:
                sample(kept)
            for name in watched:
                for link, other, other_link in contacts.pressing(self.bodies[name]):
                    if other in names:
                        self.played.contacts.append((time, name, link, names[other], other_link))
            if after_step:
                after_step(time)
        for name, motors in self.motors.items():
            self.played.joints[name], self.played.torques[name] = motors.read(samples[name])

    def _is_carried(self, name: str) -> bool:
        above = [str(frame.thing) for frame in self.carriers(Address(name))]
        return any(self.mounts[other].moving for other in above) or any(
            other in self.motors or self.is_loose(other) for other in above[1:]
        )

    def _set_collisions(self, a: Body, b: Body, *, enabled: bool) -> None:
        contacts.set_collisions(a, a.solid_links, b, b.solid_links, enabled=enabled)

    def _let_parted_collide(self) -> None:
        for robot, body in list(self._parting):
            if not self.client.getClosestPoints(robot.id, body.id, 1e-3):
                self._parting.remove((robot, body))
                self._set_collisions(robot, body, enabled=True)

    def _lay_floor(self) -> None:
        """At the stated height, else at zero, or lower if a body starts below that."""
        if self._floor is not None or not any(map(self.is_loose, self.bodies)):
            return
        height = self._physics.floor
        if height is None:
            bodies = [self.bodies[name] for name, thing in self.cell.things.items() if thing.category == "body"]
            lowest = min((contacts.lowest_point(body) for body in bodies if body.solid), default=0.0)
            height = lowest if lowest < -1e-3 else 0.0
        if np.isfinite(height):
            self._floor = contacts.add_floor(self.client, height)
