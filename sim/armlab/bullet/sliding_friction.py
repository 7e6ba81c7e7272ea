"""Coulomb's friction for loose bodies that slip, which PyBullet's solver gets wrong.

Its two directions of friction at a contact point follow from the normal alone. It scales its step along each by the
effective mass in that direction, and then cuts the impulse back to the cone. At a point that slips, this converges to
an impulse of the right size which is not against the slip. So the net friction is up to a fifth too small, depending on
the heading. None of its settings changes that, and we finish its solve after each step.

This file finds the bodies that need it and sets the problem up; `coulomb.py` states the problem and solves it. The
corners of a flat face that PyBullet has no points for are added as points with no impulse so far. Nothing is kept from
one time step to the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client, transform_of
from armlab.bullet.contact_points import (
    ContactPoint,
    SolvedPoints,
    contact_points,
    face_corners,
    friction_at,
    lacks_points,
    patches_of,
    velocity_at,
)
from armlab.bullet.coulomb import coulomb_impulses
from armlab.bullet.tuple_fields import DynamicsInfo
from armlab.geometry.inertia import combined
from armlab.kinematics.segments import segment_poses
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN, cross, cross_matrix

# In m/s and rad/s. PyBullet's solver leaves a body at rest with velocities of about this size.
_RESTING_SPEED = 1e-4
_RESTING_RATE = 1e-2
# In m/s. Bodies that settle on each other slip more slowly than this, and too briefly for an error to matter.
_MIN_REPORTED_SLIP = 0.02
# PyBullet cuts the friction at a point that slips to the cone, so one with less than this fraction of that sticks.
_ON_CONE = 0.99
# Friction that is this many radians from opposing the slip is left as it is.
_ALIGNED = 0.002
# A pile of more bodies would take thousands of times as long as PyBullet's own step.
MAX_BODIES = 6
# In metres. A corner may sink this much deeper than PyBullet's points, so that it finds that corner next, and a body
# that comes to rest needs no more help.
_SINKING = 2e-6
# In m/s^2. A force that would accelerate a body by more is a blow.
_BLOW_ACCELERATION = 100.0


# Loose bodies that press on each other, by id, each with its contact points.
_Island = dict[int, list[ContactPoint]]


class Obstacle(Enum):
    """Why the friction on a body that slips is left as PyBullet has it."""

    JOINTS = auto()
    YIELDING_SURFACE = auto()
    PILE = auto()


class _Point(NamedTuple):
    """A contact point with its three components of the velocities u0."""

    contact: ContactPoint
    velocity: Array


class SlidingFriction:
    """Corrects the pose and the twist that a step has given to the loose bodies that slip.

    Args:
        step: The time step, in seconds.
        loose: The loose bodies by name, each with all that is fixed to it.
        is_unyielding: Says whether the body with an id is placed, or moved by motors. Such a one keeps its velocity.
        gripped: The names of the loose bodies that fingers squeeze. Their islands are left to PyBullet: between two
            surfaces that keep their velocities, the correction could raise the normal forces without bound.
        on_left: Is told of a body whose friction is wrong and cannot be corrected.
    """

    def __init__(
        self,
        client: Client,
        step: float,
        loose: Mapping[str, Body],
        is_unyielding: Callable[[int], bool],
        gripped: Collection[str],
        on_left: Callable[[str, Obstacle], None],
    ) -> None:
        self._client = client
        self._time_step = step
        self._loose = {body.id: body for body in loose.values()}
        self._names = {body.id: name for name, body in loose.items()}
        self._masses = {body.id: sum(link.mass for link in body.inertias.values()) for body in loose.values()}
        self._is_unyielding = is_unyielding
        self._gripped = {body.id for name, body in loose.items() if name in gripped}
        self._on_left = on_left
        # The points whose forces the last correction has changed.
        self.solved: list[SolvedPoints] = []

    def after_step(self) -> None:
        """Correct the last time step. Call this before any body is placed anew or has its friction changed."""
        done = set(self._gripped)
        self.solved = []
        for body in self._loose:
            linear, angular = self._client.getBaseVelocity(body)
            is_resting = math.hypot(*linear) < _RESTING_SPEED and math.hypot(*angular) < _RESTING_RATE
            if is_resting or body in done:
                continue
            patches = patches_of(contact_points(self._client, body))
            slip_speed = max(map(self._wrong_slip_speed, patches), default=0.0)
            if slip_speed > 0 or any(map(self._strikes_unevenly, patches)):
                island = self._island_of(body)
                done.update(island)
                if not self._gripped.isdisjoint(island):
                    continue
                obstacle = self._obstacle_in(island)
                if obstacle is None:
                    self._correct(island)
                elif slip_speed > _MIN_REPORTED_SLIP:
                    self._on_left(self._names[body], obstacle)

    def _wrong_slip_speed(self, patch: Sequence[ContactPoint]) -> float:
        """Return the speed of a point that slips, if its friction is not against that or the patch lacks points.

        Return 0 if the patch has no such point.
        """
        coefficient = friction_at(self._client, patch[0])
        for contact in patch:
            friction = math.hypot(contact.first_force, contact.second_force)
            if friction == 0 or friction < _ON_CONE * coefficient * contact.normal_force:
                continue
            slip = velocity_at(self._client, contact, self._time_step)[1:]
            speed = math.hypot(*slip)
            is_aligned = -slip @ contact.forces[1:] >= math.cos(_ALIGNED) * speed * friction
            if speed > _RESTING_SPEED and (lacks_points(patch) or not is_aligned):
                return speed
        return 0.0

    def _strikes_unevenly(self, patch: Sequence[ContactPoint]) -> bool:
        """Whether a patch that lacks points takes a blow. That would tip a body which lies flat on it."""
        force = sum(contact.normal_force for contact in patch)
        return force > _BLOW_ACCELERATION * self._masses[patch[0].body] and lacks_points(patch)

    def _island_of(self, first: int) -> _Island:
        """Collect the loose bodies that press on this one, directly or through others, and this one itself."""
        island: _Island = {}
        waiting = [first]
        while waiting:
            body = waiting.pop()
            if body not in island:
                island[body] = contact_points(self._client, body)
                waiting += [contact.other for contact in island[body] if self._presses_on_loose_body(contact)]
        return island

    def _presses_on_loose_body(self, contact: ContactPoint) -> bool:
        return contact.other in self._loose and contact.normal_force > 0

    def _obstacle_in(self, island: _Island) -> Obstacle | None:
        """Return why an island cannot be corrected, or None if it can."""
        if any(self._loose[body].axes for body in island):
            return Obstacle.JOINTS
        for contacts in island.values():
            for contact in contacts:
                if contact.normal_force > 0 and contact.other not in island and self._yields(contact.other):
                    return Obstacle.YIELDING_SURFACE
        if len(island) > MAX_BODIES:
            return Obstacle.PILE
        return None

    def _yields(self, body: int) -> bool:
        """Whether a push can change the motion of a body that is not one of the loose ones."""
        if self._is_unyielding(body):
            return False
        # This may also be the floor, or a body that a script has added.
        if self._client.getNumJoints(body):
            return True
        return bool(self._client.getDynamicsInfo(body, BASE)[DynamicsInfo.MASS])

    def _correct(self, island: _Island) -> None:
        """Solve for the island's impulses, and apply what PyBullet's lack. The symbols are those of `coulomb.py`."""
        # The result of Gauss-Seidel depends on the order, so that comes from names and positions, and not from ids.
        ids = sorted(island, key=self._names.__getitem__)
        bodies = [_RigidBody(self._loose[body], self._time_step) for body in ids]
        reported = _each_contact_once(island, ids)
        points = [self._as_solved(contact) for contact in reported] + self._missing_corners(reported)
        contacts = [point.contact for point in points]

        axes = np.array([contact.axes for contact in contacts])
        J = np.hstack([body.jacobian(contacts, axes) for body in bodies])
        # This is M^-1 J', which takes impulses to the changes of the twists.
        response = np.zeros(J.T.shape)
        for number, body in enumerate(bodies):
            rows = slice(6 * number, 6 * number + 6)
            response[rows] = body.inverse_inertia @ J.T[rows]

        u0 = np.concatenate([point.velocity for point in points])
        p0 = self._time_step * np.concatenate([contact.forces for contact in contacts])
        coefficients = [friction_at(self._client, contact) for contact in contacts]
        p = coulomb_impulses(J @ response, u0, p0, coefficients)
        self.solved.append(SolvedPoints(ids, contacts, p.reshape(-1, 3) / self._time_step))
        twist_changes = (response @ (p - p0)).reshape(-1, 6)
        for body, change in zip(bodies, twist_changes, strict=True):
            body.change_twist(change)

    def _as_solved(self, contact: ContactPoint) -> _Point:
        """Give one of PyBullet's points its u0.

        A point that presses is to keep the normal velocity that PyBullet gave it. Any other may close its gap.
        """
        velocity = velocity_at(self._client, contact, self._time_step)
        if contact.normal_force > 0:
            velocity[0] = 0.0
        else:
            velocity[0] += max(contact.distance, 0.0) / self._time_step
        return _Point(contact, velocity)

    def _missing_corners(self, contacts: Sequence[ContactPoint]) -> list[_Point]:
        """Make points for the corners of the faces that PyBullet has too few points for.

        A corner may sink hardly deeper than the point of its patch that presses hardest.
        """
        points = []
        for patch in patches_of(contacts):
            hardest = max(patch, key=lambda contact: contact.normal_force)
            if hardest.normal_force == 0 or not lacks_points(patch):
                continue
            linear_velocity, _ = self._client.getBaseVelocity(hardest.body)
            travel = self._time_step * np.array(linear_velocity)
            for corner, distance in face_corners(self._client, hardest):
                before = (corner - travel).tolist()
                contact = hardest._replace(
                    point=before, other_point=before, normal_force=0.0, first_force=0.0, second_force=0.0
                )
                room_to_sink = distance - min(hardest.distance, 0.0) + _SINKING
                velocity = velocity_at(self._client, contact, self._time_step)
                velocity[0] = room_to_sink / self._time_step
                points.append(_Point(contact, velocity))
        return points


def _each_contact_once(island: _Island, ids: Sequence[int]) -> list[ContactPoint]:
    """List an island's contact points. One between two of its bodies is taken from the earlier of them in `ids`."""
    contacts = []
    for number, body in enumerate(ids):
        listed_bodies = ids[: number + 1]
        in_order = sorted(island[body], key=lambda contact: (contact.point, contact.normal))
        contacts += [contact for contact in in_order if contact.other not in listed_bodies]
    return contacts


