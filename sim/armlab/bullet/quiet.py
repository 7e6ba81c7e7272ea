"""Catching what PyBullet's C code prints, which would spoil our own output."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator

_ONE_AT_A_TIME = threading.RLock()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextlib.contextmanager
def captured(descriptor: int = 1) -> Iterator[Callable[[], str]]:
    """Send a file descriptor to a scratch file. The function that is given returns the text so far."""
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as scratch:

        def text() -> str:
            _flush()
            scratch.seek(0)
            return " ".join(scratch.read().decode(errors="replace").split())

        _flush()
        original = os.dup(descriptor)
        try:
            os.dup2(scratch.fileno(), descriptor)
            yield text
        finally:
            _flush()
            os.dup2(original, descriptor)
            os.close(original)
