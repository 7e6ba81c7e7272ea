"""Keeping the window up to date with a scene in which things come and go."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from armlab.bullet.graphics.display_list import WINDOW_STROKES, Snapshot, Stroke
from armlab.program.loader import LoadedScenario
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.view.camera_framing import room_needed
from armlab.view.grid import grid_lines
from armlab.view.scene_graph import SceneGraph, postures_in
from armlab.view.window import Window
from armlab.world.world import World

# The window has room for this part of the scene's radius beyond what its camera was aimed at.
_SLACK = 0.3
# When new things make the scene so many times as wide, its grid and its axes are too small.
_MOST_GROWTH = 2.0


class WindowScene:
    """New things are added to what the window has. All is built anew only for another style or a far larger scene."""

    def __init__(self, window: Window, world: World, graph: SceneGraph, loaded: LoadedScenario | None) -> None:
        self._window = window
        self._world = world
        self._graph = graph
        self._has_program = bool(loaded and loaded.program.entries)
        self._strokes: deque[Stroke] = deque(maxlen=WINDOW_STROKES)
        self._build(room_needed(world, graph, loaded), graph.snapshot())

    def _build(self, room: Array, snapshot: Snapshot) -> None:
        self._room = room
        self._style = self._graph.style
        self._backdrop = self._graph.backdrop(room)
        self._anchor_count = self._backdrop.anchor_count
        self._anchors = snapshot.anchors
        self._window.build(self._backdrop, snapshot, keep_camera=True)

    @property
    def scale(self) -> str:
        return self._backdrop.scale

    def show(self, *, keep_in_view: bool = False) -> bool:
        """Show the scene as it is now. It is true if the window was built anew, and so has lost its lines of text.

        The camera moves back for what a change has put out of its view, and with `keep_in_view` for anything.
        """
        graph = self._graph
        snapshot = graph.snapshot()
        self._strokes.extend(snapshot.strokes)
        if len(graph.anchors) > self._anchor_count or graph.style != self._style:
            return self._show_new_things(snapshot)
        self._window.show(snapshot)
        if keep_in_view or snapshot.anchors is not self._anchors:
            self._anchors = snapshot.anchors
            self._keep_in_view(graph.extent(postures_in([snapshot])))
        return False

    def _show_new_things(self, snapshot: Snapshot) -> bool:
        graph = self._graph
        # The rehearsal of a program has shown already where its robots go.
        needed = graph.extent(postures_in([snapshot])) if self._has_program else room_needed(self._world, graph, None)
        room = np.vstack([self._room, needed]) if _width(self._room) else needed
        if graph.style != self._style or _width(room) > _MOST_GROWTH * _width(self._room):
            self._build(room, replace(snapshot, strokes=list(self._strokes)))
            self._window.widen(self._backdrop.viewpoint, self._backdrop.grid)
            return True
        self._window.extend(graph.scenery(range(self._anchor_count, len(graph.anchors))), snapshot)
        self._anchor_count = len(graph.anchors)
        self._anchors = snapshot.anchors
        self._keep_in_view(needed)
        return False

    def _keep_in_view(self, points: Array) -> None:
        viewpoint = self._backdrop.viewpoint
        slack = _SLACK * viewpoint.radius
        is_outside = (points < viewpoint.points.min(axis=0) - slack) | (points > viewpoint.points.max(axis=0) + slack)
        if not is_outside.any():
            return
        viewpoint = replace(viewpoint, points=np.vstack([viewpoint.points, points]))
        grid = self._backdrop.grid
        # A body that has fallen or flown far off would call for thousands of lines.
        if _width(viewpoint.points) < 2 * _MOST_GROWTH * _width(self._room):
            grid = grid_lines(viewpoint, self._backdrop.spacing)
        self._backdrop = replace(self._backdrop, viewpoint=viewpoint, grid=grid)
        self._window.widen(viewpoint, grid)


def _width(points: Array) -> float:
    return norm(np.ptp(points, axis=0))
