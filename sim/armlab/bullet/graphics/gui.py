"""Drawing in the PyBullet window.

Making a line or a body waits for a whole frame unless drawing is off, whereas replacing a line or moving a
body is free. So the lines are made at the start, and all is kept out of sight while it is not needed.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from armlab.bullet.client import NO_ID, NO_ROTATION, Client
from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import (
    MAX_MARKS,
    WINDOW_STROKES,
    Backdrop,
    Label,
    Mark,
    Scenery,
    Slider,
    Snapshot,
    Viewpoint,
)
from armlab.bullet.graphics.gui_sliders import GuiSliders
from armlab.bullet.graphics.gui_text import LINE_PIXELS, TEXT_PIXELS, GuiText, width_of
from armlab.bullet.graphics.label_layout import Caption, LabelLayout, one_line
from armlab.bullet.graphics.perspective import Perspective
from armlab.bullet.graphics.visuals import AWAY, Visuals
from armlab.bullet.tuple_fields import GuiCamera, MouseEvent
from armlab.geometry.shapes import Sphere
from armlab.geometry.tessellation import arrow, outline_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES, ORIGIN, axes_around

# What PyBullet's panels cover while the sliders are shown: at the left, the top, the right and the bottom.
_PANEL_PIXELS = (255, 24, 255, 125)
_SCROLL_BAR_PIXELS = 20
# PyBullet has no name for this type of mouse event.
_BUTTON_EVENT = 2
# The rows of text keep this many pixels from the edges of the window or its panels.
_LEFT_MARGIN = 12
_TOP_MARGIN = 4
_BOTTOM_MARGIN = 14
# Letters reach this many pixels below their baseline.
_DESCENT = 4
# The grid lies just under the floor, or it would flicker through a table top at that height.
_GRID_DEPTH = (0.0, 0.0, 0.02)
_GRID_WIDTH = 1
_TRAIL_WIDTH = 3

# The tangents of half the angles that the scene may fill, across and upward. The window's field of view is a right
# angle, and things near its edges look stretched.
_SLOPES = (0.9, 0.62)
_SLOPES_WITH_SLIDERS = (0.62, 0.56)
# These are in radii of the scene.
_MIN_CAMERA_DISTANCE = 1.3
_MARK_RADIUS = 0.02
_DOT_RADIUS = 0.013
_ORIGIN_RADIUS = 0.006
_MAX_ARROW_RADIUS = 0.005


class Gui:
    """What the window shows. `obey` takes the commands, of which the first must be `build`.

    The scene is scaled so that a square of its grid is one unit, for which the mouse moves at a good pace.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._visuals: Visuals | None = None
        self._sliders = GuiSliders(client)
        # Whether a slider has moved since a mouse button was last released.
        self._has_moved_a_slider = False
        self._scale = 0.0
        self._wanted_view: object = None
        # The `_camera_setting` that we gave the camera last.
        self._aimed_setting: list[float] = []
        self._is_drawing_paused = False
        self._switch(RENDERING=False, SHADOWS=False, MOUSE_PICKING=False, KEYBOARD_SHORTCUTS=False, TINY_RENDERER=False)
        self._switch(RGB_BUFFER_PREVIEW=False, DEPTH_BUFFER_PREVIEW=False, SEGMENTATION_MARK_PREVIEW=False)

    def _switch(self, **flags: bool) -> None:
        """Set PyBullet's `COV_ENABLE_` flags of these names."""
        for name, on in flags.items():
            self._client.configureDebugVisualizer(getattr(self._client, f"COV_ENABLE_{name}"), int(on))

    @contextmanager
    def _drawing_paused(self, *, only_if: bool = True) -> Iterator[None]:
        """Switch drawing off for a while. The window keeps its last picture meanwhile."""
        if not only_if or self._is_drawing_paused:
            yield
            return
        self._switch(RENDERING=False)
        self._is_drawing_paused = True
        yield
        self._is_drawing_paused = False
        self._switch(RENDERING=True)

    def obey(self, commands: list[tuple[Any, ...]]) -> None:
        """Carry out commands, each of which is the name of a method and its arguments.

        Of several snapshots only the last is put in place. To stop drawing takes a frame, so new things share one stop.
        """
        names = {name for name, *_ in commands}
        with self._drawing_paused(only_if="extend" in names):
            for name, *arguments in commands:
                getattr(self, name)(*arguments)
            if "show" in names or "extend" in names:
                self._put_in_place()

    def build(self, backdrop: Backdrop, snapshot: Snapshot, with_sliders: bool, keep_camera: bool) -> None:
        """Draw a scene in place of all that the window has. The camera is kept only for the same scale and view."""
        viewpoint = backdrop.viewpoint
        scale = 1 / backdrop.spacing
        is_same_view = self._scale == scale and self._wanted_view == viewpoint.wanted
        self._scale = scale
        self._wanted_view = viewpoint.wanted
        self._with_sliders = with_sliders
        with self._drawing_paused():
            self._switch(GUI=with_sliders)
            if self._visuals:
                self._client.removeAllUserDebugItems()
                self._client.resetSimulation()
            self._visuals = Visuals(self._client, scale)
            self._start_texts(backdrop)
            self._add(backdrop)
            self._grid_lines: list[int] = []
            self._draw_grid(backdrop.grid)
            self._start_trails()
            self._start_marks(self._visuals, viewpoint.radius)
            if not (keep_camera and is_same_view):
                self._aim(viewpoint)
            light_position = 50 * (display_list.LIGHT @ viewpoint.axes)
            self._client.configureDebugVisualizer(lightPosition=light_position.tolist())
            self.show(snapshot)
            self._put_in_place()

    def _start_texts(self, backdrop: Backdrop) -> None:
        """Begin with no texts, and with a leader line for each mark. Each label adds one more."""
        self._text = GuiText(self._client, self._scale)
        self._layout = LabelLayout(backdrop, width_of, TEXT_PIXELS)
        self._rows: list[int] = []
        self._shown_captions: set[Hashable] = set()
        self._leaders = [self._new_leader() for _ in range(MAX_MARKS)]
        self._shown_leader_count = 0

    def _new_leader(self) -> int:
        return int(self._client.addUserDebugLine(AWAY, AWAY, display_list.LEADER))

    def _start_trails(self) -> None:
        """Make the pool of lines for the trails. Each new stroke replaces the oldest."""
        color = display_list.TRAIL_COLORS[0]
        self._trail_lines = [
            self._client.addUserDebugLine(AWAY, AWAY, color, _TRAIL_WIDTH) for _ in range(WINDOW_STROKES)
        ]
        self._stroke_count = 0

    def _start_marks(self, visuals: Visuals, scene_radius: float) -> None:
        """Make the empty slots for the marks. Each has a ball for a check that passed, and one for a failure."""
        self._marks: list[Mark | None] = [None] * MAX_MARKS
        self._balls: dict[bool, list[int]] = {}
        outline = outline_of(Sphere(_MARK_RADIUS * scene_radius))
        for passed, color in ((True, display_list.PASSED), (False, display_list.FAILED)):
            self._balls[passed] = self._client.createMultiBody(
                baseMass=0,
                baseCollisionShapeIndex=NO_ID,
                baseVisualShapeIndex=visuals.turned_shape(outline, (*color, 0.8)),
                batchPositions=[AWAY] * MAX_MARKS,
                useMaximalCoordinates=True,
            )

    def extend(self, scenery: Scenery, snapshot: Snapshot) -> None:
        """Show a snapshot that has new things in it. All else stays as it is."""
        self._layout.backdrop = self._layout.backdrop.extended(scenery)
        self._add(scenery)
        self.show(snapshot)

    def widen(self, viewpoint: Viewpoint, grid: Array) -> None:
        """Take in a scene that has grown. A camera that the user has moved stays where it is."""
        with self._drawing_paused():
            self._draw_grid(grid)
            self._aim_unless_moved(viewpoint)

    def _aim_unless_moved(self, viewpoint: Viewpoint) -> None:
        if np.allclose(self._camera_setting(), self._aimed_setting, rtol=1e-4, atol=1e-3):
            self._aim(viewpoint)

    def _camera_setting(self) -> list[float]:
        """Return the camera's distance, its yaw and pitch in degrees, and the three coordinates of its target."""
        camera = self._client.getDebugVisualizerCamera()
        return [camera[GuiCamera.DISTANCE], camera[GuiCamera.YAW], camera[GuiCamera.PITCH], *camera[GuiCamera.TARGET]]

    def _aim(self, viewpoint: Viewpoint) -> None:
        slopes = _SLOPES_WITH_SLIDERS if self._with_sliders else _SLOPES
        target, distance = viewpoint.fitted(*slopes)
        if not viewpoint.distance:
            distance = max(distance, _MIN_CAMERA_DISTANCE * viewpoint.radius)
        yaw = math.degrees(viewpoint.azimuth) + 90
        pitch = -math.degrees(viewpoint.elevation)
        scaled_distance = self._scale * distance
        scaled_target = self._scaled(target)
        self._aimed_viewpoint = viewpoint
        self._aimed_setting = [scaled_distance, yaw, pitch, *scaled_target]
        self._client.resetDebugVisualizerCamera(scaled_distance, yaw, pitch, scaled_target)

    def _scaled(self, point: Array) -> list[float]:
        """Convert a point of the scene to the window's world."""
        scaled: list[float] = (self._scale * point).tolist()
        return scaled

    def _draw_grid(self, grid: Array) -> None:
        """Draw the lines (N, 2, 3) in place of the last grid, which must have had no more lines."""
        if self._with_sliders:
            # With its panels on, PyBullet draws a grid of its own.
            return
        old_lines = iter(self._grid_lines)
        self._grid_lines = []
        for start, end in (self._scale * grid - _GRID_DEPTH).tolist():
            replaced = next(old_lines, NO_ID)
            line = self._client.addUserDebugLine(
                start, end, display_list.GRID, _GRID_WIDTH, replaceItemUniqueId=replaced
            )
            self._grid_lines.append(line)

    def _add(self, scenery: Scenery) -> None:
        assert self._visuals is not None
        for part in scenery.parts:
            self._visuals.add_shape(part)
        for label in scenery.labels:
            self._add_label(self._visuals, label, self._layout.backdrop.viewpoint.radius)
            self._leaders.append(self._new_leader())

    def _add_label(self, visuals: Visuals, label: Label, scene_radius: float) -> None:
        """Make a label's dot and its text, and for a frame also its arrows and their letters."""
        dot_radius = _ORIGIN_RADIUS if label.size else _DOT_RADIUS
        dot = outline_of(Sphere(dot_radius * scene_radius))
        visuals.add_turned(label.anchor, IDENTITY, dot, (*display_list.INK, 1.0))
        self._text.write(label, one_line(label.text), display_list.INK)
        if not label.size:
            return
        outline = arrow(label.size, min(_MAX_ARROW_RADIUS * scene_radius, label.size / 30))
        for (letter, axis), color in zip(AXES.items(), display_list.AXIS_COLORS, strict=True):
            T_anchor_arrow = Transform._assembled(axes_around(axis), ORIGIN)
            visuals.add_turned(label.anchor, T_anchor_arrow, outline, (*color, 1.0))
            if label.lettered:
                self._text.write((label, letter), letter, color)

    def show(self, snapshot: Snapshot) -> None:
        """Draw a snapshot's trails and marks, and keep its poses for `_put_in_place`."""
        self._poses = snapshot.all_poses(self._layout.backdrop.anchor_count)
        self._layout.avoid_trails(snapshot)
        for trail, start, end in snapshot.strokes[-WINDOW_STROKES:]:
            color = display_list.trail_color(trail)
            oldest = self._trail_lines[self._stroke_count % WINDOW_STROKES]
            self._client.addUserDebugLine(
                self._scaled(start), self._scaled(end), color, _TRAIL_WIDTH, replaceItemUniqueId=oldest
            )
            self._stroke_count += 1
        self._show_marks(snapshot.marks)

    def _put_in_place(self) -> None:
        assert self._visuals is not None
        self._visuals.place(self._poses)
        self._arrange_texts(always=True)

    def _show_marks(self, marks: list[Mark]) -> None:
        """Show just these marks. One that is shown already keeps its slot, since a new text takes a frame."""
        new_marks = {_identity(mark): mark for mark in marks}
        for slot, mark in enumerate(self._marks):
            if mark is None:
                continue
            identity = _identity(mark)
            if identity in new_marks:
                del new_marks[identity]
            else:
                self._fill_slot(slot, None)
        for mark in new_marks.values():
            self._fill_slot(self._marks.index(None), mark)

    def _fill_slot(self, slot: int, mark: Mark | None) -> None:
        self._marks[slot] = mark
        if mark is not None:
            self._text.write(_slot_key(slot), one_line(mark.text), mark.color)
        for passed, balls in self._balls.items():
            position = self._scaled(mark.position) if mark and mark.passed == passed else AWAY
            self._client.resetBasePositionAndOrientation(balls[slot], position, NO_ROTATION)

    def write(self, top: list[str], bottom: list[str]) -> None:
        """Show these rows of text, and no others. Rows count from 0 at the top, and from -1 at the bottom."""
        wanted = dict.fromkeys(self._rows, "")
        wanted.update(enumerate(top))
        wanted.update(enumerate(bottom, -len(bottom)))
        changed = {row: words for row, words in wanted.items() if self._text.words(row) != words}
        self._rows = list(wanted)
        with self._drawing_paused(only_if=len(changed) > 2):
            for row, words in changed.items():
                self._text.write(row, words, display_list.INK)
            self._arrange_texts(always=True)

    def _arrange_texts(self, *, always: bool) -> None:
        """Put the rows and the captions where they belong, if the camera has moved or `always`."""
        has_moved = self._text.read_camera()
        perspective = self._text.perspective
        if perspective is None or not (has_moved or always):
            return
        covered = self._put_rows(*perspective.size.tolist())
        marks = [mark for mark in self._marks if mark is not None]
        captions = self._layout.arrange(perspective, self._poses, marks, covered)
        self._put_captions(captions, perspective)

    def _put_rows(self, width: int, height: int) -> list[Array]:
        """Put the rows of text in a window of this size. Return the boxes that they and the panels cover."""
        left, top, right, bottom = _PANEL_PIXELS if self._with_sliders else (0, 0, 0, 0)
        covered: list[tuple[float, ...]] = [
            (0, 0, left, height),
            (0, 0, width, top),
            (width - right, 0, width, height),
            (0, height - bottom, width, height),
        ]
        x = left + _LEFT_MARGIN
        for row in self._rows:
            edge = height - bottom - _BOTTOM_MARGIN if row < 0 else top + _TOP_MARGIN
            baseline = edge + (row + 1) * LINE_PIXELS
            self._text.put(row, np.array([x, baseline]))
            text_width = width_of(self._text.words(row))
            covered.append((x, baseline - TEXT_PIXELS, x + text_width, baseline + _DESCENT))
        return list(np.reshape(covered, (-1, 2, 2)))

    def _put_captions(self, captions: list[Caption], perspective: Perspective) -> None:
        """Put the captions halfway between the camera and their points, and hide those that are not among them."""
        slot_keys: dict[Hashable, Hashable] = {mark: _slot_key(slot) for slot, mark in enumerate(self._marks) if mark}
        shown = set()
        leaders = []
        for caption in captions:
            key = slot_keys.get(caption.key, caption.key)
            depth = perspective.depth(caption.point) / 2
            (left, _), (_, bottom) = caption.box
            self._text.put(key, np.array([left + 1, bottom - _DESCENT]), depth)
            shown.add(key)
            if caption.leader is not None:
                start = perspective.point_at(perspective.project(caption.point), depth)
                end = perspective.point_at(caption.leader, depth)
                leaders.append((self._scaled(start), self._scaled(end)))
        for key in self._shown_captions - shown:
            self._text.hide(key)
        self._shown_captions = shown
        self._put_leaders(leaders)

    def _put_leaders(self, leaders: list[tuple[list[float], list[float]]]) -> None:
        """Draw leader lines between these ends, and put away those that are no longer needed."""
        unused = [(AWAY, AWAY)] * (self._shown_leader_count - len(leaders))
        for line, (start, end) in zip(self._leaders, leaders + unused, strict=False):
            self._client.addUserDebugLine(start, end, display_list.LEADER, replaceItemUniqueId=line)
        self._shown_leader_count = len(leaders)

    def set_sliders(self, sliders: list[Slider]) -> None:
        """Show these sliders, and no others."""
        with self._drawing_paused():
            self._sliders.replace(sliders)

    def add_slider(self, slider: Slider) -> None:
        """Show one more slider, below the others."""
        with self._drawing_paused():
            if not self._with_sliders:
                self._open_panels()
            self._sliders.add(slider)

    def _open_panels(self) -> None:
        """Show PyBullet's panels and its grid in place of ours, and fit the scene and the texts between the panels."""
        self._with_sliders = True
        self._switch(GUI=True)
        for line in self._grid_lines:
            self._client.addUserDebugLine(AWAY, AWAY, display_list.GRID, replaceItemUniqueId=line)
        self._aim_unless_moved(self._aimed_viewpoint)
        self._arrange_texts(always=True)

    def poll(self) -> list[tuple[str, Any]]:
        """Keep the texts in front of the camera. Return the events of the mouse's buttons and of the sliders."""
        if self._visuals:
            self._arrange_texts(always=False)
        buttons = [event for event in self._client.getMouseEvents() if event[MouseEvent.TYPE] == _BUTTON_EVENT]
        moved = self._sliders.read_moved()
        self._has_moved_a_slider |= bool(moved)

        events: list[tuple[str, Any]] = []
        for button in buttons:
            is_down = bool(button[MouseEvent.BUTTON_STATE] & self._client.KEY_IS_DOWN)
            events.append(("mouse", is_down))
            if not is_down:
                _, x, *_ = button
                self._end_click(x)
        if moved:
            events.append(("sliders", moved))
        return events

    def _end_click(self, x: float) -> None:
        """Take the keyboard back from the name of a slider, if a click at the pixel column `x` may have hit one.

        A name that is clicked swallows all letters for as long as it exists, so the sliders are made anew.
        """
        width, _ = self._client.getDebugVisualizerCamera()[GuiCamera.SIZE]
        _, _, panel_width, _ = _PANEL_PIXELS
        is_among_sliders = width - panel_width < x < width - _SCROLL_BAR_PIXELS
        if self._sliders.shown and is_among_sliders and not self._has_moved_a_slider:
            self.set_sliders(self._sliders.shown)
        self._has_moved_a_slider = False


def _slot_key(slot: int) -> Hashable:
    """Return the key of the text that a mark's slot has."""
    return "mark", slot


def _identity(mark: Mark) -> Hashable:
    """Return what tells a mark from others, for each snapshot that is sent here brings its own copy of it."""
    return mark.text, mark.position.tobytes()
