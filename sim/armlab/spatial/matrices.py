"""Rotation matrices as bare arrays: building one, and repairing one that was typed."""

from __future__ import annotations

import numpy as np

from armlab.errors import InputError
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross_matrix

# Rounding to two decimals moves an entry by 0.005 at most, and so a singular value by 0.015.
_MAX_STRETCH_ERROR = 0.015
# What rounding cannot do is to move every entry the same way, as a small scaling does. This bound catches that.
_MAX_ENTRY_ERROR = 0.0095
_IDENTITY = np.eye(3)


def turn_matrix(axis: Array, angle: Array | float) -> Array:
    """Return the matrix of a turn by `angle` radians about a unit axis. Either may be a batch.

    This is Rodrigues' formula, arranged so that a coordinate axis keeps its exact 1 and zeros.
    """
    angles = np.asarray(angle)[..., None, None]
    along = axis[..., :, None] * axis[..., None, :]
    matrix: Array = along + np.cos(angles) * (_IDENTITY - along) + np.sin(angles) * cross_matrix(axis)
    return matrix


def nearest_rotation(matrix: Array) -> Array:
    """Return the rotation that `matrix` is up to typing error. A reflection, a scaling or a shear is refused.

    The nearest orthogonal matrix is U Vt, from the singular value decomposition. `matrix` may be a batch.
    """
    if _is_exact_rotation(matrix):
        return matrix.copy()
    U, stretch, Vt = np.linalg.svd(matrix)
    nearest: Array = U @ Vt
    stretch_error = np.abs(stretch - 1).max(axis=-1)
    entry_error = np.abs(matrix - nearest).max(axis=(-1, -2))
    is_stretched = (stretch_error > _MAX_STRETCH_ERROR) | (entry_error > _MAX_ENTRY_ERROR)
    if is_stretched.any():
        raise _stretch_error(matrix, stretch[is_stretched].reshape(-1, 3)[0])
    if (np.linalg.det(nearest) < 0).any():
        raise InputError(
            "the matrix is a reflection (determinant -1), not a rotation: "
            "its third column must be the cross product of the first two"
        )
    return nearest


def _is_exact_rotation(matrix: Array) -> bool:
    # Large entries are ruled out first, so that their products cannot overflow.
    if np.abs(matrix).max(initial=0) >= 2:
        return False
    departure = np.abs(matrix @ matrix.swapaxes(-1, -2) - _IDENTITY).max(initial=0)
    return bool(departure < 1e-14 and (np.linalg.det(matrix) > 0).all())


def _stretch_error(matrix: Array, singular_values: Array) -> InputError:
    factors = ", ".join(f"{factor:.4g}" for factor in singular_values)
    entry = _entry_with_wrong_sign(matrix)
    if entry is None:
        advice = "Its columns must be perpendicular unit vectors, typed to two or more decimals"
    else:
        row, column = entry
        advice = f"It would be one with the other sign in row {row + 1}, column {column + 1}"
    return InputError(f"the matrix is not a rotation: it scales or shears, stretching by {factors}. {advice}")


def _entry_with_wrong_sign(matrix: Array) -> tuple[int, int] | None:
    """Return the row and column of an entry whose sign alone keeps a single matrix from being a rotation."""
    if matrix.ndim != 2:
        return None
    for row, column in np.ndindex(3, 3):
        flipped = matrix.copy()
        flipped[row, column] *= -1
        stretch = np.linalg.svd(flipped, compute_uv=False)
        if np.abs(stretch - 1).max() < _MAX_STRETCH_ERROR and np.linalg.det(flipped) > 0:
            return row, column
    return None
