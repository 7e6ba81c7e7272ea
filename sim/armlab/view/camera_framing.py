"""How much room a scene will take, so that the window's camera is right from the start."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.settings import View
from armlab.program.loader import LoadedScenario, assembled
from armlab.spatial.arrays import Array
from armlab.view.scene_graph import Postures, SceneGraph
from armlab.world.state import Address
from armlab.world.world import World

_MOST_MOVES = 100
_SAMPLES_PER_MOVE = 9


def room_needed(world: World, graph: SceneGraph, loaded: LoadedScenario | None) -> Array:
    """The scene as it is, and where a rehearsal of its program goes; without one, where its robots reach."""
    now = graph.extent(graph.postures())
    if loaded is None or not loaded.program.entries:
        return np.vstack([now, *(_reach(world, name) for name in world.state.drives)])
    return np.vstack([now, *_rehearsed_extents(loaded, graph.view)])


def _rehearsed_extents(loaded: LoadedScenario, view: View) -> list[Array]:
    """The outline of each of the program's first moves, with the things that are there during it."""
    rehearsal = assembled(loaded.scenario, loaded.params, Faults())
    world = rehearsal.player.world
    graph = SceneGraph(world, view)
    graph.start()
    extents = []
    with contextlib.suppress(ArmlabError), contextlib.closing(world):
        for wait in itertools.islice(rehearsal.player.to_the_end(rehearsal.program), _MOST_MOVES):
            times = np.linspace(world.time, wait.until, _SAMPLES_PER_MOVE)
            extents.append(graph.extent(_planned_postures(world, graph, times)))
            world.advance(wait.until, wait.until)
        extents.append(graph.extent(_planned_postures(world, graph, np.array([world.time]))))
    return extents


def _planned_postures(world: World, graph: SceneGraph, times: Array) -> Postures:
    """The plan has no pose for an anchor between two joints of one link, so that is left out."""
    things = world.state.things
    return {
        number: world.computed.pose(frame, times).matrix.reshape(-1, 4, 4)
        for number, frame in graph.frames_now().items()
        if frame.thing is None or frame.link is None or frame.link in things[frame.thing].mechanism.links
    }


def _reach(world: World, name: str) -> Array:
    solver, T_world_base = world.state.drives[name].solver, world.computed.pose(Address(name), world.time)
    tips = solver.kernel.fk(solver.seeds[:200].copy())[:, :3, 3]
    # An arm that stands on the floor is seldom used below it, or at full stretch.
    return T_world_base.apply(0.8 * np.column_stack([tips[:, :2], np.maximum(tips[:, 2], tips[:, 2].min() / 4)]))
