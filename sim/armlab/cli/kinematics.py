"""`armlab ik` and `armlab reach`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, reading_from
from armlab.cli.robots import ROBOT_HELP, load, say_warnings
from armlab.errors import InputError
from armlab.terminal import say


def ik(
    robot: Annotated[str, typer.Argument(metavar="ROBOT", help=ROBOT_HELP)],
    target: Annotated[str, typer.Argument(metavar="TARGET", help="As in move_to, in the robot's units and in quotes.")],
    json: Annotated[bool, typer.Option("--json", help="Print JSON, in radians and metres.")] = False,
    tolerance: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="By how much a rounded target may be missed.")
    ] = None,
    tool: Tool = None,
    settings: Settings = None,
    packages: Packages = None,
    arguments: Arguments = None,
    no_xacro: NoXacro = False,
) -> None:
    """List every solution of the inverse kinematics for a target. The exit status is 1 if there is none.

    \b
    Examples:
      armlab ik planar_2r "[1, 1, 0]"
      armlab ik ur5e "{position: [0.4, 0.1, 0.3], orientation: [rx: 180]}"
    """
    from armlab.report.json_lines import json_text
    from armlab.teaching.solutions import solutions_for

    reading = reading_from(no_xacro, packages, arguments)
    found = solutions_for(load(robot, tool, reading, settings), target, tolerance, reading)
    say_warnings(reading)
    for line in [json_text(found.entries)] if json else found.lines:
        say(line)
    raise typer.Exit(0 if len(found.entries["solutions"]) else 1)


def reach(
    robot: Annotated[str, typer.Argument(metavar="ROBOT", help=ROBOT_HELP)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .png, .svg or .pdf to write.")
    ] = Path("reach.png"),
    tool: Tool = None,
    settings: Settings = None,
    packages: Packages = None,
    arguments: Arguments = None,
    no_xacro: NoXacro = False,
) -> None:
    """Draw the workspace: where the tool can be, within the joints' limits.

    \b
    Example:
      armlab reach puma560 -o reach.png
    """
    from armlab.formats.files.output import atomically, check_writable
    from armlab.report.workspace import workspace_picture

    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{output} must end in .png, .svg or .pdf")
    check_writable(output)
    reading = reading_from(no_xacro, packages, arguments)
    mechanism = load(robot, tool, reading, settings)
    say_warnings(reading)
    with atomically(output) as scratch:
        scratch.write_bytes(workspace_picture(mechanism, output.suffix.lower()[1:]))
    say(f"wrote {output}")
