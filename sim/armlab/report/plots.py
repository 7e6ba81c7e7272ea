"""Plots, made by matplotlib with no window."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from armlab.extras import require
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Units

if TYPE_CHECKING:
    from armlab.report.joint_history import Stretch

_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e8ec",
    "svg.hashsalt": "armlab",
}
_DATA_COLOR = "#1f5fbf"
_LIMIT_COLOR = "#c62828"
_DOTS_PER_INCH = 120

# These sizes are in inches, as a width and a height where there are two.
_EXTRA_HEIGHT = 0.5
_JOINT_PLOT_SIZE = (3.6, 1.25)
_HISTOGRAM_SIZE = (3.8, 2.5)

_JOINT_PLOT_TITLES = ("value", "speed", "torque or force")

_MAX_HISTOGRAMS = 12
_HISTOGRAMS_PER_ROW = 3
_RUNS_PER_BIN = 5
_MIN_BINS = 5
_MAX_BINS = 40
# Values whose spread is under this fraction of their size differ only by rounding.
_RELATIVE_TOLERANCE = 1e-12


@contextmanager
def new_figure(
    rows: int,
    columns: int,
    plot_size: tuple[float, float],
    file: Path | BinaryIO,
    file_format: str,
    *,
    sharex: bool = False,
) -> Iterator[Any]:
    """Yield an array (rows, columns) of matplotlib axes, and save the figure to `file` when the block ends.

    `plot_size` is the width and the height of each plot in inches, and `file_format` is a name such as "svg".
    """
    with require("matplotlib").rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        width = plot_size[0] * columns
        height = plot_size[1] * rows + _EXTRA_HEIGHT
        figure = require("matplotlib.figure").Figure(figsize=(width, height), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False, sharex=sharex)
        figure.savefig(file, format=file_format, dpi=_DOTS_PER_INCH)


def joint_plots(mechanism: Mechanism, stretches: Sequence[Stretch], units: Units) -> bytes:
    """Return an SVG with a row of plots for each joint: its value, speed and torque, each between its limits."""
    times = _joined_with_gaps(stretch.times for stretch in stretches)
    q = _joined_with_gaps(stretch.q for stretch in stretches)
    speeds = _joined_with_gaps(np.gradient(stretch.q, stretch.times, axis=0) for stretch in stretches)
    # A torque is that of the time step before, which the first sample of a stretch does not have.
    torque_times = _joined_with_gaps(stretch.times[1:] for stretch in stretches)
    torques = _joined_with_gaps(stretch.torques[1:] for stretch in stretches)
    speed_limits = mechanism.rate_limits[0]

    file = io.BytesIO()
    with new_figure(len(mechanism.joints), len(_JOINT_PLOT_TITLES), _JOINT_PLOT_SIZE, file, "svg", sharex=True) as axes:
        for index, joint in enumerate(mechanism.joints):
            value_axis, speed_axis, torque_axis = axes[index]
            unit = units.size(joint.kind)
            unit_name = units.name(joint.kind)
            value_limits = [limit / unit for limit in joint.limits]
            max_speed = speed_limits[index] / unit
            max_torque = math.inf if joint.effort is None else joint.effort
            _plot(value_axis, times, q[:, index] / unit, value_limits, f"{joint.name}\n{unit_name}")
            _plot(speed_axis, times, speeds[:, index] / unit, [-max_speed, max_speed], f"{unit_name}/s")
            _plot(torque_axis, torque_times, torques[:, index], [-max_torque, max_torque], EFFORT_UNITS[joint.kind])
        for column, title in enumerate(_JOINT_PLOT_TITLES):
            axes[0, column].set_title(title)
            axes[-1, column].set_xlabel("time, s")
    return file.getvalue()


def _joined_with_gaps(pieces: Iterable[Array]) -> Array:
    """Join arrays end to end with a row of NaN after each, at which matplotlib breaks a line."""
    joined = []
    for piece in pieces:
        joined.append(piece)
        joined.append(np.full_like(piece[:1], np.nan))
    return np.concatenate(joined)


def _plot(axis: Any, times: Array, values: Array, limits: list[float], label: str) -> None:
    """Plot values over time, with a dashed line at each limit that is finite."""
    axis.plot(times, values, color=_DATA_COLOR, linewidth=1.3)
    for limit in limits:
        if math.isfinite(limit):
            axis.axhline(limit, color=_LIMIT_COLOR, linewidth=0.8, linestyle="--")
    axis.set_ylabel(label)


def histograms(columns: Mapping[str, Array], file: Path | BinaryIO, kind: str) -> None:
    """Save a histogram of each of the first columns of a sweep's table. `kind` is the file's format, such as "png"."""
    names = list(columns)[:_MAX_HISTOGRAMS]
    per_row = min(len(names), _HISTOGRAMS_PER_ROW)
    row_count = math.ceil(len(names) / per_row)
    with new_figure(row_count, per_row, _HISTOGRAM_SIZE, file, kind) as axes:
        for unused_axis in axes.flat[len(names) :]:
            unused_axis.set_visible(False)
        for axis, name in zip(axes.flat, names, strict=False):
            _histogram(axis, name, columns[name])


def _histogram(axis: Any, name: str, values: Array) -> None:
    is_constant = np.ptp(values) <= _RELATIVE_TOLERANCE * np.abs(values).max()
    if is_constant:
        values = np.full_like(values, values[0])
    bins = min(_MAX_BINS, max(_MIN_BINS, len(values) // _RUNS_PER_BIN))
    axis.hist(values, bins=bins, color=_DATA_COLOR)
    axis.set_axisbelow(True)
    axis.locator_params(axis="x", nbins=4)
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.set(xlabel=name, ylabel="runs")
