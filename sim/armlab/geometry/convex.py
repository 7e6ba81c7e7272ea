"""The signed distance between two convex solids, by GJK and EPA. native/convex.h has the same in C."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from armlab.geometry.solid import Kind, Solid
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm

PRECISION = 1e-10
_MOST_STEPS = 128

# The point of a convex set that is farthest along a direction.
Support = Callable[[Array], Array]


def support_of_points(points: Array) -> Support:
    return lambda direction: points[(points @ direction).argmax()]


def support_of(solid: Solid, pose: Array) -> Support:
    """Of the core of a solid that is no mesh."""
    R, origin = pose[:3, :3], pose[:3, 3]
    if solid.mesh:
        return support_of_points(solid.mesh.corners @ R.T + origin)

    def support(direction: Array) -> Array:
        own = direction @ R
        point = np.copysign(solid.half, own)
        if solid.kind == Kind.CYLINDER:
            point[:2] = solid.half[0] * own[:2] / (math.hypot(own[0], own[1]) or 1.0)
        placed: Array = R @ point + origin
        return placed

    return support


def convex_gap(a: Support, b: Support, lower: float, upper: float) -> float:
    """Exact between the two figures. Beyond either, it is only sure to be on that side."""

    def support(direction: Array) -> Array:
        return a(direction) - b(-direction)

    nearest = support(np.array([0.36, 0.48, 0.8]))
    corners, at_least = nearest[None], -math.inf
    for _ in range(_MOST_STEPS):
        if (distance := norm(nearest)) <= PRECISION or distance < lower:
            break
        corner = support(-nearest)
        at_least = max(at_least, float(corner @ nearest) / distance)
        if at_least >= upper:
            return at_least
        if distance - at_least < PRECISION:
            break
        corners, nearer = _nearest_in(np.vstack([corner, corners]))
        if not norm(nearer) < distance:
            break
        nearest = nearer
    return _overlap(support, lower, upper) if at_least <= 0 and lower <= distance < 1e-6 else distance


def _nearest_in(corners: Array) -> tuple[Array, Array]:
    """The part of a simplex that is nearest the origin, and that point."""
    if len(corners) == 1:
        return corners, corners[0]
    edges = corners[1:] - corners[0]
    shares = np.linalg.lstsq(edges.T, -corners[0], rcond=1e-14)[0]
    if shares.min() >= 0 and shares.sum() <= 1:
        return corners, corners[0] + shares @ edges
    dropped = np.flatnonzero(np.append(1 - shares.sum(), shares) < 0)
    return min((_nearest_in(np.delete(corners, n, axis=0)) for n in dropped), key=lambda found: norm(found[1]))


def _overlap(support: Support, lower: float, upper: float) -> float:
    """Minus the distance from the origin to the edge of a set that holds it, from a polytope that grows inside it."""
    corners, across = [support(np.array([0.36, 0.48, 0.8]))], np.eye(3)
    for _ in range(3):
        corner = max(map(support, [*across, *-across]), key=lambda point: norm(across @ (point - corners[0])))
        if norm(off := across @ (corner - corners[0])) <= PRECISION:
            return 0.0
        corners.append(corner)
        across -= np.outer(off, off) / (off @ off)
    center = np.mean(corners, axis=0)

    def plane(face: tuple[int, ...]) -> tuple[float, Array]:
        a, b, c = (corners[n] for n in face)
        normal = cross(b - a, c - a)
        normal *= math.copysign(1 / (norm(normal) or math.inf), normal @ (a - center))
        return (float(normal @ a) if normal.any() else math.inf), normal

    planes: dict[tuple[int, ...], tuple[float, Array]] = {
        face: plane(face) for face in itertools.combinations(range(4), 3)
    }
    depth = math.inf
    while planes and len(corners) < _MOST_STEPS:
        distance, normal = min(planes.values(), key=lambda found: found[0])
        if -distance < lower:
            return -distance
        corners.append(support(normal))
        depth = min(depth, float(corners[-1] @ normal))
        if -depth >= upper or depth - distance < PRECISION:
            break
        seen = [face for face, (offset, outward) in planes.items() if outward @ corners[-1] - offset > 1e-3 * PRECISION]
        edges = Counter(edge for face in seen for edge in itertools.combinations(face, 2))
        fan = [(*edge, len(corners) - 1) for edge, count in edges.items() if count == 1]
        planes = {face: own for face, own in planes.items() if face not in seen} | {face: plane(face) for face in fan}
    return min(-depth, 0.0)
