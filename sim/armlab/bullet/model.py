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

# A moving link with no inertia at all ignores its motor, and leaves the mass matrix singular. It gets this fraction of
# the mass that it carries, and turns as if that mass were this fraction of the arm's size from its axes.
_MIN_MASS_FRACTION = 1e-6
_MIN_GYRATION_FRACTION = 1e-4


def model_urdf(
    mechanism: Mechanism, segments: Sequence[Segment], solids: Sequence[Sequence[Shape]], inertias: Sequence[Inertia]
) -> str:
    """Return the text of a URDF with a link for each segment, and with its solid shapes and its inertia.

    Coupled joints are independent here, each with its own value, because PyBullet ignores <mimic>.
    """
    robot = ET.Element("robot", name="armlab")
    for segment, shapes, inertia in zip(segments, solids, inertias, strict=True):
        # PyBullet finds principal axes to six digits only, and complains of a tensor that it takes for impossible.
        moments, axes = principal_axes(inertia.tensor)
        tensor = np.diag(moments) if is_plainly_physical(moments) else np.zeros((3, 3))
        rpy = ORIGIN if axes is None else axes.as_rpy()
        hidden_shapes = [replace(shape, visible=False) for shape in shapes]
        add_link(robot, segment.name, hidden_shapes, replace(inertia, tensor=tensor), str, rpy)
    names = joint_names(segments)
    for segment in segments[1:]:
        if segment.motion:
            add_joint(robot, names[segment], segment, joint_range(mechanism, segment.motion.amount))
        else:
            add_joint(robot, names[segment], segment)
    return as_text(robot)


def joint_names(segments: Sequence[Segment]) -> dict[Segment, str]:
    """Return a name for the joint that leads to each segment.

    The first segment that moves by exactly the value of one of our joints gets that joint's name.
    """
    names: dict[Segment, str] = {}
    for segment in segments:
        amount = segment.motion.amount if segment.motion else None
        if amount is not None and amount.scale == 1 and amount.joint not in names.values():
            names[segment] = str(amount.joint)
        else:
            names[segment] = f"to {segment.name}"
    return names


def joint_range(mechanism: Mechanism, amount: Amount) -> tuple[float, float]:
    """Return the lowest and the highest angle or distance of a segment's motion."""
    limits = mechanism.joint_named(str(amount.joint)).limits
    lower, upper = sorted(amount.scale * limit for limit in limits)
    return lower, upper


def principal_axes(tensor: Array) -> tuple[Array, Rotation | None]:
    """Return the three principal moments, and their axes in the link; None where those are the link's axes."""
    moments = tensor.diagonal()
    is_diagonal = np.count_nonzero(tensor) == np.count_nonzero(moments)
    if is_diagonal:
        return moments, None
    moments, axes = np.linalg.eigh(tensor)
    right_handed = axes * np.sign(np.linalg.det(axes))
    return moments, Rotation._of(right_handed)


def is_plainly_physical(moments: Array) -> bool:
    """Whether no principal moment exceeds the sum of the other two, with a margin for rounding."""
    return bool(2 * moments.max() <= moments.sum() * (1 - 1e-9))


def inertias_for_dynamics(mechanism: Mechanism, segments: Sequence[Segment]) -> list[Inertia]:
    """Return the inertia of each segment, raised where needed to the minimum that PyBullet can work with."""
    inertias = {segment: inertia_of(segment) for segment in segments}
    carried_mass = {segment: inertia.mass for segment, inertia in inertias.items()}
    for segment in reversed(segments):
        inertia = inertias[segment]
        if segment.parent:
            carried_mass[segment.parent] += carried_mass[segment]
        if segment.motion or inertia.mass or inertia.tensor.any():
            inertias[segment] = _raised_to_minimum(inertia, segment, carried_mass[segment], mechanism.size)
    return list(inertias.values())


def _raised_to_minimum(inertia: Inertia, segment: Segment, carried_mass: float, size: float) -> Inertia:
    """Return an inertia with some mass, and with no principal moment under the minimum.

    `carried_mass` is that of the segment and all after it, and `size` is that of the mechanism.
    """
    mass = inertia.mass
    if not mass:
        mass = _MIN_MASS_FRACTION * (carried_mass if carried_mass else 1.0)
    turning_mass = max(carried_mass, mass) if segment.motion else mass
    min_moment = turning_mass * (_MIN_GYRATION_FRACTION * size) ** 2
    smallest_moment = np.linalg.eigvalsh(inertia.tensor)[0]
    added_moment = max(min_moment - smallest_moment, 0.0)
    return Inertia(mass, inertia.center, inertia.tensor + added_moment * np.eye(3))


def depth_first(segments: Sequence[Segment]) -> list[Segment]:
    """Sort segments into the order in which PyBullet numbers the links of a URDF by itself."""
    numbers = {segment: number for number, segment in enumerate(segments)}
    return sorted(segments, key=lambda segment: [numbers[ancestor] for ancestor in segment.lineage()])
