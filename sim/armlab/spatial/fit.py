"""The rigid motion that takes points to their new places."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError
from armlab.spatial.arrays import Array, floats
from armlab.units import figure


def rigid_fit(before: ArrayLike, after: ArrayLike, tolerance: float | None) -> tuple[Array, Array]:
    """The least-squares rotation matrix and translation (Kabsch's method), if they fit within `tolerance`."""
    old, new = floats(before, "the points"), floats(after, "the moved points")
    if old.ndim != 2 or old.shape[1] != 3 or len(old) < 3 or new.shape != old.shape:
        raise InputError("a fit needs three or more points [x, y, z], and as many after the move as before")
    old_centre, new_centre = old.mean(axis=0), new.mean(axis=0)
    extents = np.linalg.svd(old - old_centre, compute_uv=False)
    if extents[1] <= 1e-9 * extents[0]:
        raise InputError("the points lie on one line, so the turn about that line is not determined")
    if tolerance is None:
        tolerance = 2e-3 * float(np.linalg.norm(old - old_centre, axis=1).max())

    U, _, Vt = np.linalg.svd((new - new_centre).T @ (old - old_centre))
    rotation = U @ np.diag([1.0, 1.0, np.sign(np.linalg.det(U @ Vt))]) @ Vt
    translation = new_centre - rotation @ old_centre
    misses = np.linalg.norm(old @ rotation.T + translation - new, axis=1)
    if misses.max() > tolerance:
        raise InputError(f"no rigid motion does this: {_cause(old, new, misses, tolerance)}{_affine(old, new)}")
    return rotation, translation


def _cause(old: Array, new: Array, misses: Array, tolerance: float) -> str:
    for i in range(min(len(old), 200)):
        was, now = (np.linalg.norm(points[i + 1 :] - points[i], axis=1) for points in (old, new))
        for j in np.flatnonzero(np.abs(was - now) > tolerance):
            return f"points {i + 1} and {i + j + 2} are {was[j]:.7g} apart before and {now[j]:.7g} after"
    return (
        f"the distances agree, but the best fit misses point {misses.argmax() + 1} by {misses.max():.4g}, "
        "as it would a mirror image"
    )


def _affine(old: Array, new: Array) -> str:
    homogeneous = np.column_stack([old, np.ones(len(old))])
    solution, _, rank, _ = np.linalg.lstsq(homogeneous, new, rcond=None)
    if rank < 4 or np.abs(homogeneous @ solution - new).max() > 1e-9 * np.abs(new).max():
        return ""
    rows = ", ".join("[" + ", ".join(map(figure, row)) + "]" for row in solution.T)
    return f". The matrix [{rows}] does map the points, but it shears, scales or mirrors"
