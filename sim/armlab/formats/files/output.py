"""Writing files so that none is ever left half written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from armlab.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot be written."""
    with _scratch_file_beside(path):
        pass


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Give a scratch file to write, with the same suffix. It replaces `path` if the block ends without an error."""
    with _scratch_file_beside(path) as scratch:
        yield scratch
        scratch.replace(path.resolve())


def write_text(path: Path, text: str) -> None:
    with atomically(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def _scratch_file_beside(path: Path) -> Iterator[Path]:
    """Make an empty file in the folder of `path`, and remove it afterwards. An OSError becomes an InputError."""
    try:
        fault = _writing_fault(path)
        if fault:
            raise InputError(f"{path} cannot be written: {fault}")
        scratch = path.resolve().with_name(f".armlab-{os.urandom(6).hex()}{path.suffix}")
        scratch.touch()
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        # This comes from printing, and is no fault of the file.
        raise
    except OSError as error:
        reason = error.strerror if error.strerror else error
        raise InputError(f"{path} cannot be written: {reason}") from None


def _writing_fault(path: Path) -> str | None:
    """The reason why `path` cannot be written, if that shows without trying."""
    if os.path.islink(os.path.realpath(path)):
        return "its links form a loop"
    if path.exists():
        if path.is_dir():
            return "it is a folder"
        if not path.is_file():
            return "it is no ordinary file"
        if not os.access(path, os.W_OK):
            return "it is read-only"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    return None
