"""Writing files so that none is ever left half written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from armlab.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot be written."""
    with _beside(path):
        pass


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A scratch file with the same suffix, which replaces `path` if the block ends without an error."""
    with _beside(path) as scratch:
        yield scratch
        scratch.replace(path.resolve())


def write_text(path: Path, text: str) -> None:
    with atomically(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    try:
        if os.path.islink(os.path.realpath(path)):
            raise InputError(f"{path} cannot be written: its links form a loop")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} cannot be written: it is {'a folder' if path.is_dir() else 'no ordinary file'}")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}")
        scratch = path.resolve().with_name(f".armlab-{os.urandom(6).hex()}{path.suffix}")
        scratch.touch()
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
