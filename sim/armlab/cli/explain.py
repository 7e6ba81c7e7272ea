"""`armlab explain` and `armlab calc`."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.cli.options import Arguments, Close, NoXacro, Packages, Settings, Tool, assignments, reading_from
from armlab.cli.output import warn
from armlab.terminal import say

if TYPE_CHECKING:
    from collections.abc import Sequence

    from armlab.program.loader import LoadedScenario
    from armlab.teaching.calculator import Convention
    from armlab.teaching.working import Working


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
    seconds: Annotated[
        float, typer.Option(metavar="S", min=0.01, max=1e5, help="When to give up on one closed form.")
    ] = 10,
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

    wants_closed_forms = symbolic or latex
    reading = reading_from(no_xacro, packages, arguments)
    if wants_closed_forms:
        # This lets the file use letters that have no value.
        reading.letters = {}
    loaded = load_robot_or_scenario(source, assignments(settings), reading, tool)
    for warning in loaded.player.world.log.warnings:
        warn(warning)
    if wants_closed_forms:
        from armlab.teaching.closed_forms import formula_lines

        for line in formula_lines(loaded, latex=latex, seconds=seconds):
            say(line)
        return

    units = loaded.player.world.units
    all_workings, error = workings(loaded)
    say((loaded.name, "bold"), f" (lengths in {units.length}; T_a_b is the pose of b in a)")
    for working in all_workings:
        show_working(working, units)
    if error:
        raise error
    if gui:
        _demonstrate_in_window(loaded, all_workings, close=close)


def _demonstrate_in_window(loaded: LoadedScenario, workings: Sequence[Working], *, close: bool) -> None:
    from armlab.cli.window_loop import linger, until_no_restart
    from armlab.teaching.working_animation import demonstrate
    from armlab.view.window import Window

    with contextlib.closing(Window()) as window:

        def play() -> None:
            demonstrate(loaded, workings, window)
            if not close:
                linger(window, [loaded.name, "That was the last factor."])

        until_no_restart(play)


def calc(
    chain: Annotated[str, typer.Argument(metavar="CHAIN", help="A chain as in a file or a textbook, in quotes.")],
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
    point: Annotated[
        str | None, typer.Option(metavar="[X,Y,Z]", help="Apply it to this point; with a fourth entry 0, a vector.")
    ] = None,
) -> None:
    """Give a chain's matrix, inverse, axis, quaternion and angles; with letters, the first two.

    With --euler it shows the working of the angles too.

    \b
    Examples:
      armlab calc "Rot(z, 30) Trans(x, 2)" --point "[1, 0, 0]"
      armlab calc "Rot(z, θ) Trans(x, L)"
      armlab calc "[rz: 50, ry: 40, rx: 20]" --euler zyx --about moving
    """
    from armlab.cli.calculation import answer_lines
    from armlab.formats.scenario.header import UNITS
    from armlab.formats.values.scope import Reading, Scope

    units = UNITS.build({"length": length, "angle": angle}, Scope())
    scope = Scope(units, reading=Reading(letters={}))
    conventions = _conventions(euler, about)
    lines = answer_lines(chain, point, scope, conventions, json=json, working=bool(euler))
    for warning in scope.reading.warnings:
        warn(warning)
    for line in lines:
        say(line)


def _conventions(euler: list[str] | None, about: str | None) -> list[Convention]:
    """List the conventions for angles that `--euler` and `--about` ask for. An option that is left out means all."""
    from armlab.formats.scenario.chain_steps import about_of
    from armlab.spatial.euler import SEQUENCES, checked_about, checked_sequence

    kinds_of_axes = [about_of(about)] if about else ["moving", "fixed"]
    sequences = euler if euler else SEQUENCES
    conventions: list[Convention] = []
    for kind in kinds_of_axes:
        conventions += [(checked_sequence(sequence), checked_about(kind)) for sequence in sequences]
    return conventions