class _RigidBody:
    """A loose body after a time step.

    Its twist is the velocity of its base's centre of mass, as PyBullet has it, and then the angular velocity. That and
    `inverse_inertia` (6, 6) are in world axes.
    """

    def __init__(self, body: Body, time_step: float) -> None:
        self._body = body
        self._time_step = time_step
        self._pose = transform_of(*body.client.getBasePositionAndOrientation(body.id))
        self._twist = np.concatenate(body.client.getBaseVelocity(body.id))
        R = self._pose.rotation.matrix
        rotation = np.zeros((6, 6))
        rotation[:3, :3] = R
        rotation[3:, 3:] = R
        self.inverse_inertia: Array = rotation @ _inverse_inertia(body) @ rotation.T

    def jacobian(self, contacts: Sequence[ContactPoint], axes: Array) -> Array:
        """Return this body's six columns of J for k contact points, whose `axes` are (k, 3, 3)."""
        body = self._body.id
        signs = np.array([_side_of(body, contact) for contact in contacts])
        points = np.array([contact.point if contact.body == body else contact.other_point for contact in contacts])
        center_before = self._pose.position - self._time_step * self._twist[:3]
        levers = points - center_before
        moments = cross(levers[:, None], axes)
        rows: Array = np.concatenate([axes, moments], axis=2) * signs[:, None, None]
        return rows.reshape(-1, 6)

    def change_twist(self, change: Array) -> None:
        """Add to the twist as if the time step had ended with it, so the pose changes too."""
        rotation = Rotation.from_rotation_vector(self._time_step * change[3:]) @ self._pose.rotation
        position = self._pose.position + self._time_step * change[:3]
        quaternion = rotation.as_quaternion_xyzw()
        self._body.client.resetBasePositionAndOrientation(self._body.id, position.tolist(), quaternion.tolist())
        twist = self._twist + change
        self._body.set_base_twist(twist[:3], twist[3:])


def _side_of(body: int, contact: ContactPoint) -> int:
    """Return 1 if a contact's force acts on the body, -1 if its reaction does, and else 0."""
    if contact.body == body:
        return 1
    if contact.other == body:
        return -1
    return 0


_inverse_inertias: WeakKeyDictionary[Body, Array] = WeakKeyDictionary()


def _inverse_inertia(body: Body) -> Array:
    """Return the inverse spatial inertia (6, 6) of all the links of a body without joints, in its inertial frame."""
    if body not in _inverse_inertias:
        T_inertial_base = body.inertial_offset(BASE).inverse()
        poses = segment_poses(body.mechanism, body.segments, T_inertial_base, np.zeros(0))
        link_inertias = []
        for segment in body.segments:
            index = body.links[segment.name]
            link_inertias.append(body.inertias[index].seen_from(poses[segment]))
        whole = combined(link_inertias)
        first_moment = whole.mass * cross_matrix(whole.center)
        inertia = np.block([[whole.mass * np.eye(3), -first_moment], [first_moment, whole.tensor_about(ORIGIN)]])
        _inverse_inertias[body] = np.linalg.inv(inertia)
    return _inverse_inertias[body]
