"""The errors that armlab raises."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from armlab.source_location import SourceLocation, location_of
from armlab.user_frames import is_internal, short_traceback

# A message lists so many names; but of the valid ones, where a name is unknown, it lists more.
MAX_LISTED = 8
_MAX_NAMES_LISTED = 30
# A suggestion is looked for among so many names, by so many characters, so that a huge file cannot make it slow.
_MAX_NAMES_COMPARED = 1000
_MAX_LENGTH_COMPARED = 100
_MAX_QUOTED_LENGTH = 60
# Reading stops at this many faults: a file with more is not the file that was meant.
MAX_FAULTS = 100


Warn = Callable[[str], None]
_Error = TypeVar("_Error", bound="ArmlabError")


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

    def _render_traceback_(self) -> list[str]:
        """IPython and Jupyter show these lines in place of the traceback, most of which would be armlab's."""
        return short_traceback(self)


class InputError(ArmlabError, ValueError):
    """A file or an argument is wrong. All the faults of one file come in one error, a line each."""


class MotionError(ArmlabError):
    """A move cannot be made. The scene is as it was before the move."""


class DisplayError(ArmlabError):
    """The window cannot be opened."""


class ArmlabWarning(UserWarning):
    """Something was assumed, reduced or hit, or a check failed in a script."""


def issue_warning(text: str) -> None:
    """Issue an ArmlabWarning that points at the user's own line, however deep in armlab it arises."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and is_internal(frame):
        level += 1
        frame = frame.f_back
    warnings.warn(text, ArmlabWarning, stacklevel=level)


class FollowOnError(InputError):
    """A value cannot be read only because of another fault, and is not reported beside that one."""


class _SeveralErrors(InputError):
    """The faults of one file, each on a line of its own."""

    faults: Sequence[InputError] = ()

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def together(errors: Iterable[InputError]) -> InputError:
    """Return one error that holds all of these, each once and in the order of the file."""
    faults = {str(fault): fault for error in errors for fault in faults_of(error)}
    causes = [fault for fault in faults.values() if not isinstance(fault, FollowOnError)]
    reported = causes or list(faults.values())
    reported.sort(key=lambda fault: fault._location or SourceLocation(""))
    if len(reported) == 1:
        return reported[0]
    reported = reported[:MAX_FAULTS]
    several = _SeveralErrors("\n".join(map(str, reported)))
    several.faults = reported
    return several


def faults_of(error: _Error) -> Sequence[_Error | InputError]:
    """Return the errors that `together` has joined into this one, or else the error itself."""
    return error.faults if isinstance(error, _SeveralErrors) else [error]


def locate(error: ArmlabError, location: SourceLocation | None) -> None:
    """Give `location` to each fault that has none of its own."""
    for fault in faults_of(error):
        fault._location = fault._location or location


@contextmanager
def located(location: SourceLocation | None) -> Iterator[None]:
    """Give this location to each error that is raised inside and has none of its own."""
    try:
        yield
    except ArmlabError as error:
        locate(error, location)
        raise


@contextmanager
def in_round(counts: str) -> Iterator[None]:
    """Have the errors that are raised inside say the values of a repeat's counters.

    That is for steps from Python. The location of a step in a file says them already.
    """
    try:
        yield
    except ArmlabError as error:
        for fault in faults_of(error):
            fault._counts = fault._counts or counts
        raise


class Faults:
    """Collects input errors, so that a file's faults are reported at once."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    @contextmanager
    def collect(self, location: SourceLocation | None = None) -> Iterator[None]:
        """Keep an InputError that is raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            locate(error, location)
            self.errors += faults_of(error)
            if len(self.errors) >= MAX_FAULTS:
                self.raise_any()

    def raise_any(self) -> None:
        if self.errors:
            raise together(self.errors)


def quoted(value: object) -> str:
    """Return a user's text, or the type of any other value, in quotes and short enough for a message."""
    text = str(value) if isinstance(value, str) else type(value).__name__
    return repr(shortened(text, _MAX_QUOTED_LENGTH))


def shortened(text: str, max_length: int) -> str:
    """Return the text, cut and ended with three dots if it is longer than `max_length`."""
    return text if len(text) <= max_length else text[: max_length - 3] + "..."


def listed(names: Sequence[str], max_count: int = MAX_LISTED) -> str:
    """Return the names with commas between them, and three dots for those after the first `max_count`."""
    more = ", ..." if len(names) > max_count else ""
    return ", ".join(names[:max_count]) + more


def unknown(kind: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """Return the error for a name that does not exist. It suggests the nearest name and lists the valid ones."""
    names = [str(other) for other in known]
    by_lower_case = {other.lower(): other for other in names[:_MAX_NAMES_COMPARED]}
    nearest = difflib.get_close_matches(str(name).lower()[:_MAX_LENGTH_COMPARED], by_lower_case, n=1)
    message = f"unknown {kind} {quoted(str(name))}"
    message += f": did you mean {by_lower_case[nearest[0]]!r}?" if nearest else "."
    message += f" Known: {listed(names, _MAX_NAMES_LISTED)}" if names else " There are none"
    if advice:
        message += f". {advice}"
    return InputError(message, location_of(name))
