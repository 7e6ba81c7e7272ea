"""Distances and contacts between bodies, their friction, and the floor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client
from armlab.spatial.arrays import Array

_FAR = 1e6
_PROBE_RADIUS = 1e-6
# PyBullet multiplies the figures of two surfaces. That of one which states no friction is this.
_SURFACE = 0.8
_LEAST_SURFACE = 1e-9
_CREEP = 0.02
# The cap also cuts the speed that a massless link has within a step, before its motor has stopped it.
_FASTEST = 1e15
_LOOSE_GROUP, _FLOOR_GROUP = 1 << 8, 1 << 9

# A body's id and the index of one of its links.
LinkId = tuple[int, int]

_probes: WeakKeyDictionary[Client, int] = WeakKeyDictionary()


def gap(a: Body, link_a: int, b: Body, link_b: int, within: float = _FAR) -> float:
    """The distance between two links, negative where they overlap; at least `within` where it is more than that."""
    nearest = within
    for point in a.client.getClosestPoints(a.id, b.id, within, link_a, link_b):
        if point[8] < nearest:
            nearest = point[8]
    return nearest + a.padding[link_a] + b.padding[link_b]


def gap_to_point(body: Body, links: Iterable[int], point: Array) -> float:
    client = body.client
    # PyBullet cannot free a shape, so each connection makes its probe once.
    if client not in _probes:
        _probes[client] = client.createCollisionShape(client.GEOM_SPHERE, radius=_PROBE_RADIUS)
    probe = _probes[client]
    found = client.getClosestPoints(-1, body.id, _FAR, collisionShapeA=probe, collisionShapePositionA=point.tolist())
    wanted = set(links)
    return float(
        min((near[8] + _PROBE_RADIUS + body.padding[near[4]] for near in found if near[4] in wanted), default=math.inf)
    )


def is_at_rest(body: Body, *, needs_support: bool) -> bool:
    client = body.client
    linear, _ = client.getBaseVelocity(body.id)
    client.performCollisionDetection()
    return math.hypot(*linear) < _CREEP and (not needs_support or bool(client.getContactPoints(body.id)))


def pressing(body: Body) -> list[tuple[int, LinkId, float]]:
    """What pressed on a body in the last step: its own link, the other one, and the force."""
    points: Sequence[Any] = body.client.getContactPoints(body.id)
    return [(point[3], (point[2], point[4]), point[9]) for point in points if point[9] > 0] if points else []


def pressed_points(client: Client, body: int) -> list[tuple[int, LinkId, tuple[float, ...]]]:
    """The same with the place on its own link, in the world, in place of the force."""
    return [(point[3], (point[2], point[4]), point[5]) for point in client.getContactPoints(body) if point[9] > 0]


def are_near(a: Body, b: Body, within: float) -> bool:
    points = a.client.getClosestPoints(a.id, b.id, within)
    return any(point[3] in a.solid_links and point[4] in b.solid_links for point in points)


class CollisionFilter:
    """The pairs of links that pass through each other. PyBullet remembers them by number, beyond a body's life."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._apart: set[frozenset[LinkId]] = set()

    def set_apart(self, pairs: Iterable[tuple[LinkId, LinkId]]) -> None:
        wanted = {frozenset(pair) for pair in pairs}
        for (a, link_a), (b, link_b) in sorted(map(sorted, wanted ^ self._apart)):
            collide = frozenset([(a, link_a), (b, link_b)]) not in wanted
            self._client.setCollisionFilterPair(a, b, link_a, link_b, int(collide))
        self._apart = wanted


def make_physical(body: Body) -> None:
    """Lift the damping and the speed cap that PyBullet gives every body, and which no model asked for."""
    body.client.changeDynamics(body.id, BASE, linearDamping=0, angularDamping=0, maxJointVelocity=_FASTEST)


def set_friction(body: Body, friction: float | None, against: LinkId | None = None) -> None:
    """So that it is `friction` on a surface that states none, or on the link that it lies `against`."""
    other = body.client.getDynamicsInfo(*against)[1] if against else _SURFACE
    own = max((_SURFACE**2 if friction is None else friction) / (other or _SURFACE), _LEAST_SURFACE)
    for link in body.solid_links:
        body.client.changeDynamics(body.id, link, lateralFriction=own)


def make_loose(body: Body) -> None:
    """Let a body rest on the floor, which nothing else meets."""
    for link in body.solid_links:
        body.client.setCollisionFilterGroupMask(body.id, link, 1 | _LOOSE_GROUP, -1)


def add_floor(client: Client, height: float) -> int:
    floor = client.createMultiBody(0, client.createCollisionShape(client.GEOM_PLANE), basePosition=[0, 0, height])
    client.changeDynamics(floor, BASE, lateralFriction=_SURFACE)
    client.setCollisionFilterGroupMask(floor, BASE, _FLOOR_GROUP, _LOOSE_GROUP)
    return int(floor)
