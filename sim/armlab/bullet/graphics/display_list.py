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

# Colours are red, green and blue from 0 to 1. That of a shape also has an opacity.
BACKGROUND = (0.98, 0.985, 0.99)
PLAIN: Color = (0.80, 0.81, 0.84, 1.0)
GRID = (0.78, 0.80, 0.84)
INK = (0.10, 0.12, 0.16)
AXIS_COLORS = ((0.85, 0.13, 0.13), (0.10, 0.60, 0.20), (0.13, 0.30, 0.90))
TRAIL_COLORS = ((0.85, 0.15, 0.60), (0.50, 0.25, 0.85), (0.90, 0.45, 0.05), (0.0, 0.55, 0.60))
PASSED = (0.05, 0.55, 0.25)
FAILED = (0.85, 0.10, 0.10)
# The colour of the line from a point to its text.
LEADER = (0.45, 0.48, 0.54)
# Where the light comes from, in the camera's axes: to the right, up, and backwards.
LIGHT = (-0.35, 0.75, 0.6)
# Only the latest marks are shown.
MAX_MARKS = 12
# The window shows only the latest strokes of the trails.
WINDOW_STROKES = 1500

# A straight piece of a trail: the trail's number, and the two ends.
Stroke = tuple[int, Array, Array]


def is_present(poses: Array) -> Mask:
    """Tell for each of the poses (K, 4, 4), or of the boxes (K, 8, 3) at them, whether its anchor is there."""
    present: Mask = ~np.isnan(poses[:, 0, 0])
    return present


def as_bytes(color: Sequence[float]) -> tuple[int, ...]:
    """Return a colour's red, green and blue from 0 to 255."""
    return tuple(round(255 * channel) for channel in color[:3])


def trail_color(trail: int) -> tuple[float, float, float]:
    return TRAIL_COLORS[trail % len(TRAIL_COLORS)]


@dataclass(frozen=True, eq=False)
class DrawnShape:
    """A shape that rides on an anchor. A mesh without a colour has the material that its file brings."""

    anchor: int
    shape: Shape
    color: Color | None

    def color_over(self, file_color: Color | None, has_material: bool) -> Color | None:
        """Return the colour for a piece of its mesh that has `file_color` in the file. None keeps its material."""
        is_painted_in_file = file_color is not None or has_material
        if is_painted_in_file and (self.color is None or self.shape.color_yields):
            return file_color
        return PLAIN if self.color is None else self.color


@dataclass(frozen=True, eq=False)
class Boxes:
    """A box around each shape: its anchor (N,), its corners (N, 8, 3) in that frame, and whether it is an arm's (N,).

    The corners are in the order of `CUBE_CORNERS`.
    """

    anchors: NDArray[np.intp]
    corners: Array
    of_arm: Mask

    def at(self, poses: Array) -> Array:
        """Return the corners (N, 8, 3) in the world, for these poses of all anchors."""
        frames = poses[self.anchors]
        rotations = frames[:, :3, :3]
        positions = frames[:, None, :3, 3]
        corners: Array = self.corners @ rotations.swapaxes(1, 2) + positions
        return corners


@dataclass(frozen=True)
class Label:
    """A named frame with axes of length `size`, perhaps `lettered`; or a dot, where the size is 0."""

    anchor: int
    text: str
    size: float = 0.0
    lettered: bool = False

    def points(self, poses: Array) -> Array:
        """Return the origin and the tips of the three axes (4, 3), in the world."""
        pose = poses[self.anchor]
        origin = pose[:3, 3]
        tips = origin + self.size * pose[:3, :3].T
        return np.vstack([origin, tips])


