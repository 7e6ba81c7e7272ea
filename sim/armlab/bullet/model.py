"""The URDF that PyBullet is given: checked, complete, and free of what it misreads."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from armlab.formats.urdf.writer import add_joint, add_link, as_text
from armlab.geometry.inertia import MASSLESS, Inertia
from armlab.geometry.shapes import Shape
from armlab.kinematics.link import unused_name
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, rigid_root
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN

# A moving link with no inertia at all ignores its motor, and leaves the mass matrix singular. It gets this share of the
# mass that it carries, and turns as if that mass were this share of the arm's size from its axes.
_LEAST_SHARE = 1e-6
_LEAST_GYRATION = 1e-4


def model_urdf(
    mechanism: Mechanism,
    segments: Sequence[Segment],
    solids: Sequence[Sequence[Shape]],
    inertias: Sequence[Inertia],
    with_spacer: bool = False,
) -> str:
    """Coupled joints are independent here, each with its own value, because PyBullet ignores <mimic>."""
    robot = ET.Element("robot", name="armlab")
    if with_spacer:
        spacer = Segment(unused_name("spacer", [segment.name for segment in segments]), None, segments[0])
        segments = [segments[0], spacer, *segments[1:]]
        solids, inertias = [solids[0], [], *solids[1:]], [inertias[0], MASSLESS, *inertias[1:]]
    for segment, shapes, inertia in zip(segments, solids, inertias, strict=True):
        # PyBullet finds principal axes to six digits only, and complains of a tensor that it takes for impossible.
        moments, rpy = principal_moments(inertia)
        written = replace(inertia, tensor=np.diag(moments) * is_plainly_physical(moments))
        add_link(robot, segment.name, [replace(shape, visible=False) for shape in shapes], written, str, rpy)
    taken: set[str] = set()
    for segment in segments[1:]:
        amount = segment.motion.amount if segment.motion else None
        if amount is None or amount.joint is None:
            add_joint(robot, f"to {segment.name}", segment)
            continue
        lower, upper = sorted(amount.scale * limit for limit in mechanism.joint_named(amount.joint).limits)
        name = amount.joint if amount.joint not in taken and amount.scale == 1 else f"to {segment.name}"
        taken.add(name)
        add_joint(robot, name, segment, (lower, upper))
    return as_text(robot)


def needs_spacer(segments: Sequence[Segment], solids: Sequence[Sequence[Shape]]) -> bool:
    """Whether an empty link must take the index 0.

    PyBullet overlooks the joint of that link, so it takes what is fixed to it for immovable, and lets that pass
    through everything else that is.
    """
    fixed = (segment for segment, shapes in zip(segments, solids, strict=True) if shapes and not segment.motion)
    return any(rigid_root(segment) in segments[1:2] for segment in fixed)


def principal_moments(inertia: Inertia) -> tuple[Array, Array]:
    """The three moments, and the roll, pitch and yaw of their axes."""
    moments = inertia.tensor.diagonal()
    if np.count_nonzero(inertia.tensor) == np.count_nonzero(moments):
        return moments, ORIGIN
    moments, axes = np.linalg.eigh(inertia.tensor)
    return moments, Rotation._of(axes * np.sign(np.linalg.det(axes))).as_rpy()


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
