"""The picture of a mesh, by PyBullet's renderer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from armlab.bullet.graphics.mesh_renderer import MIN_TRIANGLE_AREA, Layer, MeshRenderer, Shot
from armlab.bullet.graphics.pinhole import Pinhole, Region
from armlab.bullet.graphics.visuals import Piece
from armlab.errors import Warn
from armlab.geometry.mesh_crossings import clustered
from armlab.geometry.shapes import Mesh
from armlab.spatial.arrays import Array
from armlab.view.sensor.mesh_survey import survey_of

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
        self._survey = survey_of(whole)
        self.pieces = pieces
        self.opacity = opacity

    def layers(self, T_camera_shape: Array, pinhole: Pinhole, region: Region) -> Iterator[tuple[Region, Layer]]:
        """Draw the pieces in a region of a camera's picture."""
        mesh = self._survey.mesh
        z_row = T_camera_shape[2]
        farthest_depth = float((mesh.bounds * z_row[:3]).max(axis=0).sum() + z_row[3])
        cropped = pinhole.cropped(region)
        shot = Shot(T_camera_shape, cropped, farthest_depth, self._zoom(cropped, farthest_depth))

        is_inside_out = mesh.volume < 0
        layer = self._renderer.render(self.pieces, shot, backs=is_inside_out)
        if self._shows_both_sides(T_camera_shape):
            layer = layer.joined(self._renderer.render(self.pieces, shot, backs=not is_inside_out))
        yield region, layer

    def _shows_both_sides(self, T_camera_shape: Array) -> bool:
        """A sheet is seen from both sides, unless it surrounds the camera, as its housing does."""
        if not self._survey.is_sheet:
            return False
        mesh = self._survey.mesh
        eye = -T_camera_shape[:3, 3] @ T_camera_shape[:3, :3]
        low, high = mesh.bounds
        is_in_box = (low < eye).all() and (eye < high).all()
        return not (is_in_box and clustered(mesh).surrounds(eye))

    def _zoom(self, pinhole: Pinhole, depth: float) -> int:
        """Return how much to magnify the picture, so that a fine or distant mesh gets no holes."""
        area_in_pixels = self._survey.resolved_area * (pinhole.focal / depth) ** 2
        needed = max(1, math.ceil(math.sqrt(MIN_TRIANGLE_AREA / area_in_pixels)))
        affordable = max(1, math.isqrt(_MAX_PIXELS // (pinhole.width * pinhole.height)))
        if needed > affordable:
            self._warn(
                f"a camera's picture of the mesh {self._file} may have holes, since its triangles are far smaller "
                "than a pixel. A mesh with fewer triangles would have none"
            )
        return min(needed, affordable)
