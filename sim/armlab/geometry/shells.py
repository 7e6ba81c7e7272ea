"""Closed surfaces, or shells, among each other: which lies inside which, and whether any overlap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array, Mask

# Shells are compared pair by pair, so more than this would take many seconds.
MAX_SHELLS = 1000
# Each question about a pair is settled by this many random points, so a few hundredths of a shell may go unseen.
_SAMPLES = 128
# Points are tested against triangles in batches of this many pairs, to limit the memory that is used.
_PAIRS_PER_BATCH = 1_000_000


def enclosing(shells: Sequence[TriangleMesh]) -> list[list[int]]:
    """For each shell, the numbers of the shells that contain the whole of it."""
    random = np.random.default_rng(0)
    low, high = np.array([shell.bounds for shell in shells]).swapaxes(0, 1)
    around = []
    for number, shell in enumerate(shells):
        box_is_around = (low < low[number]).all(axis=1) & (high > high[number]).all(axis=1)
        containers = []
        for other in np.flatnonzero(box_is_around).tolist():
            if _contains(shells[other], _surface_points(shell, random)).all():
                containers.append(other)
        around.append(containers)
    return around


def any_overlap(shells: Sequence[TriangleMesh], around: Sequence[Sequence[int]]) -> bool:
    """Whether two shells share some volume though neither contains the other. `around` is what `enclosing` gives."""
    random = np.random.default_rng(0)
    low, high = np.array([shell.bounds for shell in shells]).swapaxes(0, 1)
    for number, shell in enumerate(shells):
        # These are the boxes in which this shell's bounding box meets that of each earlier shell.
        shared_low = np.maximum(low[:number], low[number])
        shared_high = np.minimum(high[:number], high[number])
        boxes_meet = (shared_low < shared_high).all(axis=1)
        for other in np.flatnonzero(boxes_meet).tolist():
            if other in around[number] or number in around[other]:
                continue
            points = random.uniform(shared_low[other], shared_high[other], (_SAMPLES, 3))
            if (_contains(shell, points) & _contains(shells[other], points)).any():
                return True
    return False


def _surface_points(shell: TriangleMesh, random: np.random.Generator) -> Array:
    """Random points on random faces of a shell, (_SAMPLES, 3)."""
    triangles = shell.triangles[random.integers(len(shell.faces), size=_SAMPLES)]
    barycentric = random.dirichlet(np.ones(3), _SAMPLES)
    points: Array = np.einsum("nc,ncx->nx", barycentric, triangles)
    return points


def _contains(shell: TriangleMesh, points: Array) -> Mask:
    """Which points are inside, by ray casting: a ray straight up from them leaves and enters unequally often."""
    # Only a triangle that is over the box around the points can meet a ray.
    triangles = shell.triangles
    starts_before = (triangles.min(axis=1) <= points.max(axis=0))[:, :2].all(axis=1)
    ends_after = (triangles.max(axis=1) >= points.min(axis=0)).all(axis=1)
    triangles = triangles[starts_before & ends_after]

    winding_numbers = np.zeros(len(points))
    batch_size = _PAIRS_PER_BATCH // len(points)
    for start in range(0, len(triangles), batch_size):
        winding_numbers += _net_exits_upwards(triangles[start : start + batch_size], points)
    is_inside: Mask = winding_numbers != 0
    return is_inside


def _net_exits_upwards(triangles: Array, points: Array) -> Array:
    """For a ray straight up from each point, the triangles that it leaves through less those that it enters through."""
    # The corners as seen from each point, (points, triangles, 3) for each coordinate.
    x, y, z = np.moveaxis(triangles[None] - points[:, None, None], -1, 0)
    # Twice the signed area, seen from above, between the point and the edge opposite each corner.
    following = [1, 2, 0]
    preceding = [2, 0, 1]
    areas = x[..., following] * y[..., preceding] - y[..., following] * x[..., preceding]
    # This is 1 where the point is behind the triangle, and -1 where it is in front.
    facing = np.sign((areas * z).sum(axis=2))
    is_crossed = (areas * facing[..., None] > 0).all(axis=2)
    net_exits: Array = np.where(is_crossed, facing, 0).sum(axis=1)
    return net_exits
