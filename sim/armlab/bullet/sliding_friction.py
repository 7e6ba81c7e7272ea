"""Coulomb's friction for loose bodies that slip, which PyBullet's solver gets wrong.

Its two directions of friction at a contact point follow from the normal alone. It scales its step along each by the
effective mass in that direction, and then cuts the impulse back to the cone. At a point that slips, this converges to
an impulse of the right size which is not against the slip. So the net friction is up to a fifth too small, depending on
the heading. None of its settings changes that, and we finish its solve after each step.

The problem, for the bodies that touch each other and their k contact points, each in its own axes (normal first):

    p   (3k,)      the impulses in the step, of which p0 are PyBullet's
    J   (3k, 6b)   takes the twists of the b bodies to the velocities at the points
    M   (6b, 6b)   their inertia
    u = u0 + J M^-1 J' (p - p0), the velocities at the points, against what is touched there

    At each point u_n >= 0, p_n >= 0 and u_n p_n = 0. Also |p_t| <= mu p_n, and where u_t is not 0,
    p_t = -mu p_n u_t / |u_t|.

The method is projected Gauss-Seidel from p0, as in PyBullet, but with one step size for both tangents of a point. Only
then is a fixed point of the projection Coulomb's law. The corners of a flat face that PyBullet has no points for are
added with p0 = 0. Nothing is kept from one time step to the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client, transform_of
from armlab.bullet.contact_points import (
    ContactPoint,
    contact_points,
    face_corners,
    friction_at,
    lacks_points,
    patches_of,
    velocity_at,
)
from armlab.geometry.inertia import combined
from armlab.kinematics.segments import segment_poses
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN, cross, cross_matrix

# In m/s and rad/s. PyBullet's solver leaves a body at rest with velocities of about this size.
_RESTING_SPEED = 1e-4
_RESTING_RATE = 1e-2
# In m/s. Bodies that settle on each other slip more slowly than this, and too briefly for an error to matter.
_SLIP_TO_TELL = 0.02
# PyBullet cuts the friction at a point that slips to the cone, so one with less than this fraction of that sticks.
_ON_CONE = 0.99
# Friction that is this many radians from opposing the slip is left as it is.
_ALIGNED = 0.002
# The iteration ends when a sweep changes no velocity by this many m/s, or after as many sweeps as PyBullet makes.
_TOLERANCE = 1e-6
_MOST_SWEEPS = 200
# A pile of more bodies would take thousands of times as long as PyBullet's own step.
MOST_BODIES = 6
# In metres. A corner may sink this much deeper than PyBullet's points, so that it finds that corner next, and a body
# that comes to rest needs no more help.
_SINKING = 2e-6
# In m/s^2. A force that would accelerate a body by more is a blow.
_BLOW = 100.0


class Obstacle(Enum):
    """Why the friction on a body that slips is left as PyBullet has it."""

    JOINTS = auto()
    YIELDING_SURFACE = auto()
    PILE = auto()


class _Point(NamedTuple):
    """A contact point with its part of u0."""

    contact: ContactPoint
    velocity: Array


class SlidingFriction:
    """Corrects the pose and the twist that a step has given to the loose bodies that slip.

    Args:
        loose: The loose bodies by name, each with all that is fixed to it.
        is_unyielding: Whether the body with an id is placed, or moved by motors. Such a one keeps its velocity.
        on_left: Is told of a body whose friction is wrong and cannot be corrected.
    """

    def __init__(
        self,
        client: Client,
        step: float,
        loose: Mapping[str, Body],
        is_unyielding: Callable[[int], bool],
        on_left: Callable[[str, Obstacle], None],
    ) -> None:
        self._client = client
        self._step = step
        self._loose = {body.id: body for body in loose.values()}
        self._names = {body.id: name for name, body in loose.items()}
        self._masses = {body.id: sum(link.mass for link in body.inertias.values()) for body in loose.values()}
        self._is_unyielding = is_unyielding
        self._on_left = on_left

    def after_step(self) -> None:
        """To be called before any body is placed anew or has its friction changed."""
        done: set[int] = set()
        for body in self._loose:
            linear, angular = self._client.getBaseVelocity(body)
            if body in done or (math.hypot(*linear) < _RESTING_SPEED and math.hypot(*angular) < _RESTING_RATE):
                continue
            patches = patches_of(contact_points(self._client, body))
            slip = max(map(self._wrong_slip, patches), default=0.0)
            if slip or any(map(self._strikes_unevenly, patches)):
                island = self._island_of(body)
                done.update(island)
                obstacle = self._obstacle_in(island)
                if obstacle is None:
                    self._correct(island)
                elif slip > _SLIP_TO_TELL:
                    self._on_left(self._names[body], obstacle)

    def _wrong_slip(self, patch: Sequence[ContactPoint]) -> float:
        """The speed of a point that slips, if its friction is not against that or the patch lacks points; else 0."""
        coefficient = friction_at(self._client, patch[0])
        for contact in patch:
            friction = math.hypot(contact.first_force, contact.second_force)
            if friction == 0 or friction < _ON_CONE * coefficient * contact.normal_force:
                continue
            slip = velocity_at(self._client, contact, self._step)[1:]
            speed = math.hypot(*slip)
            is_aligned = -slip @ contact.forces[1:] >= math.cos(_ALIGNED) * speed * friction
            if speed > _RESTING_SPEED and (lacks_points(patch) or not is_aligned):
                return speed
        return 0.0

    def _strikes_unevenly(self, patch: Sequence[ContactPoint]) -> bool:
        """Whether a patch that lacks points takes a blow. That would tip a body which lies flat on it."""
        force = sum(contact.normal_force for contact in patch)
        return force > _BLOW * self._masses[patch[0].body] and lacks_points(patch)

    def _island_of(self, first: int) -> dict[int, list[ContactPoint]]:
        """The loose bodies that touch this one, directly or through others, with their contacts."""
        island: dict[int, list[ContactPoint]] = {}
        waiting = [first]
        while waiting:
            body = waiting.pop()
            if body not in island:
                island[body] = contact_points(self._client, body)
                waiting += [contact.other for contact in island[body] if self._joins(contact)]
        return island

    def _joins(self, contact: ContactPoint) -> bool:
        return contact.other in self._loose and contact.normal_force > 0

    def _obstacle_in(self, island: Mapping[int, list[ContactPoint]]) -> Obstacle | None:
        if any(self._loose[body].axes for body in island):
            return Obstacle.JOINTS
        pressed = (contact.other for contacts in island.values() for contact in contacts if contact.normal_force > 0)
        if any(self._yields(other) for other in pressed if other not in island):
            return Obstacle.YIELDING_SURFACE
        return Obstacle.PILE if len(island) > MOST_BODIES else None

    def _yields(self, body: int) -> bool:
        if self._is_unyielding(body):
            return False
        # The floor, or a body that a script has added.
        return bool(self._client.getNumJoints(body) or self._client.getDynamicsInfo(body, BASE)[0])

    def _correct(self, island: Mapping[int, list[ContactPoint]]) -> None:
        # The result of Gauss-Seidel depends on the order, so that comes from names and places, and not from ids.
        ids = sorted(island, key=self._names.__getitem__)
        bodies = {body: _RigidBody(self._loose[body], self._step) for body in ids}
        contacts = [
            contact
            for number, body in enumerate(ids)
            for contact in sorted(island[body], key=lambda contact: (contact.point, contact.normal))
            if contact.other not in ids[: number + 1]
        ]
        points = [self._as_solved(contact) for contact in contacts] + self._left_out(contacts)
        contacts = [point.contact for point in points]
        axes = np.array([contact.axes for contact in contacts])
        jacobian = np.hstack([body.jacobian(contacts, axes) for body in bodies.values()])
        response = np.zeros(jacobian.T.shape)
        for number, body in enumerate(bodies.values()):
            own = slice(6 * number, 6 * number + 6)
            response[own] = body.inverse_inertia @ jacobian.T[own]

        velocities = np.concatenate([point.velocity for point in points])
        given = self._step * np.concatenate([contact.forces for contact in contacts])
        coefficients = [friction_at(self._client, contact) for contact in contacts]
        impulses = _coulomb_impulses(jacobian @ response, velocities, given, coefficients)
        for body, change in zip(bodies.values(), (response @ (impulses - given)).reshape(-1, 6), strict=True):
            body.change_twist(change)

    def _as_solved(self, contact: ContactPoint) -> _Point:
        """A point that presses keeps the normal velocity that PyBullet gave it. Any other may close its gap."""
        velocity = velocity_at(self._client, contact, self._step)
        if contact.normal_force > 0:
            velocity[0] = 0.0
        else:
            velocity[0] += max(contact.distance, 0.0) / self._step
        return _Point(contact, velocity)

    def _left_out(self, contacts: Sequence[ContactPoint]) -> list[_Point]:
        """The corners of the faces that PyBullet has too few points for. They may hardly sink deeper than those."""
        points = []
        for patch in patches_of(contacts):
            hardest = max(patch, key=lambda contact: contact.normal_force)
            if hardest.normal_force == 0 or not lacks_points(patch):
                continue
            travel = self._step * np.array(self._client.getBaseVelocity(hardest.body)[0])
            for corner, gap in face_corners(self._client, hardest):
                before = (corner - travel).tolist()
                contact = hardest._replace(
                    point=before, other_point=before, normal_force=0.0, first_force=0.0, second_force=0.0
                )
                velocity = velocity_at(self._client, contact, self._step)
                velocity[0] = (gap - min(hardest.distance, 0.0) + _SINKING) / self._step
                points.append(_Point(contact, velocity))
        return points


def _coulomb_impulses(delassus: Array, velocities: Array, given: Array, coefficients: Sequence[float]) -> Array:
    """The impulses p, from the Delassus matrix J M^-1 J', u0, p0 and each point's mu."""
    impulses = given.copy()
    free_velocities = (velocities - delassus @ given).tolist()
    points = []
    for number, coefficient in enumerate(coefficients):
        own = slice(3 * number, 3 * number + 3)
        (w_n, _, _), (w_1n, w_11, w_12), (w_2n, _, w_22) = delassus[own, own].tolist()
        # The greater eigenvalue of the tangents' block gives the longest step that overshoots in no direction.
        w_t = (w_11 + w_22) / 2 + math.hypot((w_11 - w_22) / 2, w_12)
        points.append((impulses[own], delassus[own], free_velocities[own], coefficient, (w_n, w_1n, w_2n, w_t)))
    for _ in range(_MOST_SWEEPS):
        before = impulses.copy()
        for impulse, rows, free, coefficient, (w_n, w_1n, w_2n, w_t) in points:
            u_n, u_1, u_2 = rows.dot(impulses).tolist()
            p_n, p_1, p_2 = impulse.tolist()
            normal = max(p_n - (u_n + free[0]) / w_n, 0.0)
            first = p_1 - (u_1 + free[1] + w_1n * (normal - p_n)) / w_t
            second = p_2 - (u_2 + free[2] + w_2n * (normal - p_n)) / w_t
            size = math.hypot(first, second)
            if size > coefficient * normal:
                first *= coefficient * normal / size
                second *= coefficient * normal / size
            impulse[:] = normal, first, second
        if np.abs(delassus.dot(impulses - before)).max() < _TOLERANCE:
            break
    return impulses


class _RigidBody:
    """A loose body after a step. Its twist is that of its base's centre of mass, as PyBullet has it, in world axes."""

    def __init__(self, body: Body, step: float) -> None:
        self._body = body
        self._step = step
        self._pose = transform_of(*body.client.getBasePositionAndOrientation(body.id))
        self._twist = np.concatenate(body.client.getBaseVelocity(body.id))
        rotation = np.zeros((6, 6))
        rotation[:3, :3] = rotation[3:, 3:] = self._pose.rotation.matrix
        self.inverse_inertia: Array = rotation @ _inverse_inertia(body) @ rotation.T

    def jacobian(self, contacts: Sequence[ContactPoint], axes: Array) -> Array:
        """This body's six columns of J. `axes` is (k, 3, 3)."""
        own = self._body.id
        signs = np.array([(contact.body == own) - (contact.other == own) for contact in contacts])
        points = np.array([contact.point if contact.body == own else contact.other_point for contact in contacts])
        levers = points - (self._pose.position - self._step * self._twist[:3])
        rows: Array = np.concatenate([axes, cross(levers[:, None], axes)], axis=2) * signs[:, None, None]
        return rows.reshape(-1, 6)

    def change_twist(self, change: Array) -> None:
        """As if the step had ended with this much more, so the pose changes too."""
        client = self._body.client
        rotation = Rotation.from_rotation_vector(self._step * change[3:]) @ self._pose.rotation
        position = self._pose.position + self._step * change[:3]
        client.resetBasePositionAndOrientation(self._body.id, position.tolist(), rotation.as_quaternion_xyzw().tolist())
        twist = self._twist + change
        self._body.set_base_twist(twist[:3], twist[3:])


_inverse_inertias: WeakKeyDictionary[Body, Array] = WeakKeyDictionary()


def _inverse_inertia(body: Body) -> Array:
    """The inverse of the spatial inertia (6, 6) of all the links of a body without joints, in its inertial frame."""
    if body not in _inverse_inertias:
        poses = segment_poses(body.mechanism, body.segments, body.inertial_offset(BASE).inverse(), np.zeros(0))
        whole = combined([body.inertias[body.links[part.name]].seen_from(poses[part]) for part in body.segments])
        moment = whole.mass * cross_matrix(whole.center)
        inertia = np.block([[whole.mass * np.eye(3), -moment], [moment, whole.tensor_about(ORIGIN)]])
        _inverse_inertias[body] = np.linalg.inv(inertia)
    return _inverse_inertias[body]
