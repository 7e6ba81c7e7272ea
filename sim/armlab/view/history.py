"""What a scene has done, kept so that a notebook can play it."""

from __future__ import annotations

import contextlib

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.settings import View
from armlab.program.loader import LoadedScenario, assembled
from armlab.view.recorder import Recorder
from armlab.world.world import Observer, World


class History:
    """It records from the first time step after the last thing was added, which spares a scene that is being built."""

    def __init__(self, world: World, view: View) -> None:
        self._world, self._view = world, view
        self.recorder: Recorder | None = None
        self._waiting = Observer(self._begin)
        world.observers.append(self._waiting)

    def _begin(self) -> None:
        self._waiting.due = float("inf")
        # The view may name something that is yet to be added.
        with contextlib.suppress(ArmlabError):
            self.recorder = Recorder(self._world, self._view, "")

    def restart(self) -> None:
        if self.recorder:
            self.recorder.stop()
        self.recorder, self._waiting.due = None, 0.0


def replayed(loaded: LoadedScenario, world: World, view: View) -> Recorder | None:
    """The file's program played again, if that ends as `world` is now: for a scene that kept no history."""
    fresh = assembled(loaded.scenario, loaded.params, Faults())
    with contextlib.closing(fresh.player.world) as other:
        other.start()
        recorder = Recorder(other, view, "")
        with contextlib.suppress(ArmlabError):
            fresh.player.perform(fresh.player.to_the_end(fresh.program))
        recorder.stop()
    end, now = recorder.snapshots[-1], Recorder.still(world, view).snapshots[-1]
    is_alike = end.time == now.time and end.poses.shape == now.poses.shape and np.allclose(end.poses, now.poses)
    return recorder if is_alike else None
