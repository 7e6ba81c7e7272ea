"""`armlab list`, `new`, `validate` and `schema`."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.cli.output import EXIT_BAD_INPUT, EXIT_PASSED
from armlab.errors import Faults, InputError, unknown
from armlab.terminal import say


def list_bundled() -> None:
    """List the bundled robots and scenarios.

    \b
    Example:
      armlab list
    """
    from armlab.formats.files import library

    _list_files(library.bundled("robots"), heading_prefix="")
    _list_files(library.bundled("scenarios"), heading_prefix="\n")
    say(f"\nThe files are in {library.BUNDLED}. To get a copy of one: armlab new FILE --from NAME")


def _list_files(files: Mapping[str, Path], heading_prefix: str) -> None:
    """Print the name and the title of each bundled file, under a heading for each folder."""
    from armlab.formats.files import library
    from armlab.formats.values import yaml_tree

    width = max(len(name) for name in files)
    folder = None
    for name, path in files.items():
        if path.parent != folder:
            folder = path.parent
            say(heading_prefix, (folder.relative_to(library.BUNDLED).as_posix(), "bold"))
        title = yaml_tree.load(path, Faults())["name"]
        say((f"  {name:<{width}}", "cyan"), f"  {title}")


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to make. One that exists is left alone.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled scenario or robot to copy.")
    ] = "starter",
) -> None:
    """Write a commented scenario to start from.

    \b
    Examples:
      armlab new my_cell.yaml
      armlab new my_cell.yaml --from pick_and_place
    """
    from armlab.formats.files import library
    from armlab.formats.files.output import write_text

    scenarios = library.bundled("scenarios")
    files = library.bundled("robots") | scenarios
    if file.name and not file.suffix:
        file = file.with_suffix(".yaml")
    if source not in files:
        raise unknown("bundled name", source, files)
    if file.suffix.lower() not in library.YAML_SUFFIXES:
        raise InputError(f"{file} must end in .yaml; a URDF is written by armlab export")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already, and is left as it is")
    write_text(file, files[source].read_text(encoding="utf-8"))
    command = "run" if source in scenarios else "view"
    say(f"wrote {file}. Try: armlab {command} {file}")


def validate(
    names: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Scenario, robot or URDF files, folders or bundled names."),
    ],
    settings: Settings = None,
    packages: Packages = None,
    no_xacro: NoXacro = False,
    arguments: Arguments = None,
    tool: Tool = None,
) -> None:
    """Check files without running them, and report all their errors.

    Of a robot it gives the joints, tool, reach and mass, and says what collides and which motors are too weak.
    It also lists the pairs that are not checked for collisions, each with its reason.

    \b
    Example:
      armlab validate cell.yaml my_arm.urdf
    """
    from armlab.cli.validation import files_to_validate, show_findings, validate_file

    params = assignments(settings)
    status = EXIT_PASSED
    for name in files_to_validate(names):
        reading = reading_from(no_xacro, packages, arguments)
        findings = validate_file(name, params, reading, tool)
        show_findings(name, findings)
        if findings.errors:
            status = EXIT_BAD_INPUT
    raise typer.Exit(status)


def schema() -> None:
    """Print the JSON Schema of scenario and robot files, for editors.

    \b
    Example:
      armlab schema > armlab.schema.json
    """
    from armlab.program.loader import whole_schema

    say(json.dumps(whole_schema(), indent=1))
