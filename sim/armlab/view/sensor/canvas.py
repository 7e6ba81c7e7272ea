"""Joining the pictures of single shapes into one, with a depth buffer."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.graphics.camera import Pixels
from armlab.bullet.graphics.display_list import BACKGROUND, as_bytes
from armlab.bullet.graphics.mesh_renderer import Layer
from armlab.bullet.graphics.pinhole import Region
from armlab.spatial.arrays import Array

# Of two surfaces whose depths differ by less than this many metres, the later is seen. Else rounding would decide.
_TIE = 1e-9


class Canvas:
    """A picture that is being painted. The opaque shapes come first, and then the translucent ones from back to front.

    Attributes:
        depth: That of the nearest surface at each pixel, (H, W).
        shape_numbers: The number of the shape that this surface belongs to, or -1, (H, W).
    """

    def __init__(self, width: int, height: int) -> None:
        background = np.array([*as_bytes(BACKGROUND), 0], np.uint8)
        self._colors = np.full((height, width), packed(background))
        self.depth = np.full((height, width), np.inf)
        self.shape_numbers = np.full((height, width), -1, np.int32)
        # Until a translucent shape is painted, this is the same as `depth`.
        self._opaque_depth: Array | None = None

    def color(self) -> NDArray[np.uint8]:
        """Return red, green and blue, (H, W, 3)."""
        pixels = unpacked(self._colors)
        # Channel by channel, this is several times as quick as one copy.
        return np.stack([pixels[:, :, channel] for channel in range(3)], axis=2)

    def paint(self, region: Region, layer: Layer, shape_number: int, opacity: float) -> None:
        """Add the picture of a shape, which fills a region."""
        slices = region.slices
        is_nearest = layer.depth < self.depth[slices] + _TIE
        if opacity == 1:
            np.copyto(self._colors[slices], packed(layer.pixels), where=is_nearest)
        else:
            self._blend(region, layer, opacity)
        np.copyto(self.depth[slices], layer.depth, where=is_nearest)
        np.copyto(self.shape_numbers[slices], shape_number, where=is_nearest)

    def _blend(self, region: Region, layer: Layer, opacity: float) -> None:
        """Lay a translucent shape over the picture wherever nothing opaque hides it, by alpha compositing."""
        if self._opaque_depth is None:
            self._opaque_depth = self.depth.copy()
        colors = self._colors[region.slices]
        is_seen = layer.depth < self._opaque_depth[region.slices] + _TIE
        front = unpacked(packed(layer.pixels)[is_seen])
        behind = unpacked(colors[is_seen])
        mixed = np.rint(np.float32(opacity) * front + np.float32(1 - opacity) * behind)
        colors[is_seen] = packed(mixed.astype(np.uint8))


def packed(pixels: Pixels) -> NDArray[np.uint32]:
    """View each pixel (..., 4) as one number, which numpy moves far more quickly than four."""
    return pixels.view(np.uint32)[..., 0]


def unpacked(colors: NDArray[np.uint32]) -> Pixels:
    return colors.view(np.uint8).reshape(*colors.shape, 4)
