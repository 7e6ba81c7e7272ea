"""Two things about friction on loose bodies that PyBullet gets wrong, put right after each step."""

from __future__ import annotations

from collections.abc import Sequence

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.contacts import LinkId
from armlab.spatial import Transform
from armlab.spatial.vectors import cross
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import WorldState


class Friction:
    """A loose body is taken to lie on whatever presses on it hardest."""

    def __init__(self, state: WorldState, multibodies: Multibodies, step: float) -> None:
        self._state = state
        self._bodies = multibodies.bodies
        self._multibodies = multibodies
        self._step = step
        self._free: dict[int, str] = {}
        self._poses: dict[LinkId, Transform] = {}
        self._must_match = False

    def begin(self) -> bool:
        """Before some steps. Returns whether there is any loose body."""
        things = self._state.things
        self._free = {self._bodies[name].id: name for name in things if self._state.is_free(name)}
        self._must_match = sum(thing.friction is not None for thing in things.values()) > 1
        return bool(self._free)

    def after_step(self, moving: Sequence[Body]) -> None:
        """`moving` are the bodies that motors or a plan move, before any is placed anew."""
        before, self._poses = self._poses, {}
        for body in moving:
            for link in {link for link, (other, _), _ in contacts.pressing(body) if other in self._free}:
                pose = self._poses[body.id, link] = body.pose(link)
                if (body.id, link) in before:
                    self._keep_in_place(body, link, pose @ before[body.id, link].inverse())
        for name in self._free.values() if self._must_match else ():
            self._match(name)

    def _keep_in_place(self, table: Body, link: int, motion: Transform) -> None:
        """Friction gives a body the velocity of a turntable, and a step along that tangent leads outwards.

        So what lies on a link, directly or in a stack, is moved by as much as the link's own point left its tangent.
        """
        for body in self._lying_on(table, link):
            center, linear, angular = body.twist(body.base)
            carried = motion.apply(center)
            inwards = self._step * table.velocity_at(link, carried) - (carried - center)
            if inwards @ inwards > 1e-20:
                # That is for the step to come, and at its end. The step just made lies 4/3 of its turn further back.
                inwards -= 4 / 3 * self._step * cross(table.twist(link)[2], inwards)
                body.place(Transform.from_position(inwards) @ body.pose())
                body.set_base_twist(linear, angular)

    def _lying_on(self, table: Body, link: int | None) -> list[Body]:
        found = []
        for other in {other for own, (other, _), _ in contacts.pressing(table) if link in (None, own)} & set(
            self._free
        ):
            body = self._bodies[self._free[other]]
            support = self._support(body)
            if support and support[0] == table.id and link in (None, support[1]):
                found += [body, *self._lying_on(body, None)]
        return found

    def _support(self, body: Body) -> LinkId | None:
        forces: dict[LinkId, float] = {}
        for _, other, force in contacts.pressing(body):
            forces[other] = forces.get(other, 0.0) + force
        return max(forces, key=forces.__getitem__, default=None)

    def _match(self, name: str) -> None:
        """The lower of two stated frictions holds, where PyBullet would multiply them."""
        things, body = self._state.things, self._bodies[name]
        if support := self._support(body):
            names = [name, *self._multibodies.parts.get(support, ())[:1]]
            stated = [friction for other in names if (friction := things[other].friction) is not None]
            contacts.set_friction(body, min(stated, default=None), support)
