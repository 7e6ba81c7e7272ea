"""Triangles with their colour or texture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from armlab.geometry.shapes import Color
from armlab.geometry.triangles import Indices
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Surface:
    """The triangles of a file that have the same colour or texture.

    Attributes:
        vertices: The positions, (V, 3).
        faces: The numbers of each triangle's vertices, (N, 3).
        color: The colour, if the file gives one.
        normals: The normal at each vertex, (V, 3), if the file gives them.
        uv: The texture coordinates of each vertex, (V, 2).
        texture: An image, or the path of one.
    """

    vertices: Array
    faces: Indices
    color: Color | None = None
    normals: Array | None = None
    uv: Array | None = None
    texture: Any = None


def moved(surface: Surface, matrix: Array) -> Surface:
    """Transform a surface by a 4x4 matrix, which may also scale or mirror it."""
    linear = matrix[:3, :3]
    vertices = surface.vertices @ linear.T + matrix[:3, 3]
    faces = surface.faces
    if np.linalg.det(linear) < 0:
        # A mirror image would have its faces turned inwards.
        faces = faces[:, ::-1]
    normals = surface.normals
    if normals is not None:
        # Normals stay perpendicular to the surface under the inverse transpose.
        normals = normals @ np.linalg.pinv(linear)
        normals = np.nan_to_num(normals / np.linalg.norm(normals, axis=1, keepdims=True))
    return replace(surface, vertices=vertices, faces=faces, normals=normals)
