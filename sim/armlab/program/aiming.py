"""Where a target is for a robot: as it stands when its move starts, seen from where the base is when that ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from armlab.formats.scenario.targets import Destination
from armlab.formats.scenario.toolpaths import Waypoints
from armlab.kinematics.kernel.goal import Goal, residuals
from armlab.motion.legs import Span, Target
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.state import WORLD, Address, Drive
from armlab.world.world import World


class Aim:
    """For the targets of one move. They are found in the base's frame, from the tool's pose when the move starts."""

    def __init__(self, world: World, drive: Drive) -> None:
        self._world, self._drive, self.span = world, drive, Span(world.time, world.time)
        self.base_moves = False

    def frame(self, name: str) -> Address:
        return self._world.state.address(f"{self._drive.name}.tool" if name == "self" else name)

    def goal(self, to: Destination) -> Goal:
        is_point = self._world.state.is_point(self.frame(to.wrt))
        return to.goal if to.goal is not None else Goal.POSITION if is_point else Goal.POSE

    def at(self, to: Destination) -> Callable[[Transform], Target]:
        wrt, goal = self.frame(to.wrt), self.goal(to)
        return lambda start: Target(self._placed(wrt, to.pose, start), goal)

    def along(self, points: Waypoints, wrt: str) -> tuple[Callable[[Transform], Transform], Goal]:
        """The same for a path, whose poses begin with the tool's; and the most that any of them asks for."""
        frames = {name: self.frame(wrt if name == "world" else name) for name in points.frames}
        goals = np.array([self.goal(to) for to in points.targets]) if points.targets else np.array([points.goal])

        def poses(start: Transform) -> Transform:
            matrices = np.concatenate([start.matrix[None], points.poses.matrix])
            for name, rows in points.frames.items():
                matrices[1:][rows] = self._placed(frames[name], points.poses[rows], start).matrix
            if (goals == Goal.POSITION).all():
                matrices[:, :3, :3] = start.rotation.matrix
            elif (goals == Goal.DIRECTION).all():
                matrices[1:, :3, :3] = _least_turns(matrices) @ start.rotation.matrix
            for n in np.flatnonzero(goals != Goal.POSE) + 1 if len(set(goals.tolist())) > 1 else ():
                before, own = (Transform._of(matrix.copy()) for matrix in matrices[n - 1 : n + 1])
                matrices[n] = Target(own, Goal(goals[n - 1])).completed(before).matrix
            return Transform._of(matrices)

        return poses, next(goal for goal in (Goal.POSE, Goal.DIRECTION, Goal.POSITION) if goal in goals)

    def _placed(self, wrt: Address, pose: Transform, start: Transform) -> Transform:
        computed, mechanism, base, span = (
            self._world.computed,
            self._drive.mechanism,
            Address(self._drive.name),
            self.span,
        )
        under = {frame.thing for frame in computed.state.carriers(base)}
        # What carries both the robot and the target carries the target along.
        anchor = next((frame for frame in computed.state.carriers(wrt) if frame.thing in under), WORLD)
        if anchor.thing == base.thing and set(mechanism.joints_to(anchor.link)) >= set(mechanism.arm_joints):
            return start @ computed.relative(wrt, Address(base.thing, mechanism.tool), span.start) @ pose
        in_anchor = computed.relative(wrt, anchor, span.start) @ pose
        if anchor.thing == base.thing:
            return computed.relative(anchor, base, span.start) @ in_anchor
        placed = computed.relative(anchor, base, span.end) @ in_anchor
        span.matters |= any(computed.pose(frame, np.array([span.start])).batched for frame in (base, wrt))
        self.base_moves = not np.allclose(
            computed.relative(anchor, base, span.start) @ in_anchor, placed, rtol=0, atol=1e-6
        )
        span.moved = lambda time: norm(
            ((computed.relative(anchor, base, time) @ in_anchor).position - placed.position).reshape(-1, 3)[-1]
        )
        return placed


def _least_turns(matrices: Array) -> Array:
    """The turns that take the first z axis to each later one, by way of those between."""
    turns = Rotation.from_rotation_vector(
        residuals(matrices[:-1], matrices[1:], Goal.DIRECTION, 1.0)[:, 3:]
    ).matrix.copy()
    for reach in 2 ** np.arange(int(np.log2(len(turns))) + 1):
        turns[reach:] = turns[reach:] @ turns[: len(turns) - reach]
    return turns
