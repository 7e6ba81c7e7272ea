"""What a script reads from the window."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from armlab.argument_types import Number
from armlab.bullet.graphics.display_list import Slider
from armlab.errors import InputError, quoted
from armlab.formats.values.readers import quantity, read_name
from armlab.formats.values.scope import Scope
from armlab.program.verbs.definition import Verbs

if TYPE_CHECKING:
    from armlab.view.playback import Playback


class WindowMethods(Verbs):
    """The methods of a scene that read its window."""

    _playback: Playback | None

    def slider(self, name: str, low: Number, high: Number, start: Number) -> float:
        """The present value of the window's slider called `name`. Without a window it is `start`.

        The first call makes the slider, from `low` to `high` with its handle at `start`. From then on only the user
        moves it, and its ends must stay the same. When the window is closed it keeps its last value.
        """
        self._player.check_open()
        slider = _slider_of(name, low, high, start)
        first = self._first_sliders.setdefault(slider.name, slider)
        if (first.lowest, first.highest) != (slider.lowest, slider.highest):
            raise InputError(
                f"the slider {quoted(name)} goes from {first.lowest:g} to {first.highest:g}, "
                "and its ends cannot be changed: give the new slider another name"
            )
        return self._playback.slider_value(slider) if self._playback else slider.value

    @cached_property
    def _first_sliders(self) -> dict[str, Slider]:
        """Each slider as it was first asked for, by its name."""
        return {}

    @property
    def keys(self) -> frozenset[str]:
        """The keys that are down in the window, or were tapped since the last reading. Without a window, none.

        A key is named by what it types without shift, such as `"a"`, `"1"` or `"-"`. The others are `"left"`,
        `"right"`, `"up"`, `"down"`, `"space"`, `"enter"`, `"shift"`, `"ctrl"`, `"alt"` and `"f1"` to `"f12"`.

        From the first reading on, the keys no longer pause the scene or change its speed. Escape still closes the
        window. Once that is closed, in any way, the keys are `{"escape"}`, so a loop may begin with
        `while "escape" not in scene.keys`.
        """
        self._player.check_open()
        return self._playback.keys_for_script() if self._playback else frozenset()


def _slider_of(name: str, low: Number, high: Number, start: Number) -> Slider:
    """Read a script's arguments. A loop gives the same ones at each time step, so they are read only once."""
    try:
        return _remembered_slider(name, low, high, start)
    except TypeError:
        # An argument such as a list or an array cannot be remembered.
        return _read_slider(name, low, high, start)


def _read_slider(name: str, low: Number, high: Number, start: Number) -> Slider:
    name = read_name(name)
    lowest, highest, value = (quantity(number, Scope()).value for number in (low, high, start))
    if lowest >= highest:
        raise InputError(f"the slider {quoted(name)} needs low below high, but they are {lowest:g} and {highest:g}")
    if not lowest <= value <= highest:
        raise InputError(f"the slider {quoted(name)} goes from {lowest:g} to {highest:g}, and cannot start at {value}")
    return Slider(name, lowest, highest, value)


_remembered_slider = lru_cache(typed=True)(_read_slider)
