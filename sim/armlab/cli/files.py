"""`armlab list`, `new`, `validate` and `schema`."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.errors import Faults, InputError, MotionError
from armlab.terminal import say


def list_bundled() -> None:
    """List the bundled robots and scenarios.

    \b
    Example:
      armlab list
    """
    from armlab.formats.files import library
    from armlab.formats.values import yaml_tree

    for shelf in ("robots", "scenarios"):
        files, heading = library.bundled(shelf), None
        for name, path in files.items():
            if path.parent != heading:
                say(
                    *([] if shelf == "robots" else ["\n"]),
                    (path.parent.relative_to(library.BUNDLED).as_posix(), "bold"),
                )
                heading = path.parent
            say((f"  {name:<{max(map(len, files))}}", "cyan"), f"  {yaml_tree.load(path, Faults())['name']}")
    say(f"\nThe files are in {library.BUNDLED}. To get a copy of one: armlab new FILE --from NAME")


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
    from armlab.errors import unknown
    from armlab.formats.files import library
    from armlab.formats.files.output import write_text

    files = library.bundled("robots") | library.bundled("scenarios")
    file = file if file.suffix or not file.name else file.with_suffix(".yaml")
    if source not in files:
        raise unknown("bundled name", source, files)
    if file.suffix.lower() not in library.YAML_SUFFIXES:
        raise InputError(f"{file} must end in .yaml; a URDF is written by armlab export")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already, and is left as it is")
    write_text(file, files[source].read_text(encoding="utf-8"))
    say(f"wrote {file}. Try: armlab {'run' if source in library.bundled('scenarios') else 'view'} {file}")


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
    from armlab.formats.files import library
    from armlab.program.loader import load_robot_or_scenario
    from armlab.report.cell_facts import estimate_facts, unchecked_facts
    from armlab.report.robot_facts import robot_facts
    from armlab.report.text import status

    params, all_valid = assignments(settings), True
    for name in (
        file
        for given in library.expanded(names)
        for file in list(map(str, library.files_in(given, library.ROBOT_SUFFIXES)[0])) or [given]
    ):
        reading, errors, robots, warnings, facts = reading_from(no_xacro, packages, arguments), [], [], {}, []
        try:
            loaded = load_robot_or_scenario(name, params, reading, tool)
            robots = [thing.mechanism for thing in loaded.scenario.things if thing.category == "robot"]
            world = loaded.player.world
            warnings = world.log.warnings
            world.check_obstacles()
            facts = robot_facts(world, reading.lost_meshes) if loaded.is_a_robot else estimate_facts(world)
            facts += unchecked_facts(world)
        except (InputError, MotionError) as error:
            all_valid, errors = False, str(error).splitlines()
        say(status(not errors), f" {name}")
        for robot in robots:
            joints, length = ", ".join(robot.arm_joints), robot.units.show(round(robot.size, 3), "length")
            say((f"       {robot.name}: joints {joints}; tool {robot.tool}; {length} along its links", "dim"))
        for label, text in facts:
            say((f"       {label:<10} ", "dim"), text)
        for warning in warnings or reading.warnings:
            say(("warning: ", "yellow"), warning)
        for line in errors:
            say((line, "red"), error=True)
    raise typer.Exit(0 if all_valid else 2)


def schema() -> None:
    """Print the JSON Schema of scenario and robot files, for editors.

    \b
    Example:
      armlab schema > armlab.schema.json
    """
    from armlab.program.loader import whole_schema

    say(json.dumps(whole_schema(), indent=1))
