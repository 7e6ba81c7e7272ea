"""Smooth curves through vectors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array, Mask

Function = Callable[[Array], Array]

# Takes the value, slope and curvature at 0, then at 1, to the coefficients of a quintic.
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


class Polynomials:
    """A curve from 0 to `length`.

    Stretch k begins at `knots[k]`, and is `coefficients[k]`, (powers, n), in s - `origins[k]`.
    """

    def __init__(self, knots: Array, coefficients: Array, length: float, origins: Array | None = None) -> None:
        self.knots, self.coefficients, self.length = knots, coefficients, length
        self.origins = knots if origins is None else origins
        # Where it ends without round-off, if that is known.
        self.end: Array | None = None

    def stretch_at(self, s: Array) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self.knots, s, side="right") - 1, 0)

    def __call__(self, s: Array, order: int = 0) -> Array:
        """The values (N, n) at the places s (N,), or a derivative of them."""
        return self.derivatives(s, [order])[0]

    def derivatives(self, s: Array, orders: Iterable[int], stretch: NDArray[np.intp] | None = None) -> list[Array]:
        """At a knot they are those of the stretch that begins there, unless `stretch` says which."""
        stretch = self.stretch_at(s) if stretch is None else stretch
        u, coefficients, found = (s - self.origins[stretch])[:, None], self.coefficients.swapaxes(0, 1)[:, stretch], []
        for order in orders:
            values = np.zeros(coefficients.shape[1:])
            for power in reversed(range(order, len(coefficients))):
                values *= u
                values += math.perm(power, order) * coefficients[power] if order else coefficients[power]
            found.append(values)
        return found

    def jet(self, s: float) -> Array:
        """The value and its first two derivatives at one place, (3, n)."""
        return np.vstack(self.derivatives(np.array([s]), range(3)))


def chained(parts: Sequence[tuple[Polynomials, float, float]]) -> Polynomials:
    """One curve of several, each from a start to an end."""
    knots, origins, coefficients, length = [], [], [], 0.0
    powers = max(curve.coefficients.shape[1] for curve, _, _ in parts)
    for curve, start, end in parts:
        first = max(int(np.searchsorted(curve.knots, start, side="right")) - 1, 0)
        own = slice(first, max(int(np.searchsorted(curve.knots, end)), first + 1))
        knots.append(np.maximum(curve.knots[own] - start, 0.0) + length)
        origins.append(curve.origins[own] - start + length)
        coefficients.append(np.zeros((len(knots[-1]), powers, curve.coefficients.shape[2])))
        coefficients[-1][:, : curve.coefficients.shape[1]] = curve.coefficients[own]
        length += end - start
    return Polynomials(np.concatenate(knots), np.concatenate(coefficients), length, np.concatenate(origins))


def straight(start: Array, end: Array, length: float) -> Polynomials:
    line = Polynomials(np.zeros(1), np.array([[start, (end - start) / length]]), length)
    line.end = end
    return line


def quintics(leaving: Array, arriving: Array, length: float | Array) -> Array:
    """The coefficients (6, n) between two jets (3, n). Each column may have a length of its own."""
    per_unit = np.power(length, np.arange(6.0)[:, None])
    coefficients: Array = _HERMITE @ np.vstack([leaving * per_unit[:3], arriving * per_unit[:3]]) / per_unit
    return coefficients


def bridge(leaving: Array, arriving: Array, length: float) -> Polynomials:
    """The quintic between two jets. It leaves no step in acceleration, and so no spike in jerk."""
    return Polynomials(np.zeros(1), quintics(leaving, arriving, length)[None], length)


def spline(knots: Array, values: Array, *, at_rest: bool = False) -> Polynomials:
    """The cubic spline through rows at places from 0 on: level at both ends, or not-a-knot through four or more."""
    h = np.diff(knots)[:, None]
    chords, slopes = np.diff(values, axis=0) / h, np.zeros_like(values)
    diagonal, right = 2 * (h[:-1] + h[1:]), 3 * (h[1:] * chords[:-1] + h[:-1] * chords[1:])
    ends = [] if at_rest else [(0, 1), (-1, -2)]
    outer = {}
    for end, inner in ends:
        both = h[end] + h[inner]
        outer[end] = ((h[end] + 2 * both) * h[inner] * chords[end] + h[end] ** 2 * chords[inner]) / both
        diagonal[end], right[end] = both, right[end] - outer[end]
    slopes[1:-1] = _tridiagonal(h[1:] / diagonal, h[:-1] / diagonal, right / diagonal)
    for end, inner in ends:
        slopes[end] = (outer[end] - (h[end] + h[inner]) * slopes[inner]) / h[inner]
    excess = (slopes[:-1] + slopes[1:] - 2 * chords) / h
    coefficients = np.stack([values[:-1], slopes[:-1], (chords - slopes[:-1]) / h - excess, excess / h], axis=1)
    return Polynomials(knots[:-1], coefficients, float(knots[-1]))


def _tridiagonal(below: Array, above: Array, right: Array) -> Array:
    """Solves below x[i-1] + x[i] + above x[i+1] = right. Each round doubles the reach of the two, until they vanish."""
    reach = 1
    while reach < len(right) and max(np.abs(below[reach:]).max(), np.abs(above[:-reach]).max()) > 1e-17:
        back, ahead = below[reach:], above[:-reach]
        diagonal, further = np.ones_like(below), (np.zeros_like(below), np.zeros_like(above), right.copy())
        diagonal[reach:] -= back * ahead
        diagonal[:-reach] -= back * ahead
        further[0][reach:], further[1][:-reach] = -back * below[:-reach], -ahead * above[reach:]
        further[2][reach:] -= back * right[:-reach]
        further[2][:-reach] -= ahead * right[reach:]
        below, above, right = (rows / diagonal for rows in further)
        reach *= 2
    return right


def graded(nodes: Array, growth: float) -> Array:
    """With intervals halved until none is longer than any other by more than `growth` times the way between them."""
    for _ in range(60):
        h = np.diff(nodes)
        ahead = np.minimum.accumulate(h - growth * nodes[:-1]) + growth * nodes[:-1]
        behind = np.minimum.accumulate((h + growth * nodes[1:])[::-1])[::-1] - growth * nodes[1:]
        if not (too_long := h > 1.6 * np.minimum(ahead, behind)).any():
            break
        nodes = halved(nodes, too_long)
    return nodes


def halved(nodes: Array, which: Mask) -> Array:
    return np.sort(np.concatenate([nodes, (nodes[:-1] + nodes[1:])[which] / 2]))


def piecewise(functions: list[Function], starts: Array, s: Array) -> Array:
    """Each function from its start on, given the distance past that start."""
    if len(functions) == 1:
        return functions[0](s)
    which = np.maximum(np.searchsorted(starts, s, side="right") - 1, 0)
    order = np.argsort(which, kind="stable")
    used, firsts = np.unique(which[order], return_index=True)
    values = np.concatenate(
        [functions[i](own - starts[i]) for i, own in zip(used, np.split(s[order], firsts[1:]), strict=True)]
    )
    values[order] = values.copy()
    return values
