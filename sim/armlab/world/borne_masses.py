"""The estimated masses that a robot's motors bear."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from armlab.kinematics.estimated_masses import EstimatedMass, estimated_masses
from armlab.world.state import Address, WorldState


def estimates_borne(state: WorldState, robot: str, joints: Collection[str] | None = None) -> list[EstimatedMass]:
    """Return the estimated masses that load the given joints of a robot now, or by default any of its joints.

    They are those of the robot's links, and of all that these carry. A link is named `robot.link`, and a body by its
    own name.
    """
    mechanism = state.things[robot].mechanism
    loaded_joints = set(mechanism.joint_names if joints is None else joints)
    found = []
    for estimate in estimated_masses(mechanism, loaded_joints):
        found.append(replace(estimate, name=f"{robot}.{estimate.name}"))
    for name, thing in state.things.items():
        moving_joints = mechanism.joints_to(_carrying_link(state, robot, name))
        if loaded_joints.isdisjoint(moving_joints):
            continue
        for estimate in estimated_masses(thing.mechanism):
            full_name = name if thing.category == "body" else f"{name}.{estimate.name}"
            found.append(replace(estimate, name=full_name))
    return found


def _carrying_link(state: WorldState, robot: str, name: str) -> str | None:
    """Return the link of a robot that carries a thing, or None if the thing is on its base or not on it at all."""
    for frame in state.carriers(Address(name)):
        if frame.thing == robot:
            return frame.link
    return None
