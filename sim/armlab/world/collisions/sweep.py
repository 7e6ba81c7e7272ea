"""Following a motion of the whole cell, to find when pairs of shapes begin to overlap."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.collider import Collider

# Two shapes, in no order.
ShapePair = frozenset[Collider]

# A long motion is sampled in stretches of this many intervals.
_INTERVALS_AT_ONCE = 2048
# The kernel follows straight lines in joint space between samples, which are at most this many seconds apart.
_MAX_SPACING = 1 / 240
# If the true motion would be more metres than this from those lines, the samples are made denser,
_MAX_CHORD_ERROR = 5e-5
# by up to this factor.
_MAX_REFINEMENT = 64
# A ratio of two times that is this near to a whole number is that number, but for rounding.
_GRID_TOLERANCE = 1e-6


class Stretch(NamedTuple):
    """Samples of a motion: N times, and the configuration of a `CellModel` at each."""

    times: Array
    configurations: Array


class Impact(NamedTuple):
    """Two shapes that begin to collide at `time`. The shape `a` is on a robot."""

    time: float
    a: Collider
    b: Collider


class Sweep(NamedTuple):
    """What was found along a stretch.

    Attributes:
        impacts: The new collisions, in the order of time.
        overlapping: The pairs that overlap at the end.
        began: For each pair that overlaps anywhere in the stretch, the first time at which it does.
    """

    impacts: list[Impact]
    overlapping: frozenset[ShapePair]
    began: dict[ShapePair, float]


def planned_stretches(model: CellModel, start: float, end: float, time_step: float) -> Iterator[Stretch]:
    """Sample the plan: first at `start` alone, and then until `end`, so densely that it is straight between samples."""
    at_start = np.array([start])
    yield Stretch(at_start, model.configurations(at_start))
    if end <= start:
        return
    samples_per_step = math.ceil(time_step / _MAX_SPACING - _GRID_TOLERANCE)
    spacing = time_step / samples_per_step
    first = math.floor(start / spacing + _GRID_TOLERANCE)
    last = math.ceil(end / spacing - _GRID_TOLERANCE)
    for stretch_first in range(first, last, _INTERVALS_AT_ONCE):
        stretch_last = min(stretch_first + _INTERVALS_AT_ONCE, last)
        grid = np.arange(stretch_first, stretch_last + 1) * spacing
        times = np.clip(grid, start, end)
        configurations = model.configurations(times)
        # The first and the last interval may have been cut short, which would look like a bend.
        error = model.chord_error(configurations[1:-1])
        # The error falls with the square of the spacing.
        refinement = min(math.ceil(math.sqrt(error / _MAX_CHORD_ERROR)), _MAX_REFINEMENT)
        if refinement > 1:
            intervals = refinement * (len(grid) - 1)
            times = np.clip(np.linspace(grid[0], grid[-1], intervals + 1), start, end)
            configurations = model.configurations(times)
        yield Stretch(times, configurations)


def sweep(
    table: AllowedCollisions,
    model: CellModel,
    stretch: Stretch,
    overlapping: frozenset[ShapePair],
    is_elsewhere: Callable[[str], bool],
    margins: Array | None = None,
) -> Sweep:
    """Find the collisions along a stretch. The pairs that are `overlapping` before it are not new collisions.

    `is_elsewhere` says of a thing that it is not where the model has it. Collisions with such a thing are passed over.
    `margins` stand in for those of the table.
    """
    times, configurations = stretch
    is_overlapping = as_mask(table, overlapping)
    has_overlapped = is_overlapping.copy()
    began = dict.fromkeys(overlapping, float(times[0]))
    impacts = []
    # The kernel brings `is_overlapping` to the end of the stretch. It gives each time as a fractional sample index.
    events = model.kernel.sweep(configurations, table.margins if margins is None else margins, is_overlapping)
    for sample, flat_index in sorted(events):
        a, b = table.pair(flat_index)
        if is_elsewhere(b.thing):
            is_overlapping.flat[flat_index] = False
            continue
        time = float(np.interp(sample, np.arange(len(times)), times))
        q = _interpolated(configurations, sample)
        if not _continues_a_collision(table, model, a, b, q, has_overlapped):
            impacts.append(Impact(time, a, b))
        has_overlapped.flat[flat_index] = True
        began.setdefault(frozenset([a, b]), time)
    overlapping_at_end = frozenset(map(frozenset, table.where(is_overlapping)))
    return Sweep(impacts, overlapping_at_end, began)


def margins_without(table: AllowedCollisions, things: Collection[str]) -> Array:
    """Return the table's margins, with every pair left out that has a shape of one of these things."""
    is_left_out = np.array([collider.thing in things for collider in table.colliders], bool)
    margins: Array = np.where(is_left_out[: table.watched, None] | is_left_out, np.nan, table.margins)
    return margins


def as_mask(table: AllowedCollisions, pairs: frozenset[ShapePair]) -> Mask:
    """Mark the pairs in an array of the table's shape. Those that the table no longer has are dropped."""
    mask = np.zeros(table.margins.shape, bool)
    for pair in pairs:
        if pair <= table.index.keys():
            row, column = table.at(*pair)
            if row < table.watched:
                mask[row, column] = True
    return mask


def _continues_a_collision(
    table: AllowedCollisions, model: CellModel, a: Collider, b: Collider, q: Array, has_overlapped: Mask
) -> bool:
    """Whether another pair of shapes of the same two links or bodies overlapped earlier, and still does at `q`."""
    margins = np.full_like(table.margins, np.nan)
    for other_a, other_b in table.where(has_overlapped):
        has_same_names = other_a.name == a.name and other_b.name == b.name
        if has_same_names and (other_a, other_b) != (a, b):
            entry = table.at(other_a, other_b)
            margins[entry] = table.margins[entry]
    if np.isnan(margins).all():
        return False
    return bool(model.kernel.hits(q[None], margins)[0] >= 0)


def _interpolated(configurations: Array, sample: float) -> Array:
    """Return the configuration at a fractional sample index."""
    before = int(sample)
    after = min(before + 1, len(configurations) - 1)
    change = configurations[after] - configurations[before]
    q: Array = configurations[before] + (sample - before) * change
    return q
