"""What the window and the camera are given to show: plain data, which can be sent to another process.

An anchor is one of the frames whose pose a snapshot holds; all else is attached to an anchor by its number.
Where the poses of all anchors are wanted, that of an anchor which is not there at the time is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.shapes import Color, Shape
from armlab.spatial.arrays import Array, Mask

BACKGROUND = (0.98, 0.985, 0.99)
PLAIN: Color = (0.80, 0.81, 0.84, 1.0)
GRID = (0.78, 0.80, 0.84)
INK = (0.10, 0.12, 0.16)
AXIS_COLORS = ((0.85, 0.13, 0.13), (0.10, 0.60, 0.20), (0.13, 0.30, 0.90))
TRAIL_COLORS = ((0.85, 0.15, 0.60), (0.50, 0.25, 0.85), (0.90, 0.45, 0.05), (0.0, 0.55, 0.60))
PASSED, FAILED = (0.05, 0.55, 0.25), (0.85, 0.10, 0.10)
# Where the light comes from: to the camera's right, above it and behind it.
LIGHT = (-0.35, 0.75, 0.6)
LEADER = (0.45, 0.48, 0.54)
# Only the latest marks are shown.
MOST_MARKS = 12
# The window shows only the latest strokes of the trails.
WINDOW_STROKES = 1500

# A straight piece of a trail: the trail's number, and the two ends.
Stroke = tuple[int, Array, Array]


def is_present(poses: Array) -> Mask:
    """For each of the poses (K, 4, 4), or of the boxes (K, 8, 3) at them, whether its anchor is there."""
    present: Mask = ~np.isnan(poses[:, 0, 0])
    return present


def as_bytes(color: Sequence[float]) -> tuple[int, ...]:
    return tuple(round(255 * channel) for channel in color[:3])


def trail_color(trail: int) -> tuple[float, float, float]:
    return TRAIL_COLORS[trail % len(TRAIL_COLORS)]


@dataclass(frozen=True, eq=False)
class DrawnShape:
    """A mesh without a colour has the material that its file brings."""

    anchor: int
    shape: Shape
    color: Color | None

    def color_over(self, own: Color | None, has_material: bool) -> Color | None:
        """For a piece of its mesh that has this colour in the file. None keeps the file's material."""
        keeps_own = (own or has_material) and (self.color is None or self.shape.color_yields)
        return own if keeps_own else self.color or PLAIN


@dataclass(frozen=True, eq=False)
class Boxes:
    """A box around each shape: its anchor (N,), its corners (N, 8, 3) in that frame, and whether it is an arm's (N,).

    The corners are in the order of `CUBE_CORNERS`.
    """

    anchors: NDArray[np.intp]
    corners: Array
    of_arm: Mask

    def at(self, poses: Array) -> Array:
        """The corners in the world."""
        frames = poses[self.anchors]
        corners: Array = self.corners @ frames[:, :3, :3].swapaxes(1, 2) + frames[:, None, :3, 3]
        return corners


@dataclass(frozen=True)
class Label:
    """A named frame with axes of length `size`, perhaps `lettered`; or a dot, where the size is 0."""

    anchor: int
    text: str
    size: float = 0.0
    lettered: bool = False

    def points(self, poses: Array) -> Array:
        """The origin and the tips of the three axes, in the world."""
        pose = poses[self.anchor]
        return np.vstack([pose[:3, 3], pose[:3, 3] + self.size * pose[:3, :3].T])


@dataclass(frozen=True, eq=False)
class Mark:
    """Where a check was made."""

    position: Array
    text: str
    passed: bool

    @property
    def color(self) -> tuple[float, float, float]:
        return PASSED if self.passed else FAILED


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """The camera looks from `azimuth` and `elevation`. Without a `target` or `distance`, it takes in `points`."""

    points: Array
    azimuth: float
    elevation: float
    target: Array | None = None
    distance: float | None = None

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0))) / 2 or 1.0

    @property
    def wanted(self) -> tuple[object, ...]:
        """What the user has asked for, as against what is fitted."""
        return self.azimuth, self.elevation, self.distance, None if self.target is None else self.target.tolist()

    @property
    def axes(self) -> Array:
        """Rows: to the right, up, and towards the camera."""
        (ca, sa), (ce, se) = ((math.cos(angle), math.sin(angle)) for angle in (self.azimuth, self.elevation))
        return np.array([[-sa, ca, 0.0], [-ca * se, -sa * se, ce], [ca * ce, sa * ce, se]])

    def fitted(self, across: float, upward: float) -> tuple[Array, float]:
        """The target and the distance, for these tangents of half the angle that the scene may fill."""
        seen, slopes = self.points @ self.axes.T, np.array([across, upward])
        target = self.target
        if target is None:
            # Midway between the two sides of the narrowest frustum that holds the points.
            spread = seen[:, 2:] * slopes
            middle = ((seen[:, :2] + spread).max(axis=0) + (seen[:, :2] - spread).min(axis=0)) / 2
            target = np.append(middle, (seen[:, 2].max() + seen[:, 2].min()) / 2) @ self.axes
        offsets = seen - self.axes @ target
        return target, self.distance or float((np.abs(offsets[:, :2]) / slopes + offsets[:, 2:]).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Scenery:
    """What rides on some of the first `anchor_count` anchors. It is seen while its anchor is in the snapshot."""

    anchor_count: int
    parts: list[DrawnShape]
    boxes: Boxes
    labels: list[Label]

    def labels_at(self, poses: Array) -> list[Label]:
        """Those whose anchors are there."""
        present = is_present(poses)
        return [label for label in self.labels if present[label.anchor]]


@dataclass(frozen=True, eq=False)
class Backdrop(Scenery):
    """What does not change from one snapshot to the next. `grid` is lines (N, 2, 3); `scale` says their `spacing`."""

    viewpoint: Viewpoint
    grid: Array
    spacing: float
    scale: str

    def extended(self, more: Scenery) -> Backdrop:
        boxes = Boxes(
            np.concatenate([self.boxes.anchors, more.boxes.anchors]),
            np.concatenate([self.boxes.corners, more.boxes.corners]),
            np.concatenate([self.boxes.of_arm, more.boxes.of_arm]),
        )
        parts = self.parts + more.parts
        return replace(self, anchor_count=more.anchor_count, parts=parts, boxes=boxes, labels=self.labels + more.labels)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The `anchors` (N,) that are there, in rising order, and their `poses` (N, 4, 4).

    `time` is the scene's, and `running_time` that of its watcher, which a restore does not turn back.
    The `strokes` are those since the last snapshot, whereas the `marks` are all that are to be seen.
    """

    time: float
    running_time: float
    anchors: NDArray[np.intp]
    poses: Array
    strokes: list[Stroke]
    marks: list[Mark]

    def all_poses(self, anchor_count: int) -> Array:
        """The poses (K, 4, 4) of all anchors, by their numbers."""
        poses = np.full((anchor_count, 4, 4), np.nan)
        poses[self.anchors] = self.poses
        return poses


@dataclass(frozen=True)
class Slider:
    name: str
    lowest: float
    highest: float
    value: float
