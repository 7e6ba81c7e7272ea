"""Timing things side by side, and a row of the table."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

ARMLAB = str(Path(sys.executable).with_name("armlab"))
# With compiled modules kept, and numpy's own choice of threads.
AS_A_USER = {
    key: value for key, value in os.environ.items() if "NUM_THREADS" not in key and key != "PYTHONDONTWRITEBYTECODE"
}
PEAK = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(os.waitstatus_to_exitcode(status), 1024 * usage.ru_maxrss)
"""


def measured(*command: str) -> tuple[int, float, int]:
    """A command's status, its seconds, and the peak memory of its largest process.

    It is started from a small process, because a child's peak starts out as its parent's.
    """
    start = time.perf_counter()
    status, peak = map(int, subprocess.check_output([sys.executable, "-c", PEAK, *command]).split())
    return status, time.perf_counter() - start, peak


def interleaved(tasks: Mapping[str, Callable[[], object]], rounds: int = 9) -> dict[str, float]:
    """The median seconds of each task. They take turns, so that a slow spell of the machine falls on all.

    A task that returns a float has timed itself.
    """
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            start = time.perf_counter()
            result = task()
            times[name].append(result if type(result) is float else time.perf_counter() - start)
            del result
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}"


@dataclass
class Row:
    task: str
    ours: str
    beside: str
    ratio: str
    target: str
    met: bool

    def __str__(self) -> str:
        verdict = "" if not self.target else "yes" if self.met else "**no**"
        return f"| {self.task} | {self.ours} | {self.beside} | {self.ratio} | {self.target} | {verdict} |"


def faster(task: str, ours: float, name: str, theirs: float, at_least: float) -> Row:
    ratio = theirs / ours
    return Row(
        task,
        duration(ours),
        f"{name}: {duration(theirs)}",
        f"{ratio:.3g}× as fast",
        f"≥ {at_least:g}",
        ratio >= at_least,
    )


def costs(
    task: str, ours: float, name: str, theirs: float, at_most: float | None, show: Callable[[float], str] = duration
) -> Row:
    ratio, target = ours / theirs, f"≤ {at_most:g}" if at_most else ""
    return Row(
        task,
        show(ours),
        f"{name}: {show(theirs)}",
        f"{ratio:,.0f}× as much" if ratio >= 100 else f"{ratio:.3g}× as much",
        target,
        ratio <= (at_most or ratio),
    )


def megabytes(size: float) -> str:
    return f"{size / 1e6:.0f} MB"
