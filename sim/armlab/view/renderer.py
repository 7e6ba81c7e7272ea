"""Painting the frames of a recording.

PyBullet's camera shows the solids, but no lines or text. The floor, axes, trails and labels are painted with Pillow.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.camera import Camera
from armlab.bullet.graphics.display_list import Backdrop, Label, Mark, Snapshot, as_bytes
from armlab.bullet.graphics.label_layout import Caption, LabelLayout
from armlab.bullet.graphics.perspective import Perspective
from armlab.spatial.arrays import Array

# Supersampling: edges are smoothed by painting this many times too large, and then reducing the picture.
_SUPERSAMPLING = 2
# A line or a circle is left out if one of its pixel coordinates is beyond this.
_MAX_COORDINATE = 1e5
_MAX_TITLE_LENGTH = 80

# The sizes below are in pixels of a finished frame of this height. They are scaled for a frame of another height.
_NOMINAL_HEIGHT = 480
_MARGIN = 12
_TITLE_SIZE = 17
_TEXT_SIZE = 13
_LINE_HEIGHT = 16
_TEXT_PADDING = 3
_HALO_WIDTH = 1.5
_GRID_WIDTH = 0.8
_TRAIL_WIDTH = 2.0
_LEADER_WIDTH = 1
_AXIS_WIDTH = 2.0
_ARROWHEAD_LENGTH = 10
_ARROWHEAD_HALF_WIDTH = 3.6
_ORIGIN_RADIUS = 2.5
_POINT_RADIUS = 4
_MARK_RADIUS = 8
_MARK_WIDTH = 2

# Pillow's codes for the point of a text that is put at the given position.
_TOP_LEFT = "la"
_BOTTOM_LEFT = "ld"
_BOTTOM_RIGHT = "rd"
_CENTER = "mm"


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    for name in ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf"):
        try:
            return ImageFont.truetype(name, size)
        except OSError:
            continue
    return ImageFont.load_default(size)


class Renderer:
    """Paints snapshots as pictures of `size`, a width and a height in pixels.

    The snapshots must be given in their order, since each brings only the newest strokes of the trails.
    """

    def __init__(self, backdrop: Backdrop, title: str, size: tuple[int, int]) -> None:
        self._backdrop = backdrop
        self._title = " ".join(title.split())[:_MAX_TITLE_LENGTH]
        width = _SUPERSAMPLING * size[0]
        height = _SUPERSAMPLING * size[1]
        self._scale = height / _NOMINAL_HEIGHT
        self._perspective = Perspective.of(backdrop.viewpoint, width, height)
        self._camera = Camera(backdrop, self._perspective)

        # Three layers last from frame to frame: the bare floor, the floor with the solids on it, and the trails.
        self._floor = Image.new("RGB", (width, height), as_bytes(display_list.BACKGROUND))
        draw = ImageDraw.Draw(self._floor)
        for ends in self._perspective.project(backdrop.grid):
            self._draw_line(draw, ends, display_list.GRID, _GRID_WIDTH)
        self._solids = self._floor.copy()
        self._trails = Image.new("RGBA", (width, height))

        self._layout = LabelLayout(backdrop, self._text_width, _LINE_HEIGHT * self._scale)

    def close(self) -> None:
        self._camera.close()

    def paint(self, snapshot: Snapshot) -> Image.Image:
        """Paint the next snapshot: the solids, and over them the trails, the axes, the marks and the texts."""
        poses = snapshot.all_poses(self._backdrop.anchor_count)
        self._update_trails(snapshot)
        self._update_solids(poses)
        image = self._solids.copy()
        image.paste(self._trails, mask=self._trails)

        draw = ImageDraw.Draw(image)
        for label in self._backdrop.labels_at(poses):
            self._draw_axes(draw, label, poses)
        for mark in snapshot.marks:
            self._draw_mark(draw, mark)
        occupied_boxes = self._draw_corner_texts(draw, snapshot)
        captions = self._layout.arrange(self._perspective, poses, snapshot.marks, occupied_boxes)
        self._draw_captions(draw, captions)
        return image.reduce(_SUPERSAMPLING)

    def _update_trails(self, snapshot: Snapshot) -> None:
        draw = ImageDraw.Draw(self._trails)
        for trail, start, end in snapshot.strokes:
            ends = self._perspective.project(np.array([start, end]))
            self._draw_line(draw, ends, display_list.trail_color(trail), _TRAIL_WIDTH)
        self._layout.avoid_trails(snapshot)

    def _update_solids(self, poses: Array) -> None:
        """Repaint the rectangle in which the solids have changed: first the floor, and then the solids over it."""
        changed = self._camera.shoot(poses)
        if changed is None:
            return
        (left, top), pixels = changed
        patch = Image.fromarray(pixels)
        rectangle = (left, top, left + patch.width, top + patch.height)
        self._solids.paste(self._floor.crop(rectangle), (left, top))
        self._solids.paste(patch, (left, top), mask=patch)

    def _draw_axes(self, draw: ImageDraw.ImageDraw, label: Label, poses: Array) -> None:
        """Draw a frame's three axes and a dot at its origin. A point has axes of no length, and a larger dot."""
        origin, *tips = self._perspective.project(label.points(poses))
        for tip, color in zip(tips, display_list.AXIS_COLORS, strict=True):
            self._draw_arrow(draw, origin, tip, color)
        radius = _ORIGIN_RADIUS if label.size else _POINT_RADIUS
        self._draw_circle(draw, origin, radius, fill=as_bytes(display_list.INK), outline="white")

    def _draw_arrow(self, draw: ImageDraw.ImageDraw, start: Array, tip: Array, color: Sequence[float]) -> None:
        """Draw an arrow between two pixels (2,), if it is longer than one pixel."""
        length = float(np.linalg.norm(tip - start))
        if not length > 1:
            return
        direction = (tip - start) / length
        normal = np.array([direction[1], -direction[0]])
        head_length = min(_ARROWHEAD_LENGTH * self._scale, length / 2)
        head_base = tip - head_length * direction
        to_side = _ARROWHEAD_HALF_WIDTH * self._scale * normal
        self._draw_line(draw, np.array([start, head_base]), color, _AXIS_WIDTH)
        corners = (tip, head_base + to_side, head_base - to_side)
        draw.polygon([tuple(corner) for corner in corners], as_bytes(color))

    def _draw_mark(self, draw: ImageDraw.ImageDraw, mark: Mark) -> None:
        center = self._perspective.project(mark.position)
        width = round(_MARK_WIDTH * self._scale)
        self._draw_circle(draw, center, _MARK_RADIUS, outline=as_bytes(mark.color), width=width)

    def _draw_corner_texts(self, draw: ImageDraw.ImageDraw, snapshot: Snapshot) -> list[Array]:
        """Write the title, the time and the grid's spacing, and return the boxes that they occupy."""
        ink = display_list.INK
        margin = _MARGIN * self._scale
        right, bottom = (self._perspective.size - margin).tolist()
        clock = f"t = {snapshot.time:.2f} s"
        title_box = self._draw_text(draw, (margin, margin), self._title, ink, _TITLE_SIZE, _TOP_LEFT)
        clock_box = self._draw_text(draw, (margin, bottom), clock, ink, _TEXT_SIZE, _BOTTOM_LEFT)
        grid_box = self._draw_text(draw, (right, bottom), self._backdrop.scale, ink, _TEXT_SIZE, _BOTTOM_RIGHT)
        return [title_box, clock_box, grid_box]

    def _draw_captions(self, draw: ImageDraw.ImageDraw, captions: list[Caption]) -> None:
        # All leader lines come first, so that none is drawn over a text.
        for caption in captions:
            if caption.leader is not None:
                ends = np.array([self._perspective.project(caption.point), caption.leader])
                self._draw_line(draw, ends, display_list.LEADER, _LEADER_WIDTH)
        for caption in captions:
            center = tuple(caption.box.mean(axis=0))
            self._draw_text(draw, center, caption.text, caption.color, _TEXT_SIZE, _CENTER)

    def _draw_line(self, draw: ImageDraw.ImageDraw, ends: Array, color: Sequence[float], width: float) -> None:
        if np.abs(ends).max() < _MAX_COORDINATE:
            scaled_width = max(round(width * self._scale), 1)
            draw.line([tuple(end) for end in ends], as_bytes(color), scaled_width)

    def _draw_circle(self, draw: ImageDraw.ImageDraw, center: Array, radius: float, **style: Any) -> None:
        if np.abs(center).max() < _MAX_COORDINATE:
            top_left = center - radius * self._scale
            bottom_right = center + radius * self._scale
            draw.ellipse([*top_left, *bottom_right], **style)

    def _draw_text(
        self,
        draw: ImageDraw.ImageDraw,
        position: tuple[float, float],
        text: str,
        color: Sequence[float],
        size: int,
        alignment: str,
    ) -> Array:
        """Write a text with a halo of the background's colour, and return two opposite corners (2, 2) of its box."""
        font = _font(round(size * self._scale))
        halo_width = round(_HALO_WIDTH * self._scale)
        halo_color = as_bytes(display_list.BACKGROUND)
        draw.text(position, text, as_bytes(color), font, alignment, stroke_width=halo_width, stroke_fill=halo_color)
        box = draw.textbbox(position, text, font, alignment, stroke_width=halo_width)
        return np.reshape(box, (2, 2))

    def _text_width(self, text: str) -> float:
        font = _font(round(_TEXT_SIZE * self._scale))
        return font.getlength(text) + _TEXT_PADDING * self._scale
