"""Writing URDF: for PyBullet, and for other programs."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterable
from pathlib import Path

from armlab import limits
from armlab.geometry.inertia import Inertia
from armlab.geometry.shapes import Box, Capsule, Color, Cylinder, Geometry, Mesh, Shape, Sphere
from armlab.kinematics.segments import Segment
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY

# The name of a shape that armlab drew from a chain.
DRAWN = "armlab_drawn"
# URDF cannot say that a slide has no limit; the reader takes one this large for none.
NO_LIMIT = limits.LARGEST


def numbers(values: Iterable[float]) -> str:
    """Write numbers with spaces between them, and with all their digits."""
    # Adding 0.0 turns -0.0 into 0.0.
    return " ".join(repr(float(value) + 0.0) for value in values)


def add(parent: ET.Element, tag: str, **attributes: str | float) -> ET.Element:
    """Add a child element, whose attributes are texts or numbers, and return it."""
    texts = {key: str(value) if isinstance(value, str) else numbers([value]) for key, value in attributes.items()}
    return ET.SubElement(parent, tag, texts)


def add_origin(parent: ET.Element, pose: Transform) -> None:
    if pose != IDENTITY:
        is_rotated = pose.rotation != IDENTITY.rotation
        rpy = numbers(pose.rotation.as_rpy()) if is_rotated else "0 0 0"
        add(parent, "origin", xyz=numbers(pose.position), rpy=rpy)


def add_link(
    robot: ET.Element,
    name: str,
    shapes: Iterable[Shape],
    inertia: Inertia,
    mesh_name: Callable[[Path], str],
    rpy: Iterable[float] = (0, 0, 0),
) -> None:
    """Add a <link>. `mesh_name` gives the text by which the URDF refers to a mesh's file.

    The inertia's tensor is given in axes that are rotated from the link's by the roll, pitch and yaw `rpy`, in radians.
    """
    link = add(robot, "link", name=name)
    inertial = add(link, "inertial")
    add(inertial, "origin", xyz=numbers(inertia.center), rpy=numbers(rpy))
    add(inertial, "mass", value=inertia.mass)
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertia.tensor
    add(inertial, "inertia", ixx=xx, ixy=xy, ixz=xz, iyy=yy, iyz=yz, izz=zz)
    for shape in shapes:
        if shape.visible:
            visual = _add_shape(link, "visual", shape, mesh_name)
            if shape.color is not None:
                _add_material(visual, shape.color)
        if shape.solid:
            _add_shape(link, "collision", shape, mesh_name)


def _add_shape(link: ET.Element, tag: str, shape: Shape, mesh_name: Callable[[Path], str]) -> ET.Element:
    element = add(link, tag)
    if shape.drawn:
        element.set("name", DRAWN)
    if shape.concave:
        element.set("concave", "yes")
    add_origin(element, shape.origin)
    _add_geometry(add(element, "geometry"), shape.geometry, mesh_name)
    return element


def _add_material(visual: ET.Element, color: Color) -> None:
    channels = [f"{channel:.4g}" for channel in color]
    material = add(visual, "material", name=f"color_{'_'.join(channels)}")
    add(material, "color", rgba=" ".join(channels))


def _add_geometry(parent: ET.Element, geometry: Geometry, mesh_name: Callable[[Path], str]) -> None:
    match geometry:
        case Box(size):
            add(parent, "box", size=numbers(size))
        case Sphere(radius):
            add(parent, "sphere", radius=radius)
        case Cylinder(radius, length):
            add(parent, "cylinder", radius=radius, length=length)
        case Capsule(radius, length):
            add(parent, "capsule", radius=radius, length=length)
        case Mesh(file, scale):
            add(parent, "mesh", filename=mesh_name(file), scale=numbers(scale))


def add_joint(
    robot: ET.Element,
    name: str,
    segment: Segment,
    span: tuple[float, float] = (-math.inf, math.inf),
    effort: float = 0.0,
    speed: float = 0.0,
) -> ET.Element:
    """Add the <joint> that leads to a segment, and return it.

    The joint's value is the segment's angle in radians or its distance in metres. `span` is the range of that value.
    """
    assert segment.parent is not None
    joint_type = _joint_type(segment, span)
    joint = add(robot, "joint", name=name, type=joint_type)
    add(joint, "parent", link=segment.parent.name)
    add(joint, "child", link=segment.name)
    add_origin(joint, segment.origin)
    if segment.motion is None:
        return joint
    add(joint, "axis", xyz=numbers(segment.motion.axis))
    if joint_type == "continuous":
        add(joint, "limit", effort=effort, velocity=speed)
    else:
        lower, upper = span
        add(joint, "limit", lower=max(lower, -NO_LIMIT), upper=min(upper, NO_LIMIT), effort=effort, velocity=speed)
    return joint


def _joint_type(segment: Segment, span: tuple[float, float]) -> str:
    if segment.motion is None:
        return "fixed"
    if segment.motion.kind == "length":
        return "prismatic"
    return "revolute" if any(map(math.isfinite, span)) else "continuous"


def as_text(robot: ET.Element) -> str:
    # PyBullet breaks a line at 8191 characters, even inside a number, so every element gets a line of its own.
    ET.indent(robot)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ET.tostring(robot, encoding="unicode") + "\n"
