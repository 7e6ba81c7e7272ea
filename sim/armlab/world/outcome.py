"""What some steps of the physics brought that no plan could say."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.state import Part


class Contact(NamedTuple):
    """Something pressed on a robot or its load. `other` is None for the floor or a script's own body.

    It `is_push` if `other` is loose, and has been pushed out of its way and not merely touched or borne.
    """

    time: float
    own: Part
    other: Part | None
    is_push: bool


@dataclass
class Outcome:
    """It is empty where all went by the plan.

    Attributes:
        unplanned: For each robot that did not follow a plan, its joint values before the steps and after each.
        rest: For each robot with joints that no motor held to a plan, the joint values that it now has.
        loose_poses: Where each loose body that nothing holds now is.
        contacts: Those at the robots' shapes. A contact with a hull, where its mesh is not, is left out.
    """

    unplanned: dict[str, Array] = field(default_factory=dict)
    rest: dict[str, Array] = field(default_factory=dict)
    loose_poses: dict[str, Transform] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)
