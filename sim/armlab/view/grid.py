"""The grid on the floor."""

from __future__ import annotations

import math

import numpy as np

from armlab.bullet.graphics.display_list import Viewpoint
from armlab.spatial.arrays import Array

# The grid goes on for at least this part of a square beyond the scene.
_MARGIN = 0.6


def grid_spacing(viewpoint: Viewpoint, unit: float) -> float:
    """A round number of the file's `unit`, which gives about ten squares across the scene."""
    rough = viewpoint.radius / 5 / unit
    power = 10.0 ** math.floor(math.log10(rough))
    return min((power * factor for factor in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / rough)))


def grid_lines(viewpoint: Viewpoint, spacing: float) -> Array:
    """Lines (N, 2, 3) on the floor under the scene, `spacing` metres apart."""
    low = np.floor(viewpoint.points.min(axis=0)[:2] / spacing - _MARGIN).astype(np.int64)
    high = np.ceil(viewpoint.points.max(axis=0)[:2] / spacing + _MARGIN).astype(np.int64)
    lines = [[[x, low[1], 0], [x, high[1], 0]] for x in range(low[0], high[0] + 1)]
    lines += [[[low[0], y, 0], [high[0], y, 0]] for y in range(low[1], high[1] + 1)]
    grid: Array = spacing * np.array(lines, dtype=float)
    return grid
