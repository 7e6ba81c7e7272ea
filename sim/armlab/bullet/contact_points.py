"""The contact points of the last time step as PyBullet reports them, and those of a flat face that it leaves out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client, transform_of
from armlab.bullet.contacts import surface_of
from armlab.bullet.tuple_fields import Contact, LinkState
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array

# PyBullet's cap on the product of two surfaces' figures.
_MAX_FRICTION = 10.0
# In radians. A face that is tilted by less than this lies flat enough to have its corners found.
_TILT = 0.03


class ContactPoint(NamedTuple):
    """One tuple of `getContactPoints`, as seen from `body`. The normal points from `other` to `body`.

    Positions and directions are in the world, as they were at the start of the time step.
    """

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
    def force(self) -> Array:
        """The whole force on `body`, friction included, in world axes."""
        force: Array = self.forces @ self.axes
        return force

    @property
    def forces(self) -> Array:
        """The three components of the force on `body`, along `axes`."""
        handedness = self._handedness
        return np.array([self.normal_force, handedness * self.first_force, handedness * self.second_force])

    def with_forces(self, forces: Array) -> ContactPoint:
        """Return the same point with other `forces`."""
        normal, first, second = forces.tolist()
        handedness = self._handedness
        return self._replace(normal_force=normal, first_force=handedness * first, second_force=handedness * second)

    @property
    def _handedness(self) -> float:
        """For the second body of a pair PyBullet turns the normal round, but not the tangents.

        The axes are then left-handed, which the sign of the triple product n . (a x b) shows.
        """
        ax, ay, az = self.first_tangent
        bx, by, bz = self.second_tangent
        nx, ny, nz = self.normal
        cx = ay * bz - az * by
        cy = az * bx - ax * bz
        cz = ax * by - ay * bx
        return math.copysign(1.0, nx * cx + ny * cy + nz * cz)


class SolvedPoints(NamedTuple):
    """All k contact points of some bodies, with the `forces` (k, 3) that have been put in place of PyBullet's."""

    bodies: Sequence[int]
    points: Sequence[ContactPoint]
    forces: Array


def contact_points(client: Client, body: int) -> list[ContactPoint]:
    return list(map(ContactPoint._make, client.getContactPoints(body)))


def pressing_points(client: Client, solved: Sequence[SolvedPoints] = ()) -> list[ContactPoint]:
    """Return every point at which two bodies pressed on each other, as seen from one of the two."""
    points = [ContactPoint._make(point) for point in client.getContactPoints() if point[Contact.NORMAL_FORCE] > 0]
    for bodies, solved_points, forces in solved:
        points = [point for point in points if point.body not in bodies and point.other not in bodies]
        corrected = map(ContactPoint.with_forces, solved_points, forces)
        points += [point for point in corrected if point.normal_force > 0]
    return points


def bounding_box(body: Body, link: int) -> tuple[Sequence[float], Sequence[float]]:
    """Return the lowest and the highest corner of a box along the world's axes that holds a link's shapes."""
    lowest, highest = body.client.getAABB(body.id, link)
    return lowest, highest


def patches_of(contacts: Sequence[ContactPoint]) -> list[list[ContactPoint]]:
    """Group contact points into patches. A patch is all the points of one pair of links."""
    patches: dict[tuple[int, ...], list[ContactPoint]] = {}
    for contact in contacts:
        pair = (contact.body, contact.link, contact.other, contact.other_link)
        patches.setdefault(pair, []).append(contact)
    return list(patches.values())


def lacks_points(patch: Sequence[ContactPoint]) -> bool:
    """Whether a flat face could rock, since fewer than three of these points press."""
    pressing = [contact for contact in patch if contact.normal_force > 0]
    return len(pressing) < 3


def friction_at(client: Client, contact: ContactPoint) -> float:
    """Return the coefficient of friction that PyBullet uses at a contact point."""
    surface = surface_of(client, contact.body, contact.link)
    other_surface = surface_of(client, contact.other, contact.other_link)
    return min(surface * other_surface, _MAX_FRICTION)


