"""Reading a table that has a row for each student of a class: their givens, or their answers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path

from armlab.errors import InputError, Warn, quoted, unknown
from armlab.formats.files.headings import Heading, read_heading
from armlab.formats.files.table import Table, as_value, is_number, read_table, with_point
from armlab.formats.files.text import encoding_warning
from armlab.source_location import with_location

STUDENT = "student"
# A number such as 1,200, whose comma may be decimal or may mark thousands.
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def spelled_as_in(name: str, known: Collection[str]) -> str:
    """Return the one known name that differs only in case or in how its accents are encoded, or else `name` itself."""
    if name in known:
        return name
    alike = [other for other in known if _folded(other) == _folded(name)]
    return alike[0] if len(alike) == 1 else name


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def rows_by_student(
    path: Path, names: Collection[str], warn: Warn, *, strict: bool, parameters: Collection[str] = ()
) -> dict[str, dict[str, str]]:
    """Return, for each student, the cells that are not blank by the names of their columns.

    Args:
        names: The parameters whose columns are read.
        strict: Whether any other column is refused. If not, it is passed over, and a missing column gets a warning.
        parameters: The names of all the key's parameters. A heading such as `x_mm` that is one of them states no unit.
    """
    table = read_table(path, _is_header, f"{STUDENT}, {', '.join(names)}")
    guess = encoding_warning(path)
    if guess:
        warning, location = guess
        warn(f"{location}: {warning}")
    assert table.header is not None
    headings = _headings(table.header, [STUDENT, *names], parameters)
    header = [heading.name for heading in headings]
    _check_header(header, names, table, strict=strict)
    if not strict:
        _warn_of_missing_columns(header, names, table, warn)
    _warn_of_thousands(header, names, table, warn)
    return _cells_by_student(headings, names, table)


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cell.lower() == STUDENT for cell in cells)


def _headings(cells: Sequence[str], names: Collection[str], parameters: Collection[str]) -> list[Heading]:
    """Read each heading. One that is not of a column in `names` is all name."""

    def name_of(text: str) -> str | None:
        name = spelled_as_in(text, names)
        if name not in names:
            name = spelled_as_in(text, parameters)
        return name if name in names or name in parameters else None

    headings = []
    for cell in cells:
        heading = read_heading(cell, name_of, compound_units=True)
        headings.append(heading if heading and heading.name in names else Heading(cell))

    # Beside another column for x, a heading such as x_mm is that of something else.
    found = [heading.name for heading in headings]
    for column, cell in enumerate(cells):
        has_unit_without_brackets = headings[column].unit and not cell.endswith((")", "]"))
        if has_unit_without_brackets and found.count(found[column]) > 1:
            headings[column] = Heading(cell)
    return headings


def _check_header(header: Sequence[str], names: Collection[str], table: Table, *, strict: bool) -> None:
    for name in filter(None, header):
        if header.count(name) > 1:
            raise InputError(f"the column {quoted(name)} is there twice", table.location())
        if strict and name != STUDENT and name not in names:
            raise unknown("given", with_location(name, table.location()), names)


def _warn_of_missing_columns(header: Sequence[str], names: Collection[str], table: Table, warn: Warn) -> None:
    missing = [name for name in names if name not in header]
    if not missing:
        return
    warning = f"there is no column for {', '.join(missing)}, so no student has answered that"
    others = [name for name in header if name and name != STUDENT and name not in names]
    if others:
        warning += f". These are passed over: {', '.join(others)}"
    warn(f"{table.location()}: {warning}")


def _warn_of_thousands(header: Sequence[str], names: Collection[str], table: Table, warn: Warn) -> None:
    """Warn of the first number such as 1,200, unless another number shows that this table's commas are decimal."""
    with_comma = []
    for row, cells in enumerate(table.rows):
        for name, cell in zip(header, cells, strict=False):
            if name in names and "," in cell and is_number(cell):
                with_comma.append((row, cell))
    if with_comma and all(_PERHAPS_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        row, cell = with_comma[0]
        warn(f"{table.location(row)}: {quoted(cell)} is read as {with_point(cell)}. Take out a comma of thousands")


def _cells_by_student(headings: Sequence[Heading], names: Collection[str], table: Table) -> dict[str, dict[str, str]]:
    header = [heading.name for heading in headings]
    units = {heading.name: heading.unit for heading in headings}
    by_student: dict[str, dict[str, str]] = {}
    for index, row in enumerate(table.rows):
        location = table.location(index)
        cells = dict(zip(header, row, strict=False))
        student = cells.get(STUDENT)
        if not student:
            raise InputError("this row names no student", location)
        if student in by_student:
            raise InputError(f"{quoted(student)} has two rows", location)
        values: dict[str, str] = {}
        for name in names:
            if cells.get(name):
                value = as_value(cells[name], units[name])
                values[name] = with_location(value, location)
        by_student[student] = values
    return by_student
