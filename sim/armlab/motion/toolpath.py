"""A tool's way along many points: straight between them, with all corners rounded at once by a moving average.

The average over a parabola of half-width w leaves a line as it is from w away from a corner, rounds a lone corner as a
blend of w does, and smooths a close row of points, and the round-off in them, into one curve.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from armlab.motion.curves import SHARPEST_CORNER
from armlab.motion.legs import PathLeg
from armlab.motion.path_ik import ToolPath
from armlab.source_location import SourceLocation
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array

# With no blend the tool keeps within so many metres of the lines, and corners are rounded from at most so many sizes.
_ON_PATH, _WIDEST = 7e-6, 0.003
# A lone corner is cut by this share of the half-width for each radian.
_CUT = 3 / 16
_LONGEST_TURN = 0.05
# In each of so many parts of the half-width, only the first and the last point count.
_CELLS = 6


def toolpaths(poses: Transform, leg: PathLeg, lever: float, size: float) -> Iterator[ToolPath]:
    """From one stop to the next."""
    points, numbers = _points(poses, lever, size)
    if len(points) < 2:
        return
    s = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    width = leg.rounding or _WIDEST * size
    while (
        not leg.rounding and np.quantile(_Rounded(points, s, width).departures(), 0.8) > _ON_PATH and width > _ON_PATH
    ):
        width *= 0.7
    for first, last in itertools.pairwise([0, *_stops(points, s, width, leg).tolist(), len(points) - 1]):
        own = slice(first, last + 1)
        way = _Rounded(points[own], s[own] - s[first], width)
        while not leg.rounding and (worst := way.departures().max()) > _ON_PATH:
            way = _Rounded(points[own], s[own] - s[first], way.width * min(0.8, max(_ON_PATH / worst, 0.3)))
        describe = partial(_described, leg, s[own] - s[first], numbers[own])
        yield ToolPath(way.poses, way.length, way.length / 16, describe, way.corners())


def _stops(points: Array, s: Array, width: float, leg: PathLeg) -> NDArray[np.intp]:
    """The points at which the way doubles back, or with no blend turns too sharply to be rounded."""
    # It is judged over some way, since a tiny step back is only a point that was repeated.
    reach = 0.1 * width if leg.rounding else 3 * _ON_PATH
    inner = np.arange(1, len(s) - 1)
    before = np.maximum(np.searchsorted(s, s[inner] - reach, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(s, s[inner] + reach), len(s) - 1)
    arriving, leaving = points[inner] - points[before], points[after] - points[inner]
    lengths = np.linalg.norm(arriving, axis=1) * np.linalg.norm(leaving, axis=1)
    angles = np.arccos(np.clip((arriving * leaving).sum(axis=1) / np.maximum(lengths, 1e-300), -1, 1))
    sharp = inner[angles > (SHARPEST_CORNER if leg.rounding else min(3 * _ON_PATH / (_CUT * width), 0.5))]
    sharp = sharp[(s[sharp] > reach) & (s[sharp] < s[-1] - reach)]
    stops: NDArray[np.intp] = sharp[np.diff(s[sharp], prepend=-np.inf) > reach]
    return stops


def _described(leg: PathLeg, s: Array, numbers: Array, location: float) -> tuple[str, SourceLocation | None]:
    number = numbers[min(max(int(np.searchsorted(s, location)), 1), len(s) - 1)]
    return f"on the way to {leg.point_named(int(number) - 1)}", leg.location


def _points(poses: Transform, lever: float, size: float) -> tuple[Array, Array]:
    """Rows of a position and a scaled quaternion, none repeated or far turned; and which pose each leads to."""
    turns = poses.rotation.as_quaternion_xyzw().copy()
    turns[1:] *= np.cumprod(np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1.0, 1.0))[:, None]
    halves = 2 * np.arcsin(np.linalg.norm(np.diff(turns, axis=0), axis=1) / 2)
    counts = np.ceil(2 * halves / _LONGEST_TURN).astype(int).clip(1)
    ends = np.arange(1, len(turns)).repeat(counts)
    share = ((np.arange(len(ends)) - (np.cumsum(counts) - counts).repeat(counts) + 1) / counts.repeat(counts))[:, None]
    half = np.maximum(halves.repeat(counts), 1e-9)[:, None]
    between = (np.sin((1 - share) * half) * turns[ends - 1] + np.sin(share * half) * turns[ends]) / np.sin(half)
    positions = (1 - share) * poses.position[ends - 1] + share * poses.position[ends]
    points = np.hstack([np.vstack([poses.position[:1], positions]), 2 * lever * np.vstack([turns[:1], between])])
    is_new = np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-9 * size)
    return points[is_new], np.append(0.0, ends)[is_new]


class _Rounded:
    """The average of the lines through `points`, which are at the lengths `s`. Of very close points only some count."""

    def __init__(self, points: Array, s: Array, width: float) -> None:
        self._all, self.length = (points, s), float(s[-1])
        self.width = width = min(width, self.length / 2)
        changes = np.diff(s // (width / _CELLS)) > 0
        counts = np.append(True, changes) | np.append(changes, True)
        self._points, self._s = points[counts], s[counts]
        self._directions = np.diff(self._points, axis=0) / np.diff(self._s)[:, None]
        self._inner, self._kinks = inner, kinks = self._s[1:-1], np.diff(self._directions, axis=0)
        # Beyond its ends the line goes on turned over, so that they stay put.
        front, back = inner < width, inner > self.length - width
        self._places = np.concatenate([-inner[front][::-1], inner, 2 * self.length - inner[back][::-1], [np.inf]])
        self._turns = np.concatenate([-kinks[front][::-1], kinks, -kinks[back][::-1], np.zeros((1, 7))])

    def at(self, s: Array) -> Array:
        side = np.searchsorted(self._inner, s)
        x: Array = self._points[side] + (s - self._s[side])[:, None] * self._directions[side]
        first, last = np.searchsorted(self._places, [s - self.width, s + self.width])
        for rows in np.array_split(np.arange(len(s)), len(s) // 2000 + 1):
            near = np.minimum(first[rows, None] + np.arange((last - first)[rows].max(initial=0)), len(self._places) - 1)
            left = np.maximum(1 - np.abs(s[rows, None] - self._places[near]) / self.width, 0.0)
            x[rows] += ((self.width / 16 * left * left * left * (4 - left))[:, None] @ self._turns[near])[:, 0]
        return x

    def poses(self, s: Array) -> Array:
        x = self.at(s)
        turns = x[:, 3:] / np.linalg.norm(x[:, 3:], axis=1, keepdims=True)
        return Transform.from_rotation(Rotation.from_quaternion_xyzw(turns), x[:, :3]).matrix

    def departures(self) -> Array:
        """From each point."""
        points, s = self._all
        departures: Array = np.linalg.norm(self.at(s) - points, axis=1)
        return departures

    def corners(self) -> Array:
        """The places of those that could be missed."""
        places: Array = self._inner[_CUT * self.width * np.linalg.norm(self._kinks, axis=1) > _ON_PATH / 10]
        return places
