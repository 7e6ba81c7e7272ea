"""The PyBullet window, which lives in a process of its own.

PyBullet ends its whole process when there is no display, or when its window is destroyed. Kept apart,
that costs no result, and slow drawing never holds up the simulation.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
from typing import Any

from armlab.bullet.graphics.display_list import Backdrop, Scenery, Slider, Snapshot, Viewpoint
from armlab.bullet.graphics.visuals import with_readable_meshes
from armlab.errors import DisplayError
from armlab.processes import listen, module_command
from armlab.spatial.arrays import Array

_SECONDS_TO_OPEN = 60
_WITHOUT = "Leave out --gui to run without one, or use --record FILE.gif to get a picture"


class Window:
    """Once it is closed, in whatever way, its methods do nothing.

    Events are `("key", name)` and `("sliders", values by position)`.
    """

    def __init__(self) -> None:
        if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
            raise DisplayError(f"there is no display to open a window on (DISPLAY is not set). {_WITHOUT}")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the window)
        command, pipe = module_command("armlab.bullet.graphics.gui_process"), subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self._log)
        self._messages: queue.Queue[Any] = queue.Queue()
        self._events: list[tuple[str, Any]] = []
        self._unanswered = 0
        self._opened = False
        self.is_open = True
        self.mouse_is_down = False
        listen(self._process.stdout, self._messages.put)

    def build(
        self, backdrop: Backdrop, snapshot: Snapshot, *, with_sliders: bool = False, keep_camera: bool = False
    ) -> None:
        """Show another scene, and return when it is on the screen."""
        self._send("build", with_readable_meshes(backdrop), snapshot, with_sliders, keep_camera)
        while self._unanswered and self.is_open and self._receive(_SECONDS_TO_OPEN):
            pass
        if not self._opened and (self._unanswered or not self.is_open):
            self._log.seek(0)
            said = self._log.read().decode(errors="replace").strip().splitlines()
            self.close()
            cause, display = said[-1].strip() if said else "it does not answer", os.environ.get("DISPLAY", "")
            raise DisplayError(f"no window can be opened on the display {display} ({cause}). {_WITHOUT}")
        self._opened = True

    @property
    def is_behind(self) -> bool:
        """Whether it has yet to draw something. A snapshot that is sent then would only wait."""
        while self._receive(0):
            pass
        return self._unanswered > 0

    def show(self, snapshot: Snapshot) -> None:
        self._send("show", snapshot)

    def extend(self, scenery: Scenery, snapshot: Snapshot) -> None:
        """Show a snapshot that has new things in it."""
        self._send("extend", with_readable_meshes(scenery), snapshot)

    def widen(self, viewpoint: Viewpoint, grid: Array) -> None:
        """Lay a larger grid, and move the camera back unless the user has moved it."""
        self._send("widen", viewpoint, grid)

    def write(self, top: list[str], bottom: list[str]) -> None:
        """Lines of text at the top and the bottom of the window."""
        self._send("write", top, bottom)

    def set_sliders(self, sliders: list[Slider]) -> None:
        self._send("set_sliders", sliders)

    def events(self, seconds: float = 0.0) -> list[tuple[str, Any]]:
        """What the user has done since the last call. It waits up to `seconds` for the window to say something."""
        while self._receive(0 if self._events else seconds):
            seconds = 0
        events, self._events = self._events, []
        return events

    def close(self) -> None:
        self.is_open = False
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with contextlib.suppress(OSError):
                assert stream is not None
                stream.close()

    def _send(self, *message: Any) -> None:
        if self.is_open:
            assert self._process.stdin is not None
            try:
                self._process.stdin.write(pickle.dumps(message))
                self._process.stdin.flush()
                self._unanswered += 1
            except OSError:
                self.is_open = False

    def _receive(self, seconds: float) -> bool:
        try:
            message = self._messages.get(seconds > 0 and self.is_open, seconds)
        except queue.Empty:
            return False
        if message is None:
            self.is_open = False
        elif message == "done":
            self._unanswered -= 1
        elif message[0] == "mouse":
            self.mouse_is_down = message[1]
        else:
            self._events.append(message)
        return True
