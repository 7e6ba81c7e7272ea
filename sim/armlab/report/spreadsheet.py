"""Writing lines of CSV so that a spreadsheet reads text as text, and never as a formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_line(cells: Iterable[object]) -> str:
    """Return one line of CSV, with its line ending.

    Text is put on one line, and gets an apostrophe in front where a spreadsheet would take it for a formula.
    """
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")
    writer.writerow([_safe_cell(cell) for cell in cells])
    return line.getvalue()


def _safe_cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return value
    text = " ".join(value.split())
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
