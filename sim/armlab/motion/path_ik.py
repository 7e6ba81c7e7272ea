"""Inverse kinematics along a path: joint values that keep the tool on it, without a change of branch.

The inverse kinematics is solved at evenly spaced nodes, each from the solution before, which keeps a redundant joint
smooth. A cubic spline joins the solutions. Where the tool strays from its path between two nodes, more nodes are added.

Here `s` holds the progress at the N nodes, and `arm_q` the values of the arm's joints there, without the side joints.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armlab.errors import MotionError
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE, Solver
from armlab.kinematics.kernel.goal import Goal, misses, residuals
from armlab.kinematics.mechanism import LIMIT_SLACK
from armlab.motion.goal_postures import tolerance_advice
from armlab.motion.grids import graded, halved, midpoints, with_neighbours
from armlab.motion.legs import PlanningContext
from armlab.motion.splines import Function, Polynomials, spline
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array, Mask

_NODES_PER_ARM_SIZE = 300
_MIN_INTERVALS = 4
# A path gets the finer spacing that it asks for only if that makes no more than so many intervals.
_MAX_EVEN_INTERVALS = 4000
_MAX_NODES = 1_000_000
_MAX_REFINEMENTS = 16
# How quickly the intervals may grow beside a refined one; see `graded`.
_GRID_GROWTH = 0.5

# How far the tool may stray from its path between two nodes, in metres (less for an arm under a metre) and radians.
_MAX_POSITION_ERROR = 2e-6
_MAX_ANGLE_ERROR = 2e-5

# A joint is at a singularity if it turns so many radians while the tool would go one arm size, or between two nodes.
_MAX_JOINT_SLOPE = 400.0
_MAX_JOINT_STEP = 0.3
_SINGULARITY = "it meets a singularity, where a joint would have to jump. Go by move_to, or pass at a distance"
# After a joint jumps, so many nodes are searched for one that is out of reach, which is tried from so many seeds.
_LOOK_AHEAD_NODES = 4
_REACH_SEEDS = 100

# A redundant arm is pushed this far from a limit, by at most this much at a time: in radians, or arm sizes.
_LIMIT_MARGIN = 0.02
_MAX_PUSH = 0.2
# Only the component of a push that does not move the tool remains, so a push is this many times the correction.
_PUSH_GAIN = 3
_MAX_PUSHES = 30


@dataclass(frozen=True, eq=False)
class ToolPath:
    """The tool's poses in the base frame, as a function of the progress s from 0 to `length`.

    Attributes:
        poses: Takes values of s (N,) to matrices (N, 4, 4).
        spacing: A distance between nodes that is small enough to resolve the path's bends.
        describe: Takes a value of s to words for that point of the path, and to where its move is written.
        checkpoints: Values of s in the bends. The tool is checked there too, so that no short bend is missed.
    """

    poses: Function
    length: float
    spacing: float
    describe: Callable[[float], tuple[str, SourceLocation | None]]
    checkpoints: Array


class _Nodes(NamedTuple):
    """The solutions so far, and the poses (N - 1, 4, 4) that the path has halfway between them."""

    s: Array
    arm_q: Array
    midpoint_targets: Array


def solve_path(context: PlanningContext, path: ToolPath, q: Array, goal: Goal, tolerance: float) -> Polynomials:
    """Return every joint's value as a function of s, starting at `q`, such that the tool follows `path`.

    Where that is impossible, a MotionError gives the point and the cause. `tolerance` is in metres and radians.
    """
    return _PathProblem(context, path, goal, tolerance).solve(q)


class _PathProblem:
    """One path, with how much of its poses is to be met, and how exactly."""

    def __init__(self, context: PlanningContext, path: ToolPath, goal: Goal, tolerance: float) -> None:
        self._context = context
        self._solver = context.solver
        self._path = path
        self._goal = goal
        self._tolerance = tolerance

    def solve(self, q: Array) -> Polynomials:
        path = self._path
        s = self._even_grid()
        arm_q = self._follow(s, q[: len(self._solver.joints)])
        nodes = _Nodes(s, arm_q, path.poses(midpoints(s)))
        checkpoint_targets = path.poses(path.checkpoints) if len(path.checkpoints) else np.zeros((0, 4, 4))

        for _ in range(_MAX_REFINEMENTS):
            joints = spline(nodes.s, self._context.with_arm(q, nodes.arm_q))
            checked_s = np.concatenate([midpoints(nodes.s), path.checkpoints])
            targets = np.concatenate([nodes.midpoint_targets, checkpoint_targets])
            error_ratios = self._error_ratios(joints(checked_s), targets)
            if error_ratios.max() <= 1:
                self._check_limits(nodes.s, nodes.arm_q)
                return joints
            if len(nodes.s) > _MAX_NODES:
                break
            nodes = self._refined(nodes, joints, checked_s[error_ratios > 1])
        worst_s = checked_s[error_ratios.argmax()]
        raise self._error_at(worst_s, "the joints cannot be made to keep the tool on its path")

    def _even_grid(self) -> Array:
        path = self._path
        spacing = self._solver.size / _NODES_PER_ARM_SIZE
        if path.length / _MAX_EVEN_INTERVALS <= path.spacing < spacing:
            spacing = path.spacing
        count = min(max(math.ceil(path.length / spacing), _MIN_INTERVALS), _MAX_NODES)
        return np.linspace(0, path.length, count + 1)

    def _follow(self, s: Array, start: Array) -> Array:
        """Solve each node from the one before it, and raise a MotionError at the first that fails."""
        solver = self._solver
        targets = self._path.poses(s)
        arm_q, errors = solver.follow(targets, start, self._goal)
        arm_q[0] = start
        is_missed = errors.max(axis=1) > self._tolerance
        if not is_missed.any() and _is_beyond_limits(solver, arm_q).any():
            arm_q = _pushed_off_limits(solver, targets, arm_q, self._goal)
        has_failed = is_missed | _has_jumped(solver, arm_q, s)
        if not has_failed.any():
            return arm_q

        first = int(has_failed.argmax())
        self._check_limits(s, arm_q[:first])
        # Joints also race just before the edge of the workspace, where the real cause is what lies beyond.
        beyond = first + int(is_missed[first : first + _LOOK_AHEAD_NODES].argmax())
        if is_missed[beyond] and self._is_out_of_reach(targets[beyond], start):
            raise self._error_at(s[beyond], self._out_of_reach_text(targets, arm_q, errors))
        raise self._error_at(s[first], _SINGULARITY)

    def _is_out_of_reach(self, target: Array, start: Array) -> bool:
        """Tell whether no branch reaches a pose, even without the joints' limits."""
        _, errors = _solve_unlimited(self._solver, target[None], start[None], self._goal, self._tolerance, _REACH_SEEDS)
        return bool(errors.max() > self._tolerance)

    def _error_ratios(self, q: Array, targets: Array) -> Array:
        """Return how far the tool is from each target, as a multiple of how far it may stray."""
        allowed = np.array([_MAX_POSITION_ERROR * min(self._solver.size, 1.0), _MAX_ANGLE_ERROR])
        if self._tolerance > TOLERANCE:
            allowed += self._tolerance
        poses = self._context.tool_poses(q).matrix
        # With a size of 1, the errors are in metres.
        errors = misses(residuals(poses, targets, self._goal, size=1.0), size=1.0)
        ratios: Array = (errors / allowed).max(axis=1)
        return ratios

    def _refined(self, nodes: _Nodes, joints: Polynomials, strayed_s: Array) -> _Nodes:
        """Add nodes around the points `strayed_s`, and solve them from the guesses that the spline `joints` gives."""
        stray_counts = np.bincount(joints.segment_at(strayed_s), minlength=len(nodes.s) - 1)
        s = graded(halved(nodes.s, with_neighbours(stray_counts)), _GRID_GROWTH)
        is_new = ~np.isin(s, nodes.s)

        arm_q = np.ascontiguousarray(joints(s)[:, : len(self._solver.joints)])
        targets = self._path.poses(s[is_new])
        solved, errors = _solve_unlimited(self._solver, targets, arm_q[is_new], self._goal, self._tolerance)
        arm_q[is_new] = solved
        arm_q[~is_new] = nodes.arm_q

        has_jumped = _has_jumped(self._solver, arm_q, s)
        if has_jumped.any():
            raise self._error_at(s[has_jumped.argmax()], _SINGULARITY)
        if errors.max() > self._tolerance:
            raise self._error_at(s[is_new][errors.max(axis=1).argmax()], _SINGULARITY)

        # An interval that was not split keeps its target.
        midpoint_targets = nodes.midpoint_targets[joints.segment_at(s[:-1])]
        is_split = is_new[:-1] | is_new[1:]
        midpoint_targets[is_split] = self._path.poses(midpoints(s)[is_split])
        return _Nodes(s, arm_q, midpoint_targets)

    def _check_limits(self, s: Array, arm_q: Array) -> None:
        """Raise a MotionError at the first node where a joint is beyond a limit."""
        violations = np.argwhere(_is_beyond_limits(self._solver, arm_q))
        if not len(violations):
            return
        node, column = violations[0]
        joint = self._solver.joints[column]
        limit = float(np.clip(arm_q[node, column], *joint.limits))
        shown = self._context.units.show(limit, joint.kind)
        raise self._error_at(s[node], f"joint {joint.name} reaches its limit of {shown}")

    def _out_of_reach_text(self, targets: Array, arm_q: Array, errors: Array) -> str:
        units = self._context.units
        worst = int((errors / (self._solver.size, 1)).max(axis=1).argmax())
        cause = why_unsolved(self._solver, targets[worst], arm_q[worst], self._goal, self._tolerance, units)
        advice = tolerance_advice(errors.max(axis=0), units)
        return f"it leaves the arm's reach. At the worst place, {cause}{advice}"

    def _error_at(self, s: float, cause: str) -> MotionError:
        where, location = self._path.describe(s)
        pose = self._path.poses(np.array([s]))[0]
        position = self._context.show_in_world(pose[:3, 3])
        return MotionError(f"the move cannot be made: {where}, at {position}, {cause}", location)


