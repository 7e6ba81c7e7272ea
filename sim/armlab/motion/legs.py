"""What a robot is asked to do: one leg for each move, with targets in its base frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from armlab.kinematics.ik_solver import TOLERANCE, Solver
from armlab.kinematics.kernel.goal import Goal, residuals
from armlab.motion.curves import Curve
from armlab.motion.notes import Note
from armlab.motion.pace import Pace
from armlab.source_location import SourceLocation
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.units import Units

# Turning the tool by a radian counts as much as moving it by this share of the arm's size.
_LEVER_PER_SIZE = 0.1


@dataclass(frozen=True, eq=False)
class Target:
    """Where the tool is to go. `goal` says how much of `pose` is meant."""

    pose: Transform
    goal: Goal

    def completed(self, present: Transform) -> Transform:
        """The pose that meets the target with the least turn from the tool's `present` orientation."""
        if self.goal == Goal.POSE:
            return self.pose
        tilt = residuals(present.matrix[None], self.pose.matrix[None], self.goal, 1.0)[0, 3:]
        return Transform.from_rotation(Rotation.from_rotation_vector(tilt) @ present.rotation, self.pose.position)


@dataclass
class Span:
    """When a leg is taken to start and end, for a target that depends on that. It is found by planning again."""

    start: float
    end: float
    matters: bool = False
    # How far the target is at a time from where it was last taken to be, as seen from the robot's base.
    moved: Callable[[float], float] = lambda _: 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Leg:
    """`blend` is how far from its end, in metres, the tool may leave this leg for the next.

    `tolerance` is by how many metres and radians it may miss.
    """

    pace: Pace = field(default_factory=Pace)
    blend: float = 0.0
    tolerance: float = TOLERANCE
    location: SourceLocation | None = None
    span: Span | None = None


@dataclass(frozen=True, eq=False)
class JointLeg(Leg):
    """Straight through joint space, to the joint values that `end` finds from those at the start."""

    end: Callable[[Array], Array]
    speed_is_of_tool: bool = False


@dataclass(frozen=True, eq=False)
class ToolLeg(Leg):
    """Along the curve that `curve` makes from the tool's pose at the start."""

    curve: Callable[[Transform], Curve]
    goal: Goal


@dataclass(frozen=True, eq=False)
class PathLeg(Leg):
    """Along straight lines through the batch that `poses` makes from the tool's pose at the start, which is its first.

    Corners are rounded from `rounding` metres before them. `point_named` says which of the user's points a pose is.
    """

    poses: Callable[[Transform], Transform]
    goal: Goal
    rounding: float
    point_named: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class PlanningContext:
    """The robot that a plan is for, and what is needed to tell the user about it."""

    solver: Solver
    T_world_base: Transform
    units: Units
    note: Callable[[Note], None]

    @property
    def lever(self) -> float:
        return _LEVER_PER_SIZE * self.solver.size

    def tool_poses(self, q: Array) -> Transform:
        mechanism = self.solver.mechanism
        return mechanism.pose(mechanism.tool, q)

    def with_arm(self, q: Array, arm_values: Array) -> Array:
        """Rows of values for every joint: those of the arm as given, and the side joints as in `q`."""
        rows = np.tile(q, (len(arm_values), 1))
        rows[:, : arm_values.shape[1]] = arm_values
        return rows
