"""Text in the PyBullet window.

Making or changing a text waits for a whole frame, and a text is hidden by whatever is in front of it. So
each rides on a speck of a body, which is moved to the wanted pixel, well in front of the scene.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from armlab.bullet.client import NO_ID, NO_ROTATION, Client
from armlab.bullet.graphics.perspective import Perspective
from armlab.bullet.graphics.visuals import AWAY, hidden_body
from armlab.bullet.tuple_fields import GuiCamera
from armlab.spatial.arrays import Array

# From one line of text to the next, and the height of the text itself.
LINE_PIXELS = 22
TEXT_PIXELS = 17

_TEXT_SIZE = 1.1
_MAX_LETTERS = 200
_NARROW_LETTERS = " .,:;'!|()[]ijlftrI"
_WIDE_LETTERS = "mw%@&ABCDGHKMNOQRUVWX"
# In the window's units. A text at this depth is just in front of the camera.
_FRONT_DEPTH = 0.3


def _as_ascii(words: str) -> str:
    """Return what the window can show of a text: its font has ASCII only."""
    spelled = words.replace("−", "-").replace("°", " deg")
    decomposed = unicodedata.normalize("NFKD", spelled)
    return decomposed.encode("ascii", "ignore").decode()[:_MAX_LETTERS]


def width_of(words: str) -> float:
    """Estimate the width of a text in pixels, and never much too low. PyBullet does not tell it."""
    return 3 + sum(map(_letter_width, _as_ascii(words)))


def _letter_width(letter: str) -> float:
    if letter in _NARROW_LETTERS:
        return 4.7
    if letter in _WIDE_LETTERS:
        return 12.5
    return 8.7


@dataclass
class _Text:
    """A text, with the ids of the body that it rides on and of its debug item."""

    body: int
    item: int = NO_ID
    words: str = ""


class GuiText:
    """The window's texts, by key. Call `read_camera` before any is placed, and again when the camera has moved.

    The window's world is `scale` times the size of the scene. `perspective` is for the scene, and None until the window
    has a camera.
    """

    def __init__(self, client: Client, scale: float) -> None:
        self._client = client
        self._scale = scale
        self._speck = client.createVisualShape(client.GEOM_BOX, halfExtents=[1e-6] * 3)
        self._texts: dict[Hashable, _Text] = {}
        self._last_view: tuple[object, ...] = ()
        self.perspective: Perspective | None = None

    def write(self, key: Hashable, words: str, color: Sequence[float]) -> None:
        """Make or change a text. A new one is out of sight until it is `put` somewhere."""
        if key not in self._texts:
            self._texts[key] = _Text(hidden_body(self._client, self._speck))
        text = self._texts[key]
        text.words = words
        shown = _as_ascii(words)
        text.item = self._client.addUserDebugText(
            shown if shown else " ",
            [0, 0, 0],
            color,
            _TEXT_SIZE,
            parentObjectUniqueId=text.body,
            replaceItemUniqueId=text.item,
        )

    def read_camera(self) -> bool:
        """Bring `perspective` up to date. Return whether the camera has moved or the window has changed its size."""
        camera = self._client.getDebugVisualizerCamera()
        view = (camera[GuiCamera.SIZE], camera[GuiCamera.VIEW_MATRIX], camera[GuiCamera.PROJECTION_MATRIX])
        has_moved = view != self._last_view
        self._last_view = view

        size = np.array(camera[GuiCamera.SIZE])
        projection = np.reshape(camera[GuiCamera.PROJECTION_MATRIX], (4, 4))
        focal = np.array([projection[0, 0], -projection[1, 1]]) * size / 2
        T_camera_world = np.reshape(camera[GuiCamera.VIEW_MATRIX], (4, 4)).T
        axes = T_camera_world[:3, :3]
        eye = -T_camera_world[:3, 3] @ axes / self._scale
        distance = camera[GuiCamera.DISTANCE] / self._scale
        self.perspective = Perspective(eye, axes, distance, size, focal) if focal.all() else None
        return has_moved

    def put(self, key: Hashable, pixel: Array, depth: float | Array | None = None) -> None:
        """Put the start of a text's baseline at a pixel. Without a depth it is just in front of the camera."""
        if key not in self._texts or self.perspective is None:
            return
        if depth is None:
            depth = _FRONT_DEPTH / self._scale
        point = self.perspective.point_at(pixel, depth)
        self._move(key, (self._scale * point).tolist())

    def hide(self, key: Hashable) -> None:
        if key in self._texts:
            self._move(key, AWAY)

    def words(self, key: Hashable) -> str:
        return self._texts[key].words if key in self._texts else ""

    def _move(self, key: Hashable, position: list[float]) -> None:
        self._client.resetBasePositionAndOrientation(self._texts[key].body, position, NO_ROTATION)
