"""Distances and contacts between bodies, their friction, and the floor."""

from __future__ import annotations

import math
from collections.abc import Iterable
from weakref import WeakKeyDictionary

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import NO_ID, Client
from armlab.bullet.tuple_fields import Contact, DynamicsInfo
from armlab.spatial.arrays import Array

# In metres: further than anything in a scene.
FAR = 1e6
# In metres. A ball of this radius stands in for a point.
_PROBE_RADIUS = 1e-6
# PyBullet multiplies the friction figures of two surfaces. That of a surface which states no friction is this.
SURFACE = 0.8
_MIN_SURFACE = 1e-9
# In m/s. A slower body counts as at rest.
_RESTING_SPEED = 0.02
# This replaces PyBullet's cap of 100 on velocities. The cap also cuts the speed that a massless link has within a time
# step, before its motor has stopped it.
_MAX_VELOCITY = 1e15
# Bits of the collision filter: PyBullet's default one, and the one that the floor meets.
_DEFAULT_GROUP = 1
LOOSE_GROUP = 1 << 8
_ALL_GROUPS = -1

# A body's id and the index of one of its links.
LinkId = tuple[int, int]

_probes: WeakKeyDictionary[Client, int] = WeakKeyDictionary()


def distance(a: Body, link_a: int, b: Body, link_b: int, within: float = FAR) -> float:
    """Return the distance between two links, negative where they overlap; at least `within` where it is more."""
    nearest = within
    # PyBullet does not sort the points.
    for point in a.client.getClosestPoints(a.id, b.id, within, link_a, link_b):
        if point[Contact.DISTANCE] < nearest:
            nearest = point[Contact.DISTANCE]
    return nearest + a.padding[link_a] + b.padding[link_b]


def distance_to_point(body: Body, links: Iterable[int], point: Array) -> float:
    """Return the distance from a point in the world to the nearest of these links; infinity if none has a shape."""
    client = body.client
    # PyBullet cannot free a shape, so each connection makes its probe once.
    if client not in _probes:
        _probes[client] = client.createCollisionShape(client.GEOM_SPHERE, radius=_PROBE_RADIUS)
    closest_points = client.getClosestPoints(
        NO_ID, body.id, FAR, collisionShapeA=_probes[client], collisionShapePositionA=point.tolist()
    )
    wanted = set(links)
    nearest = math.inf
    for closest in closest_points:
        link = closest[Contact.OTHER_LINK]
        if link in wanted:
            nearest = min(nearest, closest[Contact.DISTANCE] + _PROBE_RADIUS + body.padding[link])
    return nearest


def is_at_rest(body: Body, *, needs_support: bool) -> bool:
    """Whether a body hardly moves and, if it `needs_support`, touches something by the contacts last found."""
    client = body.client
    linear, _ = client.getBaseVelocity(body.id)
    is_slow = math.hypot(*linear) < _RESTING_SPEED
    if is_slow and needs_support:
        return bool(client.getContactPoints(body.id))
    return is_slow


def pressing(body: Body) -> list[tuple[int, LinkId, float]]:
    """List what pressed on a body in the last time step, as the body's link, the other link, and the force in N."""
    presses = []
    for point in body.client.getContactPoints(body.id):
        force = point[Contact.NORMAL_FORCE]
        if force > 0:
            other = (point[Contact.OTHER_BODY], point[Contact.OTHER_LINK])
            presses.append((point[Contact.LINK], other, force))
    return presses


def pressed_points(body: Body) -> list[tuple[int, LinkId, tuple[float, ...]]]:
    """List where a body was pressed in the last time step, as its link, the other link, and the point in the world."""
    presses = []
    for point in body.client.getContactPoints(body.id):
        if point[Contact.NORMAL_FORCE] > 0:
            other = (point[Contact.OTHER_BODY], point[Contact.OTHER_LINK])
            presses.append((point[Contact.LINK], other, point[Contact.POINT]))
    return presses


def forget_contacts(body: Body) -> None:
    """Drop the contact points that PyBullet keeps from step to step, and put the body last in its order of pairs.

    No call does just that, but one that sets the filter does it on the way. A base never meets itself.
    """
    body.client.setCollisionFilterPair(body.id, body.id, BASE, BASE, 0)


class CollisionFilter:
    """The pairs of links that pass through each other. PyBullet remembers them by number, beyond a body's life."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._apart: list[tuple[LinkId, LinkId]] = []

    def set_apart(self, pairs: list[tuple[LinkId, LinkId]]) -> None:
        """Let these pairs pass through each other, and let those of the last call that are not among them collide."""
        wanted = set(map(frozenset, pairs))
        present = set(map(frozenset, self._apart))
        for pair in self._apart:
            if frozenset(pair) not in wanted:
                self._set_pair(pair, collides=True)
        for pair in pairs:
            if frozenset(pair) not in present:
                self._set_pair(pair, collides=False)
        self._apart = pairs

    def _set_pair(self, pair: tuple[LinkId, LinkId], *, collides: bool) -> None:
        (body_a, link_a), (body_b, link_b) = pair
        self._client.setCollisionFilterPair(body_a, body_b, link_a, link_b, int(collides))


def make_physical(body: Body) -> None:
    """Lift the damping and the speed cap that PyBullet gives every body, and which no model asked for."""
    body.client.changeDynamics(body.id, BASE, linearDamping=0, angularDamping=0, maxJointVelocity=_MAX_VELOCITY)


def set_friction(body: Body, friction: float | None, against: LinkId | None = None) -> None:
    """Give a body the surface that makes its coefficient of friction `friction`, or the default one for None.

    That holds on the link that it lies `against`, or else on a surface that states no friction.
    """
    coefficient = SURFACE**2 if friction is None else friction
    other_surface = surface_of(body.client, *against) if against else SURFACE
    if other_surface == 0:
        other_surface = SURFACE
    surface = max(coefficient / other_surface, _MIN_SURFACE)
    for link in body.solid_links:
        body.client.changeDynamics(body.id, link, lateralFriction=surface)


def surface_of(client: Client, body: int, link: int) -> float:
    """Return PyBullet's friction figure for a link."""
    surface: float = client.getDynamicsInfo(body, link)[DynamicsInfo.LATERAL_FRICTION]
    return surface


def make_loose(body: Body) -> None:
    """Let a body rest on the floor, which nothing else meets."""
    for link in body.solid_links:
        body.client.setCollisionFilterGroupMask(body.id, link, _DEFAULT_GROUP | LOOSE_GROUP, _ALL_GROUPS)
