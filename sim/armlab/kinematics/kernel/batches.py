"""How the numpy twins check a batch and split it up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from armlab.spatial.arrays import Array

# Working on this many rows at a time bounds the temporary arrays, and keeps them in the cache.
_BLOCK_LENGTH = 2048


def blocks(count: int) -> Iterator[slice]:
    """Split a batch of `count` rows into slices."""
    for first in range(0, count, _BLOCK_LENGTH):
        yield slice(first, first + _BLOCK_LENGTH)


def checked_rows(values: Any, width: int) -> Array:
    """Return an array (width,) or (N, width) as a batch. Raises ValueError for anything else, as the C kernel does."""
    is_float_array = isinstance(values, np.ndarray) and values.dtype == np.float64
    has_shape = is_float_array and values.ndim in (1, 2) and values.shape[-1] == width
    if not has_shape or not np.isfinite(values).all():
        raise ValueError("q must be finite float64 of shape (n,) or (N, n)")
    rows: Array = np.atleast_2d(values)
    return rows
