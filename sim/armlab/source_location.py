"""Where in a file a value was written."""

from __future__ import annotations

from typing import NamedTuple


class SourceLocation(NamedTuple):
    """A file, and a line and column in it, counted from 1.

    Inside a `repeat` with a counter, `counts` says which round is meant, as in `i = 4`.
    """

    file: str
    line: int = 1
    column: int = 1
    counts: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class LocatedText(str):
    """A string that remembers its location, so that any layer which refuses it can say where it is written."""

    location: SourceLocation | None = None


def with_location(text: str, location: SourceLocation | None) -> LocatedText:
    result = LocatedText(text)
    result.location = location
    return result


def location_of(value: object) -> SourceLocation | None:
    """Return where a value is written in a file, or None if it came from Python."""
    location = getattr(value, "location", None)
    return location if isinstance(location, SourceLocation) else None
