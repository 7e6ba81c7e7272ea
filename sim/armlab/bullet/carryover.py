"""What a thing keeps when its PyBullet body is made anew, or when a saved scene is restored."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.contacts import LinkId
from armlab.bullet.tuple_fields import ConstraintInfo, DynamicsInfo, JointState, LinkState


class Carryover:
    """A body's motion, and what a script may have changed through `scene.client`: its surfaces and masses."""

    def __init__(self, body: Body) -> None:
        self.link_ids = {name: (body.id, index) for name, index in body.links.items()}
        self._pose = body.pose()
        _, self._linear_velocity, self._angular_velocity = body.twist(body.base)
        states = body.axis_states()
        self._values = [[state[JointState.VALUE]] for state in states]
        self._velocities = [[state[JointState.VELOCITY]] for state in states]
        self._dynamics = {name: _dynamics_of(body, index) for name, index in body.links.items()}
        # A robot's axes may be numbered in another order when it is part of another's body.
        link_names = {index: name for name, index in body.links.items()}
        self._axis_links = [link_names[index] for index in body.axes]

    def restore(self, body: Body, *, is_free: bool) -> None:
        """Give it to a body of the same thing. The pose and the twist of its base count only if that `is_free`."""
        for name, index in body.links.items():
            body.client.changeDynamics(body.id, index, **self._dynamics[name])
        if body.axes:
            axes = [body.links[name] for name in self._axis_links]
            body.client.resetJointStatesMultiDof(body.id, axes, self._values, self._velocities)
        if is_free:
            body.place(self._pose)
            body.set_base_twist(self._linear_velocity, self._angular_velocity)


def _dynamics_of(body: Body, index: int) -> dict[str, Any]:
    """Return the arguments of `changeDynamics` for a link's surface, and for its mass if a script has changed that."""
    info = body.client.getDynamicsInfo(body.id, index)
    arguments = {
        "lateralFriction": info[DynamicsInfo.LATERAL_FRICTION],
        "restitution": info[DynamicsInfo.RESTITUTION],
        "rollingFriction": info[DynamicsInfo.ROLLING_FRICTION],
        "spinningFriction": info[DynamicsInfo.SPINNING_FRICTION],
    }
    mass = info[DynamicsInfo.MASS]
    # A fixed base has a mass of 0 in PyBullet.
    if mass not in (0, body.inertias[index].mass):
        arguments["mass"] = mass
        arguments["localInertiaDiagonal"] = info[DynamicsInfo.PRINCIPAL_MOMENTS]
    return arguments


def constraints_on(client: Client, bodies: Collection[int], ours: Collection[int]) -> list[Any]:
    """Return the `ConstraintInfo` of each constraint that a script has made on these bodies.

    PyBullet removes a body's constraints with it. `ours` are the ids of those that no script has made.
    """
    constraints = []
    for number in range(client.getNumConstraints()):
        constraint = client.getConstraintUniqueId(number)
        if constraint in ours:
            continue
        info = client.getConstraintInfo(constraint)
        if info[ConstraintInfo.PARENT_BODY] in bodies or info[ConstraintInfo.CHILD_BODY] in bodies:
            constraints.append(info)
    return constraints


def make_again(client: Client, constraints: list[Any], moved: Mapping[LinkId, LinkId], gone: Collection[int]) -> None:
    """Make the constraints again, on the links that have replaced theirs.

    `moved` gives the new link for each old one. A constraint on any other link of a body that is `gone` stays lost.
    """
    for info in constraints:
        parent = (info[ConstraintInfo.PARENT_BODY], info[ConstraintInfo.PARENT_LINK])
        child = (info[ConstraintInfo.CHILD_BODY], info[ConstraintInfo.CHILD_LINK])
        if any(body in gone and (body, link) not in moved for body, link in (parent, child)):
            continue
        new_parent = moved.get(parent, parent)
        new_child = moved.get(child, child)
        constraint = client.createConstraint(*new_parent, *new_child, *info[ConstraintInfo.DEFINITION])
        settings = {"maxForce": info[ConstraintInfo.MAX_FORCE]}
        if info[ConstraintInfo.TYPE] == client.JOINT_GEAR:
            settings["gearRatio"] = info[ConstraintInfo.GEAR_RATIO]
            settings["erp"] = info[ConstraintInfo.ERP]
        client.changeConstraint(constraint, **settings)


def free_id(client: Client, body: int) -> None:
    """Remove a body. PyBullet gives a new body the id that was freed last."""
    client.removeBody(body)


def reserve_id(client: Client) -> int:
    """Make an empty body, which keeps the id of a thing while that is part of another's body."""
    return int(client.createMultiBody(0, useMaximalCoordinates=True))


def place_reserve(reserve: int, body: Body) -> None:
    """Put the empty body `reserve` where `body` is, for a script that still holds the id from before the grasp."""
    state = body.client.getLinkState(body.id, body.base, computeForwardKinematics=True)
    body.client.resetBasePositionAndOrientation(reserve, *state[LinkState.INERTIAL_PLACEMENT])
