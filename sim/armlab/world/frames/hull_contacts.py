"""Noticing when the physics presses on a mesh's convex hull where the mesh itself is not."""

from __future__ import annotations

from armlab.bullet import contacts
from armlab.bullet.meshes import Form
from armlab.errors import Warn
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import gaps_between, link_solids
from armlab.spatial import Transform
from armlab.world.frames.physics_bodies import Part, PhysicsBodies
from armlab.world.frames.simulated import SimulatedFrames

# PyBullet's hulls are a millimetre too fat anyway.
_MATTERS = 0.002
# A contact that lasts is looked at again after this many steps.
_STEPS_BETWEEN = 24


class HullContacts:
    """`pressed` has the pairs of parts of which that has been said."""

    def __init__(self, tree: SimulatedFrames, physical: PhysicsBodies, warn: Warn) -> None:
        self._tree, self._physical, self._warn = tree, physical, warn
        self.pressed: set[frozenset[Part]] = set()
        self._steps, self._looked_at = 0, dict[frozenset[Part], int]()
        self._watched: list[tuple[int, set[int]]] = []

    def begin(self) -> bool:
        """Whether there is anything to look for in the steps to come."""
        bodies = [one.body for one in self._physical.multibodies.values()]
        hulls = [(body.id, {link for link, forms in body.forms.items() if Form.HULLS in forms}) for body in bodies]
        self._watched = [(body, links) for body, links in hulls if links and len(bodies) > 1]
        return bool(self._watched)

    def after_step(self) -> None:
        self._steps += 1
        parts = self._physical.parts
        for body, links in self._watched:
            due = []
            for link, other, point in contacts.pressed_points(self._tree.client, body):
                if link in links and other in parts:
                    pair = frozenset([parts[body, link], parts[other]])
                    if pair not in self.pressed and self._looked_at.get(pair, 0) <= self._steps:
                        due.append(pair)
                        self._look(parts[body, link], parts[other], point)
            self._looked_at |= dict.fromkeys(due, self._steps + _STEPS_BETWEEN)

    def _look(self, own: Part, other: Part, point: tuple[float, ...]) -> None:
        body, state = self._tree.bodies[own[0]], self._tree.state
        solids = next(placed for s, placed in link_solids(body.mechanism).solids.items() if s.name == own[1])
        T_link_point = body.pose(body.links[own[1]]).inverse() @ Transform.from_position(point)
        if (gap := float(gaps_between([solids], [[(POINT, T_link_point.matrix)]])[0, 0])) > _MATTERS:
            self.pressed.add(frozenset([own, other]))
            name, other_name = (".".join(part) if part[0] in state.drives else part[0] for part in (own, other))
            self._warn(
                f"dynamic physics has {name} as its convex hull, and {other_name} presses on that hull "
                f"{gap * 1000:.2g} mm from the mesh itself. Give it as several convex shapes to have the true contact"
            )
