"""Every solution of the inverse kinematics, for a target that is typed on the command line."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from armlab.errors import InputError
from armlab.formats.scenario.targets import read_target
from armlab.formats.values import yaml_tree
from armlab.formats.values.quantities import LENGTH
from armlab.formats.values.readers import positive
from armlab.formats.values.scope import Reading, Scope
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE, Solver
from armlab.kinematics.kernel.goal import Goal, task_jacobians
from armlab.kinematics.mechanism import Mechanism
from armlab.motion.goal_postures import tolerance_advice
from armlab.spatial.arrays import Array
from armlab.units import Units, figures

# More solutions than this are taken for samples of infinitely many, and only this many are shown.
_MAX_SOLUTIONS = 16
# The Jacobian's rank is the greatest at this many configurations, since any one of them may be singular.
_RANK_SAMPLES = 8
_RANK_TOLERANCE = 1e-9


class Solutions(NamedTuple):
    """The same answer twice: as `entries` for JSON, in metres and radians, and as `lines` in the robot's units."""

    entries: dict[str, Any]
    lines: list[str]


def solutions_for(mechanism: Mechanism, text: str, tolerance: str | None, reading: Reading) -> Solutions:
    """Solve for the target in `text`. Both it and `tolerance`, the distance by which it may be missed, are as typed."""
    units = mechanism.units
    solver = Solver(mechanism)
    scope = Scope(units, reading=reading)
    pose, goal = _read_target(text, mechanism, scope)
    allowed_miss = TOLERANCE if tolerance is None else positive(LENGTH)(tolerance, scope)
    start = mechanism.start[: len(solver.joints)]
    q, _ = solver.solutions(pose, start, goal, allowed_miss)

    if len(q):
        reason = None
        is_infinite = _is_redundant(solver, goal) or len(q) > _MAX_SOLUTIONS
        lines = _solution_lines(q, solver, units, is_infinite=is_infinite)
    else:
        _, misses = solver.solve(pose[None], start[None], goal)
        advice = tolerance_advice(misses[0], units).replace("tolerance:", "--tolerance")
        reason = why_unsolved(solver, pose, start, goal, allowed_miss, units) + advice
        is_infinite = False
        lines = [f"no solution: {reason}"]
    entries = {"joints": mechanism.arm_joints, "solutions": q, "infinite": is_infinite, "reason": reason}
    return Solutions(entries, lines)


def _read_target(text: str, mechanism: Mechanism, scope: Scope) -> tuple[Array, Goal]:
    """Return the target as a 4x4 pose in the robot's base frame, and how much of that pose is asked for."""
    # On the command line, a mapping may be typed without its braces.
    if text.lstrip().startswith(("position", "chain")):
        text = "{" + text + "}"
    target = read_target(yaml_tree.typed(text, "TARGET"), scope)
    if target.wrt not in ("world", "self") or target.goal is None:
        raise InputError(
            "there is no scene here: the target is in the robot's base frame, or with wrt: self in its tool's"
        )
    if target.wrt == "world":
        return target.pose.matrix, target.goal
    T_base_tool = mechanism.pose(mechanism.tool, mechanism.start)
    return (T_base_tool @ target.pose).matrix, target.goal


def _is_redundant(solver: Solver, goal: Goal) -> bool:
    """Return whether the arm has more joints than the goal constrains, going by the rank of the goal's Jacobian."""
    q = solver.seeds[:_RANK_SAMPLES]
    jacobians = solver.kernel.jacobian(q, False)
    poses = solver.kernel.fk(q)
    joint_units = solver.ranges[:, 3]
    J = task_jacobians(jacobians, poses, goal, solver.size, joint_units)
    if not J.size:
        return False
    rank = np.linalg.matrix_rank(J, tol=_RANK_TOLERANCE).max()
    return bool(rank < len(solver.joints))


def _solution_lines(q: Array, solver: Solver, units: Units, *, is_infinite: bool) -> list[str]:
    """Return a heading, and a line for each configuration in `q`, (solutions, joints)."""
    shown = q[:_MAX_SOLUTIONS] / [units.size(joint.kind) for joint in solver.joints]
    if is_infinite:
        count = f"infinitely many solutions, such as these {len(shown)}"
    elif len(q) == 1:
        count = "1 solution"
    else:
        count = f"{len(q)} solutions"
    names = ", ".join(f"{joint.name} in {units.name(joint.kind)}" for joint in solver.joints)
    lines = [f"{count} within the limits: {names}"]
    for configuration in shown:
        # Square brackets take the place of round ones, so that the line can be pasted into a scenario.
        values = figures(configuration, 4)[1:-1]
        lines.append(f"  [{values}]")
    return lines
