"""A time limit for SymPy, which has none of its own."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from collections.abc import Iterator

from armlab.teaching.symbolic_expressions import NoClosedForm


class _TimeIsUp(BaseException):
    """This is not an `Exception`, because SymPy catches those."""


@contextlib.contextmanager
def within(seconds: float) -> Iterator[None]:
    """Interrupt the block with `NoClosedForm` if it takes longer than so many seconds."""
    raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
    this_thread = ctypes.c_ulong(threading.get_ident())
    timer = threading.Timer(seconds, raise_in_thread, (this_thread, ctypes.py_object(_TimeIsUp)))
    # There are two levels of `try`, because the time may run out while the timer is being cancelled.
    try:
        try:
            timer.start()
            yield
        finally:
            timer.cancel()
            timer.join()
    except _TimeIsUp:
        raise NoClosedForm(f"it was given up after {seconds:g} s", is_timeout=True) from None
