"""The estimated masses that a robot's motors bear."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from armlab.kinematics.estimated_masses import EstimatedMass, estimated_masses
from armlab.world.state import Address, WorldState


def estimates_borne(state: WorldState, robot: str, joints: Collection[str] | None = None) -> list[EstimatedMass]:
    """Those that load these joints of a robot now, or any of its joints: of its own links, and of all that they carry.

    A link is named `robot.link`, and a body by its own name.
    """
    things = state.things
    mechanism = things[robot].mechanism
    moved_by = set(mechanism.joint_names if joints is None else joints)
    found = [replace(own, name=f"{robot}.{own.name}") for own in estimated_masses(mechanism, moved_by)]
    for name, thing in things.items():
        links = (frame.link for frame in state.carriers(Address(name)) if frame.thing == robot)
        if not moved_by.isdisjoint(mechanism.joints_to(next(links, None))):
            for estimate in estimated_masses(thing.mechanism):
                found.append(replace(estimate, name=name if thing.category == "body" else f"{name}.{estimate.name}"))
    return found
