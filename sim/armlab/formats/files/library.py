"""The robots and scenarios that ship with armlab, and telling their names from paths."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from armlab.errors import InputError, unknown
from armlab.formats.files.packages import as_saved
from armlab.geometry import mesh_files
from armlab.source_location import location_of

Shelf = Literal["robots", "scenarios"]

YAML_SUFFIXES = (".yaml", ".yml")
URDF_SUFFIXES = (".urdf", ".xacro", ".xml", ".mjcf")
ROBOT_SUFFIXES = (*YAML_SUFFIXES, ".urdf", ".xacro", ".mjcf")

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the files inside the package; a checkout has them at its top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]


def bundled(shelf: Shelf) -> dict[str, Path]:
    """The files by name, those at the top first."""
    paths = sorted((BUNDLED / shelf).rglob("*.yaml"), key=lambda path: (len(path.parts), path))
    return {path.stem: path for path in paths}


def find(shelf: Shelf, name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file at the path `name` from `folder`, or else the bundled file of that name."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected a name or a path, but this is of type {type(name).__name__}")
    text = os.fspath(name).replace("\\", "/")
    own = folder / os.path.expanduser(text)
    if found := as_saved(own):
        return found
    shipped = bundled(shelf)
    places = [] if text.endswith(".yaml") else [shipped.get(text), BUNDLED / shelf / f"{text}.yaml"]
    for location in [*places, Path(f"{own}.yaml")]:
        if location and (found := as_saved(location)):
            return found
    if os.path.isdir(own):
        raise InputError(f"{own} is a folder, where a file is needed", location_of(name))
    if "*" in text and expanded([str(own)]) == [str(own)]:
        raise InputError(f"no file matches {own}", location_of(name))
    if own.suffix or "/" in text:
        raise InputError(f"there is no file {own}", location_of(name))
    raise unknown(shelf[:-1], name, shipped, "Or give the path of a file")


def files_in(name: str, suffixes: tuple[str, ...] = YAML_SUFFIXES) -> tuple[list[Path], list[Path]]:
    """The files with these suffixes in and below a folder, which may be a bundled one; and the others but meshes.

    There are none where `name` is no folder.
    """
    folder = Path(name) if os.path.lexists(name) else BUNDLED / "scenarios" / name
    if not name or not os.path.isdir(folder):
        return [], []
    found: list[Path] = []
    others: list[Path] = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        if not hidden and not path.is_dir() and path.suffix.lower() not in mesh_files.SUFFIXES:
            # Notepad adds .txt to a name without being asked.
            (found if path.name.lower().removesuffix(".txt").endswith(suffixes) else others).append(path)
    if not found and name not in bundled("scenarios"):
        raise InputError(f"the folder {name} holds no .yaml file")
    return found, others


def expanded(names: Iterable[str]) -> list[str]:
    """With `*.yaml` and the like replaced by the files that they match, which Windows' shells leave to the program."""
    found = []
    for name in names:
        is_pattern = any(sign in name for sign in "*?") and not os.path.lexists(name)
        # Brackets are common in the names of downloaded files, and no pattern on Windows.
        pattern = os.path.expanduser(name.replace("\\", "/")).replace("[", "[[]")
        found += (is_pattern and sorted(glob.glob(pattern, recursive=True))) or [name]
    return found
