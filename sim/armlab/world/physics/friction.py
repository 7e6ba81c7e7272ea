"""What PyBullet gets wrong about friction on loose bodies, put right after each step."""

from __future__ import annotations

from collections.abc import Sequence

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.contacts import LinkId
from armlab.bullet.sliding_friction import MOST_BODIES, Obstacle, SlidingFriction
from armlab.errors import Warn
from armlab.spatial import Transform
from armlab.spatial.vectors import cross
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import WorldState

_UNCORRECTED = {
    Obstacle.JOINTS: "{name} slips while it carries a robot, or touches a loose body that does",
    Obstacle.YIELDING_SURFACE: (
        "{name} slips while it presses on something that gives way (a robot under torque control or with a joint that "
        "has no motor, or a script's own body)"
    ),
    Obstacle.PILE: f"a body slips in a pile of more than {MOST_BODIES} loose ones",
}


class Friction:
    """A loose body is taken to lie on whatever presses on it hardest."""

    def __init__(self, client: Client, state: WorldState, multibodies: Multibodies, step: float, warn: Warn) -> None:
        self._client = client
        self._warn = warn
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
        loose = {name: self._multibodies.by_root[name].body for name in self._free.values()}
        self._sliding = SlidingFriction(self._client, self._step, loose, self._is_unyielding, self._tell)
        return bool(self._free)

    def after_step(self, moving: Sequence[Body]) -> None:
        """`moving` are the bodies that motors or a plan move, before any is placed anew."""
        self._sliding.after_step()
        before = self._poses
        self._poses = {}
        for body in moving:
            for link in {link for link, (other, _), _ in contacts.pressing(body) if other in self._free}:
                pose = self._poses[body.id, link] = body.pose(link)
                if (body.id, link) in before:
                    self._keep_in_place(body, link, pose @ before[body.id, link].inverse())
        for name in self._free.values() if self._must_match else ():
            self._match(name)

    def _is_unyielding(self, body: int) -> bool:
        """Whether it is one of ours, and nothing that presses on it changes its motion."""
        multibody = next((one for one in self._multibodies.by_root.values() if one.body.id == body), None)
        if multibody is None or multibody.motors is None:
            return multibody is not None
        controlled = (name for name in multibody.articulation.columns if self._state.drives[name].controller)
        robots = self._multibodies.robots
        takes_torques = any(robots[name].takes_torques for name in controlled if name in robots)
        return bool(multibody.motors.efforts.all()) and not takes_torques

    def _tell(self, name: str, obstacle: Obstacle) -> None:
        self._warn(
            f"{_UNCORRECTED[obstacle].format(name=name)}. There PyBullet's friction is not corrected: "
            "it can be a fifth too small, and it depends on the heading"
        )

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
