"""Catching what PyBullet's C code prints, which would spoil our own output.

Other threads may print meanwhile, and nothing of theirs may be caught. Python writes straight to a file descriptor, and
PyBullet through C's `stdout` and `stderr`. In the GNU C library those are variables, so they alone are redirected.
With any other library the descriptor itself must be redirected, which is done only while there is no other thread.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import Any, Literal

Stream = Literal["stdout", "stderr"]
# A function that returns what has been caught so far.
Caught = Callable[[], bytes]

_DESCRIPTORS = {"stdout": 1, "stderr": 2}
# What is printed beyond this during one call is dropped.
_MAX_BYTES = 1_000_000

_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
_IS_GNU = hasattr(_C_LIBRARY, "gnu_get_libc_version")

_one_at_a_time = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child that was forked in the middle of another thread's capture would never see it end.
    os.register_at_fork(
        before=_one_at_a_time.acquire, after_in_parent=_one_at_a_time.release, after_in_child=_one_at_a_time.release
    )


@contextlib.contextmanager
def captured(stream: Stream = "stdout") -> Iterator[Callable[[], str]]:
    """Catch what C code prints to a stream. The function that is given returns the text so far, as one line."""
    redirected = _c_stream_redirected if _IS_GNU else _descriptor_redirected
    with _one_at_a_time, redirected(stream) as caught:
        yield lambda: " ".join(caught().decode(errors="replace").split())


@functools.cache
def _memory_file() -> tuple[ctypes.c_void_p, Any]:
    """Return a C file that writes to memory, and that memory. It is never closed, for another thread may hold it."""
    _C_LIBRARY.malloc.restype = ctypes.c_void_p
    _C_LIBRARY.fmemopen.restype = ctypes.c_void_p
    size = ctypes.c_size_t(_MAX_BYTES)
    # C flushes its files after Python has ended, so the memory must not be Python's.
    memory = ctypes.c_void_p(_C_LIBRARY.malloc(size))
    file = ctypes.c_void_p(_C_LIBRARY.fmemopen(memory, size, b"w"))
    if not (memory and file):
        raise MemoryError
    return file, memory


@contextlib.contextmanager
def _c_stream_redirected(stream: Stream) -> Iterator[Caught]:
    """Point C's variable for the stream at the file in memory. This works only in the GNU C library."""
    file, memory = _memory_file()

    def caught() -> bytes:
        _C_LIBRARY.fflush(file)
        length = min(max(_C_LIBRARY.ftell(file), 0), _MAX_BYTES)
        return ctypes.string_at(memory, length)

    variable = ctypes.c_void_p.in_dll(_C_LIBRARY, stream)
    original = variable.value
    _C_LIBRARY.rewind(file)
    try:
        variable.value = file.value
        yield caught
    finally:
        variable.value = original


@contextlib.contextmanager
def _descriptor_redirected(stream: Stream) -> Iterator[Caught]:
    """Point the stream's file descriptor at a temporary file. While there are other threads, catch nothing."""
    if threading.active_count() > 1:
        yield lambda: b""
        return
    descriptor = _DESCRIPTORS[stream]
    with tempfile.TemporaryFile() as scratch:

        def caught() -> bytes:
            _flush()
            scratch.seek(0)
            return scratch.read()

        _flush()
        original = os.dup(descriptor)
        try:
            os.dup2(scratch.fileno(), descriptor)
            yield caught
        finally:
            _flush()
            os.dup2(original, descriptor)
            os.close(original)


def _flush() -> None:
    """Empty Python's buffers and C's, or what is in them would come out after the descriptor has changed."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    _C_LIBRARY.fflush(None)
