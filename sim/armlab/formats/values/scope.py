"""What a value may refer to while it is read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from armlab.errors import InputError
from armlab.formats.values.quantities import Quantity
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation
from armlab.units import SI, Kind, Units

_DRIVE = re.compile("[A-Za-z]:")


def copy_name(path: str) -> str:
    """Return where in a folder the copy of a file is kept, given its absolute path on Linux or Windows.

    The copy of C:/cells/a.yaml is C/cells/a.yaml, and that of /home/a.yaml is home/a.yaml.
    """
    with_slashes = path.replace("\\", "/")
    without_colon = re.sub(r"^(?:.*/)?([A-Za-z]):/", lambda drive: f"{drive[1].upper()}/", with_slashes)
    return without_colon.lstrip("/")


@dataclass
class Reading:
    """The settings and the findings of one reading of a file, and of the files that it names.

    Attributes:
        rewrite: A function that may change each YAML document before it is read. Hints use it to try a mix-up.
        files: Every file that has been used so far.
        documents: The files that have been parsed, so that one which many robots name is parsed once.
        copied_to: On a cluster's worker, the folder that has the copies of the user's files.
        packages, arguments: Those of the command line, which hold for every robot that is read.
        has_expanded: Whether a xacro file has been read.
        letters: For closed forms, the letters that have no value, each with a number that stands in for it.
            It is None where every name must have a value.
        lost_meshes: The meshes that were not found.
    """

    allow_xacro: bool = True
    rewrite: Callable[[Any], Any] | None = None
    warnings: list[str] = field(default_factory=list)
    files: dict[Path, None] = field(default_factory=dict)
    documents: dict[object, Any] = field(default_factory=dict)
    copied_to: Path | None = None
    packages: Mapping[str, Path] = field(default_factory=dict)
    arguments: Mapping[str, str] = field(default_factory=dict)
    has_expanded: bool = False
    letters: dict[str, float] | None = None
    lost_meshes: set[str] = field(default_factory=set)

    def local(self, path: Path) -> Path:
        """Return the path itself; or on a cluster's worker, the copy of a file that is named by its absolute path."""
        if self.copied_to is None:
            return path
        # To Linux, C:/cell.yaml is a relative path, which has been joined to a folder by now.
        has_drive = any(_DRIVE.fullmatch(part) for part in path.parts)
        if not has_drive and (not path.is_absolute() or path.is_relative_to(self.copied_to)):
            return path
        # And to Windows, /home/cell.yaml is on the drive of that folder.
        copies = [self.copied_to / copy_name(text) for text in (str(path), str(path).removeprefix(path.drive))]
        return next(filter(os.path.lexists, copies), path)

    def check_unread(self, output: Path) -> None:
        """Refuse to write over a file that is read."""
        if output.resolve() in {path.resolve() for path in self.files}:
            raise InputError(f"{output} cannot be written: it is one of the files that are read")

    def check_arguments(self) -> None:
        if self.arguments and not self.has_expanded:
            self.warn("--arg has no effect, since no .xacro file is read; a file's params are given with --set", None)

    def warn(self, message: str, location: SourceLocation | None) -> None:
        text = f"{location}: {message}" if location else message
        if text not in self.warnings:
            self.warnings.append(text)


@dataclass(frozen=True)
class Scope:
    """What a value may refer to. The default is for a call from Python: SI units, and paths from the current folder.

    Attributes:
        including: The files that are being read, outermost first.
        joints: The names that may drive a link's chain.
        kind: Whether the joint whose limits are being read turns or slides.
        robot: The robot whose joint values are being read. `robots` has all those of the scene.
        unreadable: The things that had faults, so that their every use is not reported as another fault.
        on_arm: Whether the robot being described is a part of an assembly that stands on another.
        counters: Those of the repeats round the step being read, outermost first. They are among the `params` too.
    """

    units: Units = SI
    params: Mapping[str, Quantity] = field(default_factory=dict)
    folder: Path = field(default_factory=Path)
    reading: Reading = field(default_factory=Reading)
    including: tuple[Path, ...] = ()
    joints: tuple[str, ...] = ()
    kind: Kind = "angle"
    robot: Mechanism | None = None
    robots: Mapping[str, Mechanism] = field(default_factory=dict)
    unreadable: Collection[str] = ()
    on_arm: bool = False
    counters: Mapping[str, int] = field(default_factory=dict)