def velocity_at(client: Client, contact: ContactPoint, step: float) -> Array:
    """Return the velocity that a time step of `step` seconds has given a point against the other body, along `axes`."""
    velocity = _point_velocity(client, contact.body, contact.link, contact.point, step)
    other_velocity = _point_velocity(client, contact.other, contact.other_link, contact.other_point, step)
    relative: Array = contact.axes @ (velocity - other_velocity)
    return relative


def _point_velocity(client: Client, body: int, link: int, point: Sequence[float], time_step: float) -> Array:
    """Return v + w x r in the world, for a link's twist (v, w) and the lever r from its centre of mass to the point."""
    if link == BASE:
        center, _ = client.getBasePositionAndOrientation(body)
        linear, angular = client.getBaseVelocity(body)
    else:
        state = client.getLinkState(body, link, computeLinkVelocity=True, computeForwardKinematics=True)
        center = state[LinkState.CENTER]
        linear, angular = state[LinkState.TWIST]
    # Plain numbers are quicker than numpy on three.
    vx, vy, vz = linear
    wx, wy, wz = angular
    # The lever is from where the centre was before the time step.
    rx = point[0] - (center[0] - time_step * vx)
    ry = point[1] - (center[1] - time_step * vy)
    rz = point[2] - (center[2] - time_step * vz)
    return np.array([vx + wy * rz - wz * ry, vy + wz * rx - wx * rz, vz + wx * ry - wy * rx])


def face_corners(client: Client, contact: ContactPoint) -> list[tuple[Array, float]]:
    """Find points around the patch in which a loose body lies on another at `contact`.

    Each comes as its present position in the world, and its distance from the other body along the normal.

    For any pair but two boxes PyBullet finds one point a step, and forgets it once it has slipped. A cylinder or a
    mesh that slides on a face therefore wobbles like a coin, and sinks in by millimetres. The method is perturbation:
    the body is lifted and tilted four ways, and each tilt makes a corner the nearest point.
    """
    placement = client.getBasePositionAndOrientation(contact.body)
    twist = client.getBaseVelocity(contact.body)
    pose = transform_of(*placement)
    normal, first, second = contact.axes

    # No point of the link is further from the centre than its bounding box reaches, so a tilt lowers none by more.
    box = client.getAABB(contact.body, contact.link)
    reach = np.abs(np.subtract(box, pose.position)).max(axis=0)
    lift = _TILT * math.hypot(*reach)
    lifted = pose.position + lift * normal
    tilts = Rotation.from_rotation_vector(_TILT * np.array([first, -first, second, -second]))
    quaternions = (tilts @ pose.rotation).as_quaternion_xyzw().tolist()

    corners = []
    for tilt, quaternion in zip(tilts.matrix, quaternions, strict=True):
        client.resetBasePositionAndOrientation(contact.body, lifted.tolist(), quaternion)
        nearest = _nearest_facing_point(client, contact, normal, within=2 * lift)
        if nearest is not None:
            # This undoes the lift and the tilt.
            corner = pose.position + (nearest.point - lifted) @ tilt
            distance = float(normal @ (corner - nearest.other_point))
            corners.append((corner, distance))
    client.resetBasePositionAndOrientation(contact.body, *placement)
    client.resetBaseVelocity(contact.body, *twist)
    return sorted(corners, key=lambda corner: corner[0].tolist())


def _nearest_facing_point(client: Client, contact: ContactPoint, normal: Array, within: float) -> ContactPoint | None:
    """Find the nearest point between the two links of a contact, of those whose normal is nearly this one."""
    closest = client.getClosestPoints(contact.body, contact.other, within, contact.link, contact.other_link)
    facing = [point for point in map(ContactPoint._make, closest) if normal @ point.normal > math.cos(2 * _TILT)]
    return min(facing, key=lambda point: point.distance, default=None)
