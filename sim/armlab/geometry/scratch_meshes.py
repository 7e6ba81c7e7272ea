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

from armlab.geometry.mesh_files import STL_FACE, STL_HEADER_BYTES
from armlab.spatial.arrays import Array

_PREFIX = "armlab-meshes-"
_file_numbers = itertools.count()


def stl_file(triangles: Array) -> Path:
    """Write triangles, (N, 3, 3), to a new binary STL file, and return its path."""
    faces = np.zeros(len(triangles), STL_FACE)
    faces["corners"] = triangles
    # PyBullet draws a triangle black if it has no normal.
    faces["normal"] = face_normals(triangles)
    path = scratch_path(".stl")
    path.write_bytes(bytes(STL_HEADER_BYTES) + len(faces).to_bytes(4, "little") + faces.tobytes())
    return path


def face_normals(triangles: Array) -> Array:
    """The unit normal of each triangle, (N, 3). It is zero for a triangle with no area."""
    a, b, c = triangles.swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    units: Array = normals / np.maximum(lengths, 1e-300)
    return units


def scratch_path(suffix: str) -> Path:
    """A path for a new file, which is removed when this process ends."""
    return _folder_of(os.getpid()) / f"{next(_file_numbers)}{suffix}"


def is_scratch(path: Path) -> bool:
    return path.parent.name.startswith(_PREFIX)


def ascii_folder(prefix: str) -> tempfile.TemporaryDirectory[str]:
    """A temporary folder whose path is ASCII, if there can be one."""
    return tempfile.TemporaryDirectory(prefix=prefix, dir=_ascii_temporary_root(), ignore_cleanup_errors=True)


def _ascii_temporary_root() -> str:
    """Choose the folder to make temporary folders in.

    On Windows, PyBullet opens only ASCII paths, and the usual folder there is under the user's name.
    """
    usual = tempfile.gettempdir()
    if usual.isascii():
        return usual
    shared = [os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")] if os.name == "nt" else ["/tmp"]
    for folder in shared:
        if folder and folder.isascii():
            # Making a folder in it shows that we may write there.
            with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder):
                return folder
    return usual


@functools.cache
def _folder_of(process_id: int) -> Path:
    """The folder of this process. A forked child may read its parent's, but writes to and removes only its own."""
    parent = None
    prefix = _PREFIX
    # A process that has not imported multiprocessing is no worker, and need not take the time to import it.
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing:
        parent = multiprocessing.parent_process()
        if parent and multiprocessing.current_process().daemon:
            prefix = _prefix_of_daemons(parent.pid)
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
    """The start of the names of the folders of a process's daemon workers, by which that process finds them."""
    import socket

    # Several computers may share one temporary folder.
    computer = zlib.crc32(os.fsencode(socket.gethostname()))
    return f"{_PREFIX}{computer:x}-{parent_id}-"


@atexit.register
def _remove_folders_of_daemons() -> None:
    """Remove the folders of this process's workers. They are daemons, so none outlives it.

    Leaving `with Pool()` kills the workers before they can do so themselves.
    """
    if "multiprocessing" in sys.modules:
        with contextlib.suppress(OSError):
            for folder in Path(_ascii_temporary_root()).glob(f"{_prefix_of_daemons(os.getpid())}*"):
                shutil.rmtree(folder, ignore_errors=True)
