"""Telling a robot's hand or load that strikes a loose body from one that merely touches it or bears it.

Under dynamic physics a body that is struck gives way, so the shapes never overlap. A push is therefore measured by how
far they would have: the sum, over the steps of a contact, of how fast the part closes in on the place where the body
would be if it went on with its support. More than `TOUCH` is a collision, as it is under kinematic physics.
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
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Part, WorldState, are_among

# A body lies on a surface whose normal is within 45 degrees of the vertical. This is the cosine of that.
_UPRIGHT = 0.7
# A body that is let go just above a surface sinks in by less than this many metres when it lands.
_LANDING = 0.001


class PushMemory(NamedTuple):
    """Of the last step: how many metres each part has pushed each loose part, and which loose parts lie on which."""

    depths: Mapping[tuple[Part, Part], float]
    lying: frozenset[frozenset[Part]]


_NO_CONTACT = PushMemory({}, frozenset())


class Pushes:
    def __init__(self, state: WorldState, multibodies: Multibodies, physics: Physics) -> None:
        self._state = state
        self._multibodies = multibodies
        self._step = physics.step
        gravity = np.array(physics.gravity)
        self._up = -gravity / (norm(gravity) or 1.0)
        self.memory = _NO_CONTACT

    def keep_only(self, things: Collection[str]) -> None:
        depths = {pair: depth for pair, depth in self.memory.depths.items() if are_among(pair, things)}
        self.memory = PushMemory(depths, frozenset(pair for pair in self.memory.lying if are_among(pair, things)))

    def contacts_on(self, bodies: list[Body], time: float) -> list[Contact]:
        """What pressed on these bodies in the step just made. Placed bases must still have their velocities."""
        parts = self._multibodies.parts
        before = self.memory
        if before.depths or before.lying:
            self.memory = _NO_CONTACT
        found = []
        for body in bodies:
            for patch in patches_of(contact_points(body.client, body.id)):
                deepest = min(patch, key=lambda point: point.distance)
                own = parts[body.id, deepest.link]
                other = parts.get((deepest.other, deepest.other_link))
                is_pressed = any(point.normal_force > 0 for point in patch)
                if other and self._state.is_free(self._multibodies.root_of[other[0]]):
                    # Bodies that fly apart can be deep in each other with no force between them.
                    if is_pressed or self._overlap(body, other, deepest) > TOUCH:
                        found.append(Contact(time, own, other, self._is_push(body, (own, other), patch, before)))
                elif is_pressed:
                    found.append(Contact(time, own, other, False))
        return found

    def _is_push(self, body: Body, pair: tuple[Part, Part], patch: list[ContactPoint], before: PushMemory) -> bool:
        """Of the contact points of a part of `body` with a loose part. It adds the pair to the memory."""
        loose = self._multibodies.bodies[pair[1][0]]
        deepest = min(patch, key=lambda point: point.distance)
        overlap = self._overlap(body, pair[1], deepest)
        support = self._support_of(loose)
        if self.bears(deepest) or (support and support.other == body.id):
            self.memory = self.memory._replace(lying=self.memory.lying | {frozenset(pair)})
            return overlap > _LANDING
        if support:
            closing_speed = self._closing_speed(body, deepest, support)
        else:
            # In the air, it is the speed that the blow has given the body.
            force = sum(point.normal_force for point in patch)
            closing_speed = force * self._step / sum(inertia.mass for inertia in loose.inertias.values())
        depth = max(before.depths.get(pair, overlap) + closing_speed * self._step, overlap)
        self.memory = self.memory._replace(depths={**self.memory.depths, pair: depth})
        return depth > TOUCH

    def _overlap(self, body: Body, other: Part, point: ContactPoint) -> float:
        """Of the true shapes, in metres."""
        padding = body.padding[point.link] + self._multibodies.bodies[other[0]].padding[point.other_link]
        return -(point.distance + padding)

    def bears(self, point: ContactPoint) -> bool:
        """Whether the other body of a contact lies on this one. The normal points away from the other."""
        return bool(self._up @ point.normal < -_UPRIGHT)

    def _support_of(self, loose: Body) -> ContactPoint | None:
        """The hardest contact of a loose body with what it lies on, seen from that body."""
        points = contact_points(loose.client, loose.id)
        below = [point for point in points if point.normal_force > 0 and self._up @ point.normal > _UPRIGHT]
        return max(below, key=lambda point: point.normal_force, default=None)

    def _closing_speed(self, body: Body, point: ContactPoint, support: ContactPoint) -> float:
        place = np.array(point.point)
        velocity = body.velocity_at(point.link, place) - self._velocity_of(support, place)
        return float(-velocity @ point.normal)

    def _velocity_of(self, support: ContactPoint, place: Array) -> Array:
        """The floor and a script's own bodies are taken to be at rest."""
        part = self._multibodies.parts.get((support.other, support.other_link))
        return self._multibodies.bodies[part[0]].velocity_at(support.other_link, place) if part else np.zeros(3)
