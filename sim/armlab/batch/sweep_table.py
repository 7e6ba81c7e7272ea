"""A sweep's CSV file. Each row is on disk as soon as its run ends, so an interrupted sweep can go on."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from armlab.errors import InputError
from armlab.formats.files.output import atomically, check_writable, write_text
from armlab.report.spreadsheet import csv_line
from armlab.spatial.arrays import Array

_WORDS_AS_NUMBERS = {"true": 1.0, "false": 0.0, "": math.nan}
_MAX_RUN_DIGITS = 9

# It returns the cells that the row of a run begins with, given the run's number.
_LeadingCells = Callable[[int], Sequence[object]]


class SweepTable:
    """A CSV file with the columns `names` and a row for each of so many `runs`, which may come in any order.

    While it is unfinished, a marker file beside it holds the `fingerprint` of what the sweep was made from.
    """

    def __init__(self, path: Path, names: Sequence[str], runs: int, fingerprint: str) -> None:
        check_writable(path)
        self._path = path
        self._names = list(names)
        self._fingerprint = fingerprint
        self._marker = path.with_name(f"{path.name}.unfinished")
        self._header = csv_line(names).encode()
        # For each run, the byte where its row begins. It is 0, where the header is, if the run has no row yet.
        self._offsets = np.zeros(runs, dtype=np.int64)

    def start(self) -> None:
        """Begin a new table. An unfinished one is never overwritten."""
        if self._marker.exists() and self._path.exists():
            raise InputError(f"{self._path} holds an unfinished sweep: add --resume to go on with it, or delete it")
        write_text(self._path, self._header.decode())
        write_text(self._marker, self._fingerprint)

    def resume(self, leading_cells: _LeadingCells) -> None:
        """Go on with the table in the file if it is from this sweep, or begin a new one if there is no file."""
        if not self._path.exists():
            self.start()
            return
        has_marker = self._marker.exists()
        if has_marker and self._marker.read_text(encoding="utf-8", errors="replace") != self._fingerprint:
            raise self._other_sweep_error()
        end = self._find_rows(leading_cells)
        if self._offsets.all() and not has_marker:
            # Nothing says any longer what a finished table was made from.
            self._offsets[:] = 0
            self.start()
            return
        # A row that was cut off is made again.
        os.truncate(self._path, end)
        write_text(self._marker, self._fingerprint)

    def _find_rows(self, leading_cells: _LeadingCells) -> int:
        """Note the offset of each whole row in the file, and return the offset after the last of them."""
        with self._path.open("rb") as file:
            if file.readline() != self._header:
                raise self._other_sweep_error()
            offset = file.tell()
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._offsets[self._run_of(line, leading_cells)] = offset
                offset += len(line)
        return offset

    def _run_of(self, line: bytes, leading_cells: _LeadingCells) -> int:
        """Return the number of the run in a row of the file. The row must begin as that run's does in this sweep."""
        first_cell, _, _ = line.partition(b",")
        if not first_cell.isdigit() or len(first_cell) > _MAX_RUN_DIGITS:
            raise self._other_sweep_error()
        run = int(first_cell)
        if run >= len(self._offsets):
            raise self._other_sweep_error()
        beginning = csv_line(leading_cells(run)).rstrip() + ","
        if not line.startswith(beginning.encode()):
            raise self._other_sweep_error()
        return run

    def _other_sweep_error(self) -> InputError:
        return InputError(f"{self._path} is from another sweep, or the files have changed; it cannot be resumed")

    @property
    def done(self) -> int:
        """How many runs have their row."""
        return int(np.count_nonzero(self._offsets))

    def missing(self) -> Iterator[int]:
        """Yield the runs that have no row yet."""
        return (run for run in range(len(self._offsets)) if not self._offsets[run])

    def add(self, run: int, cells: Sequence[object]) -> None:
        with self._path.open("ab", buffering=0) as file:
            self._offsets[run] = file.tell()
            file.write(csv_line(cells).encode(errors="backslashreplace"))

    def finish(self) -> None:
        """Put the rows in the order of their runs, and remove the marker."""
        with atomically(self._path) as scratch, self._path.open("rb") as file, scratch.open("wb") as ordered:
            ordered.write(self._header)
            for offset in self._offsets:
                file.seek(int(offset))
                ordered.write(file.readline())
        self._marker.unlink(missing_ok=True)

    def numbers(self, names: Sequence[str]) -> dict[str, Array]:
        """Return some columns of the finished table, with true as 1, false as 0 and an empty cell as NaN."""
        # If two columns have one name, the later is meant.
        column_of = {name: column for column, name in enumerate(self._names)}
        columns = [column_of[name] for name in names]
        values = np.empty((len(self._offsets), len(names)))
        with self._path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            for run_values, row in zip(values, rows, strict=True):
                run_values[:] = [_as_number(row[column]) for column in columns]
        return dict(zip(names, values.T, strict=True))

    def texts(self, name: str) -> tuple[int, str | None]:
        """Return how many runs have something in a column of text, and the first such text with its run's number."""
        count = 0
        first = None
        with self._path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                if row[name]:
                    count += 1
                    if first is None:
                        first = f"run {row['run']}: {row[name]}"
        return count, first


def _as_number(cell: str) -> float:
    return _WORDS_AS_NUMBERS[cell] if cell in _WORDS_AS_NUMBERS else float(cell)
