"""Ray casting: where the lines `origin + t * direction` enter and leave a box, a cylinder, a sphere or a capsule.

The lines share their origin (3,). Their directions are the columns of an array (3, N), or one vector (3,), and need
not have length 1. Both are in the solid's frame.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.geometry.solid import Kind, Solid
from armlab.spatial.arrays import Array

# A component of a direction that is smaller than this is zero but for rounding.
_PARALLEL = 1e-14
# A line that runs along a face meets it if it is within this many metres, so that rounding does not decide.
_GRAZE = 1e-9


class Span(NamedTuple):
    """The values of t (N,) at which lines enter and leave a convex solid. For one that misses they are inf and -inf."""

    enter: Array
    leave: Array


def span_in(solid: Solid, origin: Array, directions: Array) -> Span:
    """Intersect lines with a solid that is not a mesh."""
    half_length = solid.half[2]
    if solid.kind == Kind.CYLINDER:
        return _in_cylinder(solid.half[0], half_length, origin, directions)
    if not solid.radius:
        return _intersection([_in_slab(solid.half[axis], origin[axis], directions[axis]) for axis in range(3)])
    if not half_length:
        return _within_radius(solid.radius, origin, directions)
    to_end = np.array([0.0, 0.0, half_length])
    tube = _in_cylinder(solid.radius, half_length, origin, directions)
    caps = [_within_radius(solid.radius, origin - center, directions) for center in (to_end, -to_end)]
    return _union([tube, *caps])


def normals_at(solid: Solid, points: Array) -> Array:
    """Return the outward unit normals (3, N) at points (3, N) on the surface of a solid that is not a mesh."""
    half = solid.half[:, None]
    if solid.radius:
        from_core: Array = points - np.clip(points, -half, half)
        return from_core / solid.radius
    if solid.kind == Kind.CYLINDER:
        radius, _, half_length = solid.half
        x, y, z = points
        is_on_end = np.abs(z) - half_length > np.sqrt(x * x + y * y) - radius
        return np.array([~is_on_end * x / radius, ~is_on_end * y / radius, is_on_end * np.sign(z)])
    # A point of a box is on the face that it is the least far behind.
    heights = np.abs(points) - half
    is_on_face = heights == heights.max(axis=0)
    # On an edge, the first of the faces counts.
    is_on_face[1] &= ~is_on_face[0]
    is_on_face[2] &= ~(is_on_face[0] | is_on_face[1])
    normals: Array = np.copysign(is_on_face, points, dtype=float)
    return normals


def _in_cylinder(radius: float, half_length: float, origin: Array, directions: Array) -> Span:
    around_axis = _within_radius(radius, origin[:2], directions[:2])
    between_ends = _in_slab(half_length, origin[2], directions[2])
    return _intersection([around_axis, between_ends])


def _in_slab(half_width: float, start: float, rates: Array) -> Span:
    """Solve |start + t rate| <= half_width. This is the slab method, which has one slab for each pair of faces."""
    is_parallel = np.abs(rates) < _PARALLEL
    safe_rates = np.where(is_parallel, 1.0, rates)
    middle = -start / safe_rates
    half_span = half_width / np.abs(safe_rates)
    return _around(middle, np.where(is_parallel, _all_or_nothing(abs(start), half_width), half_span))


def _within_radius(radius: float, origin: Array, directions: Array) -> Span:
    """Solve |origin + t direction| <= radius: a sphere in three dimensions, and an endless cylinder in two."""
    squared_rates = (directions * directions).sum(axis=0)
    is_parallel = squared_rates < _PARALLEL**2
    safe_squared_rates = np.where(is_parallel, 1.0, squared_rates)
    # The line is nearest to the centre at t = middle, and Pythagoras gives half the chord.
    middle = -(origin @ directions) / safe_squared_rates
    squared_distance = float(origin @ origin)
    squared_half_span = (radius**2 - squared_distance) / safe_squared_rates + middle**2
    half_span = np.where(squared_half_span >= 0, np.sqrt(np.abs(squared_half_span)), -np.inf)
    return _around(middle, np.where(is_parallel, _all_or_nothing(squared_distance**0.5, radius), half_span))


def _all_or_nothing(distance: float, half_width: float) -> float:
    """Return half the span of a line that keeps its distance from the middle of a solid."""
    return np.inf if distance <= half_width + _GRAZE else -np.inf


def _around(middle: Array, half_span: Array) -> Span:
    return Span(middle - half_span, middle + half_span)


def _intersection(spans: list[Span]) -> Span:
    enter = np.maximum.reduce([span.enter for span in spans])
    leave = np.minimum.reduce([span.leave for span in spans])
    misses = enter > leave
    return Span(np.where(misses, np.inf, enter), np.where(misses, -np.inf, leave))


def _union(spans: list[Span]) -> Span:
    """Join the spans in the pieces of a solid. They leave no gap, since the whole is convex."""
    enter = np.minimum.reduce([span.enter for span in spans])
    leave = np.maximum.reduce([span.leave for span in spans])
    return Span(enter, leave)
