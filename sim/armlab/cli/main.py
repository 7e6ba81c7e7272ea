"""The `armlab` command. Each command imports what it needs when it runs, so that starting is quick."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from armlab.cli import explain, files, kinematics, robots, run, sweep, view
from armlab.cli.output import EXIT_BAD_INPUT, EXIT_FAILED
from armlab.errors import ArmlabError, MotionError
from armlab.terminal import say
from armlab.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command()(run.run)
app.command()(view.view)
app.command()(explain.explain)
app.command()(explain.calc)
app.command()(kinematics.ik)
app.command()(kinematics.reach)
app.command("list")(files.list_bundled)
app.command()(files.new)
app.command()(files.validate)
app.command()(files.schema)
app.command()(robots.export)
app.command()(robots.compare)
app.command()(sweep.sweep)


def _show_version(asked: bool) -> None:
    if not asked:
        return
    from armlab.bullet.builds import builds_text, conflict
    from armlab.kinematics import kernel

    say(f"armlab {VERSION} (kernel: {kernel.description()})")
    conflict_text = conflict()
    if conflict_text:
        say(conflict_text)
    else:
        builds = builds_text()
        say(f"with {builds}" if builds else "with no PyBullet that pip knows of")
    raise typer.Exit


@app.callback()
def armlab(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version, the kernel and the build of PyBullet.",
        ),
    ] = False,
) -> None:
    """Describe an arm as a chain of transforms, move it, and have PyBullet confirm where it went.

    The exit status is 0 if all held, 1 if a check failed or a move could not be made, and 2 for bad input
    or no display.

    \b
    Example:
      armlab run two_actuator_arm --gui
    """


def main() -> None:
    """Set up the process, and carry out its command line. This is the entry point of the `armlab` program."""
    _escape_unprintable_characters()
    _treat_termination_as_interrupt()
    # pydantic would otherwise read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Importing makes many objects and no garbage, so the collector is made to run seldom.
    gc.set_threshold(50_000)
    try:
        execute(sys.argv[1:])
    finally:
        # Collecting all that was imported, as Python does when it exits, takes a fifth of a short run.
        gc.freeze()


def _escape_unprintable_characters() -> None:
    """Print an escape sequence for a character that the terminal's encoding lacks, instead of raising an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _treat_termination_as_interrupt() -> None:
    """Make SIGTERM and SIGHUP clean up as Ctrl-C does. A signal that is ignored, as under `nohup`, stays so."""
    for name in ("SIGTERM", "SIGHUP"):
        # Windows has no SIGHUP.
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


def execute(arguments: list[str]) -> None:
    """Carry out a command line and exit. An error of armlab's or of the system is printed with no traceback."""
    try:
        app(arguments, prog_name="armlab")
    except ArmlabError as error:
        say(str(error), error=True)
        sys.exit(EXIT_FAILED if isinstance(error, MotionError) else EXIT_BAD_INPUT)
    except OSError as error:
        say(f"armlab cannot go on: {error}", error=True)
        sys.exit(EXIT_BAD_INPUT)
