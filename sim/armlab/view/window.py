"""The PyBullet window, which lives in a process of its own.

PyBullet ends its whole process when there is no display, or when its window is destroyed. In a separate process that
costs no result, and slow drawing never holds up the simulation.

Each request is pickled to that process's standard input, and the process answers "done" when it has carried it out.
It also reports the user's keys, sliders and mouse button.

A script can make snapshots far faster than the window draws them. So while the window is busy only the newest is kept,
and the thread that hears the answers sends it as soon as the window is free.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from armlab.bullet.graphics.display_list import WINDOW_STROKES, Backdrop, Scenery, Slider, Snapshot, Viewpoint
from armlab.bullet.graphics.visuals import with_readable_meshes
from armlab.errors import DisplayError
from armlab.processes import listen, module_command
from armlab.spatial.arrays import Array

_SECONDS_TO_OPEN = 60
_NO_DISPLAY_ADVICE = "Leave out --gui to run without one, or use --record FILE.gif to get a picture"


def key_help(keys: Iterable[str]) -> str:
    """Join texts such as "esc close" into the line that tells the user which keys there are."""
    return "   |   ".join(keys)


class Window:
    """A handle on the window's process. Once the window is closed, in whatever way, the methods do nothing."""

    def __init__(self) -> None:
        if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
            raise DisplayError(f"there is no display to open a window on (DISPLAY is not set). {_NO_DISPLAY_ADVICE}")
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the window)
        command = module_command("armlab.bullet.graphics.gui_process")
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._stderr)
        self._messages: queue.Queue[Any] = queue.Queue()
        self._events: list[tuple[str, Any]] = []
        # The lock guards the stream of requests, their count and the snapshot that waits.
        self._lock = threading.RLock()
        self._unanswered_requests = 0
        self._waiting_snapshot: Snapshot | None = None
        self._has_been_built = False
        self.is_open = True
        self.mouse_is_down = False
        listen(self._process.stdout, self._hear)

    def build(
        self, backdrop: Backdrop, snapshot: Snapshot, *, with_sliders: bool = False, keep_camera: bool = False
    ) -> None:
        """Show another scene, and return when it is on the screen. Raises DisplayError if the first never appears."""
        self._send("build", with_readable_meshes(backdrop), snapshot, with_sliders, keep_camera)
        while self._unanswered_requests and self.is_open:
            if not self._receive(_SECONDS_TO_OPEN):
                break
        is_on_screen = self.is_open and not self._unanswered_requests
        if not is_on_screen and not self._has_been_built:
            cause = self._cause_of_failure()
            self.close()
            display = os.environ.get("DISPLAY", "")
            raise DisplayError(f"no window can be opened on the display {display} ({cause}). {_NO_DISPLAY_ADVICE}")
        self._has_been_built = True

    def _cause_of_failure(self) -> str:
        """Return the last line that the process wrote to its standard error."""
        self._stderr.seek(0)
        lines = self._stderr.read().decode(errors="replace").strip().splitlines()
        if not lines:
            return "it does not answer"
        return lines[-1].strip()

    @property
    def is_behind(self) -> bool:
        """Whether the window has yet to draw something. A snapshot that is sent then would only wait."""
        while self._receive(0):
            pass
        return self._unanswered_requests > 0

    def show(self, snapshot: Snapshot) -> None:
        """Show a snapshot as soon as the window is free, unless a newer one has come by then."""
        with self._lock:
            if self._waiting_snapshot:
                strokes = self._waiting_snapshot.strokes + snapshot.strokes
                snapshot = replace(snapshot, strokes=strokes[-WINDOW_STROKES:])
            self._waiting_snapshot = snapshot
            if not self._unanswered_requests:
                self._send_waiting_snapshot()

    def extend(self, scenery: Scenery, snapshot: Snapshot) -> None:
        """Add the scenery of new things, and show a snapshot that has them."""
        self._send("extend", with_readable_meshes(scenery), snapshot)

    def widen(self, viewpoint: Viewpoint, grid: Array) -> None:
        """Lay a larger grid, and move the camera back unless the user has moved it."""
        self._send("widen", viewpoint, grid)

    def write(self, top: list[str], bottom: list[str]) -> None:
        """Replace the lines of text at the top and at the bottom of the window."""
        self._send("write", top, bottom)

    def set_sliders(self, sliders: list[Slider]) -> None:
        self._send("set_sliders", sliders)

    def add_slider(self, slider: Slider) -> None:
        self._send("add_slider", slider)

    def events(self, timeout: float = 0.0) -> list[tuple[str, Any]]:
        """Return what the user has done since the last call, waiting up to `timeout` seconds for any message.

        An event is `("key", name)` for a press, `("key up", name)` for a release, or `("sliders", values)` with the new
        values by the indices of the sliders.
        """
        if self._events:
            timeout = 0
        while self._receive(timeout):
            timeout = 0
        events = self._events
        self._events = []
        return events

    def close(self) -> None:
        self.is_open = False
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._stderr):
            assert stream is not None
            with contextlib.suppress(OSError):
                stream.close()

    def _send(self, *request: Any) -> None:
        """Send a request: the name of a method of the window's process, and then its arguments."""
        with self._lock:
            self._send_waiting_snapshot()
            self._write_request(request)

    def _send_waiting_snapshot(self) -> None:
        if self._waiting_snapshot:
            self._write_request(("show", self._waiting_snapshot))
            self._waiting_snapshot = None

    def _write_request(self, request: tuple[Any, ...]) -> None:
        if not self.is_open:
            return
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()
            self._unanswered_requests += 1
        except OSError:
            self.is_open = False

    def _hear(self, message: Any) -> None:
        """Pass on a message from the process to `_receive`. This runs on the listening thread."""
        if message == "done":
            with self._lock:
                self._unanswered_requests -= 1
                if not self._unanswered_requests:
                    self._send_waiting_snapshot()
        self._messages.put(message)

    def _receive(self, timeout: float) -> bool:
        """Take in one message from the process, waiting up to `timeout` seconds. Return whether there was one."""
        try:
            message = self._messages.get(block=timeout > 0 and self.is_open, timeout=timeout)
        except queue.Empty:
            return False
        if message is None:
            # The process has ended.
            self.is_open = False
        elif message[0] == "mouse":
            self.mouse_is_down = message[1]
        elif message != "done":
            self._events.append(message)
        return True
