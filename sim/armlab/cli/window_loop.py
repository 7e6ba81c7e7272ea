"""Keeping a window open across restarts and edits."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from armlab.batch.job import BAD_INPUT, Job, Outcome, failed, run_job
from armlab.cli.tally import Tally
from armlab.errors import DisplayError
from armlab.program.result import verdict
from armlab.scene.scene import Scene
from armlab.view.playback import Playback, Restart
from armlab.view.window import Window

_SECONDS_BETWEEN_LOOKS = 0.2


class Edits:
    """Tells when one of the files has been saved. `files` may grow as a scenario is read."""

    def __init__(self, files: Iterable[Path], *, enabled: bool) -> None:
        self._files, self._enabled = files, enabled
        self._seen = self._latest = self._versions()
        self._looked = time.monotonic()

    def _versions(self) -> dict[Path, tuple[int, int] | None]:
        versions: dict[Path, tuple[int, int] | None] = dict.fromkeys(self._files)
        for path in versions:
            with contextlib.suppress(OSError):
                versions[path] = path.stat().st_mtime_ns, path.stat().st_size
        return versions

    def __call__(self) -> bool:
        if not self._enabled or time.monotonic() < self._looked + _SECONDS_BETWEEN_LOOKS:
            return False
        before, self._latest, self._looked = self._latest, self._versions(), time.monotonic()
        self._seen = self._latest | self._seen
        # An editor may save in several steps, so a change counts once it has lasted for a look.
        return self._latest != self._seen and self._latest == before


def linger(window: Window, lines: list[str], edited: Callable[[], bool]) -> None:
    """Until the window is closed. Raises Restart on its key, or after an edit."""
    window.write(lines, ["r restart   |   esc close"])
    while window.is_open:
        if ("key", "r") in window.events(0.1) or edited():
            raise Restart


def error_lines(error: str) -> list[str]:
    text = error.splitlines()[0]
    text = text[text.replace("\\", "/").rfind("/", 0, text.find(": ")) + 1 :]
    return [
        "The file has an error; the terminal has it in full.",
        *(text[n : n + 70] for n in range(0, min(len(text), 210), 70)),
    ]


class _Showing:
    """The window is opened when it is first needed, so a bad file is reported before any is seen."""

    def __init__(self, tally: Tally, *, watch: bool) -> None:
        self._tally, self._watch = tally, watch
        self.window: Window | None = None

    def close(self) -> None:
        if self.window:
            self.window.close()

    def play(self, number: int, job: Job | Outcome) -> tuple[list[str], Callable[[], bool]]:
        """What the window is to say afterwards, and a function that tells when the files have been edited."""
        if isinstance(job, Outcome):
            self._tally.tell(number, job)
            return error_lines(job.result.error or ""), bool
        reading = job.reading()
        reading.files[job.path] = None
        edited = Edits(reading.files, enabled=self._watch)

        def show(scene: Scene) -> None:
            self.window = self.window or Window()
            scene._playback = Playback(scene._player, scene._view, scene._loaded, self.window, edited)

        try:
            outcome = run_job(job, reading, show)
        except DisplayError as error:
            outcome, self.window = failed(job, str(error), BAD_INPUT), None
        self._tally.tell(number, outcome)
        result = outcome.result
        return [result.scenario, verdict(result)] if result.frames else error_lines(result.error or ""), edited


def run_in_window(tally: Tally, *, close: bool, watch: bool) -> None:
    """Results and files are complete before the window is left open."""
    *earlier, last = enumerate(tally.entries)
    with contextlib.closing(_Showing(tally, watch=watch)) as showing:
        for entry in earlier:
            until_no_restart(partial(showing.play, *entry))

        def finale() -> None:
            lines, edited = showing.play(*last)
            tally.finish()
            if showing.window and not close:
                linger(showing.window, lines, edited)

        until_no_restart(finale)


def until_no_restart(play: Callable[[], object]) -> None:
    while True:
        with contextlib.suppress(Restart):
            play()
            return
