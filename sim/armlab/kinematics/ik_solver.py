"""Inverse kinematics for the tool of a mechanism, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from armlab.errors import InputError
from armlab.kinematics import kernel
from armlab.kinematics.kernel.goal import Goal, inside, misses, nearest_turn, residuals, task_jacobians
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.arrays import Array, frozen

TOLERANCE = 1e-6

_SEEDS = 1024
_MOST_SOLUTIONS = 64
# Solutions closer than this, in radians or arm sizes, are one. At a singularity a solution is only
# as exact as the square root of its error.
_SAME_SOLUTION = 1e-4
_EXACT, _POLISHING_STEPS = 1e-12, 40


class Solver:
    """Finds the joints from the base to the tool. Targets are (N, 4, 4), in the base frame.

    Attributes:
        ranges: For each joint its limits, the period after which the posture repeats (or 0), and its
            natural unit: a radian, or the arm's size.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        chain = mechanism.serial(mechanism.tool, mechanism.arm_joints)
        self.mechanism = mechanism
        self.joints = mechanism.joints[: chain.joint_count]
        self.kernel = kernel.compiled(chain)
        self.size = mechanism.size
        periodic = (chain.slides == 0) & (chain.scales == np.round(chain.scales))
        rows = [
            (
                *joint.limits,
                2 * math.pi if periodic[chain.columns == column].all() else 0.0,
                1.0 if joint.kind == "angle" else self.size,
            )
            for column, joint in enumerate(self.joints)
        ]
        self.ranges = np.array(rows, dtype=float).reshape(-1, 4)
        self.unlimited = self.ranges.copy()
        self.unlimited[:, :2] = -np.inf, np.inf

    @cached_property
    def seeds(self) -> Array:
        """Guesses spread over the joints' ranges. They are always the same, and so are the answers."""
        lower, upper, period, unit = self.ranges.T
        # Of a range that is wider than a turn, or endless, only a stretch around zero is searched.
        width = np.minimum(upper - lower, np.where(period > 0, period, 4 * math.pi * unit))
        first = np.clip(-width / 2, lower, upper - width)
        seeds: Array = first + width * np.random.default_rng(0).random((_SEEDS, len(self.joints)))
        return seeds

    @cached_property
    def ranks(self) -> tuple[int, int]:
        """In how many independent ways, away from singularities, the joints move the tool's position; and its pose."""
        J = self.weighted(self.kernel.jacobian(self.seeds[:8], False))
        position, pose = (int(np.linalg.matrix_rank(rows, tol=1e-9).max()) if J.size else 0 for rows in (J[:, :3], J))
        return position, pose

    @property
    def only_positions(self) -> bool:
        """Whether the tool's position takes all the joints, and leaves none to choose its orientation."""
        return len(self.joints) <= 3 and self.ranks[0] == len(self.joints)

    def weighted(self, jacobian: Array) -> Array:
        """With lengths in units of the arm's size."""
        weights: Array = np.outer(np.repeat([1 / self.size, 1.0], 3), self.ranges[:, 3])
        return jacobian * weights

    def solve(
        self, targets: Array, starts: Array, goal: Goal, tolerance: float = TOLERANCE, restarts: int = _SEEDS
    ) -> tuple[Array, Array]:
        """The best joint values (N, n) inside the limits, and their misses in metres and radians (N, 2)."""
        targets, starts = np.ascontiguousarray(targets), np.ascontiguousarray(starts)
        return self.kernel.solve(targets, starts, self.seeds[:restarts], self.ranges, goal, self.size, tolerance)

    @cached_property
    def solve_pose(self) -> Callable[[Any, Any, Any], tuple[Array, float, float] | None]:
        """A short way for one exact 4x4 matrix, one start and a tolerance; else, or without the C, None."""
        native = getattr(self.kernel, "solve_pose", None)
        return partial(native, self.seeds, self.ranges, float(self.size)) if native else lambda *_: None

    def follow(self, targets: Array, start: Array, goal: Goal) -> tuple[Array, Array]:
        """The same along a path, on the branch of `start` and regardless of the limits."""
        targets, start = np.ascontiguousarray(targets), np.ascontiguousarray(start)
        return self.kernel.follow(targets, start, self.unlimited, goal, self.size)

    def solutions(
        self, target: Array, start: Array, goal: Goal, tolerance: float = TOLERANCE, guesses: int = _SEEDS
    ) -> tuple[Array, Array]:
        """The distinct solutions that a search from many guesses finds, nearest `start` first."""
        starts = np.vstack([start, self.seeds[:guesses]])
        q, errors = self.solve(np.broadcast_to(target, (len(starts), 4, 4)), starts, goal, tolerance, 0)
        solved = errors.max(axis=1) <= tolerance
        q, errors = self._distinct(nearest_turn(q[solved], start, self.ranges), errors[solved], start)
        if len(q) > 1 and errors.max() > _EXACT:
            q, errors = self._distinct(*self._polished(q, errors, target, goal, start), start)
        return q, errors

    def _distinct(self, q: Array, errors: Array, start: Array) -> tuple[Array, Array]:
        """Each one that is kept is the farthest from those before, so near-copies crowd out no other posture."""
        _, _, period, unit = self.ranges.T
        ways, kept, apart = np.linalg.norm((q - start) / unit, axis=1), list[int](), np.full(len(q), np.inf)
        worst, turn = errors.max(axis=1).clip(_EXACT), np.where(period > 0, period, 1.0)
        while len(q) and len(kept) < _MOST_SOLUTIONS and apart.max() >= _SAME_SOLUTION:
            offsets = q - q[apart.argmax() if kept else ways.argmin()]
            offsets = np.abs((offsets - period * np.round(offsets / turn)) / unit).max(axis=1, initial=0)
            same = np.flatnonzero((offsets < _SAME_SOLUTION) & (apart >= _SAME_SOLUTION))
            kept.append(same[np.lexsort((ways[same], worst[same]))[0]])
            apart = np.minimum(apart, offsets)
        kept.sort(key=lambda row: ways[row])
        return q[kept], errors[kept]

    def _polished(self, q: Array, errors: Array, target: Array, goal: Goal, start: Array) -> tuple[Array, Array]:
        """Near a singularity a whole valley is within the tolerance.

        Undamped steps lead along it to its exact points.
        """
        targets, tried, unit = np.broadcast_to(target, (len(q), 4, 4)), q.copy(), self.ranges[:, 3]
        for _ in range(_POLISHING_STEPS):
            poses = self.kernel.fk(tried)
            J = task_jacobians(self.kernel.jacobian(tried, False), poses, goal, self.size, unit)
            step = (np.linalg.pinv(J, 1e-11) @ residuals(poses, targets, goal, self.size)[:, :, None])[:, :, 0]
            if (longest := np.abs(step).max(axis=1, keepdims=True)).max() < 1e-7:
                break
            tried += unit * step / np.maximum(longest / 0.3, 1.0)
        tried = nearest_turn(inside(tried + unit * step * (longest < 1e-7), self.ranges), start, self.ranges)
        missed = misses(residuals(self.kernel.fk(tried), targets, goal, self.size), self.size)
        is_better = (missed.max(axis=1) <= np.minimum(errors.max(axis=1), _EXACT))[:, None]
        return np.where(is_better, tried, q), np.where(is_better, missed, errors)


