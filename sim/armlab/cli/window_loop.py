"""Keeping a window open across restarts and edits."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from armlab.batch.job import BAD_INPUT, Outcome, failed, run_job
from armlab.cli.file_watcher import FileWatcher
from armlab.cli.tally import Tally
from armlab.errors import DisplayError
from armlab.program.result import Result, verdict
from armlab.scene.scene import Scene
from armlab.view.playback import Playback, Restart
from armlab.view.window import Window, key_help

_SECONDS_BETWEEN_POLLS = 0.1
# The window shows the start of an error, in so many lines of so many characters.
_MAX_ERROR_LINES = 3
_ERROR_LINE_LENGTH = 70
# A fault that begins with a path, a line and a column. A colon with a space after it ends the location.
_LOCATED_FAULT = re.compile(r"(?P<path>(?:(?!: ).)+):\d+:\d+: ")


def until_no_restart(play: Callable[[], object]) -> None:
    """Call `play`, and call it again for as long as it raises Restart."""
    while True:
        with contextlib.suppress(Restart):
            play()
            return


def linger(window: Window, lines: list[str], watcher: FileWatcher | None = None) -> None:
    """Show lines of text until the window is closed. Raises Restart on its key, or when a watched file has changed."""
    window.write(lines, [key_help(["r restart", "esc close"])])
    while window.is_open:
        if ("key", "r") in window.events(_SECONDS_BETWEEN_POLLS):
            raise Restart
        if watcher and watcher.has_changed():
            raise Restart


def error_lines(error: str) -> list[str]:
    """Shorten the text of an error to a few lines that fit in the window. Of several faults, the first is shown."""
    first_fault = _without_folder(error.splitlines()[0])
    pieces = [
        first_fault[start : start + _ERROR_LINE_LENGTH] for start in range(0, len(first_fault), _ERROR_LINE_LENGTH)
    ]
    return ["The file has an error; the terminal has it in full.", *pieces[:_MAX_ERROR_LINES]]


def _without_folder(fault: str) -> str:
    """Shorten `week1/cell.yaml:3:5: cause` to `cell.yaml:3:5: cause`. A fault with no location is left whole.

    The location is taken from the text, because that is all that a `Result` keeps of its error.
    """
    located = _LOCATED_FAULT.match(fault)
    if not located:
        return fault
    file_name = re.split(r"[/\\]", located["path"])[-1]
    return file_name + fault[located.end("path") :]


def _closing_lines(result: Result) -> list[str]:
    """Return what the window says after a run. A result has no frames if its file could not be loaded."""
    if result.frames:
        return [result.scenario, verdict(result)]
    assert result.error is not None
    return error_lines(result.error)


class _Played(NamedTuple):
    """The result of an entry, and the watcher of the files that were read for it, if any were."""

    result: Result
    watcher: FileWatcher | None


class _WindowRunner:
    """Plays the entries of a tally in one window.

    The window is opened when it is first needed, so that a bad file is reported before any window is seen.
    """

    def __init__(self, tally: Tally, *, watch: bool) -> None:
        self._tally = tally
        self._watch = watch
        self._window: Window | None = None

    def close(self) -> None:
        if self._window:
            self._window.close()

    def play(self, index: int) -> _Played:
        """Play the entry with this index, and report its outcome. It may raise Restart."""
        entry = self._tally.entries[index]
        if isinstance(entry, Outcome):
            self._tally.report(index, entry)
            return _Played(entry.result, watcher=None)

        reading = entry.reading()
        # The scenario's file is watched even if it cannot be read. Those that it names join as they are read.
        reading.files[entry.path] = None
        watcher = FileWatcher(reading.files, enabled=self._watch)
        try:
            outcome = run_job(entry, reading, partial(self._show, watcher=watcher))
        except DisplayError as error:
            outcome = failed(entry, str(error), BAD_INPUT)
            self._window = None
        self._tally.report(index, outcome)
        return _Played(outcome.result, watcher)

    def play_last(self, *, leave_open: bool) -> None:
        """Play the last entry and finish the tally, so that all results and files are complete before the wait."""
        played = self.play(len(self._tally.entries) - 1)
        self._tally.finish()
        if self._window and leave_open:
            linger(self._window, _closing_lines(played.result), played.watcher)

    def _show(self, scene: Scene, watcher: FileWatcher) -> None:
        if self._window is None:
            self._window = Window()
        scene._playback = Playback(scene._player, scene._view, scene._loaded, self._window, watcher.has_changed)


def run_in_window(tally: Tally, *, close: bool, watch: bool) -> None:
    """Play the entries in one window, each again if the user asks. Unless `close`, the window then stays open."""
    with contextlib.closing(_WindowRunner(tally, watch=watch)) as runner:
        for index in range(len(tally.entries) - 1):
            until_no_restart(partial(runner.play, index))
        until_no_restart(partial(runner.play_last, leave_open=not close))
