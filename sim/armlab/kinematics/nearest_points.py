"""Where two solids touch or come nearest, and the normal there, from their signed distance alone.

The method is numerical differentiation. Let d be the signed distance, p the point of contact, and n the normal that
points from the second solid to the first. If the first is shifted by a small vector s, and turned by a small rotation
vector w about a point c, then d grows by n . (s + w x (p - c)). So the derivative of d by s is n, and that by w is
(p - c) x n, which gives the line through p along n. The point of that line which is nearest to both solids is p.

Where two faces lie on each other d has a kink, and central differences give the middle of the patch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.geometry.solid import POINT, Solid
from armlab.kinematics import kernel
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, axes_around, cross, norm

# A solid with its pose (4, 4).
PlacedSolid = tuple[Solid, Array]

# In metres: how far a difference moves a point of the first solid at most.
_DIFFERENCE_STEP = 1e-6
# In metres. Solids are drawn this far apart for the differences, since only a positive distance is exact for meshes.
_CLEARANCE = 1e-4
# The multiples of an overlap's depth by which a solid is shifted until it is clear.
_SHIFT_FACTORS = [sign * 2**power for power in range(8) for sign in (1, -1)]
# A tilt lowers a solid's rim by this many metres, about an axis in the plane of contact that is along no usual edge.
_TILT_DROP = 0.4 * _CLEARANCE
_TILT_AXIS = np.array([0.6, 0.8, 0.0])
# A derivative by the shift has the length 1, unless opposite sides of a solid touch. Below this it gives no direction.
_MIN_SLOPE = 1e-3
# The line is searched at this many points in each round. A round narrows the search to a quarter.
_SAMPLES = 9
_ROUNDS = 9


class NearestPoint(NamedTuple):
    """The point halfway between two solids, the unit normal from the second to the first, and the signed distance."""

    position: Array
    normal: Array
    distance: float


def nearest_point(first: PlacedSolid, second: PlacedSolid) -> NearestPoint:
    """Find where two solids touch, overlap most, or come nearest. The result is in the frame of their poses."""
    center = _center_of(first)
    mover = _Mover(first, second, center)
    distance = mover.distance(np.zeros(6))
    rough_normal = _direction(mover.slopes(np.zeros(6))[:3], center - _center_of(second))
    shift = _shift_apart(mover, rough_normal, distance)
    slopes = mover.slopes(np.concatenate([shift, np.zeros(3)]))
    normal = _direction(slopes[:3], rough_normal)

    reach = first[0].reach + abs(distance)
    position, miss = _nearest_on_line([first, second], center + cross(normal, slopes[3:]), normal, reach)
    if miss > max(distance, 0.0) + _CLEARANCE:
        # The middle of the patch is in a hole, as under a ring. A slight tilt makes one point of the rim the nearest.
        tilt = _TILT_DROP / reach * axes_around(normal) @ _TILT_AXIS
        slopes = mover.slopes(np.concatenate([shift, tilt]))
        position, _ = _nearest_on_line([first, second], center + cross(normal, slopes[3:]), normal, reach)
    return NearestPoint(position, normal, distance)


def _shift_apart(mover: _Mover, normal: Array, distance: float) -> Array:
    """Return a short shift along or against a normal that parts two solids, or none if they are apart or interlock.

    For meshes that overlap the distance is that of one triangle, which may be too shallow and point the wrong way.
    """
    if distance < _CLEARANCE:
        for factor in _SHIFT_FACTORS:
            shift: Array = factor * (_CLEARANCE - distance) * normal
            if mover.distance(np.concatenate([shift, np.zeros(3)])) > _CLEARANCE / 2:
                return shift
    return np.zeros(3)


def _center_of(placed: PlacedSolid) -> Array:
    solid, pose = placed
    center: Array = pose[:3, :3] @ solid.center + pose[:3, 3]
    return center


def _direction(slope: Array, otherwise: Array) -> Array:
    """Return the unit vector along `slope`. If the distance does not tell a direction, any other must do."""
    for vector in (slope, otherwise):
        if norm(vector) > _MIN_SLOPE:
            return vector / norm(vector)
    return AXES["z"].copy()


def _nearest_on_line(solids: list[PlacedSolid], start: Array, direction: Array, reach: float) -> tuple[Array, float]:
    """Search a line, within `reach` of `start`, for the point whose larger distance to the solids is smallest.

    Return the point and that distance.
    """
    T_world_start = np.eye(4)
    T_world_start[:3, 3] = start
    probes = [_Mover((POINT, T_world_start), solid, start) for solid in solids]
    motions = np.zeros((_SAMPLES, 6))
    offsets = np.outer(np.linspace(-reach, reach, _SAMPLES), direction)
    best = np.zeros(3)
    for _ in range(_ROUNDS):
        motions[:, :3] = best + offsets
        larger = np.maximum(*[probe.distances(motions) for probe in probes])
        best = motions[larger.argmin(), :3].copy()
        offsets *= 2 / (_SAMPLES - 1)
    return start + best, float(larger.min())


class _Mover:
    """A solid on six joints: slides along x, y and z, and turns about these axes through `center`."""

    def __init__(self, moved: PlacedSolid, fixed: PlacedSolid, center: Array) -> None:
        solid, T_world_solid = moved
        other, T_world_other = fixed
        self._reach = solid.reach
        # A joint acts about its z axis. Each step of this cycle makes the next of the three axes the z axis.
        cycle = np.eye(4)[:, [1, 2, 0, 3]]
        T_world_joints = np.eye(4)
        T_world_joints[:3, 3] = center
        T_joints_solid = np.linalg.solve(T_world_joints, T_world_solid)
        tree = SolidTree(
            parents=np.arange(6, dtype=np.intc),
            constants=np.array([T_world_joints @ cycle] + [cycle] * 5),
            slides=np.array([1, 1, 1, 0, 0, 0], np.intc),
            columns=np.arange(6, dtype=np.intc),
            scales=np.ones(6),
            joint_count=6,
            solids=[solid, other],
            poses=np.array([T_joints_solid, T_world_other]),
            places=np.array([(6, 0), (0, 1)], np.intc),
            watched=1,
            owners=2,
        )
        self._kernel = kernel.compiled_collisions(tree)

    def distances(self, motions: Array) -> Array:
        """Return the signed distance to the fixed solid for each row of six joint values."""
        return self._kernel.distances(motions, np.array([[np.nan, 0.0]]))

    def distance(self, motion: Array) -> float:
        return float(self.distances(motion[None])[0])

    def slopes(self, motion: Array) -> Array:
        """Return the derivatives (6,) of the distance by the joint values, at the values `motion`."""
        turn_step = _DIFFERENCE_STEP / max(self._reach, _DIFFERENCE_STEP)
        steps = np.repeat([_DIFFERENCE_STEP, turn_step], 3)
        after = self.distances(motion + np.diag(steps))
        before = self.distances(motion - np.diag(steps))
        slopes: Array = (after - before) / (2 * steps)
        return slopes
