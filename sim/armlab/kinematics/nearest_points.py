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
    rough = _Mover(first, second, center, np.eye(3))
    distance = float(rough.distances(np.zeros((1, 6)))[0])
    normal = _direction(rough.slopes(np.zeros(3))[:3], center - _center_of(second))

    # The differences are taken again with the solids apart, in axes whose z is the normal.
    axes = axes_around(normal)
    lift = max(_CLEARANCE - distance, 0.0)
    slopes = _Mover(first, second, center, axes).slopes(lift * AXES["z"])
    normal = _direction(axes @ slopes[:3], normal)
    on_line = center + cross(normal, axes @ slopes[3:])
    reach = first[0].reach + abs(distance)
    return NearestPoint(_nearest_on_line([first, second], on_line, normal, reach), normal, distance)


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


def _nearest_on_line(solids: list[PlacedSolid], start: Array, direction: Array, reach: float) -> Array:
    """Search a line, within `reach` of `start`, for the point whose larger distance to the solids is smallest."""
    T_world_start = np.eye(4)
    T_world_start[:3, 3] = start
    axes = axes_around(direction)
    probes = [_Mover((POINT, T_world_start), solid, start, axes) for solid in solids]
    motions = np.zeros((_SAMPLES, 6))
    fractions = np.linspace(-1.0, 1.0, _SAMPLES)
    best = 0.0
    for _ in range(_ROUNDS):
        motions[:, 2] = best + reach * fractions
        larger = np.maximum(*[probe.distances(motions) for probe in probes])
        best = float(motions[larger.argmin(), 2])
        reach *= 2 / (_SAMPLES - 1)
    return start + best * direction


class _Mover:
    """A solid on six joints: slides along three `axes`, which are columns, and turns about these through `center`."""

    def __init__(self, moved: PlacedSolid, fixed: PlacedSolid, center: Array, axes: Array) -> None:
        solid, T_world_solid = moved
        other, T_world_other = fixed
        self._reach = solid.reach
        # A joint acts about its z axis. Each step of this cycle makes the next of the three axes the z axis.
        cycle = np.eye(4)[:, [1, 2, 0, 3]]
        T_world_joints = np.eye(4)
        T_world_joints[:3, :3] = axes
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

    def slopes(self, shift: Array) -> Array:
        """Return the derivatives (6,) of the distance by the joint values, with the slides at `shift`."""
        turn_step = _DIFFERENCE_STEP / max(self._reach, _DIFFERENCE_STEP)
        steps = np.repeat([_DIFFERENCE_STEP, turn_step], 3)
        middle = np.concatenate([shift, np.zeros(3)])
        after = self.distances(middle + np.diag(steps))
        before = self.distances(middle - np.diag(steps))
        slopes: Array = (after - before) / (2 * steps)
        return slopes
