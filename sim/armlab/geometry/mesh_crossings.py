"""Ray casting on a mesh: where a line crosses its triangles.

The triangles are kept in clusters, each in a bounding sphere, and only the clusters that the line meets are tried.
Each triangle has the affine map that takes it to the unit triangle in the plane z = 0, where the test is simple
(Woop, Schmittler and Slusallek, "RPU: a programmable ray processing unit for realtime ray tracing", 2005).
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from armlab.geometry.triangles import Indices, TriangleMesh
from armlab.spatial.arrays import Array, Mask

# Numpy tries this many triangles in about the time that it takes for one.
_CLUSTER_SIZE = 128
# Each triangle is widened by this fraction, so that no line slips between two of them by rounding.
_EDGE_TOLERANCE = 1e-9
# A triangle has no area, but for rounding, if the sine of its first angle is below this.
_MIN_SINE = 1e-12


class Crossings(NamedTuple):
    """The signed distances (K,) along a line at which it crosses a mesh, rising, and whether it enters at each."""

    distances: Array
    enters: Mask


class ClusteredMesh:
    """A mesh that is prepared for ray casting."""

    def __init__(self, mesh: TriangleMesh) -> None:
        triangles = _with_area(mesh.triangles)
        if mesh.volume < 0:
            triangles = triangles[:, ::-1]
        members = _clusters(triangles.mean(axis=1))
        corners = triangles[members].reshape(len(members), 3 * _CLUSTER_SIZE, 3)
        self._centers = (corners.min(axis=1) + corners.max(axis=1)) / 2
        squared_radii = ((corners - self._centers[:, None]) ** 2).sum(axis=2).max(axis=1)
        self._squared_radii = squared_radii * (1 + 1e-6)
        self._maps = _maps_to_unit_triangle(triangles)[members]

    def crossings(self, origin: Array, direction: Array) -> Crossings:
        """Find where the whole line through `origin` (3,), along a unit `direction` (3,), crosses the mesh."""
        to_centers = self._centers - origin
        squared_misses = (to_centers * to_centers).sum(axis=1) - (to_centers @ direction) ** 2
        map_rows = self._maps[squared_misses <= self._squared_radii].reshape(-1, 4)

        u, v, height = (map_rows @ np.append(origin, 1.0)).reshape(-1, 3).T
        u_rate, v_rate, height_rate = (map_rows @ np.append(direction, 0.0)).reshape(-1, 3).T
        # A line that is parallel to a triangle gets inf or NaN, and so fails the test.
        with np.errstate(divide="ignore", invalid="ignore"):
            distances = -height / height_rate
            u = u + distances * u_rate
            v = v + distances * v_rate
            is_crossed = (np.minimum(u, v) >= -_EDGE_TOLERANCE) & (u + v <= 1 + _EDGE_TOLERANCE)
        distances = distances[is_crossed]
        order = distances.argsort()
        return Crossings(distances[order], height_rate[is_crossed][order] < 0)

    def surrounds(self, point: Array) -> bool:
        """Whether there is a triangle in all six directions from a point. That is the inside of a mesh with holes."""
        lines = [self.crossings(point, axis).distances for axis in np.eye(3)]
        return all(len(distances) and distances[0] < 0 < distances[-1] for distances in lines)


@functools.lru_cache(maxsize=200)
def clustered(mesh: TriangleMesh) -> ClusteredMesh:
    return ClusteredMesh(mesh)


def _with_area(triangles: Array) -> Array:
    a, b, c = triangles.swapaxes(0, 1)
    doubled_areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    edge_products = np.linalg.norm(b - a, axis=1) * np.linalg.norm(c - a, axis=1)
    with_area: Array = triangles[doubled_areas > _MIN_SINE * edge_products]
    return with_area


def _maps_to_unit_triangle(triangles: Array) -> Array:
    """Return the affine maps (N, 3, 4) that give a point's two barycentric coordinates, and its height over a face."""
    a, b, c = triangles.swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    linear = np.linalg.inv(np.stack([b - a, c - a, normals], axis=2))
    return np.concatenate([linear, -linear @ a[:, :, None]], axis=2)


def _clusters(points: Array) -> Indices:
    """Group the indices of points into rows of neighbours, by median splits. A short row repeats its members."""
    rows = []
    pending = [np.arange(len(points))] if len(points) else []
    while pending:
        members = pending.pop()
        if len(members) <= _CLUSTER_SIZE:
            rows.append(np.resize(members, _CLUSTER_SIZE))
            continue
        longest_axis = np.ptp(points[members], axis=0).argmax()
        in_order = members[points[members, longest_axis].argsort()]
        pending += np.array_split(in_order, 2)
    return np.array(rows, np.intp).reshape(-1, _CLUSTER_SIZE)