@dataclass(frozen=True, eq=False)
class Mark:
    """A ball with a text, at the position in the world where a check was made."""

    position: Array
    text: str
    passed: bool

    @property
    def color(self) -> tuple[float, float, float]:
        return PASSED if self.passed else FAILED


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """Where the camera looks from: `azimuth` about the world's z axis and `elevation` above the floor, in radians.

    A `target` or a `distance` that is not given is chosen so that all of `points` (N, 3) are in the picture.
    """

    points: Array
    azimuth: float
    elevation: float
    target: Array | None = None
    distance: float | None = None

    @property
    def radius(self) -> float:
        """Half the diagonal of the box around the points, or 1 if they are all the same."""
        diagonal = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        return diagonal / 2 if diagonal else 1.0

    @property
    def wanted(self) -> tuple[object, ...]:
        """What the user has asked for, as against what is fitted. It can be compared with `==`."""
        target = None if self.target is None else self.target.tolist()
        return self.azimuth, self.elevation, self.distance, target

    @property
    def axes(self) -> Array:
        """The camera's axes in the world, as rows: to the right, up, and from the scene towards the camera."""
        cos_a = math.cos(self.azimuth)
        sin_a = math.sin(self.azimuth)
        cos_e = math.cos(self.elevation)
        sin_e = math.sin(self.elevation)
        right = [-sin_a, cos_a, 0.0]
        up = [-cos_a * sin_e, -sin_a * sin_e, cos_e]
        backwards = [cos_a * cos_e, sin_a * cos_e, sin_e]
        return np.array([right, up, backwards])

    def fitted(self, across: float, upward: float) -> tuple[Array, float]:
        """Return the camera's target and its distance from that.

        `across` and `upward` are the tangents of half the angles that the scene may fill. In the camera's axes, a point
        at (x, y, z) from the target fits from the distance z + |x| / across, and likewise for y.
        """
        slopes = np.array([across, upward])
        points = self.points @ self.axes.T
        target = self.target
        if target is None:
            target = _frustum_center(points, slopes) @ self.axes
        if self.distance:
            return target, self.distance
        offsets = points - self.axes @ target
        distances = np.abs(offsets[:, :2]) / slopes + offsets[:, 2:]
        distance = float(distances.max())
        return target, distance if distance else 1.0


def _frustum_center(points: Array, slopes: Array) -> Array:
    """Return the point midway between the sides of the narrowest frustum that holds the points, and at half depth.

    All is in the camera's axes. `slopes` are those of the frustum's sides, in x and in y.
    """
    xy = points[:, :2]
    z = points[:, 2]
    spread = z[:, None] * slopes
    upper_sides = (xy + spread).max(axis=0)
    lower_sides = (xy - spread).min(axis=0)
    return np.append((upper_sides + lower_sides) / 2, (z.max() + z.min()) / 2)


@dataclass(frozen=True, eq=False)
class Scenery:
    """Shapes and labels on some of the first `anchor_count` anchors. Each is seen while its anchor is there."""

    anchor_count: int
    parts: list[DrawnShape]
    boxes: Boxes
    labels: list[Label]

    def labels_at(self, poses: Array) -> list[Label]:
        """Return the labels whose anchors are there."""
        present = is_present(poses)
        return [label for label in self.labels if present[label.anchor]]


@dataclass(frozen=True, eq=False)
class Backdrop(Scenery):
    """All that does not change from one snapshot to the next.

    Attributes:
        grid: The two ends of each line of the floor's grid, (N, 2, 3).
        spacing: The distance between those lines, in metres.
        scale: A text that tells the user that distance.
    """

    viewpoint: Viewpoint
    grid: Array
    spacing: float
    scale: str

    def extended(self, more: Scenery) -> Backdrop:
        """Return this backdrop with more scenery in it."""
        boxes = Boxes(
            np.concatenate([self.boxes.anchors, more.boxes.anchors]),
            np.concatenate([self.boxes.corners, more.boxes.corners]),
            np.concatenate([self.boxes.of_arm, more.boxes.of_arm]),
        )
        parts = self.parts + more.parts
        labels = self.labels + more.labels
        return replace(self, anchor_count=more.anchor_count, parts=parts, boxes=boxes, labels=labels)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The scene at one moment.

    Attributes:
        time: The scene's time, in seconds.
        running_time: The time of its watcher, which a restore does not turn back.
        anchors: The numbers (N,) of the anchors that are there, in rising order.
        poses: Their poses (N, 4, 4) in the world.
        strokes: The pieces of trail since the last snapshot.
        marks: All the marks that are to be seen, old and new.
    """

    time: float
    running_time: float
    anchors: NDArray[np.intp]
    poses: Array
    strokes: list[Stroke]
    marks: list[Mark]

    def all_poses(self, anchor_count: int) -> Array:
        """Return the poses (K, 4, 4) of all anchors by their numbers, with NaN for those that are not there."""
        poses = np.full((anchor_count, 4, 4), np.nan)
        poses[self.anchors] = self.poses
        return poses


@dataclass(frozen=True)
class Slider:
    """A slider in the window's panel. Its figures are in the unit that the user sees."""

    name: str
    lowest: float
    highest: float
    value: float
