"""The statistics of a finished sweep, as text and as histograms, in the file's units."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from armlab.batch.columns import ANGLE_COLUMNS
from armlab.batch.sweep import Sweep
from armlab.batch.sweep_table import SweepTable
from armlab.formats.files.output import atomically
from armlab.program.result import counted
from armlab.spatial.arrays import Array
from armlab.terminal import say
from armlab.units import Units, figure

# Values that differ by no more than this differ only by rounding.
_TOLERANCE = 1e-9


def show_summary(sweep: Sweep) -> bool:
    """Print the statistics, the first warning and error, and how many runs passed. Return whether all did."""
    runs = sweep.plan.runs
    passed = int(sweep.table.numbers(["passed"])["passed"].sum())
    say((sweep.name, "bold"))
    _show_statistics(_samples(sweep))
    _show_first_problems(sweep.table)
    percentage = figure(100 * passed / runs, 2)
    style = "bold green" if passed == runs else "bold red"
    say((f"{passed} of {runs} runs passed ({percentage}%)", style))
    return passed == runs


def plot_summary(sweep: Sweep, path: Path) -> None:
    """Save a histogram of each quantity that varies between the runs, or of every quantity if none does."""
    from armlab.report.plots import histograms

    samples = _samples(sweep)
    varying = {name: values for name, values in samples.items() if np.ptp(values) > _TOLERANCE}
    file_format = path.suffix[1:].lower()
    with atomically(path) as scratch:
        histograms(varying if varying else samples, scratch, file_format)


def _samples(sweep: Sweep) -> dict[str, Array]:
    """Return the values of the measures, the checks' errors and the cycle time, under labels such as "tool.x, mm".

    Each has the runs that got that far. An error that is zero in all of them is left out.
    """
    errors = [name for name in sweep.columns.errors if not name.endswith(".passed")]
    columns = sweep.table.numbers([*sweep.columns.measured, *errors, "duration"])
    samples = {}
    for name, column in columns.items():
        values = column[np.isfinite(column)]
        if not len(values) or (name in errors and not values.any()):
            continue
        converted, unit = _in_file_units(name, values, sweep.units)
        samples[f"{name}, {unit}"] = converted
    return samples


def _in_file_units(name: str, values: Array, units: Units) -> tuple[Array, str]:
    """Return the SI values of a column in the file's unit, and the name of that unit."""
    if name == "duration":
        return values, "s"
    if name.endswith((*ANGLE_COLUMNS, "angle_error")):
        return _unwrapped(values) / units.size("angle"), units.name("angle")
    return values / units.size("length"), units.name("length")


def _unwrapped(angles: Array) -> Array:
    """Return the angles with a whole turn added to some, so that a group around pi is not split into two.

    Angles come with the circle cut at pi. The cut stays there if it lies in the widest gap between them, or in a gap of
    at least a quarter turn. Otherwise it moves to the widest gap.
    """
    ordered = np.sort(angles)
    # Each gap ends at the angle of the same index, so the first is the one across pi.
    gaps = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
    if gaps[0] >= gaps.max() - _TOLERANCE or gaps[0] >= np.pi / 2:
        return angles
    after_widest_gap = ordered[gaps.argmax()]
    return np.where(angles < after_widest_gap, angles + 2 * np.pi, angles)


def _show_statistics(samples: Mapping[str, Array]) -> None:
    rows = [["", "mean", "std dev", "least", "greatest"]]
    for label, values in samples.items():
        statistics = [values.mean(), values.std(), values.min(), values.max()]
        rows.append([label, *(figure(float(statistic)) for statistic in statistics)])
    label_width, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        aligned = "  ".join(map(str.rjust, cells, widths))
        say(f"  {label:<{label_width}}  {aligned}")


def _show_first_problems(table: SweepTable) -> None:
    warned_runs, first_warning = table.texts("warnings")
    if first_warning:
        verb = "has" if warned_runs == 1 else "have"
        say((f"{counted(warned_runs, 'run')} {verb} warnings. ", "yellow"), f"The first is {first_warning}")
    _, first_error = table.texts("error")
    if first_error:
        say(("first error, in ", "yellow"), first_error)
