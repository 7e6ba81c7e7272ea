"""How far a hand is open: the distance between the gripping faces of its fingers.

A robot's description does not say which faces grip, so they are found by closing the hand on nothing. They are the two
solids that close in on each other and end up nearest. The point at which they meet is marked on each, and the opening
is the distance between the two marks. For parallel jaws that is the gap between them, whatever linkage moves them.

A single jaw is as near to the hand when open as when closed, since it is hinged to it or slides on it. Its tip is
marked instead, with the point of the hand at which the tip ends up.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.geometry.convex import support_of
from armlab.kinematics.finger_closing import closing_path
from armlab.kinematics.link_solids import distances_between, placed_solids
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.nearest_points import PlacedSolid, nearest_point
from armlab.kinematics.tool import fingers, hand_links
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import norm

# Two solids close in on each other if their distance shrinks by this fraction of the longest travel of any.
_CLOSING_FRACTION = 0.5
# In metres. Solids that end up no further apart than the nearest two plus this have met as well.
_MEETING_TOLERANCE = 1e-3


class _Mark(NamedTuple):
    """A point (3,) that is fixed to a link, in the frame of that link."""

    link: str | None
    point: Array


class _HandSolid(NamedTuple):
    """A solid on a link of the hand, placed in the robot's base frame with the hand open and with it closed."""

    link: str | None
    opened: PlacedSolid
    closed: PlacedSolid

    def travel(self) -> Array:
        """Return the displacement of the solid's centre as the hand closes."""
        solid, T_base_opened = self.opened
        _, T_base_closed = self.closed
        displacement: Array = (T_base_closed - T_base_opened)[:3] @ (*solid.center, 1.0)
        return displacement


_known: WeakKeyDictionary[Mechanism, tuple[_Mark, _Mark] | None] = WeakKeyDictionary()


def finger_opening(mechanism: Mechanism, q: Array) -> float | None:
    """Return the opening in metres for the joint values `q`, or None if the robot has no fingers with solid shapes."""
    if mechanism not in _known:
        _known[mechanism] = _marks_of(mechanism)
    marks = _known[mechanism]
    if marks is None:
        return None
    first, second = (mechanism.pose(mark.link, q).apply(mark.point) for mark in marks)
    return norm(first - second)


def _marks_of(mechanism: Mechanism) -> tuple[_Mark, _Mark] | None:
    if not fingers(mechanism):
        return None
    opened, closed = _ends_of_stroke(mechanism)
    solids = _hand_solids(mechanism, opened, closed)
    longest_travel = max((norm(solid.travel()) for solid in solids), default=0.0)
    if longest_travel == 0:
        return None

    def mark(link: str | None, point_in_base: Array) -> _Mark:
        return _Mark(link, mechanism.pose(link, closed).inverse().apply(point_in_base))

    faces = _gripping_pair(solids, _CLOSING_FRACTION * longest_travel)
    if faces is None:
        jaw = max(solids, key=lambda solid: norm(solid.travel()))
        tip = _tip_of(jaw)
        return mark(jaw.link, tip), mark(mechanism.tool, tip)
    first, second = faces
    position, normal, distance = nearest_point(first.closed, second.closed)
    # Jaws that are made to close at their limit may overlap there by a little, as the Panda's do.
    half_gap = max(distance, 0.0) / 2 * normal
    return mark(first.link, position + half_gap), mark(second.link, position - half_gap)


def _ends_of_stroke(mechanism: Mechanism) -> tuple[Array, Array]:
    """Return the configurations with the hand wide open, and closed on nothing."""
    roughly_closed = closing_path(mechanism, mechanism.start, [])[-1]
    open_values = {}
    for joint, value in roughly_closed.items():
        lower, upper = mechanism.joint_named(joint).limits
        open_values[joint] = lower if value - lower > upper - value else upper
    opened = mechanism.with_values(mechanism.start, open_values)
    return opened, mechanism.with_values(opened, roughly_closed)


def _hand_solids(mechanism: Mechanism, opened: Array, closed: Array) -> list[_HandSolid]:
    links = hand_links(mechanism)
    when_opened = placed_solids(mechanism, IDENTITY, opened)
    when_closed = placed_solids(mechanism, IDENTITY, closed)
    solids = []
    for segment in when_opened:
        # Only the last segment of a link has the link's frame.
        if segment.name in links:
            for placings in zip(when_opened[segment], when_closed[segment], strict=True):
                solids.append(_HandSolid(segment.name, *placings))
    return solids


def _gripping_pair(solids: list[_HandSolid], min_approach: float) -> tuple[_HandSolid, _HandSolid] | None:
    """Of the pairs that close in on each other and end up nearest, return the one that opens widest."""
    opened = [[solid.opened] for solid in solids]
    closed = [[solid.closed] for solid in solids]
    open_gaps = np.maximum(distances_between(opened, opened), 0.0)
    closed_gaps = np.maximum(distances_between(closed, closed), 0.0)
    closes_in = open_gaps - closed_gaps > min_approach
    if not closes_in.any():
        return None
    meets = closes_in & (closed_gaps < closed_gaps[closes_in].min() + _MEETING_TOLERANCE)
    widest = np.where(meets, open_gaps - closed_gaps, -np.inf).argmax()
    first, second = divmod(int(widest), len(solids))
    return solids[first], solids[second]


def _tip_of(jaw: _HandSolid) -> Array:
    """Return the point of a jaw that travels furthest, where it is when the hand is closed."""
    solid, T_base_closed = jaw.closed
    _, T_base_opened = jaw.opened
    # The extreme points along the axes and the diagonals stand for the whole solid.
    directions = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    points = np.array([(*support_of(solid, np.eye(4))(direction), 1.0) for direction in directions])
    travels = np.linalg.norm(points @ (T_base_closed - T_base_opened).T, axis=1)
    tip: Array = T_base_closed[:3] @ points[travels.argmax()]
    return tip
