"""Rigid-body dynamics in plain numpy. The C kernel has the same algorithm.

The equation of motion is tau = M(q) q'' + bias(q, q'). The recursive Newton-Euler algorithm gives the torques tau, and
both the mass matrix M and the accelerations q'' are found by calling it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from armlab.kinematics.kernel.batches import blocks, checked_rows
from armlab.kinematics.kernel.rigid_tree import RigidTree
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, cross

# An eigenvalue of the mass matrix below this fraction of the largest is round-off: that motion moves no mass.
_SINGULAR_RATIO = 1e-14
_NOT_TURNING = np.zeros(6)
_NO_GRAVITY = np.zeros(3)


class NumpyDynamics:
    """The numpy twin of the C dynamics kernel. `DynamicsKernel` says what the methods do."""

    def __init__(self, tree: RigidTree) -> None:
        self._tree = tree

    def inverse(self, q: Any, velocity: Any, acceleration: Any, gravity: Any, turning: Any = _NOT_TURNING, /) -> Array:
        n = self._tree.joint_count
        # This takes just what the C kernel takes. Anything else raises ValueError, and the caller then converts it.
        if isinstance(gravity, tuple) and all(type(component) in (int, float, np.float64) for component in gravity):
            gravity = np.array(gravity, dtype=float)
        rows = checked_rows(q, n)
        velocity = _broadcast_like(q, velocity, n)
        acceleration = _broadcast_like(q, acceleration, n)
        gravity = _broadcast_like(q, gravity, 3)
        turning = _broadcast_like(q, turning, 6)

        torques = np.empty(rows.shape)
        for block in blocks(len(rows)):
            # Accelerating the base upwards loads every body just as gravity does.
            base = _BodyMotion(w=turning[block, :3], alpha=turning[block, 3:], a=-gravity[block])
            torques[block] = _newton_euler(self._tree, rows[block], velocity[block], acceleration[block], base)
        return torques.reshape(q.shape)

    def holding(self, q: Any, gravity: Any, /) -> Array:
        rest = np.zeros(self._tree.joint_count)
        return self.inverse(q, rest, rest, gravity)

    def mass_matrix(self, q: Any, /) -> Array:
        # Column j of M is the torque that gives joint j alone a unit acceleration, from rest and without gravity.
        n = self._tree.joint_count
        rows = checked_rows(q, n)
        unit_accelerations = np.tile(np.eye(n), (len(rows), 1))
        columns = self.inverse(np.repeat(rows, n, axis=0), np.zeros(n), unit_accelerations, _NO_GRAVITY)
        M = columns.reshape(*q.shape[:-1], n, n)
        symmetric: Array = (M + M.swapaxes(-1, -2)) / 2
        return symmetric

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        n = self._tree.joint_count
        bias = self.inverse(q, velocity, np.zeros(n), gravity)
        applied = _broadcast_like(q, torques, n).reshape(q.shape)
        return accelerations_from(self.mass_matrix(q), applied - bias)


def _broadcast_like(q: Array, values: Any, width: int) -> Array:
    """Check an argument, and return it with a row for each configuration in `q`, (N, width)."""
    rows = checked_rows(values, width)
    if values.ndim == 2 and values.shape[:-1] != q.shape[:-1]:
        raise ValueError("the batches are of different lengths")
    return np.broadcast_to(rows, (len(np.atleast_2d(q)), width))


def accelerations_from(M: Array, torques: Array) -> Array:
    """Solve M q'' = torques for q'', for one mass matrix or a batch. The result is NaN where M is singular."""
    eigenvalues = np.linalg.eigvalsh(M)
    is_singular = eigenvalues[..., :1] <= _SINGULAR_RATIO * eigenvalues[..., -1:]
    # One singular matrix would make numpy refuse the whole batch.
    solvable = np.where(is_singular[..., None], np.eye(M.shape[-1]), M)
    accelerations = np.linalg.solve(solvable, torques[..., None])[..., 0]
    return np.where(is_singular, np.nan, accelerations)


class _BodyMotion(NamedTuple):
    """A body's angular velocity `w`, its angular acceleration `alpha`, and the acceleration `a` of its origin.

    Each is (N, 3), in the body's axes.
    """

    w: Array
    alpha: Array
    a: Array


class _PoseInParent(NamedTuple):
    """The rotation, (N, 3, 3), and the position, (N, 3) or (3,), of a body in its parent."""

    R: Array
    p: Array


class _Wrench(NamedTuple):
    """A force and a moment about a body's origin. Each is (N, 3), in the body's axes."""

    force: Array
    moment: Array


def _newton_euler(tree: RigidTree, q: Array, velocity: Array, acceleration: Array, base: _BodyMotion) -> Array:
    """Return the joint torques, (N, n), by the recursive Newton-Euler algorithm.

    The outward pass finds each body's motion from its parent's, and the wrench that this motion needs. The inward pass
    adds each body's wrench to its parent's. A joint then supplies the component along its axis, which is the body's z.
    """
    # The motion of row i is `scales[i]` times the joint `columns[i]`, so that one joint can drive several.
    values = q[:, tree.columns] * tree.scales
    rates = velocity[:, tree.columns] * tree.scales
    accelerations = acceleration[:, tree.columns] * tree.scales

    # `motions` and `wrenches` begin with the base, so row i of the tree is their item i + 1. `tree.parents`
    # counts in the same way, with the base as 0.
    motions = [base]
    wrenches = [_Wrench(np.zeros((len(q), 3)), np.zeros((len(q), 3)))]
    poses = []
    for i, (parent, slides) in enumerate(zip(tree.parents, tree.slides, strict=True)):
        pose = _pose_in_parent(tree.constants[i], slides, values[:, i, None])
        carried = _carried_by_parent(motions[parent], pose)
        motion = _with_joint_motion(carried, slides, rates[:, i, None], accelerations[:, i, None])
        poses.append(pose)
        motions.append(motion)
        wrenches.append(_inertial_wrench(tree.inertias[i], motion))

    torques = np.zeros(q.shape)
    for i in reversed(range(len(poses))):
        wrench = wrenches[i + 1]
        joint_load = wrench.force if tree.slides[i] else wrench.moment
        torques[:, tree.columns[i]] += tree.scales[i] * joint_load[:, 2]
        parent = tree.parents[i]
        wrenches[parent] = _with_child_wrench(wrenches[parent], wrench, poses[i])
    return torques


def _pose_in_parent(constant: Array, slides: bool, value: Array) -> _PoseInParent:
    """Return the transform `constant`, slid along or turned about its z axis by `value`, (N, 1)."""
    x, y, z, origin = constant[:3].T
    R = np.repeat(constant[None, :3, :3], len(value), axis=0)
    if slides:
        return _PoseInParent(R, origin + value * z)
    cosine = np.cos(value)
    sine = np.sin(value)
    R[:, :, 0] = cosine * x + sine * y
    R[:, :, 1] = cosine * y - sine * x
    return _PoseInParent(R, origin)


def _carried_by_parent(parent: _BodyMotion, pose: _PoseInParent) -> _BodyMotion:
    """Return the motion that a body would have if its joint were locked."""
    tangential = cross(parent.alpha, pose.p)
    centripetal = cross(parent.w, cross(parent.w, pose.p))
    in_parent_axes = np.stack([parent.w, parent.alpha, parent.a + tangential + centripetal], axis=1)
    # For a row vector v, the product v R is R^T v.
    w, alpha, a = (in_parent_axes @ pose.R).swapaxes(0, 1)
    return _BodyMotion(w, alpha, a)


def _with_joint_motion(carried: _BodyMotion, slides: bool, rate: Array, acceleration: Array) -> _BodyMotion:
    """Add the `rate` and the `acceleration` of a body's joint, each (N, 1), to the motion that its parent gives it."""
    w, alpha, a = carried
    joint_velocity = rate * AXES["z"]
    joint_acceleration = acceleration * AXES["z"]
    if slides:
        coriolis = 2 * cross(w, joint_velocity)
        return _BodyMotion(w, alpha, a + coriolis + joint_acceleration)
    return _BodyMotion(w + joint_velocity, alpha + cross(w, joint_velocity) + joint_acceleration, a)


def _inertial_wrench(inertia: Array, motion: _BodyMotion) -> _Wrench:
    """Return the wrench that gives a body its motion, by Newton's and Euler's equations about the body's origin.

    With the mass m, the first moment h (m times the centre of mass) and the inertia tensor I:

        force  = m a + alpha x h + w x (w x h)
        moment = I alpha + w x (I w) + h x a
    """
    mass = inertia[0]
    h = inertia[1:4]
    tensor = inertia[4:].reshape(3, 3)
    w, alpha, a = motion
    force = mass * a + cross(alpha, h) + cross(w, cross(w, h))
    moment = alpha @ tensor + cross(w, w @ tensor) + cross(h, a)
    return _Wrench(force, moment)


def _with_child_wrench(parent: _Wrench, child: _Wrench, pose: _PoseInParent) -> _Wrench:
    """Add to a body's wrench that of a child at `pose`."""
    in_parent_axes = pose.R @ np.stack(child, axis=2)
    force = in_parent_axes[:, :, 0]
    moment = in_parent_axes[:, :, 1] + cross(pose.p, force)
    return _Wrench(parent.force + force, parent.moment + moment)
