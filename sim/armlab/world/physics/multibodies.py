"""The PyBullet bodies of a dynamic scene: one for each group of things that are fixed to each other."""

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
    articulation: Articulation
    body: Body
    motors: Motors | None


class Multibodies:
    """It keeps the entries of `bodies` for bodies and robots. A thing keeps its id for as long as it is there.

    Attributes:
        by_root: Each multibody, by the thing that is its root. `root_of` has the root of every body and robot.
        robots: The robots that have joints.
        parts: Whose each link is.
        layout: A token that is replaced whenever a PyBullet body is made or removed.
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
        self.layout = object()
        self.bodies_remade = 0
        self._things: dict[str, Thing] = {}
        self._ids: dict[str, int] = {}

    def link_id(self, part: Part) -> LinkId:
        body = self.bodies[part[0]]
        return body.id, body.links[part[1]]

    def add(self, articulation: Articulation) -> None:
        """A new thing that is fixed to no other."""
        name = articulation.group.root
        self._install(articulation, self._new_body(articulation))
        self._ids[name] = self.bodies[name].id
        self._begin(name)
        self.layout = object()

    def arrange(self, articulations: Mapping[str, Articulation], remade: Collection[str] = ()) -> list[str]:
        """Have just these multibodies, by their roots. Returns the things whose bodies were made or removed.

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
        gears = [gear for multibody in self.by_root.values() if multibody.motors for gear in multibody.motors.gears]
        constraints = carryover.constraints_on(self._client, old_ids, gears)

        self.bodies_remade += len(old_names)
        self._forget(stale, old_names, staying)
        new_names = self._make(new)
        for name in new_names:
            if name in kept:
                kept[name].restore(self.bodies[name], is_free=self._state.is_free(name))
            else:
                self._begin(name)
        moved = {was: self.link_id((name, link)) for name in kept for link, was in kept[name].link_ids.items()}
        carryover.make_again(self._client, constraints, moved, old_ids)
        self.layout = object()
        return [*old_names, *new_names]

    def place_reserves(self) -> None:
        for name, root in self.root_of.items():
            if name != root:
                carryover.place_reserve(self._ids[name], self.bodies[name])

    def _forget(self, roots: list[str], names: list[str], staying: list[str]) -> None:
        for root in roots:
            del self.by_root[root]
        for name in names:
            del self.bodies[name], self.root_of[name], self._things[name]
            self.robots.pop(name, None)
            if name not in staying:
                carryover.free_id(self._client, self._ids.pop(name))
        self.parts = {link: part for link, part in self.parts.items() if part[0] in self.root_of}

    def _make(self, articulations: list[Articulation]) -> list[str]:
        """A body for each root and a reserve for each member. Returns their names."""
        by_root = {articulation.group.root: articulation for articulation in articulations}
        names = [name for articulation in articulations for name in articulation.group.names]
        # Ids are given out in the reverse order of their freeing, so each thing that had one gets it again.
        had_ids = [name for name in names if name in self._ids]
        for name in reversed(had_ids):
            carryover.free_id(self._client, self._ids[name])
        for name in sorted(names, key=lambda name: name not in had_ids):
            if name in by_root:
                self._install(by_root[name], self._new_body(by_root[name]))
                self._ids[name] = self.bodies[name].id
            else:
                self._ids[name] = carryover.reserve_id(self._client)
        return names

    def _begin(self, name: str) -> None:
        """Put a new thing where the state has it. A base that is not free is placed when it is read."""
        if drive := self._state.drives.get(name):
            self.bodies[name].set_joints(drive.q)
        if self._state.is_free(name):
            self.bodies[name].place(self._state.mounts[name].placement.simulated)

    def _new_body(self, articulation: Articulation) -> Body:
        group = articulation.group
        pairs = itertools.combinations(group.members, 2)
        return Body(
            self._client,
            articulation.mechanism,
            self._warn,
            dynamic=True,
            loose=group.is_free,
            own=len(segments_of(self._state.things[group.root].mechanism)),
            collides_with_itself=any(self.can_push(articulation, *pair) for pair in pairs),
        )

    def _install(self, articulation: Articulation, whole: Body) -> None:
        group = articulation.group
        motors = Motors(whole, self._physics.step) if whole.axes else None
        self.by_root[group.root] = Multibody(articulation, whole, motors)
        contacts.make_physical(whole)
        for name, prefix in articulation.prefixes.items():
            thing = self._things[name] = self._state.things[name]
            body = whole if whole.mechanism is thing.mechanism else whole.part(thing.mechanism, prefix)
            self.bodies[name] = body
            self.root_of[name] = group.root
            self.parts |= {(body.id, index): (name, link) for link, index in body.links.items()}
            contacts.set_friction(body, thing.friction)
            if thing.category == "body" and (group.is_free or (thing.mass and motors)):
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
        bases = [articulation.prefixes[name] + state.things[name].mechanism.base_name for name in (a, b)]
        joints = [articulation.mechanism.joints_to(base) for base in bases]
        return a in state.drives or b in state.drives or joints[0] != joints[1]
