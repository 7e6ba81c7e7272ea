"""Finding the files that a robot's description names, with no ROS and no set-up."""

from __future__ import annotations

import importlib.machinery
import os
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

# The groups of both patterns are a package's name and a path within that package.
_PACKAGE_URL = re.compile(r"(?:package|model)://+([^/]+)/*(.*)", re.DOTALL)
# Where ROS had installed a package on its author's computer.
_INSTALLED = re.compile(r"(?:file://|/|\w:/).*/share/([^/]+)/(.*)", re.DOTALL)
# A package is looked for in this many folders, from the description's own upwards.
_SEARCHED_LEVELS = 6
# This many folders, from the description's own upwards, may be the root of its package.
_ROOT_LEVELS = 3
# A path with this many components is not searched for in another case.
_MAX_COMPONENTS = 100

PACKAGE_ADVICE = "Name its folder with --package {0}=FOLDER, or with packages: {{{0}: FOLDER}} beside the model"


def package_in(reference: str) -> str | None:
    """The name of the ROS package that a URL or a path points into, if it points into one."""
    text = _with_plain_slashes(reference)
    for pattern in (_PACKAGE_URL, _INSTALLED):
        match = pattern.fullmatch(text)
        if match:
            return match[1]
    return None


def _with_plain_slashes(reference: str) -> str:
    return reference.strip().replace("\\", "/")


def find_ignoring_case(path: Path) -> Path | None:
    """The file at `path`, if there is one. As on Windows, where its name was perhaps typed, case does not count."""
    try:
        found = _in_any_case(path)
        return found if found and found.is_file() else None
    except (OSError, ValueError):
        return None


def _in_any_case(path: Path) -> Path | None:
    """The file or folder whose path differs from `path` at most in case, if there is exactly one."""
    if path.exists():
        return path
    if path.parent == path or len(path.parts) >= _MAX_COMPONENTS:
        return None
    folder = _in_any_case(path.parent)
    if folder is None or not folder.is_dir():
        return None
    if path.name == "..":
        return folder / ".."
    matches = [name for name in os.listdir(folder) if name.lower() == path.name.lower()]
    return folder / matches[0] if len(matches) == 1 else None


class Finder:
    """Resolves the paths and URLs in a description that is in `folder`.

    `packages` are the folders that the user has named. `local` turns a path into that of its copy on this machine.

    Attributes:
        guesses: A warning for each package whose files were found in a package of another name.
    """

    def __init__(self, folder: Path, packages: Mapping[str, Path], local: Callable[[Path], Path] = Path) -> None:
        folder = Path(os.path.abspath(folder))
        self._ancestors = [folder, *folder.parents]
        self._possible_roots = self._ancestors[:_ROOT_LEVELS]
        self._packages = packages
        self._local = local
        self._package_folders: dict[str, list[Path]] = {}
        self.guesses: dict[str, str] = {}

    def find(self, reference: str) -> tuple[Path | None, list[Path]]:
        """The file that a path or a URL refers to, if there is one, and the paths at which it was looked for."""
        local_paths = map(self._local, self._candidates(_with_plain_slashes(reference)))
        candidates = list(dict.fromkeys(local_paths))
        found = _first_file(candidates)
        package = package_in(reference)
        if found and package:
            self._note_guess(package, found)
        return found, candidates

    def package_folders(self, package: str) -> list[Path]:
        """The folders where a package may be, the likeliest first."""
        if package in self._packages:
            return [self._packages[package]]
        if package not in self._package_folders:
            enclosing = [
                folder for folder in self._ancestors if folder.name == package or declared_name(folder) == package
            ]
            nearby = [folder / package for folder in self._ancestors[:_SEARCHED_LEVELS]]
            self._package_folders[package] = [
                *enclosing,
                *_python_package_folders(package),
                *nearby,
                *_installed_package_folders(package),
                # These are right if the package's folder was renamed.
                *self._possible_roots,
            ]
        return self._package_folders[package]

    def _note_guess(self, package: str, found: Path) -> None:
        """Add a warning if a file of `package` was found in the description's package, and that has another name."""
        if package in self._packages or package in found.parts:
            return
        for folder in self._possible_roots:
            name = declared_name(folder)
            if name:
                if name != package and found.is_relative_to(folder):
                    self.guesses[package] = guess_text(package, folder)
                return

    def _candidates(self, reference: str) -> Iterator[Path]:
        """The paths that a reference may mean, the likeliest first."""
        url = _PACKAGE_URL.fullmatch(reference)
        if url:
            yield from self._candidates_in_package(url[1], url[2])
            return
        # In file:///C:/meshes, the slash before the drive belongs to the URL.
        path = re.sub(r"^file://(/(?=\w:))?", "", reference)
        for spelling in dict.fromkeys([path, unquote(path)]):
            for folder in self._possible_roots:
                yield folder / spelling
        installed = _INSTALLED.fullmatch(reference)
        if installed:
            yield from self._candidates(f"package://{installed[1]}/{installed[2]}")

    def _candidates_in_package(self, package: str, path: str) -> Iterator[Path]:
        for folder in self.package_folders(package):
            yield folder / path
            if "%" in path:
                yield folder / unquote(path)
        # The file may have come in one folder out of a larger package.
        for folder in self._possible_roots:
            _, separator, path_in_folder = f"/{path}".partition(f"/{folder.name}/")
            if separator:
                yield folder / path_in_folder


def _first_file(candidates: list[Path]) -> Path | None:
    """The first candidate that is a file, or else the first that is one if case does not count."""
    for candidate in candidates:
        if os.path.isfile(candidate):
            return candidate
    for candidate in candidates:
        found = find_ignoring_case(candidate)
        if found:
            return found
    return None


def guess_text(package: str, folder: Path) -> str:
    return f"the package {package} was not found, and {folder} is taken for it. {PACKAGE_ADVICE.format(package)}"


def declared_name(folder: Path) -> str | None:
    """The name in a folder's package.xml, if it has one."""
    try:
        with (folder / "package.xml").open("rb") as file:
            found = re.search(rb"<name>\s*([\w.-]+)\s*</name>", file.read(10_000))
    except OSError:
        return None
    return found.group(1).decode() if found else None


def _python_package_folders(package: str) -> list[Path]:
    """The folders of an installed Python package of this name, which is not imported."""
    if not package.isidentifier():
        return []
    spec = importlib.machinery.PathFinder.find_spec(package)
    if spec is None or spec.submodule_search_locations is None:
        return []
    return [Path(folder) for folder in spec.submodule_search_locations]


def _installed_package_folders(package: str) -> Iterator[Path]:
    """The folders where ROS 1, ROS 2, this Python environment or a cmeel wheel would have installed a package."""
    for root in _paths_in_variable("ROS_PACKAGE_PATH"):
        yield root if root.name == package else root / package
    prefixes = [
        *_paths_in_variable("AMENT_PREFIX_PATH"),
        Path(sys.prefix),
        Path(sysconfig.get_path("purelib"), "cmeel.prefix"),
    ]
    for prefix in prefixes:
        if (prefix / "share").is_dir():
            yield prefix / "share" / package


def _paths_in_variable(variable: str) -> list[Path]:
    entries = os.environ.get(variable, "").split(os.pathsep)
    return [Path(entry) for entry in entries if entry]
