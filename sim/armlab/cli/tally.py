"""Running the scenarios of a command line, and telling their results."""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from armlab.batch.job import BAD_INPUT, PASSED, Job, Outcome, failed, run_job
from armlab.errors import InputError
from armlab.formats.files import library
from armlab.formats.files.output import write_text
from armlab.report.json_lines import json_line
from armlab.report.text import show_result, show_brief_result
from armlab.terminal import say

if TYPE_CHECKING:
    from armlab.cli.classroom import Classroom


class Tally:
    """`entries` has a job for each file, or the outcome at once for a name that is none."""

    def __init__(
        self,
        names: list[str],
        template: Job,
        *,
        json: bool,
        junit: Path | None,
        classroom: Classroom | None = None,
    ) -> None:
        self.entries: list[Job | Outcome] = []
        for name in names:
            try:
                paths, others = library.files_in(
                    name,
                    library.ROBOT_SUFFIXES if template.key else library.YAML_SUFFIXES,
                )
                self.entries += [
                    replace(template, path=path)
                    for path in paths or [library.find("scenarios", name)]
                ]
                if others:
                    listed = ", ".join(map(str, others[:20])) + ", ..." * (
                        len(others) > 20
                    )
                    say(
                        ("not run, for they are not .yaml files: ", "yellow"),
                        listed,
                        error=True,
                    )
            except InputError as error:
                self.entries.append(
                    failed(replace(template, path=Path(name)), str(error), BAD_INPUT)
                )
        self._classroom = classroom
        self.entries = classroom.papers(self.entries) if classroom else self.entries
        self.several = len(self.entries) > 1 or any(map(os.path.isdir, names))
        if junit and any(
            isinstance(entry, Job) and entry.path.resolve() == junit.resolve()
            for entry in self.entries
        ):
            raise InputError(f"{junit} cannot be written: it is one of the scenarios")
        self._json, self._junit = json, junit
        self._statuses: dict[int, int] = {}
        self._cases: dict[int, Any] = {}

    @property
    def status(self) -> int:
        return max(self._statuses.values(), default=PASSED)

    def tell(self, number: int, outcome: Outcome) -> None:
        result, self._statuses[number] = outcome.result, outcome.status
        if self._classroom:
            self._classroom.enter(number, outcome)
        if self._junit:
            from armlab.report.junit import junit_case

            self._cases[number] = junit_case(result, outcome.seconds)
        if self._json:
            say(json_line(result))
        elif self.several:
            show_brief_result(result)
        elif result.frames:
            show_result(result)
        indent = " " * 9 if self.several and not self._json else ""
        for line in (result.error or "").splitlines():
            say((indent + line, "red"), error=not indent)

    def finish(self) -> None:
        if self._classroom:
            self._classroom.finish()
        if self._junit:
            from armlab.report.junit import junit_text

            write_text(self._junit, junit_text(list(self._cases.values())))
        if self.several and not self._json:
            statuses = list(self._statuses.values())
            passed, unread = statuses.count(PASSED), statuses.count(BAD_INPUT)
            text = f"{passed} passed, {len(statuses) - passed} failed" + (
                f" ({unread} with bad input)" if unread else ""
            )
            say()
            say(
                (
                    f"{len(statuses)} scenarios: {text}",
                    "bold red" if self.status else "bold green",
                )
            )


def run_one(tally: Tally) -> None:
    (entry,) = tally.entries
    tally.tell(0, run_job(entry) if isinstance(entry, Job) else entry)
    tally.finish()


def run_many(tally: Tally, workers: int | None, seconds: float) -> None:
    """In worker processes. The results are told in the order of the files."""
    from armlab.batch.pool import Pool, processors

    ready = {
        number: entry
        for number, entry in enumerate(tally.entries)
        if isinstance(entry, Outcome)
    }
    with contextlib.closing(Pool(workers or processors(), seconds)) as pool:
        finishing = pool.run(
            (number, entry)
            for number, entry in enumerate(tally.entries)
            if isinstance(entry, Job)
        )
        for number in range(len(tally.entries)):
            while number not in ready:
                ready.update([next(finishing)])
            tally.tell(number, ready.pop(number))
    tally.finish()
