"""Telling a robot's hand or load that strikes a loose body from one that merely touches it or supports it.

Under dynamic physics a body that is struck gives way, so the shapes never overlap. A push is therefore measured by how
far they would have overlapped, which is called its depth. In each time step of a contact the depth grows by the step
times the closing speed: the speed of the robot's part towards the body, if that went on with its support. A depth of
more than `TOUCH` is a collision, as it is under kinematic physics.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.contact_points import ContactPoint, contact_points, patches_of
from armlab.formats.scenario.settings import Physics
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.collisions.allowed_collisions import TOUCH
from armlab.world.outcome import Contact
from armlab.world.payload import hand_segments
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Part, PartPair, WorldState, are_among

# A body lies on a surface whose normal is within 45 degrees of the vertical. This is the cosine of that.
_UPRIGHT = 0.7
# A body that is let go just above a surface sinks in by less than this many metres when it lands.
_LANDING_DEPTH = 0.001


class PushMemory(NamedTuple):
    """The contacts of robots with loose bodies in the last time step.

    Attributes:
        depths: The depth of each push in metres, by the part that pushes and the loose part.
        lying: The pairs in which the loose part lies on the other.
    """

    depths: Mapping[tuple[Part, Part], float]
    lying: frozenset[PartPair]


_NO_CONTACT = PushMemory({}, frozenset())


class Pushes:
    """Reads the contacts on robots after each time step, and decides which of them are pushes."""

    def __init__(self, state: WorldState, multibodies: Multibodies, physics: Physics) -> None:
        self._state = state
        self._multibodies = multibodies
        self._time_step = physics.step
        gravity = np.array(physics.gravity)
        strength = norm(gravity)
        # Without gravity there is no up, and nothing lies on anything.
        self._up = -gravity / strength if strength else np.zeros(3)
        self.memory = _NO_CONTACT

    def keep_only(self, things: Collection[str]) -> None:
        depths = {pair: depth for pair, depth in self.memory.depths.items() if are_among(pair, things)}
        lying = frozenset(pair for pair in self.memory.lying if are_among(pair, things))
        self.memory = PushMemory(depths, lying)

    def contacts_on(self, bodies: list[Body], time: float) -> list[Contact]:
        """Return the contacts on these bodies in the step just made. Placed bases must still have their velocities."""
        parts = self._multibodies.parts
        before = self.memory
        self.memory = _NO_CONTACT
        found = []
        for body in bodies:
            # A patch is the contact points between one pair of links.
            for patch in patches_of(contact_points(body.client, body.id)):
                deepest = min(patch, key=lambda point: point.distance)
                part = parts[body.id, deepest.link]
                other = parts.get((deepest.other, deepest.other_link))
                if other and (self._grips(part, other) or self._grips(other, part)):
                    continue
                is_pressed = any(point.normal_force > 0 for point in patch)
                if other and self._state.is_free(self._multibodies.root_of[other[0]]):
                    # Bodies that fly apart can be deep in each other with no force between them.
                    if is_pressed or self._overlap(body, other, deepest) > TOUCH:
                        is_push = self._follow_contact(body, part, other, patch, before)
                        found.append(Contact(time, part, other, is_push))
                elif is_pressed:
                    found.append(Contact(time, part, other, False))
        return found

    def _grips(self, part: Part, other: Part) -> bool:
        """Whether one part is of a robot's hand, and the other of the body that this hand grips."""
        drive = self._state.drives.get(part[0])
        return drive is not None and drive.gripped == other[0] and part[1] in hand_segments(drive.mechanism)

    def supports_other(self, point: ContactPoint) -> bool:
        """Whether the other body of a contact lies on this one. The normal points away from the other."""
        return bool(self._up @ point.normal < -_UPRIGHT)

    def _follow_contact(
        self, body: Body, part: Part, loose_part: Part, patch: list[ContactPoint], before: PushMemory
    ) -> bool:
        """Add the contact of a part of `body` with a loose part to the memory, and return whether it is a push."""
        pair = (part, loose_part)
        loose = self._multibodies.bodies[loose_part[0]]
        deepest = min(patch, key=lambda point: point.distance)
        overlap = self._overlap(body, loose_part, deepest)
        support = self._support_of(loose)
        if self.supports_other(deepest) or (support and support.other == body.id):
            self.memory = self.memory._replace(lying=self.memory.lying | {frozenset(pair)})
            return overlap > _LANDING_DEPTH
        if support:
            closing_speed = self._closing_speed(body, deepest, support)
        else:
            # In the air, it is the speed that the blow has given the body.
            force = sum(point.normal_force for point in patch)
            mass = sum(inertia.mass for inertia in loose.inertias.values())
            closing_speed = force * self._time_step / mass
        previous_depth = before.depths.get(pair, overlap)
        depth = max(previous_depth + closing_speed * self._time_step, overlap)
        self.memory = self.memory._replace(depths={**self.memory.depths, pair: depth})
        return depth > TOUCH

    def _overlap(self, body: Body, other: Part, point: ContactPoint) -> float:
        """Return how many metres the true shapes overlap at a contact point, without the padding that PyBullet adds."""
        other_body = self._multibodies.bodies[other[0]]
        padding = body.padding[point.link] + other_body.padding[point.other_link]
        return -(point.distance + padding)

    def _support_of(self, loose: Body) -> ContactPoint | None:
        """Return the hardest contact of a loose body with what it lies on, seen from that body."""
        points = contact_points(loose.client, loose.id)
        below = [point for point in points if point.normal_force > 0 and self._up @ point.normal > _UPRIGHT]
        return max(below, key=lambda point: point.normal_force, default=None)

    def _closing_speed(self, body: Body, point: ContactPoint, support: ContactPoint) -> float:
        """Return the speed of `body` into a contact, relative to the support of the loose body that it touches."""
        position = np.array(point.point)
        velocity = body.velocity_at(point.link, position) - self._support_velocity(support, position)
        return float(-velocity @ point.normal)

    def _support_velocity(self, support: ContactPoint, position: Array) -> Array:
        """Return a support's velocity at a position in the world. The floor and a script's bodies count as at rest."""
        part = self._multibodies.parts.get((support.other, support.other_link))
        if part is None:
            return np.zeros(3)
        return self._multibodies.bodies[part[0]].velocity_at(support.other_link, position)
