"""The picture of a box, a cylinder, a sphere or a capsule, by ray casting.

PyBullet would draw triangles in place of a round shape, and so miss its depth by up to a hundredth of its radius.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.graphics.camera import AMBIENT, DIFFUSE
from armlab.bullet.graphics.mesh_renderer import TO_LIGHT, Layer
from armlab.bullet.graphics.pinhole import NEAR, Pinhole, Region
from armlab.geometry.ray_casting import normals_at, span_in
from armlab.geometry.shapes import Color
from armlab.geometry.solid import Solid
from armlab.spatial.arrays import Array
from armlab.view.sensor.canvas import packed, unpacked

# The arrays for this many rays stay in the processor's cache.
_RAYS_AT_ONCE = 8192
# A palette has a shade for each of this many steps in the cosine of the angle to the light, and one for 0.
_SHADES = 255


class Primitive:
    """A solid that is not a mesh, with its colour. It is lit by Lambert's cosine law, as PyBullet lights a mesh."""

    def __init__(self, solid: Solid, color: Color) -> None:
        self._solid = solid
        self._palette = _palette(color)
        self.opacity = color[3]

    def layers(self, T_camera_shape: Array, pinhole: Pinhole, region: Region) -> Iterator[tuple[Region, Layer]]:
        """Draw the shape in a region of a camera's picture, a band of rows at a time."""
        R_shape_camera = T_camera_shape[:3, :3].T
        eye = -R_shape_camera @ T_camera_shape[:3, 3]
        to_light = R_shape_camera @ TO_LIGHT
        row_count = max(1, _RAYS_AT_ONCE // (region.right - region.left))
        for top in range(region.top, region.bottom, row_count):
            band = region._replace(top=top, bottom=min(top + row_count, region.bottom))
            yield band, self._cast(eye, pinhole.cropped(band).rays(R_shape_camera), to_light)

    def _cast(self, eye: Array, rays: Array, to_light: Array) -> Layer:
        """Cast rays (3, H, W) that each advance by a depth of 1. All is in the shape's frame."""
        directions = rays.reshape(3, -1)
        depth = span_in(self._solid, eye, directions).enter
        depth[depth < NEAR] = np.inf
        hits = np.flatnonzero(depth < np.inf)
        points = eye[:, None] + depth[hits] * directions.take(hits, axis=1)
        cosines = to_light @ normals_at(self._solid, points)
        colors = np.zeros(len(depth), np.uint32)
        colors[hits] = self._palette.take((_SHADES * cosines).astype(np.intp), mode="clip")
        size = rays.shape[1:]
        return Layer(unpacked(colors.reshape(size)), depth.reshape(size))


def _palette(color: Color) -> NDArray[np.uint32]:
    """Return the shades of a colour, from that of a surface which has no direct light to one that faces it."""
    brightness = AMBIENT + DIFFUSE * np.linspace(0, 1, _SHADES + 1)
    shades = np.minimum(np.outer(brightness, color), 1)
    return packed((255 * shades).astype(np.uint8))
