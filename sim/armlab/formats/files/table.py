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

_SEPARATORS = ";\t,| "
_MOST_TITLE_ROWS = 30
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?![A-ZÀ-Ý/0.]+[!?]?$|#*$)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Table:
    """`header` is None where the file has none. `lines` has the line of each row, and `line` that of the header."""

    file: str
    header: list[str] | None
    line: int
    rows: list[list[str]]
    lines: list[int]

    def location(self, row: int | None = None) -> SourceLocation:
        return SourceLocation(self.file, self.line if row is None else self.lines[row])

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """With decimal points or with decimal commas, but not both: one of them might then mark thousands."""
        found, marks = [], dict[str, tuple[int, str]]()
        for n, row in enumerate(self.rows):
            cells = [row[column] if column < len(row) else "" for column in columns]
            for column, cell in zip(columns, cells, strict=True):
                if not is_number(cell) or not abs(float(cell.replace(",", "."))) <= limits.LARGEST:
                    name = quoted(self.header[column]) if self.header else column + 1
                    what = f"this is {quoted(cell)}" if cell else "it is empty"
                    raise InputError(f"expected a number in column {name}, but {what}", self.location(n))
                marks.setdefault("," if "," in cell else "." if "." in cell else "", (n, cell))
            found.append([float(cell.replace(",", ".")) for cell in cells])
        if "," in marks and "." in marks:
            (first, one), (second, other) = sorted([marks[","], marks["."]])
            raise InputError(
                f"{quoted(other)} has another decimal mark than {quoted(one)} in line {self.lines[first]}: "
                "use one for all, and none between thousands",
                self.location(second),
            )
        return found


def with_point(cell: str) -> str:
    """A number with a decimal point, and any other text as it is."""
    return cell.replace(",", ".") if is_number(cell) else cell


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str, *, bare: int | None = None) -> Table:
    """The separator is the one that gives a header; what stands above that is a title. `wanted` describes the header.

    With `bare`, a file of so many numbers a row needs none. Empty rows, and those that begin with #, are left out.
    """
    return table_in(read_text(path, limits.CSV_BYTES), path, is_header, wanted, bare=bare)


def table_in(
    text: str, path: Path, is_header: Callable[[list[str]], bool], wanted: str, *, bare: int | None = None
) -> Table:
    text = text.translate(_SPELLINGS)
    opening = "\n".join(text.split("\n", _MOST_TITLE_ROWS)[:_MOST_TITLE_ROWS])

    def is_bare(cells: list[str]) -> bool:
        return len(cells) == bare and all(map(is_number, cells))

    for begins in (is_header, is_bare):
        for separator in _SEPARATORS:
            first = next(
                (n for n, (_, cells) in enumerate(_rows(opening, separator, path)) if begins(_bare(cells))), None
            )
            if first is not None:
                (line, header), *rows = _rows(text, separator, path)[first:]
                rows = [row for row in rows if row[1] != header] if begins is is_header else [(line, header), *rows]
                for number, cells in rows:
                    if len(cells) > len(header):
                        advice = ": with decimal commas, separate the columns by semicolons" * (separator == ",")
                        raise InputError(
                            f"this row has {len(cells)} cells, and the first has {len(header)}{advice}",
                            SourceLocation(str(path), number),
                        )
                rows = [row for row in rows if not _COMMENT.match(row[1][0])]
                return Table(
                    str(path),
                    _bare(header) if begins is is_header else None,
                    line,
                    [c for _, c in rows],
                    [n for n, _ in rows],
                )
    raise InputError(f"no row names the columns: {wanted}", SourceLocation(str(path), 1))


def _bare(cells: list[str]) -> list[str]:
    """A header may be written as a comment."""
    return [cells[0].lstrip("# "), *cells[1:]] if cells[0].lstrip("# ") or not cells[0] else cells[1:]


def _rows(text: str, separator: str, path: Path) -> list[tuple[int, list[str]]]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"this is no CSV: {error}", SourceLocation(str(path), reader.line_num)) from None
    return rows
