"""Cheap lower bounds on the signed distance between boxes and triangles, in metres.

Most are separating axis tests. Project two convex sets onto an axis: the separation of the two intervals, which is
negative if they overlap, is never more than the signed distance between the sets. So the largest separation along any
few axes is a lower bound.

An array of triangles has the shape (N, 3, 3): triangle, corner, coordinate.
"""

from __future__ import annotations

import numpy as np

from armlab.geometry.solid import Kind, Solid
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

# Triangles that are this near to one plane, in metres, lie in it.
COPLANAR = 1e-7
# A divisor is raised to this, so that 0 / 0 gives 0.
_MIN_DIVISOR = 1e-300
# A vector that is shorter than this has no direction.
_MIN_LENGTH = 1e-150


def separation_of_boxes(a: Solid, b: Solid, T_a_b: Array) -> float:
    """A lower bound for two solids: the largest separation along the six axes of their bounding boxes."""
    R_a_b = T_a_b[:3, :3]
    offset = b.center @ R_a_b.T + T_a_b[:3, 3] - a.center
    along_axes_of_a = np.abs(offset) - a.half - np.abs(R_a_b) @ b.half
    along_axes_of_b = np.abs(offset @ R_a_b) - b.half - a.half @ np.abs(R_a_b)
    return float(max(along_axes_of_a.max(), along_axes_of_b.max()) - a.radius - b.radius)


def bounding_spheres(triangles: Array) -> tuple[Array, Array]:
    """The centres, (N, 3), and the radii, (N,), of a sphere around each triangle."""
    centers = triangles.mean(axis=1)
    radii = np.linalg.norm(triangles - centers[:, None], axis=2).max(axis=1)
    return centers, radii


def bounds_to_solid(triangles: Array, solid: Solid) -> tuple[Array, float]:
    """Bound the distances from triangles, given in a solid's frame, to that solid. A mesh or a hull counts as its box.

    Return a lower bound for each triangle, and the exact distance of the nearest of all their corners and centroids.
    """
    # These are four points for each triangle: its three corners and then its centroid.
    points = np.concatenate([triangles, triangles.mean(axis=1, keepdims=True)], axis=1) - solid.center
    corners = points[:, :3]
    excess, outward = _offsets_from_core(points, solid)
    outside_distances = np.linalg.norm(outward, axis=2)
    signed_distances = outside_distances + np.minimum(excess.max(axis=2), 0)

    # The distance to a convex set is a convex function, so it is nowhere below its tangent plane at the centroid.
    centroid_distance = outside_distances[:, 3]
    gradient = outward[:, 3:] / np.maximum(centroid_distance[:, None, None], _MIN_DIVISOR)
    change_to_corners = ((corners - points[:, 3:]) * gradient).sum(axis=2)
    by_tangent = np.where(centroid_distance > 0, centroid_distance + change_to_corners.min(axis=1), -np.inf)

    by_box_axes = (np.maximum(corners.min(axis=1), -corners.max(axis=1)) - solid.half).max(axis=1)

    edges = corners[:, 1:] - corners[:, :1]
    normals = _unit_vectors(cross(edges[:, 0], edges[:, 1]))
    plane_offsets = np.abs((normals * corners[:, 0]).sum(axis=1))
    by_normal = plane_offsets - np.abs(normals) @ solid.half

    # fmax passes over the NaN of a triangle that has no normal.
    bounds = np.fmax(np.maximum(by_tangent, by_box_axes), by_normal)
    return bounds - solid.radius, float(signed_distances.min()) - solid.radius


def _offsets_from_core(points: Array, solid: Solid) -> tuple[Array, Array]:
    """Compare points, (..., 3), with a solid's box or cylinder, whose centre is the origin.

    Return how far each point is beyond the surface along each axis, which is negative inside; and the vector that leads
    to it from the nearest point of the core, which is zero inside. For a cylinder, the radius stands for x and y.
    """
    excess = np.abs(points) - solid.half
    outward = np.copysign(np.maximum(excess, 0), points)
    if solid.kind == Kind.CYLINDER:
        from_axis = np.hypot(points[..., :1], points[..., 1:2])
        radial_excess = from_axis - solid.half[0]
        excess[..., :2] = radial_excess
        outward[..., :2] = points[..., :2] * np.maximum(radial_excess, 0) / np.maximum(from_axis, _MIN_DIVISOR)
    return excess, outward


def rough_bounds_between_triangles(a: Array, b: Array) -> Array:
    """A quick lower bound for each pair a[i], b[i], along their two normals and the line between their centroids."""
    between_centroids = (b - a).sum(axis=1, keepdims=True)
    axes = np.concatenate([_normals(_edges(a)), _normals(_edges(b)), between_centroids], axis=1)
    return _separation_along(axes, a, b)


def bounds_between_triangles(a: Array, b: Array, are_closed: bool) -> Array:
    """A lower bound for each pair a[i], b[i]. Where two triangles cross, it is exactly minus their depth.

    The axes are all that can separate two triangles: their normals, and the nine cross products of their edges.

    If the meshes `are_closed`, two triangles that lie in one plane and face the same way have a solid behind each, as
    when one box is slid into another of the same width. They count as overlapping by as much as they do in that plane.
    """
    edges_a = _edges(a)
    edges_b = _edges(b)
    normal_a = _normals(edges_a)
    normal_b = _normals(edges_b)
    edge_products = np.cross(edges_a[:, :, None], edges_b[:, None]).reshape(-1, 9, 3)
    bounds = _separation_along(np.concatenate([normal_a, normal_b, edge_products], axis=1), a, b)
    if not are_closed:
        return bounds

    heights_over_a = ((b - a[:, :1]) * _unit_vectors(normal_a)).sum(axis=2)
    is_coplanar = (np.abs(heights_over_a) < COPLANAR).all(axis=1)
    faces_same_way = (normal_a * normal_b).sum(axis=(1, 2)) > 0
    is_flush = is_coplanar & faces_same_way
    if not is_flush.any():
        return bounds
    axes_in_plane = np.cross(normal_a, np.concatenate([edges_a, edges_b], axis=1))
    return np.where(is_flush, _separation_along(axes_in_plane, a, b), bounds)


def _separation_along(axes: Array, a: Array, b: Array) -> Array:
    """The largest separation of each pair of triangles along its axes, (N, K, 3). Axes of no length are passed over."""
    unit_axes = _unit_vectors(axes)
    projected_a = unit_axes @ a.swapaxes(1, 2)
    projected_b = unit_axes @ b.swapaxes(1, 2)
    b_beyond_a = projected_b.min(axis=2) - projected_a.max(axis=2)
    a_beyond_b = projected_a.min(axis=2) - projected_b.max(axis=2)
    largest: Array = np.fmax.reduce(np.maximum(b_beyond_a, a_beyond_b), axis=1, initial=-np.inf)
    return largest


def _edges(triangles: Array) -> Array:
    """The vector from each corner to the next, (N, 3, 3)."""
    return np.roll(triangles, -1, axis=1) - triangles


def _normals(edges: Array) -> Array:
    """The normal of each triangle, (N, 1, 3), from its edges. It is not of unit length."""
    return np.cross(edges[:, :1], edges[:, 1:2])


def _unit_vectors(vectors: Array) -> Array:
    """The vectors scaled to length 1. One that has no length becomes NaN."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    units: Array = vectors / np.where(lengths > _MIN_LENGTH, lengths, np.nan)
    return units
