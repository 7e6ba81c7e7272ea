"""The signed distance between any two solids, in plain numpy. native/gap.h gives the same answers.

The C opens a tree of boxes. This bounds every triangle at once instead, and measures them in the order of their bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.convex import PRECISION, convex_gap, support_of, support_of_points
from armlab.geometry.solid import POINT, Kind, Solid
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

_COPLANAR = 1e-7
_PAIRS_AT_ONCE = 200_000
_RAYS = np.array([[0.1318, 0.0729, 0.9886], [0.9871, 0.1193, -0.1067], [-0.0857, 0.9902, 0.1102]])


def solid_gap(a: Solid, T_world_a: Array, b: Solid, T_world_b: Array, lower: float, upper: float) -> float:
    """At most `upper`, and exact unless it is below `lower`."""
    if b.kind == Kind.MESH and a.kind != Kind.MESH:
        return solid_gap(b, T_world_b, a, T_world_a, lower, upper)
    T_a_b = np.linalg.inv(T_world_a) @ T_world_b
    if (apart := _gap_of_boxes(a, b, T_a_b)) >= upper and apart > _COPLANAR:
        return upper
    if a.kind != Kind.MESH:
        grown = a.radius + b.radius
        return min(
            convex_gap(support_of(a, np.eye(4)), support_of(b, T_a_b), lower + grown, upper + grown) - grown, upper
        )
    assert a.mesh is not None
    if b.kind != Kind.MESH:
        gap = _mesh_to_convex(a.mesh, b, T_a_b, lower, upper)
        inner = [(a.mesh, _moved(b.mesh.corners[:1] if b.mesh else np.zeros((1, 3)), T_a_b))]
    else:
        assert b.mesh is not None
        gap = _mesh_to_mesh(a, b, T_a_b, lower, upper)
        inner = [(a.mesh, _moved(b.mesh.probes, T_a_b)), (b.mesh, _moved(a.mesh.probes, np.linalg.inv(T_a_b)))]
    for mesh, points in inner if gap >= lower and apart <= 0 else ():
        for point in [point for point in points if _holds(mesh, point)]:
            at_point = np.eye(4)
            at_point[:3, 3] = point
            gap = min(gap, -_mesh_to_convex(mesh, POINT, at_point, -math.inf, math.inf))
    return gap


def _moved(points: Array, pose: NDArray[np.floating]) -> Array:
    moved: Array = points @ pose[:3, :3].T + pose[:3, 3]
    return moved


def _gap_of_boxes(a: Solid, b: Solid, T_a_b: Array) -> float:
    R, offset = T_a_b[:3, :3], _moved(b.center, T_a_b) - a.center
    own, other = np.abs(offset) - a.half - np.abs(R) @ b.half, np.abs(offset @ R) - b.half - a.half @ np.abs(R)
    return float(max(own.max(), other.max()) - a.radius - b.radius)


def _bounds_to_box(triangles: Array, solid: Solid) -> tuple[Array, float]:
    """For triangles in a solid's frame: lower bounds on their gaps to its box or cylinder; a vertex's least."""
    points = np.concatenate([triangles, triangles.mean(axis=1, keepdims=True)], axis=1) - solid.center
    over = np.abs(points) - solid.half
    away = np.copysign(np.maximum(over, 0), points)
    if solid.kind == Kind.CYLINDER:
        across = np.hypot(points[..., :1], points[..., 1:2])
        over[..., :2] = across - solid.half[0]
        away[..., :2] = points[..., :2] * np.maximum(over[..., :1], 0) / np.maximum(across, 1e-300)
    outside = np.linalg.norm(away, axis=2)
    corners = points[:, :3]
    # The distance is convex, so it is nowhere below its tangent at the triangle's middle.
    slope = away[:, 3:] / np.maximum(outside[:, 3:, None], 1e-300)
    by_slope = np.where(
        outside[:, 3] > 0, outside[:, 3] + ((corners - points[:, 3:]) * slope).sum(axis=2).min(axis=1), -np.inf
    )
    by_faces = (np.maximum(corners.min(axis=1), -corners.max(axis=1)) - solid.half).max(axis=1)
    normals = _units(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    by_plane = np.abs((normals * corners[:, 0]).sum(axis=1)) - np.abs(normals) @ solid.half
    bounds = np.fmax(np.maximum(by_slope, by_faces), by_plane) - solid.radius
    return bounds, float((outside + np.minimum(over.max(axis=2), 0)).min()) - solid.radius


def _units(vectors: Array) -> Array:
    """NaN for those of no length."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    units: Array = vectors / np.where(lengths > 1e-150, lengths, np.nan)
    return units


def _least(bounds: Array, measure: Callable[[int, float], float], lower: float, gap: float) -> float:
    for n in np.argsort(bounds).tolist():
        if bounds[n] >= gap - PRECISION or gap < lower:
            break
        gap = min(gap, measure(n, gap))
    return gap


