"""Where the names of frames and checks go in a picture: near their points, and neither on each other nor on an arm.

The method is greedy. Each text in turn has candidate positions on rings around its point, and takes the cheapest that
is free. A candidate costs its distance from the point, a little for its direction, and what it covers of the scene.
For that last cost the scene is painted on a coarse grid of cells, and a summed-area table gives the sum over any box.

A box is (2, 2): its upper left and its lower right corner, in pixels.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from armlab.bullet.graphics import display_list
from armlab.bullet.graphics.display_list import Backdrop, Mark, Snapshot, is_present
from armlab.bullet.graphics.perspective import Perspective
from armlab.geometry.tessellation import CUBE_FACES
from armlab.spatial.arrays import Array, Mask

# Lengths are in heights of a line of text, and so are costs.
_CELL_SIZE = 0.25
# The radii of the rings of candidates, for a name and for the letter of an axis.
_NAME_RADII = (0.6, 1.2, 2.0, 3.0, 4.2, 5.6, 7.5, 10.0, 13.0, 17.0)
_LETTER_RADII = (0.1, 0.5, 1.0)
_MAX_RADIUS_WITHOUT_LEADER = 1.0
# A text keeps its position until another is better by this much, or it would flicker between two.
_STICKINESS = 1.2
# The cost of standing at a right angle to the preferred direction.
_DIRECTION_COST = 0.3
# Covering a cell of each of these is as bad as standing so much further off.
_BODY_COST = 0.005
_TRAIL_COST = 0.25
_AXIS_COST = 0.5
_ARM_COST = 1000.0

_MAX_BODIES = 60
_MAX_TRAIL_POINTS = 1500
# What lies further from the picture's corner than this many cells is not painted.
_MAX_CELL = 1e4
# An axis that is seen as no longer than this many pixels gets no letter.
_MIN_AXIS_PIXELS = 0.9
_MAX_LETTERS = 48

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# The preferred direction from a point to its name.
_BELOW_RIGHT = np.array([0.8, 0.6])
# The rows of `Label.points` at the two ends of each axis.
_AXIS_ENDS = [[0, 1], [0, 2], [0, 3]]


@dataclass(frozen=True, eq=False)
class Caption:
    """A text that has been given a position in the picture.

    Attributes:
        key: Its label or mark; or for an axis, its label and letter.
        point: The point of the scene that it is about.
        box: The box that it fills.
        leader: The pixel that a line from the point goes to, or None if the text is near enough without.
    """

    key: Hashable
    text: str
    color: Sequence[float]
    point: Array
    box: Array
    leader: Array | None


class _Request(NamedTuple):
    """A text that wants a position. For the letter of an axis, `point` is the tip and `axis_origin` the other end."""

    key: Hashable
    text: str
    color: Sequence[float]
    point: Array
    axis_origin: Array | None = None


class _Candidates(NamedTuple):
    """The C positions that a text could take.

    Attributes:
        radii: (C,), the distance of each from the text's point, in heights of a line.
        directions: (C, 2), unit vectors from the point.
        nearest: (C, 2), the pixels at that distance and direction, which the boxes touch.
        boxes: (C, 2, 2).
    """

    radii: Array
    directions: Array
    nearest: Array
    boxes: Array


class LabelLayout:
    """Lays out the texts of one picture after another. A text for which there is no room is left out.

    `width_of` gives the width of a text. That and `line_height` are in pixels.
    """

    def __init__(self, backdrop: Backdrop, width_of: Callable[[str], float], line_height: float) -> None:
        self.backdrop = backdrop
        self._width_of = width_of
        self._line_height = line_height
        self._cell_pixels = _CELL_SIZE * line_height
        # The number of the candidate that each text took in the last picture.
        self._chosen: dict[Hashable, int] = {}
        self._trail_points = np.empty((0, 3))

    def avoid_trails(self, snapshot: Snapshot) -> None:
        """Keep the texts off a snapshot's new pieces of trail as well, where that is easy."""
        points = []
        for _, start, end in snapshot.strokes:
            points += [(start + end) / 2, end]
        self._trail_points = np.vstack([self._trail_points, *points])[-_MAX_TRAIL_POINTS:]

    def arrange(
        self, perspective: Perspective, poses: Array, marks: Sequence[Mark], covered: Sequence[Array] = ()
    ) -> list[Caption]:
        """Lay out the texts of the labels and the marks. `covered` are the boxes that other texts and panels take."""
        summed_costs = self._summed_costs(perspective, poses, marks)
        taken = list(covered)
        chosen_before = self._chosen
        self._chosen = {}
        captions = []
        for request in self._requests(poses, marks):
            pixel = perspective.project(request.point)
            preferred = _preferred_direction(request, pixel, perspective)
            if preferred is None:
                continue
            is_letter = request.axis_origin is not None
            candidates = self._candidates(request.text, pixel, _LETTER_RADII if is_letter else _NAME_RADII)

            alignment = candidates.directions @ preferred / np.linalg.norm(preferred)
            costs = candidates.radii + _DIRECTION_COST * (1 - alignment)
            costs += self._covering_costs(summed_costs, candidates.boxes)
            costs[~_are_free(candidates.boxes, taken, perspective.size)] = np.inf
            if request.key in chosen_before and not is_letter:
                costs[chosen_before[request.key]] -= _STICKINESS

            best = int(costs.argmin())
            # Its colour tells an axis well enough, but a name is kept even if the arm fills the picture.
            max_cost = _ARM_COST if is_letter else np.inf
            if costs[best] < max_cost:
                self._chosen[request.key] = best
                taken.append(candidates.boxes[best])
                captions.append(_caption(request, candidates, best))
        return captions

    def _requests(self, poses: Array, marks: Sequence[Mark]) -> Iterator[_Request]:
        """Yield the texts to lay out. The letters of axes come first, since they have the fewest candidates."""
        labels = self.backdrop.labels_at(poses)
        for label in labels:
            if label.lettered:
                origin, *tips = label.points(poses)
                for letter, color, tip in zip("xyz", display_list.AXIS_COLORS, tips, strict=True):
                    yield _Request((label, letter), letter, color, tip, origin)
        for label in labels:
            yield _Request(label, one_line(label.text), display_list.INK, poses[label.anchor, :3, 3])
        for mark in marks:
            yield _Request(mark, one_line(mark.text), mark.color, mark.position)

    def _candidates(self, text: str, pixel: Array, ring_radii: Sequence[float]) -> _Candidates:
        radii = np.repeat(ring_radii, len(_DIRECTIONS))
        directions = np.resize(_DIRECTIONS, (len(radii), 2))
        nearest = pixel + self._line_height * radii[:, None] * directions
        half_size = np.array([self._width_of(text), self._line_height]) / 2
        # Each box lies outside its ring, with a side or a corner on it.
        centers = nearest + half_size * np.clip(2 * directions, -1, 1)
        boxes = np.stack([centers - half_size, centers + half_size], axis=1)
        return _Candidates(radii, directions, nearest, boxes)

    def _summed_costs(self, perspective: Perspective, poses: Array, marks: Sequence[Mark]) -> Array:
        """Return the summed-area table: for each corner of a cell, the cost of all cells above it and to its left."""
        cell_costs = self._cell_costs(perspective, poses, marks)
        sums = cell_costs.cumsum(axis=0).cumsum(axis=1)
        return np.pad(sums, ((1, 0), (1, 0)))

    def _cell_costs(self, perspective: Perspective, poses: Array, marks: Sequence[Mark]) -> Array:
        """Paint the scene on the grid of cells, with the dearest things last. Return the costs (rows, columns)."""
        columns, rows = np.ceil(perspective.size / self._cell_pixels).astype(int).tolist()
        image = Image.new("F", (columns, rows))
        draw = ImageDraw.Draw(image)

        def paint(polygons: Array, cost: float) -> None:
            cells = perspective.project(polygons) / self._cell_pixels
            is_drawable = (np.abs(cells) < _MAX_CELL).all(axis=(1, 2))
            corner_count = polygons.shape[1]
            for coordinates in cells[is_drawable].reshape(-1, 2 * corner_count).tolist():
                draw.polygon(coordinates, fill=cost)

        boxes = self.backdrop.boxes
        corners = boxes.at(poses)
        body_corners = corners[is_present(corners) & ~boxes.of_arm]
        paint(_faces_of(body_corners[:_MAX_BODIES]), _BODY_COST)

        trail_cells = perspective.project(self._trail_points) / self._cell_pixels
        is_drawable = (np.abs(trail_cells) < _MAX_CELL).all(axis=1)
        draw.point(trail_cells[is_drawable].ravel().tolist(), fill=_TRAIL_COST)

        lines = [label.points(poses)[_AXIS_ENDS] for label in self.backdrop.labels_at(poses)]
        # A mark is painted as three axes of no length.
        lines += [np.tile(mark.position, (3, 2, 1)) for mark in marks]
        paint(np.reshape(lines, (-1, 2, 3)), _AXIS_COST)

        paint(_faces_of(corners[boxes.of_arm]), _ARM_COST)
        return np.asarray(image, dtype=float)

    def _covering_costs(self, sums: Array, boxes: Array) -> Array:
        """Return the cost (C,) of the cells under each box, from the summed-area table."""
        # The lower right corner is rounded up to the next corner of a cell, and the upper left one down.
        corners = (boxes / self._cell_pixels + [[0], [1]]).astype(int)
        last_corner = np.array(sums.shape[::-1]) - 1
        (left, top), (right, bottom) = corners.clip(0, last_corner).transpose(1, 2, 0)
        costs: Array = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        return costs


