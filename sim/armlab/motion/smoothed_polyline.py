"""The tool's path through many points: straight between them, with all corners rounded at once by a moving average.

The weight of the average is a parabola of half-width w. It leaves a line as it is from w away from a corner, rounds a
lone corner as a blend of w does, and smooths a close row of points, and the round-off in them, into one curve.

A point here has seven coordinates: a position, and a quaternion that is scaled so that a turn counts as a length. `s`
is the length along the straight lines through the points.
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

# With no blend, the tool keeps within so many metres of the lines, and w is at most so many arm sizes.
_PATH_TOLERANCE = 7e-6
_MAX_HALF_WIDTH = 0.003
# With no blend, the tool stops at every corner that turns by more than so many radians.
_MAX_UNBLENDED_CORNER = 0.5
# The average misses a lone corner by this fraction of w for each radian of the corner.
_DEVIATION_PER_RADIAN = 3 / 16
# Points are added so that the tool turns by at most so many radians from one to the next.
_MAX_TURN = 0.05
# w is divided into so many cells, and in each cell only the first and the last point count. That bounds the kinks in
# each average, however dense the points are. What it drops is far smaller than the w over which the path is smoothed.
_CELLS_PER_HALF_WIDTH = 6
# The average is worked out for about so many samples at a time, which bounds the size of its arrays.
_BATCH_SIZE = 2000
_MIN_INTERVALS = 16


def toolpaths(poses: Transform, leg: PathLeg, lever: float, size: float) -> Iterator[ToolPath]:
    """Yield the path through a batch of poses, as one `ToolPath` from each stop to the next.

    `lever` is the length that one radian of turning counts as, and `size` is the arm's size, both in metres.
    """
    points, pose_indices = _points(poses, lever, size)
    if len(points) < 2:
        return
    s = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    has_blend = bool(leg.rounding)
    half_width = leg.rounding if has_blend else _unblended_half_width(points, s, size)
    stops = _stops(points, s, half_width, has_blend=has_blend)

    for first, last in itertools.pairwise([0, *stops.tolist(), len(points) - 1]):
        section = slice(first, last + 1)
        section_s = s[section] - s[first]
        smoothed = _SmoothedPolyline(points[section], section_s, half_width)
        if not has_blend:
            smoothed = smoothed.within_tolerance()
        describe = partial(_describe, leg, section_s, pose_indices[section])
        yield ToolPath(smoothed.poses, smoothed.length, smoothed.length / _MIN_INTERVALS, describe, smoothed.corners())


def _unblended_half_width(points: Array, s: Array, size: float) -> float:
    """Return a half-width with which the average passes four in five of the points within the tolerance."""
    half_width = _MAX_HALF_WIDTH * size
    while half_width > _PATH_TOLERANCE:
        deviations = _SmoothedPolyline(points, s, half_width).deviations()
        if np.quantile(deviations, 0.8) <= _PATH_TOLERANCE:
            break
        half_width *= 0.7
    return half_width


def _stops(points: Array, s: Array, half_width: float, *, has_blend: bool) -> NDArray[np.intp]:
    """Return the indices of the points where the path doubles back, or with no blend is too sharp to be rounded."""
    # A corner is judged over some distance, `reach`, since a tiny step back is only a point that was repeated.
    if has_blend:
        reach = 0.1 * half_width
        max_angle = SHARPEST_CORNER
    else:
        reach = 3 * _PATH_TOLERANCE
        max_angle = min(reach / (_DEVIATION_PER_RADIAN * half_width), _MAX_UNBLENDED_CORNER)

    inner = np.arange(1, len(s) - 1)
    sharp = inner[_corner_angles(points, s, reach) > max_angle]
    is_clear_of_ends = (s[sharp] > reach) & (s[sharp] < s[-1] - reach)
    sharp = sharp[is_clear_of_ends]
    is_clear_of_previous = np.diff(s[sharp], prepend=-np.inf) > reach
    stops: NDArray[np.intp] = sharp[is_clear_of_previous]
    return stops


def _corner_angles(points: Array, s: Array, reach: float) -> Array:
    """Return the angle by which the path turns at each inner point, between points at least `reach` away from it."""
    before = np.maximum(np.searchsorted(s, s[1:-1] - reach, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(s, s[1:-1] + reach), len(s) - 1)
    arriving = points[1:-1] - points[before]
    leaving = points[after] - points[1:-1]
    lengths = np.linalg.norm(arriving, axis=1) * np.linalg.norm(leaving, axis=1)
    cosines = (arriving * leaving).sum(axis=1) / np.maximum(lengths, 1e-300)
    angles: Array = np.arccos(np.clip(cosines, -1, 1))
    return angles


def _describe(
    leg: PathLeg, s: Array, pose_indices: NDArray[np.intp], progress: float
) -> tuple[str, SourceLocation | None]:
    """Name the user's point towards which the tool is heading at `progress`."""
    next_point = min(max(int(np.searchsorted(s, progress)), 1), len(s) - 1)
    # Pose 0 is where the tool starts, so the user's points are counted from pose 1.
    name = leg.point_named(int(pose_indices[next_point]) - 1)
    return f"on the way to {name}", leg.location


