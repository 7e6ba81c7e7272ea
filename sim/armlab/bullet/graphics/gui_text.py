"""Text in the PyBullet window.

Making or changing a text waits for a whole frame, and a text is hidden by whatever is in front of it. So
each rides on a speck of a body, which is moved to the wanted pixel, well in front of the scene.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from armlab.bullet.client import Client
from armlab.bullet.graphics.perspective import Perspective
from armlab.bullet.graphics.visuals import AWAY
from armlab.spatial.arrays import Array

LINE_PIXELS = 22
TEXT_PIXELS = 17


def _plain(words: str) -> str:
    """The window's font has ASCII only."""
    plain = unicodedata.normalize("NFKD", words.replace("−", "-").replace("°", " deg"))
    return plain.encode("ascii", "ignore").decode()[:200]


def width_of(words: str) -> float:
    """In pixels, and never much too little. PyBullet does not tell."""
    narrow, wide = " .,:;'!|()[]ijlftrI", "mw%@&ABCDGHKMNOQRUVWX"
    return 3 + sum(4.7 if letter in narrow else 12.5 if letter in wide else 8.7 for letter in _plain(words))


@dataclass
class _Text:
    body: int
    item: int = -1
    words: str = ""


class GuiText:
    """Texts by key. `look` must be called before any is placed, and again when the camera has moved.

    The window's world is `scale` times the size of the scene.
    """

    def __init__(self, client: Client, scale: float) -> None:
        self._client, self._scale = client, scale
        self._speck = client.createVisualShape(client.GEOM_BOX, halfExtents=[1e-6] * 3)
        self._texts: dict[Hashable, _Text] = {}
        self._camera: tuple[object, ...] = ()
        self.perspective: Perspective | None = None

    def write(self, key: Hashable, words: str, color: Sequence[float]) -> None:
        client = self._client
        if key not in self._texts:
            self._texts[key] = _Text(client.createMultiBody(0, -1, self._speck, AWAY, useMaximalCoordinates=True))
        text = self._texts[key]
        text.words = words
        text.item = client.addUserDebugText(
            _plain(words) or " ",
            [0, 0, 0],
            color,
            1.1,
            parentObjectUniqueId=text.body,
            replaceItemUniqueId=text.item,
        )

    def look(self) -> bool:
        """Whether the camera has moved."""
        camera = self._client.getDebugVisualizerCamera()
        moved, self._camera = camera[:4] != self._camera, camera[:4]
        size, projection, T_camera_world = np.array(camera[:2]), camera[3], np.reshape(camera[2], (4, 4)).T
        axes, focal = T_camera_world[:3, :3], np.array([projection[0], -projection[5]]) * size / 2
        eye, distance = -T_camera_world[:3, 3] @ axes / self._scale, camera[10] / self._scale
        self.perspective = Perspective(eye, axes, distance, size, focal) if focal.all() else None
        return bool(moved)

    def put(self, key: Hashable, pixel: Array, depth: float | Array | None = None) -> None:
        """With the start of the text's baseline at a pixel. Without a depth it is just in front of the camera."""
        if key in self._texts and self.perspective:
            point = self.perspective.point_at(pixel, 0.3 / self._scale if depth is None else depth)
            self._move(key, (self._scale * point).tolist())

    def hide(self, key: Hashable) -> None:
        if key in self._texts:
            self._move(key, AWAY)

    def words(self, key: Hashable) -> str:
        return self._texts[key].words if key in self._texts else ""

    def _move(self, key: Hashable, position: list[float]) -> None:
        self._client.resetBasePositionAndOrientation(self._texts[key].body, position, [0, 0, 0, 1])
