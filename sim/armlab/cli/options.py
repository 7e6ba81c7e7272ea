"""What several commands take."""

from __future__ import annotations

from typing import Annotated

import typer

from armlab.errors import InputError, quoted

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


def time_limit(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise InputError("--timeout must be a positive number of seconds")
    return seconds or TIME_LIMIT
