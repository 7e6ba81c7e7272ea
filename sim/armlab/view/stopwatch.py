"""The time of whoever watches a scene, which a restore does not turn back."""

from __future__ import annotations

from armlab.world.world import Observer, World


class Stopwatch:
    """It starts at the scene's time and runs with it. Once started, it runs on where a restore makes that jump."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._offset = 0.0
        self._last_seen = world.time
        self._observer = Observer(self._notice_step)

    @property
    def time(self) -> float:
        return self._world.time + self._offset

    def start(self) -> None:
        self._world.observers.append(self._observer)
        self._world.on_change.append(self._notice_change)

    def stop(self) -> None:
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._notice_change)

    def _notice_step(self) -> None:
        self._last_seen = self._world.time

    def _notice_change(self) -> None:
        # A move may end between two time steps, so less than one step can pass unseen.
        passed = self._world.time - self._last_seen
        if not 0 <= passed < self._world.physics.step:
            self._offset -= passed
        self._last_seen = self._world.time
