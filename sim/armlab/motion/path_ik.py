"""Joint values that keep the tool on a path, on one branch of the inverse kinematics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE
from armlab.kinematics.kernel.goal import Goal, misses, residuals
from armlab.kinematics.mechanism import LIMIT_SLACK
from armlab.motion.goal_postures import tolerance_advice
from armlab.motion.legs import PlanningContext
from armlab.motion.splines import Function, Polynomials, graded, halved, spline
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array, Mask

_NODES_PER_SIZE = 300
_MOST_EVEN_NODES, _MOST_NODES = 4000, 1_000_000
_MOST_HALVINGS = 16
# The greatest departure from the path between two nodes: metres for an arm of up to a metre, and radians.
_DEPARTURE = (2e-6, 2e-5)
# A joint that turns this many radians while the tool would go one arm size is at a singularity.
_STEEPEST = 400.0
_SINGULARITY = "it meets a singularity, where a joint would have to jump. Go by move_to, or pass at a distance"


@dataclass(frozen=True, eq=False)
class ToolPath:
    """4x4 poses by length. `describe` names a place on it. `marks` are where it bends, and `spacing` resolves that."""

    poses: Function
    length: float
    spacing: float
    describe: Callable[[float], tuple[str, SourceLocation | None]]
    marks: Array


def track(context: PlanningContext, path: ToolPath, q: Array, goal: Goal, tolerance: float) -> Polynomials:
    """Every joint's value by length, from `q` on; or the place and the cause where that is impossible.

    It is followed in even steps, which keeps a spare joint smooth. Where that is too coarse, more nodes are put
    between.
    """
    solver, count = context.solver, len(context.solver.joints)
    spacing = solver.size / _NODES_PER_SIZE
    spacing = path.spacing if path.length / _MOST_EVEN_NODES <= path.spacing < spacing else spacing
    s = np.linspace(0, path.length, min(max(math.ceil(path.length / spacing), 4), _MOST_NODES) + 1)
    nodes, marked = (
        _nodes(context, path, s, q[:count], goal, tolerance),
        path.poses(path.marks) if len(path.marks) else np.zeros((0, 4, 4)),
    )
    middles = path.poses((s[1:] + s[:-1]) / 2)
    allowed = np.multiply(_DEPARTURE, (min(solver.size, 1.0), 1.0)) + (tolerance > TOLERANCE) * tolerance
    for _ in range(_MOST_HALVINGS):
        joints = spline(s, context.with_arm(q, nodes))
        between = np.concatenate([(s[1:] + s[:-1]) / 2, path.marks])
        error = residuals(context.tool_poses(joints(between)).matrix, np.concatenate([middles, marked]), goal, 1.0)
        departure = (misses(error, 1.0) / allowed).max(axis=1)
        if departure.max() <= 1:
            _check_limits(context, path, s, nodes)
            return joints
        if len(s) > _MOST_NODES:
            break
        wrong = np.bincount(joints.stretch_at(between[departure > 1]), minlength=len(s) - 1)
        before, s = s, graded(halved(s, np.convolve(wrong, np.ones(3), "same") > 0), 0.5)
        is_old = np.isin(s, before)
        guesses, fresh = np.ascontiguousarray(joints(s)[:, :count]), ~(is_old[:-1] & is_old[1:])
        found, errors = solver.kernel.solve(
            path.poses(s[~is_old]), guesses[~is_old], solver.seeds[:0], solver.unlimited, goal, solver.size, tolerance
        )
        guesses[is_old], guesses[~is_old] = nodes, found
        nodes, middles = guesses, middles[joints.stretch_at(s[:-1])]
        middles[fresh] = path.poses(((s[1:] + s[:-1]) / 2)[fresh])
        if (steep := _steep(context, nodes, s)).any() or errors.max() > tolerance:
            location = s[steep.argmax()] if steep.any() else s[~is_old][errors.max(axis=1).argmax()]
            raise _fault(context, path, location, _SINGULARITY)
    raise _fault(context, path, between[departure.argmax()], "the joints cannot be made to keep the tool on its path")


def _nodes(context: PlanningContext, path: ToolPath, s: Array, start: Array, goal: Goal, tolerance: float) -> Array:
    solver = context.solver
    targets = path.poses(s)
    nodes, errors = solver.follow(targets, start, goal)
    nodes[0] = start
    lost = errors.max(axis=1) > tolerance
    if not lost.any() and _outside(context, nodes).any():
        nodes = _redirected(context, targets, nodes, goal)
    wrong = lost | _steep(context, nodes, s)
    if not wrong.any():
        return nodes

    first = int(wrong.argmax())
    _check_limits(context, path, s, nodes[:first])
    # Joints also race just before the edge of the workspace, where the real cause is what lies beyond.
    beyond = first + int(lost[first : first + 4].argmax())
    if lost[beyond]:
        seeds = solver.seeds[:100]
        _, miss = solver.kernel.solve(
            targets[beyond][None], start[None], seeds, solver.unlimited, goal, solver.size, tolerance
        )
        if miss.max() > tolerance:
            worst = int((errors / (solver.size, 1)).max(axis=1).argmax())
            cause = why_unsolved(solver, targets[worst], nodes[worst], goal, tolerance, context.units)
            cause += tolerance_advice(errors.max(axis=0), context.units)
            raise _fault(context, path, s[beyond], f"it leaves the arm's reach. At the worst place, {cause}")
    raise _fault(context, path, s[first], _SINGULARITY)


def _check_limits(context: PlanningContext, path: ToolPath, s: Array, nodes: Array) -> None:
    for row, column in np.argwhere(_outside(context, nodes))[:1]:
        joint = context.solver.joints[column]
        limit = context.units.show(float(np.clip(nodes[row, column], *joint.limits)), joint.kind)
        raise _fault(context, path, s[row], f"joint {joint.name} reaches its limit of {limit}")


def _outside(context: PlanningContext, nodes: Array) -> Array:
    lower, upper = context.solver.ranges[:, :2].T
    outside: Array = (nodes < lower - LIMIT_SLACK) | (nodes > upper + LIMIT_SLACK)
    return outside


def _steep(context: PlanningContext, nodes: Array, s: Array) -> Mask:
    steps = np.abs(np.diff(nodes, axis=0, prepend=nodes[:1])) / context.solver.ranges[:, 3]
    steep: Mask = steps.max(axis=1, initial=0) > np.minimum(
        _STEEPEST * np.diff(s, prepend=0) / context.solver.size, 0.3
    )
    return steep


def _redirected(context: PlanningContext, targets: Array, nodes: Array, goal: Goal) -> Array:
    """The same path with any spare freedom used to keep off the limits, or `nodes` if that fails."""
    solver = context.solver
    lower, upper, _, unit = solver.ranges.T
    margin = np.minimum(0.02 * unit, (upper - lower) / 4)
    excess = nodes - np.clip(nodes, lower + margin, upper - margin)
    worst = max(int(np.abs(excess / unit).max(axis=1).argmax()), 1)
    share = np.minimum(np.arange(len(nodes)) / worst, 1.0)
    ramp = (share**3 * (10 - 15 * share + 6 * share**2))[:, None]
    tried = nodes
    for _ in range(30):
        push = np.clip(tried[worst], lower + margin, upper - margin) - tried[worst]
        guesses = tried + ramp * np.clip(3 * push, -0.2 * unit, 0.2 * unit)
        tried, errors = solver.kernel.solve(
            targets, guesses, solver.seeds[:0], solver.unlimited, goal, solver.size, TOLERANCE
        )
        if errors.max() > TOLERANCE or np.abs(tried - nodes).max() < 1e-6:
            break
        if not _outside(context, tried).any():
            return tried
    return nodes


def _fault(context: PlanningContext, path: ToolPath, s: float, cause: str) -> MotionError:
    where, location = path.describe(s)
    position = context.T_world_base.apply(path.poses(np.array([s]))[0, :3, 3])
    return MotionError(f"the move cannot be made: {where}, at {context.units.show_point(position)}, {cause}", location)
