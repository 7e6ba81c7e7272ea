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
from armlab.spatial.arrays import Array

LINE_PIXELS = 22
_LETTER_PIXELS = 9
_AWAY = [0.0, 0.0, -1e4]


@dataclass
class _Text:
    body: int
    item: int = -1
    words: str = ""


class GuiText:
    """Texts by key. `look` must be called before any is placed, and again when the camera has moved."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._speck = client.createVisualShape(client.GEOM_BOX, halfExtents=[1e-6] * 3)
        self._texts: dict[Hashable, _Text] = {}
        self._camera: tuple[object, ...] = ()
        self._taken: list[tuple[float, float, float]] = []
        self.size = np.ones(2)

    def differs(self, key: Hashable, words: str) -> bool:
        return words != (self._texts[key].words if key in self._texts else "")

    def write(self, key: Hashable, words: str, color: Sequence[float]) -> None:
        client = self._client
        if key not in self._texts:
            self._texts[key] = _Text(client.createMultiBody(0, -1, self._speck, _AWAY, useMaximalCoordinates=True))
        text = self._texts[key]
        # The window's font has ASCII only.
        plain = unicodedata.normalize("NFKD", words.replace("−", "-").replace("°", " deg")).encode("ascii", "ignore")
        text.words = words
        text.item = client.addUserDebugText(
            plain.decode()[:200] or " ",
            [0, 0, 0],
            color,
            1.1,
            parentObjectUniqueId=text.body,
            replaceItemUniqueId=text.item,
        )

    def look(self) -> bool:
        """Whether the camera has moved. All places on the screen are free again."""
        camera = self._client.getDebugVisualizerCamera()[:4]
        moved, self._camera, self._taken = camera != self._camera, camera, []
        width, height, view, projection = camera
        self.size = np.maximum([width, height], 1)
        self._T_camera_world = np.reshape(view, (4, 4)).T
        self._focal = np.array([projection[0], -projection[5]]) * self.size / 2
        return bool(moved)

    def put(self, key: Hashable, pixel: Array, depth: float = 0.3) -> None:
        """With the text's lower left corner at a pixel."""
        if key in self._texts and self._focal.all():
            seen = np.append((pixel - self.size / 2) / self._focal, -1) * depth - self._T_camera_world[:3, 3]
            self._move(key, (seen @ self._T_camera_world[:3, :3]).tolist())

    def put_beside(self, key: Hashable, point: Array, offset: tuple[float, float]) -> None:
        """Near a point of the scene, and lower down where another text is there already."""
        x, y, z = self._T_camera_world[:3, :3] @ point + self._T_camera_world[:3, 3]
        if z > -0.05:
            self._move(key, _AWAY)
            return
        left, bottom = np.array([x, y]) / -z * self._focal + self.size / 2 + offset
        right = left + _LETTER_PIXELS * len(self._texts[key].words)
        for _ in range(6):
            if not any(left < end and right > start and abs(bottom - row) < 16 for start, end, row in self._taken):
                break
            bottom += 17
        self._taken.append((left, right, bottom))
        self.put(key, np.array([left, bottom]), -z / 2)

    def _move(self, key: Hashable, position: list[float]) -> None:
        self._client.resetBasePositionAndOrientation(self._texts[key].body, position, [0, 0, 0, 1])
