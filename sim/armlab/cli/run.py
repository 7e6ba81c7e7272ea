"""`armlab run`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.cli.options import (
    Arguments,
    Close,
    Jobs,
    NoXacro,
    Packages,
    Settings,
    Watch,
    job_from,
    reading_from,
    time_limit,
)
from armlab.errors import InputError

if TYPE_CHECKING:
    from armlab.cli.classroom import Classroom
    from armlab.formats.values.scope import Reading


def run(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Files, folders or bundled names.")],
    gui: Annotated[bool, typer.Option("--gui", help="Watch it in the PyBullet window, in real time.")] = False,
    close: Close = False,
    watch: Watch = False,
    settings: Settings = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each scenario, and nothing else.")
    ] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML.")] = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the joints and tool positions at each time step."),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write an .html that plays in 3D, a .gif, an .mp4, or a .png of the end."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write an HTML page with the animation, checks and plots."),
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Run this scenario with each file as its robot, or with each one's params."),
    ] = None,
    jobs: Jobs = None,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time limit for each file.", show_default="60 for several files"),
    ] = None,
    no_xacro: NoXacro = False,
    packages: Packages = None,
    arguments: Arguments = None,
    givens: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="With --key: each student's own givens.")
    ] = None,
    gradebook: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="With --key: write each student's points.")
    ] = None,
) -> None:
    """Run scenarios and check what they expect.

    \b
    Examples:
      armlab run two_actuator_arm --gui
      armlab run cell.yaml --record cell.html
      armlab run cell.yaml --set height=0.3 --report cell.html
      armlab run submissions/ --key key.yaml --junit marks.xml --no-xacro
      armlab run class --key key.yaml --givens givens.csv --gradebook marks.csv
    """
    from armlab.cli.tally import Tally, run_many, run_one
    from armlab.formats.files import library
    from armlab.report.recording import check_outputs

    scenarios = library.expanded(scenarios)
    check_outputs(record, report, csv, junit, gradebook)
    seconds_per_file = time_limit(timeout)
    recording_arguments = {"video": record, "report": report, "csv": csv}
    outputs = {name: path for name, path in recording_arguments.items() if path}
    # The tally gives each file a copy of this job, with the file's path.
    template = job_from(Path(), settings, reading_from(no_xacro, packages, arguments))
    template = replace(template, outputs=outputs)

    classroom = None
    if key:
        if settings:
            raise InputError("--set does not go with --key, whose params are the answers")
        key_file = library.find("scenarios", key)
        template = replace(template, key=key_file)
        classroom = _open_classroom(key_file, template.reading(), scenarios, givens, gradebook)
    elif givens or gradebook:
        raise InputError("--givens and --gradebook go with --key")

    tally = Tally(scenarios, template, json=json, junit=junit, classroom=classroom)
    if (outputs or watch) and tally.has_several:
        raise InputError("--csv, --record, --report and --watch take one scenario")
    if gui or watch:
        from armlab.cli.window_loop import run_in_window

        run_in_window(tally, close=close, watch=watch)
    elif tally.has_several or timeout:
        # Only a worker process can be stopped at a time limit.
        run_many(tally, jobs, seconds_per_file)
    else:
        run_one(tally)
    raise typer.Exit(tally.status)


def _open_classroom(
    key_file: Path, reading: Reading, submissions: list[str], givens: Path | None, gradebook: Path | None
) -> Classroom:
    """Read the key and the givens, and check that the gradebook would overwrite none of the files that are read."""
    from armlab.cli.classroom import Classroom
    from armlab.program import loader

    key = loader.load(key_file, {}, reading)
    classroom = Classroom(key, givens, gradebook)
    if gradebook:
        for name in [*submissions, givens]:
            if name:
                reading.files[Path(name)] = None
        reading.check_unread(gradebook)
        if gradebook.suffix.lower() != ".csv":
            raise InputError(f"the gradebook {gradebook} must end in .csv")
    return classroom
