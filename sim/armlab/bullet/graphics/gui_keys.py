"""The keyboard of the PyBullet window: the names of its keys, and their presses and releases."""

from __future__ import annotations

from armlab.bullet.client import Client

ESCAPE = "escape"

# PyBullet has no constant for the code of this key.
_ESCAPE_CODE = 27
# A key with a code in this range is named by its character, if that can be printed.
_LATIN_1 = range(256)
_FUNCTION_KEY_COUNT = 12


class GuiKeys:
    """Turns the states of keys that PyBullet gives into events, with one release for each press."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._names = _key_names(client)
        self._down: set[str] = set()

    def poll(self) -> list[tuple[str, str]]:
        """Return `("key", name)` for each press since the last call, and `("key up", name)` for each release."""
        events = []
        for code, state in self._client.getKeyboardEvents().items():
            if code in self._names:
                events += self._events_of(self._names[code], state)
        return events

    def _events_of(self, key: str, state: int) -> list[tuple[str, str]]:
        events = []
        # Of a key that goes down and up within one frame, PyBullet reports the release alone.
        if key not in self._down or state & self._client.KEY_WAS_TRIGGERED:
            if key in self._down:
                events.append(("key up", key))
            events.append(("key", key))
            self._down.add(key)
        if not state & self._client.KEY_IS_DOWN:
            events.append(("key up", key))
            self._down.remove(key)
        return events


def _key_names(client: Client) -> dict[int, str]:
    """Return the name of each key by its code. Keys that PyBullet does not report on every system are left out."""
    characters = {code: chr(code) for code in _LATIN_1 if chr(code).isprintable()}
    function_keys = {getattr(client, f"B3G_F{number}"): f"f{number}" for number in range(1, _FUNCTION_KEY_COUNT + 1)}
    others = {
        client.B3G_SPACE: "space",
        client.B3G_RETURN: "enter",
        client.B3G_LEFT_ARROW: "left",
        client.B3G_RIGHT_ARROW: "right",
        client.B3G_UP_ARROW: "up",
        client.B3G_DOWN_ARROW: "down",
        client.B3G_SHIFT: "shift",
        client.B3G_CONTROL: "ctrl",
        client.B3G_ALT: "alt",
        _ESCAPE_CODE: ESCAPE,
    }
    return characters | function_keys | others
