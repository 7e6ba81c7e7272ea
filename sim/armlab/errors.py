"""The errors that armlab raises."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from armlab.source_location import SourceLocation, location_of

_MOST_NAMES_LISTED = 30
# Reading stops at this many faults: a file with more is not the file that was meant.
MOST_FAULTS = 100


Warn = Callable[[str], None]


class ArmlabError(Exception):
    """The root of every error. From a file it reads `file:line:column: cause`."""

    def __init__(self, message: str, location: SourceLocation | None = None) -> None:
        super().__init__(message)
        self._message = message
        self._location = location
        self._counts = ""

    def __str__(self) -> str:
        counts = self._location.counts if self._location else self._counts
        message = f"with {counts}: {self._message}" if counts else self._message
        return f"{self._location}: {message}" if self._location else message


class InputError(ArmlabError, ValueError):
    """A file or an argument is wrong. All the faults of one file come in one error, a line each."""


class MotionError(ArmlabError):
    """A move cannot be made. The scene is as it was before the move."""


class DisplayError(ArmlabError):
    """The window cannot be opened."""


class ArmlabWarning(UserWarning):
    """Something was assumed, reduced or hit, or a check failed in a script."""


def issue_warning(text: str) -> None:
    """An ArmlabWarning that points at the user's own line, however deep in armlab it arises."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "armlab",
        "contextlib",
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, ArmlabWarning, stacklevel=level)


class FollowOnError(InputError):
    """A value cannot be read only because of another fault, and is not reported beside that one."""


class _SeveralErrors(InputError):
    faults: Sequence[InputError] = ()

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def together(errors: Iterable[InputError]) -> InputError:
    """One error that holds all of these, in the order of the file."""
    faults = {str(fault): fault for error in errors for fault in faults_of(error)}
    causes = [fault for fault in faults.values() if not isinstance(fault, FollowOnError)]
    ordered = sorted(causes or faults.values(), key=lambda fault: fault._location or SourceLocation(""))[:MOST_FAULTS]
    if len(ordered) == 1:
        return ordered[0]
    several = _SeveralErrors("\n".join(map(str, ordered)))
    several.faults = ordered
    return several


def faults_of(error: InputError) -> Sequence[InputError]:
    return error.faults if isinstance(error, _SeveralErrors) else [error]


def locate(error: ArmlabError, location: SourceLocation | None) -> None:
    """Give `place` to each fault that has none of its own."""
    for fault in error.faults if isinstance(error, _SeveralErrors) else [error]:
        fault._location = fault._location or location


@contextmanager
def located(location: SourceLocation | None) -> Iterator[None]:
    """Errors raised inside that have no place of their own get this one."""
    try:
        yield
    except ArmlabError as error:
        locate(error, location)
        raise


@contextmanager
def in_round(counts: str) -> Iterator[None]:
    """Errors raised inside say the values of a repeat's counters. From a file, their places say them already."""
    try:
        yield
    except ArmlabError as error:
        for fault in error.faults if isinstance(error, _SeveralErrors) else [error]:
            fault._counts = fault._counts or counts
        raise


class Faults:
    """Collects input errors, so that a file's faults are reported at once."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    @contextmanager
    def collect(self, location: SourceLocation | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            locate(error, location)
            self.errors += faults_of(error)
            if len(self.errors) >= MOST_FAULTS:
                self.raise_any()

    def raise_any(self) -> None:
        if self.errors:
            raise together(self.errors)


def quoted(value: object) -> str:
    """A user's value, short enough to stand in a message."""
    text = str(value) if isinstance(value, str) else type(value).__name__
    return repr(text if len(text) <= 60 else text[:57] + "...")


def unknown(kind: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that does not exist: it suggests the nearest one and lists the valid ones."""
    names = [str(other) for other in known]
    by_lower = {other.lower(): other for other in names[:1000]}
    nearest = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1)
    message = f"unknown {kind} {quoted(str(name))}"
    message += f": did you mean {by_lower[nearest[0]]!r}?" if nearest else "."
    if names:
        more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
        message += f" Known: {', '.join(names[:_MOST_NAMES_LISTED])}{more}"
    else:
        message += " There are none"
    return InputError(f"{message}. {advice}" if advice else message, location_of(name))
