"""Where a target is for a robot: as it stands when its move starts, seen from where the base is when that ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from armlab.formats.scenario.targets import Destination
from armlab.formats.scenario.toolpaths import Waypoints
from armlab.kinematics.kernel.goal import Goal, residuals
from armlab.motion.legs import Target, TimeSpan
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.state import WORLD, Address, Drive
from armlab.world.world import World

# Poses whose entries differ by less than this are the same.
_SAME_POSE = 1e-6


class Aim:
    """Finds the targets of one move in the frame of the robot's base.

    That needs the tool's pose at the start of the move, which is known only when the move is planned. So `at` and
    `along` return functions of that pose.

    Attributes:
        span: When the move starts and ends. The planner sets it before it calls those functions.
        base_moves: Whether the base moves against the target in that time.
    """

    def __init__(self, world: World, drive: Drive) -> None:
        self._world = world
        self._drive = drive
        self.span = TimeSpan(world.time, world.time)
        self.base_moves = False

    def frame(self, name: str) -> Address:
        return self._world.state.address(f"{self._drive.name}.tool" if name == "self" else name)

    def goal(self, to: Destination) -> Goal:
        """Return what a target asks of the tool. A frame asks for its whole pose, unless it is a mere point."""
        is_point = self._world.state.is_point(self.frame(to.wrt))
        if to.goal is not None:
            return to.goal
        return Goal.POSITION if is_point else Goal.POSE

    def at(self, to: Destination) -> Callable[[Transform], Target]:
        wrt = self.frame(to.wrt)
        goal = self.goal(to)
        return lambda start: Target(self._in_base(wrt, to.pose, start), goal)

    def along(self, points: Waypoints, wrt: str) -> tuple[Callable[[Transform], Transform], Goal]:
        """Return the function for the poses of a path, which begin with the tool's; and its strictest goal."""
        frames = {name: self.frame(wrt if name == "world" else name) for name in points.frames}
        goals = [self.goal(to) for to in points.targets] if points.targets else [points.goal]

        def poses(start: Transform) -> Transform:
            matrices = np.concatenate([start.matrix[None], points.poses.matrix])
            for name, indices in points.frames.items():
                matrices[1:][indices] = self._in_base(frames[name], points.poses[indices], start).matrix
            _complete_orientations(matrices, goals)
            return Transform._of(matrices)

        strictest = next(goal for goal in (Goal.POSE, Goal.DIRECTION, Goal.POSITION) if goal in goals)
        return poses, strictest

    def _in_base(self, wrt: Address, T_wrt_target: Transform, T_base_tool: Transform) -> Transform:
        """Return `T_base_target`, given the tool's pose at the start of the move.

        The *anchor* is the nearest frame that carries both the robot and the target, or else the world. The target
        is taken where it is in the anchor at the start, and the base where it is in the anchor at the end.
        """
        computed = self._world.computed
        mechanism = self._drive.mechanism
        base = Address(self._drive.name)
        span = self.span
        base_carriers = {frame.thing for frame in computed.state.carriers(base)}
        anchor = next((frame for frame in computed.state.carriers(wrt) if frame.thing in base_carriers), WORLD)
        is_on_robot = anchor.thing == base.thing
        if is_on_robot and set(mechanism.joints_to(anchor.link)) >= set(mechanism.arm_joints):
            # The target is on the hand. After a blended move, the hand starts elsewhere than it is now.
            T_tool_wrt = computed.relative(wrt, Address(base.thing, mechanism.tool), span.start)
            return T_base_tool @ T_tool_wrt @ T_wrt_target
        T_anchor_target = computed.relative(wrt, anchor, span.start) @ T_wrt_target

        def in_base_at(time: float) -> Transform:
            return computed.relative(anchor, base, time) @ T_anchor_target

        if is_on_robot:
            return in_base_at(span.start)
        T_base_target = in_base_at(span.end)

        def distance_moved(time: float) -> float:
            offsets = in_base_at(time).position - T_base_target.position
            return norm(offsets.reshape(-1, 3)[-1])

        # For an array of times, only a frame that moves gives a batch of poses.
        span.matters |= any(computed.pose(frame, np.array([span.start])).batched for frame in (base, wrt))
        span.moved = distance_moved
        self.base_moves = not np.allclose(in_base_at(span.start), T_base_target, rtol=0, atol=_SAME_POSE)
        return T_base_target


def _complete_orientations(matrices: Array, goals: list[Goal]) -> None:
    """Fill in what the points of a path leave free of the tool's orientation, so that it turns as little as it can.

    `matrices` (N + 1, 4, 4) begins with the tool's pose. There is a goal for each later one, or one for all.
    """
    R_start = matrices[0, :3, :3].copy()
    if set(goals) == {Goal.POSITION}:
        matrices[:, :3, :3] = R_start
    elif set(goals) == {Goal.DIRECTION}:
        matrices[1:, :3, :3] = _parallel_transport(matrices) @ R_start
    else:
        for index, goal in enumerate(goals, 1):
            if goal != Goal.POSE:
                before = Transform._of(matrices[index - 1].copy())
                target = Target(Transform._of(matrices[index].copy()), goal)
                matrices[index] = target.completed(before).matrix


def _parallel_transport(matrices: Array) -> Array:
    """Return the rotations (N, 3, 3) that take the first z axis to each later one, by way of those between.

    Each is the product of the shortest rotations from one z axis to the next. The products are found by a prefix scan:
    after each round, every entry covers twice as many of the rotations before it.
    """
    rotation_vectors = residuals(matrices[:-1], matrices[1:], Goal.DIRECTION, 1.0)[:, 3:]
    rotations = Rotation.from_rotation_vector(rotation_vectors).matrix.copy()
    covered = 1
    while covered < len(rotations):
        rotations[covered:] = rotations[covered:] @ rotations[:-covered]
        covered *= 2
    return rotations
