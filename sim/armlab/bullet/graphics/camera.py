"""Pictures with no display, from PyBullet's software renderer."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.client import Client, captured
from armlab.bullet.graphics.display_list import Backdrop
from armlab.bullet.graphics.visuals import Visuals
from armlab.spatial.arrays import Array

_FIELD_OF_VIEW = 28.0
# The scene fills this share of the picture's width and height, which leaves room for labels and a caption.
_FILL = (0.86, 0.80)


class Camera:
    """It has a world of its own, with the shapes alone: the floor would take most of the rendering time."""

    def __init__(self, backdrop: Backdrop, width: int, height: int) -> None:
        self.width, self.height = width, height
        viewpoint, self._slope = backdrop.viewpoint, math.tan(math.radians(_FIELD_OF_VIEW / 2))
        target, distance = viewpoint.fitted(_FILL[0] * self._slope * width / height, _FILL[1] * self._slope)
        self._axes, self._eye, self._near = (
            viewpoint.axes,
            target + distance * viewpoint.axes[2],
            distance / 50,
        )
        self._client = client = Client()
        self._visuals = Visuals(client, 1 / distance)
        with captured():
            for part in backdrop.parts:
                self._visuals.add_part(part)
        self._view = client.computeViewMatrix(
            (self._eye / distance).tolist(), (target / distance).tolist(), self._axes[1].tolist()
        )
        self._far = 10 * distance + 4 * viewpoint.radius
        self._projection = client.computeProjectionMatrixFOV(
            _FIELD_OF_VIEW, width / height, self._near / distance, self._far / distance
        )

    def close(self) -> None:
        self._client.close()

    def shoot(self, poses: Array) -> NDArray[np.uint8]:
        """Colours and opacities (H, W, 4). The renderer draws all as opaque, so those come from its mask."""
        self._visuals.place(poses)
        light = (np.array([-0.35, 0.75, 0.6]) @ self._axes).tolist()
        _, _, colors, _, bodies = self._client.getCameraImage(
            self.width,
            self.height,
            self._view,
            self._projection,
            lightDirection=light,
            lightAmbientCoeff=0.55,
            lightDiffuseCoeff=0.5,
            lightSpecularCoeff=0.03,
            renderer=self._client.ER_TINY_RENDERER,
        )
        # A PyBullet that was built without numpy returns flat tuples.
        pixels = np.array(colors, np.uint8).reshape(self.height, self.width, 4)
        opacities = np.zeros(max(self._visuals.opacities, default=0) + 2, np.uint8)
        opacities[list(self._visuals.opacities)] = 255 * np.array(list(self._visuals.opacities.values()))
        pixels[:, :, 3] = opacities[np.reshape(bodies, (self.height, self.width))]
        return pixels

    def project(self, points: Array) -> Array:
        """Pixel columns and rows (..., 2) of world points; NaN for those behind the camera."""
        seen = (points - self._eye) @ self._axes.T
        depth = np.where(seen[..., 2:] < -self._near, -seen[..., 2:], np.nan)
        pixels: Array = seen[..., :2] / depth * (1, -1) * self.height / (2 * self._slope) + (
            self.width / 2,
            self.height / 2,
        )
        return pixels
