"""Directions and cross products."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError, quoted
from armlab.spatial.arrays import Array, frozen, shaped

AXES: dict[str, Array] = {name: frozen(np.eye(3)[index]) for index, name in enumerate("xyz")}
ORIGIN: Array = frozen(np.zeros(3))


def normalised(vectors: Array, what: str) -> Array:
    """Return unit vectors along the last axis. `what` names them in the InputError for a zero vector."""
    # Dividing by the largest entry first keeps the squares from overflowing or vanishing.
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    if (largest == 0).any():
        raise InputError(f"{what} must not be zero")
    scaled = vectors / largest
    unit: Array = scaled / np.sqrt((scaled * scaled).sum(axis=-1, keepdims=True))
    return unit


def direction(axis: str | ArrayLike) -> Array:
    """Return a unit vector from `"x"`, `"-y"`, any non-zero vector, or a batch of vectors."""
    if not isinstance(axis, str):
        return normalised(shaped(axis, (3,), "an axis"), "an axis")
    name = axis.strip().lower()
    letter = name[1:].strip() if name.startswith(("+", "-")) else name
    if letter not in AXES:
        raise InputError(f"an axis is x, y, z, -x, -y, -z or three numbers, not {quoted(axis)}")
    # Subtracting from 0.0 gives zeros where negating would give -0.0.
    return 0.0 - AXES[letter] if name.startswith("-") else AXES[letter]


def cross_matrix(vector: ArrayLike) -> Array:
    """The 3x3 matrix K for which `K @ other` is `vector x other`; (N, 3, 3) for a batch."""
    v = shaped(vector, (3,), "a vector")
    K = np.zeros((*v.shape[:-1], 3, 3))
    K[..., 0, 1] = -v[..., 2]
    K[..., 0, 2] = v[..., 1]
    K[..., 1, 0] = v[..., 2]
    K[..., 1, 2] = -v[..., 0]
    K[..., 2, 0] = -v[..., 1]
    K[..., 2, 1] = v[..., 0]
    return K


def cross(a: Array, b: Array) -> Array:
    """Return the cross product along the last axis. `np.cross` is several times slower on single vectors."""
    ax = a[..., 0]
    ay = a[..., 1]
    az = a[..., 2]
    bx = b[..., 0]
    by = b[..., 1]
    bz = b[..., 2]
    components = np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])
    return components.transpose((*range(1, components.ndim), 0))


def norm(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def axes_around(z: Array) -> Array:
    """Return a rotation matrix whose third column is the unit vector `z`. It is exact for a coordinate axis."""
    return _axes_around(*z.tolist()).copy()


@functools.lru_cache(maxsize=256)
def _axes_around(*entries: float) -> Array:
    z = np.array(entries, dtype=float)
    # x is the coordinate axis that is most nearly perpendicular to z, less its component along z.
    axis = np.eye(3)[np.argmin(np.abs(z))]
    x = axis - (axis @ z) * z
    x /= norm(x)
    return np.column_stack([x, cross(z, x), z])
