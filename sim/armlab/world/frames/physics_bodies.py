"""The PyBullet bodies of a dynamic scene: one for each group of things that are fixed to each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from armlab.bullet import carryover, contacts
from armlab.bullet.body import Body
from armlab.bullet.contacts import LinkId
from armlab.bullet.motors import Motors
from armlab.errors import Warn
from armlab.formats.scenario.settings import Physics
from armlab.kinematics.dynamics import tree_dynamics
from armlab.kinematics.kernel import DynamicsKernel
from armlab.kinematics.segments import segments_of
from armlab.spatial.arrays import Array
from armlab.world.frames.articulation import Articulation, Group, groups_in
from armlab.world.frames.simulated import SimulatedFrames
from armlab.world.state import Address

# A thing's name, and that of one of its segments.
Part = tuple[str, str]


@dataclass(eq=False)
class Multibody:
    articulation: Articulation
    body: Body
    motors: Motors | None


class DrivenRobot:
    """One robot of a multibody, as its controller sees it. Joint values are for all of its joints."""

    def __init__(self, body: Body, motors: Motors, columns: slice, gravity: Array) -> None:
        self.body, self.motors, self.columns = body, motors, columns
        self._gravity, whole = gravity, motors.body
        self._leaders, self._scales = whole.leaders[columns], whole.scales[whole.leaders[columns]]
        self.fixed_gravity: Array | None = None

    def state(self) -> tuple[Array, Array]:
        """The values and the velocities."""
        state = np.array(self.motors.state)
        if self.motors.is_direct:
            return state[self.columns], state[len(state) // 2 :][self.columns]
        values, rates = state.reshape(2, -1).take(self._leaders, 1) / self._scales
        return values, rates

    @cached_property
    def dynamics(self) -> DynamicsKernel:
        """Of the robot alone."""
        body, index = self.body, self.body.mechanism.index
        inertias = [body.inertias[body.links[segment.name]] for segment in body.segments]
        return tree_dynamics(
            body.segments, inertias, lambda _, amount: (index[str(amount.joint)], amount.scale), len(index)
        )

    def gravity(self) -> Array:
        """In the axes of its base. `fixed_gravity` stands in while that cannot move."""
        return self._gravity @ self.body.pose().rotation.matrix if self.fixed_gravity is None else self.fixed_gravity

    def loaded_gravity_torques(self, state: tuple[float, ...]) -> Array:
        """With all that it carries, in one of the motors' states."""
        whole, feedforward = self.motors.body, self.motors.feedforward
        holding = feedforward.dynamics.holding(
            np.array(state[: len(whole.axes)]), self._gravity @ whole.pose().rotation.matrix
        )
        torques: Array = (holding @ feedforward.coupling)[self.columns]
        return torques


