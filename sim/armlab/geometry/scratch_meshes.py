"""Mesh files that we write, and that last as long as the process."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import tempfile
from pathlib import Path

import numpy as np

from armlab.geometry.mesh_files import STL_FACE
from armlab.spatial.arrays import Array

_PREFIX = "armlab-meshes-"
_numbers = itertools.count()


def stl_file(triangles: Array) -> Path:
    faces, path = np.zeros(len(triangles), STL_FACE), scratch_path(".stl")
    # PyBullet draws a triangle black if it has no normal.
    faces["corners"], faces["normal"] = triangles, face_normals(triangles)
    path.write_bytes(bytes(80) + len(faces).to_bytes(4, "little") + faces.tobytes())
    return path


def face_normals(triangles: Array) -> Array:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    units: Array = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return units


def ascii_folder(prefix: str) -> tempfile.TemporaryDirectory[str]:
    """A temporary folder whose path is ASCII, if there can be one. On Windows, PyBullet opens no other.

    The usual place there is under the user's name.
    """
    shared = [os.environ.get(name) for name in ("PUBLIC", "PROGRAMDATA")] if os.name == "nt" else ["/tmp"]
    for parent in (tempfile.gettempdir(), *shared):
        if parent and parent.isascii():
            with contextlib.suppress(OSError):
                return tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True)
    return tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return ascii_folder(_PREFIX)


def scratch_path(suffix: str) -> Path:
    # A forked process shares the folder.
    return Path(_scratch().name, f"{os.getpid()}-{next(_numbers)}{suffix}")


def is_scratch(path: Path) -> bool:
    return path.parent.name.startswith(_PREFIX)
