"""The dynamics kernel in plain numpy. native/dynamics.h holds the same algorithm."""

from __future__ import annotations

from typing import Any

import numpy as np

from armlab.kinematics.kernel.rigid_tree import RigidTree
from armlab.kinematics.kernel.twin import BLOCK, checked_rows
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, ORIGIN, cross

# An inertia below this share of the greatest is round-off: that motion moves no mass.
_LEAST_PIVOT = 1e-14
_STILL = np.zeros(6)


class NumpyDynamics:
    """See `DynamicsKernel` for what the methods do."""

    def __init__(self, tree: RigidTree) -> None:
        self._tree = tree

    def inverse(self, q: Any, velocity: Any, acceleration: Any, gravity: Any, turning: Any = _STILL, /) -> Array:
        n = self._tree.joint_count
        if isinstance(gravity, tuple) and all(type(part) in (int, float, np.float64) for part in gravity):
            gravity = np.array(gravity, dtype=float)
        rows = checked_rows(q, n)
        others = zip((velocity, acceleration, gravity, turning), (n, n, 3, 6), strict=True)
        states = [rows, *(_rows_for(q, values, width) for values, width in others)]
        torques = np.empty(rows.shape)
        for first in range(0, len(rows), BLOCK):
            torques[first : first + BLOCK] = self._newton_euler(*(part[first : first + BLOCK] for part in states))
        return torques.reshape(q.shape)

    def holding(self, q: Any, gravity: Any, /) -> Array:
        rest = np.zeros(self._tree.joint_count)
        return self.inverse(q, rest, rest, gravity)

    def mass_matrix(self, q: Any, /) -> Array:
        rows, n = checked_rows(q, self._tree.joint_count), self._tree.joint_count
        units = np.tile(np.eye(n), (len(rows), 1))
        M = self.inverse(np.repeat(rows, n, axis=0), np.zeros(n), units, ORIGIN).reshape(*q.shape[:-1], n, n)
        symmetric: Array = (M + M.swapaxes(-1, -2)) / 2
        return symmetric

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        n = self._tree.joint_count
        bias = self.inverse(q, velocity, np.zeros(n), gravity)
        return accelerations_from(self.mass_matrix(q), _rows_for(q, torques, n).reshape(q.shape) - bias)

    def _newton_euler(self, q: Array, velocity: Array, acceleration: Array, gravity: Array, turning: Array) -> Array:
        tree, z = self._tree, AXES["z"]
        values, rates, accelerations = (part[:, tree.columns] * tree.scales for part in (q, velocity, acceleration))
        motions = [(turning[:, :3], turning[:, 3:], -gravity)]
        placements, forces, moments = [], [np.zeros((len(q), 3))], [np.zeros((len(q), 3))]
        for i, (parent, constant, slides) in enumerate(zip(tree.parents, tree.constants, tree.slides, strict=True)):
            value, rate, gain = values[:, i, None], rates[:, i, None] * z, accelerations[:, i, None] * z
            R = np.repeat(constant[None, :3, :3], len(q), axis=0)
            origin = constant[:3, 3] + slides * value * constant[:3, 2]
            if not slides:
                cosine, sine, (x, y, _) = np.cos(value), np.sin(value), constant[:3, :3].T
                R[:, :, 0], R[:, :, 1] = cosine * x + sine * y, cosine * y - sine * x
            w, alpha, a = motions[parent]
            a = a + cross(alpha, origin) + cross(w, cross(w, origin))
            w, alpha, a = (np.stack([w, alpha, a], axis=1) @ R).swapaxes(0, 1)
            if slides:
                a = a + 2 * cross(w, rate) + gain
            else:
                w, alpha = w + rate, alpha + cross(w, rate) + gain
            mass, moment, tensor = tree.inertias[i, 0], tree.inertias[i, 1:4], tree.inertias[i, 4:].reshape(3, 3)
            motions.append((w, alpha, a))
            placements.append((R, origin))
            forces.append(mass * a + cross(alpha, moment) + cross(w, cross(w, moment)))
            moments.append(alpha @ tensor + cross(w, w @ tensor) + cross(moment, a))
        torques = np.zeros(q.shape)
        for i, (R, origin) in reversed(list(enumerate(placements))):
            torques[:, tree.columns[i]] += tree.scales[i] * (forces if tree.slides[i] else moments)[i + 1][:, 2]
            force, moment = (R @ np.stack([forces[i + 1], moments[i + 1]], axis=2)).transpose(2, 0, 1)
            forces[tree.parents[i]] += force
            moments[tree.parents[i]] += moment + cross(origin, force)
        return torques


def _rows_for(q: Array, values: Any, width: int) -> Array:
    rows = checked_rows(values, width)
    if values.ndim == 2 and values.shape[:-1] != q.shape[:-1]:
        raise ValueError("the batches are of different lengths")
    return np.broadcast_to(rows, (len(np.atleast_2d(q)), width))


def accelerations_from(M: Array, torques: Array) -> Array:
    """M^-1 torques, for one or a batch; NaN where M is singular."""
    inertias = np.linalg.eigvalsh(M)
    singular = inertias[..., :1] <= _LEAST_PIVOT * inertias[..., -1:]
    solvable = np.where(singular[..., None], np.eye(M.shape[-1]), M)
    return np.where(singular, np.nan, np.linalg.solve(solvable, torques[..., None])[..., 0])
