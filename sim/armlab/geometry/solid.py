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
    BOX = 0
    CYLINDER = 1
    HULL = 2
    MESH = 3


@dataclass(frozen=True, eq=False)
class Solid:
    """A core that is grown by `radius`: a ball is a box of no size, and a capsule one that has only a length.

    `half` and `center` give a box that holds the core, and `reach` a ball about that centre that holds it all.
    A hull is that of its mesh's corners.
    """

    kind: Kind
    half: Array
    radius: float
    center: Array
    reach: float
    mesh: TriangleMesh | None = None

    @functools.cached_property
    def figures(self) -> list[float]:
        return [self.kind, *self.half.tolist(), self.radius, *self.center.tolist(), self.reach]


POINT = Solid(Kind.BOX, ORIGIN, 0.0, ORIGIN, 0.0)


def solid_of(geometry: Geometry) -> Solid:
    if isinstance(geometry, Mesh):
        return _of_mesh(triangles_of(geometry), Kind.MESH)
    if isinstance(geometry, Cylinder):
        half = np.array([geometry.radius, geometry.radius, geometry.length / 2])
        return Solid(Kind.CYLINDER, half, 0.0, ORIGIN, norm(half[1:]))
    if isinstance(geometry, Box):
        half, radius = np.divide(geometry.size, 2), 0.0
    else:
        half, radius = np.array([0, 0, geometry.length / 2 if isinstance(geometry, Capsule) else 0.0]), geometry.radius
    return Solid(Kind.BOX, half, radius, ORIGIN, norm(half) + radius)


def hulls_of(solid: Solid) -> list[Solid]:
    """What stands in for a mesh where only convex solids will do."""
    return [_of_mesh(piece, Kind.HULL) for piece in solid.mesh.pieces] if solid.mesh else [solid]


@functools.lru_cache(maxsize=2000)
def _of_mesh(mesh: TriangleMesh, kind: Kind) -> Solid:
    low, high = mesh.bounds
    offsets = mesh.triangles.reshape(-1, 3) - (low + high) / 2
    reach = float(np.sqrt(np.einsum("ij,ij->i", offsets, offsets).max()))
    return Solid(kind, (high - low) / 2, 0.0, (low + high) / 2, reach, mesh)
