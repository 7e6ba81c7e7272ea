"""Reading mesh files, each once, into triangles and colours.

trimesh reads them. It takes longer to import than a short run does, so two plain kinds are read without it: binary STL,
and the OBJ files that come with PyBullet, which the bundled robots use.
"""

from __future__ import annotations

import functools
import re
from pathlib import Path

import numpy as np

from armlab import limits
from armlab.errors import InputError
from armlab.geometry import shipped_obj, trimesh_reader
from armlab.geometry.mesh_repair import repaired, repeats_an_edge
from armlab.geometry.shapes import Mesh, Triple
from armlab.geometry.surface import Surface
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array

SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb")

# A binary STL file is a header of any bytes, the number of faces in four bytes, and then one STL_FACE for each.
STL_HEADER_BYTES = 80
STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_STL_FACES_START = STL_HEADER_BYTES + 4

_LFS_POINTER = b"version https://git-lfs"
# A coordinate of this size or more counts as not finite.
_MAX_COORDINATE = 1e12


def mesh_fault(path: Path) -> str | None:
    """The reason why an existing file cannot be a mesh, if that shows without parsing it."""
    if path.suffix.lower() not in SUFFIXES:
        return f"its kind is not one of {', '.join(SUFFIXES)}"
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            opening = file.read(len(_LFS_POINTER))
    except OSError as error:
        return str(error.strerror)
    if size > limits.MESH_BYTES:
        return f"it is larger than the limit of {limits.MESH_BYTES // 1_000_000} MB"
    if opening == _LFS_POINTER:
        return "it is a Git LFS pointer; run git lfs pull"
    if size == 0:
        return "it is empty"
    return None


def reading_fault(mesh: Mesh) -> str | None:
    """Read the mesh's file, and return the reason if that fails."""
    try:
        surfaces_in(mesh.file)
    except InputError as error:
        return str(error)
    return None


def comes_with_pybullet(path: Path) -> bool:
    return "pybullet_data" in path.parts and path.suffix == ".obj"


def surfaces_in(path: Path, *, painted: bool = False) -> tuple[Surface, ...]:
    """The surfaces of a mesh file, in the file's axes and units. A DAE file states its unit, and is scaled to metres.

    The files that come with PyBullet are read without their colours, unless `painted` is set.
    Raises an InputError with the reason if the file has no surface that can be used.
    """
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    version = (status.st_mtime_ns, status.st_size)
    # Other files always come with their colours, and so need only one entry in the cache.
    wants_paint = painted and comes_with_pybullet(path)
    result = _surfaces_or_fault(path, wants_paint, version)
    if isinstance(result, str):
        raise InputError(result)
    return result


def triangles_of(mesh: Mesh) -> TriangleMesh:
    """All the triangles of a mesh, scaled, as the collision kernels need them."""
    return _without_repeated_faces(_joined(surfaces_in(mesh.file), mesh.scale))


def mesh_bounds(mesh: Mesh) -> Array:
    """The lowest and the highest corner of the box around a mesh that can be read, (2, 3)."""
    if comes_with_pybullet(mesh.file):
        # A negative scale swaps the two ends.
        return np.sort(_shipped_bounds(mesh.file) * mesh.scale, axis=0)
    return _joined(surfaces_in(mesh.file), mesh.scale).bounds


@functools.lru_cache(maxsize=1000)
def _shipped_bounds(path: Path) -> Array:
    vertices = shipped_obj.rows_in(path.read_bytes())
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


@functools.lru_cache(maxsize=1000)
def _without_repeated_faces(mesh: TriangleMesh) -> TriangleMesh:
    """Repair a mesh only if it repeats faces. Those would hide its inside from the collision kernels."""
    return repaired(mesh) if repeats_an_edge(mesh) else mesh


@functools.lru_cache(maxsize=1000)
def _joined(surfaces: tuple[Surface, ...], scale: Triple) -> TriangleMesh:
    """Scale the surfaces, and join them into one mesh."""
    renumbered = []
    vertex_count = 0
    for surface in surfaces:
        renumbered.append(surface.faces + vertex_count)
        vertex_count += len(surface.vertices)
    faces = np.vstack(renumbered)
    if np.prod(scale) < 0:
        # A mirror image would have its faces turned inwards.
        faces = faces[:, ::-1]
    vertices = np.vstack([surface.vertices for surface in surfaces]) * scale
    return TriangleMesh(vertices, faces)


@functools.lru_cache(maxsize=1000)
def _surfaces_or_fault(path: Path, painted: bool, version: tuple[int, int]) -> tuple[Surface, ...] | str:
    """Read a file's surfaces. A fault is returned and not raised, so that it is cached too.

    `version` is only there for the cache, so that a file is read again when it has changed.
    """
    try:
        surfaces = [surface for surface in _read(path, painted=painted) if len(surface.faces)]
    except InputError as error:
        return str(error)
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        if not reason:
            reason = type(error).__name__
        return f"it cannot be read ({reason})"
    if not surfaces:
        return "it has no triangles"
    for surface in surfaces:
        if surface.faces.min() < 0 or surface.faces.max() >= len(surface.vertices):
            return "a face names a vertex that it does not have"
    for surface in surfaces:
        if not (np.abs(surface.vertices) < _MAX_COORDINATE).all():
            return "it has numbers that are not finite"
    return tuple(surfaces)


def _read(path: Path, *, painted: bool) -> list[Surface]:
    """Read a file with one of our own readers if it is plain enough, and else with trimesh."""
    data = path.read_bytes()
    surfaces = None
    if comes_with_pybullet(path):
        surfaces = shipped_obj.painted_surfaces(path, data) if painted else shipped_obj.bare_surfaces(data)
    elif path.suffix.lower() == ".stl":
        surfaces = _read_binary_stl(data)
    if surfaces:
        return surfaces
    return trimesh_reader.read_surfaces(path, data)


def _read_binary_stl(data: bytes) -> list[Surface] | None:
    """The one surface of a binary STL file, or None if the file is STL in text form."""
    face_count = int.from_bytes(data[STL_HEADER_BYTES:_STL_FACES_START], "little")
    expected_size = _STL_FACES_START + face_count * STL_FACE.itemsize
    if len(data) != expected_size:
        # Without the zero bytes, the keyword is found in UTF-16 too.
        opening = data[:10_000].replace(b"\0", b"")
        if re.search(rb"(?i)endloop", opening):
            return None
    if len(data) < expected_size:
        raise InputError("it is cut short, or is no STL file")
    corners = np.frombuffer(data, STL_FACE, face_count, _STL_FACES_START)["corners"]
    with np.errstate(invalid="ignore"):
        vertices = corners.reshape(-1, 3).astype(float)
    return [Surface(vertices, np.arange(3 * face_count).reshape(-1, 3))]