def _points(poses: Transform, lever: float, size: float) -> tuple[Array, NDArray[np.intp]]:
    """Return the poses as points (N, 7), and for each point the index of the pose that it is at or leads to.

    Repeated poses are dropped, and points are added between poses that are turned far from each other.
    """
    quaternions = _continuous_quaternions(poses.rotation)
    # The arc between two unit quaternions is half the angle between their rotations.
    arcs = 2 * np.arcsin(np.linalg.norm(np.diff(quaternions, axis=0), axis=1) / 2)
    counts = np.ceil(2 * arcs / _MAX_TURN).astype(int).clip(1)

    # Each point after the first lies at some fraction of the line from pose `ends - 1` to pose `ends`.
    ends = np.arange(1, len(quaternions)).repeat(counts)
    first_of_line = (np.cumsum(counts) - counts).repeat(counts)
    number_in_line = np.arange(len(ends)) - first_of_line + 1
    fractions = (number_in_line / counts.repeat(counts))[:, None]
    positions = (1 - fractions) * poses.position[ends - 1] + fractions * poses.position[ends]
    turns = _slerp(quaternions[ends - 1], quaternions[ends], arcs.repeat(counts), fractions)

    positions = np.vstack([poses.position[:1], positions])
    turns = np.vstack([quaternions[:1], turns])
    # A quaternion changes by half the angle that is turned.
    points = np.hstack([positions, 2 * lever * turns])
    is_new = np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-9 * size)
    return points[is_new], np.append(0, ends)[is_new]


