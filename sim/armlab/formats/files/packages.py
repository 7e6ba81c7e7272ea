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

_PACKAGE_URL = re.compile(r"(?:package|model)://+([^/]+)/*(.*)", re.DOTALL)
# Where ROS had installed a package on its author's computer.
_INSTALLED = re.compile(r"(?:file://|/|\w:/).*/share/([^/]+)/(.*)", re.DOTALL)
_LEVELS_UP = 6

PACKAGE_ADVICE = "Name its folder with --package {0}=FOLDER, or with packages: {{{0}: FOLDER}} beside the model"


def package_in(reference: str) -> str | None:
    text = reference.strip().replace("\\", "/")
    return found[1] if (found := _PACKAGE_URL.fullmatch(text) or _INSTALLED.fullmatch(text)) else None


def as_saved(path: Path) -> Path | None:
    """The file at `path`. As on Windows, where its name was perhaps typed, case does not count."""
    try:
        found = _on_disk(path)
        return found if found and found.is_file() else None
    except (OSError, ValueError):
        return None


def _on_disk(path: Path) -> Path | None:
    if path.exists():
        return path
    folder = _on_disk(path.parent) if path.parent != path and len(path.parts) < 100 else None
    if folder is None or not folder.is_dir():
        return None
    if path.name == "..":
        return folder / ".."
    matches = [name for name in os.listdir(folder) if name.lower() == path.name.lower()]
    return folder / matches[0] if len(matches) == 1 else None


class Finder:
    """Resolves paths and URLs for a file in `folder`. `packages` are the folders that the user has named."""

    def __init__(self, folder: Path, packages: Mapping[str, Path], local: Callable[[Path], Path] = Path) -> None:
        folder = Path(os.path.abspath(folder))
        self._above = [folder, *folder.parents]
        self._packages, self._local = packages, local
        self._folders: dict[str, list[Path]] = {}
        # A warning for each package whose files were found in one of another name.
        self.guesses: dict[str, str] = {}

    def find(self, reference: str) -> tuple[Path | None, list[Path]]:
        """The file, if there is one, and the places where it was looked for."""
        places = list(dict.fromkeys(map(self._local, self._places(reference.strip().replace("\\", "/")))))
        exact = next((location for location in places if os.path.isfile(location)), None)
        found, package = exact or next(filter(None, map(as_saved, places)), None), package_in(reference)
        if found and package and package not in self._packages and package not in found.parts:
            holder = next((folder for folder in self._above[:3] if declared_name(folder)), None)
            if holder and found.is_relative_to(holder) and declared_name(holder) != package:
                self.guesses[package] = guess_text(package, holder)
        return found, places

    def _places(self, reference: str) -> Iterator[Path]:
        if url := _PACKAGE_URL.fullmatch(reference):
            package, rest = url.groups()
            for folder in self.package_folders(package):
                yield folder / rest
                if "%" in rest:
                    yield folder / unquote(rest)
            # The file may have come in one folder out of a larger package.
            for folder in self._above[:3]:
                _, found, inside = f"/{rest}".partition(f"/{folder.name}/")
                if found:
                    yield folder / inside
        else:
            local = re.sub(r"^file://(/(?=\w:))?", "", reference)
            for text in dict.fromkeys([local, unquote(local)]):
                yield from (folder / text for folder in self._above[:3])
            if installed := _INSTALLED.fullmatch(reference):
                yield from self._places(f"package://{installed[1]}/{installed[2]}")

    def package_folders(self, package: str) -> list[Path]:
        """Where a package may be, the likeliest first. The last ones take it that its folder was renamed."""
        if package in self._packages:
            return [self._packages[package]]
        if package not in self._folders:
            near = self._above[:_LEVELS_UP]
            self._folders[package] = [
                *(folder for folder in self._above if folder.name == package or declared_name(folder) == package),
                *_python_package(package),
                *(folder / package for folder in near),
                *_installed(package),
                *near[:3],
            ]
        return self._folders[package]


def guess_text(package: str, folder: Path) -> str:
    return f"the package {package} was not found, and {folder} is taken for it. {PACKAGE_ADVICE.format(package)}"


def declared_name(folder: Path) -> str | None:
    try:
        with (folder / "package.xml").open("rb") as file:
            found = re.search(rb"<name>\s*([\w.-]+)\s*</name>", file.read(10_000))
    except OSError:
        return None
    return found.group(1).decode() if found else None


def _python_package(package: str) -> list[Path]:
    """The folder of an installed Python package, which is not imported."""
    spec = importlib.machinery.PathFinder.find_spec(package) if package.isidentifier() else None
    return [Path(folder) for folder in (spec and spec.submodule_search_locations) or []]


def _installed(package: str) -> Iterator[Path]:
    def listed(variable: str) -> list[Path]:
        return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]

    for root in listed("ROS_PACKAGE_PATH"):
        yield root if root.name == package else root / package
    prefixes = [
        *listed("AMENT_PREFIX_PATH"),
        Path(sys.prefix),
        Path(sysconfig.get_path("purelib"), "cmeel.prefix"),
    ]
    yield from (prefix / "share" / package for prefix in prefixes if (prefix / "share").is_dir())
