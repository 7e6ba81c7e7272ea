"""What a camera has to know of a mesh in order to draw all of it: how fine it is, and how open."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from armlab.geometry.mesh_crossings import ClusteredMesh
from armlab.geometry.mesh_files import surfaces_in
from armlab.geometry.shapes import Mesh, Triple
from armlab.geometry.surface import Surface
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

# The triangles that are too small for the renderer may cover this fraction of a mesh's picture. Less takes longer.
_MAX_LOST_FRACTION = 2e-3
# To draw the backs of triangles doubles the time, and the meshes of most real robots have gaps. So the backs are left
# out unless they are more than this fraction of a mesh's picture, in a sample of this many lines of sight.
_MAX_BACK_FRACTION = 0.01
_SAMPLE_SIZE = 300


class MeshSurvey(NamedTuple):
    """The triangles of a mesh as its file has them, and two facts about them.

    Attributes:
        resolved_area: A triangle that appears with a smaller area than this, in square metres, may be left out.
        is_sheet: Whether the mesh is so open that both sides of its triangles can be seen from outside.
    """

    mesh: TriangleMesh
    resolved_area: float
    is_sheet: bool


def survey_of(mesh: Mesh) -> MeshSurvey:
    return _survey(surfaces_in(mesh.file), mesh.scale)


@functools.lru_cache(maxsize=200)
def _survey(surfaces: tuple[Surface, ...], scale: Triple) -> MeshSurvey:
    triangles = np.vstack([surface.vertices[surface.faces] for surface in surfaces]) * scale
    if math.prod(scale) < 0:
        # A mirror image would have its faces turned inwards.
        triangles = triangles[:, ::-1]
    a, b, c = triangles.swapaxes(0, 1)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    corners = triangles.reshape(-1, 3)
    mesh = TriangleMesh(corners, np.arange(len(corners)).reshape(-1, 3))
    if not areas.any():
        return MeshSurvey(mesh, math.inf, is_sheet=False)
    is_sheet = _fraction_of_backs(mesh, areas) > _MAX_BACK_FRACTION
    return MeshSurvey(mesh, _area_to_resolve(areas[areas > 0]), is_sheet)


def _fraction_of_backs(mesh: TriangleMesh, areas: Array) -> float:
    """Estimate how much of a mesh's picture shows the backs of triangles, by looking at it along random lines."""
    random = np.random.default_rng(0)
    targets = random.choice(mesh.triangles, _SAMPLE_SIZE, p=areas / areas.sum()).mean(axis=1)
    directions = random.normal(size=(_SAMPLE_SIZE, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    prepared = ClusteredMesh(mesh)
    lines = [prepared.crossings(target, direction) for target, direction in zip(targets, directions, strict=True)]
    return sum(not line.enters[:1].all() for line in lines) / _SAMPLE_SIZE


def _area_to_resolve(areas: Array) -> float:
    """Return an apparent area A below which triangles of these areas (N,) may be left out.

    A triangle of area a, seen from a random direction, appears with an area that is uniform between 0 and a. So the
    fraction of its picture that is lost is min(1, (A / a)^2) on average. A is halved until the sum is small enough.
    """
    resolved = float(areas.max())
    while areas @ np.minimum(1, resolved / areas) ** 2 > _MAX_LOST_FRACTION * areas.sum():
        resolved /= 2
    return resolved
