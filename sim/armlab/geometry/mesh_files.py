"""The mesh formats that are read, and bringing their triangles into binary STL."""

from __future__ import annotations

import functools
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from armlab import limits
from armlab.errors import InputError
from armlab.extras import require
from armlab.geometry.inertia import Inertia
from armlab.geometry.shapes import Box, Mesh
from armlab.spatial.arrays import Array

SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".glb")


def mesh_fault(path: Path) -> str | None:
    """Why an existing file cannot be a mesh, if that is plain."""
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


STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def checked_stl(path: Path) -> Path:
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    exact = len(data) == 84 + count * STL_FACE.itemsize
    words = [] if exact else re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", data, re.IGNORECASE)
    if words:
        return _written(np.array(words).astype(float)[: len(words) // 3 * 3].reshape(-1, 3, 3))
    if len(data) < 84 + count * STL_FACE.itemsize:
        raise InputError("it is cut short, or is no STL file")
    faces = np.frombuffer(data, STL_FACE, count, 84)
    # Many files leave their normals zero, and PyBullet draws those black.
    lit = 2 * np.count_nonzero(faces["normal"].any(axis=1)) > count
    return path if exact and lit and _sound(faces["corners"]) else _written(faces["corners"])


def converted(path: Path) -> Path:
    trimesh = require("trimesh")
    try:
        triangles = trimesh.load(path, force="mesh").triangles
    except Exception as error:
        raise InputError(f"it cannot be read ({error})") from None
    return _written(triangles)


def _sound(corners: Array) -> bool:
    return len(corners) > 0 and bool((np.abs(corners) < 1e12).all())


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="armlab-meshes-")


def _written(corners: Array) -> Path:
    """Triangles (N, 3, 3) as a binary STL file, which lasts as long as the process."""
    if not _sound(corners):
        raise InputError("it has no triangles, or numbers that are not finite")
    faces = np.zeros(len(corners), STL_FACE)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).astype(float)
    faces["corners"] = corners
    faces["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    with tempfile.NamedTemporaryFile(suffix=".stl", dir=_scratch().name, delete=False) as file:
        file.write(bytes(80) + len(faces).to_bytes(4, "little") + faces.tobytes())
    return Path(file.name)


def version_of(path: Path) -> tuple[Path, int, int]:
    try:
        status = path.stat()
    except OSError:
        return path, 0, 0
    return path, status.st_mtime_ns, status.st_size


def mesh_bounds(mesh: Mesh) -> Array:
    """The lowest and highest corner of a mesh, (2, 3); zeros if it cannot be read."""
    return np.sort(_bounds(*version_of(mesh.file)) * mesh.scale, axis=0)


@functools.lru_cache(maxsize=1000)
def _bounds(path: Path, *_: int) -> Array:
    try:
        if path.suffix.lower() == ".stl":
            vertices = np.frombuffer(checked_stl(path).read_bytes(), STL_FACE, offset=84)["corners"].reshape(-1, 3)
        elif path.suffix.lower() == ".obj":
            vertices = np.array(re.findall(rb"(?m)^[ \t]*v\s+(\S+)\s+(\S+)\s+(\S+)", path.read_bytes())).astype(float)
        else:
            scene = require("trimesh").load_scene(path)
            vertices = scene.convert_units("meters").bounds if path.suffix.lower() == ".dae" else scene.bounds
        return np.array([vertices.min(axis=0), vertices.max(axis=0)], dtype=float)
    except Exception:
        return np.zeros((2, 3))


def mesh_inertia(mesh: Mesh) -> Inertia:
    """At unit density: that of the mesh's bounding box, half filled."""
    low, high = mesh_bounds(mesh)
    x, y, z = high - low
    return replace(Box((x, y, z)).unit_inertia().scaled(0.5), center=(low + high) / 2)
