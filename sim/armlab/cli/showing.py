"""Keeping a window open across restarts and edits."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from armlab.batch.job import BAD_INPUT, Job, Outcome, failed, run_job
from armlab.bullet.window import Window
from armlab.cli.running import Tally
from armlab.errors import DisplayError
from armlab.scene.playback import Playback, Restart
from armlab.scene.scene import Scene
from armlab.scene.wording import verdict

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


class Theatre:
    """The window, opened when first needed: a bad file is reported before any window is seen."""

    def __init__(self) -> None:
        self._window: Window | None = None

    @property
    def window(self) -> Window:
        self._window = self._window or Window()
        return self._window

    @property
    def is_open(self) -> bool:
        return self._window is not None and self._window.is_open

    def close(self) -> None:
        if self._window:
            self._window.close()

    def linger(self, lines: list[str], edited: Callable[[], bool]) -> None:
        """Until the window is closed. Raises Restart on its key, or after an edit."""
        if self.is_open:
            self.window.write(lines, ["r restart   |   esc close"])
        while self.is_open:
            if ("key", "r") in self.window.events(0.1) or edited():
                raise Restart


def error_lines(error: str) -> list[str]:
    text = error.splitlines()[0]
    text = text[text.rfind("/", 0, text.find(": ")) + 1 :]
    return [
        "The file has an error; the terminal has it in full.",
        *(text[n : n + 70] for n in range(0, min(len(text), 210), 70)),
    ]


def run_in_window(tally: Tally, *, close: bool, watch: bool) -> None:
    """Results and files are complete before the window is left open."""
    with contextlib.closing(Theatre()) as theatre:
        for number, entry in enumerate(tally.entries):
            last = number == len(tally.entries) - 1
            while True:
                with contextlib.suppress(Restart):
                    lines, edited = _play(tally, number, entry, theatre, watch=watch)
                    if last:
                        tally.finish()
                    if last and not close:
                        theatre.linger(lines, edited)
                    break


def _play(
    tally: Tally, number: int, job: Job | Outcome, theatre: Theatre, *, watch: bool
) -> tuple[list[str], Callable[[], bool]]:
    if not isinstance(job, Job):
        tally.tell(number, job)
        return [], bool
    reading = job.reading()
    reading.files[job.path] = None
    edited = Edits(reading.files, enabled=watch)

    def show(scene: Scene) -> None:
        scene._playback = Playback(scene._player, scene._view, scene._loaded, theatre.window, edited)

    try:
        outcome = run_job(job, reading, show)
    except DisplayError as error:
        outcome = failed(job, str(error), BAD_INPUT)
    tally.tell(number, outcome)
    result = outcome.result
    return [result.scenario, verdict(result)] if result.frames else error_lines(result.error or ""), edited
