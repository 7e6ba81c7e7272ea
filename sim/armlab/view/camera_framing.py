"""Predicting how much room a scene will take, so that the window's camera is right from the start."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.settings import View
from armlab.program.loader import LoadedScenario, assembled
from armlab.spatial.arrays import Array
from armlab.view.anchor import AnchorPoses
from armlab.view.scene_graph import SceneGraph
from armlab.world.state import Address
from armlab.world.world import World

_MAX_REHEARSED_MOVES = 100
_SAMPLES_PER_MOVE = 9

_REACH_SAMPLES = 200
# An arm that stands on the floor is seldom used at full stretch, or below its base. The camera takes in only these
# fractions of its reach, and of the depth to which it reaches below the base.
_FRAMED_REACH = 0.8
_FRAMED_DEPTH = 0.25


def room_needed(world: World, graph: SceneGraph, loaded: LoadedScenario | None) -> Array:
    """Return points (N, 3) in the world that the camera should take in.

    They outline the scene as it is, and where a rehearsal of its program goes. If there is no program, they also
    outline where the robots can reach.
    """
    extent_now = graph.extent(graph.poses_now())
    if loaded is None or not loaded.program.entries:
        predicted = [_reach(world, robot) for robot in world.state.drives]
    else:
        predicted = _rehearsed_extents(loaded, graph.view)
    return np.vstack([extent_now, *predicted])


def _rehearsed_extents(loaded: LoadedScenario, view: View) -> list[Array]:
    """Rehearse the program's first moves, and outline the scene during each. An error just ends the rehearsal."""
    rehearsal = assembled(loaded.scenario, loaded.params, Faults())
    world = rehearsal.player.world
    graph = SceneGraph(world, view)
    graph.start()
    extents = []
    with contextlib.suppress(ArmlabError), contextlib.closing(world):
        waits = rehearsal.player.to_the_end(rehearsal.program)
        for wait in itertools.islice(waits, _MAX_REHEARSED_MOVES):
            times = np.linspace(world.time, wait.until, _SAMPLES_PER_MOVE)
            extents.append(graph.extent(_planned_poses(world, graph, times)))
            world.advance(wait.until, wait.until)
        final_poses = _planned_poses(world, graph, np.array([world.time]))
        extents.append(graph.extent(final_poses))
    return extents


def _planned_poses(world: World, graph: SceneGraph, times: Array) -> AnchorPoses:
    """Compute where the plan puts the anchors at these times (N,)."""
    poses = {}
    for number, frame in graph.frames_now().items():
        if _has_planned_pose(world, frame):
            poses[number] = world.computed.pose(frame, times).matrix.reshape(-1, 4, 4)
    return poses


def _has_planned_pose(world: World, frame: Address) -> bool:
    """Whether the plan has a pose for a frame. It has none for an anchor between two joints of one link."""
    if frame.thing is None or frame.link is None:
        return True
    return frame.link in world.state.things[frame.thing].mechanism.links


def _reach(world: World, robot: str) -> Array:
    """Return positions (N, 3) in the world that outline where a robot's tool is likely to be used."""
    solver = world.state.drives[robot].solver
    T_world_base = world.computed.pose(Address(robot), world.time)
    configurations = solver.seeds[:_REACH_SAMPLES].copy()
    x, y, z = solver.kernel.fk(configurations)[:, :3, 3].T
    z = np.maximum(z, _FRAMED_DEPTH * z.min())
    return T_world_base.apply(_FRAMED_REACH * np.column_stack([x, y, z]))
