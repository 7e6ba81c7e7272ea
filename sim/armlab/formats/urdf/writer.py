"""Writing URDF: for PyBullet, and for other programs."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterable
from pathlib import Path

from armlab import limits
from armlab.geometry.inertia import Inertia
from armlab.geometry.shapes import Box, Capsule, Cylinder, Geometry, Mesh, Shape, Sphere
from armlab.kinematics.segments import Segment
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY

# The name of a shape that armlab drew from a chain.
DRAWN = "armlab_drawn"
# URDF cannot say that a slide has no limit; the reader takes one this large for none.
NO_LIMIT = limits.LARGEST


def numbers(values: Iterable[float]) -> str:
    return " ".join(repr(float(value) + 0.0) for value in values)


def add(parent: ET.Element, tag: str, **attributes: str | float) -> ET.Element:
    texts = {key: str(value) if isinstance(value, str) else numbers([value]) for key, value in attributes.items()}
    return ET.SubElement(parent, tag, texts)


def add_origin(parent: ET.Element, pose: Transform) -> None:
    if pose != IDENTITY:
        turned = pose.rotation != IDENTITY.rotation
        add(
            parent,
            "origin",
            xyz=numbers(pose.position),
            rpy=numbers(pose.rotation.as_rpy()) if turned else "0 0 0",
        )


def add_link(
    robot: ET.Element,
    name: str,
    shapes: Iterable[Shape],
    inertia: Inertia,
    mesh_name: Callable[[Path], str],
    rpy: Iterable[float] = (0, 0, 0),
) -> None:
    """The inertia's tensor is in the axes that `rpy` turns the link's to."""
    link = add(robot, "link", name=name)
    inertial = add(link, "inertial")
    add(inertial, "origin", xyz=numbers(inertia.center), rpy=numbers(rpy))
    add(inertial, "mass", value=inertia.mass)
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertia.tensor
    add(inertial, "inertia", ixx=xx, ixy=xy, ixz=xz, iyy=yy, iyz=yz, izz=zz)
    for shape in shapes:
        for tag in ["visual"] * shape.visible + ["collision"] * shape.solid:
            element = add(link, tag, name=DRAWN) if shape.drawn else add(link, tag)
            if shape.concave:
                element.set("concave", "yes")
            add_origin(element, shape.origin)
            _add_geometry(add(element, "geometry"), shape.geometry, mesh_name)
            if tag == "visual" and shape.color is not None:
                rgba = " ".join(f"{channel:.4g}" for channel in shape.color)
                add(add(element, "material", name=f"color_{rgba.replace(' ', '_')}"), "color", rgba=rgba)


def _add_geometry(parent: ET.Element, geometry: Geometry, mesh_name: Callable[[Path], str]) -> None:
    match geometry:
        case Box(size):
            add(parent, "box", size=numbers(size))
        case Sphere(radius):
            add(parent, "sphere", radius=radius)
        case Cylinder(radius, length) | Capsule(radius, length):
            add(parent, type(geometry).__name__.lower(), radius=radius, length=length)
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
    """The joint that leads to a segment, with a value that is the segment's own angle or distance."""
    assert segment.parent is not None
    motion, limited = segment.motion, any(map(math.isfinite, span))
    kind = (
        "fixed"
        if motion is None
        else "prismatic"
        if motion.kind == "length"
        else "revolute"
        if limited
        else "continuous"
    )
    joint = add(robot, "joint", name=name, type=kind)
    add(joint, "parent", link=segment.parent.name)
    add(joint, "child", link=segment.name)
    add_origin(joint, segment.origin)
    if motion is not None:
        add(joint, "axis", xyz=numbers(motion.axis))
        ends = {} if kind == "continuous" else {"lower": max(span[0], -NO_LIMIT), "upper": min(span[1], NO_LIMIT)}
        add(joint, "limit", **ends, effort=effort, velocity=speed)
    return joint


def as_text(robot: ET.Element) -> str:
    # PyBullet breaks a line at 8191 characters, even inside a number, so every element gets its own.
    ET.indent(robot)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ET.tostring(robot, encoding="unicode") + "\n"
