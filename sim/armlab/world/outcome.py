"""The results of some time steps that the plan could not predict, as a back end reports them to the world."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.state import Part


class Contact(NamedTuple):
    """A contact of a robot or its load with something, in the time step that ended at `time`.

    Attributes:
        part: The part of the robot or of its load.
        other: The part that pressed on it. It is None for the floor, and for a body that a script made in PyBullet.
        is_push: Whether `other` is loose and was pushed aside, rather than only touched or supported.
    """

    time: float
    part: Part
    other: Part | None
    is_push: bool


@dataclass
class Outcome:
    """What happened in N time steps apart from the plan. All fields are empty if everything followed the plan.

    Attributes:
        unplanned: For each robot that did not follow a plan, its joint values (N + 1, n): before the first step, and
            after each step.
        final_q: For each robot with joints that no motor held to a plan, the joint values (n,) that it now has.
        loose_poses: The pose in the world of each loose body that nothing holds.
        contacts: The contacts on robots and their loads. A contact with a mesh's convex hull, at a point where the mesh
            itself is not, is left out.
        has_moved: Whether there was planned motion whose collisions were not predicted, as that of a guarded move.
    """

    unplanned: dict[str, Array] = field(default_factory=dict)
    final_q: dict[str, Array] = field(default_factory=dict)
    loose_poses: dict[str, Transform] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)
    has_moved: bool = False
