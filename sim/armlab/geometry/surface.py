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
    """The triangles of a file that look alike.

    `normals` and `uv` are by vertex, and `texture` is an image or its path.
    """

    vertices: Array
    faces: Indices
    color: Color | None = None
    normals: Array | None = None
    uv: Array | None = None
    texture: Any = None


def moved(surface: Surface, matrix: Array) -> Surface:
    linear = matrix[:3, :3]
    faces = surface.faces[:, ::-1] if np.linalg.det(linear) < 0 else surface.faces
    normals = surface.normals
    if normals is not None:
        normals = normals @ np.linalg.pinv(linear)
        normals = np.nan_to_num(normals / np.linalg.norm(normals, axis=1, keepdims=True))
    return replace(surface, vertices=surface.vertices @ linear.T + matrix[:3, 3], faces=faces, normals=normals)
