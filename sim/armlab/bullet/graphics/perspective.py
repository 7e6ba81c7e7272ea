"""Between points of the scene and pixels of a picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from armlab.bullet.graphics.display_list import Viewpoint
from armlab.spatial.arrays import Array

FIELD_OF_VIEW = math.radians(28)
# The scene fills this share of the picture's width and height, which leaves room for labels and a caption.
_FILL = (0.86, 0.80)


@dataclass(frozen=True, eq=False)
class Perspective:
    """A pinhole at `eye`, which looks at what is `distance` in front of it.

    The rows of `axes` point to the right, up, and backwards. `size` and `focal` are in pixels, across and down.
    """

    eye: Array
    axes: Array
    distance: float
    size: Array
    focal: Array
    far: float = math.inf

    @classmethod
    def of(cls, viewpoint: Viewpoint, width: int, height: int) -> Perspective:
        slope = math.tan(FIELD_OF_VIEW / 2)
        target, distance = viewpoint.fitted(_FILL[0] * slope * width / height, _FILL[1] * slope)
        eye, focal = target + distance * viewpoint.axes[2], np.array([1, -1]) * height / (2 * slope)
        return cls(
            eye, viewpoint.axes, distance, np.array([width, height]), focal, 10 * distance + 4 * viewpoint.radius
        )

    @property
    def target(self) -> Array:
        target: Array = self.eye - self.distance * self.axes[2]
        return target

    @property
    def near(self) -> float:
        return self.distance / 50

    def depth(self, points: Array) -> Array:
        depth: Array = (self.eye - points) @ self.axes[2]
        return depth

    def project(self, points: Array) -> Array:
        """Pixel columns and rows (..., 2) of world points; NaN for those behind the camera."""
        seen = (points - self.eye) @ self.axes.T
        depth = np.where(seen[..., 2:] < -self.near, -seen[..., 2:], np.nan)
        pixels: Array = seen[..., :2] / depth * self.focal + self.size / 2
        return pixels

    def point_at(self, pixel: Array, depth: float | Array) -> Array:
        point: Array = self.eye + depth * np.append((pixel - self.size / 2) / self.focal, -1) @ self.axes
        return point
