"""What a scene has done, kept so that a notebook can play it."""

from __future__ import annotations

import contextlib

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.settings import View
from armlab.program.loader import LoadedScenario, assembled
from armlab.view.recorder import Recorder
from armlab.world.observer import Observer
from armlab.world.state import Address
from armlab.world.world import World


class History:
    """Records a world from its first time step on, so that building the scene costs nothing.

    `recorder` is None until time has passed.
    """

    def __init__(self, world: World, view: View) -> None:
        self._world = world
        self._view = view
        self.recorder: Recorder | None = None
        world.observers.append(Observer(self._start_recording))

    def _start_recording(self) -> None:
        if self.recorder is None:
            self.recorder = Recorder(self._world, self._view, title="")


def replayed(loaded: LoadedScenario, world: World, view: View) -> Recorder | None:
    """Play a file's program again in a new world and record it, for a scene that kept no history.

    The result is None unless the new world ends up as `world` is now.
    """
    replay = assembled(loaded.scenario, loaded.params, Faults())
    with contextlib.closing(replay.player.world) as replay_world:
        replay_world.start()
        recorder = Recorder(replay_world, view, title="")
        with contextlib.suppress(ArmlabError):
            replay.player.perform(replay.player.to_the_end(replay.program))
        recorder.stop()
        return recorder if _are_alike(world, replay_world) else None


def _are_alike(world: World, other: World) -> bool:
    """Whether both worlds have the same things at the same time, with every link in the same pose."""
    if world.time != other.time:
        return False
    if set(world.state.names()) != set(other.state.names()):
        return False
    for name, thing in world.state.things.items():
        for link in (None, *thing.mechanism.links):
            frame = Address(name, link)
            pose = world.shown.pose(frame, world.time)
            other_pose = other.shown.pose(frame, other.time)
            if not np.allclose(pose.matrix, other_pose.matrix):
                return False
    return True
