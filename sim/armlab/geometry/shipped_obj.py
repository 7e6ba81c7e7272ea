"""The OBJ files that come with PyBullet, which are plain enough to be read without importing trimesh.

Each line of an OBJ file begins with a keyword: `v` for a position, `vt` for texture coordinates, `vn` for a normal, and
`f` for a face. A corner of a face is written as v/vt/vn, three numbers that count those lines from 1.
"""

from __future__ import annotations

import functools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from armlab.geometry.shapes import Color
from armlab.geometry.surface import Surface
from armlab.geometry.triangles import Indices
from armlab.spatial.arrays import Array

# A face of just three corners. The groups are the numbers of their positions.
_TRIANGLE = rb"\nf +(\d+)\S* +(\d+)\S* +(\d+)\S*(?= *\r?(?:\n|$))"


class _Material(NamedTuple):
    color: Color | None = None
    texture: Path | None = None


def rows_in(data: bytes, keyword: bytes = b"v", width: int = 3) -> Array:
    """The first `width` numbers of each line that begins with the keyword, (N, width)."""
    lines = re.findall(rb"\n" + keyword + rb" (.*)", b"\n" + data)
    if not lines:
        return np.empty((0, width))
    numbers = np.fromstring(b" ".join(lines), sep=" ")
    return numbers.reshape(len(lines), -1)[:, :width]


def bare_surfaces(data: bytes) -> list[Surface] | None:
    """The whole file as one surface with no colour, or None unless every face is a triangle."""
    triangles = re.findall(_TRIANGLE, data)
    if len(triangles) != data.count(b"\nf "):
        return None
    faces = np.array(triangles, dtype=np.intp).reshape(-1, 3) - 1
    return [Surface(rows_in(data), faces)]


def painted_surfaces(path: Path, data: bytes) -> list[Surface] | None:
    """One surface for each use of a material, or None unless every face is a triangle with normals."""
    positions = rows_in(data)
    uv = rows_in(data, b"vt", 2)
    normals = rows_in(data, b"vn")
    materials = _materials(path, data)
    if not len(normals):
        return None

    surfaces = []
    for name, section in _sections(rb"\nusemtl +(\S*)", data):
        corners = _corners_in(section)
        if corners is None:
            return None
        if not len(corners):
            continue
        # Each distinct corner, with its position, its texture coordinates and its normal, is a vertex of ours.
        keys = np.ravel_multi_index(tuple(corners.T), corners.max(axis=0) + 1)
        _, first_indices, vertex_of_corner = np.unique(keys, return_index=True, return_inverse=True)
        position_index, uv_index, normal_index = corners[first_indices].T - 1

        material = materials.get(name, _Material())
        faces = vertex_of_corner.reshape(-1, 3)
        surface = Surface(positions[position_index], faces, material.color, normals[normal_index])
        if material.texture and uv_index.min() >= 0:
            surface = replace(surface, color=None, uv=uv[uv_index], texture=material.texture)
        surfaces.append(surface)
    return surfaces


def _sections(heading: bytes, data: bytes) -> list[tuple[bytes, bytes]]:
    """Split a file at each match of `heading`, whose one group is a name, into names and their text.

    The first section is what comes before any heading, and has an empty name.
    """
    fields = [b"", *re.split(heading, data)]
    return list(zip(fields[::2], fields[1::2], strict=True))


def _corners_in(section: bytes) -> Indices | None:
    """The v, vt and vn of each corner, (3 N, 3), with 0 for a missing vt. None if a face has another form."""
    faces = re.findall(rb"\nf (.*)", section)
    text = b" ".join(faces).replace(b"//", b" 0 ").replace(b"/", b" ")
    numbers = np.fromstring(text, np.intp, sep=" ")
    if len(numbers) != 9 * len(faces) or numbers.min(initial=0) < 0:
        return None
    return numbers.reshape(-1, 3)


def _materials(path: Path, data: bytes) -> dict[bytes, _Material]:
    """The materials, by name, in the MTL file that the OBJ file at `path` names."""
    reference = re.search(rb"mtllib +(\S+)", data)
    if reference is None:
        return {}
    library = path.parent / reference[1].decode()
    if not library.is_file():
        return {}
    _, *sections = _sections(rb"newmtl +(\S*)", library.read_bytes())
    return {name: _material(section, path.parent) for name, section in sections}


def _material(section: bytes, folder: Path) -> _Material:
    color = None
    diffuse = re.search(rb"\sKd +(\S+) +(\S+) +(\S+)", section)
    if diffuse:
        red, green, blue = map(float, diffuse.groups())
        color = (red, green, blue, 1.0)
    image = re.search(rb"map_Kd +(\S+)", section)
    texture = _texture(folder / image[1].decode()) if image else None
    return _Material(color, texture)


@functools.lru_cache(maxsize=100)
def _texture(path: Path) -> Path | None:
    """The path, if the image exists. It is the same object each time, by which surfaces are known to share it."""
    return path if path.is_file() else None
