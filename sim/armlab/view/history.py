"""What a scene has done, kept so that a notebook can play it."""

from __future__ import annotations

import contextlib

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.settings import View
from armlab.program.loader import LoadedScenario, assembled
from armlab.view.recorder import Recorder
from armlab.world.state import Address
from armlab.world.world import Observer, World


class History:
    """It records from the first time step, which spares a scene that is being built."""

    def __init__(self, world: World, view: View) -> None:
        self._world = world
        self._view = view
        self.recorder: Recorder | None = None
        world.observers.append(Observer(self._begin))

    def _begin(self) -> None:
        if self.recorder is None:
            self.recorder = Recorder(self._world, self._view, "")


def replayed(loaded: LoadedScenario, world: World, view: View) -> Recorder | None:
    """The file's program played again, if that ends as `world` is now: for a scene that kept no history."""
    fresh = assembled(loaded.scenario, loaded.params, Faults())
    with contextlib.closing(fresh.player.world) as other:
        other.start()
        recorder = Recorder(other, view, "")
        with contextlib.suppress(ArmlabError):
            fresh.player.perform(fresh.player.to_the_end(fresh.program))
        recorder.stop()
        return recorder if _are_alike(world, other) else None


def _are_alike(world: World, other: World) -> bool:
    """Whether both have the same things at the same time, with every link in the same place."""
    if world.time != other.time or set(world.state.names()) != set(other.state.names()):
        return False
    frames = [
        Address(name, link) for name, thing in world.state.things.items() for link in (None, *thing.mechanism.links)
    ]
    return all(
        np.allclose(world.shown.pose(frame, world.time).matrix, other.shown.pose(frame, other.time).matrix)
        for frame in frames
    )
