"""What can be told of a mesh file without loading it."""

from __future__ import annotations

from pathlib import Path

from armlab import limits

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
