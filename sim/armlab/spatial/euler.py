"""The 12 angle sequences, about fixed or moving axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from armlab.errors import InputError, quoted
from armlab.help_text import PublicRecord
from armlab.source_location import location_of
from armlab.spatial.arrays import Array, Mask, frozen, wrapped

About = Literal["fixed", "moving"]

SEQUENCES = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz")

# Closer to a pole than this, in radians, the outer angles are too ill-conditioned to mean much.
_SINGULAR = 1e-7
# Closer than this they are round-off, and the third is set to zero.
_AT_POLE = 1e-13


@dataclass(frozen=True, eq=False)
class EulerAngles(metaclass=PublicRecord):
    """The angles, in radians and in the order applied, that give a rotation.

    Attributes:
        solutions: Both triples, (2, 3), or (N, 2, 3) for a batch. The first has its middle angle in
            [-pi/2, pi/2], or in [0, pi] where the first and third axes are the same.
        singular: Whether the outer axes line up (gimbal lock). The triples are still right, but are two
            of infinitely many.
        determined: At a singularity, `"sum"` where only first + third is determined and `"difference"`
            where only first - third is; otherwise None.
        determined_value: That sum or difference; otherwise None.

    For a batch, the last three are arrays of N.
    """

    solutions: Array
    singular: Any
    determined: Any
    determined_value: Any


def checked_sequence(axes: object) -> str:
    """Return `axes` as one of `SEQUENCES`, whatever its case, or raise an InputError."""
    sequence = axes.strip().lower() if isinstance(axes, str) else None
    if sequence is None or sequence not in SEQUENCES:
        raise InputError(
            f"{quoted(axes)} is not an angle sequence; the 12 are {', '.join(SEQUENCES)}", location_of(axes)
        )
    return sequence


def checked_about(about: object) -> About:
    """Return `about` as the plain string "fixed" or "moving", or raise an InputError."""
    if isinstance(about, str) and about in ("fixed", "moving"):
        return "fixed" if about == "fixed" else "moving"
    raise InputError(f"about must be 'fixed' or 'moving', not {quoted(about)}", location_of(about))


def angles_of(quaternion: Array, axes: str, about: About) -> EulerAngles:
    """Return both triples of angles for a unit quaternion (x, y, z, w), or for a batch of them.

    Every sequence is reduced to a proper one, i, j, i about moving axes, which `_proper_angles` solves:

    - Turns about fixed axes are the same as those turns about moving axes in the reverse order.
    - A sequence i, j, k with the angles (a, b, c), followed by a quarter turn about j, is the sequence i, j, i with
      the angles (a, b + pi/2, -handedness c). The handedness is 1 if i, j, k is a cyclic order of x, y, z, or else -1.
    """
    is_moving = about == "moving"
    moving_axes = axes if is_moving else axes[::-1]
    i, j, last = map("xyz".index, moving_axes)
    k = 3 - i - j
    handedness = 1.0 if (j - i) % 3 == 1 else -1.0
    w = quaternion[..., 3]
    qi = quaternion[..., i]
    qj = quaternion[..., j]
    qk = handedness * quaternion[..., k]

    if last == i:
        first, middle, third = _proper_angles(w, qi, qj, qk, zero_third=is_moving)
        is_singular = _is_near_pole(middle)
        is_sum = middle < np.pi / 2
        other_middle = -middle
    else:
        # These components are the product with the quarter turn, times sqrt(2). The arctangents ignore that factor.
        first, proper_middle, proper_third = _proper_angles(w - qj, qi - qk, qj + w, qk + qi, zero_third=is_moving)
        middle = proper_middle - np.pi / 2
        third = -handedness * proper_third
        is_singular = _is_near_pole(proper_middle)
        # Where the third angle has changed its sign, the sum and the difference change places.
        is_proper_sum = proper_middle < np.pi / 2
        is_sum = is_proper_sum if handedness < 0 else ~is_proper_sum
        other_middle = np.pi - middle
    if not is_moving:
        first, third = third, first

    triple = np.stack([first, middle, third], axis=-1)
    other_triple = np.stack([first + np.pi, other_middle, third + np.pi], axis=-1)
    # Adding 0.0 turns -0.0 into 0.0.
    solutions = wrapped(np.stack([triple, other_triple], axis=-2)) + 0.0
    determined = np.where(is_sum, "sum", "difference").astype(object)
    determined_value = wrapped(np.where(is_sum, first + third, first - third))
    nothing = np.array(None)
    return EulerAngles(
        solutions=frozen(solutions),
        singular=_item_or_frozen(np.asarray(is_singular)),
        determined=_item_or_frozen(np.where(is_singular, determined, nothing)),
        determined_value=_item_or_frozen(np.where(is_singular, determined_value, nothing)),
    )


def _proper_angles(w: Array, qi: Array, qj: Array, qk: Array, *, zero_third: bool) -> tuple[Array, Array, Array]:
    """Return the angles a, b, c about the moving axes i, j, i, with b in [0, pi].

    With qk multiplied by the handedness, their quaternion has

        (w, qi)  = cos(b/2) (cos, sin)((a + c) / 2)
        (qj, qk) = sin(b/2) (cos, sin)((a - c) / 2)

    Each pair is read by its own arctangent, so near a pole only the half that no longer matters is noisy. At the pole
    itself that half is chosen so that c is zero, or without `zero_third` so that a is.
    """
    half_sum = np.arctan2(qi, w)
    half_difference = np.arctan2(qk, qj)
    b = 2 * np.arctan2(np.hypot(qj, qk), np.hypot(w, qi))
    sign = 1.0 if zero_third else -1.0
    half_difference = np.where(b < _AT_POLE, sign * half_sum, half_difference)
    half_sum = np.where(b > np.pi - _AT_POLE, sign * half_difference, half_sum)
    return half_sum + half_difference, b, half_sum - half_difference


def _is_near_pole(proper_middle: Array) -> Mask:
    return (proper_middle < _SINGULAR) | (proper_middle > np.pi - _SINGULAR)


def _item_or_frozen(values: NDArray[Any]) -> Any:
    """Return a plain Python value for a single rotation, and a read-only array for a batch."""
    return frozen(values) if values.ndim else values.item()
