"""Telling a robot's hand or load that strikes a loose body from one that merely touches it or bears it.

Under dynamic physics a body that is struck gives way, so the shapes never overlap. A push is therefore measured by how
far they would have: the sum, over the steps of a contact, of how fast the part closes in on the place where the body
would be if it went on with its support. More than `TOUCH` is a collision, as it is under kinematic physics.
"""

from __future__ import annotations

from collections.abc import Mapping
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
from armlab.world.state import Part, WorldState

# A body lies on a surface whose normal is within 45 degrees of the vertical. This is the cosine of that.
_UPRIGHT = 0.7
# A body that is let go just above a surface sinks in by less than this many metres when it lands.
_LANDING = 0.001


class PushMemory(NamedTuple):
    """Of the last step: how many metres each part has pushed each loose part, and which loose parts lie on which."""

    depths: Mapping[tuple[Part, Part], float]
    lying: frozenset[frozenset[Part]]


class Pushes:
    def __init__(self, state: WorldState, multibodies: Multibodies, physics: Physics) -> None:
        self._state = state
        self._multibodies = multibodies
        self._step = physics.step
        gravity = np.array(physics.gravity)
        self._up = -gravity / (norm(gravity) or 1.0)
        self.memory = PushMemory({}, frozenset())

    def contacts_on(self, bodies: list[Body], time: float) -> list[Contact]:
        """What pressed on these bodies in the step just made. Placed bases must still have their velocities."""
        parts = self._multibodies.parts
        found = []
        depths = {}
        lying = set()
        for body in bodies:
            pressing = [point for point in contact_points(body.client, body.id) if point.normal_force > 0]
            for patch in patches_of(pressing):
                point = max(patch, key=lambda point: point.normal_force)
                own = parts[body.id, point.link]
                other = parts.get((point.other, point.other_link))
                is_push = False
                if other and self._state.is_free(self._multibodies.root_of[other[0]]):
                    loose = self._multibodies.bodies[other[0]]
                    overlap = -(point.distance + body.padding[point.link] + loose.padding[point.other_link])
                    support = self._support_of(loose)
                    if self.bears(point) or (support and support.other == body.id):
                        lying.add(frozenset([own, other]))
                        is_push = overlap > _LANDING
                    else:
                        closing = self._closing_speed(body, loose, patch, support)
                        depths[own, other] = self.memory.depths.get((own, other), overlap) + closing * self._step
                        is_push = max(depths[own, other], overlap) > TOUCH
                found.append(Contact(time, own, other, is_push))
        if depths or lying or any(self.memory):
            self.memory = PushMemory(depths, frozenset(lying))
        return found

    def bears(self, point: ContactPoint) -> bool:
        """Whether the other body of a contact lies on this one. The normal points away from the other."""
        return bool(self._up @ point.normal < -_UPRIGHT)

    def _support_of(self, loose: Body) -> ContactPoint | None:
        """The hardest contact of a loose body with what it lies on, seen from that body."""
        points = contact_points(loose.client, loose.id)
        below = [point for point in points if point.normal_force > 0 and self._up @ point.normal > _UPRIGHT]
        return max(below, key=lambda point: point.normal_force, default=None)

    def _closing_speed(self, body: Body, loose: Body, patch: list[ContactPoint], support: ContactPoint | None) -> float:
        if support is None:
            # In the air, it is the speed that the blow has given the body.
            mass = sum(inertia.mass for inertia in loose.inertias.values())
            return sum(point.normal_force for point in patch) * self._step / mass
        place = np.array(patch[0].point)
        velocity = body.velocity_at(patch[0].link, place) - self._velocity_of(support, place)
        return float(-velocity @ patch[0].normal)

    def _velocity_of(self, support: ContactPoint, place: Array) -> Array:
        """The floor and a script's own bodies are taken to be at rest."""
        part = self._multibodies.parts.get((support.other, support.other_link))
        return self._multibodies.bodies[part[0]].velocity_at(support.other_link, place) if part else np.zeros(3)
