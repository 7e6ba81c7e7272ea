"""The 12 angle sequences, about fixed or moving axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from armlab.errors import InputError, quoted
from armlab.source_location import location_of
from armlab.spatial.arrays import Array, frozen, wrapped

About = Literal["fixed", "moving"]

SEQUENCES = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz")

# Closer to a pole than this, in radians, the outer angles are too ill-conditioned to mean much.
_SINGULAR = 1e-7
# Closer than this they are round-off, and the third is set to zero.
_AT_POLE = 1e-13


@dataclass(frozen=True, eq=False)
class EulerAngles:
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
    sequence = axes.strip().lower() if isinstance(axes, str) else None
    if sequence is None or sequence not in SEQUENCES:
        raise InputError(
            f"{quoted(axes)} is not an angle sequence; the 12 are {', '.join(SEQUENCES)}", location_of(axes)
        )
    return sequence


def checked_about(about: object) -> About:
    if isinstance(about, str) and about in ("fixed", "moving"):
        return "fixed" if about == "fixed" else "moving"
    raise InputError(f"about must be 'fixed' or 'moving', not {quoted(about)}", location_of(about))


def angles_of(quaternion: Array, axes: str, about: About) -> EulerAngles:
    """Both triples, from the half sum and half difference of the outer angles.

    For moving axes i, j, i and angles a, b, c, the quaternion has
    (w, q_i) = cos(b/2) (cos, sin)((a+c)/2) and (q_j, +-q_k) = sin(b/2) (cos, sin)((a-c)/2).
    Each pair is read by its own arctangent, so near a pole only the half that no longer matters is noisy.
    """
    i, j, last = ("xyz".index(axis) for axis in (axes if about == "moving" else axes[::-1]))
    k = 3 - i - j
    handed = 1.0 if (j - i) % 3 == 1 else -1.0
    w, qi, qj, qk = quaternion[..., 3], quaternion[..., i], quaternion[..., j], handed * quaternion[..., k]
    if last != i:
        # A further quarter turn about j makes it an i, j, i sequence: (a, b + pi/2, -handed c).
        w, qi, qj, qk = w - qj, qi - qk, qj + w, qk + qi
    half_sum, half_difference = np.arctan2(qi, w), np.arctan2(qk, qj)
    middle = 2 * np.arctan2(np.hypot(qj, qk), np.hypot(w, qi))

    zero_third = 1.0 if about == "moving" else -1.0
    half_difference = np.where(middle < _AT_POLE, zero_third * half_sum, half_difference)
    half_sum = np.where(middle > np.pi - _AT_POLE, zero_third * half_difference, half_sum)
    singular = (middle < _SINGULAR) | (middle > np.pi - _SINGULAR)
    is_sum = middle < np.pi / 2
    first, third, other_middle = half_sum + half_difference, half_sum - half_difference, -middle
    if last != i:
        third, middle = -handed * third, middle - np.pi / 2
        other_middle = np.pi - middle
        is_sum = is_sum if handed < 0 else ~is_sum
    if about == "fixed":
        first, third = third, first

    one = np.stack([first, middle, third], axis=-1)
    other = np.stack([first + np.pi, other_middle, third + np.pi], axis=-1)
    solutions = frozen(wrapped(np.stack([one, other], axis=-2)) + 0.0)
    flags = [
        np.asarray(singular),
        np.where(singular, np.where(is_sum, "sum", "difference").astype(object), np.array(None)),
        np.where(singular, wrapped(np.where(is_sum, first + third, first - third)), np.array(None)),
    ]
    return EulerAngles(solutions, *(frozen(flag) if flag.ndim else flag.item() for flag in flags))
