"""Distances and contacts between bodies, their friction, and the floor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client
from armlab.spatial.arrays import Array

FAR = 1e6
_PROBE_RADIUS = 1e-6
# PyBullet multiplies the figures of two surfaces. That of one which states no friction is this.
SURFACE = 0.8
_LEAST_SURFACE = 1e-9
_CREEP = 0.02
# The cap also cuts the speed that a massless link has within a step, before its motor has stopped it.
_FASTEST = 1e15
# The bit of the collision filter that the floor meets.
LOOSE_GROUP = 1 << 8

# A body's id and the index of one of its links.
LinkId = tuple[int, int]

_probes: WeakKeyDictionary[Client, int] = WeakKeyDictionary()


def gap(a: Body, link_a: int, b: Body, link_b: int, within: float = FAR) -> float:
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
    found = client.getClosestPoints(-1, body.id, FAR, collisionShapeA=probe, collisionShapePositionA=point.tolist())
    wanted = set(links)
    return float(
        min((near[8] + _PROBE_RADIUS + body.padding[near[4]] for near in found if near[4] in wanted), default=math.inf)
    )


def is_at_rest(body: Body, *, needs_support: bool) -> bool:
    """By the contacts that were last found."""
    client = body.client
    linear, _ = client.getBaseVelocity(body.id)
    return math.hypot(*linear) < _CREEP and (not needs_support or bool(client.getContactPoints(body.id)))


def pressing(body: Body) -> list[tuple[int, LinkId, float]]:
    """What pressed on a body in the last step: its own link, the other one, and the force."""
    points: Sequence[Any] = body.client.getContactPoints(body.id)
    return [(point[3], (point[2], point[4]), point[9]) for point in points if point[9] > 0] if points else []


def pressed_points(body: Body) -> list[tuple[int, LinkId, tuple[float, ...]]]:
    """The same with the place on its own link, in the world, in place of the force."""
    return [
        (point[3], (point[2], point[4]), point[5]) for point in body.client.getContactPoints(body.id) if point[9] > 0
    ]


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
        wanted = set(map(frozenset, pairs))
        present = set(map(frozenset, self._apart))
        changes = [(pair, True) for pair in self._apart if frozenset(pair) not in wanted]
        changes += [(pair, False) for pair in pairs if frozenset(pair) not in present]
        for ((a, link_a), (b, link_b)), collide in changes:
            self._client.setCollisionFilterPair(a, b, link_a, link_b, int(collide))
        self._apart = pairs


def make_physical(body: Body) -> None:
    """Lift the damping and the speed cap that PyBullet gives every body, and which no model asked for."""
    body.client.changeDynamics(body.id, BASE, linearDamping=0, angularDamping=0, maxJointVelocity=_FASTEST)


def set_friction(body: Body, friction: float | None, against: LinkId | None = None) -> None:
    """So that it is `friction` on a surface that states none, or on the link that it lies `against`."""
    other = body.client.getDynamicsInfo(*against)[1] if against else SURFACE
    own = max((SURFACE**2 if friction is None else friction) / (other or SURFACE), _LEAST_SURFACE)
    for link in body.solid_links:
        body.client.changeDynamics(body.id, link, lateralFriction=own)


def make_loose(body: Body) -> None:
    """Let a body rest on the floor, which nothing else meets."""
    for link in body.solid_links:
        body.client.setCollisionFilterGroupMask(body.id, link, 1 | LOOSE_GROUP, -1)
