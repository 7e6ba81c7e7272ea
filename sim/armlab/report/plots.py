"""Plots, by matplotlib and with no window."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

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
_LINE, _LIMIT = "#1f5fbf", "#c62828"
_MOST_HISTOGRAMS = 12


@contextmanager
def new_figure(
    rows: int, columns: int, size: tuple[float, float], file: Any, kind: str, **sharing: Any
) -> Iterator[Any]:
    with require("matplotlib").rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = require("matplotlib.figure").Figure(
            figsize=(size[0] * columns, size[1] * rows + 0.5), layout="constrained"
        )
        yield figure.subplots(rows, columns, squeeze=False, **sharing)
        figure.savefig(file, format=kind, dpi=120)


def joint_plots(mechanism: Mechanism, stretches: Sequence[Stretch], units: Units) -> bytes:
    """An SVG with a row for each joint: its value, speed and torque, each between its limits."""
    times = _with_gaps(stretch.times for stretch in stretches)
    q = _with_gaps(stretch.q for stretch in stretches)
    speeds = _with_gaps(np.gradient(stretch.q, stretch.times, axis=0) for stretch in stretches)
    # A torque is that of the time step before, which the first sample of a stretch does not have.
    torque_times = _with_gaps(stretch.times[1:] for stretch in stretches)
    torques = _with_gaps(stretch.torques[1:] for stretch in stretches)
    file = io.BytesIO()
    with new_figure(len(mechanism.joints), 3, (3.6, 1.25), file, "svg", sharex=True) as axes:
        for n, (joint, row) in enumerate(zip(mechanism.joints, axes, strict=True)):
            size, unit, top = units.size(joint.kind), units.name(joint.kind), mechanism.rates[0, n]
            _plot(
                row[0],
                times,
                q[:, n] / size,
                [limit / size for limit in joint.limits],
                f"{joint.name}\n{unit}",
            )
            _plot(row[1], times, speeds[:, n] / size, [-top / size, top / size], f"{unit}/s")
            effort = math.inf if joint.effort is None else joint.effort
            _plot(row[2], torque_times, torques[:, n], [-effort, effort], EFFORT_UNITS[joint.kind])
        for top_axis, bottom_axis, title in zip(axes[0], axes[-1], ("value", "speed", "torque or force"), strict=False):
            top_axis.set_title(title)
            bottom_axis.set_xlabel("time, s")
    return file.getvalue()


def _with_gaps(pieces: Iterable[Array]) -> Array:
    """One after another, with a row of NaN after each, at which matplotlib breaks a line."""
    return np.concatenate([rows for piece in pieces for rows in (piece, np.full_like(piece[:1], np.nan))])


def _plot(axis: Any, times: Array, values: Array, limits: list[float], label: str) -> None:
    axis.plot(times, values, color=_LINE, linewidth=1.3)
    for limit in filter(math.isfinite, limits):
        axis.axhline(limit, color=_LIMIT, linewidth=0.8, linestyle="--")
    axis.set_ylabel(label)


def histograms(columns: Mapping[str, Array], file: Any, kind: str) -> None:
    shown = list(columns.items())[:_MOST_HISTOGRAMS]
    across = min(len(shown), 3)
    with new_figure(math.ceil(len(shown) / across), across, (3.8, 2.5), file, kind) as axes:
        for axis in axes.flat[len(shown) :]:
            axis.set_visible(False)
        for axis, (name, values) in zip(axes.flat, shown, strict=False):
            flat = np.ptp(values) <= 1e-12 * np.abs(values).max()
            axis.hist(
                np.full_like(values, values[0]) if flat else values,
                bins=min(40, max(5, len(values) // 5)),
                color=_LINE,
            )
            axis.set_axisbelow(True)
            axis.locator_params(axis="x", nbins=4)
            axis.ticklabel_format(axis="x", useOffset=False)
            axis.set(xlabel=name, ylabel="runs")
