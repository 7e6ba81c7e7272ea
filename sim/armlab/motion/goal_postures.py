"""Choosing the joint values with which a robot reaches a target."""

from __future__ import annotations

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE
from armlab.kinematics.kernel.goal import Goal
from armlab.motion.legs import PlanningContext, Target
from armlab.spatial.arrays import Array

_GUESSES = 48
# A solution this near the start, in radians or arm sizes, is taken without a search for a nearer one.
_NEAR = 1.0


def postures(context: PlanningContext, q: Array, target: Target, *, search: bool = False) -> Array:
    """Rows of joint values that reach the target, the best first: one, or with `search` all that are found.

    What the target leaves open of the orientation stays as it is, if the arm has joints to spare and can keep it.
    """
    solver, start = context.solver, q[: len(context.solver.joints)]
    pose = target.completed(context.tool_poses(q)).matrix
    direct, miss = solver.solve(pose[None], start[None], Goal.POSE, restarts=0)
    chance = target.goal != Goal.POSE and solver.only_positions
    found = [direct] if miss.max() <= TOLERANCE and not chance else []
    near = np.abs((direct - start) / solver.ranges[:, 3]).max(initial=0) < _NEAR
    if search or not found or (target.goal == Goal.POSE and not near):
        others = solver.solutions(pose, start, target.goal, guesses=_GUESSES)[0]
        if not len(others):
            others = solver.solutions(pose, start, target.goal)[0]
        found = [*found, others] if target.goal != Goal.POSE else [others, *found]
    rows = np.vstack(found)
    if not len(rows):
        where = context.units.show_point(context.T_world_base.apply(target.pose.position))
        cause = why_unsolved(solver, pose, start, target.goal, TOLERANCE, context.units)
        raise MotionError(f"the tool cannot be put at the end of the move, {where}: {cause}")
    return context.with_arm(q, rows)
