"""Reading mesh files, each once, into triangles and colours.

trimesh reads them. It takes longer to import than a short run does, so two plain kinds are read without it: binary STL,
and the OBJ files that come with PyBullet, which the bundled robots use.
"""

from __future__ import annotations

import functools
import io
import logging
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from armlab import limits
from armlab.errors import InputError
from armlab.geometry import shipped_obj
from armlab.geometry.mesh_repair import repaired, repeats_an_edge
from armlab.geometry.shapes import Color, Mesh
from armlab.geometry.surface import Surface, moved
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb")
STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_MOST_COLORS = 16


def mesh_fault(path: Path) -> str | None:
    """Why an existing file cannot be a mesh, if that is plain without reading it."""
    if path.suffix.lower() not in SUFFIXES:
        return f"its kind is not one of {', '.join(SUFFIXES)}"
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            opening = file.read(30)
    except OSError as error:
        return str(error.strerror)
    if size > limits.MESH_BYTES:
        return f"it is larger than the limit of {limits.MESH_BYTES // 1_000_000} MB"
    if opening.startswith(b"version https://git-lfs"):
        return "it is a Git LFS pointer; run git lfs pull"
    return None if size else "it is empty"


def comes_with_pybullet(path: Path) -> bool:
    return "pybullet_data" in path.parts and path.suffix == ".obj"


def surfaces_in(path: Path, *, painted: bool = False) -> tuple[Surface, ...]:
    """In the file's own axes, and for DAE in metres. Raises the reason if there are none.

    PyBullet's own files are read without their colours, unless they are wanted `painted`.
    """
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    found = _surfaces(path, painted and comes_with_pybullet(path), status.st_mtime_ns, status.st_size)
    if isinstance(found, str):
        raise InputError(found)
    return found


def triangles_of(mesh: Mesh) -> TriangleMesh:
    return _one_sided(_joined(surfaces_in(mesh.file), mesh.scale))


def reading_fault(mesh: Mesh) -> str | None:
    try:
        surfaces_in(mesh.file)
    except InputError as error:
        return str(error)
    return None


def mesh_bounds(mesh: Mesh) -> Array:
    """The lowest and highest corner of a mesh that can be read, (2, 3)."""
    if comes_with_pybullet(mesh.file):
        return np.sort(_shipped_bounds(mesh.file) * mesh.scale, axis=0)
    return _joined(surfaces_in(mesh.file), mesh.scale).bounds


@functools.lru_cache(maxsize=1000)
def _one_sided(mesh: TriangleMesh) -> TriangleMesh:
    """Repeated faces would hide the inside from the collision kernels, which need no other repair."""
    return repaired(mesh) if repeats_an_edge(mesh) else mesh


@functools.lru_cache(maxsize=1000)
def _joined(surfaces: tuple[Surface, ...], scale: tuple[float, float, float]) -> TriangleMesh:
    firsts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
    faces = np.vstack([surface.faces + first for surface, first in zip(surfaces, firsts, strict=False)])
    vertices = np.vstack([surface.vertices for surface in surfaces]) * scale
    return TriangleMesh(vertices, faces[:, ::-1] if np.prod(scale) < 0 else faces)


@functools.lru_cache(maxsize=1000)
def _surfaces(path: Path, painted: bool, *_: int) -> tuple[Surface, ...] | str:
    try:
        data = path.read_bytes()
        read = _without_trimesh(path, data, painted=painted) or _by_trimesh(path, data)
        surfaces = [surface for surface in read if len(surface.faces)]
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"it cannot be read ({' '.join(str(error).split())[:200] or type(error).__name__})"
    if not surfaces:
        return "it has no triangles"
    if any(surface.faces.max() >= len(surface.vertices) or surface.faces.min() < 0 for surface in surfaces):
        return "a face names a vertex that it does not have"
    if not all((np.abs(surface.vertices) < 1e12).all() for surface in surfaces):
        return "it has numbers that are not finite"
    return tuple(surfaces)


