"""Running the scenarios of a command line, and reporting their results."""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from armlab.batch.job import BAD_INPUT, PASSED, Job, Outcome, failed, run_job
from armlab.errors import InputError
from armlab.formats.files import library
from armlab.formats.files.output import write_text
from armlab.program.result import Result
from armlab.report.json_lines import json_line
from armlab.report.text import BRIEF_INDENT, show_brief_result, show_result
from armlab.terminal import say

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from armlab.cli.classroom import Classroom

_MAX_SKIPPED_FILES_LISTED = 20


class Tally:
    """The scenarios that `armlab run` was given, and the outcomes that have been reported so far.

    Each job is a copy of `template` with another path.

    Attributes:
        entries: A job for each file or student. What cannot be run, such as an unknown name, has its outcome instead.
        has_several: Whether there are several entries, or a folder was given. Then each result is printed briefly.
    """

    def __init__(
        self, names: list[str], template: Job, *, json: bool, junit: Path | None, classroom: Classroom | None = None
    ) -> None:
        self.entries: list[Job | Outcome] = []
        for name in names:
            self.entries += _entries_for(name, template)
        if classroom:
            self.entries = classroom.split_by_student(self.entries)
        self.has_several = len(self.entries) > 1 or any(os.path.isdir(name) for name in names)
        if junit:
            self._check_is_no_scenario(junit)
        self._classroom = classroom
        self._prints_json = json
        self._junit_file = junit
        # These go by the index of the entry, so that a scenario which is played again replaces its outcome.
        self._statuses: dict[int, int] = {}
        self._junit_cases: dict[int, Element] = {}

    def _check_is_no_scenario(self, output: Path) -> None:
        for entry in self.entries:
            if isinstance(entry, Job) and entry.path.resolve() == output.resolve():
                raise InputError(f"{output} cannot be written: it is one of the scenarios")

    @property
    def status(self) -> int:
        """The exit status: the worst of all outcomes."""
        return max(self._statuses.values(), default=PASSED)

    def report(self, index: int, outcome: Outcome) -> None:
        """Print the outcome of the entry with this index, and keep what the summary and the files need of it."""
        self._statuses[index] = outcome.status
        if self._classroom:
            self._classroom.enter(index, outcome)
        if self._junit_file:
            from armlab.report.junit import junit_case

            self._junit_cases[index] = junit_case(outcome.result, outcome.seconds)
        self._print(outcome.result)

    def _print(self, result: Result) -> None:
        error_lines = result.error.splitlines() if result.error else []
        if self.has_several and not self._prints_json:
            show_brief_result(result)
            for line in error_lines:
                say((BRIEF_INDENT + line, "red"))
            return
        if self._prints_json:
            say(json_line(result))
        elif result.frames:
            # A file that could not be loaded has no frames, and only its error is printed.
            show_result(result)
        for line in error_lines:
            say((line, "red"), error=True)

    def finish(self) -> None:
        """Write the gradebook and the JUnit file, and print the summary of several scenarios."""
        if self._classroom:
            self._classroom.finish()
        if self._junit_file:
            from armlab.report.junit import junit_text

            write_text(self._junit_file, junit_text(list(self._junit_cases.values())))
        if self.has_several and not self._prints_json:
            self._print_summary()

    def _print_summary(self) -> None:
        statuses = list(self._statuses.values())
        passed_count = statuses.count(PASSED)
        failed_count = len(statuses) - passed_count
        bad_input_count = statuses.count(BAD_INPUT)
        summary = f"{len(statuses)} scenarios: {passed_count} passed, {failed_count} failed"
        if bad_input_count:
            summary += f" ({bad_input_count} with bad input)"
        say()
        say((summary, "bold green" if self.status == PASSED else "bold red"))


def _entries_for(name: str, template: Job) -> list[Job | Outcome]:
    """Make a job for a file or a bundled name, or one for each file in a folder. A bad name gives its outcome."""
    # What is handed in against a key may be a robot's description.
    suffixes = library.ROBOT_SUFFIXES if template.key else library.YAML_SUFFIXES
    try:
        paths, skipped = library.files_in(name, suffixes)
        if not paths:
            paths = [library.find("scenarios", name)]
    except InputError as error:
        return [failed(replace(template, path=Path(name)), str(error), BAD_INPUT)]
    if skipped:
        listed = ", ".join(str(path) for path in skipped[:_MAX_SKIPPED_FILES_LISTED])
        if len(skipped) > _MAX_SKIPPED_FILES_LISTED:
            listed += ", ..."
        say(("not run, for they are not .yaml files: ", "yellow"), listed, error=True)
    return [replace(template, path=path) for path in paths]


def run_one(tally: Tally) -> None:
    """Run the only entry, in this process."""
    (entry,) = tally.entries
    outcome = run_job(entry) if isinstance(entry, Job) else entry
    tally.report(0, outcome)
    tally.finish()


def run_many(tally: Tally, workers: int | None, time_limit: float) -> None:
    """Run the jobs in worker processes, each for at most `time_limit` seconds, and report them in their order."""
    from armlab.batch.pool import Pool, processors

    jobs = [(index, entry) for index, entry in enumerate(tally.entries) if isinstance(entry, Job)]
    outcomes = {index: entry for index, entry in enumerate(tally.entries) if isinstance(entry, Outcome)}
    if workers is None:
        workers = processors()
    with contextlib.closing(Pool(workers, time_limit)) as pool:
        finished = pool.run(iter(jobs))
        for index in range(len(tally.entries)):
            while index not in outcomes:
                finished_index, outcome = next(finished)
                outcomes[finished_index] = outcome
            tally.report(index, outcomes.pop(index))
    tally.finish()
