"""`armlab ik` and `armlab reach`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, reading_from
from armlab.cli.output import EXIT_FAILED, EXIT_PASSED, PLOT_SUFFIXES
from armlab.cli.robots import ROBOT_HELP, read_robot, say_warnings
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
    mechanism = read_robot(robot, tool, reading, settings)
    answer = solutions_for(mechanism, target, tolerance, reading)
    say_warnings(reading)
    if json:
        say(json_text(answer.entries))
    else:
        for line in answer.lines:
            say(line)
    has_solution = len(answer.entries["solutions"]) > 0
    raise typer.Exit(EXIT_PASSED if has_solution else EXIT_FAILED)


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

    suffix = output.suffix.lower()
    if suffix not in PLOT_SUFFIXES:
        raise InputError(f"{output} must end in .png, .svg or .pdf")
    check_writable(output)
    reading = reading_from(no_xacro, packages, arguments)
    mechanism = read_robot(robot, tool, reading, settings)
    say_warnings(reading)
    with atomically(output) as scratch:
        scratch.write_bytes(workspace_picture(mechanism, suffix.removeprefix(".")))
    say(f"wrote {output}")
