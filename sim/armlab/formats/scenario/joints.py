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
from armlab.formats.values.quantities import BARE, FORCE, LENGTH, OF_KIND, TORQUE, Dimension
from armlab.formats.values.readers import SCALAR, WORD, each, items, list_schema, number, positive, read_name, scalar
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
    """Return the annotation for a limit on that derivative of a joint's value."""

    def read(node: Any, scope: Scope) -> Any:
        return positive(OF_KIND[scope.kind].per_second(order))(node, scope)

    return scalar(read)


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
    """Return each joint's limits, not yet read, by its name. The node is a mapping, or a list of names or mappings."""
    entries = [node] if isinstance(node, Mapping) else items(node or [], None, "a list of joints' names, or a mapping")
    table: dict[str, Any] = {}
    for entry in entries:
        joints = entry.items() if isinstance(entry, Mapping) else [(entry, None)]
        for name, keys in joints:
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
    """Return the joints that the chains name. The step that a joint stands in makes it turn or slide."""
    kinds: dict[str, Kind] = {}
    for link in links:
        in_link: dict[str, Kind] = {}
        for motion in link.chain.driven:
            name = motion.amount.joint or ""
            # The slide that follows a helical joint's turn is made from the very same string object as the turn.
            helical = any(name is other and kind == "angle" for other, kind in in_link.items())
            if kinds.setdefault(name, motion.kind) != motion.kind and not helical:
                raise InputError(
                    f"the joint {name} stands both in an angle and in a length; a screw is rotate with lead",
                    location_of(name),
                )
            # Assigning alone would keep the earlier string object as the key.
            in_link.pop(name, None)
            in_link[name] = motion.kind
    return {str(name): Joint(str(name), kind) for name, kind in kinds.items()}


def with_limits(joints: Mapping[str, Joint], table: Mapping[str, Any], scope: Scope) -> list[Joint]:
    """Return the joints with the limits that `table` declares for them."""
    faults = Faults()
    result = dict(joints)
    for name, keys in table.items():
        with faults.collect(location_of(name)):
            if name not in joints:
                raise unknown("joint", name, joints, "A joint must stand in a link's chain")
            result[name] = replace(joints[name], **JOINT.build(keys, replace(scope, kind=joints[name].kind)))
    faults.raise_any()
    return list(result.values())


def check_unattached(table: Mapping[str, Any], scope: Scope, faults: Faults) -> None:
    """Collect the faults that joints' limits have whether they turn or slide, where no link is there to say which."""

    def faults_as(kind: Kind, name: str) -> list[InputError]:
        found = Faults()
        with found.collect(location_of(name)):
            JOINT.build(table[name], replace(scope, kind=kind))
        return found.errors

    for name in table:
        if_turning = faults_as("angle", name)
        if_sliding = {str(error) for error in faults_as("length", name)}
        faults.errors += [error for error in if_turning if str(error) in if_sliding]


def read_joint_values(node: Any, scope: Scope) -> JointValues:
    """Read a pose's name, a mapping of some joints, or a list of all those from base to tool."""
    robot = scope.robot
    if robot and isinstance(node, str):
        if node not in robot.poses:
            raise unknown(f"pose of {robot.name}", node, robot.poses, "Or give joint values, as a list or a mapping")
        return robot.poses[node]
    return _per_joint(node, scope, "joint values", OF_KIND)


def _read_torques(node: Any, scope: Scope) -> JointValues:
    return _per_joint(node, scope, "torques", _EFFORTS)


def _per_joint(node: Any, scope: Scope, what: str, dimensions: Mapping[str, Dimension]) -> JointValues:
    """Read a mapping or a list with a value for each joint. `dimensions` has its dimension for each kind of joint."""
    robot = scope.robot
    if robot is None:
        raise FollowOnError(f"{what} need a robot")
    if node is None:
        raise expected(what, node)
    if not isinstance(node, Mapping):
        listed = f"{len(robot.arm_joints)} {what} [{', '.join(robot.arm_joints)}]"
        node = dict(zip(robot.arm_joints, items(node, len(robot.arm_joints), listed), strict=True))
    faults = Faults()
    values = {}
    for name, value in node.items():
        with faults.collect(location_of(name)):
            values[str(name)] = number(dimensions[robot.joint_named(name).kind])(value, scope)
    faults.raise_any()
    return values


def _read_jacobian(node: Any, scope: Scope) -> Array:
    """Read a Jacobian, whose columns are per radian of a turning joint, or per length of a sliding one."""
    if scope.robot is None:
        raise FollowOnError("a Jacobian needs a robot")
    rows = items(node, None, "a Jacobian as a list of rows")
    names = scope.robot.arm_joints
    if len(rows) not in (2, 3, 6) or not names:
        raise InputError(
            f"a Jacobian has the rows vx, vy and perhaps vz, or those and wx, wy, wz; this has {len(rows)}"
        )
    entries = [items(row, len(names), f"an entry for each of {', '.join(names)}") for row in rows]
    jacobian = np.zeros((len(rows), len(names)))
    for row, column in np.ndindex(jacobian.shape):
        is_length = row < 3 and scope.robot.joint_named(names[column]).kind == "angle"
        jacobian[row, column] = number(LENGTH if is_length else BARE)(entries[row][column], scope)
    return jacobian


Jacobian = Annotated[
    Array | Any, Reads(_read_jacobian, {"type": "array", "items": {"type": "array", "items": SCALAR}}, "Matrix")
]
POSTURE_SCHEMA = {"type": ["string", "array", "object"], "items": SCALAR, "additionalProperties": SCALAR}
Posture = Annotated[JointValues | Any, Reads(read_joint_values, POSTURE_SCHEMA, "PostureLike")]
Torques = Annotated[
    JointValues | Any, Reads(_read_torques, {**POSTURE_SCHEMA, "type": ["array", "object"]}, "PerJoint")
]
Postures = Annotated[
    list[JointValues] | Any,
    Reads(
        each(read_joint_values, None, "a list of postures"),
        {"type": "array", "items": POSTURE_SCHEMA},
        "Sequence[PostureLike] | Matrix",
    ),
]
