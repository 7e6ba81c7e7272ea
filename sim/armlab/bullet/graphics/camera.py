"""Pictures with no display, from PyBullet's software renderer."""

from __future__ import annotations

import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.chatter import captured
from armlab.bullet.client import Client
from armlab.bullet.graphics.display_list import LIGHT, Backdrop, is_present
from armlab.bullet.graphics.perspective import Perspective
from armlab.bullet.graphics.visuals import Visuals, with_readable_meshes
from armlab.spatial.arrays import Array

Pixels = NDArray[np.uint8]


class Camera:
    """It has a world of its own, with the shapes alone: the floor would take most of the rendering time.

    Only the part of the picture in which something has moved is taken again. That counts most with a PyBullet that was
    built without numpy, which makes six Python numbers of each pixel.
    """

    def __init__(self, backdrop: Backdrop, perspective: Perspective) -> None:
        self._perspective, self._boxes = perspective, backdrop.boxes
        self._client, self._scale = Client(), 1 / perspective.distance
        self._visuals = Visuals(self._client, self._scale)
        for part in with_readable_meshes(backdrop).parts:
            with captured():
                self._visuals.add_part(part)
        eye, target = (self._scale * point for point in (perspective.eye, perspective.target))
        self._view = self._client.computeViewMatrix(eye.tolist(), target.tolist(), perspective.axes[1].tolist())
        # The last is for the body -1, which is the background.
        self._opacities = np.zeros(max(self._visuals.opacities, default=0) + 2, np.uint8)
        self._opacities[list(self._visuals.opacities)] = 255 * np.array(list(self._visuals.opacities.values()))
        self._corners = np.full_like(backdrop.boxes.corners, np.nan)

    def close(self) -> None:
        self._client.close()

    def shoot(self, poses: Array) -> tuple[tuple[int, int], Pixels] | None:
        """The column and row at which the picture has changed, and its colours and opacities (H, W, 4) from there."""
        region = self._changed(self._boxes.at(poses))
        if region is None:
            return None
        self._visuals.place(poses)
        pixels = self._nearest_surfaces(region)
        is_translucent = (pixels[:, :, 3] > 0) & (pixels[:, :, 3] < 255)
        if is_translucent.any():
            self._visuals.place(poses, only_opaque=True)
            behind = self._nearest_surfaces(region)
            shows_through = is_translucent & (behind[:, :, 3] == 255)
            pixels[shows_through] = _over(pixels[shows_through], behind[shows_through])
        left, top = region[0].tolist()
        return (left, top), pixels

    def _nearest_surfaces(self, region: NDArray[np.int64]) -> Pixels:
        """The colour and the opacity of the nearest surface at each pixel."""
        width, height = (region[1] - region[0]).tolist()
        _, _, colors, _, bodies = self._client.getCameraImage(
            width,
            height,
            self._view,
            self._projection(region),
            lightDirection=(LIGHT @ self._perspective.axes).tolist(),
            lightAmbientCoeff=0.55,
            lightDiffuseCoeff=0.5,
            lightSpecularCoeff=0.03,
            renderer=self._client.ER_TINY_RENDERER,
        )
        pixels = _as_array(colors, np.uint8).reshape(height, width, 4)
        # The renderer draws all as opaque.
        pixels[:, :, 3] = self._opacities[_as_array(bodies, np.intc).reshape(height, width)]
        return pixels

    def _changed(self, corners: Array) -> NDArray[np.int64] | None:
        """The upper left and lower right corner of what the boxes that moved, came or went cover, and did cover."""
        before = self._corners
        has_changed = np.abs(corners - before).max(axis=(1, 2)) > 1e-7 / self._scale
        has_changed |= is_present(corners) != is_present(before)
        if not has_changed.any():
            return None
        self._corners = np.where(has_changed[:, None, None], corners, before)
        boxes = np.vstack([before[has_changed], corners[has_changed]])
        size = self._perspective.size
        seen = self._perspective.project(boxes[is_present(boxes)])
        if np.isnan(seen).any():
            return np.array([(0, 0), size])
        region: NDArray[np.int64] = np.clip([seen.min(axis=(0, 1)) - 2, seen.max(axis=(0, 1)) + 3], 0, size).astype(int)
        return region if (region[1] > region[0]).all() else None

    def _projection(self, region: NDArray[np.int64]) -> Any:
        perspective = self._perspective
        near, far = self._scale * perspective.near, self._scale * perspective.far
        (left, top), (right, bottom) = (near * (region - perspective.size / 2) / perspective.focal).tolist()
        return self._client.computeProjectionMatrix(left, right, bottom, top, near, far)


def _over(front: Pixels, opaque: Pixels) -> Pixels:
    """Alpha compositing of pixels (N, 4)."""
    alpha = front[:, 3:] / 255
    mixed: Pixels = np.round(alpha * front + (1 - alpha) * opaque).astype(np.uint8)
    mixed[:, 3] = 255
    return mixed


def _as_array(values: Any, kind: type[np.uint8 | np.intc]) -> NDArray[Any]:
    """A PyBullet without numpy gives a flat tuple, which numpy reads several times more slowly than these do."""
    if isinstance(values, tuple):
        return np.frombuffer(bytearray(values) if kind is np.uint8 else array.array("i", values), kind)
    return np.array(values, kind)
