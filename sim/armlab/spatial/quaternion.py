"""Unit quaternions (x, y, z, w): the well-conditioned way between a matrix and its angles."""

from __future__ import annotations

import numpy as np

from armlab.spatial.arrays import Array


def matrix_of(quaternion: Array) -> Array:
    """Return the rotation matrix of a unit quaternion, or (N, 3, 3) for a batch."""
    x, y, z, w = quaternion.T
    # It is written transposed, because the `.T` that brings the batch to the front also swaps rows and columns.
    transposed = [
        [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
        [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
        [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.ascontiguousarray(np.array(transposed).T)


def quaternion_of(matrix: Array) -> Array:
    """Return the unit quaternion of a rotation matrix, with w >= 0; or (N, 4) for a batch.

    Each row of `outer` is 4 q_i q. The row with the largest q_i is far from zero for every rotation,
    whereas the textbook formula with a sign function loses the axis at a half turn.
    """
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = matrix.T
    outer = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    ).T
    best = np.argmax(np.einsum("...ii->...i", outer), axis=-1)
    q = outer[best] if matrix.ndim == 2 else outer[np.arange(len(best)), best]
    q = q / np.sqrt((q * q).sum(axis=-1, keepdims=True))
    # Adding 0.0 turns -0.0 into 0.0.
    canonical: Array = np.where(q[..., 3:] < 0, -q, q) + 0.0
    return canonical


def axis_angle_of(quaternion: Array) -> tuple[Array, Array]:
    """Return the unit axis and the angle in [0, pi]. No rotation at all is a zero turn about z."""
    vector = quaternion[..., :3]
    sine = np.sqrt((vector * vector).sum(axis=-1, keepdims=True))
    is_turned = sine > 1e-150
    divisor = np.where(is_turned, sine, 1.0)
    axis = np.where(is_turned, vector / divisor, [0.0, 0.0, 1.0])
    return axis, 2 * np.arctan2(sine[..., 0], quaternion[..., 3])
