"""Rotation matrices as bare arrays: building one, and repairing one that was typed."""

from __future__ import annotations

import numpy as np

from armlab.errors import InputError
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross_matrix

# Rounding to two decimals moves an entry by 0.005 at most, and so a singular value by 0.015.
_TYPING_ERROR = 0.015
_IDENTITY = np.eye(3)


def turn_matrix(axis: Array, angle: Array | float) -> Array:
    """Rodrigues' formula for a unit axis, arranged so that a coordinate axis keeps its exact 1 and zeros."""
    angles = np.asarray(angle)[..., None, None]
    along = axis[..., :, None] * axis[..., None, :]
    matrix: Array = along + np.cos(angles) * (_IDENTITY - along) + np.sin(angles) * cross_matrix(axis)
    return matrix


def _wrong_sign(matrix: Array) -> str | None:
    for row, column in np.ndindex(3, 3) if matrix.ndim == 2 else ():
        flipped = matrix.copy()
        flipped[row, column] *= -1
        if np.abs(np.linalg.svd(flipped, compute_uv=False) - 1).max() < _TYPING_ERROR and np.linalg.det(flipped) > 0:
            return f"It would be one with the other sign in row {row + 1}, column {column + 1}"
    return None


def nearest_rotation(matrix: Array) -> Array:
    """The rotation that `matrix` is up to typing error. A reflection, a scaling or a shear is refused."""
    if np.abs(matrix).max(initial=0) < 2:
        departure = np.abs(matrix @ matrix.swapaxes(-1, -2) - _IDENTITY).max(initial=0)
        if departure < 1e-14 and (np.linalg.det(matrix) > 0).all():
            return matrix.copy()
    U, stretch, Vt = np.linalg.svd(matrix)
    nearest: Array = U @ Vt
    # What rounding cannot do is to move every entry the same way, as a small scaling does.
    stretched = (np.abs(stretch - 1).max(axis=-1) > _TYPING_ERROR) | (
        np.abs(matrix - nearest).max(axis=(-1, -2)) > 0.0095
    )
    if stretched.any():
        factors = ", ".join(f"{factor:.4g}" for factor in stretch[stretched].reshape(-1, 3)[0])
        advice = _wrong_sign(matrix) or "Its columns must be perpendicular unit vectors, typed to two or more decimals"
        raise InputError(f"the matrix is not a rotation: it scales or shears, stretching by {factors}. {advice}")
    if (np.linalg.det(nearest) < 0).any():
        raise InputError(
            "the matrix is a reflection (determinant -1), not a rotation: "
            "its third column must be the cross product of the first two"
        )
    return nearest