def _without_trimesh(path: Path, data: bytes, *, painted: bool) -> list[Surface] | None:
    if comes_with_pybullet(path):
        return shipped_obj.painted_surfaces(path, data) if painted else shipped_obj.bare_surfaces(data)
    surface = _binary_stl(data) if path.suffix.lower() == ".stl" else None
    return [surface] if surface else None


def _binary_stl(data: bytes) -> Surface | None:
    count = int.from_bytes(data[80:84], "little")
    size = 84 + count * STL_FACE.itemsize
    if len(data) != size and re.search(rb"(?i)endloop", data[:10_000].replace(b"\0", b"")):
        return None
    if len(data) < size:
        raise InputError("it is cut short, or is no STL file")
    corners = np.frombuffer(data, STL_FACE, count, 84)["corners"].reshape(-1, 3)
    with np.errstate(invalid="ignore"):
        return Surface(corners.astype(float), np.arange(3 * count).reshape(-1, 3))


@functools.lru_cache(maxsize=1000)
def _shipped_bounds(path: Path) -> Array:
    vertices = shipped_obj.rows_in(path.read_bytes())
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def _by_trimesh(path: Path, data: bytes) -> list[Surface]:
    import trimesh

    kind = path.suffix.lower()[1:]
    if kind in ("obj", "stl"):
        data = _plain_text(data, kind)
    for library in ("trimesh", "collada"):
        logging.getLogger(library).addHandler(logging.NullHandler())
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        scene = trimesh.load_scene(io.BytesIO(data), kind, resolver=resolver, process=False)
        surfaces = []
        for node in scene.graph.nodes_geometry:
            matrix, name = scene.graph[node]
            if isinstance(part := scene.geometry[name], trimesh.Trimesh) and len(part.faces):
                size = trimesh.units.unit_conversion(part.units, "meters") if kind == "dae" and part.units else 1.0
                surfaces += [
                    moved(surface, size * np.array(matrix)) for surface in _surfaces_of(part, smooth=kind != "stl")
                ]
    return surfaces


def _plain_text(data: bytes, kind: str) -> bytes:
    """Without a byte-order mark or indentation; and for STL without the solids' names, which may hold its keywords."""
    text = data.decode("utf-16") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data.decode("utf-8-sig", "replace")
    text = re.sub(r"(?m)^[ \t]+", "", re.sub(r"\r\n?", "\n", text)).replace("\t", " ")
    return (re.sub(r"(?im)^((?:end)?solid).*", r"\1", text) if kind == "stl" else text).encode()


def _surfaces_of(part: Any, *, smooth: bool) -> list[Surface]:
    visual, vertices, faces = part.visual, np.array(part.vertices, dtype=float), np.array(part.faces, dtype=np.intp)
    # trimesh keeps a file's own normals in its cache, and else makes up ones that round every edge.
    normals = np.array(part.vertex_normals) if smooth and "vertex_normals" in part._cache else None
    whole = Surface(vertices, faces, normals=normals)
    if material := getattr(visual, "material", None):
        texture = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
        factor = (
            getattr(material, "baseColorFactor", None) if hasattr(material, "baseColorFactor") else material.diffuse
        )
        if texture is not None and max(texture.size) > 2 and np.shape(visual.uv) == (len(vertices), 2):
            return [replace(whole, uv=np.array(visual.uv), texture=texture)]
        is_made_up = texture is not None and not hasattr(material, "baseColorFactor")
        return [whole if factor is None or is_made_up else replace(whole, color=_color(factor))]
    if not visual.defined:
        return [whole]
    colors = np.array(visual.face_colors)
    for coarseness in (1, 32, 64, 256):
        shades, shade_of = np.unique(colors // np.int16(coarseness), axis=0, return_inverse=True)
        if len(shades) <= _MOST_COLORS:
            break
    chosen = [shade_of.ravel() == n for n in range(len(shades))]
    return [replace(whole, faces=faces[some], color=_color(colors[some].mean(axis=0))) for some in chosen]


def _color(channels: Any) -> Color:
    # Files say too many things with opacity for it to be trusted: many a solid part has none.
    red, green, blue = (np.array(channels[:3]) / 255).tolist()
    return red, green, blue, 1.0