def _mesh_to_convex(mesh: TriangleMesh, solid: Solid, pose: Array, lower: float, upper: float) -> float:
    triangles, core, grown = _moved(mesh.triangles, np.linalg.inv(pose)), support_of(solid, np.eye(4)), solid.radius
    bounds, of_vertex = _bounds_to_box(triangles, solid)

    def measure(n: int, gap: float) -> float:
        return convex_gap(support_of_points(triangles[n]), core, lower + grown, gap + grown) - grown

    return _least(bounds, measure, lower, upper if solid.mesh else min(upper, of_vertex))


def _mesh_to_mesh(a: Solid, b: Solid, T_a_b: Array, lower: float, gap: float) -> float:
    assert a.mesh is not None
    assert b.mesh is not None
    ours, theirs = a.mesh.triangles, _moved(b.mesh.triangles, T_a_b)
    some = [triangles[:: len(triangles) // 100 + 1, 0] for triangles in (ours, theirs)]
    gap = min(gap, float(np.linalg.norm(some[0][:, None] - some[1], axis=2).min()))
    ours = ours[_bounds_to_box(_moved(ours, np.linalg.inv(T_a_b)), b)[0] <= max(gap, _COPLANAR)]
    theirs = theirs[_bounds_to_box(theirs, a)[0] <= max(gap, _COPLANAR)]
    (centers, radii), (other_centers, other_radii) = _balls(ours), _balls(theirs)
    at_once = _PAIRS_AT_ONCE // (len(theirs) + 1) + 1
    for first in range(0, len(ours), at_once):
        rows = slice(first, first + at_once)
        apart = np.linalg.norm(centers[rows, None] - other_centers, axis=2) - radii[rows, None] - other_radii
        near, other_near = np.nonzero(apart <= max(gap, 0))
        if len(near) and gap >= lower:
            gap = _among_triangles(
                ours[rows][near], theirs[other_near], a.mesh.is_closed and b.mesh.is_closed, lower, gap
            )
    return gap


def _balls(triangles: Array) -> tuple[Array, Array]:
    centers = triangles.mean(axis=1)
    return centers, np.linalg.norm(triangles - centers[:, None], axis=2).max(axis=1)


def _among_triangles(a: Array, b: Array, are_solid: bool, lower: float, gap: float) -> float:
    """The least gap of pairs of triangles. See `gap_along_any` in the C for those that lie on each other."""

    def gaps_along(axes: Array) -> Array:
        own, other = (_units(axes) @ triangles.swapaxes(1, 2) for triangles in (a, b))
        gaps = np.maximum(other.min(axis=2) - own.max(axis=2), own.min(axis=2) - other.max(axis=2))
        widest: Array = np.fmax.reduce(gaps, axis=1, initial=-np.inf)
        return widest

    edges, other_edges = (np.roll(triangles, -1, axis=1) - triangles for triangles in (a, b))
    normal, other_normal = (np.cross(own[:, :1], own[:, 1:2]) for own in (edges, other_edges))
    keep = gaps_along(np.concatenate([normal, other_normal, (b - a).sum(axis=1, keepdims=True)], axis=1)) <= max(
        gap, _COPLANAR
    )
    a, b, edges, other_edges, normal, other_normal = (
        rows[keep] for rows in (a, b, edges, other_edges, normal, other_normal)
    )
    crossed = np.cross(edges[:, :, None], other_edges[:, None]).reshape(-1, 9, 3)
    bounds = gaps_along(np.concatenate([normal, other_normal, crossed], axis=1))
    in_plane = (np.abs(((b - a[:, :1]) * _units(normal)).sum(axis=2)) < _COPLANAR).all(axis=1)
    if are_solid and (flush := in_plane & ((normal * other_normal).sum(axis=(1, 2)) > 0)).any():
        bounds = np.where(flush, gaps_along(np.cross(normal, np.concatenate([edges, other_edges], axis=1))), bounds)

    def measure(n: int, gap: float) -> float:
        if -math.inf < bounds[n] < -PRECISION:
            return float(bounds[n])
        return convex_gap(support_of_points(a[n]), support_of_points(b[n]), lower, gap)

    return _least(bounds, measure, lower, gap)


def _holds(mesh: TriangleMesh, point: Array) -> bool:
    if (point < mesh.bounds[0]).any() or (point > mesh.bounds[1]).any():
        return False
    corners = mesh.triangles - point
    sides = np.cross(corners, np.roll(corners, -1, axis=1))
    ways = np.sign((sides[:, 0] * corners[:, 2]).sum(axis=1))
    crossings = ways @ (sides @ np.vstack([_RAYS, -_RAYS]).T * ways[:, None, None] > 0).all(axis=1)
    return bool(crossings[0] != 0 if mesh.is_closed else (crossings % 2 == 1).all())
