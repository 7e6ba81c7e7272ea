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
from armlab.units import figures

_MOST_SHOWN = 16


class Solutions(NamedTuple):
    entries: dict[str, Any]
    lines: list[str]


def solutions_for(mechanism: Mechanism, text: str, tolerance: str | None, reading: Reading) -> Solutions:
    units, solver = mechanism.units, Solver(mechanism)
    scope, start = Scope(units, reading=reading), mechanism.start[: len(solver.joints)]
    to = read_target(
        yaml_tree.typed(f"{{{text}}}" if text.lstrip().startswith(("position", "chain")) else text, "TARGET"), scope
    )
    if to.wrt not in ("world", "self") or to.goal is None:
        raise InputError(
            "there is no scene here: the target is in the robot's base frame, or with wrt: self in its tool's"
        )
    pose = (mechanism.pose(mechanism.tool, mechanism.start) @ to.pose if to.wrt == "self" else to.pose).matrix
    allowed = TOLERANCE if tolerance is None else positive(LENGTH)(tolerance, scope)
    q, _ = solver.solutions(pose, start, to.goal, allowed)
    entries: dict[str, Any] = {"joints": mechanism.arm_joints, "solutions": q, "infinite": False, "reason": None}
    if not len(q):
        advice = tolerance_advice(solver.solve(pose[None], start[None], to.goal)[1][0], units)
        entries["reason"] = why_unsolved(solver, pose, start, to.goal, allowed, units) + advice.replace(
            "tolerance:", "--tolerance"
        )
        return Solutions(entries, [f"no solution: {entries['reason']}"])
    entries["infinite"] = _is_redundant(solver, to.goal) or len(q) > _MOST_SHOWN
    count = (
        f"infinitely many solutions, such as these {len(q[:_MOST_SHOWN])}"
        if entries["infinite"]
        else f"{len(q)} solution{'s' * (len(q) > 1)}"
    )
    names = ", ".join(f"{joint.name} in {units.name(joint.kind)}" for joint in solver.joints)
    rows = q[:_MOST_SHOWN] / [units.size(joint.kind) for joint in solver.joints]
    return Solutions(
        entries, [f"{count} within the limits: {names}", *(f"  [{figures(row, 4)[1:-1]}]" for row in rows)]
    )


def _is_redundant(solver: Solver, goal: Goal) -> bool:
    q = solver.seeds[:8]
    J = task_jacobians(solver.kernel.jacobian(q, False), solver.kernel.fk(q), goal, solver.size, solver.ranges[:, 3])
    return bool(J.size and np.linalg.matrix_rank(J, tol=1e-9).max() < len(solver.joints))
