"""The URDF that PyBullet is given: checked, complete, and free of what it misreads."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from armlab.formats.urdf.writer import add_joint, add_link, as_text
from armlab.geometry.inertia import Inertia
from armlab.geometry.shapes import Shape
from armlab.kinematics.chain import Amount
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN

# A moving link with no inertia at all ignores its motor, and leaves the mass matrix singular. It gets this share of the
# mass that it carries, and turns as if that mass were this share of the arm's size from its axes.
_LEAST_SHARE = 1e-6
_LEAST_GYRATION = 1e-4


def model_urdf(
    mechanism: Mechanism, segments: Sequence[Segment], solids: Sequence[Sequence[Shape]], inertias: Sequence[Inertia]
) -> str:
    """Coupled joints are independent here, each with its own value, because PyBullet ignores <mimic>."""
    robot = ET.Element("robot", name="armlab")
    for segment, shapes, inertia in zip(segments, solids, inertias, strict=True):
        # PyBullet finds principal axes to six digits only, and complains of a tensor that it takes for impossible.
        moments, axes = principal_axes(inertia.tensor)
        written = replace(inertia, tensor=np.diag(moments) * is_plainly_physical(moments))
        hidden = [replace(shape, visible=False) for shape in shapes]
        add_link(robot, segment.name, hidden, written, str, ORIGIN if axes is None else axes.as_rpy())
    names = joint_names(segments)
    for segment in segments[1:]:
        if segment.motion:
            add_joint(robot, names[segment], segment, joint_range(mechanism, segment.motion.amount))
        else:
            add_joint(robot, names[segment], segment)
    return as_text(robot)


def joint_names(segments: Sequence[Segment]) -> dict[Segment, str]:
    """Of the joint that leads to each segment. The first that has just the value of one of ours has its name."""
    names: dict[Segment, str] = {}
    for segment in segments:
        amount = segment.motion.amount if segment.motion else None
        is_ours = amount is not None and amount.scale == 1 and amount.joint not in names.values()
        names[segment] = str(amount.joint) if amount and is_ours else f"to {segment.name}"
    return names


def joint_range(mechanism: Mechanism, amount: Amount) -> tuple[float, float]:
    """The lowest and highest angle or distance of a segment's motion."""
    lower, upper = sorted(amount.scale * limit for limit in mechanism.joint_named(str(amount.joint)).limits)
    return lower, upper


def principal_axes(tensor: Array) -> tuple[Array, Rotation | None]:
    """The three principal moments, and their axes in the link; None where those are the link's own."""
    moments = tensor.diagonal()
    if np.count_nonzero(tensor) == np.count_nonzero(moments):
        return moments, None
    moments, axes = np.linalg.eigh(tensor)
    return moments, Rotation._of(axes * np.sign(np.linalg.det(axes)))


def is_plainly_physical(moments: Array) -> bool:
    return bool(2 * moments.max() <= moments.sum() * (1 - 1e-9))


def inertias_for_dynamics(mechanism: Mechanism, segments: Sequence[Segment]) -> list[Inertia]:
    inertias = {segment: inertia_of(segment) for segment in segments}
    carried = {segment: inertia.mass for segment, inertia in inertias.items()}
    for segment in reversed(segments):
        inertia = inertias[segment]
        if segment.parent:
            carried[segment.parent] += carried[segment]
        if segment.motion or inertia.mass or inertia.tensor.any():
            mass = inertia.mass or _LEAST_SHARE * (carried[segment] or 1.0)
            least = max(carried[segment] if segment.motion else 0.0, mass) * (_LEAST_GYRATION * mechanism.size) ** 2
            lacking = max(least - np.linalg.eigvalsh(inertia.tensor)[0], 0.0)
            inertias[segment] = Inertia(mass, inertia.center, inertia.tensor + lacking * np.eye(3))
    return list(inertias.values())


def depth_first(segments: Sequence[Segment]) -> list[Segment]:
    """In the order in which PyBullet numbers the links of a URDF by itself."""
    numbers = {segment: number for number, segment in enumerate(segments)}
    return sorted(segments, key=lambda segment: [numbers[above] for above in segment.lineage()])
