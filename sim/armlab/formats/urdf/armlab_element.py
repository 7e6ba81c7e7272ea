"""The <armlab> element, in which an exported URDF keeps what URDF cannot say. Other programs pass over it.

It holds the tool, each joint's rates, the pairs of links that may touch, the named poses and the start.
"""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Mapping

from armlab import limits
from armlab.errors import InputError
from armlab.formats.urdf.srdf import pairs_left_out
from armlab.formats.urdf.writer import add
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading
from armlab.kinematics.joint import Joint
from armlab.kinematics.mechanism import Mechanism

# The attributes of <rates>, which are named as the fields of a Joint.
_RATES = ("speed", "acceleration", "jerk", "effort", "armature")


def add_armlab_element(robot: ET.Element, mechanism: Mechanism) -> None:
    armlab = add(robot, "armlab", tool=str(mechanism.tool))
    for joint in mechanism.joints:
        rates = {key: getattr(joint, key) for key in _RATES}
        stated = {key: value for key, value in rates.items() if value is not None}
        add(armlab, "rates", joint=joint.name, **stated)
    for first, second in sorted(map(sorted, mechanism.may_touch)):
        add(armlab, "disable_collisions", link1=first, link2=second)
    for name, values in mechanism.poses.items():
        _add_joint_values(add(armlab, "pose", name=name), values)
    start = dict(zip(mechanism.joint_names, mechanism.start, strict=True))
    _add_joint_values(add(armlab, "start"), start)


def _add_joint_values(parent: ET.Element, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        add(parent, "joint", name=name, value=value)


def with_armlab_element(mechanism: Mechanism, armlab: Element, reading: Reading) -> Mechanism:
    """A copy of the mechanism with all that its <armlab> element says. That element may be empty."""
    joints = {joint.name: joint for joint in mechanism.joints}
    for rates in armlab.all("rates"):
        joint = mechanism.joint_named(rates.text("joint"))
        joints[joint.name] = Joint(joint.name, joint.kind, joint.limits, **_read_rates(rates))
    tool = mechanism.link_named(armlab.text("tool")) if "tool" in armlab.attributes else None
    poses = {}
    for pose in armlab.all("pose"):
        name = str(read_name(pose.text("name")))
        poses[name] = _read_joint_values(pose, mechanism)
    start = _read_joint_values(armlab.child("start"), mechanism)
    fault = mechanism.limit_fault(start, mechanism.units)
    if fault:
        raise InputError(fault, armlab.location)
    may_touch = pairs_left_out(armlab, mechanism.links, reading)
    return mechanism.replaced(joints=joints.values(), tool=tool, poses=poses, start=start, may_touch=may_touch)


def _read_rates(rates: Element) -> dict[str, float]:
    stated = {key: rates.number(key) for key in _RATES if key in rates.attributes}
    for key, value in stated.items():
        # An effort of zero stands for a joint with no motor.
        minimum = 0 if key == "effort" else limits.SMALLEST
        if value < minimum:
            raise InputError("a joint's rates must be positive", rates.location)
    return stated


def _read_joint_values(parent: Element, mechanism: Mechanism) -> dict[str, float]:
    values = {}
    for element in parent.all("joint"):
        joint = mechanism.joint_named(element.text("name"))
        values[joint.name] = element.number("value")
    return values
