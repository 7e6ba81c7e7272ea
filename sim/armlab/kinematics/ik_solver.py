"""Inverse kinematics for the tool of a mechanism: one solution, the solutions along a path, or all solutions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from armlab.kinematics import kernel
from armlab.kinematics.ik_result import IKResult as IKResult
from armlab.kinematics.kernel.goal import Goal, inside, misses, nearest_turn, residuals, task_jacobians, whole_turns
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.arrays import Array

# The largest error that is a success by default, in metres and in radians.
TOLERANCE = 1e-6

_SEED_COUNT = 1024
# The seeds of a joint without a period span at most this many of its units.
_MAX_SEED_WIDTH = 4 * math.pi

# The rank of the Jacobian is its highest at this many seeds. A singular value below the tolerance counts as zero.
_RANK_SAMPLES = 8
_RANK_TOLERANCE = 1e-9

_MAX_SOLUTIONS = 64
# Solutions closer than this, in radians or arm sizes, are one. At a singularity a solution is only
# as exact as the square root of its error.
_SAME_SOLUTION = 1e-4
# A solution whose errors are below this, in metres and radians, is exact.
_EXACT_ERROR = 1e-12

# The settings of `Solver._polished`. Steps are in radians or arm sizes.
_MAX_POLISHING_STEPS = 40
_MAX_STEP = 0.3
_CONVERGED_STEP = 1e-7
_PSEUDOINVERSE_CUTOFF = 1e-11


class Solver:
    """Finds values for the n joints between the base and the tool. Targets are poses in the base frame, (N, 4, 4).

    Its methods return joint values, (N, n), and their errors in metres and radians, (N, 2).

    Attributes:
        ranges: (n, 4). For each joint its lower and upper limit, the period after which the posture repeats (or 0),
            and its unit: a radian, or the arm's size.
        unlimited: The same with infinite limits.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        chain = mechanism.serial(mechanism.tool, mechanism.arm_joints)
        self.mechanism = mechanism
        self.joints = mechanism.joints[: chain.joint_count]
        self.kernel = kernel.compiled(chain)
        self.size = mechanism.size
        self.ranges = np.empty((len(self.joints), 4))
        for column, joint in enumerate(self.joints):
            unit = 1.0 if joint.kind == "angle" else self.size
            self.ranges[column] = (*joint.limits, _period(chain, column), unit)
        self.unlimited = self.ranges.copy()
        self.unlimited[:, :2] = (-np.inf, np.inf)

    @cached_property
    def seeds(self) -> Array:
        """Guesses spread over the joints' ranges, (S, n). They are always the same, and so are the answers."""
        lower, upper, period, unit = self.ranges.T
        # Of a range that is wider than a turn, or endless, only an interval around zero is searched.
        max_width = np.where(period > 0, period, _MAX_SEED_WIDTH * unit)
        width = np.minimum(upper - lower, max_width)
        lowest = np.clip(-width / 2, lower, upper - width)
        seeds: Array = lowest + width * np.random.default_rng(0).random((_SEED_COUNT, len(self.joints)))
        return seeds

    @cached_property
    def position_rank(self) -> int:
        """The number of independent directions in which the joints move the tool's position, at no singularity."""
        return self._generic_rank(row_count=3)

    @cached_property
    def pose_rank(self) -> int:
        """The number of independent directions in which the joints move the tool's pose, at no singularity."""
        return self._generic_rank(row_count=6)

    def _generic_rank(self, row_count: int) -> int:
        """Return the highest rank that the first rows of the Jacobian have in a few random postures."""
        if not self.joints:
            return 0
        J = self.dimensionless(self.kernel.jacobian(self.seeds[:_RANK_SAMPLES], False))
        return int(np.linalg.matrix_rank(J[:, :row_count], tol=_RANK_TOLERANCE).max())

    @property
    def only_positions(self) -> bool:
        """Whether the tool's position takes all the joints, and leaves none to choose its orientation."""
        return len(self.joints) <= 3 and self.position_rank == len(self.joints)

    def dimensionless(self, jacobian: Array) -> Array:
        """Scale a Jacobian, or a batch, so that the lengths of tool and joints are in units of the arm's size."""
        row_weights = np.repeat([1 / self.size, 1.0], 3)
        joint_units = self.ranges[:, 3]
        weights: Array = np.outer(row_weights, joint_units)
        return jacobian * weights

    def solve(
        self, targets: Array, starts: Array, goal: Goal, tolerance: float = TOLERANCE, restarts: int = _SEED_COUNT
    ) -> tuple[Array, Array]:
        """Find the best joint values inside the limits for each target: from its start, then from `restarts` seeds."""
        targets = np.ascontiguousarray(targets)
        starts = np.ascontiguousarray(starts)
        return self.kernel.solve(targets, starts, self.seeds[:restarts], self.ranges, goal, self.size, tolerance)

    @cached_property
    def solve_pose(self) -> Callable[[Any, Any, Any], tuple[Array, float, float] | None]:
        """The fast path for one pose: a function from (target, start, tolerance) to (q, position error, angle error).

        The C kernel checks the arguments itself. The function returns None unless they are an exact 4x4 pose, an array
        (n,) and a positive float, and it always returns None with the numpy twin.
        """
        native = getattr(self.kernel, "solve_pose", None)
        if native is None:
            return lambda *_: None
        return partial(native, self.seeds, self.ranges, float(self.size))

    def follow(self, targets: Array, start: Array, goal: Goal) -> tuple[Array, Array]:
        """Solve the targets along a path, staying on the branch of `start` and ignoring the limits."""
        targets = np.ascontiguousarray(targets)
        start = np.ascontiguousarray(start)
        return self.kernel.follow(targets, start, self.unlimited, goal, self.size)

    def solutions(
        self, target: Array, start: Array, goal: Goal, tolerance: float = TOLERANCE, guesses: int = _SEED_COUNT
    ) -> tuple[Array, Array]:
        """Find the distinct solutions for one target, (4, 4), by a descent from each guess; nearest `start` first."""
        starts = np.vstack([start, self.seeds[:guesses]])
        targets = np.broadcast_to(target, (len(starts), 4, 4))
        q, errors = self.solve(targets, starts, goal, tolerance, restarts=0)
        solved = errors.max(axis=1) <= tolerance
        q = nearest_turn(q[solved], start, self.ranges)
        q, errors = self._distinct(q, errors[solved], start)
        if len(q) > 1 and errors.max() > _EXACT_ERROR:
            q, errors = self._polished(q, errors, target, goal, start)
            q, errors = self._distinct(q, errors, start)
        return q, errors

    def _distinct(self, q: Array, errors: Array, start: Array) -> tuple[Array, Array]:
        """Keep one of each cluster of nearly equal solutions, and sort those by their distance from `start`.

        The clusters are chosen by farthest-point sampling: first the one nearest `start`, and then always the one that
        is farthest from all those before. So where there are too many to list, near-copies crowd out no other posture.
        """
        if not len(q):
            return q, errors
        unit = self.ranges[:, 3]
        from_start = np.linalg.norm((q - start) / unit, axis=1)
        # All exact solutions are equally good, so that among them the distance from `start` decides.
        inexactness = np.maximum(errors.max(axis=1), _EXACT_ERROR)

        kept: list[int] = []
        from_chosen = np.full(len(q), np.inf)
        center = from_start.argmin()
        while len(kept) < _MAX_SOLUTIONS and from_chosen[center] >= _SAME_SOLUTION:
            from_center = self._posture_distances(q, q[center])
            cluster = np.flatnonzero((from_center < _SAME_SOLUTION) & (from_chosen >= _SAME_SOLUTION))
            # lexsort sorts by its last key first.
            ranking = np.lexsort((from_start[cluster], inexactness[cluster]))
            kept.append(cluster[ranking[0]])
            from_chosen = np.minimum(from_chosen, from_center)
            center = from_chosen.argmax()

        kept.sort(key=lambda solution: from_start[solution])
        return q[kept], errors[kept]

    def _posture_distances(self, q: Array, reference: Array) -> Array:
        """Return each `q`'s largest difference from `reference` in any joint, in its unit and without whole turns."""
        _, _, period, unit = self.ranges.T
        offsets = q - reference
        offsets -= whole_turns(offsets, period)
        distances: Array = np.abs(offsets / unit).max(axis=1, initial=0)
        return distances

    def _polished(self, q: Array, errors: Array, target: Array, goal: Goal, start: Array) -> tuple[Array, Array]:
        """Replace each solution by an exact one, where Gauss-Newton steps from it find one.

        Near a singularity a whole valley of configurations is within the tolerance, and one solution would be listed
        as many. Undamped steps lead along the valley to its exact points.
        """
        targets = np.broadcast_to(target, (len(q), 4, 4))
        polished = self._gauss_newton(q, targets, goal)
        polished = nearest_turn(inside(polished, self.ranges), start, self.ranges)
        residual = residuals(self.kernel.fk(polished), targets, goal, self.size)
        polished_errors = misses(residual, self.size)

        error_to_beat = np.minimum(errors.max(axis=1), _EXACT_ERROR)
        is_better = polished_errors.max(axis=1) <= error_to_beat
        return np.where(is_better[:, None], polished, q), np.where(is_better[:, None], polished_errors, errors)

    def _gauss_newton(self, q: Array, targets: Array, goal: Goal) -> Array:
        """Step from each `q` by dq = pinv(J) e, ignoring the limits, until all the steps are negligible."""
        unit = self.ranges[:, 3]
        q = q.copy()
        for _ in range(_MAX_POLISHING_STEPS):
            poses = self.kernel.fk(q)
            J = task_jacobians(self.kernel.jacobian(q, False), poses, goal, self.size, unit)
            residual = residuals(poses, targets, goal, self.size)
            step = (np.linalg.pinv(J, _PSEUDOINVERSE_CUTOFF) @ residual[:, :, None])[:, :, 0]
            step_length = np.abs(step).max(axis=1, keepdims=True)
            has_converged = step_length < _CONVERGED_STEP
            if has_converged.all():
                break
            shortening = np.maximum(step_length / _MAX_STEP, 1.0)
            q += unit * step / shortening
        # The last small step is still far larger than the error of an exact solution, so it is taken too.
        return np.where(has_converged, q + unit * step, q)


def _period(chain: SerialChain, column: int) -> float:
    """Return 2 pi if a whole turn of this joint turns all that it drives by whole turns, and else 0."""
    is_driven = chain.columns == column
    scales = chain.scales[is_driven]
    if chain.slides[is_driven].any() or (scales != np.round(scales)).any():
        return 0.0
    return 2 * math.pi
