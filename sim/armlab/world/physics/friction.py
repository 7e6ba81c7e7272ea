"""Corrections, after each time step, of what PyBullet gets wrong about friction on loose bodies.

There are three: the force on a body that slides (`bullet/sliding_friction.py`), the outward drift of a body that lies
on something that turns, and the coefficient between two things that both state a friction.
"""

from __future__ import annotations

from collections.abc import Sequence

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.contact_points import SolvedPoints
from armlab.bullet.contacts import LinkId
from armlab.bullet.sliding_friction import MAX_BODIES, Obstacle, SlidingFriction
from armlab.errors import Warn
from armlab.spatial import Transform
from armlab.spatial.vectors import cross
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import WorldState

# A drift is corrected only if its square is more than this many square metres.
_MIN_DRIFT_SQUARED = 1e-20

# The cases in which sliding friction cannot be corrected, as the user is told of them.
_UNCORRECTED = {
    Obstacle.JOINTS: "{name} slips while it carries a robot, or touches a loose body that does",
    Obstacle.YIELDING_SURFACE: (
        "{name} slips while it presses on something that gives way (a robot under torque control or with a joint that "
        "has no motor, or a script's own body)"
    ),
    Obstacle.PILE: f"a body slips in a pile of more than {MAX_BODIES} loose ones",
}


class Friction:
    """The corrections for the present bodies. A loose body is taken to lie on whatever presses on it hardest."""

    def __init__(
        self, client: Client, state: WorldState, multibodies: Multibodies, time_step: float, warn: Warn
    ) -> None:
        self._client = client
        self._warn = warn
        self._state = state
        self._bodies = multibodies.bodies
        self._multibodies = multibodies
        self._time_step = time_step
        # The name of each free body, by its id.
        self._free: dict[int, str] = {}
        # The poses, after the last step, of the moving links that a free body pressed on.
        self._link_poses: dict[LinkId, Transform] = {}
        self._has_several_frictions = False
        # The contact points whose forces were corrected after the last step.
        self.solved: Sequence[SolvedPoints] = ()

    def begin(self) -> bool:
        """Prepare for a batch of time steps. Return whether there is a free body, so that `after_step` is needed."""
        things = self._state.things
        self._free = {self._bodies[name].id: name for name in things if self._state.is_free(name)}
        stated = [thing.friction for thing in things.values() if thing.friction is not None]
        self._has_several_frictions = len(stated) > 1
        loose = {name: self._multibodies.by_root[name].body for name in self._free.values()}
        gripped = [drive.gripped for drive in self._state.drives.values() if drive.squeeze and drive.gripped]
        self._sliding = SlidingFriction(
            self._client, self._time_step, loose, self._is_unyielding, gripped, self._warn_of
        )
        return bool(self._free)

    def after_step(self, moving: Sequence[Body]) -> None:
        """Make the corrections. `moving` are the bodies that motors or the plan move; none may be placed again yet."""
        self._sliding.after_step()
        self.solved = self._sliding.solved
        previous_poses = self._link_poses
        self._link_poses = {}
        for body in moving:
            pressed_links = {link for link, (other_id, _), _ in contacts.pressing(body) if other_id in self._free}
            for link in pressed_links:
                link_id = (body.id, link)
                pose = body.pose(link)
                self._link_poses[link_id] = pose
                if link_id in previous_poses:
                    self._cancel_drift(body, link, pose @ previous_poses[link_id].inverse())
        if self._has_several_frictions:
            for name in self._free.values():
                self._use_lower_friction(name)

    def _is_unyielding(self, body_id: int) -> bool:
        """Whether a body is one of ours, and nothing that presses on it changes its motion."""
        for multibody in self._multibodies.by_root.values():
            if multibody.body.id == body_id:
                if multibody.motors is None:
                    return True
                has_all_motors = bool(multibody.motors.efforts.all())
                return has_all_motors and not any(map(self._takes_torques, multibody.articulation.columns))
        return False

    def _takes_torques(self, robot: str) -> bool:
        driven = self._multibodies.robots.get(robot)
        return driven is not None and self._state.drives[robot].controller is not None and driven.takes_torques

    def _warn_of(self, name: str, obstacle: Obstacle) -> None:
        self._warn(
            f"{_UNCORRECTED[obstacle].format(name=name)}. There PyBullet's friction is not corrected: "
            "it can be a fifth too small, and it depends on the heading"
        )

    def _cancel_drift(self, table: Body, link: int, motion: Transform) -> None:
        """Keep the bodies that lie on a link, directly or in a stack, from drifting outwards as it turns.

        Friction gives a body the velocity of a turntable, and a time step along that tangent leads outwards. So each
        body is moved back by as much as the link's own point leaves its tangent. `motion` is the link's displacement
        in the last step, in the world frame.
        """
        for body in self._lying_on(table, link):
            center, linear, angular = body.twist(body.base)
            carried = motion.apply(center)
            tangent = self._time_step * table.velocity_at(link, carried)
            chord = carried - center
            inwards = tangent - chord
            if inwards @ inwards > _MIN_DRIFT_SQUARED:
                # That is for the step to come, and at its end. The step just made lies 4/3 of its turn further back.
                _, _, table_angular = table.twist(link)
                inwards -= 4 / 3 * self._time_step * cross(table_angular, inwards)
                body.place(Transform.from_position(inwards) @ body.pose())
                body.set_base_twist(linear, angular)

    def _lying_on(self, table: Body, link: int | None) -> list[Body]:
        """Return the free bodies that lie on a link, directly or in a stack. None stands for any link of the body."""
        pressing = contacts.pressing(table)
        pressing_ids = {other_id for pressed, (other_id, _), _ in pressing if link in (None, pressed)}
        found = []
        for body_id in pressing_ids & set(self._free):
            body = self._bodies[self._free[body_id]]
            support = self._support(body)
            if support is None:
                continue
            support_id, support_link = support
            if support_id == table.id and link in (None, support_link):
                found.append(body)
                found += self._lying_on(body, None)
        return found

    def _support(self, body: Body) -> LinkId | None:
        """Return the link that presses on a body with the maximum total force, if any does."""
        forces: dict[LinkId, float] = {}
        for _, other, force in contacts.pressing(body):
            forces[other] = forces.get(other, 0.0) + force
        return max(forces, key=forces.__getitem__, default=None)

    def _use_lower_friction(self, name: str) -> None:
        """Have the lower of the stated frictions hold between a free body and its support. PyBullet multiplies them."""
        things = self._state.things
        body = self._bodies[name]
        support = self._support(body)
        if support is None:
            return
        frictions = [things[name].friction]
        if support in self._multibodies.parts:
            supporting_thing, _ = self._multibodies.parts[support]
            frictions.append(things[supporting_thing].friction)
        stated = [friction for friction in frictions if friction is not None]
        contacts.set_friction(body, min(stated, default=None), support)
