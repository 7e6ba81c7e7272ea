"""Telling the user's own code from armlab's on the call stack."""

from __future__ import annotations

import linecache
import sys
import traceback
from types import FrameType

from armlab.printable_text import printable


def is_internal(frame: FrameType) -> bool:
    """Whether a stack frame is armlab's, or is that of a `with` block in armlab."""
    return _package_of(frame) in ("armlab", "contextlib")


def is_armlab(frame: FrameType) -> bool:
    return _package_of(frame) == "armlab"


def short_traceback(error: BaseException) -> list[str]:
    """Return the lines of the user's code that led to an error, outermost first, and then its message."""
    lines = []
    for frame, line_number in traceback.walk_tb(error.__traceback__):
        if not is_internal(frame) and _package_of(frame) != "IPython":
            lines.append(_frame_text(frame, line_number))
    lines.append(f"{_public_name(type(error))}: {error}")
    return [printable(line) for line in lines]


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _frame_text(frame: FrameType, line_number: int) -> str:
    code = frame.f_code
    where = f"{_source_name(code.co_filename)}, line {line_number}"
    if code.co_name != "<module>":
        where += f", in {code.co_name}"
    return f"{where}\n    {linecache.getline(code.co_filename, line_number).strip()}"


def _source_name(file: str) -> str:
    """Return IPython's name for a cell, such as `Cell In[3]`, or else that of the file."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Old versions of IPython do not have this function.
    format_code_name = getattr(getattr(shell, "compile", None), "format_code_name", None)
    name = format_code_name(file) if format_code_name else None
    return " ".join(name) if name else f"File {file}"


def _public_name(kind: type) -> str:
    return next(base.__name__ for base in kind.__mro__ if not base.__name__.startswith("_"))
