"""Drawing in the PyBullet window.

Making a line or a body waits for a whole frame unless drawing is off, whereas replacing a line or moving a
body is free. So the lines are made at the start, and all is kept out of sight while it is not needed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from armlab.bullet.client import Client
from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import (
    MOST_MARKS,
    WINDOW_STROKES,
    Backdrop,
    Label,
    Mark,
    Scenery,
    Slider,
    Snapshot,
    Viewpoint,
)
from armlab.bullet.graphics.gui_text import LINE_PIXELS, TEXT_PIXELS, GuiText, width_of
from armlab.bullet.graphics.label_layout import Caption, LabelLayout, one_line
from armlab.bullet.graphics.visuals import AWAY, Visuals
from armlab.geometry.shapes import Sphere
from armlab.geometry.tessellation import arrow, outline_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES, ORIGIN, axes_around

# What PyBullet's panels cover while the sliders are shown: at the left, the top, the right and the bottom.
_PANEL_PIXELS = (255, 24, 255, 125)
# The grid lies just under the floor, or it would flicker through a table top at that height.
_BELOW = (0.0, 0.0, 0.02)
_DESCENT = 4


class Gui:
    """The scene is scaled so that a square of its grid is one unit, for which the mouse moves at a good pace."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._visuals: Visuals | None = None
        self._sliders: dict[int, float] = {}
        self._scale = 0.0
        self._wanted: object = None
        self._aimed: list[float] = []
        self._is_undrawn = False
        self._switch(RENDERING=False, SHADOWS=False, MOUSE_PICKING=False, KEYBOARD_SHORTCUTS=False, TINY_RENDERER=False)
        self._switch(RGB_BUFFER_PREVIEW=False, DEPTH_BUFFER_PREVIEW=False, SEGMENTATION_MARK_PREVIEW=False)

    def _switch(self, **flags: bool) -> None:
        for name, on in flags.items():
            self._client.configureDebugVisualizer(getattr(self._client, f"COV_ENABLE_{name}"), int(on))

    @contextmanager
    def _undrawn(self, really: bool = True) -> Iterator[None]:
        """The window keeps its last picture meanwhile."""
        if not really or self._is_undrawn:
            yield
            return
        self._switch(RENDERING=False)
        self._is_undrawn = True
        yield
        self._is_undrawn = False
        self._switch(RENDERING=True)

    def obey(self, commands: list[tuple[Any, ...]]) -> None:
        """Each is a method's name and its arguments.

        Of several snapshots only the last is put in place. To stop drawing takes a frame, so new things share one stop.
        """
        names = {name for name, *_ in commands}
        with self._undrawn("extend" in names):
            for name, *arguments in commands:
                getattr(self, name)(*arguments)
            if names & {"show", "extend"}:
                self._put_in_place()

    def build(self, backdrop: Backdrop, snapshot: Snapshot, with_sliders: bool, keep_camera: bool) -> None:
        client, viewpoint, scale = self._client, backdrop.viewpoint, 1 / backdrop.spacing
        with self._undrawn():
            self._switch(GUI=with_sliders)
            if self._visuals:
                client.removeAllUserDebugItems()
                client.resetSimulation()
            keep_camera &= self._scale == scale and self._wanted == viewpoint.wanted
            self._visuals, self._scale, self._wanted = Visuals(client, scale), scale, viewpoint.wanted
            self._text, self._with_sliders = GuiText(client, scale), with_sliders
            self._layout = LabelLayout(backdrop, width_of, TEXT_PIXELS)
            self._leaders = [client.addUserDebugLine(AWAY, AWAY, display_list.LEADER) for _ in range(MOST_MARKS)]
            self._shown: set[Hashable] = set()
            self._leaders_shown = 0
            self._add(backdrop)
            self._grid_lines: list[int] = []
            self._draw_grid(backdrop.grid)
            self._lines = [
                client.addUserDebugLine(AWAY, AWAY, display_list.TRAIL_COLORS[0], 3) for _ in range(WINDOW_STROKES)
            ]
            ball = outline_of(Sphere(0.02 * viewpoint.radius))
            self._balls = {
                passed: client.createMultiBody(
                    0,
                    -1,
                    self._visuals.turned_shape(ball, (*color, 0.8)),
                    batchPositions=[AWAY] * MOST_MARKS,
                    useMaximalCoordinates=True,
                )
                for passed, color in ((True, display_list.PASSED), (False, display_list.FAILED))
            }
            self._marks: list[Mark | None] = [None] * MOST_MARKS
            self._rows: list[int] = []
            self._strokes = 0
            if not keep_camera:
                self._aim(viewpoint)
            client.configureDebugVisualizer(lightPosition=(display_list.LIGHT @ viewpoint.axes * 50).tolist())
            self.show(snapshot)
            self._put_in_place()

    def extend(self, scenery: Scenery, snapshot: Snapshot) -> None:
        """Show a snapshot that has new things in it. All else stays as it is."""
        self._layout.backdrop = self._layout.backdrop.extended(scenery)
        self._add(scenery)
        self.show(snapshot)

    def widen(self, viewpoint: Viewpoint, grid: Array) -> None:
        """Take in a scene that has grown. A camera that the user has moved stays where it is."""
        with self._undrawn():
            self._draw_grid(grid)
            if np.allclose(self._camera_setting(), self._aimed, rtol=1e-4, atol=1e-3):
                self._aim(viewpoint)

    def _camera_setting(self) -> list[float]:
        yaw, pitch, distance, target = self._client.getDebugVisualizerCamera()[8:]
        return [distance, yaw, pitch, *target]

    def _aim(self, viewpoint: Viewpoint) -> None:
        # The window's field of view is a right angle, and things near its edges look stretched.
        target, distance = viewpoint.fitted(*((0.62, 0.56) if self._with_sliders else (0.9, 0.62)))
        distance = viewpoint.distance or max(distance, 1.3 * viewpoint.radius)
        yaw, pitch = math.degrees(viewpoint.azimuth) + 90, -math.degrees(viewpoint.elevation)
        self._aimed = [self._scale * distance, yaw, pitch, *(self._scale * target).tolist()]
        self._client.resetDebugVisualizerCamera(*self._aimed[:3], self._aimed[3:])

    def _draw_grid(self, grid: Array) -> None:
        """In place of the last one, which had no more lines."""
        if self._with_sliders:
            # With its panels on, PyBullet draws a grid of its own.
            return
        replaced = itertools.chain(self._grid_lines, itertools.repeat(-1))
        self._grid_lines = [
            self._client.addUserDebugLine(start, end, display_list.GRID, 1, replaceItemUniqueId=line)
            for (start, end), line in zip((self._scale * grid - _BELOW).tolist(), replaced, strict=False)
        ]

    def _add(self, scenery: Scenery) -> None:
        assert self._visuals is not None
        for part in scenery.parts:
            self._visuals.add_part(part)
        for label in scenery.labels:
            self._add_label(self._visuals, label, self._layout.backdrop.viewpoint.radius)
            self._leaders.append(self._client.addUserDebugLine(AWAY, AWAY, display_list.LEADER))

    def _add_label(self, visuals: Visuals, label: Label, radius: float) -> None:
        dot = Sphere((0.006 if label.size else 0.013) * radius)
        visuals.add_turned(label.anchor, IDENTITY, outline_of(dot), (*display_list.INK, 1.0))
        self._text.write(label, one_line(label.text), display_list.INK)
        for (letter, axis), color in zip(AXES.items() if label.size else (), display_list.AXIS_COLORS, strict=False):
            shaft = arrow(label.size, min(0.005 * radius, label.size / 30))
            visuals.add_turned(label.anchor, Transform._assembled(axes_around(axis), ORIGIN), shaft, (*color, 1.0))
            if label.lettered:
                self._text.write((label, letter), letter, color)

    def show(self, snapshot: Snapshot) -> None:
        client, scale = self._client, self._scale
        self._poses = snapshot.all_poses(self._layout.backdrop.anchor_count)
        self._layout.avoid_trails(snapshot)
        for trail, start, end in snapshot.strokes[-WINDOW_STROKES:]:
            color, line = display_list.trail_color(trail), self._lines[self._strokes % WINDOW_STROKES]
            client.addUserDebugLine(
                (scale * start).tolist(), (scale * end).tolist(), color, 3, replaceItemUniqueId=line
            )
            self._strokes += 1
        self._show_marks(snapshot.marks)

    def _put_in_place(self) -> None:
        assert self._visuals is not None
        self._visuals.place(self._poses)
        self._arrange(always=True)

    def _show_marks(self, marks: list[Mark]) -> None:
        """Each has a slot, with a text and a ball of either colour. It keeps that, since a new text takes a frame."""
        wanted = {_identity(mark): mark for mark in marks}
        for slot, mark in enumerate(self._marks):
            if mark is not None and wanted.pop(_identity(mark), None) is None:
                self._fill_slot(slot, None)
        for mark in wanted.values():
            self._fill_slot(self._marks.index(None), mark)

    def _fill_slot(self, slot: int, mark: Mark | None) -> None:
        self._marks[slot] = mark
        if mark is not None:
            self._text.write(("mark", slot), one_line(mark.text), mark.color)
        for passed, balls in self._balls.items():
            position = (self._scale * mark.position).tolist() if mark and mark.passed == passed else AWAY
            self._client.resetBasePositionAndOrientation(balls[slot], position, [0, 0, 0, 1])

    def write(self, top: list[str], bottom: list[str]) -> None:
        """Rows count from 0 at the top, and from -1 at the bottom."""
        wanted = dict.fromkeys(self._rows, "") | dict(enumerate(top)) | dict(enumerate(bottom, -len(bottom)))
        changed = {row: words for row, words in wanted.items() if self._text.words(row) != words}
        self._rows = list(wanted)
        with self._undrawn(len(changed) > 2):
            for row, words in changed.items():
                self._text.write(row, words, display_list.INK)
            self._arrange(always=True)

    def _arrange(self, *, always: bool) -> None:
        text = self._text
        if not (text.look() or always) or text.perspective is None:
            return
        width, height = text.perspective.size.tolist()
        left, top, right, bottom = _PANEL_PIXELS if self._with_sliders else (0, 0, 0, 0)
        covered = [(0, 0, left, height), (0, 0, width, top), (width - right, 0, width, height)]
        covered.append((0, height - bottom, width, height))
        for row in self._rows:
            x, y = left + 12, (row + 1) * LINE_PIXELS + (height - bottom - 14 if row < 0 else top + 4)
            text.put(row, np.array([x, y]))
            covered.append((x, y - TEXT_PIXELS, x + width_of(text.words(row)), y + _DESCENT))
        boxes = list(np.reshape(covered, (-1, 2, 2)))
        self._put(self._layout.arrange(text.perspective, self._poses, list(filter(None, self._marks)), boxes))

    def _put(self, captions: list[Caption]) -> None:
        text, perspective = self._text, self._text.perspective
        assert perspective is not None
        slots: dict[Hashable, Hashable] = {mark: ("mark", slot) for slot, mark in enumerate(self._marks) if mark}
        shown, leaders = set(), []
        for caption in captions:
            key, depth = slots.get(caption.key, caption.key), perspective.depth(caption.point) / 2
            (left, _), (_, bottom) = caption.box
            text.put(key, np.array([left + 1, bottom - _DESCENT]), depth)
            shown.add(key)
            if caption.leader is not None:
                ends = perspective.project(caption.point), caption.leader
                leaders.append([(self._scale * perspective.point_at(end, depth)).tolist() for end in ends])
        for key in self._shown - shown:
            text.hide(key)
        unused = [[AWAY, AWAY]] * (self._leaders_shown - len(leaders))
        for line, points in zip(self._leaders, [*leaders, *unused], strict=False):
            self._client.addUserDebugLine(*points, display_list.LEADER, replaceItemUniqueId=line)
        self._shown, self._leaders_shown = shown, len(leaders)

    def set_sliders(self, sliders: list[Slider]) -> None:
        """A slider cannot be moved from here, so all are made anew."""
        client = self._client
        with self._undrawn():
            if self._sliders:
                client.removeAllUserParameters()
            # The panel clips the first letter of a name.
            made = [client.addUserDebugParameter(f"  {s.name}"[:100], s.lowest, s.highest, s.value) for s in sliders]
            self._sliders = {slider: client.readUserDebugParameter(slider) for slider in made}

    def poll(self) -> list[tuple[str, Any]]:
        """Keep the texts in front of the camera, and report the sliders that have moved, by position."""
        if self._visuals:
            self._arrange(always=False)
        values = {slider: self._client.readUserDebugParameter(slider) for slider in self._sliders}
        moved = {n: value for n, (slider, value) in enumerate(values.items()) if value != self._sliders[slider]}
        self._sliders = values
        return [("sliders", moved)] if moved else []


def _identity(mark: Mark) -> Hashable:
    """Each snapshot that is sent here brings its own copy of a mark."""
    return mark.text, mark.position.tobytes()
