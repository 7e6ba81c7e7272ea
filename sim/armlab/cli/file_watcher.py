"""Noticing that a scenario's files have been saved, for `--watch`."""

from __future__ import annotations

import time
from collections.abc import Iterable
from pathlib import Path

_SECONDS_BETWEEN_POLLS = 0.2

# A file's time of modification in nanoseconds and its size in bytes, or None if it cannot be found.
_Version = tuple[int, int] | None


class FileWatcher:
    """Polls files for changes, if it is `enabled`. The collection `files` may grow as a scenario is read."""

    def __init__(self, files: Iterable[Path], *, enabled: bool) -> None:
        self._files = files
        self._enabled = enabled
        self._first_versions = self._read_versions()
        self._latest_versions = self._first_versions
        self._polled_at = time.monotonic()

    def has_changed(self) -> bool:
        """Whether a file has changed since it was first seen. This is cheap enough to be asked at every frame."""
        if not self._enabled or time.monotonic() < self._polled_at + _SECONDS_BETWEEN_POLLS:
            return False
        previous_versions = self._latest_versions
        self._latest_versions = self._read_versions()
        self._polled_at = time.monotonic()
        # A file that has joined `files` since the last poll is first seen now.
        self._first_versions = self._latest_versions | self._first_versions
        # An editor may save in several steps, so a change counts once it has lasted from one poll to the next.
        has_settled = self._latest_versions == previous_versions
        return has_settled and self._latest_versions != self._first_versions

    def _read_versions(self) -> dict[Path, _Version]:
        return {path: _version_of(path) for path in self._files}


def _version_of(path: Path) -> _Version:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
