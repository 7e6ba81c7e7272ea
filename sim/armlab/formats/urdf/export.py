"""A robot as a URDF file that other programs read, and that armlab reads back as the same robot."""

from __future__ import annotations

import os
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from armlab.errors import InputError
from armlab.formats.urdf.writer import NO_LIMIT, add, add_joint, add_link, as_text
from armlab.geometry.scratch_meshes import is_scratch
from armlab.geometry.shapes import Capsule, Cylinder, Shape, Sphere
from armlab.kinematics.chain import Amount, Motion
from armlab.kinematics.joint import rate_limits
from armlab.kinematics.link import unused_name
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial import Transform
from armlab.spatial.vectors import AXES


def urdf_of(mechanism: Mechanism, folder: Path) -> str:
    """The text of a URDF that is to be saved in `folder`. Meshes stay where they are, and are referred to."""

    def mesh_name(file: Path) -> str:
        if is_scratch(file):
            raise InputError(
                "the robot has a mesh that is in no STL or OBJ file of its own, so a URDF cannot refer to it"
            )
        inside = file.is_relative_to(folder.resolve().parent)
        return (
            Path(os.path.relpath(file, folder.resolve())).as_posix()
            if inside and len(folder.resolve().parts) > 2
            else file.as_posix()
        )

    robot = ET.Element("robot", name=str(mechanism.name))
    # Those of a copy, since some are changed.
    segments = segments_of(mechanism.but())
    leaders = _leaders(mechanism, segments)
    for segment in segments:
        shapes = [part for shape in segment.shapes for part in _standard(shape, segment)]
        add_link(robot, segment.name, shapes, inertia_of(segment), mesh_name)
    taken = set(mechanism.joint_names)
    for segment in segments[1:]:
        amount = segment.motion.amount if segment.motion else Amount()
        leads = amount.joint is not None and leaders[amount.joint] is segment
        name = str(amount.joint) if leads else unused_name(f"{segment.name}_joint", taken)
        taken.add(name)
        if amount.joint is None:
            add_joint(robot, name, segment)
            continue
        joint = mechanism.joint_named(amount.joint)
        lower, upper = sorted(amount.scale * limit for limit in joint.limits)
        element = add_joint(
            robot,
            name,
            segment,
            (lower, upper),
            joint.effort or NO_LIMIT,
            abs(amount.scale) * rate_limits(joint)[0],
        )
        if not leads:
            add(element, "mimic", joint=joint.name, multiplier=amount.scale, offset=0.0)
    _add_extras(add(robot, "armlab", tool=str(mechanism.tool)), mechanism)
    return as_text(robot)


def _leaders(mechanism: Mechanism, segments: list[Segment]) -> dict[str, Segment]:
    """For each free joint the segment that moves by just its value, which is added where there is none."""
    leaders: dict[str, Segment] = {}
    for segment in segments:
        motion = segment.motion
        if motion and motion.amount.joint:
            if motion.amount.scale < 0:
                motion = segment.motion = Motion(motion.kind, -motion.axis, motion.amount.times(-1.0))
            joint = mechanism.joint_named(str(motion.amount.joint))
            if motion.amount.scale == 1 and motion.kind == joint.kind:
                leaders.setdefault(joint.name, segment)
    for joint in mechanism.joints:
        if joint.name not in leaders:
            name = unused_name(f"{joint.name}_drive", [segment.name for segment in segments])
            leaders[joint.name] = Segment(
                name, None, segments[0], motion=Motion(joint.kind, AXES["z"], Amount(0.0, joint.name))
            )
            segments.append(leaders[joint.name])
    return leaders


def _standard(shape: Shape, segment: Segment) -> Iterator[Shape]:
    """The shape with its colour filled in; a capsule, which URDF lacks, as a cylinder and two balls."""
    shape = replace(shape, color=shape.color or (segment.link.color if segment.link else None))
    if isinstance(shape.geometry, Capsule):
        radius, length = shape.geometry.radius, shape.geometry.length
        yield replace(shape, geometry=Cylinder(radius, length))
        for end in (-length / 2, length / 2):
            yield replace(shape, geometry=Sphere(radius), origin=shape.origin @ Transform.tz(end))
    else:
        yield shape


def _add_extras(extras: ET.Element, mechanism: Mechanism) -> None:
    def add_values(parent: ET.Element, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            add(parent, "joint", name=name, value=value)

    for joint in mechanism.joints:
        rates = {key: getattr(joint, key) for key in ("speed", "acceleration", "jerk", "effort", "armature")}
        add(
            extras,
            "rates",
            joint=joint.name,
            **{key: value for key, value in rates.items() if value is not None},
        )
    for first, second in sorted(map(sorted, mechanism.may_touch)):
        add(extras, "disable_collisions", link1=first, link2=second)
    for name, values in mechanism.poses.items():
        add_values(add(extras, "pose", name=name), values)
    add_values(add(extras, "start"), dict(zip(mechanism.joint_names, mechanism.start, strict=True)))
