"""Playing a scene in the window, in real time and under the user's keys.

There are three clocks: the scene's time, the running time of a `Stopwatch`, which a restore does not turn back, and
the wall time of `time.monotonic`. Playback makes the simulation wait so that the running time keeps to the wall time.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from armlab.bullet.graphics.display_list import Slider
from armlab.formats.scenario.settings import View
from armlab.formats.values.yaml_tree import step_text
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.steps import ProgramStep
from armlab.view.scene_graph import SceneGraph
from armlab.view.script_input import KEYS_OF_CLOSED_WINDOW, ScriptKeys, ScriptSliders
from armlab.view.window import Window, key_help
from armlab.view.window_scene import WindowScene
from armlab.world.observer import Observer

_SECONDS_PER_FRAME = 1 / 60
# While the scene is paused, the right arrow lets this much of its time pass.
_SECONDS_PER_KEY_PRESS = 1 / 30
_SECONDS_BETWEEN_POLLS = 0.1
# After a longer delay than this, such as for planning, playback goes on from where it is instead of rushing.
_MAX_LAG_SECONDS = 0.3
_TIME_TOLERANCE = 1e-9

_SPEEDS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16)
_MAX_STEP_TEXT_LENGTH = 80


class Restart(BaseException):
    """The user has asked for the scenario to be played again, or has changed its file."""


class Playback:
    """Shows a player's world in a window as its time passes, and lets the user pause it or change its speed.

    Once a script has read the keys they are the script's, and only escape keeps its meaning.

    Args:
        window: A window to use, which the caller must close. Without one, a window is opened, and `close` closes it.
        restart: A function that says when to raise `Restart`. Giving one also enables the key for a restart.
    """

    def __init__(
        self,
        player: Player,
        view: View,
        loaded: LoadedScenario | None,
        window: Window | None = None,
        restart: Callable[[], bool] | None = None,
    ) -> None:
        self._player = player
        self._world = player.world
        self._title = loaded.name if loaded else "armlab"
        self._should_restart = restart
        self._owns_window = window is None
        self.window = Window() if window is None else window

        self._speed = 1.0
        # A pause takes hold at the running time `_pause_at`, or at the next ProgramStep if that was asked for.
        self._is_paused = False
        self._pause_at = 0.0
        self._runs_to_next_step = False
        self._status = ""
        self._written_texts: tuple[list[str], list[str]] | None = None
        self._script_keys = ScriptKeys()
        self._script_has_keys = False
        self._script_sliders = ScriptSliders()

        try:
            self._graph = SceneGraph(self._world, view)
            self._scene = WindowScene(self.window, self._world, self._graph, loaded)
        except BaseException:
            if self._owns_window:
                self.window.close()
            raise
        self._stopwatch = self._graph.stopwatch
        # The running time at which the script last got control back, and both times of the last `flush`.
        self._idle_at = self._stopwatch.time
        self._running_time_at_flush = -math.inf
        self._wall_time_at_flush = -math.inf
        self._graph.start()
        self._observer = Observer(self._on_frame, _SECONDS_PER_FRAME)
        self._world.observers.append(self._observer)
        self._world.on_change.append(self._on_change)
        player.on_step = self._on_program_step
        player.on_idle = self._on_idle
        self._write_texts()
        self._synchronize_clocks()

    def close(self) -> None:
        if self._owns_window:
            self.window.close()
        self._graph.warn_of_unseen_names()

    def flush(self) -> None:
        """Show the scene as it is now. If it has left the camera's view, the camera moves back."""
        if self.window.is_open:
            self._graph.extend_trails(exactly=True)
            self._show(keep_in_view=True)
            self._running_time_at_flush = self._stopwatch.time
            self._wall_time_at_flush = time.monotonic()

    def say(self, status: str) -> None:
        """Write a line under the title, and show the scene as it is now."""
        self._status = status
        self.flush()

    def linger(self) -> None:
        """Wait until the window is closed, or a restart is asked for."""
        self.flush()
        while self.window.is_open:
            self._handle_events(_SECONDS_BETWEEN_POLLS)

    # What a script reads.

    def keys_for_script(self) -> frozenset[str]:
        """Return the keys that are down, or were tapped since the last reading."""
        if not self._script_has_keys:
            self._give_keys_to_script()
        if self._script_keys.is_due(self._world.time):
            self._handle_events(0)
            self._script_keys.take_reading(self._world.time)
        return self._script_keys.reading if self.window.is_open else KEYS_OF_CLOSED_WINDOW

    def _give_keys_to_script(self) -> None:
        """End any pause and go back to real time, since no key will be left to do that."""
        self._handle_events(0)
        self._script_keys.forget_taps()
        self._script_has_keys = True
        self._is_paused = False
        self._runs_to_next_step = False
        self._set_speed(1.0)
        self._write_texts()

    def slider_value(self, slider: Slider) -> float:
        """Return the value of the slider with this one's name, which is added to the window if it is new."""
        if slider.name not in self._script_sliders.values:
            self._script_sliders.add(slider)
            self._scene.add_slider(slider)
        self._handle_events(0)
        return self._script_sliders.values[slider.name]

    # What the world and the player call.

    def _on_idle(self) -> None:
        """Show what a script's call has done. Of the single time steps of a loop, about one in each frame is shown."""
        has_time_passed = self._stopwatch.time > self._idle_at
        self._idle_at = self._stopwatch.time
        played = self._stopwatch.time - self._running_time_at_flush
        waited = time.monotonic() - self._wall_time_at_flush
        is_within_frame = max(played, waited) < _SECONDS_PER_FRAME
        if not (has_time_passed and is_within_frame):
            self.flush()

    def _on_change(self) -> None:
        # In a program the next frame shows the change, so that a body which is added and then placed does not flash up.
        if not self._player.has_turn:
            self.flush()

    def _on_program_step(self, step: ProgramStep) -> None:
        if self._runs_to_next_step:
            self._runs_to_next_step = False
            self._pause_at = self._stopwatch.time
            self._wait_while_paused()
        if step.source is not None and not step.traits.body:
            text = step_text(step.source, _MAX_STEP_TEXT_LENGTH)
            self._status = f"{step.where}: {text}" if step.location else text

    def _on_frame(self) -> None:
        if not self.window.is_open:
            self._observer.due = math.inf
            return
        self._graph.extend_trails()
        self._handle_events(0)
        self._wait_until_due()
        if not self.window.is_behind:
            self._show()
        self._wait_while_paused()

    # Keeping to the wall time.

    def _synchronize_clocks(self) -> None:
        """Take it that the present running time is due at the present wall time."""
        self._wall_time_at_sync = time.monotonic()
        self._running_time_at_sync = self._stopwatch.time

    def _seconds_early(self) -> float:
        """Return the wall time that must pass before the present state is due. It is negative if that is late."""
        played = self._stopwatch.time - self._running_time_at_sync
        due = self._wall_time_at_sync + played / self._speed
        return due - time.monotonic()

    def _wait_until_due(self) -> None:
        seconds_early = self._seconds_early()
        while self.window.is_open and seconds_early > 0:
            self._handle_events(seconds_early)
            seconds_early = self._seconds_early()
        if seconds_early < -_MAX_LAG_SECONDS:
            self._synchronize_clocks()

    def _must_wait(self) -> bool:
        """Whether a pause has taken hold."""
        if not self._is_paused or self._runs_to_next_step:
            return False
        return self._stopwatch.time >= self._pause_at - _TIME_TOLERANCE

    def _wait_while_paused(self) -> None:
        if not self._must_wait():
            return
        self.flush()
        while self._must_wait() and self.window.is_open:
            self._handle_events(_SECONDS_BETWEEN_POLLS)
        self._synchronize_clocks()

    # The user's keys.

    def _handle_events(self, timeout: float) -> None:
        """Act on what the user has done, waiting up to `timeout` seconds for something. It may raise Restart."""
        for kind, value in self.window.events(timeout):
            if kind == "sliders":
                self._script_sliders.move(value)
            elif kind == "key up":
                self._script_keys.release(value)
            else:
                self._script_keys.press(value)
                if not self._script_has_keys:
                    self._on_key(value)
                    self._write_texts()
        if self._should_restart and self._should_restart():
            raise Restart

    def _on_key(self, key: str) -> None:
        if key == "space":
            self._is_paused = not self._is_paused
            self._runs_to_next_step = False
            self._pause_at = self._stopwatch.time
        elif key in ("right", ".", "n"):
            self._is_paused = True
            self._runs_to_next_step = key == "n"
            self._pause_at = self._stopwatch.time + _SECONDS_PER_KEY_PRESS
        elif key in ("up", "+", "="):
            self._change_speed(+1)
        elif key in ("down", "-"):
            self._change_speed(-1)
        elif key == "r" and self._should_restart:
            raise Restart

    def _change_speed(self, direction: int) -> None:
        """Go to the next faster (+1) or slower (-1) speed, if there is one."""
        index = _SPEEDS.index(self._speed) + direction
        if 0 <= index < len(_SPEEDS):
            self._set_speed(_SPEEDS[index])

    def _set_speed(self, speed: float) -> None:
        self._speed = speed
        self._observer.interval = _SECONDS_PER_FRAME * self._speed
        self._synchronize_clocks()

    # Drawing.

    def _show(self, *, keep_in_view: bool = False) -> None:
        was_rebuilt = self._scene.show(keep_in_view=keep_in_view)
        if was_rebuilt:
            self._written_texts = None
        self._write_texts()

    def _write_texts(self) -> None:
        """Send the window its lines of text, if they have changed."""
        modes = []
        if self._is_paused:
            modes.append(f"paused at {self._world.time:.2f} s")
        if self._speed != 1:
            modes.append(f"speed x{self._speed:g}")
        top_lines = [f"{self._title}   ({self._scene.grid_text})", self._status, ", ".join(modes)]

        keys = [] if self._script_has_keys else ["space pause", "right step", "n next line", "up/down speed"]
        if self._should_restart:
            keys.append("r restart")
        keys.append("esc close")
        bottom_lines = [key_help(keys)]

        if (top_lines, bottom_lines) != self._written_texts:
            self._written_texts = (top_lines, bottom_lines)
            self.window.write(top_lines, bottom_lines)
