"""Piecewise polynomial curves through vectors of n values.

The jet of a curve at a point is its value and its first two derivatives there, as an array (3, n).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array

Function = Callable[[Array], Array]

# Takes the jet at 0, and then the jet at 1, to the coefficients of a quintic (Hermite interpolation).
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)
# Beside a diagonal of 1, an entry below this is lost in round-off.
_NEGLIGIBLE = 1e-17


class Polynomials:
    """A curve for s from 0 to `length`, made of K polynomial segments.

    Attributes:
        knots: The value of s at which each segment begins, (K,).
        coefficients: (K, powers, n), with the constant first. Segment k is a polynomial in s - `origins[k]`.
        origins: These are the knots, except where a segment has been cut short at its front.
        end: The value at `length` without round-off, if that is known.
    """

    def __init__(self, knots: Array, coefficients: Array, length: float, origins: Array | None = None) -> None:
        self.knots = knots
        self.coefficients = coefficients
        self.length = length
        self.origins = knots if origins is None else origins
        self.end: Array | None = None

    def segment_at(self, s: Array) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self.knots, s, side="right") - 1, 0)

    def __call__(self, s: Array, order: int = 0) -> Array:
        """Return the values (N, n) at `s` (N,), or their derivative of this order."""
        return self.derivatives(s, [order])[0]

    def derivatives(self, s: Array, orders: Iterable[int], segments: NDArray[np.intp] | None = None) -> list[Array]:
        """Return the derivative (N, n) of each order at `s` (N,), by Horner's rule. Order 0 is the value.

        At a knot the segment that begins there is used, unless `segments` (N,) says which.
        """
        if segments is None:
            segments = self.segment_at(s)
        u = (s - self.origins[segments])[:, None]
        coefficients = self.coefficients.swapaxes(0, 1)[:, segments]
        derivatives = []
        for order in orders:
            values = np.zeros(coefficients.shape[1:])
            for power in reversed(range(order, len(coefficients))):
                values *= u
                values += math.perm(power, order) * coefficients[power] if order else coefficients[power]
            derivatives.append(values)
        return derivatives

    def jet(self, s: float) -> Array:
        """Return the value and its first two derivatives at one point, (3, n)."""
        return np.vstack(self.derivatives(np.array([s]), range(3)))


def chained(sections: Sequence[tuple[Polynomials, float, float]]) -> Polynomials:
    """Join sections of curves end to end. Each is given as a curve, and the values of s at which it starts and ends."""
    power_count = max(curve.coefficients.shape[1] for curve, _, _ in sections)
    knots = []
    origins = []
    coefficients = []
    length = 0.0
    for curve, start, end in sections:
        first = max(int(np.searchsorted(curve.knots, start, side="right")) - 1, 0)
        stop = max(int(np.searchsorted(curve.knots, end)), first + 1)
        knots.append(np.maximum(curve.knots[first:stop] - start, 0.0) + length)
        origins.append(curve.origins[first:stop] - start + length)
        coefficients.append(_with_powers(curve.coefficients[first:stop], power_count))
        length += end - start
    return Polynomials(np.concatenate(knots), np.concatenate(coefficients), length, np.concatenate(origins))


def _with_powers(coefficients: Array, power_count: int) -> Array:
    """Pad coefficients (K, powers, n) with zeros for the higher powers."""
    segment_count, given_count, value_count = coefficients.shape
    padded = np.zeros((segment_count, power_count, value_count))
    padded[:, :given_count] = coefficients
    return padded


def straight(start: Array, end: Array, length: float) -> Polynomials:
    """Return the line that goes from `start` to `end` as s goes from 0 to `length`."""
    slope = (end - start) / length
    line = Polynomials(np.zeros(1), np.array([[start, slope]]), length)
    line.end = end
    return line


def quintics(leaving: Array, arriving: Array, length: float | Array) -> Array:
    """Return the coefficients (6, n) of the quintics between two jets. Each of the n may have a different length."""
    length_powers = np.power(length, np.arange(6.0)[:, None])
    # The jets are scaled to the interval from 0 to 1, and the coefficients are scaled back.
    unit_jets = np.vstack([leaving * length_powers[:3], arriving * length_powers[:3]])
    coefficients: Array = _HERMITE @ unit_jets / length_powers
    return coefficients


def bridge(leaving: Array, arriving: Array, length: float) -> Polynomials:
    """Return the quintic between two jets. It leaves no step in acceleration, and so no spike in jerk."""
    return Polynomials(np.zeros(1), quintics(leaving, arriving, length)[None], length)


def spline(knots: Array, values: Array, *, at_rest: bool = False) -> Polynomials:
    """Return the cubic spline through `values` (N, n) at `knots` (N,), which rise from 0.

    With `at_rest` its slope is zero at both ends (a clamped spline). Otherwise it needs four or more knots, and its
    first two segments are one cubic, as are its last two (the not-a-knot condition).
    """
    h = np.diff(knots)[:, None]
    chords = np.diff(values, axis=0) / h
    slopes = _knot_slopes(h, chords, at_rest=at_rest)
    cubic_times_h = (slopes[:-1] + slopes[1:] - 2 * chords) / h
    quadratic = (chords - slopes[:-1]) / h - cubic_times_h
    cubic = cubic_times_h / h
    coefficients = np.stack([values[:-1], slopes[:-1], quadratic, cubic], axis=1)
    return Polynomials(knots[:-1], coefficients, float(knots[-1]))


def _knot_slopes(h: Array, chords: Array, *, at_rest: bool) -> Array:
    """Return a cubic spline's slopes m (N, n) at its knots, from its segments' lengths h and mean slopes, `chords`.

    The second derivative is continuous at the inner knot i if

        h[i] m[i-1] + 2 (h[i-1] + h[i]) m[i] + h[i-1] m[i+1] = 3 (h[i] chords[i-1] + h[i-1] chords[i]).
    """
    diagonal = 2 * (h[:-1] + h[1:])
    right = 3 * (h[1:] * chords[:-1] + h[:-1] * chords[1:])

    # The not-a-knot condition at the front is h[1] m[0] + (h[0] + h[1]) m[1] = end_right, and likewise at the back.
    # Subtracting it from the equation of the next knot takes the end's slope out of the system.
    free_ends = [] if at_rest else [(0, 1), (-1, -2)]
    end_right = {}
    for end, inner in free_ends:
        both = h[end] + h[inner]
        from_end = (h[end] + 2 * both) * h[inner] * chords[end]
        from_inner = h[end] ** 2 * chords[inner]
        end_right[end] = (from_end + from_inner) / both
        diagonal[end] = both
        right[end] -= end_right[end]

    slopes = np.zeros((len(chords) + 1, chords.shape[1]))
    # The first entry below the diagonal and the last above it have no unknown to multiply, and so do not count.
    slopes[1:-1] = _solve_tridiagonal(h[1:] / diagonal, h[:-1] / diagonal, right / diagonal)
    for end, inner in free_ends:
        both = h[end] + h[inner]
        slopes[end] = (end_right[end] - both * slopes[inner]) / h[inner]
    return slopes


def _solve_tridiagonal(below: Array, above: Array, right: Array) -> Array:
    """Solve below[i] x[i-1] + x[i] + above[i] x[i+1] = right[i] by parallel cyclic reduction.

    Equation i couples x[i] to the unknowns `stride` before and after it. Each round eliminates those two from all
    equations at once, which doubles the stride. The couplings soon vanish, and then x is the right side.
    """
    stride = 1
    while stride < len(right):
        backward = below[stride:]
        forward = above[:-stride]
        if not max(np.abs(backward).max(), np.abs(forward).max()) > _NEGLIGIBLE:
            break
        diagonal = np.ones_like(below)
        diagonal[stride:] -= backward * forward
        diagonal[:-stride] -= backward * forward

        next_below = np.zeros_like(below)
        next_below[stride:] = -backward * below[:-stride]
        next_above = np.zeros_like(above)
        next_above[:-stride] = -forward * above[stride:]
        next_right = right.copy()
        next_right[stride:] -= backward * right[:-stride]
        next_right[:-stride] -= forward * right[stride:]

        below = next_below / diagonal
        above = next_above / diagonal
        right = next_right / diagonal
        stride *= 2
    return right


def cubic_extremes(curve: Polynomials) -> tuple[Array, Array, Array]:
    """Return a cubic spline's value and first two derivatives, each (N, n), wherever one of them may be extreme.

    That is at the ends of each segment, and where the first or the second derivative is zero.
    """
    c0, c1, c2, c3 = curve.coefficients.swapaxes(0, 1)
    h = np.diff(curve.knots, append=curve.length)[:, None]
    # A zero that does not exist is NaN or infinite here, and is then moved to an end of its segment.
    with np.errstate(all="ignore"):
        inflection = -c2 / (3 * c3)
        root = np.sqrt(c2**2 - 3 * c1 * c3)
        stationary = [-c1 / (c2 + root), -c1 / (c2 - root)]
    candidates = np.array([np.zeros_like(c0), np.broadcast_to(h, c0.shape), inflection, *stationary])
    u = np.clip(np.nan_to_num(candidates), 0, h)
    value = c0 + u * (c1 + u * (c2 + u * c3))
    first = c1 + u * (2 * c2 + 3 * u * c3)
    second = 2 * c2 + 6 * u * c3
    return np.concatenate(value), np.concatenate(first), np.concatenate(second)


def piecewise(functions: list[Function], starts: Array, s: Array) -> Array:
    """Evaluate at `s` the function that is `functions[i](s - starts[i])` from `starts[i]` on. `starts[0]` is 0."""
    if len(functions) == 1:
        return functions[0](s)
    indices = np.maximum(np.searchsorted(starts, s, side="right") - 1, 0)
    # The arguments are sorted into groups, so that each function is called once.
    order = np.argsort(indices, kind="stable")
    used, group_starts = np.unique(indices[order], return_index=True)
    groups = np.split(s[order], group_starts[1:])
    sorted_values = np.concatenate([functions[i](group - starts[i]) for i, group in zip(used, groups, strict=True)])
    values = np.empty_like(sorted_values)
    values[order] = sorted_values
    return values
