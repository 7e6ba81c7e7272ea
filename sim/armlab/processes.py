"""Starting a part of armlab in a process of its own."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import IO, Any


def module_command(module: str) -> list[str]:
    """Return the command that calls `module.main()`, with our import path but without the current folder."""
    path = [entry for entry in sys.path if entry]
    return [sys.executable, "-c", f"import sys; sys.path[:] = {path!a}; from {module} import main; main()"]


def listen(stream: IO[bytes] | None, deliver: Callable[[Any], object]) -> None:
    """Start a thread that delivers each pickled message of another process, and then None when that has ended."""

    def pump() -> None:
        with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while stream is not None:
                deliver(pickle.load(stream))
        deliver(None)

    threading.Thread(target=pump, daemon=True).start()


def answering() -> Callable[[Any], None]:
    """In a child process, return the function that sends a message to the parent.

    PyBullet prints on standard output, so the messages get a file descriptor of their own.
    """
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def answer(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    return answer


def requests() -> IO[bytes]:
    """In a child process, return the stream of the parent's messages. Standard input is empty from now on.

    On Windows, loading a library hangs while another thread waits on standard input.
    """
    stream = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return stream