class PhysicsBodies:
    """It keeps `tree.bodies` up to date. A thing that is part of another's body keeps its own id in reserve.

    Attributes:
        multibodies: By their roots. `root_of` has the root of every body and robot.
        parts: Whose each link is.
    """

    def __init__(self, tree: SimulatedFrames, physics: Physics, warn: Warn) -> None:
        self._tree, self._physics, self._warn = tree, physics, warn
        self.multibodies: dict[str, Multibody] = {}
        self.robots: dict[str, DrivenRobot] = {}
        self.root_of: dict[str, str] = {}
        self.parts: dict[LinkId, Part] = {}
        self._ids: dict[str, int] = {}
        self._filter = contacts.CollisionFilter(tree.client)
        self._spared: list[tuple[Part, Part]] = []
        self._parting: set[tuple[str, str]] = set()

    def add(self, name: str, group: Group, time: float) -> None:
        """A thing that has just been given a body of its own."""
        self._ids[name] = self._tree.bodies[name].id
        self._install(Articulation(self._tree, group, time), self._tree.bodies[name])

    def regroup(self, time: float) -> list[str]:
        """Make anew the bodies whose groups have changed. Returns the things in them."""
        tree, client, old = self._tree, self._tree.client, self.multibodies
        groups = groups_in(tree)
        changed = [group for root, group in groups.items() if root not in old or old[root].articulation.group != group]
        names = [name for group in changed for name in group.names]
        if not names:
            return []
        articulations = [Articulation(tree, group, time) for group in changed]
        kept = {name: carryover.Carryover(tree.bodies[name]) for name in names}
        gears = [gear for one in old.values() if one.motors for gear in one.motors.gears]
        constraints = carryover.constraints_on(client, {tree.bodies[name].id for name in names}, gears)
        # PyBullet gives a new body the id that was freed last.
        for name in [name for name in names if old.pop(name, None) and name not in groups]:
            client.removeBody(self._ids[name])
            client.createMultiBody(0, useMaximalCoordinates=True)
        self.parts = {link: part for link, part in self.parts.items() if part[0] not in kept}
        for articulation in articulations:
            client.removeBody(self._ids[articulation.group.root])
            self._install(articulation, self._body(articulation))
            for name in articulation.group.names:
                kept[name].restore(tree.bodies[name], is_free=articulation.group.is_free and name in groups)
        moved = {was: self.link_id((name, link)) for name in names for link, was in kept[name].link_ids.items()}
        carryover.make_again(client, constraints, moved)
        self._apply_filter()
        return names

    def _body(self, articulation: Articulation) -> Body:
        group, tree = articulation.group, self._tree
        return Body(
            tree.client,
            articulation.mechanism,
            self._warn,
            dynamic=True,
            loose=group.is_free,
            own=len(segments_of(tree.state.things[group.root].mechanism)),
            collides_with_itself=any(
                self._may_meet(articulation, *pair) for pair in itertools.combinations(group.members, 2)
            ),
        )

    def _install(self, articulation: Articulation, whole: Body) -> None:
        tree, group = self._tree, articulation.group
        motors = Motors(whole, self._physics.step) if whole.axes else None
        self.multibodies[group.root] = Multibody(articulation, whole, motors)
        contacts.make_physical(whole)
        for name, prefix in articulation.prefixes.items():
            thing = tree.state.things[name]
            body = tree.bodies[name] = (
                whole if whole.mechanism is thing.mechanism else whole.part(thing.mechanism, prefix)
            )
            self.root_of[name] = group.root
            self.parts |= {(body.id, index): (name, link) for link, index in body.links.items()}
            contacts.set_friction(body, thing.friction)
            if thing.category == "body" and (group.is_free or (thing.mass and motors)):
                contacts.make_loose(body)
            if motors and body.axes:
                self.robots[name] = DrivenRobot(
                    body, motors, articulation.columns[name], np.array(self._physics.gravity)
                )
        for warning in articulation.warnings:
            self._warn(warning)

    def link_id(self, part: Part) -> LinkId:
        body = self._tree.bodies[part[0]]
        return body.id, body.links[part[1]]

    def place_reserves(self) -> None:
        """For a script that still holds the id which a body had before it was picked up."""
        for name, root in self.root_of.items():
            if name != root:
                body = self._tree.bodies[name]
                body.client.resetBasePositionAndOrientation(
                    self._ids[name], *body.client.getLinkState(body.id, body.base, computeForwardKinematics=True)[:2]
                )

    def spare(self, pairs: list[tuple[Part, Part]]) -> None:
        """Keep the physics from pushing these apart."""
        if pairs != self._spared:
            self._spared = pairs
            self._apply_filter()

    def let_part(self, robot: str, body: str) -> None:
        """A hand that has let go of a body may overlap it, and would push it out."""
        self._parting.add((robot, body))

    def note_parted(self) -> None:
        bodies = self._tree.bodies
        if parted := {(a, b) for a, b in self._parting if not contacts.are_near(bodies[a], bodies[b], 1e-3)}:
            self._parting -= parted
            self._apply_filter()

    def _apply_filter(self) -> None:
        pairs = [(self.link_id(a), self.link_id(b)) for a, b in self._spared]
        self._filter.set_apart([*pairs, *(pair for names in self._things_apart() for pair in self._link_pairs(*names))])

    def _things_apart(self) -> Iterator[tuple[str, str]]:
        yield from self._parting
        for one in self.multibodies.values():
            articulation, group = one.articulation, one.articulation.group
            yield from itertools.product(group.riders, group.names)
            if one.body.collides_with_itself:
                pairs = itertools.combinations_with_replacement(group.names, 2)
                yield from (pair for pair in pairs if not self._may_meet(articulation, *pair))

    def _link_pairs(self, a: str, b: str) -> Iterable[tuple[LinkId, LinkId]]:
        ours, theirs = (
            [(body.id, link) for link in body.solid_links] for body in map(self._tree.bodies.__getitem__, (a, b))
        )
        return [(one, other) for one in ours for other in theirs if one != other]

    def _may_meet(self, articulation: Articulation, a: str, b: str) -> bool:
        """Whether two things in one body can move against each other, and neither carries the other."""
        tree, mechanism = self._tree, articulation.mechanism
        if any(frame.thing == one for one, other in ((a, b), (b, a)) for frame in tree.carriers(Address(other))):
            return False
        bases = [articulation.prefixes[name] + tree.state.things[name].mechanism.base_name for name in (a, b)]
        return a in tree.state.drives or b in tree.state.drives or len(set(map(mechanism.joints_to, bases))) > 1
