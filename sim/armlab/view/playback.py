"""Playing a scene in the window, in real time and under the user's keys."""

from __future__ import annotations

import time
from collections.abc import Callable

from armlab.formats.scenario.settings import View
from armlab.formats.values.yaml_tree import step_text
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.steps import ProgramStep
from armlab.view.scene_graph import SceneGraph
from armlab.view.window import Window
from armlab.view.window_scene import WindowScene
from armlab.world.world import Observer

_FRAME = 1 / 60
_SINGLE_STEP = 1 / 30
_SPEEDS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16)
# After a longer delay than this, such as for planning, playback goes on from where it is instead of rushing.
_MOST_LAG = 0.3


class Restart(BaseException):
    """The user has asked for the scenario to be played again, or has changed its file."""


class Playback:
    """A `window` that is given stays the caller's. `restart` says when to raise `Restart`, and enables its key."""

    def __init__(
        self,
        player: Player,
        view: View,
        loaded: LoadedScenario | None,
        window: Window | None = None,
        restart: Callable[[], bool] | None = None,
    ) -> None:
        self._world, self._loaded, self._restart = player.world, loaded, restart
        self._own, self.window = window is None, window or Window()
        self._speed, self._paused, self._pause_at, self._to_next_step = 1.0, False, 0.0, False
        self._status = ""
        self._written: object = None
        self._player = player
        try:
            self._graph = SceneGraph(self._world, view)
            self._scene = WindowScene(self.window, self._world, self._graph, loaded)
        except BaseException:
            if self._own:
                self.window.close()
            raise
        self._stopwatch = self._graph.stopwatch
        self._graph.start()
        self._observer = Observer(self._on_frame, _FRAME)
        self._world.observers.append(self._observer)
        self._world.on_change.append(self._on_change)
        player.on_step, player.on_idle = self._on_step, self.flush
        self._write()
        self._set_clock()

    def close(self) -> None:
        if self._own:
            self.window.close()
        self._graph.warn_of_unseen_names()

    def flush(self) -> None:
        """Show the scene as it is now. If it has left the camera's view, the camera moves back."""
        if self.window.is_open:
            self._graph.trace(exactly=True)
            self._show(keep_in_view=True)

    def _show(self, *, keep_in_view: bool = False) -> None:
        if self._scene.show(keep_in_view=keep_in_view):
            self._written = None
        self._write()

    def _on_change(self) -> None:
        # In a program the next frame shows it, so that a body which is added and then placed does not flash up.
        if not self._player.has_turn:
            self.flush()

    def say(self, status: str) -> None:
        self._status = status
        self.flush()

    def linger(self) -> None:
        """Until the window is closed, or a restart is asked for."""
        while self.window.is_open:
            self._listen(0.1)

    def _on_step(self, step: ProgramStep) -> None:
        if self._to_next_step:
            self._to_next_step, self._pause_at = False, self._stopwatch.time
            self._hold()
        if step.source is not None and not step.traits.body:
            self._status = (
                f"{step.where}: {step_text(step.source, 80)}" if step.location else step_text(step.source, 80)
            )

    def _on_frame(self) -> None:
        if not self.window.is_open:
            self._observer.due = float("inf")
            return
        self._graph.trace()
        self._listen(0)
        while self.window.is_open and (early := self._due() - time.monotonic()) > 0:
            self._listen(early)
        if time.monotonic() - self._due() > _MOST_LAG:
            self._set_clock()
        if not self.window.is_behind:
            self._show()
        self._hold()

    def _hold(self) -> None:
        def holding() -> bool:
            return self._paused and not self._to_next_step and self._stopwatch.time >= self._pause_at - 1e-9

        if holding():
            self.flush()
            while holding() and self.window.is_open:
                self._listen(0.1)
            self._set_clock()

    def _set_clock(self) -> None:
        self._clock = time.monotonic(), self._stopwatch.time

    def _due(self) -> float:
        return self._clock[0] + (self._stopwatch.time - self._clock[1]) / self._speed

    def _listen(self, seconds: float) -> None:
        for kind, key in self.window.events(seconds):
            if kind == "key":
                self._press(key)
                self._write()
        if self._restart and self._restart():
            raise Restart

    def _press(self, key: str) -> None:
        if key == "space":
            self._paused, self._to_next_step, self._pause_at = not self._paused, False, self._stopwatch.time
        elif key in ("right", ".", "n"):
            self._paused, self._to_next_step, self._pause_at = (
                True,
                key == "n",
                self._stopwatch.time + _SINGLE_STEP,
            )
        elif key in ("up", "+", "=", "down", "-"):
            index = _SPEEDS.index(self._speed) + (-1 if key in ("down", "-") else 1)
            self._speed = _SPEEDS[min(max(index, 0), len(_SPEEDS) - 1)]
            self._observer.interval = _FRAME * self._speed
            self._set_clock()
        elif key == "r" and self._restart:
            raise Restart

    def _write(self) -> None:
        state = [f"paused at {self._world.time:.2f} s"] * self._paused + [f"speed x{self._speed:g}"] * (
            self._speed != 1
        )
        keys = [
            "space pause",
            "right step",
            "n next line",
            "up/down speed",
            *["r restart"] * bool(self._restart),
            "esc close",
        ]
        title = self._loaded.name if self._loaded else "armlab"
        lines = (
            [f"{title}   ({self._scene.scale})", self._status, ", ".join(state)],
            ["   |   ".join(keys)],
        )
        if lines != self._written:
            self._written = lines
            self.window.write(*lines)