class IKResult:
    """The answer for one target. For N targets each attribute holds N values, and `result[i]` is one answer.

    Attributes:
        success: Whether forward kinematics of `q` is within the tolerance of the target.
        q: Joint values inside the limits, in the order of `joint_names`. After a failure, the best found.
        position_error: How far the tool is from the target at `q`, in metres.
        angle_error: How far it is turned from the target, in radians; 0 where only a position was asked.
    """

    def __init__(self, q: Array, errors: Array, tolerance: float, why: Callable[[int], str]) -> None:
        self._errors, self._tolerance, self._why = frozen(errors), tolerance, why
        self.q: Array = frozen(q)
        success = errors.max(axis=-1) <= tolerance
        self.success: Any = frozen(success) if q.ndim == 2 else bool(success)
        self.position_error: Any = errors[:, 0] if q.ndim == 2 else float(errors[0])
        self.angle_error: Any = errors[:, 1] if q.ndim == 2 else float(errors[1])

    @classmethod
    def _solved(cls, q: Array, position_error: float, angle_error: float) -> IKResult:
        """One success, made in the least time."""
        result = object.__new__(cls)
        result.q, result.success, result.position_error, result.angle_error = q, True, position_error, angle_error
        return result

    @cached_property
    def reason(self) -> Any:
        """Why it failed, or None if it did not. It is worked out when first read."""
        if self.q.ndim == 2:
            return tuple(result.reason for result in self)
        return None if self.success else self._why(0)

    def __bool__(self) -> bool:
        return bool(self.success.all() if self.q.ndim == 2 else self.success)

    def __len__(self) -> int:
        if self.q.ndim != 2:
            raise TypeError("the answer for one target has no items; its joint values are in .q")
        return len(self.q)

    def __getitem__(self, index: int) -> IKResult:
        row = range(len(self))[index]
        if not isinstance(row, int):
            raise InputError("a batch of answers takes one index; slice .q or .success instead")
        return IKResult(self.q[row], self._errors[row], self._tolerance, lambda _: self._why(row))

    def __iter__(self) -> Iterator[IKResult]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        if self.q.ndim == 2:
            return f"<IKResult: {self.success.sum()} of {len(self)} solved>"
        return f"IKResult(success={self.success}, q={self.q.round(6).tolist()}, reason={self.reason!r})"
