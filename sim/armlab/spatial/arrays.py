"""Checked, read-only arrays of floats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armlab.errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def floats(value: ArrayLike, what: str) -> Array:
    """Return `value` as an array of finite floats, of any shape. `what` names it in an InputError."""
    try:
        array = np.asarray(value)
        # These are integers, floats, and objects such as fractions. Text, booleans and complex numbers are refused.
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be made of real numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but holds NaN or infinity")
    return array


def shaped(value: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    """Return `value` as finite floats of `shape`, or as a batch of N such. `what` names it in an InputError."""
    array = floats(value, what)
    if array.shape != shape and (array.ndim == 0 or array.shape[1:] != shape):
        batch = "(" + ", ".join(["N", *map(str, shape)]) + ")"
        raise InputError(f"{what} must have shape {shape}, or {batch} for a batch, not {array.shape}")
    return array


def common_batch(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the batch shape of a result. Single values go with any batch, and batches must be equally long."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        sizes = " and ".join(str(shape[0]) for shape in shapes if shape)
        raise InputError(f"batches of different lengths cannot be combined: {sizes}") from None


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array read-only, and return it."""
    array.flags.writeable = False
    return array


def wrapped(angle: Array) -> Array:
    """Return the same angle in (-pi, pi]. One that round-off has carried just past pi stays at pi."""
    turned = np.pi - np.mod(np.pi - angle, 2 * np.pi)
    turned = np.where(turned < -np.pi + 1e-14, np.pi, turned)
    # An angle that is well inside the range is kept to its last bit.
    return np.where(np.abs(angle) < 3.0, angle, turned)


@overload
def deg(degrees: float) -> float: ...
@overload
def deg(degrees: Sequence[Any] | NDArray[Any]) -> Array: ...
def deg(degrees: ArrayLike) -> float | Array:
    """Degrees as radians: `deg(90)` is pi/2. A list or an array gives an array."""
    radians = np.radians(floats(degrees, "an angle"))
    return float(radians) if radians.ndim == 0 else radians
