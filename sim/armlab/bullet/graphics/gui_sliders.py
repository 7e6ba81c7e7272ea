"""The sliders in the panel of the PyBullet window."""

from __future__ import annotations

import dataclasses

from armlab.bullet.client import Client
from armlab.bullet.graphics.display_list import Slider

_MAX_NAME_LENGTH = 100


class GuiSliders:
    """The window's sliders, from the top down."""

    def __init__(self, client: Client) -> None:
        self._client = client
        # Each slider with the value that was last read, by its id.
        self._by_id: dict[int, Slider] = {}

    @property
    def shown(self) -> list[Slider]:
        return list(self._by_id.values())

    def add(self, slider: Slider) -> None:
        """Show one more slider, below the others."""
        # The panel clips the first letter of a name.
        name = f"  {slider.name}"[:_MAX_NAME_LENGTH]
        slider_id = self._client.addUserDebugParameter(name, slider.lowest, slider.highest, slider.value)
        rounded_value = self._client.readUserDebugParameter(slider_id)
        self._by_id[slider_id] = dataclasses.replace(slider, value=rounded_value)

    def replace(self, sliders: list[Slider]) -> None:
        """Show just these sliders. PyBullet has no call to move or remove one slider, so all are made anew."""
        if self._by_id:
            self._client.removeAllUserParameters()
        self._by_id = {}
        for slider in sliders:
            self.add(slider)

    def read_moved(self) -> dict[int, float]:
        """Return the values of the sliders that have moved since the last call, by their indices."""
        moved = {}
        for index, (slider_id, slider) in enumerate(self._by_id.items()):
            value = self._client.readUserDebugParameter(slider_id)
            if value != slider.value:
                moved[index] = value
                self._by_id[slider_id] = dataclasses.replace(slider, value=value)
        return moved
