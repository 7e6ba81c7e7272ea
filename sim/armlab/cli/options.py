"""The options that several commands take, and the reading of their values."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.errors import InputError, quoted

if TYPE_CHECKING:
    from armlab.batch.job import Job
    from armlab.formats.values.scope import Reading

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give one of the file's params another value. May be repeated."),
]
NoXacro = Annotated[bool, typer.Option("--no-xacro", help="Refuse xacro files, which can run code.")]
Close = Annotated[bool, typer.Option("--close", help="Close the window at the end, instead of leaving it open.")]
Watch = Annotated[bool, typer.Option("--watch", help="Load the file again whenever it is saved.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        max=1024,
        metavar="N",
        help="How many processes to use.",
        show_default="one for each processor",
    ),
]
Packages = Annotated[
    list[str] | None,
    typer.Option("--package", metavar="NAME=FOLDER", help="Where a package:// name is. May be repeated."),
]
Arguments = Annotated[
    list[str] | None,
    typer.Option("--arg", metavar="NAME=VALUE", help="Give a xacro file's argument. May be repeated."),
]
Tool = Annotated[str | None, typer.Option("--tool", metavar="LINK", help="The link that is the tool.")]

_DEFAULT_TIME_LIMIT = 60.0


def assignments(texts: list[str] | None, option: str = "--set") -> dict[str, str]:
    """Read the NAME=VALUE texts of a repeated option as a dict. `option` is its name, for the errors."""
    values: dict[str, str] = {}
    if texts is None:
        return values
    for text in texts:
        name, equals_sign, value = text.partition("=")
        name = name.strip()
        value = value.strip()
        if not equals_sign or not name:
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(text)}")
        if name in values and values[name] != value:
            raise InputError(f"{option} gives {name} two values")
        values[name] = value
    return values


def reading_from(no_xacro: bool, packages: list[str] | None, arguments: list[str] | None) -> Reading:
    """Start a reading of files, with the values of `--no-xacro`, `--package` and `--arg`."""
    from armlab.formats.values.scope import Reading

    folders = {}
    for name, folder in assignments(packages, "--package").items():
        folders[name] = Path(folder).expanduser().absolute()
    if arguments:
        # ROS writes name:=value.
        arguments = [re.sub(r"^(\w+):=", r"\1=", text) for text in arguments]
    return Reading(allow_xacro=not no_xacro, packages=folders, arguments=assignments(arguments, "--arg"))


def time_limit(timeout: float | None) -> float:
    """Return the seconds that one run may take, from the value of `--timeout`."""
    if timeout is None:
        return _DEFAULT_TIME_LIMIT
    # Written this way, the test refuses NaN too.
    if not timeout > 0:
        raise InputError("--timeout must be a positive number of seconds")
    return timeout


def job_from(path: Path, settings: list[str] | None, reading: Reading) -> Job:
    """Make a job that runs the scenario at `path` with the values of `--set`, and reads files as `reading` does."""
    from armlab.batch.job import Job

    return Job(
        path,
        params=assignments(settings),
        allow_xacro=reading.allow_xacro,
        packages=reading.packages,
        arguments=reading.arguments,
    )
