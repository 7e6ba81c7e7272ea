"""The process that owns the PyBullet window. It draws what it is sent, and reports keys and sliders."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
from typing import Any

from armlab.bullet.client import Client, PyBulletError
from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.gui import Gui
from armlab.processes import answering, listen, requests

_SIZE = (1024, 720)
_ESCAPE = 27
_BUTTON_EVENT = 2


def _all_waiting(commands: queue.Queue[Any]) -> list[Any]:
    """It waits a moment for the first. None is the end of them."""
    try:
        first = commands.get(timeout=0.01)
    except queue.Empty:
        return []
    return [first, *(commands.get() for _ in range(commands.qsize()))]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answer = answering()
    commands: queue.Queue[Any] = queue.Queue()
    listen(requests(), commands.put)
    colors = (
        f"--background_color_{name}={value}"
        for name, value in zip(("red", "green", "blue"), display_list.BACKGROUND, strict=True)
    )
    client = Client(f"--width={_SIZE[0]} --height={_SIZE[1]} {' '.join(colors)}")
    names = {
        client.B3G_SPACE: "space",
        client.B3G_RIGHT_ARROW: "right",
        client.B3G_UP_ARROW: "up",
        client.B3G_DOWN_ARROW: "down",
        _ESCAPE: "escape",
    }
    with contextlib.suppress(PyBulletError, OSError):
        gui = Gui(client)
        # On macOS the window freezes unless PyBullet is called all the time.
        while client.isConnected():
            waiting = _all_waiting(commands)
            if None in waiting:
                break
            gui.obey(waiting)
            for _ in waiting:
                answer("done")
            keys = [
                names.get(key) or chr(key)
                for key, state in client.getKeyboardEvents().items()
                if state & client.KEY_WAS_TRIGGERED and key >= 0
            ]
            if "escape" in keys:
                break
            clicks = [
                ("mouse", bool(event[4] & client.KEY_IS_DOWN))
                for event in client.getMouseEvents()
                if event[0] == _BUTTON_EVENT
            ]
            for event in [*(("key", key) for key in keys), *clicks, *gui.poll()]:
                answer(event)
    os._exit(0)
