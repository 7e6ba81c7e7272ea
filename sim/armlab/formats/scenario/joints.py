"""A robot's joints, and values for them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from armlab import limits as bounds
from armlab.errors import Faults, FollowOnError, InputError, quoted, unknown
from armlab.formats.values.expressions import NUMBER
from armlab.formats.values.forms import Form, Reads, Schema, expected
from armlab.formats.values.quantities import BARE, FORCE, OF_KIND, TORQUE, Dimension
from armlab.formats.values.readers import SCALAR, WORD, each, items, list_schema, number, read_name
from armlab.formats.values.scope import Scope
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link
from armlab.kinematics.mechanism import JointValues
from armlab.source_location import location_of
from armlab.spatial.arrays import Array
from armlab.units import Kind

_EFFORTS = {"angle": TORQUE, "length": FORCE}


def _read_limits(node: Any, scope: Scope) -> tuple[float, float]:
    lower, upper = each(number(OF_KIND[scope.kind]), 2, "two limits [lower, upper]")(node, scope)
    if lower > upper:
        raise InputError("the lower limit is above the upper one", location_of(node))
    return lower, upper


def _rate(order: int) -> Reads:
    return Reads(
        lambda node, scope: number(OF_KIND[scope.kind].per_second(order), bounds.SMALLEST)(node, scope),
        SCALAR,
    )


def _read_effort(node: Any, scope: Scope) -> float:
    return float(number(_EFFORTS[scope.kind], 0)(node, scope))


def _joint(
    limits: Annotated[Any, Reads(_read_limits, list_schema(SCALAR, 2))] = None,
    speed: Annotated[Any, _rate(1)] = None,
    acceleration: Annotated[Any, _rate(2)] = None,
    jerk: Annotated[Any, _rate(3)] = None,
    effort: Annotated[Any, Reads(_read_effort, SCALAR)] = None,
) -> dict[str, Any]:
    """A joint's limits. `effort` is in N m or N whatever the file's units, and 0 is a joint with no motor."""
    stated = {"limits": limits, "speed": speed, "acceleration": acceleration, "jerk": jerk, "effort": effort}
    return {key: value for key, value in stated.items() if value is not None}


JOINT = Form(_joint)


def joints_schema() -> Schema:
    table = {"type": ["object", "null"], "additionalProperties": JOINT.schema()}
    return {"anyOf": [{"type": "array", "items": {"anyOf": [WORD, table]}}, table]}


def declared(node: Any) -> dict[str, Any]:
    """The joints by name, from a list of names or a mapping, with their limits not yet read."""
    table: dict[str, Any] = {}
    for entry in (
        [node] if isinstance(node, Mapping) else items(node or [], None, "a list of joints' names, or a mapping")
    ):
        for name, keys in entry.items() if isinstance(entry, Mapping) else [(entry, None)]:
            if read_name(name) in table:
                raise InputError(f"the joint {quoted(name)} is listed twice", location_of(name))
            table[name] = keys
    if len(table) > bounds.LINKS:
        raise InputError(f"there are more joints than the limit of {bounds.LINKS}", location_of(node))
    return table


def check_new_name(name: str, scope: Scope) -> None:
    if name in scope.params or name == "pi" or NUMBER.fullmatch(name):
        raise InputError(f"{quoted(name)} is a parameter or a number, and cannot also name a joint", location_of(name))


def joints_in(links: Iterable[Link]) -> dict[str, Joint]:
    """The joints that the chains name. The step that a joint stands in makes it turn or slide."""
    kinds: dict[str, Kind] = {}
    for link in links:
        in_link: dict[str, Kind] = {}
        for motion in link.chain.driven:
            name = motion.amount.joint or ""
            # The slide that follows a helical joint's turn is made by us, from the very same value.
            helical = any(name is other and kind == "angle" for other, kind in in_link.items())
            if kinds.setdefault(name, motion.kind) != motion.kind and not helical:
                raise InputError(
                    f"the joint {name} stands both in an angle and in a length; a screw is rotate with lead",
                    location_of(name),
                )
            in_link.pop(name, None)
            in_link[name] = motion.kind
    return {str(name): Joint(str(name), kind) for name, kind in kinds.items()}


def with_limits(joints: Mapping[str, Joint], table: Mapping[str, Any], scope: Scope) -> list[Joint]:
    faults, result = Faults(), dict(joints)
    for name, keys in table.items():
        with faults.collect(location_of(name)):
            if name not in joints:
                raise unknown("joint", name, joints, "A joint must stand in a link's chain")
            result[name] = replace(joints[name], **JOINT.build(keys, replace(scope, kind=joints[name].kind)))
    faults.raise_any()
    return list(result.values())


def check_unattached(table: Mapping[str, Any], scope: Scope, faults: Faults) -> None:
    """The faults that joints' limits have whether they turn or slide, for when the links could not be read."""
    for name, keys in table.items():
        turning, sliding = Faults(), Faults()
        with turning.collect(location_of(name)):
            JOINT.build(keys, replace(scope, kind="angle"))
        with sliding.collect(location_of(name)):
            JOINT.build(keys, replace(scope, kind="length"))
        faults.errors += [error for error in turning.errors if str(error) in map(str, sliding.errors)]


