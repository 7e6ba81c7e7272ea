"""A class's tables: its givens, its answers, and the gradebook."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from armlab.errors import InputError, Warn, quoted, unknown
from armlab.formats.files.table import Table, is_number, read_table, with_point
from armlab.formats.files.text import guessed_text
from armlab.program.loader import LoadedScenario
from armlab.program.result import Result
from armlab.program.steps import expectations_in
from armlab.report.spreadsheet import csv_line
from armlab.source_location import with_location
from armlab.units import figure

_STUDENT = "student"
_OWN_COLUMNS = (_STUDENT, "total", "out_of")


def spelled_as_in(name: str, known: Collection[str]) -> str:
    """The one known name that differs only in case, or in how its accents are encoded; else the name itself."""

    def plain(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    alike = [] if name in known else [other for other in known if plain(other) == plain(name)]
    return alike[0] if len(alike) == 1 else name


def _column_of(heading: str, names: Collection[str]) -> tuple[str, str]:
    """The name, and the unit if it states one, as `x (mm)` does."""
    found = re.fullmatch(r"(.+?)\s*[(\[]\s*(.+?)\s*[)\]]", heading)
    name, unit = found.groups() if found else (heading, "")
    known = spelled_as_in(name, [_STUDENT, *names])
    return (known, unit) if known in (_STUDENT, *names) else (heading, "")


def _warn_of_thousands(table: Table, columns: Collection[int], warn: Warn) -> None:
    """Unless another number shows that this table's commas are decimal."""
    cells = [(n, cell) for n, row in enumerate(table.rows) for column, cell in enumerate(row) if column in columns]
    with_comma = [(n, cell) for n, cell in cells if "," in cell and is_number(cell)]
    if with_comma and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in with_comma):
        row, cell = with_comma[0]
        warn(f"{table.location(row)}: {quoted(cell)} is read as {with_point(cell)}. Take out a comma of thousands")


def rows_by_student(path: Path, names: Collection[str], warn: Warn, *, strict: bool) -> dict[str, dict[str, str]]:
    """Each student's cells that are not blank, by parameter. A column of another name is refused if `strict`."""
    table = read_table(
        path, lambda cells: _STUDENT in map(str.lower, cells) and len(cells) > 1, f"{_STUDENT}, {', '.join(names)}"
    )
    if guessed := guessed_text(path):
        warn(f"{guessed[1]}: {guessed[0]}")
    columns = [_column_of(cell, names) for cell in table.header or ()]
    header, units = [name for name, _ in columns], dict(columns)
    for cell in header:
        if cell and header.count(cell) > 1:
            raise InputError(f"the column {quoted(cell)} is there twice", table.location())
        if cell and cell not in (_STUDENT, *names) and strict:
            raise unknown("given", with_location(cell, table.location()), names)
    if not strict and (missing := [name for name in names if name not in header]):
        others = ", ".join(cell for cell in header if cell and cell not in (_STUDENT, *names))
        rest = f". These are passed over: {others}" * bool(others)
        warn(f"{table.location()}: there is no column for {', '.join(missing)}, so no student has answered that{rest}")
    _warn_of_thousands(table, [n for n, name in enumerate(header) if name in names], warn)

    def value(cell: str, unit: str) -> str:
        return f"{with_point(cell)} {unit}".strip() if is_number(cell) else cell

    found: dict[str, dict[str, str]] = {}
    for n, row in enumerate(table.rows):
        cells = dict(zip(header, row, strict=False))
        if not (student := cells.get(_STUDENT)) or student in found:
            raise InputError(
                f"{quoted(student)} has two rows" if student else "this row names no student", table.location(n)
            )
        found[student] = {
            name: with_location(value(cells[name], units[name]), table.location(n)) for name in names if cells.get(name)
        }
    return found


class Gradebook:
    """An `expect` earns its points if all its checks hold, each time that it is played.

    Those of one name share a column.
    """

    def __init__(self, key: LoadedScenario) -> None:
        self._points: dict[tuple[str | None, int | None], float] = {}
        self._needed: Counter[tuple[str | None, int | None]] = Counter()
        # The rounds of a counter share the points of their step, unless they have different names.
        worth: dict[tuple[tuple[str | None, int | None], object], float] = {}
        for step, expectation, times in expectations_in(key.program):
            which = expectation.name, step.line
            if which[0] in _OWN_COLUMNS:
                raise InputError(f"a check cannot be called {which[0]}: the gradebook has that column", step.location)
            worth[which, step.origin] = max(worth.get((which, step.origin), 0.0), expectation.points)
            self._needed[which] += times * len(expectation.quantities)
        for (which, _), points in worth.items():
            self._points[which] = self._points.get(which, 0.0) + points
        self._columns = list(dict.fromkeys(map(_column, self._points)))
        self._lines = [csv_line([_STUDENT, *self._columns, *_OWN_COLUMNS[1:]])]

    def enter(self, student: str, result: Result) -> None:
        held, marks = (
            Counter((check.name, check.line) for check in result.checks if check),
            dict.fromkeys(self._columns, 0.0),
        )
        for which, points in self._points.items():
            marks[_column(which)] += points * (held[which] >= self._needed[which])
        figures = (*marks.values(), sum(marks.values()), sum(self._points.values()))
        self._lines.append(csv_line([student, *map(figure, figures)]))

    def leave_open(self, student: str) -> None:
        """A row without marks, which are not zeros."""
        blanks = [""] * (len(self._columns) + 1)
        self._lines.append(csv_line([student, *blanks, figure(sum(self._points.values()))]))

    @property
    def text(self) -> str:
        return "".join(self._lines)


def _column(which: tuple[str | None, int | None]) -> str:
    return which[0] or f"line {which[1]}"
