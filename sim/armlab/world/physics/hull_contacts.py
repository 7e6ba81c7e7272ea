"""Noticing when the physics presses on a mesh's convex hull where the mesh itself is not."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.meshes import MeshForm
from armlab.errors import Warn
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import gaps_between, link_solids
from armlab.spatial import Transform
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Part, WorldState, are_among

# PyBullet's hulls are a millimetre too fat anyway.
_MATTERS = 0.002
# A contact that lasts is looked at again after this many steps.
_STEPS_BETWEEN = 24


class HullMemory(NamedTuple):
    """The pairs of parts of which it has been said, the count of steps, and the step at which each pair is due."""

    pressed: frozenset[frozenset[Part]]
    steps: int
    due: Mapping[frozenset[Part], int]


class HullContacts:
    """It says so once for each pair of parts."""

    def __init__(self, state: WorldState, multibodies: Multibodies, warn: Warn) -> None:
        self._state = state
        self._multibodies = multibodies
        self._warn = warn
        self._pressed: set[frozenset[Part]] = set()
        self._steps = 0
        self._looked_at: dict[frozenset[Part], int] = {}
        self._watched: list[tuple[Body, set[int]]] = []

    def has_pressed(self, a: Part, b: Part) -> bool:
        return frozenset([a, b]) in self._pressed

    def memory(self) -> HullMemory:
        return HullMemory(frozenset(self._pressed), self._steps, dict(self._looked_at))

    def recall(self, memory: HullMemory) -> None:
        self._pressed = set(memory.pressed)
        self._steps = memory.steps
        self._looked_at = dict(memory.due)

    def keep_only(self, things: Collection[str]) -> None:
        self._pressed = {pair for pair in self._pressed if are_among(pair, things)}
        self._looked_at = {pair: step for pair, step in self._looked_at.items() if are_among(pair, things)}

    def begin(self) -> bool:
        """Whether there is anything to look for in the steps to come."""
        bodies = [one.body for one in self._multibodies.by_root.values()]
        hulls = [(body, {link for link, forms in body.forms.items() if MeshForm.HULLS in forms}) for body in bodies]
        self._watched = [(body, links) for body, links in hulls if links and len(bodies) > 1]
        return bool(self._watched)

    def after_step(self) -> None:
        self._steps += 1
        parts = self._multibodies.parts
        for body, links in self._watched:
            due = []
            for link, other, point in contacts.pressed_points(body):
                if link in links and other in parts:
                    pair = frozenset([parts[body.id, link], parts[other]])
                    if pair not in self._pressed and self._looked_at.get(pair, 0) <= self._steps:
                        due.append(pair)
                        self._look(parts[body.id, link], parts[other], point)
            self._looked_at |= dict.fromkeys(due, self._steps + _STEPS_BETWEEN)

    def _look(self, own: Part, other: Part, point: tuple[float, ...]) -> None:
        body = self._multibodies.bodies[own[0]]
        state = self._state
        solids = next(placed for s, placed in link_solids(body.mechanism).solids.items() if s.name == own[1])
        T_link_point = body.pose(body.links[own[1]]).inverse() @ Transform.from_position(point)
        if (gap := float(gaps_between([solids], [[(POINT, T_link_point.matrix)]])[0, 0])) > _MATTERS:
            self._pressed.add(frozenset([own, other]))
            name, other_name = (".".join(part) if part[0] in state.drives else part[0] for part in (own, other))
            self._warn(
                f"dynamic physics has {name} as its convex hull, and {other_name} presses on that hull "
                f"{gap * 1000:.2g} mm from the mesh itself. Give it as several convex shapes to have the true contact"
            )
