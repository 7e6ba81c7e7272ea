"""The OBJ files that come with PyBullet, which are plain enough to be read without importing trimesh."""

from __future__ import annotations

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from armlab.geometry.shapes import Color
from armlab.geometry.surface import Surface
from armlab.spatial.arrays import Array


def rows_in(data: bytes, keyword: bytes = b"v", width: int = 3) -> Array:
    """The first numbers of each line that begins with the keyword."""
    lines = re.findall(rb"\n" + keyword + rb" (.*)", b"\n" + data)
    return (
        np.fromstring(b" ".join(lines), sep=" ").reshape(len(lines), -1)[:, :width] if lines else np.empty((0, width))
    )


def bare_surfaces(data: bytes) -> list[Surface] | None:
    """Without colours. None unless every face is a triangle."""
    faces = re.findall(rb"\nf +(\d+)\S* +(\d+)\S* +(\d+)\S*(?= *\r?(?:\n|$))", data)
    if len(faces) != data.count(b"\nf "):
        return None
    return [Surface(rows_in(data), np.array(faces, dtype=np.intp).reshape(-1, 3) - 1)]


def painted_surfaces(path: Path, data: bytes) -> list[Surface] | None:
    """One for each material. None unless every face is a triangle with normals."""
    vertices, uv, normals = rows_in(data), rows_in(data, b"vt", 2), rows_in(data, b"vn")
    materials, surfaces = _materials(path, data), []
    first, *named = re.split(rb"\nusemtl +(\S*)", data)
    for name, lines in [(b"", first), *zip(named[::2], named[1::2], strict=True)]:
        faces = re.findall(rb"\nf (.*)", lines)
        numbers = np.fromstring(b" ".join(faces).replace(b"//", b" 0 ").replace(b"/", b" "), np.intp, sep=" ")
        if len(numbers) != 9 * len(faces) or numbers.min(initial=0) < 0 or not len(normals):
            return None
        if not faces:
            continue
        # A corner names a vertex, a place in the texture and a normal, and each such triple is a vertex of ours.
        triples = numbers.reshape(-1, 3)
        keys = np.ravel_multi_index(tuple(triples.T), triples.max(axis=0) + 1)
        _, firsts, corners = np.unique(keys, return_index=True, return_inverse=True)
        v, t, n = triples[firsts].T - 1
        color, texture = materials.get(name, (None, None))
        plain = Surface(vertices[v], corners.reshape(-1, 3), color, normals[n])
        surfaces.append(replace(plain, color=None, uv=uv[t], texture=texture) if texture and t.min() >= 0 else plain)
    return surfaces


def _materials(path: Path, data: bytes) -> dict[bytes, tuple[Color | None, Path | None]]:
    """The colour and the texture of each."""
    named = re.search(rb"mtllib +(\S+)", data)
    library = path.parent / named[1].decode() if named else None
    _, *entries = re.split(rb"newmtl +(\S*)", library.read_bytes() if library and library.is_file() else b"")
    materials: dict[bytes, tuple[Color | None, Path | None]] = {}
    for name, lines in zip(entries[::2], entries[1::2], strict=True):
        diffuse, image = re.search(rb"\sKd +(\S+) +(\S+) +(\S+)", lines), re.search(rb"map_Kd +(\S+)", lines)
        color = (float(diffuse[1]), float(diffuse[2]), float(diffuse[3]), 1.0) if diffuse else None
        materials[name] = color, _texture(path.parent / image[1].decode()) if image else None
    return materials


@functools.lru_cache(maxsize=100)
def _texture(path: Path) -> Path | None:
    """The same object each time, by which surfaces are known to share it."""
    return path if path.is_file() else None
