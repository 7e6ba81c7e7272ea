"""The signed distance between any two solids, in plain numpy. The C kernel gives the same answers.

The distance is in metres, and is negative where the solids overlap. Two convex solids are measured by GJK and EPA.
A mesh is measured triangle by triangle, by branch and bound: each triangle gets a cheap lower bound on its distance,
and only those whose bound is below the best distance so far are measured. The C kernel gets its bounds from a tree of
boxes. This module bounds all the triangles at once, which suits numpy.

For a mesh, the depth of an overlap is that of the triangle which is deepest in, or of a piece that is wholly inside.
That is never more than the true depth.

Every search takes the range of distances that matter, from `lower` to `upper`. It returns `upper` if the solids are
farther apart than that, and it stops as soon as it finds any distance below `lower`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.convex import PRECISION, convex_distance, support_of, support_of_points
from armlab.geometry.distance_bounds import (
    COPLANAR,
    bounding_spheres,
    bounds_between_triangles,
    bounds_to_solid,
    rough_bounds_between_triangles,
    separation_of_boxes,
)
from armlab.geometry.solid import POINT, Kind, Solid
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

# Pairs of triangles are bounded in batches of about this many, to limit the memory that is used.
_PAIRS_PER_BATCH = 200_000
# The first guess at the distance between two meshes comes from at most this many vertices of each.
_SAMPLED_VERTICES = 100
# Directions near the three axes but not along them, so that a ray is unlikely to meet an edge of a mesh exactly.
_RAYS = np.array([[0.1318, 0.0729, 0.9886], [0.9871, 0.1193, -0.1067], [-0.0857, 0.9902, 0.1102]])


def solid_distance(a: Solid, T_world_a: Array, b: Solid, T_world_b: Array, lower: float, upper: float) -> float:
    """The signed distance between two solids at 4x4 poses. It is at most `upper`, and exact unless below `lower`."""
    if b.kind == Kind.MESH and a.kind != Kind.MESH:
        return solid_distance(b, T_world_b, a, T_world_a, lower, upper)
    T_a_b = np.linalg.inv(T_world_a) @ T_world_b
    box_separation = separation_of_boxes(a, b, T_a_b)
    if box_separation >= upper and box_separation > COPLANAR:
        return upper
    if a.kind != Kind.MESH:
        return _convex_to_convex(a, b, T_a_b, lower, upper)

    assert a.mesh is not None
    if b.kind == Kind.MESH:
        distance = _mesh_to_mesh(a, b, T_a_b, lower, upper)
    else:
        distance = _mesh_to_convex(a.mesh, b, T_a_b, lower, upper)
    if distance >= lower and box_separation <= 0:
        # One solid may lie wholly inside the other, with no contact between their surfaces.
        distance = min(distance, _distance_of_enclosed(a.mesh, b, T_a_b))
    return distance


def _convex_to_convex(a: Solid, b: Solid, T_a_b: Array, lower: float, upper: float) -> float:
    """The distance between two convex solids, which is that between their cores less the two radii."""
    radii = a.radius + b.radius
    core_a = support_of(a, np.eye(4))
    core_b = support_of(b, T_a_b)
    between_cores = convex_distance(core_a, core_b, lower + radii, upper + radii)
    return min(between_cores - radii, upper)


def _mesh_to_convex(mesh: TriangleMesh, solid: Solid, T_mesh_solid: Array, lower: float, upper: float) -> float:
    """The distance between the surface of a mesh and a convex solid."""
    triangles = _transformed(mesh.triangles, np.linalg.inv(T_mesh_solid))
    core = support_of(solid, np.eye(4))
    radius = solid.radius
    bounds, nearest_point_distance = bounds_to_solid(triangles, solid)
    if not solid.mesh:
        # That point was measured to the solid itself. For a hull it was measured only to the box around it.
        upper = min(upper, nearest_point_distance)

    def measure(number: int, best: float) -> float:
        triangle = support_of_points(triangles[number])
        return convex_distance(triangle, core, lower + radius, best + radius) - radius

    return _branch_and_bound(bounds, measure, lower, upper)


def _mesh_to_mesh(a: Solid, b: Solid, T_a_b: Array, lower: float, upper: float) -> float:
    """The distance between the surfaces of two meshes. All the triangles are taken into the frame of `a`."""
    assert a.mesh is not None
    assert b.mesh is not None
    triangles_a = a.mesh.triangles
    triangles_b = _transformed(b.mesh.triangles, T_a_b)
    best = min(upper, _distance_of_sampled_vertices(triangles_a, triangles_b))

    # Keep only the triangles that are near enough to the other mesh's box.
    bounds_a, _ = bounds_to_solid(_transformed(triangles_a, np.linalg.inv(T_a_b)), b)
    bounds_b, _ = bounds_to_solid(triangles_b, a)
    triangles_a = triangles_a[bounds_a <= max(best, COPLANAR)]
    triangles_b = triangles_b[bounds_b <= max(best, COPLANAR)]

    # Of those, measure only the pairs whose bounding spheres are near enough.
    centers_a, radii_a = bounding_spheres(triangles_a)
    centers_b, radii_b = bounding_spheres(triangles_b)
    batch_size = _PAIRS_PER_BATCH // (len(triangles_b) + 1) + 1
    for start in range(0, len(triangles_a), batch_size):
        batch = slice(start, start + batch_size)
        between_centers = np.linalg.norm(centers_a[batch, None] - centers_b, axis=2)
        between_spheres = between_centers - radii_a[batch, None] - radii_b
        near_a, near_b = np.nonzero(between_spheres <= max(best, 0))
        if len(near_a) and best >= lower:
            are_closed = a.mesh.is_closed and b.mesh.is_closed
            best = _triangles_to_triangles(triangles_a[batch][near_a], triangles_b[near_b], are_closed, lower, best)
    return best


def _distance_of_sampled_vertices(triangles_a: Array, triangles_b: Array) -> float:
    """An upper bound on the distance between two surfaces, from a few vertices of each."""
    stride_a = len(triangles_a) // _SAMPLED_VERTICES + 1
    stride_b = len(triangles_b) // _SAMPLED_VERTICES + 1
    vertices_a = triangles_a[::stride_a, 0]
    vertices_b = triangles_b[::stride_b, 0]
    return float(np.linalg.norm(vertices_a[:, None] - vertices_b, axis=2).min())


def _triangles_to_triangles(a: Array, b: Array, are_closed: bool, lower: float, upper: float) -> float:
    """The smallest distance between a[i] and b[i], both (N, 3, 3). `are_closed` says that both meshes are closed."""
    is_near = rough_bounds_between_triangles(a, b) <= max(upper, COPLANAR)
    a = a[is_near]
    b = b[is_near]
    bounds = bounds_between_triangles(a, b, are_closed)

    def measure(number: int, best: float) -> float:
        if -math.inf < bounds[number] < -PRECISION:
            # The triangles cross, and then the bound is exact.
            return float(bounds[number])
        return convex_distance(support_of_points(a[number]), support_of_points(b[number]), lower, best)

    return _branch_and_bound(bounds, measure, lower, upper)


def _branch_and_bound(bounds: Array, measure: Callable[[int, float], float], lower: float, upper: float) -> float:
    """The smallest distance among some candidates, each of which has a lower bound in `bounds`.

    `measure(number, best)` gives the distance of one candidate. It need not be exact above `best`.
    """
    best = upper
    for number in np.argsort(bounds).tolist():
        if bounds[number] >= best - PRECISION or best < lower:
            break
        best = min(best, measure(number, best))
    return best


def _distance_of_enclosed(mesh: TriangleMesh, other: Solid, T_mesh_other: Array) -> float:
    """Minus the depth at which a point of either solid lies inside the other's mesh, or infinity if none does.

    One point is tried for each connected piece.
    """
    if other.mesh is None:
        origin = np.zeros((1, 3))
        return _distance_of_inner_points(mesh, _transformed(origin, T_mesh_other))
    if other.kind == Kind.HULL:
        return _distance_of_inner_points(mesh, _transformed(other.mesh.corners[:1], T_mesh_other))
    probes_in_mesh = _transformed(other.mesh.probes, T_mesh_other)
    probes_in_other = _transformed(mesh.probes, np.linalg.inv(T_mesh_other))
    return min(_distance_of_inner_points(mesh, probes_in_mesh), _distance_of_inner_points(other.mesh, probes_in_other))


def _distance_of_inner_points(mesh: TriangleMesh, points: Array) -> float:
    """Minus the depth of the deepest of `points` inside a mesh, or infinity if all of them are outside."""
    distance = math.inf
    for point in points:
        if _contains(mesh, point):
            T_mesh_point = np.eye(4)
            T_mesh_point[:3, 3] = point
            depth = _mesh_to_convex(mesh, POINT, T_mesh_point, -math.inf, math.inf)
            distance = min(distance, -depth)
    return distance


def _contains(mesh: TriangleMesh, point: Array) -> bool:
    """Whether a point is inside a mesh, by ray casting.

    A ray from the point counts +1 for each face that it leaves through, and -1 for each that it enters through.
    The sum is the winding number, which is zero outside a closed mesh. A mesh with holes contains the point only if
    rays in all six directions cross it an odd number of times.
    """
    low, high = mesh.bounds
    if (point < low).any() or (point > high).any():
        return False
    # The point and a triangle make a pyramid. A ray meets the triangle if it is inside all three sides of that.
    corners = mesh.triangles - point
    side_normals = np.cross(corners, np.roll(corners, -1, axis=1))
    # This is 1 where the point is behind the triangle, and -1 where it is in front.
    facing = np.sign((side_normals[:, 0] * corners[:, 2]).sum(axis=1))
    rays = np.vstack([_RAYS, -_RAYS])
    is_within_side = side_normals @ rays.T * facing[:, None, None] > 0
    winding_numbers = facing @ is_within_side.all(axis=1)
    if mesh.is_closed:
        return bool(winding_numbers[0] != 0)
    return bool((winding_numbers % 2 == 1).all())


def _transformed(points: Array, pose: NDArray[np.floating]) -> Array:
    transformed: Array = points @ pose[:3, :3].T + pose[:3, 3]
    return transformed
