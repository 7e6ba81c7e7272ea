"""Finished frames. PyBullet's camera shows no lines or text, so the floor, axes, trails and labels are painted."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.camera import Camera
from armlab.bullet.graphics.display_list import Backdrop, Label, Snapshot, as_bytes
from armlab.bullet.graphics.label_layout import LabelLayout
from armlab.bullet.graphics.perspective import Perspective
from armlab.spatial.arrays import Array

# Edges are smoothed by drawing this many times too large.
_OVERSIZE = 2
_TEXT_SIZE = 13
_LINE_HEIGHT = 16


@functools.cache
def _font(size: int) -> Any:
    for name in ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf"):
        try:
            return ImageFont.truetype(name, size)
        except OSError:
            continue
    return ImageFont.load_default(size)


class Renderer:
    """Paints snapshots in their order, since each brings only the newest part of the trails."""

    def __init__(self, backdrop: Backdrop, title: str, size: tuple[int, int]) -> None:
        self._backdrop, self._title = backdrop, title
        width, height = _OVERSIZE * size[0], _OVERSIZE * size[1]
        self._perspective = Perspective.of(backdrop.viewpoint, width, height)
        self._camera = Camera(backdrop, self._perspective)
        self._unit = _OVERSIZE * size[1] / 480
        self._floor = Image.new("RGB", (width, height), as_bytes(display_list.BACKGROUND))
        for line in self._perspective.project(backdrop.grid):
            self._line(ImageDraw.Draw(self._floor), line, display_list.GRID, 0.8)
        self._trails = Image.new("RGBA", self._floor.size)
        self._solids = self._floor.copy()
        font = _font(round(_TEXT_SIZE * self._unit))
        self._layout = LabelLayout(
            backdrop, lambda text: font.getlength(text) + 3 * self._unit, _LINE_HEIGHT * self._unit
        )

    def close(self) -> None:
        self._camera.close()

    def paint(self, snapshot: Snapshot) -> Image.Image:
        perspective = self._perspective
        poses = snapshot.all_poses(self._backdrop.anchor_count)
        draw = ImageDraw.Draw(self._trails)
        for trail, start, end in snapshot.strokes:
            self._line(draw, perspective.project(np.array([start, end])), display_list.trail_color(trail), 2.0)
        self._layout.avoid_trails(snapshot)
        if shot := self._camera.shoot(poses):
            (left, top), shapes = shot[0], Image.fromarray(shot[1])
            self._solids.paste(self._floor.crop((left, top, left + shapes.width, top + shapes.height)), (left, top))
            self._solids.paste(shapes, (left, top), mask=shapes)
        image = self._solids.copy()
        image.paste(self._trails, mask=self._trails)
        draw = ImageDraw.Draw(image)
        for label in self._backdrop.labels_at(poses):
            self._axes(draw, label, poses)
        for mark in snapshot.marks:
            center = perspective.project(mark.position)
            self._disc(draw, center, 8, outline=as_bytes(mark.color), width=round(2 * self._unit))
        captions = self._layout.arrange(perspective, poses, snapshot.marks, self._corner_texts(draw, snapshot))
        for caption in captions:
            if caption.leader is not None:
                self._line(draw, np.array([perspective.project(caption.point), caption.leader]), display_list.LEADER, 1)
        for caption in captions:
            self._write(draw, tuple(caption.box.mean(axis=0)), caption.text, caption.color, _TEXT_SIZE, "mm")
        return image.reduce(_OVERSIZE)

    def _corner_texts(self, draw: ImageDraw.ImageDraw, snapshot: Snapshot) -> list[Array]:
        margin, ink = 12 * self._unit, display_list.INK
        right, bottom = (self._perspective.size - margin).tolist()
        return [
            self._write(draw, (margin, margin), " ".join(self._title.split())[:80], ink, 17, "la"),
            self._write(draw, (margin, bottom), f"t = {snapshot.time:.2f} s", ink, _TEXT_SIZE, "ld"),
            self._write(draw, (right, bottom), self._backdrop.scale, ink, _TEXT_SIZE, "rd"),
        ]

    def _axes(self, draw: ImageDraw.ImageDraw, label: Label, poses: Array) -> None:
        origin, *tips = self._perspective.project(label.points(poses))
        for tip, color in zip(tips, display_list.AXIS_COLORS, strict=True):
            length = float(np.linalg.norm(tip - origin))
            if not length > 1:
                continue
            along = (tip - origin) / length
            head, across = min(10 * self._unit, length / 2) * along, 3.6 * self._unit * along[::-1] * (1, -1)
            self._line(draw, np.array([origin, tip - head]), color, 2.0)
            draw.polygon([tuple(corner) for corner in (tip, tip - head + across, tip - head - across)], as_bytes(color))
        self._disc(draw, origin, 2.5 if label.size else 4, fill=as_bytes(display_list.INK), outline="white")

    def _line(self, draw: ImageDraw.ImageDraw, ends: Array, color: Sequence[float], width: float) -> None:
        if np.abs(ends).max() < 1e5:
            draw.line([tuple(end) for end in ends], as_bytes(color), max(round(width * self._unit), 1))

    def _disc(self, draw: ImageDraw.ImageDraw, center: Array, radius: float, **style: Any) -> None:
        if np.abs(center).max() < 1e5:
            draw.ellipse([*(center - radius * self._unit), *(center + radius * self._unit)], **style)

    def _write(
        self,
        draw: ImageDraw.ImageDraw,
        where: tuple[float, float],
        text: str,
        color: Sequence[float],
        size: int,
        anchor: str,
    ) -> Array:
        """The corners of the box that it takes."""
        font, halo = _font(round(size * self._unit)), round(1.5 * self._unit)
        draw.text(
            where, text, as_bytes(color), font, anchor, stroke_width=halo, stroke_fill=as_bytes(display_list.BACKGROUND)
        )
        return np.reshape(draw.textbbox(where, text, font, anchor, stroke_width=halo), (2, 2))
