"""What several commands take."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.errors import InputError, quoted

if TYPE_CHECKING:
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

TIME_LIMIT = 60.0


def assignments(texts: list[str] | None, option: str = "--set") -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(text)}")
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} two values")
    return values


def reading_from(no_xacro: bool, packages: list[str] | None, arguments: list[str] | None) -> Reading:
    from armlab.formats.values.scope import Reading

    folders = {
        name: Path(folder).expanduser().absolute() for name, folder in assignments(packages, "--package").items()
    }
    # ROS writes name:=value.
    values = assignments([re.sub(r"^(\w+):=", r"\1=", text) for text in arguments or []], "--arg")
    return Reading(not no_xacro, packages=folders, arguments=values)


def time_limit(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise InputError("--timeout must be a positive number of seconds")
    return seconds or TIME_LIMIT
