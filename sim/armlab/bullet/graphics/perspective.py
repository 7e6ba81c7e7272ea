"""The pinhole camera model, which converts between points of the scene and pixels of a picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from armlab.bullet.graphics.display_list import Viewpoint
from armlab.spatial.arrays import Array

# From the top of a picture to its bottom.
FIELD_OF_VIEW = math.radians(28)
# The scene fills these fractions of the picture's width and height, which leaves room for labels and a caption.
_FILLED_WIDTH = 0.86
_FILLED_HEIGHT = 0.80


@dataclass(frozen=True, eq=False)
class Perspective:
    """A pinhole camera. A pixel is a column and a row, counted from the upper left corner.

    Attributes:
        eye: The position of the pinhole, in the world.
        axes: The camera's axes in the world, as rows: to the right, up, and backwards.
        distance: How far its target is in front of it.
        size: The picture's width and height, in pixels.
        focal: The focal lengths in pixels, across and down. The second is negative, since rows count downwards.
        far: The depth beyond which nothing is drawn.
    """

    eye: Array
    axes: Array
    distance: float
    size: Array
    focal: Array
    far: float = math.inf

    @classmethod
    def of(cls, viewpoint: Viewpoint, width: int, height: int) -> Perspective:
        """Return the camera that shows the scene from a viewpoint, in a picture of this many pixels."""
        slope = math.tan(FIELD_OF_VIEW / 2)
        target, distance = viewpoint.fitted(_FILLED_WIDTH * slope * width / height, _FILLED_HEIGHT * slope)
        backwards = viewpoint.axes[2]
        return cls(
            eye=target + distance * backwards,
            axes=viewpoint.axes,
            distance=distance,
            size=np.array([width, height]),
            focal=np.array([1, -1]) * height / (2 * slope),
            far=10 * distance + 4 * viewpoint.radius,
        )

    @property
    def target(self) -> Array:
        target: Array = self.eye - self.distance * self.axes[2]
        return target

    @property
    def near(self) -> float:
        """The depth within which nothing is drawn."""
        return self.distance / 50

    def depth(self, points: Array) -> Array:
        """Return how far world points (..., 3) are in front of the camera."""
        depth: Array = (self.eye - points) @ self.axes[2]
        return depth

    def project(self, points: Array) -> Array:
        """Return the pixels (..., 2) of world points (..., 3); NaN for those that are behind the `near` plane."""
        in_camera = (points - self.eye) @ self.axes.T
        depth = -in_camera[..., 2:]
        visible_depth = np.where(depth > self.near, depth, np.nan)
        pixels: Array = in_camera[..., :2] / visible_depth * self.focal + self.size / 2
        return pixels

    def point_at(self, pixel: Array, depth: float | Array) -> Array:
        """Return the world point that is seen at a pixel, at this depth in front of the camera."""
        ray = np.append((pixel - self.size / 2) / self.focal, -1)
        point: Array = self.eye + depth * ray @ self.axes
        return point
