"""A table from a CSV file, however a spreadsheet or another program saved it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.files.text import read_text
from armlab.source_location import SourceLocation

# They are tried in this order.
_SEPARATORS = ";\t,| "
# The table must begin within this many lines. What stands above it is a title.
_MAX_OPENING_LINES = 30
# These are the minus sign, the en dash, two spaces that do not break, and the space of no width.
_PLAIN_CHARACTERS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
# A spreadsheet's error, such as #DIV/0! or ####, is no comment.
_COMMENT = re.compile(r"#(?![A-ZÀ-Ý/0.]+[!?]?$|#*$)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)

# The number of a line in the file, and its cells.
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The cells of a CSV file, as text.

    Attributes:
        header: The headings of the columns, or None if the file has none.
        line: The line of the file where the table begins, with its header if it has one.
        rows: The cells of each row, without the empty ones at its end.
        lines: The line of the file for each row.
    """

    file: str
    header: list[str] | None
    line: int
    rows: list[list[str]]
    lines: list[int]

    def location(self, row: int | None = None) -> SourceLocation:
        """Return the location of a row, or else that of the header."""
        return SourceLocation(self.file, self.line if row is None else self.lines[row])

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """Return these columns of each row as numbers.

        They may have decimal points or decimal commas, but not both: one of those might then mark thousands.
        """
        numbers = []
        # For each decimal mark, the row and the text of the first cell that has it.
        first_uses: dict[str, tuple[int, str]] = {}
        for row, cells in enumerate(self.rows):
            values = []
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                value = float(cell.replace(",", ".")) if is_number(cell) else None
                if value is None or abs(value) > limits.LARGEST:
                    raise self._no_number_error(cell, row, column)
                values.append(value)
                if "," in cell:
                    first_uses.setdefault(",", (row, cell))
                elif "." in cell:
                    first_uses.setdefault(".", (row, cell))
            numbers.append(values)
        if len(first_uses) > 1:
            (first_row, first_cell), (second_row, second_cell) = sorted(first_uses.values())
            raise InputError(
                f"{quoted(second_cell)} has another decimal mark than {quoted(first_cell)} "
                f"in line {self.lines[first_row]}: use one for all, and none between thousands",
                self.location(second_row),
            )
        return numbers

    def _no_number_error(self, cell: str, row: int, column: int) -> InputError:
        name = quoted(self.header[column]) if self.header else column + 1
        found = f"this is {quoted(cell)}" if cell else "it is empty"
        return InputError(f"expected a number in column {name}, but {found}", self.location(row))


def is_number(cell: str) -> bool:
    """Return whether the cell is a plain number, with a decimal point, a decimal comma or neither."""
    return bool(_NUMBER.fullmatch(cell))


def with_point(cell: str) -> str:
    """Return a number with a decimal point in place of a decimal comma, and any other text as it is."""
    return cell.replace(",", ".") if is_number(cell) else cell


def as_value(cell: str, unit: str | None) -> str:
    """Return a cell as a scenario would write it. A plain number gets a decimal point, and its column's unit if any."""
    if unit and is_number(cell):
        return f"{with_point(cell)} {unit}"
    return with_point(cell)


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str, *, bare: int | None = None) -> Table:
    """Read a CSV file, with the first separator that gives a header. Empty rows and # comments are left out.

    Args:
        is_header: Returns whether the cells of a row are the header.
        wanted: The columns that a header has, in words for the error if there is none.
        bare: If it is given, a file with so many numbers in a row needs no header.
    """
    return table_in(read_text(path, limits.CSV_BYTES), path, is_header, wanted, bare=bare)


def table_in(
    text: str, path: Path, is_header: Callable[[list[str]], bool], wanted: str, *, bare: int | None = None
) -> Table:
    """Read a table like `read_table`, but from a text. `path` is the file that errors name."""

    def is_bare_row(cells: list[str]) -> bool:
        return len(cells) == bare and all(map(is_number, cells))

    text = text.translate(_PLAIN_CHARACTERS)
    opening_lines = text.split("\n", _MAX_OPENING_LINES)[:_MAX_OPENING_LINES]
    opening = "\n".join(opening_lines)
    for has_header in (True, False):
        begins_table = is_header if has_header else is_bare_row
        for separator in _SEPARATORS:
            for start, (_, cells) in enumerate(_rows(opening, separator, path)):
                if begins_table(_uncommented(cells)):
                    rows = _rows(text, separator, path)[start:]
                    return _table_of(rows, separator, path, has_header=has_header)
    raise InputError(f"no row names the columns: {wanted}", SourceLocation(str(path), 1))


def _table_of(rows: list[_Row], separator: str, path: Path, *, has_header: bool) -> Table:
    """Make the table from its rows, of which the first is the header if it has one."""
    first_line, first_cells = rows[0]
    data_rows = []
    data_lines = []
    for line, cells in rows:
        # The header is left out wherever it is repeated, too.
        if has_header and cells == first_cells:
            continue
        if len(cells) > len(first_cells):
            message = f"this row has {len(cells)} cells, and the first has {len(first_cells)}"
            if separator == ",":
                message += ": with decimal commas, separate the columns by semicolons"
            raise InputError(message, SourceLocation(str(path), line))
        if not _COMMENT.match(cells[0]):
            data_rows.append(cells)
            data_lines.append(line)
    header = _uncommented(first_cells) if has_header else None
    return Table(str(path), header, first_line, data_rows, data_lines)


def _uncommented(cells: list[str]) -> list[str]:
    """Return the cells without a # at their start, since a header may be written as a comment."""
    first = cells[0].lstrip("# ")
    if cells[0] and not first:
        # The # was a cell by itself.
        return cells[1:]
    return [first, *cells[1:]]


def _rows(text: str, separator: str, path: Path) -> list[_Row]:
    """Return the rows that are not empty, with their cells stripped, and without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"this is no CSV: {error}", SourceLocation(str(path), reader.line_num)) from None
    return rows
