"""What a thing keeps when its PyBullet body is made anew, or when a saved scene is restored."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.contacts import LinkId

# Arguments of changeDynamics, each with its place in what getDynamicsInfo returns.
_SURFACE = {"lateralFriction": 1, "restitution": 5, "rollingFriction": 6, "spinningFriction": 7}


class Carryover:
    """A body's motion, and what a script may have changed through `scene.client`: its surfaces and masses."""

    def __init__(self, body: Body) -> None:
        client = body.client
        self.link_ids = {name: (body.id, index) for name, index in body.links.items()}
        self._pose = body.pose()
        self._twist = body.twist(body.base)[1:]
        joints = client.getJointStates(body.id, body.axes) or ()
        self._values = [[joint[0]] for joint in joints]
        self._velocities = [[joint[1]] for joint in joints]
        self._changes: dict[str, dict[str, Any]] = {}
        for name, index in body.links.items():
            info = client.getDynamicsInfo(body.id, index)
            self._changes[name] = {key: info[item] for key, item in _SURFACE.items()}
            if info[0] not in (0, body.inertias[index].mass):
                self._changes[name] |= {"mass": info[0], "localInertiaDiagonal": info[2]}
        # A robot's axes may be numbered in another order when it is part of another's body.
        link_named = {index: name for name, index in body.links.items()}
        self._axis_links = [link_named[index] for index in body.axes]

    def restore(self, body: Body, *, is_free: bool) -> None:
        """Give it to a body of the same thing. The pose and the twist of its base count only if that `is_free`."""
        for name, index in body.links.items():
            body.client.changeDynamics(body.id, index, **self._changes[name])
        if body.axes:
            axes = [body.links[name] for name in self._axis_links]
            body.client.resetJointStatesMultiDof(body.id, axes, self._values, self._velocities)
        if is_free:
            body.place(self._pose)
            body.set_base_twist(*self._twist)


def constraints_on(client: Client, bodies: Collection[int], ours: Collection[int]) -> list[Any]:
    """Those that a script has made. PyBullet removes them with a body."""
    ids = [client.getConstraintUniqueId(n) for n in range(client.getNumConstraints())]
    infos = [client.getConstraintInfo(constraint) for constraint in ids if constraint not in ours]
    return [info for info in infos if info[0] in bodies or info[2] in bodies]


def make_again(client: Client, constraints: list[Any], moved: Mapping[LinkId, LinkId], gone: Collection[int]) -> None:
    """The constraints, on the links that have taken the place of theirs. Those on bodies that are `gone` stay lost."""
    for info in constraints:
        ends = [info[:2], info[2:4]]
        if any(end not in moved and end[0] in gone for end in ends):
            continue
        parent, child = (moved.get(end, end) for end in ends)
        constraint = client.createConstraint(*parent, *child, *info[4:10])
        gear = {"gearRatio": info[11], "erp": info[14]} if info[4] == client.JOINT_GEAR else {}
        client.changeConstraint(constraint, maxForce=info[10], **gear)


def free_id(client: Client, body: int) -> None:
    """Remove a body. PyBullet gives a new body the id that was freed last."""
    client.removeBody(body)


def reserve_id(client: Client) -> int:
    """An empty body, which keeps the id of a thing while that is part of another's body."""
    return int(client.createMultiBody(0, useMaximalCoordinates=True))


def place_reserve(reserve: int, body: Body) -> None:
    """For a script that still holds the id which a body had before it was picked up."""
    inertial_frame = body.client.getLinkState(body.id, body.base, computeForwardKinematics=True)[:2]
    body.client.resetBasePositionAndOrientation(reserve, *inertial_frame)
