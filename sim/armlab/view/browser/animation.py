"""A recording's snapshots as the nodes of a viser scene, and as changes to those nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import Backdrop, DrawnShape, Label, Mark, Snapshot, as_bytes, is_present
from armlab.bullet.graphics.label_layout import Caption, LabelLayout
from armlab.bullet.graphics.perspective import Perspective
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.view.browser.gltf import glb_of

# A trail is cut into pieces. Every change to a piece sends all of it again, and every piece is drawn by itself.
_STROKES_PER_PIECE = 60
# An anchor has moved if an entry of its pose has changed by this much, or by less in a scene of under 1 m in radius.
_POSE_TOLERANCE = 1e-7

# viser's text is 12 pixels high at a scale of 1, on a white card.
_TEXT_SCALE = 1.1
# These sizes are in pixels.
_LINE_HEIGHT = 21
_LETTER_WIDTH = 7.4
_CARD_PADDING = 7
_GRID_WIDTH = 1
_LEADER_WIDTH = 1
_TRAIL_WIDTH = 2.5

# These sizes are fractions of the scene's radius.
_ORIGIN_RADIUS = 0.006
_POINT_RADIUS = 0.013
_MARK_RADIUS = 0.02
_SHAFT_RADIUS = 0.004


class Animation:
    """Builds a backdrop in a viser `scene`, and then changes that scene to show one snapshot after another.

    A node that has gone is hidden, not removed: to go back in time, the player repeats all changes from the start.

    Args:
        names: The names of the anchors that are ever seen, by their numbers, for the page's tree of things.
        perspective: The first view, for which the labels are laid out.
    """

    def __init__(self, scene: Any, backdrop: Backdrop, names: Mapping[int, str], perspective: Perspective) -> None:
        self._scene = scene
        self._perspective = perspective
        self._scene_radius = backdrop.viewpoint.radius
        self._layout = LabelLayout(backdrop, _text_width, _LINE_HEIGHT)

        self._anchor_nodes: dict[int, Any] = {}
        self._line_nodes: dict[str, Any] = {}
        self._mark_nodes: dict[Mark, Any] = {}
        self._text_nodes: dict[Hashable, Any] = {}

        # What is shown now. The pose of an anchor that is not present is NaN.
        self._poses = np.full((backdrop.anchor_count, 4, 4), np.nan)
        self._strokes_by_trail: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        self._marks: list[Mark] = []

        self._add_scenery(backdrop, names)
        just_below_floor = backdrop.grid - (0, 0, backdrop.spacing / 100)
        self._set_lines("/grid", just_below_floor, display_list.GRID, _GRID_WIDTH)

    def _add_scenery(self, backdrop: Backdrop, names: Mapping[int, str]) -> None:
        """Add a hidden node for each anchor, with its shapes and its axes as children."""
        paths = {number: _node_path(number, name) for number, name in names.items()}
        for number, path in paths.items():
            self._anchor_nodes[number] = self._scene.add_frame(path, show_axes=False, visible=False)

        shapes_by_anchor: dict[int, list[DrawnShape]] = defaultdict(list)
        for drawn in backdrop.parts:
            shapes_by_anchor[drawn.anchor].append(drawn)
        for number, shapes in shapes_by_anchor.items():
            self._scene.add_glb(f"{paths[number]}/shape", glb_of(shapes), cast_shadow=False, receive_shadow=False)

        for index, label in enumerate(backdrop.labels):
            self._add_axes(f"{paths[label.anchor]}/axes {index}", label)

    def _add_axes(self, path: str, label: Label) -> None:
        """Add a ball at a frame's origin and three arrows. A point gets only a larger ball."""
        if not label.size:
            self._add_ball(path, _POINT_RADIUS * self._scene_radius, display_list.INK)
            return
        self._add_ball(path, _ORIGIN_RADIUS * self._scene_radius, display_list.INK)
        starts = np.zeros((3, 3))
        tips = label.size * np.eye(3)
        colors = np.array([as_bytes(color) for color in display_list.AXIS_COLORS], np.uint8)
        shaft_radius = min(_SHAFT_RADIUS * self._scene_radius, label.size / 30)
        self._scene.add_arrows(
            f"{path}/arrows",
            np.stack([starts, tips], axis=1),
            colors,
            shaft_radius=shaft_radius,
            head_radius=2.8 * shaft_radius,
            head_length=8 * shaft_radius,
        )

    def _add_ball(self, path: str, radius: float, color: Sequence[float], **options: Any) -> Any:
        return self._scene.add_icosphere(path, radius, as_bytes(color), subdivisions=2, cast_shadow=False, **options)

    def show(self, snapshot: Snapshot) -> None:
        """Change the scene from the last snapshot to this one."""
        poses = snapshot.all_poses(len(self._poses))
        has_changed = self._move_anchors(poses)
        self._extend_trails(snapshot)
        if has_changed or snapshot.marks != self._marks:
            self._show_marks(snapshot.marks)
            self._layout.avoid_trails(snapshot)
            self._show_captions(self._layout.arrange(self._perspective, poses, snapshot.marks))

    def _move_anchors(self, poses: Array) -> bool:
        """Give the anchors these poses (K, 4, 4) in the world. Return whether any anchor has moved, come or gone."""
        present = is_present(poses)
        came_or_went = np.flatnonzero(present != is_present(self._poses)).tolist()
        change = np.abs(poses - self._poses).max(axis=(1, 2))
        # The change of an anchor that has just come is NaN, so that anchor counts as moved.
        has_stayed = change < _POSE_TOLERANCE * min(self._scene_radius, 1)
        moved = np.flatnonzero(present & ~has_stayed).tolist()
        self._poses[moved] = poses[moved]
        self._poses[~present] = np.nan

        if moved:
            T_world_anchor = Transform._of(poses[moved])
            quaternions = T_world_anchor.rotation.as_quaternion_wxyz()
            for number, position, wxyz in zip(moved, T_world_anchor.position, quaternions, strict=True):
                self._anchor_nodes[number].position = position
                self._anchor_nodes[number].wxyz = wxyz
        for number in came_or_went:
            self._anchor_nodes[number].visible = bool(present[number])
        return bool(moved) or bool(came_or_went)

    def _set_lines(self, path: str, ends: Array, color: Sequence[float], pixels_wide: float) -> None:
        """Show these line segments (N, 2, 3) in the node at `path`. The node is made when it first has any."""
        has_lines = len(ends) > 0
        if path in self._line_nodes:
            node = self._line_nodes[path]
            node.visible = has_lines
            if has_lines:
                node.points = ends.astype(np.float32)
        elif has_lines:
            self._line_nodes[path] = self._scene.add_line_segments(
                path, ends, as_bytes(color), thickness=pixels_wide, thickness_units="screen"
            )

    def _extend_trails(self, snapshot: Snapshot) -> None:
        changed_pieces = set()
        for trail, start, end in snapshot.strokes:
            strokes = self._strokes_by_trail[trail]
            changed_pieces.add((trail, len(strokes) // _STROKES_PER_PIECE))
            strokes.append((start, end))
        for trail, piece in sorted(changed_pieces):
            first = piece * _STROKES_PER_PIECE
            ends = np.array(self._strokes_by_trail[trail][first : first + _STROKES_PER_PIECE])
            self._set_lines(f"/trails/{trail}/{piece}", ends, display_list.trail_color(trail), _TRAIL_WIDTH)

    def _show_marks(self, marks: list[Mark]) -> None:
        """Show a ball for each of these marks, and hide the others."""
        radius = _MARK_RADIUS * self._scene_radius
        for mark in marks:
            if mark not in self._mark_nodes:
                path = f"/checks/{len(self._mark_nodes)}"
                self._mark_nodes[mark] = self._add_ball(path, radius, mark.color, opacity=0.7, position=mark.position)
        for mark in [*self._marks, *marks]:
            self._mark_nodes[mark].visible = mark in marks
        self._marks = marks

    def _show_captions(self, captions: list[Caption]) -> None:
        """Show these captions with their leader lines, and hide the others."""
        leaders = []
        for caption in captions:
            position, alignment = _attachment(caption, self._perspective)
            node = self._text_node(caption)
            node.position = position
            node.visible = True
            node.anchor = alignment
            if caption.leader is not None:
                leaders.append((caption.point, position))
        shown_keys = {caption.key for caption in captions}
        for key in self._text_nodes.keys() - shown_keys:
            self._text_nodes[key].visible = False
        self._set_lines("/labels/leaders", np.array(leaders), display_list.LEADER, _LEADER_WIDTH)

    def _text_node(self, caption: Caption) -> Any:
        """Return the node of a caption, and make one if it has none yet."""
        if caption.key not in self._text_nodes:
            path = f"/labels/{len(self._text_nodes)}"
            self._text_nodes[caption.key] = self._scene.add_label(path, caption.text, font_screen_scale=_TEXT_SCALE)
        return self._text_nodes[caption.key]


def _node_path(number: int, name: str) -> str:
    """Return the path of an anchor's node. A slash in the name would start another level of the tree."""
    words = name.replace("/", " ").split()
    return f"/things/{number} {' '.join(words)}"


def _text_width(text: str) -> float:
    return _CARD_PADDING + _LETTER_WIDTH * len(text)


def _attachment(caption: Caption, perspective: Perspective) -> tuple[Array, str]:
    """Choose the point of a caption's box by which it is held. Return its position in the world, and viser's name.

    Text keeps its size in a window of any size, so it is held by the side or corner that faces what it names.
    """
    x, y = perspective.project(caption.point)
    top_left, bottom_right = caption.box
    column = _nearest_side(x, top_left[0], bottom_right[0])
    row = _nearest_side(y, top_left[1], bottom_right[1])

    fractions = np.array([column, row]) / 2
    pixel = top_left + fractions * (bottom_right - top_left)
    position = perspective.point_at(pixel, perspective.depth(caption.point))
    vertical = ("top", "center", "bottom")[row]
    horizontal = ("left", "center", "right")[column]
    return position, f"{vertical}-{horizontal}"


def _nearest_side(value: float, lower: float, upper: float) -> int:
    """Return 0 for a value below an interval, 1 for one inside it, and 2 for one above it."""
    if value > upper:
        return 2
    if value > lower:
        return 1
    return 0
