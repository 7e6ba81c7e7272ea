"""Distances between bodies, holding one with another, and the floor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import Client, placement_of
from armlab.spatial.arrays import Array

_FAR = 1e6
_PROBE_RADIUS = 1e-6
_GRIP_FORCE = 1e9
_FRICTION = 0.8
_CREEP = 0.02
_LOOSE_GROUP, _FLOOR_GROUP = 1 << 8, 1 << 9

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


def bounding_ball(body: Body, link: int) -> tuple[Array, float]:
    """A ball that holds a link's solid shapes: its centre in the link's frame, and its radius."""
    low, high = np.array(body.client.getAABB(body.id, link))
    return body.pose(link).inverse().apply((low + high) / 2), float(np.linalg.norm(high - low)) / 2


def lowest_point(body: Body) -> float:
    """The height of a body's underside, measured from a plane because bounding boxes are padded."""
    client = body.client
    below = min(client.getAABB(body.id, link)[0][2] for link in body.solid_links) - 1
    plane = client.createCollisionShape(client.GEOM_PLANE)
    found = client.getClosestPoints(-1, body.id, _FAR, collisionShapeA=plane, collisionShapePositionA=[0, 0, below])
    return float(below + min((point[8] for point in found), default=1))


def is_at_rest(body: Body, *, needs_support: bool) -> bool:
    client = body.client
    linear, _ = client.getBaseVelocity(body.id)
    client.performCollisionDetection()
    return math.hypot(*linear) < _CREEP and (not needs_support or bool(client.getContactPoints(body.id)))


def pressing(body: Body) -> list[tuple[int, int, int]]:
    """What pressed on a body in the last step: its own link, the other body's id and that one's link."""
    points: Sequence[Any] = body.client.getContactPoints(body.id)
    return [(point[3], point[2], point[4]) for point in points if point[9] > 0] if points else []


def set_collisions(a: Body, links_a: Iterable[int], b: Body, links_b: Sequence[int], *, enabled: bool) -> None:
    for link_a in links_a:
        for link_b in links_b:
            a.client.setCollisionFilterPair(a.id, b.id, link_a, link_b, int(enabled))


def make_physical(body: Body) -> None:
    """Lift the damping and the speed cap that PyBullet gives every body, and which no model asked for."""
    client = body.client
    # Two bodies meet only if each is in the other's mask. By default either is enough.
    client.setPhysicsEngineParameter(collisionFilterMode=0)
    client.changeDynamics(body.id, BASE, linearDamping=0, angularDamping=0, maxJointVelocity=1e6)
    for link in body.links.values():
        client.changeDynamics(body.id, link, lateralFriction=_FRICTION)


def attach(holder: Body, link: int, held: Body) -> int:
    """A constraint that keeps a loose body where it is on a link. Its frames are the inertial ones."""
    client = holder.client
    T_world_holder, T_world_held = (
        holder.pose(link) @ holder.inertial_offset(link),
        held.pose() @ held.inertial_offset(BASE),
    )
    position, quaternion = placement_of(T_world_holder.inverse() @ T_world_held)
    origin = [0.0, 0.0, 0.0]
    constraint = client.createConstraint(
        holder.id, link, held.id, BASE, client.JOINT_FIXED, origin, position, origin, quaternion
    )
    client.changeConstraint(constraint, maxForce=_GRIP_FORCE)
    return int(constraint)


def make_loose(body: Body) -> None:
    """Let a body rest on the floor, which nothing else meets."""
    for link in body.solid_links:
        body.client.setCollisionFilterGroupMask(body.id, link, 1 | _LOOSE_GROUP, -1)


def add_floor(client: Client, height: float) -> int:
    floor = client.createMultiBody(0, client.createCollisionShape(client.GEOM_PLANE), basePosition=[0, 0, height])
    client.changeDynamics(floor, BASE, lateralFriction=_FRICTION)
    client.setCollisionFilterGroupMask(floor, BASE, _FLOOR_GROUP, _LOOSE_GROUP)
    return int(floor)
