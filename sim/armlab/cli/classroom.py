"""What `armlab run --key` does with a class's tables: the students' givens, their answers, and the gradebook."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from armlab.batch.class_tables import rows_by_student, spelled_as_in
from armlab.batch.gradebook import Gradebook
from armlab.batch.job import BAD_INPUT, Job, Outcome, failed
from armlab.batch.marking import Paper
from armlab.cli.output import warn
from armlab.errors import InputError
from armlab.formats.files.output import write_text
from armlab.program.loader import LoadedScenario


class Classroom:
    """Turns what a class has handed in into a job for each student, and enters the outcomes in a gradebook.

    Args:
        key: The scenario against which all are marked. Its params are the answers, or some of them are the givens.
        givens_file: A table with each student's values for the params that are not answers.
        gradebook_file: The table of points to write.
    """

    def __init__(self, key: LoadedScenario, givens_file: Path | None, gradebook_file: Path | None) -> None:
        param_names = list(key.scenario.scope.params)
        listed_answers = key.scenario.keys.answers
        if givens_file and listed_answers is None:
            raise InputError("--givens needs a key that lists its answers, as in answers: [x, y]")
        self._param_names = param_names
        self._answer_names = param_names if listed_answers is None else listed_answers

        self._givens_file = givens_file
        self._givens_by_student: dict[str, dict[str, str]] = {}
        if givens_file:
            given_names = [name for name in param_names if name not in self._answer_names]
            self._givens_by_student = rows_by_student(
                givens_file, given_names, warn, strict=True, parameters=param_names
            )

        self._gradebook_file = gradebook_file
        self._gradebook = Gradebook(key) if gradebook_file else None
        # The student of each entry that `split_by_student` returns. It is "" for a name that is no file.
        self._students: list[str] = []

    def split_by_student(self, entries: list[Job | Outcome]) -> list[Job | Outcome]:
        """Return an entry for each student. A table of answers holds many students, and any other file one."""
        student_entries: list[Job | Outcome] = []
        for entry in entries:
            if isinstance(entry, Outcome):
                student_entries.append(entry)
                self._students.append("")
                continue
            for written_name, answers in self._answers_in(entry.path).items():
                student = spelled_as_in(written_name, self._givens_by_student)
                student_entries.append(self._entry_for(student, answers, entry))
                self._students.append(student)
        self._warn_of_repeated_and_absent_students()
        return student_entries

    def _answers_in(self, path: Path) -> Mapping[str, Mapping[str, str] | None]:
        """Return the answers in a table by student. Any other file is named for its student, and is read later."""
        is_table = path.suffix.lower() in (".csv", ".tsv")
        if not is_table:
            student = Path(path.name.removesuffix(".txt")).stem
            return {student: None}
        if not self._answer_names:
            raise InputError("a table of answers needs a key with params")
        return rows_by_student(path, self._answer_names, warn, strict=False, parameters=self._param_names)

    def _entry_for(self, student: str, answers: Mapping[str, str] | None, file_job: Job) -> Job | Outcome:
        givens = self._givens_by_student.get(student, {})
        job = replace(file_job, paper=Paper(student, givens, answers))
        if self._lacks_givens(student):
            return failed(job, f"{self._givens_file} has no row for {student}", BAD_INPUT)
        return job

    def _lacks_givens(self, student: str) -> bool:
        return self._givens_file is not None and student not in self._givens_by_student

    def _warn_of_repeated_and_absent_students(self) -> None:
        file_counts = Counter(student for student in self._students if student)
        repeated = [student for student, count in file_counts.items() if count > 1]
        if repeated and (self._gradebook or self._givens_by_student):
            warn(f"there is more than one file for {', '.join(repeated)}, and each is marked")
        absent = [student for student in self._givens_by_student if student not in self._students]
        if absent:
            warn(f"nothing was handed in by {', '.join(absent)}")

    def enter(self, index: int, outcome: Outcome) -> None:
        """Put the outcome of the entry with this index in the gradebook, if there is one."""
        student = self._students[index]
        if not self._gradebook or not student:
            return
        if self._lacks_givens(student):
            self._gradebook.leave_open(student)
        else:
            self._gradebook.enter(student, outcome.result)

    def finish(self) -> None:
        """Write the gradebook, if there is one."""
        if self._gradebook and self._gradebook_file:
            write_text(self._gradebook_file, self._gradebook.text)
