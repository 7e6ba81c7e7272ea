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
    if asked:
        from armlab.bullet.builds import builds_text, conflict
        from armlab.kinematics import kernel

        say(f"armlab {VERSION} (kernel: {kernel.description()})")
        say(conflict() or f"with {builds_text() or 'no PyBullet that pip knows of'}")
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Being terminated cleans up as Ctrl-C does.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is not signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    # pydantic would otherwise read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Importing makes many objects and no garbage.
    gc.set_threshold(50_000)
    try:
        execute(sys.argv[1:])
    finally:
        # Collecting all that was imported takes a fifth of a short run.
        gc.freeze()


def execute(arguments: list[str]) -> None:
    try:
        app(arguments, prog_name="armlab")
    except ArmlabError as error:
        say(str(error), error=True)
        sys.exit(1 if isinstance(error, MotionError) else 2)
    except OSError as error:
        say(f"armlab cannot go on: {error}", error=True)
        sys.exit(2)
