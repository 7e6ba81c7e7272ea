"""`armlab export` and `armlab compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.cli.output import EXIT_FAILED, warn
from armlab.errors import InputError
from armlab.terminal import say

if TYPE_CHECKING:
    from armlab.formats.values.scope import Reading
    from armlab.kinematics.mechanism import Mechanism

ROBOT_HELP = "A .yaml, .urdf, .xacro or MJCF file, or a bundled name."

# `compare` takes a larger tolerance than this for a mistake.
_MAX_TOLERANCE = 1e9


def read_robot(name: str, tool: str | None, reading: Reading, settings: list[str] | None = None) -> Mechanism:
    """Read a robot's file or a bundled robot, with the values of `--tool` and `--set`."""
    from armlab.formats.scenario.load_robot import load_mechanism

    params = assignments(settings) if settings else None
    return load_mechanism(name, reading, tool=tool, params=params)


def say_warnings(reading: Reading) -> None:
    """Print the warnings of a reading that is finished, with one more if `--arg` had no effect."""
    reading.check_arguments()
    for warning in reading.warnings:
        warn(warning)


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
    mechanism = read_robot(robot, tool, reading, settings)
    say_warnings(reading)
    reading.check_unread(output)
    write_text(output, urdf_of(mechanism, output.parent))
    joints = ", ".join(mechanism.joint_names) if mechanism.joint_names else "none"
    say(f"wrote {output}: the joints are {joints}, and the tool is {mechanism.tool}")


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

    has_too_many_tools = tools is not None and len(tools) > 2
    if not 0 <= tolerance < _MAX_TOLERANCE or has_too_many_tools:
        raise InputError("--tolerance must be a number that is not negative, and --tool is given at most twice")
    first_tool = tools[0] if tools else None
    second_tool = tools[-1] if tools else None
    reading = reading_from(no_xacro, packages, arguments)
    first_arm = read_robot(first, first_tool, reading)
    second_arm = read_robot(second, second_tool, reading)
    say_warnings(reading)

    difference = first_difference(first_arm, second_arm, tolerance, first_arm.units)
    if difference:
        say(("not the same arm: ", "bold red"), difference)
        raise typer.Exit(EXIT_FAILED)
    compared = f"{len(first_arm.arm_joints)} joints and the tools ({first_arm.tool} and {second_arm.tool})"
    say(("the same arm: ", "bold green"), f"{compared} agree within {tolerance:g}")
    joints_with_other_limits = limit_differences(first_arm, second_arm, tolerance)
    if joints_with_other_limits:
        say(f"their limits differ at {', '.join(joints_with_other_limits)}")
