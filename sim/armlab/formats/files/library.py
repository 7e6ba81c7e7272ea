"""The robots and scenarios that ship with armlab, and telling their names from paths."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from armlab.errors import InputError, unknown
from armlab.formats.files.packages import find_ignoring_case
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
    """The bundled robots or scenarios by name, with those that are in no subfolder first."""
    paths = sorted((BUNDLED / shelf).rglob("*.yaml"), key=lambda path: (len(path.parts), path))
    return {path.stem: path for path in paths}


def find(shelf: Shelf, name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Find the file at the path `name` from `folder`, or else the bundled one of that name, or else `name`.yaml."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected a name or a path, but this is of type {type(name).__name__}")
    text = os.fspath(name).replace("\\", "/")
    path = folder / os.path.expanduser(text)
    found = find_ignoring_case(path)
    if found:
        return found

    shipped = bundled(shelf)
    candidates = []
    if not text.endswith(".yaml"):
        if text in shipped:
            candidates.append(shipped[text])
        candidates.append(BUNDLED / shelf / f"{text}.yaml")
    candidates.append(Path(f"{path}.yaml"))
    for candidate in candidates:
        found = find_ignoring_case(candidate)
        if found:
            return found

    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, where a file is needed", location_of(name))
    if "*" in text and not _matching_files(str(path)):
        raise InputError(f"no file matches {path}", location_of(name))
    if path.suffix or "/" in text:
        raise InputError(f"there is no file {path}", location_of(name))
    raise unknown(shelf.removesuffix("s"), name, shipped, "Or give the path of a file")


def files_in(name: str, suffixes: tuple[str, ...] = YAML_SUFFIXES) -> tuple[list[Path], list[Path]]:
    """List the files in and below the folder `name`, which may be a folder of bundled scenarios.

    Return those with one of the `suffixes`, and the others. Meshes and hidden files are in neither list.
    Both lists are empty if `name` is no folder.
    """
    folder = Path(name) if os.path.lexists(name) else BUNDLED / "scenarios" / name
    if not name or not os.path.isdir(folder):
        return [], []
    found: list[Path] = []
    others: list[Path] = []
    for path in sorted(folder.rglob("*")):
        is_hidden = any(component.startswith((".", "__MACOSX")) for component in path.relative_to(folder).parts)
        if is_hidden or path.is_dir() or path.suffix.lower() in mesh_files.SUFFIXES:
            continue
        # Notepad adds .txt to a name without being asked.
        if path.name.lower().removesuffix(".txt").endswith(suffixes):
            found.append(path)
        else:
            others.append(path)
    if not found and name not in bundled("scenarios"):
        raise InputError(f"the folder {name} holds no .yaml file")
    return found, others


def expanded(names: Iterable[str]) -> list[str]:
    """Replace each pattern such as `*.yaml` with the files that it matches, if there are any.

    Windows' shells leave this to the program.
    """
    found = []
    for name in names:
        matches = _matching_files(name)
        found += matches if matches else [name]
    return found


def _matching_files(name: str) -> list[str]:
    """The files that `name` matches as a pattern. It is no pattern if a file has that very name."""
    has_wildcard = "*" in name or "?" in name
    if not has_wildcard or os.path.lexists(name):
        return []
    pattern = os.path.expanduser(name.replace("\\", "/"))
    # Brackets are common in the names of downloaded files, and no pattern on Windows.
    pattern = pattern.replace("[", "[[]")
    return sorted(glob.glob(pattern, recursive=True))
