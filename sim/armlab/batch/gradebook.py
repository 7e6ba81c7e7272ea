"""The gradebook: a CSV table of the points that each student has earned for each `expect` of the key."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from armlab.batch.class_tables import STUDENT
from armlab.errors import InputError
from armlab.program.loader import LoadedScenario
from armlab.program.result import Result
from armlab.program.steps import expectations_in
from armlab.report.spreadsheet import csv_line
from armlab.units import figure

_SUM_COLUMNS = ("total", "out_of")


class _Question(NamedTuple):
    """An `expect` of the key, by the name and the line that its checks carry."""

    name: str | None
    line: int | None

    @property
    def column(self) -> str:
        return self.name if self.name else f"line {self.line}"


class Gradebook:
    """The marks of a class, entered student by student.

    An `expect` earns its points if all its checks hold, each time that it is played. Those of one name share a column.
    """

    def __init__(self, key: LoadedScenario) -> None:
        self._checks_needed: Counter[_Question] = Counter()
        # The rounds of a counter share the points of their step, unless they have different names.
        points_by_step: dict[tuple[_Question, object], float] = {}
        for step, expectation, times in expectations_in(key.program):
            name = expectation.name
            if name in (STUDENT, *_SUM_COLUMNS):
                raise InputError(f"a check cannot be called {name}: the gradebook has that column", step.location)
            question = _Question(name, step.line)
            in_earlier_rounds = points_by_step.get((question, step.origin), 0.0)
            points_by_step[question, step.origin] = max(in_earlier_rounds, expectation.points)
            self._checks_needed[question] += times * len(expectation.quantities)

        self._points: dict[_Question, float] = {}
        for (question, _), points in points_by_step.items():
            self._points[question] = self._points.get(question, 0.0) + points
        self._out_of = sum(self._points.values())
        self._columns = list(dict.fromkeys(question.column for question in self._points))
        self._lines = [csv_line([STUDENT, *self._columns, *_SUM_COLUMNS])]

    def enter(self, student: str, result: Result) -> None:
        """Add a row with the marks that a student's run has earned."""
        checks_passed = Counter(_Question(check.name, check.line) for check in result.checks if check.passed)
        marks = dict.fromkeys(self._columns, 0.0)
        for question, points in self._points.items():
            if checks_passed[question] >= self._checks_needed[question]:
                marks[question.column] += points
        total = sum(marks.values())
        numbers = [*marks.values(), total, self._out_of]
        self._lines.append(csv_line([student, *map(figure, numbers)]))

    def leave_open(self, student: str) -> None:
        """Add a row for a student who cannot be marked. Its marks and its total are blank, and not zero."""
        marks = [""] * len(self._columns)
        total = ""
        self._lines.append(csv_line([student, *marks, total, figure(self._out_of)]))

    @property
    def text(self) -> str:
        return "".join(self._lines)
