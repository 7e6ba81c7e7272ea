"""Forward and inverse kinematics in plain numpy. The C kernel has the same algorithms."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from armlab.kinematics.kernel.batches import blocks, checked_rows
from armlab.kinematics.kernel.goal import damped_steps, inside, misses, nearest_turn, residuals, task_jacobians
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, frozen
from armlab.spatial.vectors import cross

# The settings of Levenberg-Marquardt. `_LevenbergMarquardt` says what each one does.
_DAMPING_PER_COST = 0.05
_MIN_DAMPING = 1e-13
_CONVERGED_COST = 1e-25
_MAX_ITERATIONS = 100
_STALL_RATIO = 0.8
_MAX_STALLS_FROM_START = 4
_MAX_STALLS_FROM_SEED = 2
# When few targets are left, each tries several seeds at once, to make a batch of about this many descents.
_RESTART_BATCH = 64


class _Axis(NamedTuple):
    """The axis of one motion in the base frame, for a batch: its direction and a point on it, each (N, 3)."""

    direction: Array
    point: Array


class NumpyKernel:
    """The numpy twin of the C kinematics kernel. `Kernel` says what the methods do."""

    def __init__(self, chain: SerialChain) -> None:
        self._chain = chain

    def fk(self, q: Any, /) -> Array:
        rows = checked_rows(q, self._chain.joint_count)
        poses = np.empty((len(rows), 4, 4))
        for block in blocks(len(rows)):
            poses[block], _ = _poses_and_axes(self._chain, rows[block])
        return frozen(poses.reshape(*q.shape[:-1], 4, 4))

    def pose(self, q: Any, kind: type[Transform], /) -> Transform:
        return kind._of(self.fk(q))

    def jacobian(self, q: Any, in_tool_axes: bool, /) -> Array:
        n = self._chain.joint_count
        rows = checked_rows(q, n)
        jacobians = np.empty((len(rows), 6, n))
        for block in blocks(len(rows)):
            poses, J = _poses_and_jacobians(self._chain, rows[block])
            if in_tool_axes:
                R_tool_base = poses[:, :3, :3].swapaxes(1, 2)
                J = np.concatenate([R_tool_base @ J[:, :3], R_tool_base @ J[:, 3:]], axis=1)
            jacobians[block] = J
        return jacobians.reshape(*q.shape[:-1], 6, n)

    def solve(
        self,
        targets: Array,
        starts: Array,
        seeds: Array,
        ranges: Array,
        goal: int,
        size: float,
        tolerance: float,
        /,
    ) -> tuple[Array, Array]:
        search = _LevenbergMarquardt(self._chain, ranges, goal, size)
        q = np.empty(starts.shape)
        errors = np.empty((len(targets), 2))
        for block in blocks(len(targets)):
            q[block], errors[block] = search.with_restarts(targets[block], starts[block], seeds, tolerance)
        return nearest_turn(q, starts, ranges), errors

    def follow(self, targets: Array, start: Array, ranges: Array, goal: int, size: float, /) -> tuple[Array, Array]:
        search = _LevenbergMarquardt(self._chain, ranges, goal, size)
        q = np.empty((len(targets), len(start)))
        errors = np.empty((len(targets), 2))
        previous = start
        for i, target in enumerate(targets):
            q[i], errors[i] = search.descend(target[None], previous[None], _MAX_STALLS_FROM_START)
            previous = q[i]
        return q, errors


def _poses_and_axes(chain: SerialChain, q: Array) -> tuple[Array, list[_Axis]]:
    """Multiply out the chain for a batch. Return the poses of its end, (N, 4, 4), and the axis of each motion."""
    values = q[:, chain.columns] * chain.scales
    phases = np.exp(-1j * values)
    T = np.repeat(chain.constants[:1], len(q), axis=0)
    axes = []
    for i, slides in enumerate(chain.slides):
        axes.append(_Axis(direction=T[:, :3, 2], point=T[:, :3, 3]))
        if slides:
            T[:, :, 3] += values[:, i, None] * T[:, :, 2]
        else:
            # Read as complex numbers x + iy, the first two columns turn about z in one multiplication.
            T.view(np.complex128)[:, :, 0] *= phases[:, i, None]
        T = (T.reshape(-1, 4) @ chain.constants[i + 1]).reshape(-1, 4, 4)
    return T, axes


def _poses_and_jacobians(chain: SerialChain, q: Array) -> tuple[Array, Array]:
    """Return the poses of the chain's end, (N, 4, 4), and its geometric Jacobians in base axes, (N, 6, n).

    With the end at p, a slide along z adds (z, 0) to its joint's column, and a turn about z through the point o adds
    (z x (p - o), z).
    """
    poses, axes = _poses_and_axes(chain, q)
    end_position = poses[:, :3, 3]
    J = np.zeros((len(q), 6, chain.joint_count))
    for axis, slides, column, scale in zip(axes, chain.slides, chain.columns, chain.scales, strict=True):
        if slides:
            J[:, :3, column] += scale * axis.direction
        else:
            J[:, :3, column] += scale * cross(axis.direction, end_position - axis.point)
            J[:, 3:, column] += scale * axis.direction
    return poses, J


class _LevenbergMarquardt:
    """Inverse kinematics by the Levenberg-Marquardt method with restarts, for a batch of targets.

    It minimises the cost |e|^2 of the residual e that the module `goal` defines. An iteration steps by

        dq = J^T (J J^T + damping I)^-1 e,    damping = _DAMPING_PER_COST |e|^2 + _MIN_DAMPING.

    Thus steps are cautious far from the target, and become Gauss-Newton steps near it. Every step is taken, even one
    that raises the cost, and the best configuration is remembered. An iteration stalls if it does not bring the cost
    below _STALL_RATIO times the lowest so far. A few stalls in a row end a descent, and another begins from a seed.
    """

    def __init__(self, chain: SerialChain, ranges: Array, goal: int, size: float) -> None:
        self._chain = chain
        self._ranges = ranges
        self._goal = goal
        self._size = size

    def with_restarts(self, targets: Array, starts: Array, seeds: Array, tolerance: float) -> tuple[Array, Array]:
        """Descend from each target's start, and then from the seeds until its errors are within `tolerance`.

        Returns the best joint values, (N, n), and their errors in metres and radians, (N, 2).
        """
        q, errors = self.descend(targets, starts, _MAX_STALLS_FROM_START)
        seeds_used = 0
        while seeds_used < len(seeds):
            unsolved = np.flatnonzero(errors.max(axis=1) > tolerance)
            if not len(unsolved):
                break
            seeds_per_target = max(1, _RESTART_BATCH // len(unsolved))
            next_seeds = seeds[seeds_used : seeds_used + seeds_per_target]
            seeds_used += len(next_seeds)

            new_q, new_errors = self._best_from_seeds(targets[unsolved], next_seeds, tolerance)
            improved = self._ranking_cost(new_errors, tolerance) < self._ranking_cost(errors[unsolved], tolerance)
            q[unsolved[improved]] = new_q[improved]
            errors[unsolved[improved]] = new_errors[improved]
        return q, errors

    def _best_from_seeds(self, targets: Array, seeds: Array, tolerance: float) -> tuple[Array, Array]:
        """Descend to each target from every seed. Keep the first success, or else the closest failure."""
        repeated_targets = np.repeat(targets, len(seeds), axis=0)
        repeated_seeds = np.tile(seeds, (len(targets), 1))
        q, errors = self.descend(repeated_targets, repeated_seeds, _MAX_STALLS_FROM_SEED)
        costs = self._ranking_cost(errors, tolerance).reshape(len(targets), len(seeds))
        best = np.arange(len(targets)) * len(seeds) + costs.argmin(axis=1)
        return q[best], errors[best]

    def _ranking_cost(self, errors: Array, tolerance: float) -> Array:
        """Return the cost |e|^2 of each row of errors, or 0 for a success, so that all successes rank alike."""
        distance, angle = errors.T
        cost = (distance / self._size) ** 2 + angle**2
        return np.where(errors.max(axis=1) <= tolerance, 0.0, cost)

    def descend(self, targets: Array, starts: Array, max_stalls: int) -> tuple[Array, Array]:
        """Descend once to each target, until it converges or stalls `max_stalls` times in a row.

        Returns the best joint values, (N, n), and their errors in metres and radians, (N, 2).
        """
        q = inside(starts, self._ranges)
        best_q = q.copy()
        best_residual = np.zeros((len(q), 6))
        best_cost = np.full(len(q), np.inf)
        # The indices of the targets whose descent goes on. `q` and `stalls` have a row for each of these only.
        active = np.arange(len(q))
        stalls = np.zeros(len(q))

        for _ in range(_MAX_ITERATIONS):
            poses, J = _poses_and_jacobians(self._chain, q)
            residual = residuals(poses, targets[active], self._goal, self._size)
            cost = (residual * residual).sum(axis=1)
            stalls = np.where(cost < _STALL_RATIO * best_cost[active], 0, stalls + 1)

            improved = cost < best_cost[active]
            best_q[active[improved]] = q[improved]
            best_residual[active[improved]] = residual[improved]
            best_cost[active[improved]] = cost[improved]

            goes_on = (cost > _CONVERGED_COST) & (stalls < max_stalls)
            if not goes_on.any():
                break
            active = active[goes_on]
            stalls = stalls[goes_on]
            q = self._stepped(q[goes_on], poses[goes_on], J[goes_on], residual[goes_on], cost[goes_on])
        return best_q, misses(best_residual, self._size)

    def _stepped(self, q: Array, poses: Array, jacobians: Array, residual: Array, cost: Array) -> Array:
        """Return the joint values after one step from `q`, within the limits."""
        units = self._ranges[:, 3]
        J = task_jacobians(jacobians, poses, self._goal, self._size, units)
        damping = _DAMPING_PER_COST * cost + _MIN_DAMPING
        step = damped_steps(J, residual, damping, q, self._ranges)
        return inside(q + step, self._ranges)
