"""The grid on the floor."""

from __future__ import annotations

import math

import numpy as np

from armlab.bullet.graphics.display_list import Viewpoint
from armlab.spatial.arrays import Array

_SQUARES_PER_RADIUS = 5
# The grid goes on for at least this fraction of a square beyond the scene.
_MARGIN = 0.6


def grid_spacing(viewpoint: Viewpoint, metres_per_unit: float) -> float:
    """Choose a spacing, in the file's unit of length, that gives about ten squares across the scene.

    It is 1, 2 or 5 times a power of ten, whichever is nearest on a logarithmic scale.
    """
    ideal = viewpoint.radius / _SQUARES_PER_RADIUS / metres_per_unit
    power_of_ten = 10.0 ** math.floor(math.log10(ideal))
    candidates = [power_of_ten * factor for factor in (1, 2, 5, 10)]
    return min(candidates, key=lambda spacing: abs(math.log(spacing / ideal)))


def grid_lines(viewpoint: Viewpoint, spacing: float) -> Array:
    """Return the two ends of each line (N, 2, 3) on the floor under the scene. The lines are `spacing` metres apart."""
    # Up to the last line, lengths are counted in squares.
    lower_corner = viewpoint.points.min(axis=0)[:2] / spacing
    upper_corner = viewpoint.points.max(axis=0)[:2] / spacing
    x_min, y_min = np.floor(lower_corner - _MARGIN).astype(np.int64)
    x_max, y_max = np.ceil(upper_corner + _MARGIN).astype(np.int64)
    lines = []
    for x in range(x_min, x_max + 1):
        lines.append([(x, y_min, 0), (x, y_max, 0)])
    for y in range(y_min, y_max + 1):
        lines.append([(x_min, y, 0), (x_max, y, 0)])
    grid: Array = spacing * np.array(lines, dtype=float)
    return grid
