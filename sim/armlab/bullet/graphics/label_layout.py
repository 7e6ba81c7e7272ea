"""Where the names of frames and checks go in a picture: near their points, and neither on each other nor on an arm."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import Backdrop, Mark, Snapshot, is_present
from armlab.bullet.graphics.perspective import Perspective
from armlab.geometry.tessellation import CUBE_FACES
from armlab.spatial.arrays import Array, Mask

# Lengths are in heights of a line of text.
_CELL = 0.25
_NAME_GAPS = (0.6, 1.2, 2.0, 3.0, 4.2, 5.6, 7.5, 10.0, 13.0, 17.0)
_LETTER_GAPS = (0.1, 0.5, 1.0)
_LONGEST_WITHOUT_LEADER = 1.0
# A text keeps its place until another is better by this much, or it would flicker between two.
_STICKINESS = 1.2
# Covering a cell of each of these is as bad as standing so much further off.
_BODY_COST, _TRAIL_COST, _AXIS_COST, _ARM_COST = 0.005, 0.25, 0.5, 1000.0
_MOST_BODIES = 60
_MOST_TRAIL_POINTS = 1500

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_BELOW_RIGHT = np.array([0.8, 0.6])


@dataclass(frozen=True, eq=False)
class Caption:
    """The text about a `point` of the scene. Its `key` is its label or mark; or for an axis, its label and letter.

    `box` is its upper left and lower right corner in pixels, and `leader` the pixel that a line from the point goes to.
    """

    key: Hashable
    text: str
    color: Sequence[float]
    point: Array
    box: Array
    leader: Array | None


class LabelLayout:
    """`width_of` a text and `line_height` are in pixels. A text for which there is no room is left out."""

    def __init__(self, backdrop: Backdrop, width_of: Callable[[str], float], line_height: float) -> None:
        self.backdrop = backdrop
        self._width_of = width_of
        self._line = line_height
        self._chosen: dict[Hashable, int] = {}
        self._trails = np.empty((0, 3))

    def avoid_trails(self, snapshot: Snapshot) -> None:
        """Keep off its new pieces of trail as well, where that is easy."""
        points = [point for _, start, end in snapshot.strokes for point in ((start + end) / 2, end)]
        self._trails = np.vstack([self._trails, *points])[-_MOST_TRAIL_POINTS:]

    def arrange(
        self, perspective: Perspective, poses: Array, marks: Sequence[Mark], covered: Sequence[Array] = ()
    ) -> list[Caption]:
        """`covered` are the boxes that other texts and panels take."""
        costs, taken = self._summed_costs(perspective, poses, marks), list(covered)
        before, self._chosen, captions = self._chosen, {}, []
        for key, text, color, point, axis_origin in self._wanted(poses, marks):
            pixel, is_letter = perspective.project(point), axis_origin is not None
            towards = _BELOW_RIGHT if axis_origin is None else pixel - perspective.project(axis_origin)
            if not text or not (np.abs(pixel - perspective.size / 2) < perspective.size / 2).all():
                continue
            if not (length := np.linalg.norm(towards)) > 0.9:
                continue
            gaps = np.repeat(_LETTER_GAPS if is_letter else _NAME_GAPS, len(_DIRECTIONS))
            directions = np.resize(_DIRECTIONS, (len(gaps), 2))
            nearest, half = (
                pixel + self._line * gaps[:, None] * directions,
                np.array([self._width_of(text), self._line]) / 2,
            )
            centers = nearest + half * np.clip(2 * directions, -1, 1)
            boxes = np.stack([centers - half, centers + half], axis=1)
            cost = gaps + 0.3 * (1 - directions @ towards / length) + self._covering(costs, boxes)
            cost[~_are_free(boxes, taken, perspective.size)] = np.inf
            if key in before and not is_letter:
                cost[before[key]] -= _STICKINESS
            best = int(cost.argmin())
            # Its colour tells an axis well enough, but a name is kept even if the arm fills the picture.
            if cost[best] < (_ARM_COST if is_letter else np.inf):
                self._chosen[key] = best
                taken.append(boxes[best])
                leader = nearest[best] if gaps[best] > _LONGEST_WITHOUT_LEADER else None
                captions.append(Caption(key, text, color, point, boxes[best], leader))
        return captions

    def _wanted(
        self, poses: Array, marks: Sequence[Mark]
    ) -> Iterator[tuple[Hashable, str, Sequence[float], Array, Array | None]]:
        """Key, text, colour, point, and where the axis of a letter starts. Letters are first, having least choice."""
        labels = self.backdrop.labels_at(poses)
        for label in (label for label in labels if label.lettered):
            origin, *tips = label.points(poses)
            for letter, color, tip in zip("xyz", display_list.AXIS_COLORS, tips, strict=True):
                yield (label, letter), letter, color, tip, origin
        for label in labels:
            yield label, one_line(label.text), display_list.INK, poses[label.anchor, :3, 3], None
        for mark in marks:
            yield mark, one_line(mark.text), mark.color, mark.position, None

    def _summed_costs(self, perspective: Perspective, poses: Array, marks: Sequence[Mark]) -> Array:
        """For each corner of the grid of cells, the cost of all that are above it and to its left."""
        cell, boxes = _CELL * self._line, self.backdrop.boxes
        columns, rows = (np.ceil(perspective.size / cell).astype(int)).tolist()
        image = Image.new("F", (columns, rows))
        draw = ImageDraw.Draw(image)

        def paint(polygons: Array, cost: float) -> None:
            cells = perspective.project(polygons) / cell
            for polygon in cells[(np.abs(cells) < 1e4).all(axis=(1, 2))].reshape(-1, 2 * polygons.shape[1]).tolist():
                draw.polygon(polygon, fill=cost)

        corners = boxes.at(poses)
        bodies = corners[is_present(corners) & ~boxes.of_arm][:_MOST_BODIES]
        paint(bodies[:, CUBE_FACES].reshape(-1, 4, 3), _BODY_COST)
        trails = perspective.project(self._trails) / cell
        draw.point(trails[(np.abs(trails) < 1e4).all(axis=1)].ravel().tolist(), fill=_TRAIL_COST)
        axes = [label.points(poses)[[[0, 1], [0, 2], [0, 3]]] for label in self.backdrop.labels_at(poses)]
        paint(np.reshape([*axes, *(np.tile(mark.position, (3, 2, 1)) for mark in marks)], (-1, 2, 3)), _AXIS_COST)
        paint(corners[boxes.of_arm][:, CUBE_FACES].reshape(-1, 4, 3), _ARM_COST)
        return np.pad(np.asarray(image, dtype=float).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def _covering(self, sums: Array, boxes: Array) -> Array:
        cells = (boxes / (_CELL * self._line) + [[0], [1]]).astype(int).clip(0, np.array(sums.shape[::-1]) - 1)
        (left, top), (right, bottom) = cells.transpose(1, 2, 0)
        covered: Array = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        return covered


def _are_free(boxes: Array, taken: Sequence[Array], size: Array) -> Mask:
    others = np.reshape(taken, (-1, 1, 2, 2))
    overlaps = ((boxes[:, 0] < others[:, :, 1]) & (boxes[:, 1] > others[:, :, 0])).all(axis=2).any(axis=0)
    return np.asarray(~overlaps & ((boxes[:, 0] >= 0) & (boxes[:, 1] <= size)).all(axis=1))


def one_line(text: str) -> str:
    words = " ".join(text.split())
    return words if len(words) <= 48 else words[:45] + "..."
