"""A mechanism's rigid-body dynamics: its segments and their inertias, handed to the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from armlab.geometry.inertia import Inertia, combined
from armlab.kinematics import kernel
from armlab.kinematics.chain import Amount
from armlab.kinematics.joint_tree import Drives, joint_tree
from armlab.kinematics.kernel.rigid_tree import RigidTree
from armlab.kinematics.kernel.twin_dynamics import accelerations_from
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial.arrays import Array

GRAVITY = (0, 0, -9.81)


def dynamics_of(mechanism: Mechanism, count: int | None = None) -> kernel.DynamicsKernel:
    """Return the dynamics of the first `count` joints, or of all. The other joints are held at their start."""
    moving_count = len(mechanism.joints) if count is None else count

    def drives(_: Segment, amount: Amount) -> tuple[int | None, float]:
        column = mechanism.index[str(amount.joint)]
        if column < moving_count:
            return column, amount.scale
        return None, float(mechanism.start[column])

    segments = segments_of(mechanism)
    inertias = [inertia_of(segment) for segment in segments]
    return tree_dynamics(segments, inertias, drives, moving_count)


def tree_dynamics(
    segments: Sequence[Segment], inertias: Sequence[Inertia], drives: Drives, count: int
) -> kernel.DynamicsKernel:
    """Return the dynamics of segments, given parents first, with an inertia for each in its own frame.

    `drives` says which of the `count` joint values moves each segment.
    """
    joints = joint_tree(segments, drives)
    inertias_by_body: list[list[Inertia]] = [[] for _ in range(len(joints.parents) + 1)]
    for segment, inertia in zip(segments, inertias, strict=True):
        if inertia.mass or inertia.tensor.any():
            body, T_body_segment = joints.attachments[segment]
            inertias_by_body[body].append(inertia.seen_from(T_body_segment))
    # The base's inertia loads no joint.
    moving_inertias = [combined(on_body).about_origin() for on_body in inertias_by_body[1:]]
    tree = RigidTree(
        parents=joints.parents,
        constants=joints.constants,
        slides=joints.slides,
        columns=joints.columns,
        scales=joints.scales,
        inertias=np.array(moving_inertias).reshape(-1, 13),
        joint_count=count,
    )
    return kernel.compiled_dynamics(tree)


def dynamics_with_armature(mechanism: Mechanism, count: int) -> kernel.DynamicsKernel:
    """Return `dynamics_of` with the inertia of the joints' motors added, which PyBullet cannot simulate."""
    links = dynamics_of(mechanism, count)
    armature = np.array([0.0 if joint.armature is None else joint.armature for joint in mechanism.joints[:count]])
    return _WithArmature(links, armature) if armature.any() else links


class _WithArmature:
    """A dynamics kernel that adds each joint's armature to the diagonal of the links' mass matrix."""

    def __init__(self, links: kernel.DynamicsKernel, armature: Array) -> None:
        self._links = links
        self._armature = armature

    def inverse(self, q: Any, velocity: Any, acceleration: Any, *gravity_and_turning: Any) -> Array:
        link_torques = self._links.inverse(q, velocity, acceleration, *gravity_and_turning)
        torques: Array = link_torques + self._armature * acceleration
        return torques

    def holding(self, q: Any, gravity: Any, /) -> Array:
        return self._links.holding(q, gravity)

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        bias = self._links.inverse(q, velocity, np.zeros(q.shape), gravity)
        return accelerations_from(self.mass_matrix(q), torques - bias)

    def mass_matrix(self, q: Any, /) -> Array:
        return self._links.mass_matrix(q) + np.diag(self._armature)
