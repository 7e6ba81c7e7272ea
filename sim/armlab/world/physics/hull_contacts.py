"""Noticing when the physics presses on a mesh's convex hull at a point where the mesh itself is not."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.meshes import MeshForm
from armlab.errors import Warn
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import distances_between, link_solids
from armlab.spatial import Transform
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Part, PartPair, WorldState, are_among

# A contact this many metres from the mesh is a false one. PyBullet's hulls are a millimetre too thick anyway.
_FALSE_CONTACT_DISTANCE = 0.002
# A contact that lasts is measured again after this many time steps.
_STEPS_BETWEEN = 24


class HullMemory(NamedTuple):
    """The state of `HullContacts`, for a checkpoint.

    Attributes:
        pressed: The pairs of parts that have had a false contact.
        step_count: The number of time steps that have been watched.
        due_steps: For each pair that has been measured, the step count at which it is to be measured again.
    """

    pressed: frozenset[PartPair]
    step_count: int
    due_steps: Mapping[PartPair, int]


class HullContacts:
    """Watches the links that PyBullet has as hulls, and warns once for each pair of parts that has a false contact."""

    def __init__(self, state: WorldState, multibodies: Multibodies, time_step: float, warn: Warn) -> None:
        self._time_step = time_step
        self._state = state
        self._multibodies = multibodies
        self._warn = warn
        self._pressed: set[PartPair] = set()
        self._step_count = 0
        self._due_steps: dict[PartPair, int] = {}
        # Each body that has hulls, with the indices of those links.
        self._watched: list[tuple[Body, set[int]]] = []

    def has_pressed(self, a: Part, b: Part) -> bool:
        """Whether two parts have had a false contact."""
        return frozenset([a, b]) in self._pressed

    def memory(self) -> HullMemory:
        return HullMemory(frozenset(self._pressed), self._step_count, dict(self._due_steps))

    def recall(self, memory: HullMemory) -> None:
        self._pressed = set(memory.pressed)
        self._step_count = memory.step_count
        self._due_steps = dict(memory.due_steps)

    def keep_only(self, things: Collection[str]) -> None:
        self._pressed = {pair for pair in self._pressed if are_among(pair, things)}
        self._due_steps = {pair: step for pair, step in self._due_steps.items() if are_among(pair, things)}

    def begin(self) -> bool:
        """Prepare for a batch of time steps. Return whether `after_step` has anything to look for in them."""
        self._watched = []
        bodies = [multibody.body for multibody in self._multibodies.by_root.values()]
        if len(bodies) > 1:
            for body in bodies:
                links = {link for link, forms in body.forms.items() if MeshForm.HULLS in forms}
                if links:
                    self._watched.append((body, links))
        return bool(self._watched)

    def after_step(self) -> None:
        """Measure every contact point of the pairs that are due."""
        self._step_count += 1
        parts = self._multibodies.parts
        for body, links in self._watched:
            measured = []
            for link, other_link, point in contacts.pressed_points(body):
                if link not in links or other_link not in parts:
                    continue
                part = parts[body.id, link]
                other = parts[other_link]
                pair = frozenset([part, other])
                if pair not in self._pressed and self._due_steps.get(pair, 0) <= self._step_count:
                    measured.append(pair)
                    distance = self._distance_from_shapes(part, point)
                    if distance > _FALSE_CONTACT_DISTANCE:
                        self._pressed.add(pair)
                        self._warn_of(part, other, distance)
            self._due_steps |= dict.fromkeys(measured, self._step_count + _STEPS_BETWEEN)

    def _distance_from_shapes(self, part: Part, point: tuple[float, ...]) -> float:
        """Return the distance in metres of a contact point in the world from the true shapes of a part.

        The point is from the start of the time step. A link has moved on since then, unless it is on a base that is
        still to be placed, so the nearer of both cases counts.
        """
        thing, segment_name = part
        body = self._multibodies.bodies[thing]
        solids_by_segment = link_solids(body.mechanism).solids
        solids = next(solids for segment, solids in solids_by_segment.items() if segment.name == segment_name)
        link = body.links[segment_name]
        at_start = np.array(point)
        at_end = at_start + self._time_step * body.velocity_at(link, at_start)
        T_link_world = body.pose(link).inverse()
        points = [(POINT, (T_link_world @ Transform.from_position(at)).matrix) for at in (at_start, at_end)]
        return float(distances_between([solids], [points])[0, 0])

    def _warn_of(self, part: Part, other: Part, distance: float) -> None:
        self._warn(
            f"dynamic physics has {self._name(part)} as its convex hull, and {self._name(other)} presses on that hull "
            f"{distance * 1000:.2g} mm from the mesh itself. Give it as several convex shapes to have the true contact"
        )

    def _name(self, part: Part) -> str:
        thing, segment = part
        return f"{thing}.{segment}" if thing in self._state.drives else thing
