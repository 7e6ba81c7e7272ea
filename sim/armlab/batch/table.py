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


class Table:
    """While it is unfinished, a file beside it holds the `fingerprint` of what the sweep was made from."""

    def __init__(self, path: Path, names: Sequence[str], runs: int, fingerprint: str) -> None:
        check_writable(path)
        self._path, self._names, self._fingerprint = path, list(names), fingerprint
        self._marker = path.with_name(f"{path.name}.unfinished")
        self._header = csv_line(names).encode()
        self._offsets = np.zeros(runs, dtype=np.int64)

    def start(self) -> None:
        if self._marker.exists() and self._path.exists():
            raise InputError(f"{self._path} holds an unfinished sweep: add --resume to go on with it, or delete it")
        write_text(self._path, self._header.decode())
        write_text(self._marker, self._fingerprint)

    def resume(self, opening: Callable[[int], Sequence[object]]) -> None:
        """`opening` gives the cells that a run's row must begin with."""
        if not self._path.exists():
            self.start()
            return
        refusal = InputError(f"{self._path} is from another sweep, or the files have changed; it cannot be resumed")
        if self._marker.exists() and self._marker.read_text(encoding="utf-8", errors="replace") != self._fingerprint:
            raise refusal
        with self._path.open("rb") as file:
            if file.readline() != self._header:
                raise refusal
            end = file.tell()
            for line in iter(file.readline, b""):
                if not line.endswith(b"\n"):
                    break
                number = line.partition(b",")[0]
                run = int(number) if number.isdigit() and len(number) < 10 else len(self._offsets)
                if run >= len(self._offsets) or not line.startswith(csv_line(opening(run)).rstrip().encode() + b","):
                    raise refusal
                self._offsets[run], end = end, end + len(line)
        if self._offsets.all() and not self._marker.exists():
            # Nothing says any longer what a finished table was made from.
            self._offsets[:] = 0
            self.start()
            return
        # A row that was cut off is made again.
        os.truncate(self._path, end)
        write_text(self._marker, self._fingerprint)

    @property
    def done(self) -> int:
        return int(np.count_nonzero(self._offsets))

    def missing(self) -> Iterator[int]:
        return (run for run in range(len(self._offsets)) if not self._offsets[run])

    def add(self, run: int, cells: Sequence[object]) -> None:
        with self._path.open("ab", buffering=0) as file:
            self._offsets[run] = file.tell()
            file.write(csv_line(cells).encode(errors="backslashreplace"))

    def finish(self) -> None:
        """Put the rows in the order of their runs."""
        with atomically(self._path) as scratch, self._path.open("rb") as file, scratch.open("wb") as ordered:
            ordered.write(self._header)
            for offset in self._offsets:
                file.seek(int(offset))
                ordered.write(file.readline())
        self._marker.unlink(missing_ok=True)

    def numbers(self, names: Sequence[str]) -> dict[str, Array]:
        """Some columns, with true as 1, false as 0 and an empty cell as NaN."""
        indices = [len(self._names) - 1 - self._names[::-1].index(name) for name in names]
        words = {"true": 1.0, "false": 0.0, "": math.nan}
        values = np.empty((len(self._offsets), len(names)))
        with self._path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            for values_row, row in zip(values, rows, strict=True):
                values_row[:] = [words[row[i]] if row[i] in words else float(row[i]) for i in indices]
        return dict(zip(names, values.T, strict=True))

    def texts(self, name: str) -> tuple[int, str | None]:
        """How many runs have something in a column of text, and the first of those."""
        count, first = 0, None
        with self._path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                if row[name]:
                    count, first = count + 1, first or f"run {row['run']}: {row[name]}"
        return count, first
