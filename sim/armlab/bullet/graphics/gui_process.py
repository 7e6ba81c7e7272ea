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
from armlab.bullet.graphics.gui_keys import ESCAPE, GuiKeys
from armlab.processes import answering, listen, requests

# The window's size, in pixels.
_WIDTH = 1024
_HEIGHT = 720


def main() -> None:
    """Open the window, and serve it until the commands end or the user closes it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answer = answering()
    commands: queue.Queue[Any] = queue.Queue()
    listen(requests(), commands.put)
    client = Client(_window_options())
    # Once the window is closed, PyBullet raises an error at the next call.
    with contextlib.suppress(PyBulletError, OSError):
        gui = Gui(client)
        keys = GuiKeys(client)
        # On macOS the window freezes unless PyBullet is called all the time.
        while client.isConnected():
            waiting = _all_waiting(commands)
            if None in waiting:
                break
            gui.obey(waiting)
            for _ in waiting:
                answer("done")
            key_events = keys.poll()
            if ("key", ESCAPE) in key_events:
                break
            for event in [*key_events, *gui.poll()]:
                answer(event)
    os._exit(0)


def _window_options() -> str:
    red, green, blue = display_list.BACKGROUND
    return (
        f"--width={_WIDTH} --height={_HEIGHT} "
        f"--background_color_red={red} --background_color_green={green} --background_color_blue={blue}"
    )


def _all_waiting(commands: queue.Queue[Any]) -> list[Any]:
    """Take all the commands that have come, after waiting a moment for the first. None marks the end of them."""
    try:
        first = commands.get(timeout=0.01)
    except queue.Empty:
        return []
    others = [commands.get() for _ in range(commands.qsize())]
    return [first, *others]
