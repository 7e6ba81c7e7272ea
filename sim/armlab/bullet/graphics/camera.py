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

# Red, green, blue and opacity along the last axis, each from 0 to `_OPAQUE`.
Pixels = NDArray[np.uint8]
# A rectangle of pixels (2, 2): the column and row of its upper left corner, and those just past its lower right one.
_Region = NDArray[np.int64]

# The shares of a surface's colour that it has everywhere, where it faces the light, and in a highlight.
AMBIENT = 0.55
DIFFUSE = 0.5
SPECULAR = 0.03

_OPAQUE = 255
# A box that has moved by less than this fraction of the camera's distance counts as still.
_MIN_MOTION = 1e-7
# A region reaches this many pixels beyond the boxes in it.
_REGION_MARGIN = 2


class Camera:
    """A camera with a PyBullet world of its own, which has the shapes alone: the floor would take most of the time.

    Only the region of the picture in which something has moved is taken again. That counts most with a PyBullet that
    was built without numpy, which makes six Python numbers of each pixel.
    """

    def __init__(self, backdrop: Backdrop, perspective: Perspective) -> None:
        self._perspective = perspective
        self._boxes = backdrop.boxes
        self._client = Client()
        self._scale = 1 / perspective.distance
        self._visuals = Visuals(self._client, self._scale)
        for part in with_readable_meshes(backdrop).parts:
            with captured():
                self._visuals.add_shape(part)

        eye = self._scale * perspective.eye
        target = self._scale * perspective.target
        up = perspective.axes[1]
        self._view = self._client.computeViewMatrix(eye.tolist(), target.tolist(), up.tolist())
        self._opacities = _opacity_table(self._visuals.opacities)
        # The corners of the boxes, as they were when each was last drawn.
        self._corners = np.full_like(backdrop.boxes.corners, np.nan)

    def close(self) -> None:
        self._client.close()

    def shoot(self, poses: Array) -> tuple[tuple[int, int], Pixels] | None:
        """Take the region of the picture that has changed with these poses of the anchors, or return None.

        The result is the column and row of the region's upper left corner, and its pixels (H, W, 4).
        """
        region = self._changed_region(self._boxes.at(poses))
        if region is None:
            return None
        self._visuals.place(poses)
        pixels = self._nearest_surfaces(region)
        opacity = pixels[:, :, 3]
        is_translucent = (opacity > 0) & (opacity < _OPAQUE)
        if is_translucent.any():
            self._visuals.place(poses, only_opaque=True)
            behind = self._nearest_surfaces(region)
            shows_through = is_translucent & (behind[:, :, 3] == _OPAQUE)
            pixels[shows_through] = _composite(pixels[shows_through], behind[shows_through])
        left, top = region[0].tolist()
        return (left, top), pixels

    def _nearest_surfaces(self, region: _Region) -> Pixels:
        """Render the colour and the opacity of the nearest surface at each pixel."""
        width, height = (region[1] - region[0]).tolist()
        _, _, colors, _, bodies = self._client.getCameraImage(
            width,
            height,
            self._view,
            self._projection(region),
            lightDirection=(LIGHT @ self._perspective.axes).tolist(),
            lightAmbientCoeff=AMBIENT,
            lightDiffuseCoeff=DIFFUSE,
            lightSpecularCoeff=SPECULAR,
            renderer=self._client.ER_TINY_RENDERER,
        )
        pixels = image_array(colors, np.uint8).reshape(height, width, 4)
        # The renderer draws all as opaque.
        pixels[:, :, 3] = self._opacities[image_array(bodies, np.intc).reshape(height, width)]
        return pixels

    def _changed_region(self, corners: Array) -> _Region | None:
        """Note the boxes that moved, came or went. Return the region that they cover now or did cover, if any."""
        before = self._corners
        motion = np.abs(corners - before).max(axis=(1, 2))
        has_changed = motion > _MIN_MOTION / self._scale
        has_changed |= is_present(corners) != is_present(before)
        if not has_changed.any():
            return None
        self._corners = np.where(has_changed[:, None, None], corners, before)
        boxes = np.vstack([before[has_changed], corners[has_changed]])
        return self._region_around(boxes[is_present(boxes)])

    def _region_around(self, boxes: Array) -> _Region | None:
        """Return the region that boxes (N, 8, 3) cover, or None if they are outside the picture."""
        size = self._perspective.size
        pixels = self._perspective.project(boxes)
        reaches_behind_camera = np.isnan(pixels).any()
        if reaches_behind_camera:
            return np.array([(0, 0), size])
        upper_left = pixels.min(axis=(0, 1)) - _REGION_MARGIN
        lower_right = pixels.max(axis=(0, 1)) + (_REGION_MARGIN + 1)
        region: _Region = np.clip([upper_left, lower_right], 0, size).astype(int)
        return region if (region[1] > region[0]).all() else None

    def _projection(self, region: _Region) -> Any:
        """Return the projection matrix of the off-centre frustum that shows just this region."""
        perspective = self._perspective
        near = self._scale * perspective.near
        far = self._scale * perspective.far
        on_near_plane = near * (region - perspective.size / 2) / perspective.focal
        (left, top), (right, bottom) = on_near_plane.tolist()
        return self._client.computeProjectionMatrix(left, right, bottom, top, near, far)


def _opacity_table(opacities: dict[int, float]) -> NDArray[np.uint8]:
    """Return an array of the bodies' opacities by id. Its last item, 0, is for the id -1, which is the background."""
    table = np.zeros(max(opacities, default=0) + 2, np.uint8)
    table[list(opacities)] = _OPAQUE * np.array(list(opacities.values()))
    return table


def _composite(front: Pixels, opaque: Pixels) -> Pixels:
    """Lay translucent pixels (N, 4) over opaque ones, by alpha compositing."""
    alpha = front[:, 3:] / _OPAQUE
    mixed: Pixels = np.round(alpha * front + (1 - alpha) * opaque).astype(np.uint8)
    mixed[:, 3] = _OPAQUE
    return mixed


def image_array(values: Any, kind: type[np.uint8 | np.intc | np.float32]) -> NDArray[Any]:
    """Convert an image from PyBullet to an array.

    A PyBullet without numpy gives a flat tuple, which numpy reads several times more slowly than these buffers do.
    """
    if not isinstance(values, tuple):
        return np.array(values, kind)
    buffer = bytearray(values) if kind is np.uint8 else array.array(np.dtype(kind).char, values)
    return np.frombuffer(buffer, kind)
