"""Refining a grid: a rising array of nodes, with an interval between each node and the next."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array, Mask

_MAX_HALVINGS = 60
# An interval is halved only when it is this many times as long as `graded` wants it.
_LENGTH_TOLERANCE = 1.6


def midpoints(nodes: Array) -> Array:
    return (nodes[:-1] + nodes[1:]) / 2


def halved(nodes: Array, is_halved: Mask) -> Array:
    """Add a node in the middle of each interval that `is_halved` marks."""
    return np.sort(np.concatenate([nodes, midpoints(nodes)[is_halved]]))


def with_neighbours(counts: NDArray[Any]) -> Mask:
    """Mark each interval whose count is positive, and the interval on either side of it."""
    is_marked: Mask = np.convolve(counts, np.ones(3), "same") > 0
    return is_marked


def graded(nodes: Array, growth: float) -> Array:
    """Halve intervals until their lengths change only gradually along the grid.

    An interval should be no longer than any other one plus `growth` times the distance between the two.
    """
    for _ in range(_MAX_HALVINGS):
        lengths = np.diff(nodes)
        at_starts = growth * nodes[:-1]
        at_ends = growth * nodes[1:]
        allowed_by_earlier = np.minimum.accumulate(lengths - at_starts) + at_starts
        allowed_by_later = np.minimum.accumulate((lengths + at_ends)[::-1])[::-1] - at_ends
        is_too_long = lengths > _LENGTH_TOLERANCE * np.minimum(allowed_by_earlier, allowed_by_later)
        if not is_too_long.any():
            break
        nodes = halved(nodes, is_too_long)
    return nodes