def read_joint_values(node: Any, scope: Scope) -> JointValues:
    """A pose's name, a mapping of some joints, or a list of those from base to tool."""
    robot = scope.robot
    if robot and isinstance(node, str):
        if node not in robot.poses:
            raise unknown(f"pose of {robot.name}", node, robot.poses, "Or give joint values, as a list or a mapping")
        return robot.poses[node]
    return _per_joint(node, scope, "joint values", OF_KIND)


def _read_torques(node: Any, scope: Scope) -> JointValues:
    return _per_joint(node, scope, "torques", _EFFORTS)


def _per_joint(node: Any, scope: Scope, what: str, dimensions: Mapping[str, Dimension]) -> JointValues:
    robot = scope.robot
    if robot is None:
        raise FollowOnError(f"{what} need a robot")
    if node is None:
        raise expected(what, node)
    if not isinstance(node, Mapping):
        listed = f"{len(robot.arm_joints)} {what} [{', '.join(robot.arm_joints)}]"
        node = dict(zip(robot.arm_joints, items(node, len(robot.arm_joints), listed), strict=True))
    faults, values = Faults(), {}
    for name, value in node.items():
        with faults.collect(location_of(name)):
            values[str(name)] = number(dimensions[robot.joint_named(name).kind])(value, scope)
    faults.raise_any()
    return values


def _read_jacobian(node: Any, scope: Scope) -> Array:
    """Per radian, or per length of a slide."""
    if scope.robot is None:
        raise FollowOnError("a Jacobian needs a robot")
    rows, names = items(node, None, "a Jacobian as a list of rows"), scope.robot.arm_joints
    if len(rows) not in (2, 3, 6) or not names:
        raise InputError(
            f"a Jacobian has the rows vx, vy and perhaps vz, or those and wx, wy, wz; this has {len(rows)}"
        )
    turns = [scope.robot.joint_named(name).kind == "angle" for name in names]
    entries = [items(row, len(names), f"an entry for each of {', '.join(names)}") for row in rows]
    return np.array(
        [
            [
                number(OF_KIND["length"] if r < 3 and turn else BARE)(entry, scope)
                for entry, turn in zip(row, turns, strict=True)
            ]
            for r, row in enumerate(entries)
        ]
    )


Jacobian = Annotated[Array | Any, Reads(_read_jacobian, {"type": "array", "items": {"type": "array", "items": SCALAR}})]
POSTURE_SCHEMA = {"type": ["string", "array", "object"], "items": SCALAR, "additionalProperties": SCALAR}
Posture = Annotated[JointValues | Any, Reads(read_joint_values, POSTURE_SCHEMA)]
Torques = Annotated[JointValues | Any, Reads(_read_torques, {**POSTURE_SCHEMA, "type": ["array", "object"]})]
Postures = Annotated[
    list[JointValues] | Any,
    Reads(each(read_joint_values, None, "a list of postures"), {"type": "array", "items": POSTURE_SCHEMA}),
]
