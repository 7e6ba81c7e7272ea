"""What a thing keeps when its PyBullet body is made anew, because it has been picked up or has picked something up."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.contacts import LinkId

_SURFACE = {"lateralFriction": 1, "restitution": 5, "rollingFriction": 6, "spinningFriction": 7}


class Carryover:
    """Its motion, and what a script may have changed through `scene.client`: its surfaces and masses."""

    def __init__(self, body: Body) -> None:
        client = body.client
        self.link_ids = {name: (body.id, index) for name, index in body.links.items()}
        self._pose, self._twist = body.pose(), body.twist(body.base)[1:]
        self._joints = dict(zip(body.axes, client.getJointStates(body.id, body.axes) or (), strict=True))
        self._changes: dict[str, dict[str, Any]] = {}
        for name, index in body.links.items():
            info = client.getDynamicsInfo(body.id, index)
            self._changes[name] = {key: info[item] for key, item in _SURFACE.items()}
            if info[0] not in (0, body.inertias[index].mass):
                self._changes[name] |= {"mass": info[0], "localInertiaDiagonal": info[2]}

    def restore(self, body: Body, *, is_free: bool) -> None:
        for name, index in body.links.items():
            body.client.changeDynamics(body.id, index, **self._changes[name])
            if joint := self._joints.get(self.link_ids[name][1]):
                body.client.resetJointState(body.id, index, *joint[:2])
        if is_free:
            body.place(self._pose)
            body.set_base_twist(*self._twist)


def constraints_on(client: Client, bodies: Collection[int], ours: Collection[int]) -> list[Any]:
    """Those that a script has made. PyBullet removes them with a body."""
    ids = [client.getConstraintUniqueId(n) for n in range(client.getNumConstraints())]
    infos = [client.getConstraintInfo(constraint) for constraint in ids if constraint not in ours]
    return [info for info in infos if info[0] in bodies or info[2] in bodies]


def make_again(client: Client, constraints: list[Any], moved: Mapping[LinkId, LinkId]) -> None:
    for info in constraints:
        parent, child = (moved.get(link, link) for link in (info[:2], info[2:4]))
        constraint = client.createConstraint(*parent, *child, *info[4:10])
        gear = {"gearRatio": info[11], "erp": info[14]} if info[4] == client.JOINT_GEAR else {}
        client.changeConstraint(constraint, maxForce=info[10], **gear)
