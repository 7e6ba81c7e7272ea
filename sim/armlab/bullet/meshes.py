"""The mesh files that PyBullet is given. We write them all, since it crashes on some and misreads others."""

from __future__ import annotations

import functools
import io
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.mesh_files import comes_with_pybullet, surfaces_in, triangles_of
from armlab.geometry.scratch_meshes import face_normals, scratch_path, stl_file
from armlab.geometry.shapes import Color, Mesh, Shape
from armlab.geometry.surface import Surface
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

# A body that fills less than this fraction of its bounding box is a container, if it has few enough triangles.
_HOLLOW_FRACTION = 0.4
_MAX_FACETS = 2000


class MeshForm(Enum):
    """How PyBullet has a mesh. Only hulls that stand in for something concave are not its true shape."""

    CONVEX = "the hulls of its pieces, which are convex"
    HULLS = "the hulls of its pieces, which are not"
    FACETS = "each triangle as a hull of its own"
    CONCAVE = "its triangles, which meet only what is convex, and no floor"


def form_of(mesh: Mesh, *, is_fixed: bool, of_body: bool) -> MeshForm:
    """Choose how PyBullet is to have a mesh.

    `is_fixed` says that it is on a fixed base, and `of_body` that it belongs to a body and not to a robot.
    """
    triangles = triangles_of(mesh)
    if (is_fixed or of_body) and triangles.equals_its_hulls:
        return MeshForm.CONVEX
    if is_fixed:
        return MeshForm.CONCAVE
    if of_body and len(triangles.faces) <= _MAX_FACETS and _is_hollow(triangles):
        return MeshForm.FACETS
    return MeshForm.HULLS


def _is_hollow(mesh: TriangleMesh) -> bool:
    if not mesh.is_closed:
        return True
    box_volume = np.ptp(mesh.bounds, axis=0).prod()
    return bool(abs(mesh.volume) < _HOLLOW_FRACTION * box_volume)


def collision_shapes(shape: Shape, form: MeshForm, *, is_fixed: bool) -> list[Shape]:
    """Return the shapes that PyBullet is given for a mesh.

    It gets each piece of a fixed mesh as a shape of its own, or it could not take their margin off.
    """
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
    """Return a mesh for each colour in the file, with that colour, and whether its file brings a material instead."""
    if comes_with_pybullet(mesh.file) and str(mesh.file).isascii():
        return [(mesh, None, True)]
    files = _visual_files(surfaces_in(mesh.file, painted=True))
    return [(replace(mesh, file=file), color, is_textured) for file, color, is_textured in files]


@functools.lru_cache(maxsize=1000)
def _visual_files(surfaces: tuple[Surface, ...]) -> list[tuple[Path, Color | None, bool]]:
    """Write a file for each colour and texture. Return each with its colour, and whether it has a texture."""
    groups: dict[tuple[Color | None, int], list[Surface]] = {}
    for surface in surfaces:
        groups.setdefault((surface.color, id(surface.texture)), []).append(surface)
    files = []
    for group in groups.values():
        first = group[0]
        files.append((_visual_file(group), first.color, first.texture is not None))
    return files


def png_of(texture: Any) -> bytes:
    """Return a surface's texture as the bytes of a PNG file, without opacity."""
    from PIL import Image

    png = io.BytesIO()
    image = Image.open(io.BytesIO(texture.read_bytes())) if isinstance(texture, Path) else texture
    image.convert("RGB").save(png, "PNG", compress_level=1)
    return png.getvalue()


def _visual_file(surfaces: list[Surface]) -> Path:
    """Write surfaces that look alike to one file: OBJ if there is smooth shading or a texture to keep, else STL."""
    texture = surfaces[0].texture
    if texture is None and all(surface.normals is None for surface in surfaces):
        return stl_file(np.vstack([surface.vertices[surface.faces] for surface in surfaces]))

    path = scratch_path(".obj")
    sections = []
    if texture is not None:
        path.with_suffix(".png").write_bytes(png_of(texture))
        path.with_suffix(".mtl").write_text(f"newmtl own\nKd 1 1 1\nmap_Kd {path.stem}.png\n")
        sections.append(f"mtllib {path.stem}.mtl\nusemtl own\n")
    # OBJ counts vertices from 1, through the whole file.
    first_vertex = 1
    for surface in surfaces:
        vertex_rows, faces = _shaded_vertices(surface)
        # Each corner of a face has the same number for its position, its texture coordinates and its normal.
        face_rows = (faces + first_vertex).repeat(3, axis=1)
        sections.append(_formatted("v %.7g %.7g %.7g\nvn %.3f %.3f %.3f\nvt %.5f %.5f\n", vertex_rows))
        sections.append(_formatted("f %d/%d/%d %d/%d/%d %d/%d/%d\n", face_rows))
        first_vertex += len(vertex_rows)
    path.write_text("".join(sections))
    return path


def _shaded_vertices(surface: Surface) -> tuple[Array, NDArray[Any]]:
    """Return a surface's vertices as rows (V, 8) of position, normal and texture coordinates, and its faces (F, 3)."""
    vertices = surface.vertices
    faces = surface.faces
    uv = np.zeros((len(vertices), 2)) if surface.uv is None else surface.uv
    if surface.normals is not None:
        return np.hstack([vertices, surface.normals, uv]), faces
    # For flat shading, each face gets three vertices of its own, with its normal.
    corners = faces.ravel()
    normals = face_normals(vertices[faces]).repeat(3, axis=0)
    return np.hstack([vertices[corners], normals, uv[corners]]), np.arange(faces.size).reshape(-1, 3)


@functools.lru_cache(maxsize=2000)
def _solid_file(mesh: TriangleMesh) -> Path:
    return stl_file(mesh.triangles)


@functools.lru_cache(maxsize=1000)
def _facets_file(mesh: TriangleMesh) -> Path:
    """Write an OBJ file with an object for each triangle. PyBullet makes a hull of each object."""
    facet = "o facet\n" + 3 * "v %.9g %.9g %.9g\n" + "f -3 -2 -1\n"
    path = scratch_path(".obj")
    path.write_text(_formatted(facet, mesh.triangles.reshape(-1, 9)))
    return path


@functools.lru_cache(maxsize=1000)
def _pieces_file(mesh: TriangleMesh) -> Path:
    """Write an OBJ file with an object, and so a hull, for each connected piece."""
    sections = [_formatted("v %.9g %.9g %.9g\n", mesh.vertices)]
    for piece in mesh.pieces:
        sections.append("o piece\n")
        sections.append(_formatted("f %d %d %d\n", piece.faces + 1))
    path = scratch_path(".obj")
    path.write_text("".join(sections))
    return path


def _formatted(pattern: str, rows: NDArray[Any]) -> str:
    """Fill the pattern in with each row of numbers in turn."""
    return (pattern * len(rows)) % tuple(rows.ravel().tolist())
