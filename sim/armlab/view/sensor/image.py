"""The picture that a camera has taken, as users see it."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.graphics.pinhole import Pinhole
from armlab.formats.values.readers import read_name
from armlab.spatial import Transform
from armlab.spatial.arrays import frozen
from armlab.world.state import Address, WorldState


@dataclass(frozen=True, eq=False)
class Exposure:
    """All that was seen at one moment, and where every frame then was.

    Attributes:
        shape_numbers: For each pixel (H, W), the index in `owners` of the shape that it shows, or -1 for none.
        owners: The link that each shape belongs to.
        state: A copy of the state, in which names are looked up.
        poses: `T_world_frame` of every frame.
    """

    camera: str
    pinhole: Pinhole
    color: NDArray[np.uint8]
    depth: NDArray[np.float64]
    shape_numbers: NDArray[np.int32]
    owners: Sequence[Address]
    state: WorldState
    poses: Mapping[Address, Transform]


class CameraImage:
    """A picture from `Scene.capture`, in OpenCV's conventions. It stays as it is when the scene changes or closes.

    Its arrays are indexed by row and then column, from the upper left corner. The depth, the masks and the points are
    those of the nearest surface that is drawn, even if that is translucent or not solid.
    """

    def __init__(self, exposure: Exposure) -> None:
        """Images are made by `Scene.capture`."""
        self._exposure = exposure

    def __repr__(self) -> str:
        exposure = self._exposure
        height, width = exposure.depth.shape
        return f"<CameraImage of {width} x {height} pixels from {exposure.camera} at {exposure.state.time:.6g} s>"

    def _repr_png_(self) -> bytes:
        from PIL import Image

        png = io.BytesIO()
        Image.fromarray(self.color).save(png, "PNG")
        return png.getvalue()

    @property
    def color(self) -> NDArray[np.uint8]:
        """Red, green and blue from 0 to 255, (H, W, 3). It is read-only, so `copy` it to draw on it."""
        return frozen(self._exposure.color)

    @property
    def depth(self) -> NDArray[np.float64]:
        """The distance in metres along the camera's z axis, (H, W); inf where there is nothing. It is read-only."""
        return frozen(self._exposure.depth)

    @property
    def intrinsics(self) -> NDArray[np.float64]:
        """The camera matrix [[f, 0, cx], [0, f, cy], [0, 0, 1]] in pixels, whose centres are at whole numbers."""
        return self._exposure.pinhole.as_matrix()

    def mask(self, name: str) -> NDArray[np.bool_]:
        """Whether each pixel (H, W) shows a body, a robot, or a link such as `arm.hand`.

        What is mounted on that thing or held by it has a mask of its own.
        """
        exposure = self._exposure
        wanted = exposure.state.address(read_name(name))
        is_wanted = [wanted in (owner, Address(owner.thing)) for owner in exposure.owners]
        # The number -1, which is that of no shape, finds the last entry.
        table = np.array([*is_wanted, False])
        return table[exposure.shape_numbers]

    def points(self, wrt: str = "world") -> NDArray[np.float64]:
        """The point that each pixel shows, (H, W, 3); NaN where there is nothing.

        The points are in the frame `wrt`, as that was when the picture was taken.
        """
        exposure = self._exposure
        T_world_wrt = exposure.poses[exposure.state.address(read_name(wrt))]
        T_wrt_camera = T_world_wrt.inverse() @ exposure.poses[Address(exposure.camera)]
        rays = exposure.pinhole.rays(T_wrt_camera.rotation.matrix)
        depth = np.where(np.isinf(exposure.depth), np.nan, exposure.depth)
        return np.stack([start + depth * ray for start, ray in zip(T_wrt_camera.position, rays, strict=True)], axis=2)
