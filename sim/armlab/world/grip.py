"""A grip by friction, as plain data: what the fingers' motors are told, and what the physics reports of them.

A body in a grip stays free, so only its contacts hold it. For the plan it is mounted on the tool all the same, which
makes the planner and the collision monitor count it as carried.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from armlab.spatial.arrays import Array

# In metres. Fingers that have motors of their own aim this far beyond their contacts. A body can move sideways by as
# much between two fingers that press equally hard, before one of them reaches its goal.
OVERTRAVEL = 0.0003


@dataclass(frozen=True, eq=False)
class Squeeze:
    """The command to k finger joints: to move towards `goal`, but to press no harder than `force` with any finger.

    Attributes:
        force: In N, along the normal of the contact.
        joints: The indices of the finger joints among all of the robot's.
        goal, speeds: (k,), where each joint is to go if nothing stops it, and how fast.
        levers: (k,), roughly how many metres a fingertip moves per unit of each joint. Each has the sign of the
            direction that closes the joint.
        bearing: The positions among `joints` of those that hold a body together. If the body turns out thinner, as
            when it settles between the fingers, their goals all move on. On average they stay `OVERTRAVEL` ahead.
    """

    force: float
    joints: tuple[int, ...]
    goal: Array
    speeds: Array
    levers: Array
    bearing: tuple[int, ...] = ()

    def goal_from(self, q: Array) -> Array:
        """Return where the finger joints aim when they have the values `q` (k,)."""
        if not self.bearing:
            return self.goal
        bearing = list(self.bearing)
        leads = (self.goal - q) * self.levers
        shortfall = max(OVERTRAVEL - float(leads[bearing].mean()), 0.0)
        goal = self.goal.copy()
        goal[bearing] += shortfall / self.levers[bearing]
        return goal


@dataclass(frozen=True, eq=False)
class Grip:
    """The state of a robot's fingers from a `grip` to the end of the next `release`.

    Attributes:
        body: The body that the hand is meant to touch, if there is one.
        squeeze: The command to the fingers, or None if they keep to the plan as other joints do.
        is_closing: Whether the fingers are still on their way.
        has_slipped: Whether the user has been told that the body slips.
    """

    body: str | None = None
    squeeze: Squeeze | None = None
    is_closing: bool = False
    has_slipped: bool = False


class GripReading(NamedTuple):
    """What the fingers of a robot that squeezes have felt.

    Attributes:
        forces: For each thing that they pressed on in the last time step, the force in N of each finger that did.
        torques: (k,), the size of the torque with which each finger joint is to close in the next time step.
        is_pressing: (k,), whether each finger joint bore a contact in the last time step.
        untouched_for: For how many seconds no finger has pressed on the grip's body.
    """

    forces: Mapping[str, tuple[float, ...]]
    torques: Array
    is_pressing: tuple[bool, ...]
    untouched_for: float
