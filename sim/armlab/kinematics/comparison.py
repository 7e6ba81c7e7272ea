"""Whether two descriptions are the same arm.

Link frames differ from one kind of description to another, so they are not compared. An arm is fixed by each joint's
screw axis in the base frame with all joints at zero, and by the tool's pose there. Those are compared.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm
from armlab.units import Units

_RANDOM_POSTURES = 100
# Away from zero the small differences of all the joints add up at the tool. It may differ by this many tolerances for
# each joint and for each metre of the arm's size.
_TOLERANCES_PER_JOINT = 4
# The leads of two screws may differ by this many tolerances.
_TOLERANCES_PER_LEAD = 10
# A joint whose angular velocity is below this does not turn.
_MIN_ANGULAR_RATE = 1e-9
# Two axes whose cross product is shorter than this are parallel.
_PARALLEL_SINE = 1e-4


def first_difference(a: Mechanism, b: Mechanism, tolerance: float, units: Units) -> str | None:
    """Say where two arms first differ and by how much, or return None if they agree.

    `tolerance` is in metres and in radians.
    """
    first = Solver(a)
    second = Solver(b)
    difference = _joint_difference(first, second, tolerance, units)
    if difference is not None:
        return difference
    return _tool_difference(first, second, tolerance, units)


def limit_differences(a: Mechanism, b: Mechanism, tolerance: float) -> list[str]:
    """Name the joints of arm `a` whose limits differ from those of the corresponding joint of `b`."""
    pairs = zip(a.joints[: len(a.arm_joints)], b.joints[: len(b.arm_joints)], strict=False)
    return [joint.name for joint, other in pairs if not np.allclose(joint.limits, other.limits, rtol=0, atol=tolerance)]


def _joint_difference(first: Solver, second: Solver, tolerance: float, units: Units) -> str | None:
    """Describe the first joint that differs in its kind or its axis, or that only one of the arms has."""
    first_count = len(first.joints)
    second_count = len(second.joints)
    shared_count = min(first_count, second_count)
    first_twists = _twists(first)
    second_twists = _twists(second)
    for i in range(shared_count):
        joint = first.joints[i]
        other = second.joints[i]
        names = joint.name if joint.name == other.name else f"{joint.name} and {other.name}"
        where = f"they part at joint {i + 1} ({names})"
        if joint.kind != other.kind:
            return f"{where}: one turns and the other slides"
        phrases = _axis_phrases(_compare_axes(first_twists[i], second_twists[i]), tolerance, units)
        if phrases:
            return f"{where}: {' and '.join(phrases)}"
    if first_count != second_count:
        return f"they part at joint {shared_count + 1}: one has {first_count} joints and the other {second_count}"
    return None


def _tool_difference(first: Solver, second: Solver, tolerance: float, units: Units) -> str | None:
    """Describe how the tools of two arms with equal axes differ, if they do."""
    joint_count = len(first.joints)
    # Postures away from zero also show joints that are coupled differently.
    postures = np.vstack([np.zeros((1, joint_count)), first.seeds[:_RANDOM_POSTURES]])
    first_poses = first.kernel.pose(postures, Transform)
    second_poses = second.kernel.pose(postures, Transform)
    distances = np.linalg.norm(first_poses.position - second_poses.position, axis=1)
    angles = first_poses.rotation.angle_to(second_poses.rotation)

    if max(distances[0], angles[0]) > tolerance:
        return _tool_text("with all joints at zero", distances[0], angles[0], units)
    allowed_tolerances = max(_TOLERANCES_PER_JOINT * joint_count * max(first.size, 1), 1)
    if max(distances.max(), angles.max()) > tolerance * allowed_tolerances:
        return _tool_text("away from zero", distances.max(), angles.max(), units)
    return None


def _tool_text(where: str, distance: float, angle: float, units: Units) -> str:
    # Rounding shows round-off as 0.
    shown_distance = units.show(round(distance, 12), "length")
    shown_angle = units.show(round(angle, 12), "angle")
    return f"the joints' axes agree, but they part at the tool: {where} it is {shown_distance} and {shown_angle} apart"


def _twists(solver: Solver) -> Array:
    """Return each joint's twist at zero, (n, 6): the velocity at the base's origin, then the angular velocity."""
    zero = np.zeros(len(solver.joints))
    tool_position = solver.kernel.fk(zero)[:3, 3]
    twists = solver.kernel.jacobian(zero, False).T.copy()
    twists[:, :3] -= np.cross(twists[:, 3:], tool_position)
    return twists


class _AxisComparison(NamedTuple):
    """How the screw axes of two joints differ.

    Attributes:
        angle: Between their directions, in radians.
        first_rate, second_rate: How far each one turns or slides for a unit of its joint.
        distance: Between the two lines, in metres; 0 for slides.
        lead_difference: Between their advances in one turn, in metres; 0 for slides.
    """

    angle: float
    first_rate: float
    second_rate: float
    distance: float = 0.0
    lead_difference: float = 0.0


def _compare_axes(first: Array, second: Array) -> _AxisComparison:
    """Compare two twists (v, w).

    The axis of a twist that turns passes through the point w x v / |w|^2, and its pitch is w . v / |w|^2.
    """
    v1, w1 = first.reshape(2, 3)
    v2, w2 = second.reshape(2, 3)
    both_turn = min(norm(w1), norm(w2)) > _MIN_ANGULAR_RATE
    if not both_turn:
        return _AxisComparison(_angle_between(v1, v2), norm(v1), norm(v2))

    point1 = cross(w1, v1) / (w1 @ w1)
    point2 = cross(w2, v2) / (w2 @ w2)
    normal = cross(w1, w2)
    if norm(normal) > _PARALLEL_SINE:
        distance = abs(float((point1 - point2) @ normal)) / norm(normal)
    else:
        distance = norm(point1 - point2)

    pitch1 = w1 @ v1 / (w1 @ w1)
    pitch2 = w2 @ v2 / (w2 @ w2)
    lead_difference = 2 * math.pi * abs(float(pitch1 - pitch2))
    return _AxisComparison(_angle_between(w1, w2), norm(w1), norm(w2), distance, lead_difference)


def _angle_between(u: Array, v: Array) -> float:
    return math.atan2(norm(cross(u, v)), u @ v)


def _axis_phrases(axes: _AxisComparison, tolerance: float, units: Units) -> list[str]:
    """Word each difference that exceeds the tolerance."""
    phrases = []
    if axes.angle > tolerance:
        phrases.append(f"the axes are at {units.show(axes.angle, 'angle')} to each other")
    if abs(axes.first_rate - axes.second_rate) > tolerance:
        phrases.append(f"one moves {axes.second_rate:.6g} for the other's {axes.first_rate:.6g}")
    if axes.distance > tolerance:
        phrases.append(f"the axes are {units.show(axes.distance, 'length')} apart")
    if axes.lead_difference > _TOLERANCES_PER_LEAD * tolerance:
        phrases.append(f"the leads differ by {units.show(axes.lead_difference, 'length')}")
    return phrases
