"""`armlab explain` and `armlab calc`."""

from __future__ import annotations

import contextlib
from typing import Annotated

import typer

from armlab.cli.options import Arguments, Close, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.terminal import say


def explain(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario or a robot: a file or a bundled name.")],
    gui: Annotated[bool, typer.Option("--gui", help="Move a frame factor by factor in the PyBullet window.")] = False,
    close: Close = False,
    symbolic: Annotated[
        bool, typer.Option("--symbolic", help="Give the closed forms and the Jacobian instead.")
    ] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Give the closed forms as LaTeX.")] = False,
    settings: Settings = None,
    no_xacro: NoXacro = False,
    packages: Packages = None,
    arguments: Arguments = None,
    tool: Tool = None,
) -> None:
    """Show the working of each chain and move.

    It gives every factor's matrix, the side that it multiplies from and why, and the running product.

    \b
    Examples:
      armlab explain two_actuator_arm
      armlab explain scara --symbolic
    """
    from armlab.program.loader import load_robot_or_scenario
    from armlab.teaching.working import show_working, workings

    loaded = load_robot_or_scenario(source, assignments(settings), reading_from(no_xacro, packages, arguments), tool)
    for warning in loaded.player.world.log.warnings:
        say(("warning: ", "yellow"), warning, error=True)
    if symbolic or latex:
        from armlab.teaching.closed_forms import formula_lines

        for line in formula_lines(loaded, latex=latex):
            say(line)
        return
    units = loaded.player.world.units
    found, stopped = workings(loaded)
    say((loaded.name, "bold"), f" (lengths in {units.length}; T_a_b is the pose of b in a)")
    for working in found:
        show_working(working, units)
    if stopped:
        raise stopped
    if gui:
        from armlab.cli.window_loop import linger, until_no_restart
        from armlab.teaching.working_animation import demonstrate
        from armlab.view.window import Window

        def play() -> None:
            demonstrate(loaded, found, window)
            if not close:
                linger(window, [loaded.name, "That was the last factor."], bool)

        with contextlib.closing(Window()) as window:
            until_no_restart(play)


def calc(
    chain: Annotated[str, typer.Argument(metavar="CHAIN", help="A chain as in a file, in quotes.")],
    euler: Annotated[
        list[str] | None,
        typer.Option(metavar="AXES", help="An angle sequence such as zxz. May be repeated.", show_default="all 12"),
    ] = None,
    about: Annotated[
        str | None,
        typer.Option(metavar="fixed|moving", help="Which axes the angles are about.", show_default="both"),
    ] = None,
    length: Annotated[str, typer.Option(metavar="UNIT", help="The unit of bare lengths.")] = "m",
    angle: Annotated[str, typer.Option(metavar="UNIT", help="The unit of bare angles.")] = "deg",
    json: Annotated[bool, typer.Option("--json", help="Print JSON, in metres and radians.")] = False,
) -> None:
    """Give a chain's matrix, inverse, axis, quaternion and angles.

    \b
    Examples:
      armlab calc "[rz: 30, rx: 30]"
      armlab calc "[rz: 50, ry: 90, rx: 20]" --euler zyx --about moving
    """
    from armlab.errors import Faults
    from armlab.formats.scenario.chains import read_chain
    from armlab.formats.scenario.header import UNITS
    from armlab.formats.values import yaml_tree
    from armlab.formats.values.scope import Scope
    from armlab.report.json_lines import json_text
    from armlab.spatial.euler import SEQUENCES, checked_about, checked_sequence
    from armlab.teaching.calculator import calculation, calculation_lines

    units, faults = UNITS.build({"length": length, "angle": angle}, Scope()), Faults()
    node = yaml_tree.parse(chain if chain.lstrip()[:1] in "[{-" else f"[{chain}]", "CHAIN", faults)
    faults.raise_any()
    transform = read_chain(node, Scope(units)).transform()
    sides = [about] if about else ["moving", "fixed"]
    conventions = [(checked_sequence(axes), checked_about(side)) for side in sides for axes in euler or SEQUENCES]
    for line in (
        [json_text(calculation(transform, conventions))] if json else calculation_lines(transform, conventions, units)
    ):
        say(line)
