"""What `armlab run --key` does with a class's tables."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

from armlab.batch.gradebook import Gradebook, rows_by_student, spelled_as_in
from armlab.batch.job import BAD_INPUT, Job, Outcome, failed
from armlab.batch.marking import Paper
from armlab.errors import InputError
from armlab.formats.files.output import write_text
from armlab.program.loader import LoadedScenario
from armlab.terminal import say


class Classroom:
    def __init__(self, key: LoadedScenario, givens: Path | None, gradebook: Path | None) -> None:
        params, answers = list(key.scenario.scope.params), key.scenario.keys.answers
        if givens and answers is None:
            raise InputError("--givens needs a key that lists its answers, as in answers: [x, y]")
        self._answers, self._givens_file, self._gradebook_file = (
            params if answers is None else answers,
            givens,
            gradebook,
        )
        others = [name for name in params if name not in self._answers]
        self._givens = rows_by_student(givens, others, _warn, strict=True) if givens else None
        self._gradebook = Gradebook(key) if gradebook else None
        self._students: list[str] = []

    def papers(self, entries: list[Job | Outcome]) -> list[Job | Outcome]:
        """A job for each student, from a file each or from one table."""
        found: list[Job | Outcome] = []
        for entry in entries:
            if isinstance(entry, Outcome):
                found.append(entry)
                self._students.append("")
                continue
            is_table = entry.path.suffix.lower() in (".csv", ".tsv")
            if is_table and not self._answers:
                raise InputError("a table of answers needs a key with params")
            name = Path(entry.path.name.removesuffix(".txt")).stem
            rows = rows_by_student(entry.path, self._answers, _warn, strict=False) if is_table else {name: None}
            for written, answers in rows.items():
                student = spelled_as_in(written, self._givens or ())
                job = replace(entry, paper=Paper(student, (self._givens or {}).get(student, {}), answers))
                is_known = self._givens is None or student in self._givens
                found.append(
                    job if is_known else failed(job, f"{self._givens_file} has no row for {student}", BAD_INPUT)
                )
                self._students.append(student)
        twice = [student for student, count in Counter(filter(None, self._students)).items() if count > 1]
        if twice and (self._gradebook or self._givens):
            _warn(f"there is more than one file for {', '.join(twice)}, and each is marked")
        if absent := [student for student in self._givens or () if student not in self._students]:
            _warn(f"nothing was handed in by {', '.join(absent)}")
        return found

    def enter(self, number: int, outcome: Outcome) -> None:
        if not self._gradebook or not (student := self._students[number]):
            return
        if self._givens is None or student in self._givens:
            self._gradebook.enter(student, outcome.result)
        else:
            self._gradebook.leave_open(student)

    def finish(self) -> None:
        if self._gradebook and self._gradebook_file:
            write_text(self._gradebook_file, self._gradebook.text)


def _warn(message: str) -> None:
    say(("warning: ", "yellow"), message, error=True)
