"""A mechanism's rigid-body dynamics: its segments and their inertias, handed to the kernel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from armlab.geometry.inertia import Inertia, combined
from armlab.kinematics import kernel
from armlab.kinematics.chain import Amount
from armlab.kinematics.kernel.rigid_tree import RigidTree
from armlab.kinematics.kernel.twin_dynamics import accelerations_from
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import ORIGIN, axes_around

GRAVITY = (0, 0, -9.81)

# For a moving segment: the column of q that drives it and the scale; or None and the value of its joint, to hold it.
Drives = Callable[[Segment, Amount], tuple[int | None, float]]


def dynamics_of(mechanism: Mechanism, count: int | None = None) -> kernel.DynamicsKernel:
    """As a function of the first `count` joints, or of all. The others are held at their start."""
    count = len(mechanism.joints) if count is None else count

    def drives(_: Segment, amount: Amount) -> tuple[int | None, float]:
        column = mechanism.index[str(amount.joint)]
        return (column, amount.scale) if column < count else (None, float(mechanism.start[column]))

    segments = segments_of(mechanism)
    return tree_dynamics(segments, list(map(inertia_of, segments)), drives, count)


def with_rotors(mechanism: Mechanism, count: int) -> kernel.DynamicsKernel:
    """The same with the joints' armature, which PyBullet cannot have."""
    links, rotors = (
        dynamics_of(mechanism, count),
        np.array([joint.armature or 0.0 for joint in mechanism.joints[:count]]),
    )
    return _Geared(links, rotors) if rotors.any() else links


class _Geared:
    def __init__(self, links: kernel.DynamicsKernel, rotors: Array) -> None:
        self._links, self._rotors = links, rotors

    def inverse(self, q: Any, velocity: Any, acceleration: Any, *base: Any) -> Array:
        torques: Array = self._links.inverse(q, velocity, acceleration, *base) + self._rotors * acceleration
        return torques

    def holding(self, q: Any, gravity: Any, /) -> Array:
        return self._links.holding(q, gravity)

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        return accelerations_from(self.mass_matrix(q), torques - self._links.inverse(q, velocity, 0 * q, gravity))

    def mass_matrix(self, q: Any, /) -> Array:
        return self._links.mass_matrix(q) + np.diag(self._rotors)


def tree_dynamics(
    segments: Sequence[Segment], inertias: Sequence[Inertia], drives: Drives, count: int
) -> kernel.DynamicsKernel:
    """Segments that cannot move against each other become one body, whose z axis is that of its joint."""
    bodies: list[tuple[int, Transform, bool, int, float]] = []
    parts: list[list[Inertia]] = [[]]
    places: dict[Segment | None, tuple[int, Transform]] = {None: (0, IDENTITY)}
    for segment, inertia in zip(segments, inertias, strict=True):
        body, T_body_parent = places[segment.parent]
        T_body_segment = T_body_parent @ segment.origin
        if motion := segment.motion:
            column, figure = drives(segment, motion.amount)
            if column is None:
                T_body_segment = T_body_segment @ motion.screw(figure).transform()
            else:
                onto_axis = Transform._assembled(axes_around(motion.axis), ORIGIN)
                bodies.append((body, T_body_segment @ onto_axis, motion.kind == "length", column, figure))
                parts.append([])
                body, T_body_segment = len(bodies), onto_axis.inverse()
        places[segment] = body, T_body_segment
        if inertia.mass or inertia.tensor.any():
            parts[body].append(inertia.seen_from(T_body_segment))
    parents, constants, slides, columns, scales = zip(*bodies, strict=True) if bodies else [()] * 5
    tree = RigidTree(
        np.array(parents, dtype=np.intc),
        np.array([constant.matrix for constant in constants]).reshape(-1, 4, 4),
        np.array(slides, dtype=np.intc),
        np.array(columns, dtype=np.intc),
        np.array(scales, dtype=float),
        np.array([combined(own).about_origin() for own in parts[1:]]).reshape(-1, 13),
        count,
    )
    return kernel.compiled_dynamics(tree)
