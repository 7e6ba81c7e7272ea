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

# Turning the tool by a radian counts as much as moving it by this fraction of the arm's size.
_LEVER_PER_SIZE = 0.1


@dataclass(frozen=True, eq=False)
class Target:
    """A pose for the tool to go to. `goal` says how much of it is meant."""

    pose: Transform
    goal: Goal

    def completed(self, present: Transform) -> Transform:
        """Return the pose that meets the target with the smallest turn from the tool's `present` orientation."""
        if self.goal == Goal.POSE:
            return self.pose
        tilt = residuals(present.matrix[None], self.pose.matrix[None], self.goal, 1.0)[0, 3:]
        return Transform.from_rotation(Rotation.from_rotation_vector(tilt) @ present.rotation, self.pose.position)


@dataclass
class TimeSpan:
    """The times at which a leg is taken to start and end, for a target that moves. They are found by planning again.

    Attributes:
        matters: Whether the target does depend on these times.
        moved: Gives how far the target is, at a time, from where it was last taken to be. That is in metres, as seen
            from the robot's base.
    """

    start: float
    end: float
    matters: bool = False
    moved: Callable[[float], float] = lambda _: 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Leg:
    """One move of a robot, as the user asked for it.

    Attributes:
        blend: How far from its end, in metres, the tool may leave this leg for the next.
        tolerance: By how many metres, and how many radians, the tool may miss.
        location: Where the move is written.
    """

    pace: Pace = field(default_factory=Pace)
    blend: float = 0.0
    tolerance: float = TOLERANCE
    location: SourceLocation | None = None
    span: TimeSpan | None = None


@dataclass(frozen=True, eq=False)
class JointLeg(Leg):
    """A move straight through joint space.

    Attributes:
        end: Gives the joint values at the end from those at the start.
        speed_is_of_tool: Whether a speed in metres per second is meant for the tool, and not for the sliding joints.
    """

    end: Callable[[Array], Array]
    speed_is_of_tool: bool = False


@dataclass(frozen=True, eq=False)
class ToolLeg(Leg):
    """A move along the curve that `curve` makes from the tool's pose at the start."""

    curve: Callable[[Transform], Curve]
    goal: Goal


@dataclass(frozen=True, eq=False)
class PathLeg(Leg):
    """A move along straight lines through many poses.

    Attributes:
        poses: Gives the batch of poses from the tool's pose at the start, which is the first of them.
        rounding: How many metres before a corner its rounding begins.
        point_named: Gives the words for one of the user's points from its index.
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
        """The length in metres that one radian of turning counts as."""
        return _LEVER_PER_SIZE * self.solver.size

    def show_in_world(self, position: Array) -> str:
        """Write a position in the base frame as the user knows it: in the world frame, and in the file's units."""
        return self.units.show_point(self.T_world_base.apply(position))

    def tool_poses(self, q: Array) -> Transform:
        """Return the tool's pose in the base frame for joint values (n,), or a batch of poses for (N, n)."""
        mechanism = self.solver.mechanism
        return mechanism.pose(mechanism.tool, q)

    def with_arm(self, q: Array, arm_values: Array) -> Array:
        """Return configurations (N, n) that have the arm's joints as given, and the side joints as in `q`."""
        configurations = np.tile(q, (len(arm_values), 1))
        configurations[:, : arm_values.shape[1]] = arm_values
        return configurations
