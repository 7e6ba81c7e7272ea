"""A robot as a URDF file that other programs read, and that armlab reads back as the same robot."""

from __future__ import annotations

import os
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from armlab.errors import InputError
from armlab.formats.urdf.armlab_element import add_armlab_element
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
    """The text of a URDF that is to be saved in `folder`. Meshes stay where they are, and are referred to.

    Each segment becomes a <link>, with a <joint> that leads to it. One of our joints may move several segments. One of
    those, its leader, gets the <joint> of that name, and the others get a <joint> that mimics it.
    """
    # The segments are changed below, so they are taken from a copy.
    segments = segments_of(mechanism.replaced())
    _make_scales_positive(segments)
    leaders = _choose_leaders(mechanism, segments)

    robot = ET.Element("robot", name=str(mechanism.name))
    mesh_name = partial(_mesh_reference, folder)
    for segment in segments:
        add_link(robot, segment.name, _standard_shapes(segment), inertia_of(segment), mesh_name)
    _add_joints(robot, mechanism, segments, leaders)
    add_armlab_element(robot, mechanism)
    return as_text(robot)


def _mesh_reference(folder: Path, mesh_file: Path) -> str:
    """How a URDF in `folder` names a mesh: by a relative path if it is nearby, and else by its absolute path."""
    if is_scratch(mesh_file):
        raise InputError("the robot has a mesh that is in no STL or OBJ file of its own, so a URDF cannot refer to it")
    folder = folder.resolve()
    # Every file is below the root of the file system, so that does not count as nearby.
    parent_is_root = len(folder.parts) <= 2
    if mesh_file.is_relative_to(folder.parent) and not parent_is_root:
        return Path(os.path.relpath(mesh_file, folder)).as_posix()
    return mesh_file.as_posix()


def _make_scales_positive(segments: list[Segment]) -> None:
    """Reverse the axis of each segment that moves against its joint, which leaves its motion the same."""
    for segment in segments:
        motion = segment.motion
        if motion and motion.amount.joint and motion.amount.scale < 0:
            segment.motion = Motion(motion.kind, -motion.axis, motion.amount.times(-1.0))


def _choose_leaders(mechanism: Mechanism, segments: list[Segment]) -> dict[str, Segment]:
    """For each joint, find a segment that moves by exactly its value. If there is none, add one to `segments`."""
    leaders: dict[str, Segment] = {}
    for segment in segments:
        motion = segment.motion
        if motion and motion.amount.joint:
            joint = mechanism.joint_named(motion.amount.joint)
            if motion.amount.scale == 1 and motion.kind == joint.kind:
                leaders.setdefault(joint.name, segment)
    for joint in mechanism.joints:
        if joint.name not in leaders:
            name = unused_name(f"{joint.name}_drive", [segment.name for segment in segments])
            motion = Motion(joint.kind, AXES["z"], Amount(0.0, joint.name))
            leaders[joint.name] = Segment(name, None, segments[0], motion=motion)
            segments.append(leaders[joint.name])
    return leaders


def _add_joints(robot: ET.Element, mechanism: Mechanism, segments: list[Segment], leaders: dict[str, Segment]) -> None:
    """Add the <joint> that leads to each segment but the root."""
    taken_names = set(mechanism.joint_names)
    for segment in segments[1:]:
        amount = segment.motion.amount if segment.motion else Amount()
        is_leader = amount.joint is not None and leaders[amount.joint] is segment
        name = str(amount.joint) if is_leader else unused_name(f"{segment.name}_joint", taken_names)
        taken_names.add(name)
        if amount.joint is None:
            add_joint(robot, name, segment)
            continue
        joint = mechanism.joint_named(amount.joint)
        lower, upper = sorted(amount.scale * limit for limit in joint.limits)
        effort = joint.effort if joint.effort else NO_LIMIT
        joint_speed, _, _ = rate_limits(joint)
        element = add_joint(robot, name, segment, (lower, upper), effort, abs(amount.scale) * joint_speed)
        if not is_leader:
            add(element, "mimic", joint=joint.name, multiplier=amount.scale, offset=0.0)


def _standard_shapes(segment: Segment) -> Iterator[Shape]:
    """A segment's shapes, with their colours filled in. A capsule, which URDF lacks, is a cylinder and two spheres."""
    for shape in segment.shapes:
        if shape.color is None and segment.link:
            shape = replace(shape, color=segment.link.color)
        geometry = shape.geometry
        if isinstance(geometry, Capsule):
            yield replace(shape, geometry=Cylinder(geometry.radius, geometry.length))
            for end in (-geometry.length / 2, geometry.length / 2):
                yield replace(shape, geometry=Sphere(geometry.radius), origin=shape.origin @ Transform.tz(end))
        else:
            yield shape
