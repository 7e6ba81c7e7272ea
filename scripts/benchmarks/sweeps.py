"""How a sweep scales with workers and with runs. It takes about five minutes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import ARMLAB, Row, costs, faster, interleaved, measured, megabytes


def sweep(runs: int, workers: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        draws = ["--vary", "L1=normal:400:0.01", "--runs", str(runs)]
        status, seconds, peak = measured(
            ARMLAB, "sweep", "link_tolerances", *draws, "--jobs", str(workers), "--csv", f"{folder}/a.csv"
        )
    assert status == 0
    return seconds, peak


def rows() -> Iterator[Row]:
    times = interleaved({workers: partial(lambda workers: sweep(1000, workers)[0], workers) for workers in (1, 2)}, 3)
    yield faster("1,000 runs, two workers", times[2], "one worker", times[1], 1.7)
    (_, few), (_, many) = sweep(2000, 2), sweep(10_000, 2)
    yield costs("Memory of the largest process, 10,000 runs", many, "2,000 runs", few, 1.1, megabytes)
