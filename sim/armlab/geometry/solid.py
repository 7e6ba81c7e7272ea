"""A shape in the form that the collision kernels take."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from armlab.geometry.mesh_files import triangles_of
from armlab.geometry.shapes import Box, Capsule, Cylinder, Geometry, Mesh
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN, norm


class Kind(IntEnum):
    """What the core of a solid is. The C kernel uses the same numbers."""

    BOX = 0
    CYLINDER = 1
    HULL = 2
    MESH = 3


@dataclass(frozen=True, eq=False)
class Solid:
    """All the points within `radius` of a core. Lengths are in metres, in the shape's frame.

    A sphere's core is a box of no size, and a capsule's core is a box that has only a length.

    Attributes:
        kind: What the core is. A hull is the convex hull of the corners of `mesh`.
        half: Half the sides of the axis-aligned box that holds the core, (3,).
        radius: How far the solid extends beyond its core.
        center: The centre of that box, (3,).
        reach: The radius of a sphere about `center` that holds the whole solid.
        mesh: The triangles of a mesh or a hull.
    """

    kind: Kind
    half: Array
    radius: float
    center: Array
    reach: float
    mesh: TriangleMesh | None = None

    @functools.cached_property
    def figures(self) -> list[float]:
        """The fields, without the mesh, as the nine numbers that the C kernel reads."""
        return [self.kind, *self.half.tolist(), self.radius, *self.center.tolist(), self.reach]


POINT = Solid(Kind.BOX, ORIGIN, 0.0, ORIGIN, 0.0)


def solid_of(geometry: Geometry) -> Solid:
    if isinstance(geometry, Mesh):
        return _solid_of_mesh(triangles_of(geometry), Kind.MESH)
    if isinstance(geometry, Cylinder):
        half = np.array([geometry.radius, geometry.radius, geometry.length / 2])
        return Solid(Kind.CYLINDER, half, 0.0, ORIGIN, norm(half[1:]))
    if isinstance(geometry, Box):
        return _rounded_box(np.divide(geometry.size, 2), 0.0)
    if isinstance(geometry, Capsule):
        return _rounded_box(np.array([0, 0, geometry.length / 2]), geometry.radius)
    return _rounded_box(np.zeros(3), geometry.radius)


def hulls_of(solid: Solid) -> list[Solid]:
    """The convex solids that stand in for a solid: a hull for each piece of a mesh, or else the solid itself."""
    if solid.mesh is None:
        return [solid]
    return [_solid_of_mesh(piece, Kind.HULL) for piece in solid.mesh.pieces]


def _rounded_box(half: Array, radius: float) -> Solid:
    return Solid(Kind.BOX, half, radius, ORIGIN, norm(half) + radius)


@functools.lru_cache(maxsize=2000)
def _solid_of_mesh(mesh: TriangleMesh, kind: Kind) -> Solid:
    low, high = mesh.bounds
    center = (low + high) / 2
    offsets = mesh.triangles.reshape(-1, 3) - center
    squared_distances = np.einsum("ij,ij->i", offsets, offsets)
    reach = float(np.sqrt(squared_distances.max()))
    return Solid(kind, (high - low) / 2, 0.0, center, reach, mesh)
