"""The rigid motion that takes points to their new positions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError
from armlab.spatial.arrays import Array, floats
from armlab.units import figure

# The default tolerance is this fraction of the greatest distance of a point from the points' centre.
_RELATIVE_TOLERANCE = 2e-3
# To explain a failed fit, so many of the points are compared with all the others.
_MAX_COMPARED_POINTS = 200


def rigid_fit(before: ArrayLike, after: ArrayLike, tolerance: float | None) -> tuple[Array, Array]:
    """Return the rotation matrix and the translation that best take points (N, 3) from `before` to `after`.

    If that motion misses any point by more than `tolerance`, an InputError says why no rigid motion fits.
    """
    old = floats(before, "the points")
    new = floats(after, "the moved points")
    if old.ndim != 2 or old.shape[1] != 3 or len(old) < 3 or new.shape != old.shape:
        raise InputError("a fit needs three or more points [x, y, z], and as many after the move as before")
    old_centre = old.mean(axis=0)
    new_centre = new.mean(axis=0)
    old_offsets = old - old_centre
    extents = np.linalg.svd(old_offsets, compute_uv=False)
    if extents[1] <= 1e-9 * extents[0]:
        raise InputError("the points lie on one line, so the turn about that line is not determined")
    if tolerance is None:
        tolerance = _RELATIVE_TOLERANCE * float(np.linalg.norm(old_offsets, axis=1).max())

    rotation = _best_rotation(old_offsets, new - new_centre)
    translation = new_centre - rotation @ old_centre
    misses = np.linalg.norm(old @ rotation.T + translation - new, axis=1)
    if misses.max() > tolerance:
        cause = _cause_text(old, new, misses, tolerance)
        raise InputError(f"no rigid motion does this: {cause}{_affine_text(old, new)}")
    return rotation, translation


def _best_rotation(old: Array, new: Array) -> Array:
    """Return the least-squares rotation matrix between two centred sets of points, by Kabsch's method."""
    U, _, Vt = np.linalg.svd(new.T @ old)
    # If U Vt is a reflection, the direction that matters least is reversed.
    sign = np.sign(np.linalg.det(U @ Vt))
    rotation: Array = U @ np.diag([1.0, 1.0, sign]) @ Vt
    return rotation


def _cause_text(old: Array, new: Array, misses: Array, tolerance: float) -> str:
    """Name the first pair of points whose distance changes, or else the point that is missed by most."""
    for i in range(min(len(old), _MAX_COMPARED_POINTS)):
        was = np.linalg.norm(old[i + 1 :] - old[i], axis=1)
        now = np.linalg.norm(new[i + 1 :] - new[i], axis=1)
        has_changed = np.abs(was - now) > tolerance
        if has_changed.any():
            j = has_changed.argmax()
            return f"points {i + 1} and {i + j + 2} are {was[j]:.7g} apart before and {now[j]:.7g} after"
    return (
        f"the distances agree, but the best fit misses point {misses.argmax() + 1} by {misses.max():.4g}, "
        "as it would a mirror image"
    )


def _affine_text(old: Array, new: Array) -> str:
    """Return a sentence with the affine map between the points, or "" unless exactly one fits them."""
    homogeneous = np.column_stack([old, np.ones(len(old))])
    solution, _, rank, _ = np.linalg.lstsq(homogeneous, new, rcond=None)
    residual = np.abs(homogeneous @ solution - new).max()
    if rank < 4 or residual > 1e-9 * np.abs(new).max():
        return ""
    rows = ", ".join("[" + ", ".join(map(figure, row)) + "]" for row in solution.T)
    return f". The matrix [{rows}] does map the points, but it shears, scales or mirrors"
