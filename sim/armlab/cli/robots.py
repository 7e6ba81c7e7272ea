"""`armlab export` and `armlab compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.errors import InputError
from armlab.terminal import say

if TYPE_CHECKING:
    from armlab.formats.values.scope import Reading
    from armlab.kinematics.mechanism import Mechanism

ROBOT_HELP = "A .yaml, .urdf, .xacro or MJCF file, or a bundled name."


def load(name: str, tool: str | None, reading: Reading, settings: list[str] | None = None) -> Mechanism:
    from armlab.formats.scenario.load_robot import load_mechanism

    return load_mechanism(name, reading, tool=tool, params=assignments(settings) or None)


def say_warnings(reading: Reading) -> None:
    reading.check_arguments()
    for warning in reading.warnings:
        say(("warning: ", "yellow"), warning, error=True)


def export(
    robot: Annotated[str, typer.Argument(metavar="ROBOT", help=ROBOT_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.urdf", help="The file to write.")],
    tool: Tool = None,
    settings: Settings = None,
    packages: Packages = None,
    no_xacro: NoXacro = False,
    arguments: Arguments = None,
) -> None:
    """Write a robot as URDF.

    \b
    Example:
      armlab export ur5e -o ur5e.urdf
    """
    from armlab.formats.files.output import check_writable, write_text
    from armlab.formats.urdf.export import urdf_of

    check_writable(output)
    reading = reading_from(no_xacro, packages, arguments)
    mechanism = load(robot, tool, reading, settings)
    say_warnings(reading)
    reading.check_unread(output)
    write_text(output, urdf_of(mechanism, output.parent))
    say(
        f"wrote {output}: the joints are {', '.join(mechanism.joint_names) or 'none'}, and the tool is {mechanism.tool}"
    )


def compare(
    first: Annotated[str, typer.Argument(metavar="ROBOT", help=ROBOT_HELP)],
    second: Annotated[str, typer.Argument(metavar="ROBOT", help=ROBOT_HELP)],
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="The most that counts as no difference, in metres and radians.")
    ] = 1e-6,
    tools: Annotated[
        list[str] | None,
        typer.Option("--tool", metavar="LINK", help="The tool of both; given twice, of each."),
    ] = None,
    packages: Packages = None,
    no_xacro: NoXacro = False,
    arguments: Arguments = None,
) -> None:
    """Say whether two descriptions are the same arm.

    If not, it names the first joint where they part and by how much, and the exit status is 1.

    \b
    Example:
      armlab compare my_dh_table.yaml makers.urdf
    """
    from armlab.kinematics.comparison import first_difference, limit_differences

    if not 0 <= tolerance < 1e9 or len(tools or []) > 2:
        raise InputError("--tolerance must be a number that is not negative, and --tool is given at most twice")
    reading = reading_from(no_xacro, packages, arguments)
    a, b = load(first, tools[0] if tools else None, reading), load(second, tools[-1] if tools else None, reading)
    say_warnings(reading)
    if difference := first_difference(a, b, tolerance, a.units):
        say(("not the same arm: ", "bold red"), difference)
        raise typer.Exit(1)
    say(
        ("the same arm: ", "bold green"),
        f"{len(a.arm_joints)} joints and the tools ({a.tool} and {b.tool}) agree within {tolerance:g}",
    )
    if names := limit_differences(a, b, tolerance):
        say(f"their limits differ at {', '.join(names)}")