def _solve_unlimited(
    solver: Solver, targets: Array, guesses: Array, goal: Goal, tolerance: float, restarts: int = 0
) -> tuple[Array, Array]:
    """Solve each target from its guess, ignoring the joints' limits. Return the joint values and the errors (N, 2)."""
    seeds = solver.seeds[:restarts]
    return solver.kernel.solve(targets, guesses, seeds, solver.unlimited, goal, solver.size, tolerance)


def _is_beyond_limits(solver: Solver, arm_q: Array) -> Mask:
    lower, upper = solver.ranges[:, :2].T
    is_beyond: Mask = (arm_q < lower - LIMIT_SLACK) | (arm_q > upper + LIMIT_SLACK)
    return is_beyond


def _has_jumped(solver: Solver, arm_q: Array, s: Array) -> Mask:
    """Mark each node at which a joint has moved so far from the node before that it must be at a singularity."""
    # A joint's unit is 1 rad if it turns, and the arm's size if it slides.
    _lower, _upper, _period, joint_units = solver.ranges.T
    steps = np.abs(np.diff(arm_q, axis=0, prepend=arm_q[:1])) / joint_units
    max_steps = np.minimum(_MAX_JOINT_SLOPE * np.diff(s, prepend=0) / solver.size, _MAX_JOINT_STEP)
    has_jumped: Mask = steps.max(axis=1, initial=0) > max_steps
    return has_jumped


