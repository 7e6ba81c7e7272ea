"""The PyBullet bodies of a dynamic scene: one for each group of things that are fixed to each other.

PyBullet cannot add links to a body. When a group changes, as at a grasp, its body is therefore removed and made again,
and the motion of its things is carried over. A member of a group has no body of its own, so an empty body, called its
reserve, keeps its id for it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from armlab.bullet import carryover, contacts
from armlab.bullet.body import Body
from armlab.bullet.carryover import Carryover
from armlab.bullet.client import Client
from armlab.bullet.contacts import LinkId
from armlab.bullet.motors import Motors
from armlab.errors import Warn
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.kinematics.segments import segments_of
from armlab.world.articulation import Articulation
from armlab.world.physics.driven_robot import DrivenRobot
from armlab.world.state import Address, Part, WorldState


@dataclass(eq=False)
class Multibody:
    """A group of things as one PyBullet body. It has `motors` if it has joints."""

    articulation: Articulation
    body: Body
    motors: Motors | None


class Multibodies:
    """Makes and removes the multibodies. A thing keeps its PyBullet id for as long as it is in the scene.

    Attributes:
        bodies: The back end's body of each thing. This class keeps the entries of bodies and robots up to date.
        by_root: Each multibody, by the thing that is its root. `root_of` has the root of every body and robot.
        robots: The robots that have joints.
        parts: For each link in PyBullet, the part that it is.
        order_token: The token of the checkpoint that last put the bodies in order, or None if a body has been made or
            removed since. `checkpoint.py` explains it.
        bodies_remade: How many things have had their PyBullet body removed, for good or to be made again.
    """

    def __init__(
        self, client: Client, state: WorldState, bodies: dict[str, Body], physics: Physics, warn: Warn
    ) -> None:
        self._client = client
        self._state = state
        self.bodies = bodies
        self._physics = physics
        self._warn = warn
        self.by_root: dict[str, Multibody] = {}
        self.root_of: dict[str, str] = {}
        self.robots: dict[str, DrivenRobot] = {}
        self.parts: dict[LinkId, Part] = {}
        self.order_token: object | None = None
        self.bodies_remade = 0
        # The thing that each body was made for. A name may pass to a new thing.
        self._things: dict[str, Thing] = {}
        self._ids: dict[str, int] = {}

    def link_id(self, part: Part) -> LinkId:
        thing, segment = part
        body = self.bodies[thing]
        return body.id, body.links[segment]

    def has_part(self, part: Part) -> bool:
        thing, segment = part
        return thing in self.root_of and segment in self.bodies[thing].links

    def on_robots(self) -> list[Body]:
        """Return the whole bodies that have a robot in them, or ride on one."""
        roots = {root for name, root in self.root_of.items() if self._state.robot_under(name)}
        return [self.by_root[root].body for root in self._state.things if root in roots]

    def add(self, articulation: Articulation) -> None:
        """Make the body of a new thing that is fixed to no other."""
        name = articulation.group.root
        self._install(articulation, self._new_body(articulation))
        self._ids[name] = self.bodies[name].id
        self._initialize(name)
        self.order_token = None

    def arrange(self, articulations: Mapping[str, Articulation], remade: Collection[str] = ()) -> list[str]:
        """Have exactly these multibodies, by their roots. Return the things whose bodies were made or removed.

        One that is there already is kept, unless its root is to be `remade`. A thing that stays keeps its motion.
        """
        stale = [
            root
            for root, old in self.by_root.items()
            if articulations.get(root) is not old.articulation or root in remade
        ]
        new = [
            articulation for root, articulation in articulations.items() if root in stale or root not in self.by_root
        ]
        if not stale and not new:
            return []
        old_names = [name for root in stale for name in self.by_root[root].articulation.group.names]
        staying = [name for name in old_names if self._state.things.get(name) is self._things[name]]
        kept = {name: Carryover(self.bodies[name]) for name in staying}
        old_ids = {self.bodies[name].id for name in old_names}
        constraints = carryover.constraints_on(self._client, old_ids, self._gears())

        self.bodies_remade += len(old_names)
        self._forget(stale, old_names, staying)
        new_names = self._make(new)
        for name in new_names:
            if name in kept:
                kept[name].restore(self.bodies[name], is_free=self._state.is_free(name))
            else:
                self._initialize(name)
        carryover.make_again(self._client, constraints, self._new_link_ids(kept), old_ids)
        self.order_token = None
        return [*old_names, *new_names]

    def _gears(self) -> list[int]:
        """Return the constraints that the motors made, as opposed to those of a script."""
        return [gear for multibody in self.by_root.values() if multibody.motors for gear in multibody.motors.gears]

    def _new_link_ids(self, kept: Mapping[str, Carryover]) -> dict[LinkId, LinkId]:
        """Map the ids that the links of these things had to those that they have now."""
        new_ids = {}
        for name, old in kept.items():
            for segment, old_id in old.link_ids.items():
                new_ids[old_id] = self.link_id((name, segment))
        return new_ids

    def place_reserves(self) -> None:
        """Put the reserve of each member where that member is."""
        for name, root in self.root_of.items():
            if name != root:
                carryover.place_reserve(self._ids[name], self.bodies[name])

    def _forget(self, roots: list[str], names: list[str], staying: list[str]) -> None:
        """Drop the records of these multibodies and their things. Free the ids of the things that are not staying."""
        for root in roots:
            del self.by_root[root]
        for name in names:
            del self.bodies[name], self.root_of[name], self._things[name]
            self.robots.pop(name, None)
            if name not in staying:
                carryover.free_id(self._client, self._ids.pop(name))
        self.parts = {link: (thing, segment) for link, (thing, segment) in self.parts.items() if thing in self.root_of}

    def _make(self, articulations: list[Articulation]) -> list[str]:
        """Make a body for each root and a reserve for each member, and return the names of these things."""
        by_root = {articulation.group.root: articulation for articulation in articulations}
        names = [name for articulation in articulations for name in articulation.group.names]
        # Ids are given out in the reverse order of their freeing, so each thing that had one gets it again.
        had_ids = [name for name in names if name in self._ids]
        for name in reversed(had_ids):
            carryover.free_id(self._client, self._ids[name])
        newcomers = [name for name in names if name not in self._ids]
        for name in had_ids + newcomers:
            if name in by_root:
                self._install(by_root[name], self._new_body(by_root[name]))
                self._ids[name] = self.bodies[name].id
            else:
                self._ids[name] = carryover.reserve_id(self._client)
        return names

    def _initialize(self, name: str) -> None:
        """Put a new thing where the state has it. A base that is not free is placed when it is read."""
        if name in self._state.drives:
            self.bodies[name].set_joints(self._state.drives[name].q)
        if self._state.is_free(name):
            self.bodies[name].place(self._state.mounts[name].placement.simulated)

    def _new_body(self, articulation: Articulation) -> Body:
        group = articulation.group
        root_segments = segments_of(self._state.things[group.root].mechanism)
        member_pairs = itertools.combinations(group.members, 2)
        can_members_meet = any(self.can_push(articulation, a, b) for a, b in member_pairs)
        return Body(
            self._client,
            articulation.mechanism,
            self._warn,
            dynamic=True,
            loose=group.is_free,
            root_segment_count=len(root_segments),
            collides_with_itself=can_members_meet,
        )

    def _install(self, articulation: Articulation, whole: Body) -> None:
        """Give the new body of a group its motors and its contact properties, and record each of its things."""
        group = articulation.group
        motors = Motors(whole, self._physics.step) if whole.axes else None
        self.by_root[group.root] = Multibody(articulation, whole, motors)
        contacts.make_physical(whole)
        for name, prefix in articulation.prefixes.items():
            thing = self._state.things[name]
            self._things[name] = thing
            body = whole if whole.mechanism is thing.mechanism else whole.component(thing.mechanism, prefix)
            self.bodies[name] = body
            self.root_of[name] = group.root
            self.parts |= {(body.id, index): (name, link) for link, index in body.links.items()}
            contacts.set_friction(body, thing.friction)
            is_payload = bool(thing.mass) and motors is not None
            if thing.category == "body" and (group.is_free or is_payload):
                contacts.make_loose(body)
            if motors and body.axes:
                gravity = np.array(self._physics.gravity)
                self.robots[name] = DrivenRobot(body, motors, articulation.columns[name], gravity)
        for warning in articulation.warnings:
            self._warn(warning)

    def can_push(self, articulation: Articulation, a: str, b: str) -> bool:
        """Whether two things in one multibody can move against each other, and neither carries the other."""
        state = self._state
        if state.carries(a, Address(b)) or state.carries(b, Address(a)):
            return False
        if a in state.drives or b in state.drives:
            return True
        base_a = articulation.prefixes[a] + state.things[a].mechanism.base_name
        base_b = articulation.prefixes[b] + state.things[b].mechanism.base_name
        return articulation.mechanism.joints_to(base_a) != articulation.mechanism.joints_to(base_b)
