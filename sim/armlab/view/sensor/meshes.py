"""The picture of a mesh, by PyBullet's renderer."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from armlab.bullet.graphics.mesh_renderer import MIN_TRIANGLE_AREA, Layer, MeshRenderer
from armlab.bullet.graphics.pinhole import Pinhole, Region
from armlab.bullet.graphics.visuals import Piece
from armlab.errors import Warn
from armlab.geometry.mesh_files import mesh_bounds, surfaces_in
from armlab.geometry.shapes import Mesh, Triple
from armlab.geometry.surface import Surface
from armlab.spatial.arrays import Array

# The triangles that are too small for the renderer may cover this fraction of a mesh's picture. Less takes longer.
_MAX_LOST_FRACTION = 2e-3
# The picture of a mesh is not magnified beyond this many pixels.
_MAX_PIXELS = 4_000_000


class MeshPieces:
    """Those pieces of a mesh that have the same opacity."""

    def __init__(
        self, renderer: MeshRenderer, whole: Mesh, pieces: Sequence[Piece], opacity: float, warn: Warn
    ) -> None:
        self._renderer = renderer
        self._warn = warn
        self._file = whole.file
        self._bounds = mesh_bounds(whole)
        self._resolved_area = _area_to_resolve(surfaces_in(whole.file), whole.scale)
        self.pieces = pieces
        self.opacity = opacity

    def layers(self, T_camera_shape: Array, pinhole: Pinhole, region: Region) -> Iterator[tuple[Region, Layer]]:
        """Draw the pieces in a region of a camera's picture."""
        z_row = T_camera_shape[2]
        farthest_depth = float((self._bounds * z_row[:3]).max(axis=0).sum() + z_row[3])
        cropped = pinhole.cropped(region)
        zoom = self._zoom(cropped, farthest_depth)
        yield region, self._renderer.render(self.pieces, T_camera_shape, cropped, farthest_depth, zoom)

    def _zoom(self, pinhole: Pinhole, depth: float) -> int:
        """Return how much to magnify the picture, so that a fine or distant mesh gets no holes."""
        area_in_pixels = self._resolved_area * (pinhole.focal / depth) ** 2
        needed = max(1, math.ceil(math.sqrt(MIN_TRIANGLE_AREA / area_in_pixels)))
        affordable = max(1, math.isqrt(_MAX_PIXELS // (pinhole.width * pinhole.height)))
        if needed > affordable:
            self._warn(
                f"a camera's picture of the mesh {self._file} may have holes, since its triangles are far smaller "
                "than a pixel. A mesh with fewer triangles would have none"
            )
        return min(needed, affordable)


@functools.lru_cache(maxsize=1000)
def _area_to_resolve(surfaces: tuple[Surface, ...], scale: Triple) -> float:
    """Return the greatest apparent area A, in square metres, below which a mesh's triangles may be left out.

    A triangle of area a, seen from a random direction, appears with an area that is uniform between 0 and a. So the
    fraction of its picture that is lost is min(1, (A / a)^2) on average. A is halved until the sum is small enough.
    """
    triangles = np.vstack([surface.vertices[surface.faces] for surface in surfaces]) * scale
    a, b, c = triangles.swapaxes(0, 1)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    areas = areas[areas > 0]
    if not len(areas):
        return math.inf
    resolved = float(areas.max())
    while areas @ np.minimum(1, resolved / areas) ** 2 > _MAX_LOST_FRACTION * areas.sum():
        resolved /= 2
    return resolved
