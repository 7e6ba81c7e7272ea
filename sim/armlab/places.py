"""Where in a file a value was written."""

from __future__ import annotations

from typing import NamedTuple


class Place(NamedTuple):
    """A file, and a line and column in it, counted from 1.

    Inside a `repeat` with a counter, `counts` says which round is meant, as in `i = 4`.
    """

    file: str
    line: int = 1
    column: int = 1
    counts: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class Text(str):
    """A string that remembers its place, so that whichever layer refuses it can say where it stands."""

    place: Place | None = None


def placed(text: str, place: Place | None) -> Text:
    result = Text(text)
    result.place = place
    return result


def place_of(value: object) -> Place | None:
    """The place of a value that came from a file; None for one that came from Python."""
    place = getattr(value, "place", None)
    return place if isinstance(place, Place) else None
