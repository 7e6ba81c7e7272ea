"""What a finished sweep comes to, in the file's units."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from armlab.batch.columns import POSE_PARTS
from armlab.batch.sweep import Sweep
from armlab.formats.files.output import atomically
from armlab.program.result import counted
from armlab.spatial.arrays import Array
from armlab.terminal import say
from armlab.units import Kind, figure


def spreads(sweep: Sweep) -> dict[str, Array]:
    """The measures, the checks' errors and the cycle time of the runs that got that far, named with their units."""
    columns, units = sweep.columns, sweep.units
    errors = [name for name in columns.errors if not name.endswith(".passed")]
    found = {}
    for name, values in sweep.table.numbers([*columns.measured, *errors, "duration"]).items():
        kind: Kind = "angle" if name.endswith((*POSE_PARTS[3:], "angle_error")) else "length"
        values = values[np.isfinite(values)]
        if kind == "angle" and len(values):
            values = _together(values)
        if len(values) and (name not in errors or values.any()):
            size, unit = (1.0, "s") if name == "duration" else (units.size(kind), units.name(kind))
            found[f"{name}, {unit}"] = values / size
    return found


def _together(angles: Array) -> Array:
    """Angles that lie on both sides of a half turn, with the circle cut at its widest gap instead."""
    ordered = np.sort(angles)
    gaps = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
    if gaps[0] >= min(gaps.max() - 1e-9, np.pi / 2):
        return angles
    return np.where(angles < ordered[gaps.argmax()], angles + 2 * np.pi, angles)


def show_summary(sweep: Sweep) -> bool:
    """Returns whether every run passed."""
    passed, runs = int(sweep.table.numbers(["passed"])["passed"].sum()), sweep.plan.runs
    say((sweep.name, "bold"))
    rows = [["", "mean", "std dev", "least", "greatest"]]
    rows += [
        [name, *(figure(float(f(values))) for f in (np.mean, np.std, np.min, np.max))]
        for name, values in spreads(sweep).items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        say(f"  {name:<{widths[0]}}  " + "  ".join(map(str.rjust, cells, widths[1:])))
    warned, first = sweep.table.texts("warnings")
    if first:
        say(
            (f"{counted(warned, 'run')} {'has' if warned == 1 else 'have'} warnings. ", "yellow"),
            f"The first is {first}",
        )
    if error := sweep.table.texts("error")[1]:
        say(("first error, in ", "yellow"), error)
    say(
        (
            f"{passed} of {runs} runs passed ({figure(100 * passed / runs, 2)}%)",
            "bold green" if passed == runs else "bold red",
        )
    )
    return passed == runs


def plot_summary(sweep: Sweep, path: Path) -> None:
    from armlab.report.plots import histograms

    everything = spreads(sweep)
    varying = {name: values for name, values in everything.items() if np.ptp(values) > 1e-9}
    with atomically(path) as scratch:
        histograms(varying or everything, scratch, path.suffix[1:].lower())
