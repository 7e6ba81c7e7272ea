"""Smooth curves through vectors."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from armlab.spatial.arrays import Array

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
    """A curve in equal stretches of `length`. `coefficients` is (stretches, powers, n), each for 0 to 1."""

    def __init__(self, coefficients: Array, length: float) -> None:
        self.length = length
        self.spacing = length / len(coefficients)
        self._coefficients = coefficients

    def __call__(self, s: Array, order: int = 0) -> Array:
        """The values (N, n) at the places s (N,), or a derivative of them."""
        place = s / self.spacing
        stretch = np.minimum(np.maximum(place.astype(int), 0), len(self._coefficients) - 1)
        u = (place - stretch)[:, None]
        coefficients = self._coefficients[stretch] if len(self._coefficients) > 1 else self._coefficients
        values = np.zeros((len(s), coefficients.shape[2]))
        for power in reversed(range(order, coefficients.shape[1])):
            values = values * u + math.perm(power, order) * coefficients[:, power]
        return values / self.spacing**order if order else values

    def jet(self, s: float) -> Array:
        """The value and its first two derivatives at one place, (3, n)."""
        return np.vstack([self(np.array([s]), order) for order in range(3)])


def straight(start: Array, end: Array, length: float) -> Polynomials:
    return Polynomials(np.array([[start, end - start]]), length)


def bridge(leaving: Array, arriving: Array, length: float) -> Polynomials:
    """The quintic between two jets. It leaves no step in acceleration, and so no spike in jerk."""
    per_unit = np.array([[1.0], [length], [length**2]])
    return Polynomials((_HERMITE @ np.vstack([leaving * per_unit, arriving * per_unit]))[None], length)


def spline(values: Array, length: float) -> Polynomials:
    """The not-a-knot cubic spline through four or more evenly spaced rows.

    Its curvatures M obey M[i-1] + 4 M[i] + M[i+1] = 6 (second difference). That system's response to one
    entry shrinks by sqrt(3) - 2 a step, so a short convolution solves it, and two such tails fit the ends.
    """
    count, ratio, reach = len(values), math.sqrt(3) - 2, 30
    response = ratio ** np.abs(np.arange(-reach, reach + 1)) / (2 * math.sqrt(3))
    bends = 6 * np.diff(values, 2, axis=0)
    M = np.column_stack([np.convolve(bend, response)[reach - 1 : reach - 1 + count] for bend in bends.T])
    tail = np.zeros(count)
    tail[: 2 * reach] = ratio ** np.arange(min(count, 2 * reach))
    tails = np.column_stack([tail, tail[::-1]])
    M -= tails @ np.linalg.solve(np.diff(tails, 2, axis=0)[[0, -1]], np.diff(M, 2, axis=0)[[0, -1]])
    slopes = np.diff(values, axis=0) - (2 * M[:-1] + M[1:]) / 6
    return Polynomials(np.stack([values[:-1], slopes, M[:-1] / 2, np.diff(M, axis=0) / 6], axis=1), length)


def piecewise(functions: list[Function], starts: Array, s: Array) -> Array:
    """Each function from its start on, given the distance past that start."""
    if len(functions) == 1:
        return functions[0](s)
    which = np.maximum(np.searchsorted(starts, s, side="right") - 1, 0)
    order = np.argsort(which, kind="stable")
    values = np.concatenate([functions[i](s[which == i] - starts[i]) for i in np.unique(which)])
    values[order] = values.copy()
    return values
