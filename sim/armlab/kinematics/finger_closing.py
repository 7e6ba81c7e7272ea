"""How the fingers of a hand close on a body.

All their joints move together, each at a rate that would bring it to its closed limit with the others. When a link
touches the body, the joints that move that link stop and the rest go on, so a jointed finger wraps around it. Fingers
that meet stop in the same way. This is the "auto-grasp" of grasp planners. Each touch is found by bisection, on whether
the whole motion up to there is free, so no thin body is stepped over.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from armlab.kinematics import kernel
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.kinematics.link_solids import Placed, link_solids, placed_solids
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.kinematics.segments import Segment, rigid_root
from armlab.kinematics.tool import fingers, hand_links
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, Mask
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import ORIGIN, axes_around

# A touch is found to one part in this many of the stroke: 3 micrometres for a jaw that has 40 mm.
_DIVISIONS = 24**3
# In metres. A link that is this near when another touches has touched with it.
_TOGETHER = 2e-5
# In metres. Gaps are not measured beyond this.
_NEAR = 1e-3
# Jaws that meet within this fraction of their range from the limit are made to close there, as the Panda's are.
_SEAT = 0.01
# A joint's range is tried at so many values to find which way closes it.
_TRIALS = 13


def closing_path(mechanism: Mechanism, q: Array, body: Placed) -> list[JointValues]:
    """The values of the finger joints at the corners of a free path, from those in `q` to the grip on a body.

    The path is straight between its corners. It has two or more, or none for a robot without fingers. `body` has the
    solids in the robot's base frame. A joint whose links touch nothing ends at its limit.
    """
    if mechanism not in _hands:
        _hands[mechanism] = _Hand(mechanism) if fingers(mechanism) else None
    if (hand := _hands[mechanism]) is None:
        return []
    closed = mechanism.changed(q, {joint: _closed_limit(mechanism, q, joint, links) for joint, links in hand.fingers})
    corners = [q, closed]
    if hand.segments:
        closing = _Closing(hand, q, body)
        ranges = np.where(closed != q, np.ptp(mechanism.limits, axis=1), 0.0)
        closing.let_jaws_meet_beyond(closed - _SEAT * np.sign(closed - q) * ranges)
        corners = closing.corners(closed)
    return [{joint: float(corner[mechanism.index[joint]]) for joint, _ in hand.fingers} for corner in corners]


def _closed_limit(mechanism: Mechanism, q: Array, joint: str, links: list[str]) -> float:
    """The limit towards which a joint brings its links nearer to the tool's z axis."""
    column = mechanism.index[joint]
    lower, upper = mechanism.joint_named(joint).limits
    rows = np.tile(q, (_TRIALS, 1))
    rows[:, column] = np.linspace(lower, upper, _TRIALS)
    T_tool_base = mechanism.pose(mechanism.tool, q).inverse().matrix
    solids = {segment.name: placed for segment, placed in link_solids(mechanism).solids.items()}
    spread = np.zeros(_TRIALS)
    for link in links:
        centers = [pose @ (*solid.center, 1.0) for solid, pose in solids.get(link, [])] or [np.append(ORIGIN, 1.0)]
        in_tool = T_tool_base @ mechanism.pose(link, rows).matrix @ np.transpose(centers)
        spread += np.hypot(in_tool[:, 0], in_tool[:, 1]).sum(axis=1)
    # A long finger can swing past the axis and end further from it than it began, so the limits alone do not tell.
    nearest = int(spread.argmin())
    if nearest in (0, _TRIALS - 1):
        return upper if nearest else lower
    return upper if rows[nearest, column] >= q[column] else lower


class _Hand:
    """What is the same at every grasp. A pair is a segment with another, or with the body, which comes last.

    Attributes:
        fingers: Each finger joint with the links that it moves.
        segments: Those of the hand that have solids.
        stops: (segments, segments + 1, joints): the joints that stop when a pair touches.
        tree: The segments' solids on the robot's joints.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self.fingers = list(fingers(mechanism).items())
        links = hand_links(mechanism)
        self.segments = [segment for segment in link_solids(mechanism).solids if segment.owner in links]
        self.tree = _solid_tree(mechanism, self.segments)
        count = len(self.segments)
        self.stops = np.zeros((count, count + 1, len(mechanism.joints)), dtype=bool)
        moved_by = self.stops[:, count]
        for row, segment in enumerate(self.segments):
            above = [part.motion.amount.joint for part in segment.lineage() if part.motion]
            moved_by[row, [mechanism.index[joint] for joint, _ in self.fingers if joint in above]] = True
        outwards = _outwards(mechanism, self.segments)
        roots = [rigid_root(segment) for segment in self.segments]
        for a, b in itertools.combinations(range(count), 2):
            between = moved_by[a] ^ moved_by[b]
            are_opposed = roots[a] is not roots[b] and outwards[a] @ outwards[b] < 0
            # With only one joint between them they are neighbours, which may touch.
            if between.sum() > 1:
                self.stops[a, b] = between
            # One joint moves both jaws of a gripper, but also the bars of each jaw's linkage, which may touch.
            elif are_opposed and not between.any():
                self.stops[a, b] = moved_by[a]


_hands: WeakKeyDictionary[Mechanism, _Hand | None] = WeakKeyDictionary()


def _outwards(mechanism: Mechanism, segments: list[Segment]) -> list[Array]:
    """Where each segment's solids are in the tool's xy plane, with the robot at its start."""
    placed = placed_solids(mechanism, mechanism.pose(mechanism.tool, mechanism.start).inverse(), mechanism.start)
    return [np.mean([pose[:2] @ (*solid.center, 1.0) for solid, pose in placed[part]], axis=0) for part in segments]


def _solid_tree(mechanism: Mechanism, owners: list[Segment]) -> SolidTree:
    """The robot's base is the world. There is one more owner, the body, which has no solids yet."""
    own = link_solids(mechanism)
    joints: list[tuple[int, Array, bool, int, float]] = []
    places: dict[Segment | None, tuple[int, Transform]] = {None: (0, IDENTITY)}
    for segment in own.segments:
        body, T_body_parent = places[segment.parent]
        T_body_segment = T_body_parent @ segment.origin
        if motion := segment.motion:
            onto_axis = Transform._assembled(axes_around(motion.axis), ORIGIN)
            column = mechanism.index[str(motion.amount.joint)]
            joints.append(
                (body, (T_body_segment @ onto_axis).matrix, motion.kind == "length", column, motion.amount.scale)
            )
            body = len(joints)
            T_body_segment = onto_axis.inverse()
        places[segment] = body, T_body_segment
    solids = [(owner, segment, *placed) for owner, segment in enumerate(owners) for placed in own.solids[segment]]
    parents, constants, slides, columns, scales = zip(*joints, strict=True)
    return SolidTree(
        parents=np.array(parents, np.intc),
        constants=np.array(constants),
        slides=np.array(slides, np.intc),
        columns=np.array(columns, np.intc),
        scales=np.array(scales, float),
        joint_count=len(mechanism.joints),
        solids=[solid for _, _, solid, _ in solids],
        poses=np.array([places[segment][1].matrix @ pose for _, segment, _, pose in solids]),
        places=np.array([(places[segment][0], owner) for owner, segment, _, _ in solids], np.intc),
        watched=len(owners),
        owners=len(owners) + 1,
    )


