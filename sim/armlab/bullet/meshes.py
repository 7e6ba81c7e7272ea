"""The mesh files that PyBullet is given. We write them all, since it crashes on some and misreads others."""

from __future__ import annotations

import functools
import io
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from armlab.geometry.mesh_files import comes_with_pybullet, surfaces_in, triangles_of
from armlab.geometry.scratch_meshes import face_normals, scratch_path, stl_file
from armlab.geometry.shapes import Color, Mesh, Shape
from armlab.geometry.surface import Surface
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

# A body that fills less than this share of its bounding box is a container, if it has few enough triangles to be one.
_HOLLOW = 0.4
_MOST_FACETS = 2000


class MeshForm(Enum):
    """How PyBullet has a mesh. Only hulls that stand in for something concave are not its true shape."""

    CONVEX = "the hulls of its pieces, which are convex"
    HULLS = "the hulls of its pieces, which are not"
    FACETS = "each triangle as a hull of its own"
    CONCAVE = "its triangles, which meet only what is convex, and no floor"


def form_of(mesh: Mesh, *, is_fixed: bool, of_body: bool) -> MeshForm:
    triangles = triangles_of(mesh)
    if (is_fixed or of_body) and triangles.is_its_hulls:
        return MeshForm.CONVEX
    if is_fixed:
        return MeshForm.CONCAVE
    if of_body and len(triangles.faces) <= _MOST_FACETS:
        is_hollow = not triangles.is_closed or abs(triangles.volume) < _HOLLOW * np.ptp(triangles.bounds, axis=0).prod()
        return MeshForm.FACETS if is_hollow else MeshForm.HULLS
    return MeshForm.HULLS


def collision_shapes(shape: Shape, form: MeshForm, *, is_fixed: bool) -> list[Shape]:
    """What PyBullet is given for a mesh. Of a fixed one it gets each piece apart, or could not take its margin off."""
    assert isinstance(shape.geometry, Mesh)
    mesh = triangles_of(shape.geometry)
    if form == MeshForm.FACETS:
        files = [_facets_file(mesh)]
    elif form == MeshForm.CONCAVE:
        files = [_solid_file(mesh)]
    elif is_fixed or len(mesh.pieces) == 1:
        files = [_solid_file(piece) for piece in mesh.pieces]
    else:
        files = [_pieces_file(mesh)]
    return [replace(shape, geometry=Mesh(file), concave=form == MeshForm.CONCAVE) for file in files]


def visual_meshes(mesh: Mesh) -> list[tuple[Mesh, Color | None, bool]]:
    """A mesh for each colour in the file, with that colour, and whether its file brings a material instead."""
    if comes_with_pybullet(mesh.file) and str(mesh.file).isascii():
        return [(mesh, None, True)]
    return [
        (replace(mesh, file=file), color, is_textured)
        for file, color, is_textured in _visual_files(surfaces_in(mesh.file, painted=True))
    ]


@functools.lru_cache(maxsize=1000)
def _visual_files(surfaces: tuple[Surface, ...]) -> list[tuple[Path, Color | None, bool]]:
    alike: dict[tuple[Color | None, int], list[Surface]] = {}
    for surface in surfaces:
        alike.setdefault((surface.color, id(surface.texture)), []).append(surface)
    return [(_visual_file(group), color, group[0].texture is not None) for (color, _), group in alike.items()]


def png_of(texture: Any) -> bytes:
    """A surface's texture, without opacity."""
    from PIL import Image

    png = io.BytesIO()
    image = Image.open(io.BytesIO(texture.read_bytes())) if isinstance(texture, Path) else texture
    image.convert("RGB").save(png, "PNG", compress_level=1)
    return png.getvalue()


def _visual_file(surfaces: list[Surface]) -> Path:
    """OBJ where there is smooth shading or a texture to keep."""
    texture = surfaces[0].texture
    if texture is None and all(surface.normals is None for surface in surfaces):
        return stl_file(np.vstack([surface.vertices[surface.faces] for surface in surfaces]))
    path, lines, first = scratch_path(".obj"), [], 1
    if texture is not None:
        path.with_suffix(".png").write_bytes(png_of(texture))
        path.with_suffix(".mtl").write_text(f"newmtl own\nKd 1 1 1\nmap_Kd {path.stem}.png\n")
        lines.append(f"mtllib {path.stem}.mtl\nusemtl own\n")
    for surface in surfaces:
        vertices, faces, normals = surface.vertices, surface.faces, surface.normals
        uv = np.zeros((len(vertices), 2)) if surface.uv is None else surface.uv
        if normals is None:
            normals, uv = face_normals(vertices[faces]).repeat(3, axis=0), uv[faces.ravel()]
            vertices, faces = vertices[faces.ravel()], np.arange(faces.size).reshape(-1, 3)
        lines += _lines("v %.7g %.7g %.7g\nvn %.3f %.3f %.3f\nvt %.5f %.5f\n", np.hstack([vertices, normals, uv]))
        lines += _lines("f %d/%d/%d %d/%d/%d %d/%d/%d\n", (faces + first).repeat(3, axis=1).astype(float))
        first += len(vertices)
    path.write_text("".join(lines))
    return path


@functools.lru_cache(maxsize=2000)
def _solid_file(mesh: TriangleMesh) -> Path:
    return stl_file(mesh.triangles)


@functools.lru_cache(maxsize=1000)
def _facets_file(mesh: TriangleMesh) -> Path:
    """PyBullet makes a hull of each object in an OBJ file."""
    path, facet = scratch_path(".obj"), "o facet\n" + 3 * "v %.9g %.9g %.9g\n" + "f -3 -2 -1\n"
    path.write_text("".join(_lines(facet, mesh.triangles.reshape(-1, 9))))
    return path


@functools.lru_cache(maxsize=1000)
def _pieces_file(mesh: TriangleMesh) -> Path:
    """An OBJ file with an object, and so a hull, for each connected piece."""
    lines = _lines("v %.9g %.9g %.9g\n", mesh.vertices)
    for piece in mesh.pieces:
        lines += ["o piece\n", *_lines("f %d %d %d\n", (piece.faces + 1).astype(float))]
    path = scratch_path(".obj")
    path.write_text("".join(lines))
    return path


def _lines(pattern: str, rows: Array) -> list[str]:
    return [pattern * len(rows) % tuple(rows.ravel().tolist())]
