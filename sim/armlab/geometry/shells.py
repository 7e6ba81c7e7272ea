"""Closed surfaces among each other: which lies inside which, and whether any overlap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array, Mask

# Shells are compared pair by pair, so more than this would take many seconds.
MOST_SHELLS = 1000
# Each question about a pair is settled by this many random points, so a few hundredths of a shell may go unseen.
_SAMPLES = 128
_PAIRS_AT_ONCE = 1_000_000


def enclosing(shells: Sequence[TriangleMesh]) -> list[list[int]]:
    """For each shell, the numbers of those that hold the whole of it."""
    random = np.random.default_rng(0)
    low, high = np.array([shell.bounds for shell in shells]).swapaxes(0, 1)
    found = []
    for number, shell in enumerate(shells):
        is_around = (low < low[number]).all(axis=1) & (high > high[number]).all(axis=1)
        candidates = np.flatnonzero(is_around).tolist()
        found.append([other for other in candidates if _holds(shells[other], _surface_points(shell, random)).all()])
    return found


def any_overlap(shells: Sequence[TriangleMesh], around: Sequence[Sequence[int]]) -> bool:
    """Whether two shells share some volume though neither holds the other. `around` is what `enclosing` gives."""
    random = np.random.default_rng(0)
    low, high = np.array([shell.bounds for shell in shells]).swapaxes(0, 1)
    for number, shell in enumerate(shells):
        shared_low = np.maximum(low[:number], low[number])
        shared_high = np.minimum(high[:number], high[number])
        for other in np.flatnonzero((shared_low < shared_high).all(axis=1)).tolist():
            if other in around[number] or number in around[other]:
                continue
            points = random.uniform(shared_low[other], shared_high[other], (_SAMPLES, 3))
            if (_holds(shell, points) & _holds(shells[other], points)).any():
                return True
    return False


def _surface_points(shell: TriangleMesh, random: np.random.Generator) -> Array:
    triangles = shell.triangles[random.integers(len(shell.faces), size=_SAMPLES)]
    weights = random.dirichlet(np.ones(3), _SAMPLES)
    points: Array = np.einsum("nc,ncx->nx", weights, triangles)
    return points


def _holds(shell: TriangleMesh, points: Array) -> Mask:
    """Which points are inside: a ray straight up from one does not leave the shell as often as it enters."""
    triangles = shell.triangles
    starts_before = (triangles.min(axis=1) <= points.max(axis=0))[:, :2].all(axis=1)
    ends_after = (triangles.max(axis=1) >= points.min(axis=0)).all(axis=1)
    triangles = triangles[starts_before & ends_after]
    crossings = np.zeros(len(points))
    at_once = _PAIRS_AT_ONCE // len(points)
    for first in range(0, len(triangles), at_once):
        # The corners as seen from each point, (points, triangles, 3) for each coordinate.
        x, y, z = np.moveaxis(triangles[None, first : first + at_once] - points[:, None, None], -1, 0)
        # Twice the area, seen from above, between the point and the edge opposite each corner.
        areas = np.roll(x, -1, axis=2) * np.roll(y, -2, axis=2) - np.roll(y, -1, axis=2) * np.roll(x, -2, axis=2)
        way = np.sign((areas * z).sum(axis=2))
        is_crossed = (areas * way[..., None] > 0).all(axis=2)
        crossings += (way * is_crossed).sum(axis=1)
    is_inside: Mask = crossings != 0
    return is_inside
