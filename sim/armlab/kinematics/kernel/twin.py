"""The kernel in plain numpy, for where there is no C compiler. native/ holds the same algorithms."""

from __future__ import annotations

from typing import Any

import numpy as np

from armlab.kinematics.kernel.goal import damped_steps, inside, misses, nearest_turn, residuals, task_jacobians
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, frozen
from armlab.spatial.vectors import cross

# Working in blocks bounds the temporary arrays, and keeps them in the cache.
BLOCK = 2048

_DAMPING = 0.05
_LEAST_DAMPING = 1e-13
_EXACT = 1e-25
_MOST_STEPS = 100
_ENOUGH_GAIN = 0.8
_PATIENCE = 2
_PATIENCE_FROM_START = 4


class NumpyKernel:
    """See `Kernel` for what the methods do."""

    def __init__(self, chain: SerialChain) -> None:
        self._chain = chain

    def fk(self, q: Any, /) -> Array:
        rows = checked_rows(q, self._chain.joint_count)
        poses = np.empty((len(rows), 4, 4))
        for first in range(0, len(rows), BLOCK):
            poses[first : first + BLOCK] = self._walk(rows[first : first + BLOCK], [])
        return frozen(poses.reshape(*q.shape[:-1], 4, 4))

    def pose(self, q: Any, kind: type[Transform], /) -> Transform:
        return kind._of(self.fk(q))

    def jacobian(self, q: Any, in_tool_axes: bool, /) -> Array:
        rows = checked_rows(q, self._chain.joint_count)
        jacobians = np.empty((len(rows), 6, rows.shape[1]))
        for first in range(0, len(rows), BLOCK):
            poses, J = self._poses_and_jacobians(rows[first : first + BLOCK])
            if in_tool_axes:
                R_tool_base = poses[:, :3, :3].swapaxes(1, 2)
                J = np.concatenate([R_tool_base @ J[:, :3], R_tool_base @ J[:, 3:]], axis=1)
            jacobians[first : first + BLOCK] = J
        return jacobians.reshape(*q.shape[:-1], 6, rows.shape[1])

    def solve(
        self,
        targets: Array,
        starts: Array,
        seeds: Array,
        joints: Array,
        goal: int,
        size: float,
        tolerance: float,
        /,
    ) -> tuple[Array, Array]:
        q, errors = np.empty(starts.shape), np.empty((len(targets), 2))
        for first in range(0, len(targets), BLOCK):
            rows = np.arange(first, min(first + BLOCK, len(targets)))
            q[rows], errors[rows] = self._descend(targets[rows], starts[rows], joints, goal, size, _PATIENCE_FROM_START)
            tried = 0
            while tried < len(seeds) and len(rows := rows[errors[rows].max(axis=1) > tolerance]):
                # Few targets are left, so each takes several seeds at once, and keeps the first that works.
                some = seeds[tried : tried + max(1, 64 // len(rows))]
                tried += len(some)
                wanted, guesses = np.repeat(targets[rows], len(some), axis=0), np.tile(some, (len(rows), 1))
                found, missed = self._descend(wanted, guesses, joints, goal, size, _PATIENCE)
                cost = np.where(missed.max(axis=1) <= tolerance, 0.0, _cost(missed, size)).reshape(len(rows), -1)
                best = np.arange(len(rows)) * len(some) + cost.argmin(axis=1)
                better = cost.min(axis=1) < _cost(errors[rows], size)
                q[rows[better]], errors[rows[better]] = found[best[better]], missed[best[better]]
        return nearest_turn(q, starts, joints), errors

    def follow(self, targets: Array, start: Array, joints: Array, goal: int, size: float, /) -> tuple[Array, Array]:
        q, errors = np.empty((len(targets), len(start))), np.empty((len(targets), 2))
        for row, target in enumerate(targets):
            q[row], errors[row] = self._descend(target[None], start[None], joints, goal, size, _PATIENCE_FROM_START)
            start = q[row]
        return q, errors

    def _walk(self, q: Array, axes: list[tuple[Array, Array]]) -> Array:
        """The end poses. Each motion's axis and origin are appended to `axes`."""
        chain = self._chain
        values = q[:, chain.columns] * chain.scales
        phases = np.exp(-1j * values)
        T = np.repeat(chain.constants[:1], len(q), axis=0)
        for i, slides in enumerate(chain.slides):
            axes.append((T[:, :3, 2], T[:, :3, 3]))
            if slides:
                T[:, :, 3] += values[:, i, None] * T[:, :, 2]
            else:
                # Read as complex numbers x + iy, the first two columns turn about z in one multiplication.
                T.view(np.complex128)[:, :, 0] *= phases[:, i, None]
            T = (T.reshape(-1, 4) @ chain.constants[i + 1]).reshape(-1, 4, 4)
        return T

    def _poses_and_jacobians(self, q: Array) -> tuple[Array, Array]:
        chain = self._chain
        axes: list[tuple[Array, Array]] = []
        poses = self._walk(q, axes)
        J = np.zeros((len(q), 6, chain.joint_count))
        for (axis, origin), slides, column, scale in zip(axes, chain.slides, chain.columns, chain.scales, strict=True):
            if slides:
                J[:, :3, column] += scale * axis
            else:
                J[:, :3, column] += scale * cross(axis, poses[:, :3, 3] - origin)
                J[:, 3:, column] += scale * axis
        return poses, J

    def _descend(
        self, targets: Array, starts: Array, joints: Array, goal: int, size: float, patience: int
    ) -> tuple[Array, Array]:
        """One attempt at each target, given up after `patience` steps in a row that gain too little."""
        q = inside(starts, joints)
        best_q, best_error, best_cost = q.copy(), np.zeros((len(q), 6)), np.full(len(q), np.inf)
        rows, stalls = np.arange(len(q)), np.zeros(len(q))
        for _ in range(_MOST_STEPS):
            poses, J = self._poses_and_jacobians(q)
            error = residuals(poses, targets[rows], goal, size)
            cost = (error * error).sum(axis=1)
            stalls = np.where(cost < _ENOUGH_GAIN * best_cost[rows], 0, stalls + 1)
            better = cost < best_cost[rows]
            best_q[rows[better]], best_error[rows[better]] = q[better], error[better]
            best_cost[rows[better]] = cost[better]
            going = (cost > _EXACT) & (stalls < patience)
            if not going.any():
                break
            rows, stalls, q = rows[going], stalls[going], q[going]
            J = task_jacobians(J[going], poses[going], goal, size, joints[:, 3])
            q = inside(q + damped_steps(J, error[going], _DAMPING * cost[going] + _LEAST_DAMPING, q, joints), joints)
        return best_q, misses(best_error, size)


def _cost(errors: Array, size: float) -> Array:
    return (errors[:, 0] / size) ** 2 + errors[:, 1] ** 2


def checked_rows(q: Any, count: int) -> Array:
    usable = isinstance(q, np.ndarray) and q.dtype == np.float64 and q.ndim in (1, 2)
    if not usable or q.shape[-1] != count or not np.isfinite(q).all():
        raise ValueError("q must be finite float64 of shape (n,) or (N, n)")
    rows: Array = np.atleast_2d(q)
    return rows
