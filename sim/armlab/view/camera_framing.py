"""How much room a scene will take, so that the window's camera is right from the start."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.program.loader import LoadedScenario, assembled
from armlab.spatial.arrays import Array
from armlab.view.scene_graph import SceneGraph
from armlab.world.state import Address
from armlab.world.world import World

_MOST_MOVES = 100
_SAMPLES_PER_MOVE = 9


def room_needed(world: World, graph: SceneGraph, loaded: LoadedScenario | None) -> Array:
    """The scene as it is, and where a rehearsal of its program goes; without one, where its robots reach."""
    present = graph.poses()
    now = graph.extent(present)
    if loaded is None or not loaded.program.entries:
        return np.vstack([now, *(_reach(world, name) for name in world.state.drives)])
    rehearsal = assembled(loaded.scenario, loaded.params, Faults())
    other = rehearsal.player.world
    things = other.state.things
    # An anchor that is no link of the file's scene, such as one between two joints of a link, is left as it is.
    known = [
        frame.thing in things and frame.link in (None, *things[frame.thing].mechanism.links) for frame in graph.anchors
    ]
    points = [now]
    with contextlib.suppress(ArmlabError), contextlib.closing(other):
        for wait in itertools.islice(rehearsal.player.to_the_end(rehearsal.program), _MOST_MOVES):
            times = np.linspace(other.time, wait.until, _SAMPLES_PER_MOVE)
            poses = np.repeat(present[None], len(times), axis=0)
            for frame, anchor in itertools.compress(graph.anchors.items(), known):
                poses[:, anchor] = other.computed.pose(frame, times).matrix
            points.append(graph.extent(poses))
            other.advance(wait.until, wait.until)
    return np.vstack(points)


def _reach(world: World, name: str) -> Array:
    solver, T_world_base = world.state.drives[name].solver, world.computed.pose(Address(name), world.time)
    tips = solver.kernel.fk(solver.seeds[:200].copy())[:, :3, 3]
    # An arm that stands on the floor is seldom used below it, or at full stretch.
    return T_world_base.apply(0.8 * np.column_stack([tips[:, :2], np.maximum(tips[:, 2], tips[:, 2].min() / 4)]))