class _Closing:
    """One closing of a hand on a body, from `q`."""

    def __init__(self, hand: _Hand, q: Array, body: Placed) -> None:
        tree = hand.tree
        with_body = replace(
            tree,
            solids=[*tree.solids, *(solid for solid, _ in body)],
            poses=np.array([*tree.poses, *(pose for _, pose in body)]),
            places=np.array([*tree.places, *[(0, tree.watched)] * len(body)], np.intc),
        )
        self._kernel = kernel.compiled_collisions(with_body)
        self._start = q
        self._stops = hand.stops.copy()
        overlapping = self._gaps(q, self._pairs_moved_by(np.full(len(q), True))) < 0
        # A link that begins in the body stays there. Links that begin in each other are made so, and stop nothing.
        self._stuck = hand.stops[overlapping[:, -1], -1].any(axis=0)
        self._stops[overlapping] = False

    def let_jaws_meet_beyond(self, almost_closed: Array) -> None:
        """Jaws, which are segments with one joint to stop, go on to its limit if they are still apart there."""
        jaws = self._stops.sum(axis=2) == 1
        jaws[:, -1] = False
        if self._is_free(self._start, almost_closed, jaws):
            self._stops[jaws] = False

    def corners(self, closed: Array) -> list[Array]:
        """The joint values at the start, and wherever the path must turn, up to the grip."""
        stroke = (closed - self._start) * ~self._stuck
        touches = [self._start]
        done = 0
        while stroke.any():
            step = stroke / _DIVISIONS
            pairs = self._pairs_moved_by(stroke != 0)
            free = self._free_steps(touches[-1], step, _DIVISIONS - done, pairs)
            done += free
            if done == _DIVISIONS:
                touches.append(np.where(stroke != 0, closed, touches[-1]))
                break
            touches.append(touches[-1] + free * step)
            stroke[self._stops[self._touching(touches[-1], step, pairs)].any(axis=0)] = 0.0
        return self._straightened(touches) if len(touches) > 1 else touches * 2

    def _pairs_moved_by(self, joints: Mask) -> Mask:
        pairs: Mask = self._stops @ joints
        return pairs

    def _gaps(self, q: Array, pairs: Mask) -> Array:
        """NaN for the other pairs."""
        return self._kernel.gaps(q[None], np.where(pairs, _NEAR, np.nan))

    def _is_free(self, start: Array, end: Array, pairs: Mask) -> bool:
        margins = np.where(pairs, 0.0, np.nan)
        return self._kernel.hits(end[None], margins)[0] < 0 and self._kernel.is_free(np.array([start, end]), margins)

    def _free_steps(self, q: Array, step: Array, most: int, pairs: Mask) -> int:
        """How many steps the joints can make from `q` before a pair touches."""
        free = 0
        blocked = most + 1
        while blocked - free > 1:
            middle = (free + blocked) // 2
            if self._is_free(q + free * step, q + middle * step, pairs):
                free = middle
            else:
                blocked = middle
        return free

    def _touching(self, q: Array, step: Array, pairs: Mask) -> Mask:
        """The pairs that stop the next step from `q`: the nearest, and others as near that are closing."""
        before = self._gaps(q, pairs)
        after = self._gaps(q + step, pairs)
        touching: Mask = (after == np.nanmin(after)) | ((after < _TOGETHER) & (after < before))
        return touching

    def _straightened(self, touches: list[Array]) -> list[Array]:
        """Without the corners that a free straight move can leave out, since the fingers stop at each."""
        corners = [touches[0]]
        reached = 0
        while reached < len(touches) - 1:
            start = touches[reached]
            shortcuts = (
                later
                for later in range(len(touches) - 1, reached + 1, -1)
                if self._is_free(start, touches[later], self._pairs_moved_by(touches[later] != start))
            )
            reached = next(shortcuts, reached + 1)
            corners.append(touches[reached])
        return corners
