"""A recording's snapshots as nodes of a viser scene, and as changes to them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import Backdrop, Label, Mark, Snapshot, as_bytes, is_present
from armlab.bullet.graphics.label_layout import Caption, LabelLayout
from armlab.bullet.graphics.perspective import Perspective
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.view.browser.gltf import glb_of

# Every change to a piece of trail sends all of it again, and every piece is drawn by itself.
_STROKES_PER_PIECE = 60
# viser's text is 12 pixels high at a scale of 1, on a white card.
_TEXT_SCALE, _LINE_PIXELS, _LETTER_PIXELS = 1.1, 21, 7.4


class Animation:
    """`names` are those of the anchors that are ever seen, by their numbers, for the page's tree of things.

    Labels are laid out for the first view, `perspective`.
    """

    def __init__(self, scene: Any, backdrop: Backdrop, names: Mapping[int, str], perspective: Perspective) -> None:
        self._scene, self._perspective, self._radius = scene, perspective, backdrop.viewpoint.radius
        self._layout = LabelLayout(backdrop, lambda text: 7 + _LETTER_PIXELS * len(text), _LINE_PIXELS)
        paths = {n: f"/things/{n} {' '.join(name.replace('/', ' ').split())}" for n, name in names.items()}
        self._nodes: dict[str, Any] = {}
        self._frames = {n: scene.add_frame(path, show_axes=False, visible=False) for n, path in paths.items()}
        shapes = defaultdict(list)
        for part in backdrop.parts:
            shapes[part.anchor].append(part)
        for anchor, parts in shapes.items():
            scene.add_glb(f"{paths[anchor]}/shape", glb_of(parts), cast_shadow=False, receive_shadow=False)
        for n, label in enumerate(backdrop.labels):
            self._add_axes(f"{paths[label.anchor]}/axes {n}", label)
        self._lines("/grid", backdrop.grid - (0, 0, backdrop.spacing / 100), display_list.GRID, 1)
        self._poses = np.full((backdrop.anchor_count, 4, 4), np.nan)
        self._trails: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        self._balls: dict[Mark, Any] = {}
        self._marks: list[Mark] = []
        self._texts: dict[Hashable, Any] = {}

    def show(self, snapshot: Snapshot) -> None:
        poses = snapshot.all_poses(len(self._poses))
        has_changed = self._place(poses)
        self._extend_trails(snapshot)
        if has_changed or snapshot.marks != self._marks:
            self._show_marks(snapshot.marks)
            self._layout.avoid_trails(snapshot)
            self._put(self._layout.arrange(self._perspective, poses, snapshot.marks))

    def _place(self, poses: Array) -> bool:
        """Whether any anchor has moved, come or gone.

        Those that have gone are hidden, not removed: to go back in time, the player repeats all changes from the start.
        """
        present = is_present(poses)
        toggled = np.flatnonzero(present != is_present(self._poses)).tolist()
        has_stayed = np.abs(poses - self._poses).max(axis=(1, 2)) < 1e-7 * min(self._radius, 1)
        moved = np.flatnonzero(present & ~has_stayed).tolist()
        self._poses[moved] = poses[moved]
        self._poses[~present] = np.nan
        if moved:
            batch = Transform._of(poses[moved])
            for anchor, position, wxyz in zip(moved, batch.position, batch.rotation.as_quaternion_wxyz(), strict=True):
                self._frames[anchor].position = position
                self._frames[anchor].wxyz = wxyz
        for anchor in toggled:
            self._frames[anchor].visible = bool(present[anchor])
        return bool(moved or toggled)

    def _add_axes(self, path: str, label: Label) -> None:
        self._ball(path, (0.006 if label.size else 0.013) * self._radius, display_list.INK)
        if label.size:
            shaft = min(0.004 * self._radius, label.size / 30)
            self._scene.add_arrows(
                f"{path}/arrows",
                np.stack([np.zeros((3, 3)), label.size * np.eye(3)], axis=1),
                np.array([as_bytes(color) for color in display_list.AXIS_COLORS], np.uint8),
                shaft_radius=shaft,
                head_radius=2.8 * shaft,
                head_length=8 * shaft,
            )

    def _ball(self, path: str, radius: float, color: Sequence[float], **more: Any) -> Any:
        return self._scene.add_icosphere(path, radius, as_bytes(color), subdivisions=2, cast_shadow=False, **more)

    def _lines(self, path: str, ends: Array, color: Sequence[float], pixels: float) -> None:
        """Made at the first call for a path, and changed at the later ones."""
        if path in self._nodes:
            self._nodes[path].visible = bool(len(ends))
            if len(ends):
                self._nodes[path].points = ends.astype(np.float32)
        elif len(ends):
            self._nodes[path] = self._scene.add_line_segments(
                path, ends, as_bytes(color), thickness=pixels, thickness_units="screen"
            )

    def _extend_trails(self, snapshot: Snapshot) -> None:
        changed = set()
        for trail, start, end in snapshot.strokes:
            changed.add((trail, len(self._trails[trail]) // _STROKES_PER_PIECE))
            self._trails[trail].append((start, end))
        for trail, piece in sorted(changed):
            strokes = self._trails[trail][piece * _STROKES_PER_PIECE : (piece + 1) * _STROKES_PER_PIECE]
            self._lines(f"/trails/{trail}/{piece}", np.array(strokes), display_list.trail_color(trail), 2.5)

    def _show_marks(self, marks: list[Mark]) -> None:
        for mark in marks:
            if mark not in self._balls:
                path = f"/checks/{len(self._balls)}"
                self._balls[mark] = self._ball(
                    path, 0.02 * self._radius, mark.color, opacity=0.7, position=mark.position
                )
        for mark in [*self._marks, *marks]:
            self._balls[mark].visible = mark in marks
        self._marks = marks

    def _put(self, captions: list[Caption]) -> None:
        perspective, leaders = self._perspective, []
        for caption in captions:
            # Text keeps its size in a window of any size, so it is held by the side that faces its point.
            pixel = perspective.project(caption.point)
            across, down = (pixel > caption.box[0]).astype(int) + (pixel > caption.box[1])
            held = caption.box[0] + np.array([across, down]) / 2 * (caption.box[1] - caption.box[0])
            position = perspective.point_at(held, perspective.depth(caption.point))
            if caption.key not in self._texts:
                path = f"/labels/{len(self._texts)}"
                self._texts[caption.key] = self._scene.add_label(path, caption.text, font_screen_scale=_TEXT_SCALE)
            text = self._texts[caption.key]
            text.position, text.visible = position, True
            text.anchor = f"{('top', 'center', 'bottom')[down]}-{('left', 'center', 'right')[across]}"
            leaders += [] if caption.leader is None else [(caption.point, position)]
        for key in self._texts.keys() - {caption.key for caption in captions}:
            self._texts[key].visible = False
        self._lines("/labels/leaders", np.array(leaders), display_list.LEADER, 1)
