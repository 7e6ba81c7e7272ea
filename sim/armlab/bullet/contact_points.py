"""The contact points of the last step as PyBullet reports them, and the points of a flat face that it leaves out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armlab.bullet.body import BASE
from armlab.bullet.client import Client, transform_of
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array

# PyBullet's cap on the product of two surfaces' figures.
_MOST_FRICTION = 10.0
# In radians. A face that is tilted by less than this lies flat enough to have its corners found.
_TILT = 0.03


class ContactPoint(NamedTuple):
    """A row of `getContactPoints`, as seen from one body. It has the places at the start of the step, in the world."""

    flags: int
    body: int
    other: int
    link: int
    other_link: int
    point: Sequence[float]
    other_point: Sequence[float]
    normal: Sequence[float]
    distance: float
    normal_force: float
    first_force: float
    first_tangent: Sequence[float]
    second_force: float
    second_tangent: Sequence[float]

    @property
    def axes(self) -> Array:
        """The normal and the two tangents, as rows."""
        return np.array([self.normal, self.first_tangent, self.second_tangent])

    @property
    def forces(self) -> Array:
        """On `body`, along `axes`."""
        ax, ay, az = self.first_tangent
        bx, by, bz = self.second_tangent
        nx, ny, nz = self.normal
        # For the second body of a pair PyBullet turns the normal round, but not the tangents.
        side = math.copysign(1.0, nx * (ay * bz - az * by) + ny * (az * bx - ax * bz) + nz * (ax * by - ay * bx))
        return np.array([self.normal_force, side * self.first_force, side * self.second_force])


def contact_points(client: Client, body: int) -> list[ContactPoint]:
    return list(map(ContactPoint._make, client.getContactPoints(body)))


def patches_of(contacts: Sequence[ContactPoint]) -> list[list[ContactPoint]]:
    """The points of each pair of links."""
    patches: dict[tuple[int, ...], list[ContactPoint]] = {}
    for contact in contacts:
        patches.setdefault((contact.body, contact.link, contact.other, contact.other_link), []).append(contact)
    return list(patches.values())


def lacks_points(patch: Sequence[ContactPoint]) -> bool:
    """Whether a flat face could rock, since fewer than three of these points press."""
    return sum(contact.normal_force > 0 for contact in patch) < 3


def friction_at(client: Client, contact: ContactPoint) -> float:
    own = client.getDynamicsInfo(contact.body, contact.link)[1]
    other = client.getDynamicsInfo(contact.other, contact.other_link)[1]
    return float(min(own * other, _MOST_FRICTION))


def velocity_at(client: Client, contact: ContactPoint, step: float) -> Array:
    """The velocity that the step has given the point against the other body, along the contact's axes."""
    own = _point_velocity(client, contact.body, contact.link, contact.point, step)
    other = _point_velocity(client, contact.other, contact.other_link, contact.other_point, step)
    velocity: Array = contact.axes @ (own - other)
    return velocity


def _point_velocity(client: Client, body: int, link: int, point: Sequence[float], step: float) -> Array:
    if link == BASE:
        center = client.getBasePositionAndOrientation(body)[0]
        linear, angular = client.getBaseVelocity(body)
    else:
        state = client.getLinkState(body, link, computeLinkVelocity=True, computeForwardKinematics=True)
        center = state[0]
        linear, angular = state[6:8]
    # The lever is from where the centre was before the step. Plain numbers are quicker than numpy on three.
    x, y, z = (at - (now - step * rate) for at, now, rate in zip(point, center, linear, strict=True))
    wx, wy, wz = angular
    return np.array([linear[0] + wy * z - wz * y, linear[1] + wz * x - wx * z, linear[2] + wx * y - wy * x])


def face_corners(client: Client, contact: ContactPoint) -> list[tuple[Array, float]]:
    """Points around the patch in which a loose body lies on another at `contact`, each with its gap, as they are now.

    For any pair but two boxes PyBullet finds one point a step, and forgets it once it has slipped. A cylinder or a
    mesh that slides on a face therefore wobbles like a coin, and sinks in by millimetres. The method is perturbation:
    the body is lifted and tilted four ways, and each tilt makes a corner the nearest point.
    """
    placement = client.getBasePositionAndOrientation(contact.body)
    twist = client.getBaseVelocity(contact.body)
    pose = transform_of(*placement)
    normal, first, second = contact.axes
    reach = np.abs(np.subtract(client.getAABB(contact.body, contact.link), pose.position)).max(axis=0)
    lift = _TILT * math.hypot(*reach)
    lifted = pose.position + lift * normal
    tilts = Rotation.from_rotation_vector(_TILT * np.array([first, -first, second, -second]))
    corners = []
    for tilt, quaternion in zip(tilts.matrix, (tilts @ pose.rotation).as_quaternion_xyzw().tolist(), strict=True):
        client.resetBasePositionAndOrientation(contact.body, lifted.tolist(), quaternion)
        rows = client.getClosestPoints(contact.body, contact.other, 2 * lift, contact.link, contact.other_link)
        facing = [near for near in map(ContactPoint._make, rows) if normal @ near.normal > math.cos(2 * _TILT)]
        if facing:
            nearest = min(facing, key=lambda near: near.distance)
            point = pose.position + (nearest.point - lifted) @ tilt
            corners.append((point, float(normal @ (point - nearest.other_point))))
    client.resetBasePositionAndOrientation(contact.body, *placement)
    client.resetBaseVelocity(contact.body, *twist)
    return sorted(corners, key=lambda corner: corner[0].tolist())
