"""The keys and the sliders of the window, as a script reads them."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

from armlab.bullet.graphics.display_list import Slider
from armlab.bullet.graphics.gui_keys import ESCAPE

# In a loop that lets no time pass in the scene, a reading of the keys is renewed after so much wall time.
_SECONDS_PER_READING = 0.05

# A closed window reads as if its escape key stayed down, so that a script's loop can end.
KEYS_OF_CLOSED_WINDOW = frozenset({ESCAPE})


class ScriptKeys:
    """The keys that are down, and those that were tapped since the last reading.

    A script may ask several times in one round of its loop, once for each key. So that the first question does not use
    up a tap, a `reading` stands until time has passed.
    """

    def __init__(self) -> None:
        self.reading: frozenset[str] = frozenset()
        self._down: set[str] = set()
        self._pressed_since_reading: set[str] = set()
        self._scene_time_of_reading = 0.0
        self._wall_time_of_reading = -math.inf

    def press(self, key: str) -> None:
        self._down.add(key)
        self._pressed_since_reading.add(key)

    def release(self, key: str) -> None:
        self._down.discard(key)

    def forget_taps(self) -> None:
        self._pressed_since_reading.clear()

    def is_due(self, scene_time: float) -> bool:
        """Whether it is time for a new reading."""
        if scene_time != self._scene_time_of_reading:
            return True
        return time.monotonic() - self._wall_time_of_reading >= _SECONDS_PER_READING

    def take_reading(self, scene_time: float) -> None:
        self.reading = frozenset(self._down | self._pressed_since_reading)
        self.forget_taps()
        self._scene_time_of_reading = scene_time
        self._wall_time_of_reading = time.monotonic()


class ScriptSliders:
    """A script's sliders in the order of the window's panel, with the present `values` by their names."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self._sliders: list[Slider] = []

    def add(self, slider: Slider) -> None:
        self._sliders.append(slider)
        self.values[slider.name] = slider.value

    def move(self, moved: Mapping[int, float]) -> None:
        """Take in new values, by the indices of the sliders."""
        for index, value in moved.items():
            slider = self._sliders[index]
            # PyBullet rounds to single precision, which can put a value just beyond an end.
            self.values[slider.name] = min(max(value, slider.lowest), slider.highest)