def _pushed_off_limits(solver: Solver, targets: Array, arm_q: Array, goal: Goal) -> Array:
    """Use any redundancy of the arm to reach the same targets within the limits. If that fails, return `arm_q`.

    The node that is farthest beyond a limit is pushed back. The push fades in from the start of the path, so that the
    start stays as it is. Solving every node again then leaves only the component that does not move the tool.
    """
    lower, upper, _period, joint_units = solver.ranges.T
    margin = np.minimum(_LIMIT_MARGIN * joint_units, (upper - lower) / 4)
    inner_lower = lower + margin
    inner_upper = upper - margin
    excess = arm_q - np.clip(arm_q, inner_lower, inner_upper)
    worst = max(int(np.abs(excess / joint_units).max(axis=1).argmax()), 1)

    # This quintic goes from 0 at the start to 1 at the worst node, with no slope or curvature at either.
    u = np.minimum(np.arange(len(arm_q)) / worst, 1.0)
    fade_in = (u**3 * (10 - 15 * u + 6 * u**2))[:, None]
    max_push = _MAX_PUSH * joint_units

    pushed = arm_q
    for _ in range(_MAX_PUSHES):
        correction = np.clip(pushed[worst], inner_lower, inner_upper) - pushed[worst]
        guesses = pushed + fade_in * np.clip(_PUSH_GAIN * correction, -max_push, max_push)
        pushed, errors = _solve_unlimited(solver, targets, guesses, goal, TOLERANCE)
        has_no_redundancy = np.abs(pushed - arm_q).max() < 1e-6
        if errors.max() > TOLERANCE or has_no_redundancy:
            break
        if not _is_beyond_limits(solver, pushed).any():
            return pushed
    return arm_q
