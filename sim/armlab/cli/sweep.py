"""`armlab sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from armlab.cli.options import Arguments, Jobs, NoXacro, Packages, Settings, job_from, reading_from, time_limit
from armlab.cli.output import EXIT_FAILED, EXIT_PASSED, PLOT_SUFFIXES
from armlab.errors import InputError


def sweep(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A file or a bundled name.")],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=...",
            help="START:STOP:COUNT, a list A,B,C, normal:MEAN:SD or uniform:LOW:HIGH. May be repeated.",
        ),
    ],
    csv: Annotated[Path, typer.Option(metavar="FILE", help="The table to write, with a row for each run.")],
    runs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many random draws at each point of the grid.", show_default="100"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the draws.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write histograms of the results: .png, .svg or .pdf.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a sweep that was interrupted.")] = False,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="The time limit for each run, and for a cluster with no worker.", show_default="60"
        ),
    ] = None,
    settings: Settings = None,
    no_xacro: NoXacro = False,
    packages: Packages = None,
    arguments: Arguments = None,
) -> None:
    """Run a scenario many times with its params varied.

    \b
    Examples:
      armlab sweep link_tolerances --vary L1=399:401:5 --csv grid.csv
      armlab sweep link_tolerances --vary L1=normal:400:0.1 --runs 1000 --csv runs.csv --plot runs.png
    """
    from armlab.batch.pool import processors
    from armlab.batch.summary import plot_summary, show_summary
    from armlab.batch.sweep import Sweep
    from armlab.formats.files import library

    seconds_per_run = time_limit(timeout)
    reading = reading_from(no_xacro, packages, arguments)
    job = job_from(library.find("scenarios", scenario), settings, reading)
    study = Sweep(job, vary, runs, seed, csv)
    if plot:
        _check_plot(plot, csv)
    workers = processors() if jobs is None else jobs
    study.run(resume=resume, workers=workers, scheduler=scheduler, seconds=seconds_per_run)
    all_passed = show_summary(study)
    if plot:
        plot_summary(study, plot)
    raise typer.Exit(EXIT_PASSED if all_passed else EXIT_FAILED)


def _check_plot(plot: Path, table: Path) -> None:
    """Check, before the sweep runs, that its histograms can be written."""
    from armlab.extras import require
    from armlab.formats.files.output import check_writable

    if plot.suffix.lower() not in PLOT_SUFFIXES or plot.resolve() == table.resolve():
        raise InputError(f"{plot} cannot be plotted: it must be a file of its own, ending in .png, .svg or .pdf")
    check_writable(plot)
    require("matplotlib")
