"""The pinhole camera model in OpenCV's conventions: z looks ahead, x to the right, and y down.

The point (x, y, z) is seen at the column `focal * x / z + center_x` and the row `focal * y / z + center_y`. The centres
of the pixels are at whole numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from armlab.spatial.arrays import Array

# Nothing is seen at a smaller depth than this, in metres.
NEAR = 1e-4

# The two ends of each edge of a box, as indices into `CUBE_CORNERS`. Those of one edge differ in one bit.
_EDGE_STARTS, _EDGE_ENDS = np.array([(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]).T


class Region(NamedTuple):
    """A rectangle of pixels. The column `right` and the row `bottom` are just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)


class Pinhole(NamedTuple):
    """A camera with square pixels and no distortion. All of its figures are in pixels."""

    width: int
    height: int
    focal: float
    center_x: float
    center_y: float

    @classmethod
    def from_fov(cls, width: int, height: int, fov: float) -> Pinhole:
        """Make a camera that sees the angle `fov` from the top edge of its picture to the bottom edge."""
        return cls(width, height, height / (2 * math.tan(fov / 2)), (width - 1) / 2, (height - 1) / 2)

    def as_matrix(self) -> Array:
        return np.array([[self.focal, 0, self.center_x], [0, self.focal, self.center_y], [0, 0, 1]])

    def cropped(self, region: Region) -> Pinhole:
        """Return the camera whose whole picture is a region of this one's."""
        left, top, right, bottom = region
        return Pinhole(right - left, bottom - top, self.focal, self.center_x - left, self.center_y - top)

    def magnified(self, zoom: int) -> Pinhole:
        """Return the camera that has this one's pixels at every `zoom`-th column and row, from the first on."""
        width = zoom * (self.width - 1) + 1
        height = zoom * (self.height - 1) + 1
        return Pinhole(width, height, zoom * self.focal, zoom * self.center_x, zoom * self.center_y)

    def rays(self, R_wrt_camera: Array) -> Array:
        """Return the vectors (3, H, W) from the pinhole to each pixel's point at a depth of 1, in the axes of wrt."""
        x_slopes = (np.arange(self.width) - self.center_x) / self.focal
        y_slopes = (np.arange(self.height) - self.center_y) / self.focal
        x_axis, y_axis, z_axis = R_wrt_camera.T[:, :, None, None]
        rays: Array = x_axis * x_slopes + (y_axis * y_slopes[:, None] + z_axis)
        return rays

    def regions_around(self, boxes: Array) -> list[Region | None]:
        """Return the region that each of the boxes (N, 8, 3) covers, or None for one that covers no pixel."""
        points = _clipped_to_near_plane(boxes)
        pixels = self.focal * points[:, :, :2] / points[:, :, 2:] + (self.center_x, self.center_y)
        size = (self.width, self.height)
        # These reductions pass over NaN.
        starts = np.ceil(np.fmin.reduce(pixels, axis=1)).clip(0, size)
        ends = (np.floor(np.fmax.reduce(pixels, axis=1)) + 1).clip(0, size)
        is_seen = (starts < ends).all(axis=1)
        bounds = np.hstack([starts, ends]).tolist()
        return [Region(*map(int, row)) if seen else None for row, seen in zip(bounds, is_seen, strict=True)]


def _clipped_to_near_plane(boxes: Array) -> Array:
    """Return the corners (N, 20, 3) of the part of each box that is beyond `NEAR`.

    They are among the box's 8 corners and the points where its 12 edges cross that plane. The others are NaN.
    """
    is_ahead = boxes[:, :, 2:] >= NEAR
    starts = boxes[:, _EDGE_STARTS]
    edges = boxes[:, _EDGE_ENDS] - starts
    crosses = is_ahead[:, _EDGE_STARTS] != is_ahead[:, _EDGE_ENDS]
    fractions = (NEAR - starts[:, :, 2:]) / np.where(crosses, edges[:, :, 2:], np.nan)
    return np.concatenate([np.where(is_ahead, boxes, np.nan), starts + fractions * edges], axis=1)