def _continuous_quaternions(rotations: Rotation) -> Array:
    """Return quaternions (N, 4), each with the sign that brings it nearer to the one before."""
    quaternions = rotations.as_quaternion_xyzw().copy()
    is_flipped = (quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0
    quaternions[1:] *= np.cumprod(np.where(is_flipped, -1.0, 1.0))[:, None]
    return quaternions


def _slerp(starts: Array, ends: Array, arcs: Array, fractions: Array) -> Array:
    """Interpolate along the great circles between quaternions (N, 4) that are `arcs` (N,) apart."""
    arcs = np.maximum(arcs, 1e-9)[:, None]
    weighted = np.sin((1 - fractions) * arcs) * starts + np.sin(fractions * arcs) * ends
    between: Array = weighted / np.sin(arcs)
    return between


class _SmoothedPolyline:
    """The moving average of the straight lines through `points` (N, 7), which lie at the lengths `s` (N,).

    The average has a closed form. A kink is the change of direction at a vertex, and at a distance d < w from it the
    average differs from the lines by kink * w/16 * u^3 (4 - u), where u = 1 - d/w.
    """

    def __init__(self, points: Array, s: Array, half_width: float) -> None:
        self._points = points
        self._s = s
        self.length = float(s[-1])
        self._half_width = min(half_width, self.length / 2)

        cells = s // (self._half_width / _CELLS_PER_HALF_WIDTH)
        changes_cell = np.diff(cells) > 0
        is_vertex = np.append(True, changes_cell) | np.append(changes_cell, True)
        self._vertices = points[is_vertex]
        self._vertex_s = s[is_vertex]
        self._directions = np.diff(self._vertices, axis=0) / np.diff(self._vertex_s)[:, None]
        self._kink_s = self._vertex_s[1:-1]
        self._kinks = np.diff(self._directions, axis=0)
        self._extended_kink_s, self._extended_kinks = self._kinks_beyond_ends()

    def _kinks_beyond_ends(self) -> tuple[Array, Array]:
        """Return where the kinks are, and the kinks, of the polyline continued by its reflection in each end point.

        The average of that passes through both ends. A last kink of zero, infinitely far away, serves as padding.
        """
        is_near_start = self._kink_s < self._half_width
        is_near_end = self._kink_s > self.length - self._half_width
        s_before = -self._kink_s[is_near_start][::-1]
        s_after = 2 * self.length - self._kink_s[is_near_end][::-1]
        kinks_before = -self._kinks[is_near_start][::-1]
        kinks_after = -self._kinks[is_near_end][::-1]
        s = np.concatenate([s_before, self._kink_s, s_after, [np.inf]])
        kinks = np.concatenate([kinks_before, self._kinks, kinks_after, np.zeros((1, 7))])
        return s, kinks

    def at(self, s: Array) -> Array:
        """Return the averaged points (N, 7)."""
        w = self._half_width
        edges = np.searchsorted(self._kink_s, s)
        along_edge = (s - self._vertex_s[edges])[:, None]
        points: Array = self._vertices[edges] + along_edge * self._directions[edges]

        first_kinks, stop_kinks = np.searchsorted(self._extended_kink_s, [s - w, s + w])
        kink_counts = stop_kinks - first_kinks
        padding = len(self._extended_kinks) - 1
        for batch in np.array_split(np.arange(len(s)), len(s) // _BATCH_SIZE + 1):
            # Every sample of a batch takes equally many kinks. Those that are too far away get a weight of zero.
            offsets = np.arange(kink_counts[batch].max(initial=0))
            near = np.minimum(first_kinks[batch, None] + offsets, padding)
            distances = np.abs(s[batch, None] - self._extended_kink_s[near])
            u = np.maximum(1 - distances / w, 0.0)
            weights = w / 16 * u * u * u * (4 - u)
            points[batch] += (weights[:, None] @ self._extended_kinks[near])[:, 0]
        return points

    def poses(self, s: Array) -> Array:
        """Return the averaged poses (N, 4, 4)."""
        points = self.at(s)
        quaternions = points[:, 3:] / np.linalg.norm(points[:, 3:], axis=1, keepdims=True)
        return Transform.from_rotation(Rotation.from_quaternion_xyzw(quaternions), points[:, :3]).matrix

    def deviations(self) -> Array:
        """Return how far the average is from each of the given points."""
        deviations: Array = np.linalg.norm(self.at(self._s) - self._points, axis=1)
        return deviations

    def within_tolerance(self) -> _SmoothedPolyline:
        """Return this average, or a narrower one, that passes every point within the path's tolerance."""
        smoothed = self
        worst = smoothed.deviations().max()
        while worst > _PATH_TOLERANCE:
            shrinking = min(0.8, max(_PATH_TOLERANCE / worst, 0.3))
            smoothed = _SmoothedPolyline(self._points, self._s, smoothed._half_width * shrinking)
            worst = smoothed.deviations().max()
        return smoothed

    def corners(self) -> Array:
        """Return the values of s at the corners that are sharp enough for it to matter if the joints missed them."""
        deviations = _DEVIATION_PER_RADIAN * self._half_width * np.linalg.norm(self._kinks, axis=1)
        s: Array = self._kink_s[deviations > _PATH_TOLERANCE / 10]
        return s
