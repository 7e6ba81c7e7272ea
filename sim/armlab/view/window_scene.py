"""Keeping the window up to date with a scene in which things come and go."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from armlab.bullet.graphics.display_list import WINDOW_STROKES, Slider, Snapshot, Stroke
from armlab.program.loader import LoadedScenario
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.view.anchor import poses_in
from armlab.view.camera_framing import room_needed
from armlab.view.grid import grid_lines
from armlab.view.scene_graph import SceneGraph
from armlab.view.window import Window
from armlab.world.world import World

# The window has room for this fraction of the scene's radius beyond what its camera was aimed at.
_VIEW_MARGIN = 0.3
# When new things make the scene so many times as wide, its grid and its axes are too small, and all is built anew.
_MAX_GROWTH = 2.0
# The grid grows no further than this, since a body that has fallen or flown far off would call for thousands of lines.
_MAX_GRID_GROWTH = 2 * _MAX_GROWTH


class WindowScene:
    """The scene that a window has been sent.

    New things are added to what the window has. All is built anew only for another style or a far larger scene.
    """

    def __init__(self, window: Window, world: World, graph: SceneGraph, loaded: LoadedScenario | None) -> None:
        self._window = window
        self._world = world
        self._graph = graph
        self._has_program = loaded is not None and bool(loaded.program.entries)
        self._has_sliders = False
        # These are kept to be sent again when the window is built anew.
        self._strokes: deque[Stroke] = deque(maxlen=WINDOW_STROKES)
        self._build(room_needed(world, graph, loaded), graph.snapshot())

    def _build(self, room: Array, snapshot: Snapshot) -> None:
        """Build the window's scene from nothing, with a camera that takes in the points `room` (N, 3)."""
        self._room = room
        self._style = self._graph.style
        self._backdrop = self._graph.backdrop(room)
        self._sent_anchor_count = self._backdrop.anchor_count
        self._present_anchors = snapshot.anchors
        self._window.build(self._backdrop, snapshot, with_sliders=self._has_sliders, keep_camera=True)

    def add_slider(self, slider: Slider) -> None:
        self._has_sliders = True
        self._window.add_slider(slider)

    @property
    def grid_text(self) -> str:
        """The text that gives the spacing of the grid."""
        return self._backdrop.scale

    def show(self, *, keep_in_view: bool = False) -> bool:
        """Show the scene as it is now. Return whether the window was built anew, and so has lost its lines of text.

        The camera moves back for what a change has put out of its view, and with `keep_in_view` for anything.
        """
        graph = self._graph
        snapshot = graph.snapshot()
        self._strokes.extend(snapshot.strokes)
        if len(graph.anchors) > self._sent_anchor_count or graph.style != self._style:
            return self._show_new_things(snapshot)
        self._window.show(snapshot)
        # The snapshots of a scene graph share their array of anchors until the world is changed.
        has_changed = snapshot.anchors is not self._present_anchors
        if keep_in_view or has_changed:
            self._present_anchors = snapshot.anchors
            self._keep_in_view(graph.extent(poses_in([snapshot])))
        return False

    def _show_new_things(self, snapshot: Snapshot) -> bool:
        """Show a snapshot with new anchors or another style. Return whether the window had to be built anew."""
        graph = self._graph
        # The rehearsal of a program has shown already where its robots go.
        needed = graph.extent(poses_in([snapshot])) if self._has_program else room_needed(self._world, graph, None)
        was_empty = _diagonal(self._room) == 0
        room = needed if was_empty else np.vstack([self._room, needed])

        has_outgrown = _diagonal(room) > _MAX_GROWTH * _diagonal(self._room)
        if graph.style != self._style or has_outgrown:
            self._build(room, replace(snapshot, strokes=list(self._strokes)))
            self._window.widen(self._backdrop.viewpoint, self._backdrop.grid)
            return True

        new_numbers = range(self._sent_anchor_count, len(graph.anchors))
        self._window.extend(graph.scenery(new_numbers), snapshot)
        self._sent_anchor_count = len(graph.anchors)
        self._present_anchors = snapshot.anchors
        self._keep_in_view(needed)
        return False

    def _keep_in_view(self, points: Array) -> None:
        """Move the camera back and enlarge the grid, if any of these points (N, 3) is out of view."""
        viewpoint = self._backdrop.viewpoint
        margin = _VIEW_MARGIN * viewpoint.radius
        lower = viewpoint.points.min(axis=0) - margin
        upper = viewpoint.points.max(axis=0) + margin
        is_outside = (points < lower) | (points > upper)
        if not is_outside.any():
            return
        viewpoint = replace(viewpoint, points=np.vstack([viewpoint.points, points]))
        grid = self._backdrop.grid
        if _diagonal(viewpoint.points) < _MAX_GRID_GROWTH * _diagonal(self._room):
            grid = grid_lines(viewpoint, self._backdrop.spacing)
        self._backdrop = replace(self._backdrop, viewpoint=viewpoint, grid=grid)
        self._window.widen(viewpoint, grid)


def _diagonal(points: Array) -> float:
    """Return the length of the diagonal of the axis-aligned box around points (N, 3)."""
    return norm(np.ptp(points, axis=0))
