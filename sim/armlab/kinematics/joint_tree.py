"""Segments reduced to the tree that the dynamics and collision kernels take: one body for each joint that moves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.kinematics.chain import Amount
from armlab.kinematics.segments import Segment
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import ORIGIN, axes_around

# A function that says what drives a segment's motion. It returns (column of q, scale) for a joint that moves, or
# (None, joint value) for a joint that is held at that value.
Drives = Callable[[Segment, Amount], tuple[int | None, float]]


class Attachment(NamedTuple):
    """The number of the body that a segment is fixed to, and its pose in that body. The base is body 0."""

    body: int
    T_body_segment: Transform


class JointTree(NamedTuple):
    """The joints of a tree, in the arrays that `RigidTree` describes, and where each segment is on that tree."""

    parents: NDArray[np.intc]
    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    attachments: dict[Segment | None, Attachment]


def joint_tree(segments: Sequence[Segment], drives: Drives) -> JointTree:
    """Merge the segments that cannot move against each other into one body, whose z axis is that of its joint.

    The segments must be given parents first.
    """
    parents: list[int] = []
    constants: list[Array] = []
    slides: list[bool] = []
    columns: list[int] = []
    scales: list[float] = []
    attachments: dict[Segment | None, Attachment] = {None: Attachment(0, IDENTITY)}
    for segment in segments:
        body, T_body_parent = attachments[segment.parent]
        T_body_joint = T_body_parent @ segment.origin
        motion = segment.motion
        if motion is None:
            attachments[segment] = Attachment(body, T_body_joint)
            continue

        column, scale_or_value = drives(segment, motion.amount)
        if column is None:
            held_motion = motion.screw(scale_or_value).transform()
            attachments[segment] = Attachment(body, T_body_joint @ held_motion)
            continue

        T_joint_axis = Transform._assembled(axes_around(motion.axis), ORIGIN)
        parents.append(body)
        constants.append((T_body_joint @ T_joint_axis).matrix)
        slides.append(motion.kind == "length")
        columns.append(column)
        scales.append(scale_or_value)
        new_body = len(parents)
        attachments[segment] = Attachment(new_body, T_joint_axis.inverse())

    return JointTree(
        parents=np.array(parents, dtype=np.intc),
        constants=np.array(constants).reshape(-1, 4, 4),
        slides=np.array(slides, dtype=np.intc),
        columns=np.array(columns, dtype=np.intc),
        scales=np.array(scales, dtype=float),
        attachments=attachments,
    )
