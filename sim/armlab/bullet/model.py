"""The URDF that PyBullet is given: checked, complete, and free of what it misreads."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from armlab.formats.urdf.writer import add_joint, add_link, as_text
from armlab.geometry.inertia import MASSLESS, Inertia
from armlab.geometry.shapes import Shape
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment

# A moving link with no inertia at all ignores its motor, and leaves the mass matrix singular.
_LEAST_MASS = 1e-6
_LEAST_GYRATION = 1e-4


def model_urdf(
    mechanism: Mechanism,
    segments: Sequence[Segment],
    solids: Sequence[Sequence[Shape]],
    inertias: Sequence[Inertia],
) -> str:
    """Coupled joints are independent here, each with its own value, because PyBullet ignores <mimic>."""
    robot = ET.Element("robot", name="armlab")
    for segment, shapes, inertia in zip(segments, solids, inertias, strict=True):
        add_link(robot, segment.name, [replace(shape, visible=False) for shape in shapes], inertia, str)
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


def inertias_for_dynamics(mechanism: Mechanism, segments: Sequence[Segment]) -> list[Inertia]:
    inertias = []
    for segment in segments:
        inertia = inertia_of(segment)
        if segment.motion or inertia.mass:
            mass = inertia.mass or _LEAST_MASS
            # The margin also keeps a rod or a plate clear of PyBullet's test for impossible tensors.
            least = max(mass * (_LEAST_GYRATION * mechanism.size) ** 2 - np.linalg.eigvalsh(inertia.tensor)[0], 0.0)
            inertia = Inertia(
                mass, inertia.center, inertia.tensor + (least + 1e-11 * inertia.tensor.trace()) * np.eye(3)
            )
        inertias.append(inertia if inertia.mass else MASSLESS)
    return inertias
