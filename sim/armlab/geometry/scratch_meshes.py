"""Mesh files that we write, and that last as long as the process."""

from __future__ import annotations

import atexit
import contextlib
import functools
import itertools
import os
import shutil
import sys
import tempfile
import zlib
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
    """A temporary folder whose path is ASCII, if there can be one."""
    return tempfile.TemporaryDirectory(prefix=prefix, dir=_ascii_temporary_root(), ignore_cleanup_errors=True)


def _ascii_temporary_root() -> str:
    """On Windows, PyBullet opens only ASCII paths, and the usual place there is under the user's name."""
    usual = tempfile.gettempdir()
    if usual.isascii():
        return usual
    shared = [os.environ.get(name) for name in ("PUBLIC", "PROGRAMDATA")] if os.name == "nt" else ["/tmp"]
    for folder in shared:
        if folder and folder.isascii():
            with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder):
                return folder
    return usual


def scratch_path(suffix: str) -> Path:
    return _folder_of(os.getpid()) / f"{next(_numbers)}{suffix}"


@functools.cache
def _folder_of(process_id: int) -> Path:
    """The folder of this process. A forked child may read its parent's, but writes to and removes only its own."""
    multiprocessing = sys.modules.get("multiprocessing")
    parent = multiprocessing and multiprocessing.parent_process()
    is_daemon = multiprocessing and multiprocessing.current_process().daemon
    prefix = _prefix_of_daemons(parent.pid) if parent and is_daemon else _PREFIX
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=_ascii_temporary_root()))

    def remove() -> None:
        if os.getpid() == process_id:
            shutil.rmtree(folder, ignore_errors=True)

    atexit.register(remove)
    if parent:
        from multiprocessing.util import Finalize

        # A forked worker ends without running what is registered with atexit.
        Finalize(None, remove, exitpriority=0)
    return folder


def _prefix_of_daemons(parent_id: int) -> str:
    """The computer's name is part of it, because several computers may share one temporary folder."""
    import socket

    return f"{_PREFIX}{zlib.crc32(os.fsencode(socket.gethostname())):x}-{parent_id}-"


@atexit.register
def _remove_folders_of_daemons() -> None:
    """Leaving `with Pool()` kills the workers before they can tidy up. They are daemons, so none outlives us."""
    if "multiprocessing" in sys.modules:
        with contextlib.suppress(OSError):
            for folder in Path(_ascii_temporary_root()).glob(f"{_prefix_of_daemons(os.getpid())}*"):
                shutil.rmtree(folder, ignore_errors=True)


def is_scratch(path: Path) -> bool:
    return path.parent.name.startswith(_PREFIX)
