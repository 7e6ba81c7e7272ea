"""The components of dynamic physics that belong to one connection to PyBullet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from armlab.bullet import contacts
from armlab.bullet.contact_points import contact_points
from armlab.bullet.simulation import Simulation
from armlab.spatial.arrays import Array
from armlab.world.physics.contact_filter import ContactFilter
from armlab.world.physics.contact_forces import ContactForces
from armlab.world.physics.floor import Floor
from armlab.world.physics.grips import Grips
from armlab.world.physics.hull_contacts import HullContacts
from armlab.world.physics.multibodies import Multibodies
from armlab.world.physics.pushes import Pushes
from armlab.world.state import WorldState


@dataclass(eq=False)
class Engine:
    """PyBullet's world, and the components that keep a record of it. A checkpoint saves something of each.

    Attributes:
        last_torques: For each robot, its motors' torques (n,) in the last time step. These outlast the motors, which
            are made again with their body. The mapping is replaced and never altered, so a checkpoint may share it.
    """

    state: WorldState
    simulation: Simulation
    multibodies: Multibodies
    filter: ContactFilter
    hulls: HullContacts
    pushes: Pushes
    grips: Grips
    floor: Floor
    contact_forces: ContactForces
    last_torques: Mapping[str, Array] = field(default_factory=dict)

    def forget_removed(self) -> None:
        """Drop the records of things that are gone, so that they do not pass to new things of the same names."""
        things = self.state.things
        self.last_torques = {name: torques for name, torques in self.last_torques.items() if name in things}
        self.hulls.keep_only(things)
        self.pushes.keep_only(things)
        self.contact_forces.forget_regrouped()

    def forget_motion(self, robot: str) -> None:
        """Drop the records of a robot's motors, after its joints have jumped."""
        self.contact_forces.forget(self.state.carried_by(robot))
        if robot in self.multibodies.robots:
            self.multibodies.robots[robot].motors.forget()
        self.last_torques = {name: torques for name, torques in self.last_torques.items() if name != robot}

    def unsettled(self, *, has_gravity: bool) -> set[str]:
        """Return the free bodies that move, have no support or lie on what can move, and all that is fixed to them."""
        self.contact_forces.keep()
        self.simulation.find_contacts()
        multibodies = self.multibodies
        moving = set()
        for name in filter(self.state.is_free, self.state.things):
            if not contacts.is_at_rest(multibodies.bodies[name], needs_support=has_gravity):
                moving.add(name)
        carriers = [root for root in multibodies.by_root if root in moving or self._can_be_moved(root)]
        # The list grows during the loop, which so climbs each stack of bodies.
        for carrier in carriers:
            for name in self._lying_on(carrier):
                if name not in moving:
                    moving.add(name)
                    carriers.append(name)
        # A body in a grip is taken to stay where the plan has it, until it slips.
        unplanned = {root for root in moving if not self.state.is_in_grip(root)}
        return {name for name, root in multibodies.root_of.items() if root in unplanned}

    def _can_be_moved(self, root: str) -> bool:
        return self.multibodies.by_root[root].motors is not None or self.state.is_carried(root)

    def _lying_on(self, root: str) -> list[str]:
        """Return the free bodies that lie on a multibody, by the contacts that were last found."""
        multibodies = self.multibodies
        body = multibodies.by_root[root].body
        found = []
        for point in filter(self.pushes.supports_other, contact_points(body.client, body.id)):
            part = multibodies.parts.get((point.other, point.other_link))
            if part:
                thing, _ = part
                found.append(multibodies.root_of[thing])
        return list(filter(self.state.is_free, found))
