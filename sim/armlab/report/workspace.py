"""A picture of a robot's workspace: the positions that its tool can reach.

The workspace is found by the Monte Carlo method. The tool's position is computed for many random configurations within
the joint limits, with collisions left aside, and each cell of a grid in which one of the positions falls is filled.
"""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from armlab.errors import InputError
from armlab.kinematics.link import path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.report.plots import new_figure
from armlab.spatial.arrays import Array, Mask

_AXIS_NAMES = "xyz"
_Y = 1
_Z = 2

_BATCHES = 10
_CONFIGURATIONS_PER_BATCH = 150_000
# The grid has so many cells along each side. A section has fewer points in it, so its cells are larger.
_CELLS = 220
_SECTION_CELLS = _CELLS // 3
# A section takes in the points up to this fraction of the arm's size on either side of its plane.
_SECTION_HALF_THICKNESS = 0.02

# These two are fractions of the largest extent of the workspace and the arm.
_FLATNESS_TOLERANCE = 1e-9
_MARGIN = 0.06

_PLOT_INCHES = (5.5, 5.2)
_LIGHT_COLOR = "#cfe0f2"
_DARK_COLOR = "#5b97d1"
_ARM_COLOR = "#22262e"


@dataclass(frozen=True)
class _Workspace:
    """What the picture shows, in the frame of the robot's base and in the file's unit of length.

    Attributes:
        points: Positions (N, 3) of the tool.
        arm: The origins (M, 3) of the links from the base to the tool, in the start configuration.
        bounds: The lower and the upper end (3, 2) of the picture along each axis.
        plane_normal: For a planar arm, the index of the axis along which its tool cannot move. Else None.
    """

    points: Array
    arm: Array
    bounds: Array
    plane_normal: int | None


def workspace_picture(mechanism: Mechanism, file_format: str) -> bytes:
    """Draw a robot's workspace, and return the picture as a file in `file_format`, such as "png".

    A planar arm gets one view, of its plane. Any other gets a view along z and one along y, each with a section.
    """
    if not mechanism.arm_joints:
        raise InputError(f"no joint of {mechanism.name} moves its tool")
    workspace = _sample_workspace(mechanism)
    normals = [_Z, _Y] if workspace.plane_normal is None else [workspace.plane_normal]
    file = io.BytesIO()
    with new_figure(1, len(normals), _PLOT_INCHES, file, file_format) as plots:
        for plot, normal in zip(plots[0], normals, strict=True):
            _draw_view(plot, workspace, normal, mechanism)
    return file.getvalue()


def _sample_workspace(mechanism: Mechanism) -> _Workspace:
    unit = mechanism.units.size("length")
    points = _random_tool_positions(mechanism) / unit
    arm = _link_origins(mechanism) / unit

    lower = np.minimum(points.min(axis=0), arm.min(axis=0))
    upper = np.maximum(points.max(axis=0), arm.max(axis=0))
    extent = (upper - lower).max()
    margin = _MARGIN * extent
    bounds = np.column_stack([lower - margin, upper + margin])

    flat_axes = np.flatnonzero(np.ptp(points, axis=0) < _FLATNESS_TOLERANCE * extent)
    plane_normal = int(flat_axes[-1]) if flat_axes.size else None
    return _Workspace(points, arm, bounds, plane_normal)


def _random_tool_positions(mechanism: Mechanism) -> Array:
    """Return the tool's positions (N, 3) in metres, for configurations drawn uniformly between the joint limits.

    Where a limit is missing, half a turn or the arm's size takes its place.
    """
    half_ranges = np.array([math.pi if joint.kind == "angle" else mechanism.size for joint in mechanism.joints])
    default_limits = np.column_stack([-half_ranges, half_ranges])
    lower, upper = np.where(np.isfinite(mechanism.limits), mechanism.limits, default_limits).T
    random = np.random.default_rng(0)
    batches = []
    for _ in range(_BATCHES):
        q = random.uniform(lower, upper, (_CONFIGURATIONS_PER_BATCH, len(lower)))
        batches.append(mechanism.pose(mechanism.tool, q).position)
    return np.vstack(batches)


def _link_origins(mechanism: Mechanism) -> Array:
    """Return the origins (M, 3), in metres, of the base and of each link up to the tool, in the start configuration."""
    origins = [np.zeros(3)]
    for link in path_to(mechanism.links, mechanism.tool):
        origins.append(mechanism.pose(link.name, mechanism.start).position)
    return np.array(origins)


def _draw_view(plot: Any, workspace: _Workspace, normal: int, mechanism: Mechanism) -> None:
    """Draw the workspace and the arm on the matplotlib axes `plot`, as seen along the axis with the index `normal`."""
    shown_axes = [axis for axis in range(3) if axis != normal]
    projected = workspace.points[:, shown_axes]
    bounds = workspace.bounds[shown_axes]
    title = f"Where {mechanism.tool} can be, within the limits"

    _fill_reached_cells(plot, projected, bounds, _CELLS, _LIGHT_COLOR)
    if workspace.plane_normal is None:
        level, is_in_section = _section(workspace.points, normal, mechanism)
        _fill_reached_cells(plot, projected[is_in_section], bounds, _SECTION_CELLS, _DARK_COLOR)
        name = _AXIS_NAMES[normal]
        title += f"\nlight: seen along {name}; dark: the section at {name} = {level:.3g}"
    else:
        # The whole workspace of a planar arm is its section.
        _fill_reached_cells(plot, projected, bounds, _CELLS, _DARK_COLOR)

    arm_across, arm_upward = workspace.arm[:, shown_axes].T
    plot.plot(arm_across, arm_upward, "o-", color=_ARM_COLOR, markersize=4)
    labels = [f"{_AXIS_NAMES[axis]} ({mechanism.units.length})" for axis in shown_axes]
    plot.set(aspect="equal", xlabel=labels[0], ylabel=labels[1])
    plot.set_title(title, fontsize=10, parse_math=False)


def _section(points: Array, normal: int, mechanism: Mechanism) -> tuple[float, Mask]:
    """Choose a plane across the axis `normal`. Return its coordinate on that axis, and which points (N,) lie in it.

    A horizontal section is at the median height of the points, and a vertical one goes through the base's origin.
    """
    level = float(np.median(points[:, _Z])) if normal == _Z else 0.0
    half_thickness = _SECTION_HALF_THICKNESS * mechanism.size / mechanism.units.size("length")
    return level, np.abs(points[:, normal] - level) < half_thickness


def _fill_reached_cells(plot: Any, points: Array, bounds: Array, cells: int, color: str) -> None:
    """Lay a grid of `cells` by `cells` over `bounds` (2, 2), and colour each cell that holds a point (N, 2)."""
    counts, _ = np.histogramdd(points, cells, bounds.tolist())
    # In an image, the first index is the vertical one.
    is_reached = counts.T > 0
    # The one band between these two levels holds the cells whose value is 1.
    levels = [0.5, 1.5]
    plot.contourf(is_reached.astype(float), levels, colors=[color], extent=bounds.ravel(), origin="lower")
