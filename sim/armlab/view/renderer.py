"""Finished frames. PyBullet's camera shows no lines or text, so the floor, axes, trails and labels are painted."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.camera import Camera
from armlab.bullet.graphics.display_list import Backdrop, Label, Mark, Snapshot
from armlab.bullet.graphics.perspective import Perspective
from armlab.spatial.arrays import Array

# Edges are smoothed by drawing this many times too large.
_OVERSIZE = 2
_MOST_MARKS = 12

Box = tuple[float, float, float, float]


@functools.cache
def _font(size: int) -> Any:
    for name in ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf"):
        try:
            return ImageFont.truetype(name, size)
        except OSError:
            continue
    return ImageFont.load_default(size)


def _ink(color: Sequence[float]) -> tuple[int, ...]:
    return tuple(round(255 * channel) for channel in color[:3])


class Renderer:
    """Paints snapshots in their order, since each brings only the newest part of the trails."""

    def __init__(self, backdrop: Backdrop, title: str, size: tuple[int, int]) -> None:
        self._backdrop, self._title = backdrop, title
        width, height = _OVERSIZE * size[0], _OVERSIZE * size[1]
        self._perspective = Perspective.of(backdrop.viewpoint, width, height)
        self._camera = Camera(backdrop, self._perspective)
        self._unit = _OVERSIZE * size[1] / 480
        self._floor = Image.new("RGB", (width, height), _ink(display_list.BACKGROUND))
        for line in self._perspective.project(backdrop.grid):
            self._line(ImageDraw.Draw(self._floor), line, display_list.GRID, 0.8)
        self._trails = Image.new("RGBA", self._floor.size)
        self._marks: list[Mark] = []
        self._solids = self._floor.copy()
        self._taken: list[Box] = []

    def close(self) -> None:
        self._camera.close()

    def note(self, snapshot: Snapshot) -> None:
        """Take in a snapshot's trails and marks, whether or not it is painted."""
        draw = ImageDraw.Draw(self._trails)
        for trail, start, end in snapshot.strokes:
            color = display_list.TRAIL_COLORS[trail % len(display_list.TRAIL_COLORS)]
            self._line(draw, self._perspective.project(np.array([start, end])), color, 2.0)
        self._marks = [*self._marks, *snapshot.marks][-_MOST_MARKS:]

    def paint(self, snapshot: Snapshot) -> Image.Image:
        self.note(snapshot)
        if shot := self._camera.shoot(snapshot.poses):
            (left, top), shapes = shot[0], Image.fromarray(shot[1])
            self._solids.paste(self._floor.crop((left, top, left + shapes.width, top + shapes.height)), (left, top))
            self._solids.paste(shapes, (left, top), mask=shapes)
        image = self._solids.copy()
        image.paste(self._trails, mask=self._trails)
        draw, self._taken = ImageDraw.Draw(image), []
        margin = 12 * self._unit
        self._write(draw, (margin, margin), self._title, display_list.INK, 17, "la")
        self._write(draw, (margin, image.height - margin), f"t = {snapshot.time:.2f} s", display_list.INK, 13, "ld")
        self._write(
            draw, (image.width - margin, image.height - margin), self._backdrop.scale, display_list.INK, 13, "rd"
        )
        origins = [self._label(draw, label, snapshot.poses[label.anchor]) for label in self._backdrop.labels]
        for label, origin in zip(self._backdrop.labels, origins, strict=True):
            self._write_beside(draw, origin, label.text, display_list.INK)
        for mark in self._marks:
            center, color = (
                self._perspective.project(mark.position),
                display_list.PASSED if mark.passed else display_list.FAILED,
            )
            self._disc(draw, center, 8, outline=_ink(color), width=round(2 * self._unit))
            self._write_beside(draw, center, mark.text, color)
        return image.reduce(_OVERSIZE)

    def _label(self, draw: ImageDraw.ImageDraw, label: Label, pose: Array) -> Array:
        origin = self._perspective.project(pose[:3, 3])
        tips = self._perspective.project(pose[:3, 3] + label.size * pose[:3, :3].T)
        for tip, letter, color in zip(tips, "xyz", display_list.AXIS_COLORS, strict=False):
            length = float(np.linalg.norm(tip - origin))
            if not length > 1:
                continue
            along = (tip - origin) / length
            head, across = min(10 * self._unit, length / 2) * along, 3.6 * self._unit * along[::-1] * (1, -1)
            self._line(draw, np.array([origin, tip - head]), color, 2.0)
            draw.polygon([tuple(corner) for corner in (tip, tip - head + across, tip - head - across)], _ink(color))
            if label.lettered:
                self._write(draw, tuple(tip + 8 * self._unit * along), letter, color, 13, "mm")
        self._disc(draw, origin, 2.5 if label.size else 4, fill=_ink(display_list.INK), outline="white")
        return origin

    def _line(self, draw: ImageDraw.ImageDraw, ends: Array, color: Sequence[float], width: float) -> None:
        if np.abs(ends).max() < 1e5:
            draw.line([tuple(end) for end in ends], _ink(color), max(round(width * self._unit), 1))

    def _disc(self, draw: ImageDraw.ImageDraw, center: Array, radius: float, **style: Any) -> None:
        if np.abs(center).max() < 1e5:
            draw.ellipse([*(center - radius * self._unit), *(center + radius * self._unit)], **style)

    def _write_beside(self, draw: ImageDraw.ImageDraw, point: Array, text: str, color: Sequence[float]) -> None:
        """At the first place around the point where no other text is."""
        if not text or not np.abs(point).max() < 1e5:
            return
        font = _font(round(13 * self._unit))
        for dx, dy in [
            (12, 14),
            (12, -14),
            (-12, 14),
            (-12, -14),
            (12, 30),
            (12, -30),
            (-12, 30),
            (-12, -30),
        ]:
            where, anchor = (point[0] + dx * self._unit, point[1] + dy * self._unit), "lm" if dx > 0 else "rm"
            left, top, right, bottom = draw.textbbox(where, text, font, anchor)
            clear = not any(left < x1 and right > x0 and top < y1 and bottom > y0 for x0, y0, x1, y1 in self._taken)
            if clear and left >= 0 and right <= self._floor.width:
                self._write(draw, where, text, color, 13, anchor)
                return

    def _write(
        self,
        draw: ImageDraw.ImageDraw,
        where: tuple[float, float],
        text: str,
        color: Sequence[float],
        size: int,
        anchor: str,
    ) -> None:
        text, font, halo = (
            " ".join(text.split())[:80],
            _font(round(size * self._unit)),
            round(1.5 * self._unit),
        )
        if max(map(abs, where)) < 1e5:
            draw.text(
                where,
                text,
                _ink(color),
                font,
                anchor,
                stroke_width=halo,
                stroke_fill=_ink(display_list.BACKGROUND),
            )
            self._taken.append(draw.textbbox(where, text, font, anchor, stroke_width=halo))
