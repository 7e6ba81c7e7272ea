"""The running time: the time of whoever watches a scene, which a restore does not turn back."""

from __future__ import annotations

from armlab.world.observer import Observer
from armlab.world.world import World


class Stopwatch:
    """A clock that starts at the scene's time and runs with it.

    From `start` until `stop` it runs on smoothly where a restore makes the scene's time jump, forwards or backwards.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._offset = 0.0
        self._last_scene_time = world.time
        self._observer = Observer(self._on_time_step)

    @property
    def time(self) -> float:
        """The running time in seconds."""
        return self._world.time + self._offset

    def start(self) -> None:
        self._world.observers.append(self._observer)
        self._world.on_change.append(self._on_change)

    def stop(self) -> None:
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._on_change)

    def _on_time_step(self) -> None:
        self._last_scene_time = self._world.time

    def _on_change(self) -> None:
        elapsed = self._world.time - self._last_scene_time
        # A move may end between two time steps, so less than one time step can pass unseen.
        has_jumped = not 0 <= elapsed < self._world.physics.step
        if has_jumped:
            self._offset -= elapsed
        self._last_scene_time = self._world.time