def _preferred_direction(request: _Request, pixel: Array, perspective: Perspective) -> Array | None:
    """Return a vector from a text's point, at `pixel`, to where it best stands; None if it is not to be shown."""
    half_size = perspective.size / 2
    is_in_picture = (np.abs(pixel - half_size) < half_size).all()
    if not request.text or not is_in_picture:
        return None
    if request.axis_origin is None:
        return _BELOW_RIGHT
    along_axis: Array = pixel - perspective.project(request.axis_origin)
    return along_axis if np.linalg.norm(along_axis) > _MIN_AXIS_PIXELS else None


def _caption(request: _Request, candidates: _Candidates, chosen: int) -> Caption:
    needs_leader = candidates.radii[chosen] > _MAX_RADIUS_WITHOUT_LEADER
    leader = candidates.nearest[chosen] if needs_leader else None
    return Caption(request.key, request.text, request.color, request.point, candidates.boxes[chosen], leader)


def _faces_of(corners: Array) -> Array:
    """Return the faces (6 N, 4, 3) of the solid boxes that have these corners (N, 8, 3)."""
    return corners[:, CUBE_FACES].reshape(-1, 4, 3)


def _are_free(boxes: Array, taken: Sequence[Array], size: Array) -> Mask:
    """Tell for each box whether it lies inside a picture of this size, and overlaps none of those that are taken."""
    starts = boxes[:, 0]
    ends = boxes[:, 1]
    others = np.reshape(taken, (-1, 1, 2, 2))
    overlaps_along_axis = (starts < others[:, :, 1]) & (ends > others[:, :, 0])
    overlaps_any = overlaps_along_axis.all(axis=2).any(axis=0)
    is_inside = ((starts >= 0) & (ends <= size)).all(axis=1)
    return np.asarray(is_inside & ~overlaps_any)


def one_line(text: str) -> str:
    """Return a text on one line, cut short with dots if it is long."""
    words = " ".join(text.split())
    if len(words) <= _MAX_LETTERS:
        return words
    return words[: _MAX_LETTERS - 3] + "..."
