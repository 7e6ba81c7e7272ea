"""Whether two descriptions are the same arm.

Link frames differ from one kind of description to another, so they are not compared. What is, are each
joint's axis in the base frame with all joints at zero, and the tool's pose there: these fix an arm.
"""

from __future__ import annotations

import math

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm
from armlab.units import Units


def first_difference(a: Mechanism, b: Mechanism, tolerance: float, units: Units) -> str | None:
    """Where the arms part and by how much; None if they agree within `tolerance` metres and radians."""
    first, second = Solver(a), Solver(b)
    twists = zip(first.joints, second.joints, _twists(first), _twists(second), strict=False)
    for count, (joint, other, mine, theirs) in enumerate(twists, 1):
        name = f"joint {count} ({' and '.join(dict.fromkeys([joint.name, other.name]))})"
        if joint.kind != other.kind:
            return f"they part at {name}: one turns and the other slides"
        if gaps := _axis_gaps(mine, theirs, tolerance, units):
            return f"they part at {name}: {' and '.join(gaps)}"
    if len(first.joints) != len(second.joints):
        shared = min(len(first.joints), len(second.joints))
        return f"they part at joint {shared + 1}: one has {len(first.joints)} joints and the other {len(second.joints)}"

    # Postures away from zero also show joints that are coupled differently.
    postures = np.vstack([np.zeros((1, len(first.joints))), first.seeds[:100]])
    poses = [solver.kernel.pose(postures, Transform) for solver in (first, second)]
    apart = np.linalg.norm(poses[0].position - poses[1].position, axis=1)
    turned = poses[0].rotation.angle_to(poses[1].rotation)
    for rows, where, slack in (
        (slice(1), "with all joints at zero", 1),
        (slice(None), "away from zero", 4 * len(first.joints) * max(a.size, 1)),
    ):
        if max(apart[rows].max(), turned[rows].max()) > tolerance * max(slack, 1):
            distance, angle = (
                units.show(round(apart[rows].max(), 12), "length"),
                units.show(round(turned[rows].max(), 12), "angle"),
            )
            return f"the joints' axes agree, but they part at the tool: {where} it is {distance} and {angle} apart"
    return None


def limit_differences(a: Mechanism, b: Mechanism, tolerance: float) -> list[str]:
    pairs = zip(a.joints[: len(a.arm_joints)], b.joints[: len(b.arm_joints)], strict=False)
    return [joint.name for joint, other in pairs if not np.allclose(joint.limits, other.limits, rtol=0, atol=tolerance)]


def _twists(solver: Solver) -> Array:
    """Each joint's velocity at the base's origin and its angular velocity, (n, 6)."""
    zero = np.zeros(len(solver.joints))
    twists = solver.kernel.jacobian(zero, False).T.copy()
    twists[:, :3] -= np.cross(twists[:, 3:], solver.kernel.fk(zero)[:3, 3])
    return twists


def _axis_gaps(mine: Array, theirs: Array, tolerance: float, units: Units) -> list[str]:
    turning = min(norm(mine[3:]), norm(theirs[3:])) > 1e-9
    u, v = (twist[3:] if turning else twist[:3] for twist in (mine, theirs))
    angle = math.atan2(norm(cross(u, v)), u @ v)
    gaps = [f"the axes are at {units.show(angle, 'angle')} to each other"] if angle > tolerance else []
    if abs(norm(u) - norm(v)) > tolerance:
        gaps.append(f"one moves {norm(v):.6g} for the other's {norm(u):.6g}")
    if turning:
        offset = cross(u, mine[:3]) / (u @ u) - cross(v, theirs[:3]) / (v @ v)
        normal = cross(u, v)
        distance = abs(float(offset @ normal)) / norm(normal) if norm(normal) > 1e-4 else norm(offset)
        gaps += [f"the axes are {units.show(distance, 'length')} apart"] if distance > tolerance else []
        lead = 2 * math.pi * abs(float(u @ mine[:3] / (u @ u) - v @ theirs[:3] / (v @ v)))
        gaps += [f"the leads differ by {units.show(lead, 'length')}"] if lead > 10 * tolerance else []
    return gaps
