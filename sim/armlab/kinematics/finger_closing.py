"""How the fingers of a hand close on a body.

All their joints move together, each at a rate that would bring it to its closed limit with the others. When a link
touches the body, the joints that move that link stop and the rest go on, so a jointed finger wraps around it. Fingers
that meet stop in the same way. This is the "auto-grasp" of grasp planners. Each touch is found by bisection, on whether
the whole motion up to there is free, so no thin body is stepped over.

The collision kernel sees S + 1 owners: the S segments of the hand that have solids, and then the body. A set of pairs
is a mask (S, S + 1), whose last column holds the pairs of a segment with the body.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.kinematics import kernel
from armlab.kinematics.chain import Amount
from armlab.kinematics.joint_tree import joint_tree
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.kinematics.link_solids import Placed, link_solids, placed_solids
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.kinematics.segments import Segment, rigid_root
from armlab.kinematics.tool import fingers, hand_links
from armlab.spatial.arrays import Array, Mask
from armlab.spatial.vectors import norm

# The stroke is divided into this many increments, and a touch is found to one: 3 micrometres for a jaw that has 40 mm.
_INCREMENTS = 24**3
# In metres. A link that is this near when another touches has touched with it.
_TOUCH_TOLERANCE = 2e-5
# In metres. Distances are not measured beyond this.
_MAX_DISTANCE = 1e-3
# Jaws that meet within this fraction of their range from the limit are made to close there, as the Panda's are.
_JAW_SEAT_FRACTION = 0.01
# A joint's range is tried at this many values to find which direction closes it.
_RANGE_SAMPLES = 13
# In radians or metres. A joint is moved by this much to find how fast its links go.
_NUDGE = 1e-6

# The column of the body in a mask of pairs.
_BODY = -1


def closing_path(mechanism: Mechanism, q: Array, body: Placed) -> list[JointValues]:
    """Return the values of the finger joints at the waypoints of a free path, from `q` to the grip on a body.

    The path is straight between its waypoints. It has two or more, or none for a robot without fingers. `body` has the
    solids in the robot's base frame. A joint whose links touch nothing ends at its limit.
    """
    hand = _hand_of(mechanism)
    if hand is None:
        return []
    closed_limits = {joint: _closed_limit(mechanism, q, joint, links) for joint, links in hand.fingers.items()}
    closed = mechanism.with_values(q, closed_limits)

    if hand.segments:
        range_widths = np.where(closed != q, np.ptp(mechanism.limits, axis=1), 0.0)
        almost_closed = closed - _JAW_SEAT_FRACTION * np.sign(closed - q) * range_widths
        closing = _Closing(hand, q, body)
        closing.let_jaws_meet_beyond(almost_closed)
        waypoints = closing.waypoints(closed)
    else:
        waypoints = [q, closed]
    return [{joint: float(waypoint[mechanism.index[joint]]) for joint in hand.fingers} for waypoint in waypoints]


class Stroke(NamedTuple):
    """How a finger joint closes.

    Attributes:
        limit: The joint's value when it is fully closed.
        lever: How many metres the fastest of its links moves per unit of the joint, at the centre of a solid. It has
            the sign of the direction that closes the joint.
    """

    limit: float
    lever: float


def closing_strokes(mechanism: Mechanism, q: Array) -> dict[str, Stroke]:
    """Return the stroke of each finger joint from the configuration `q`. One that moves no solid is left out."""
    solids = {segment.name: placed for segment, placed in link_solids(mechanism).solids.items()}
    strokes = {}
    for joint, links in fingers(mechanism).items():
        nudged = q.copy()
        nudged[mechanism.index[joint]] += _NUDGE
        lever = 0.0
        for link in filter(solids.get, links):
            motion = mechanism.pose(link, nudged).matrix - mechanism.pose(link, q).matrix
            distances = np.linalg.norm(_centers(solids[link]) @ motion.T, axis=1)
            lever = max(lever, float(distances.max()) / _NUDGE)
        if lever:
            limit = _closed_limit(mechanism, q, joint, links)
            _, upper = mechanism.joint_named(joint).limits
            strokes[joint] = Stroke(limit, lever if limit == upper else -lever)
    return strokes


def finger_reach(mechanism: Mechanism, q: Array) -> float:
    """Return a generous bound in metres on how far from the tool the hand can be, while it closes from `q`."""
    links = hand_links(mechanism)
    T_tool_base = mechanism.pose(mechanism.tool, q).inverse()
    extent = 0.0
    for segment, solids in placed_solids(mechanism, T_tool_base, q).items():
        if segment.owner in links:
            extent = max(extent, *(norm(pose[:3, 3]) + solid.reach for solid, pose in solids))
    # A finger swings about a point within this extent, and is no longer than twice that.
    return 3 * extent


def _closed_limit(mechanism: Mechanism, q: Array, joint: str, links: list[str]) -> float:
    """Return the limit towards which a joint brings its links nearer to the tool's z axis."""
    column = mechanism.index[joint]
    lower, upper = mechanism.joint_named(joint).limits
    samples = np.tile(q, (_RANGE_SAMPLES, 1))
    samples[:, column] = np.linspace(lower, upper, _RANGE_SAMPLES)

    T_tool_base = mechanism.pose(mechanism.tool, q).inverse().matrix
    solids = {segment.name: placed for segment, placed in link_solids(mechanism).solids.items()}
    distance_from_axis = np.zeros(_RANGE_SAMPLES)
    for link in links:
        T_tool_link = T_tool_base @ mechanism.pose(link, samples).matrix
        centers = T_tool_link @ _centers(solids.get(link, [])).T
        distance_from_axis += np.hypot(centers[:, 0], centers[:, 1]).sum(axis=1)

    # A long finger can swing past the axis and end further from it than it began, so the limits alone do not tell.
    nearest = int(distance_from_axis.argmin())
    if nearest == 0:
        return lower
    if nearest == _RANGE_SAMPLES - 1:
        return upper
    return upper if samples[nearest, column] >= q[column] else lower


def _centers(placed: Placed) -> Array:
    """Return the centres of the solids as homogeneous points, (k, 4). Without solids, the origin stands in."""
    if not placed:
        return np.array([[0.0, 0.0, 0.0, 1.0]])
    return np.array([pose @ (*solid.center, 1.0) for solid, pose in placed])


class _Hand:
    """What is known of a hand before any grasp.

    Attributes:
        fingers: Each finger joint with the links that it moves.
        segments: The S segments of the hand that have solids.
        stops: (S, S + 1, joints). For each pair, the joints that stop when it touches.
        tree: The segments' solids on the robot's joints.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        links = hand_links(mechanism)
        self.fingers = fingers(mechanism)
        self.segments = [segment for segment in link_solids(mechanism).solids if segment.owner in links]
        self.stops = _stopping_joints(mechanism, self.segments, set(self.fingers))
        self.tree = _solid_tree(mechanism, self.segments)


_hands: WeakKeyDictionary[Mechanism, _Hand | None] = WeakKeyDictionary()


def _hand_of(mechanism: Mechanism) -> _Hand | None:
    if mechanism not in _hands:
        _hands[mechanism] = _Hand(mechanism) if fingers(mechanism) else None
    return _hands[mechanism]


def _stopping_joints(mechanism: Mechanism, segments: list[Segment], finger_joints: set[str]) -> Mask:
    """Return for each pair the joints that stop when it touches, (S, S + 1, joints). With none, it may touch."""
    count = len(segments)
    moved_by = np.zeros((count, len(mechanism.joints)), dtype=bool)
    for i, segment in enumerate(segments):
        for joint in segment.moving_joints() & finger_joints:
            moved_by[i, mechanism.index[joint]] = True

    stops = np.zeros((count, count + 1, len(mechanism.joints)), dtype=bool)
    stops[:, _BODY] = moved_by
    offsets = _offsets_from_tool_axis(mechanism, segments)
    roots = [rigid_root(segment) for segment in segments]
    for a, b in itertools.combinations(range(count), 2):
        joints_between = moved_by[a] ^ moved_by[b]
        are_opposed = roots[a] is not roots[b] and offsets[a] @ offsets[b] < 0
        # With only one joint between them they are neighbours, which may touch.
        if joints_between.sum() > 1:
            stops[a, b] = joints_between
        # One joint moves both jaws of a gripper, but also the bars of each jaw's linkage, which may touch.
        elif are_opposed and not joints_between.any():
            stops[a, b] = moved_by[a]
    return stops


def _offsets_from_tool_axis(mechanism: Mechanism, segments: list[Segment]) -> list[Array]:
    """Return the mean x and y of each segment's solids in the tool's frame, with the robot at its start."""
    T_tool_base = mechanism.pose(mechanism.tool, mechanism.start).inverse()
    placed = placed_solids(mechanism, T_tool_base, mechanism.start)
    return [_centers(placed[segment])[:, :2].mean(axis=0) for segment in segments]


def _solid_tree(mechanism: Mechanism, owners: list[Segment]) -> SolidTree:
    """Put the solids of `owners` on the robot's joints, with its base as the world.

    The tree has one more owner, the body, which has no solids yet.
    """

    def drives(_: Segment, amount: Amount) -> tuple[int, float]:
        return mechanism.index[str(amount.joint)], amount.scale

    robot_solids = link_solids(mechanism)
    joints = joint_tree(robot_solids.segments, drives)
    solids = []
    poses = []
    bodies_and_owners = []
    for owner, segment in enumerate(owners):
        body, T_body_segment = joints.attachments[segment]
        for solid, T_segment_solid in robot_solids.solids[segment]:
            solids.append(solid)
            poses.append(T_body_segment.matrix @ T_segment_solid)
            bodies_and_owners.append((body, owner))
    return SolidTree(
        parents=joints.parents,
        constants=joints.constants,
        slides=joints.slides,
        columns=joints.columns,
        scales=joints.scales,
        joint_count=len(mechanism.joints),
        solids=solids,
        poses=np.array(poses),
        places=np.array(bodies_and_owners, np.intc),
        watched=len(owners),
        owners=len(owners) + 1,
    )


def _with_body(tree: SolidTree, body: Placed) -> SolidTree:
    """Give the tree's last owner the solids of the body to be grasped, fixed in the world."""
    world_and_owner = (0, tree.owners - 1)
    return replace(
        tree,
        solids=tree.solids + [solid for solid, _ in body],
        poses=np.array(list(tree.poses) + [pose for _, pose in body]),
        places=np.array(list(tree.places) + [world_and_owner] * len(body), np.intc),
    )


class _Closing:
    """One closing of a hand on a body, from the configuration `q`."""

    def __init__(self, hand: _Hand, q: Array, body: Placed) -> None:
        self._kernel = kernel.compiled_collisions(_with_body(hand.tree, body))
        self._start = q
        self._stops = hand.stops.copy()
        overlapping = self._distances(q, self._pairs_that_stop(np.full(len(q), True))) < 0
        # A link that begins in the body stays there. Links that begin in each other are made so, and stop nothing.
        begins_in_body = overlapping[:, _BODY]
        self._is_stuck = hand.stops[begins_in_body, _BODY].any(axis=0)
        self._stops[overlapping] = False

    def let_jaws_meet_beyond(self, almost_closed: Array) -> None:
        """Let jaws go on to their limit if they are still apart at `almost_closed`.

        Jaws are two segments whose touch would stop just one joint.
        """
        jaws = self._stops.sum(axis=2) == 1
        jaws[:, _BODY] = False
        if self._is_free(self._start, almost_closed, jaws):
            self._stops[jaws] = False

    def waypoints(self, closed: Array) -> list[Array]:
        """Close towards `closed`. Return the configurations at the start, where the path must turn, and at the grip."""
        stroke = np.where(self._is_stuck, 0.0, closed - self._start)
        if not stroke.any():
            return [self._start, self._start]

        q = self._start
        waypoints = [q]
        increments_left = _INCREMENTS
        while stroke.any():
            is_moving = stroke != 0
            increment = stroke / _INCREMENTS
            pairs = self._pairs_that_stop(is_moving)
            free_increments = self._free_increments(q, increment, increments_left, pairs)
            increments_left -= free_increments
            if increments_left == 0:
                waypoints.append(np.where(is_moving, closed, q))
                break
            q = q + free_increments * increment
            waypoints.append(q)
            touching = self._touching(q, increment, pairs)
            stopped_joints = self._stops[touching].any(axis=0)
            stroke[stopped_joints] = 0.0
        return self._with_shortcuts(waypoints)

    def _pairs_that_stop(self, joints: Mask) -> Mask:
        """Return the pairs whose touch stops any of these joints."""
        pairs: Mask = self._stops @ joints
        return pairs

    def _distances(self, q: Array, pairs: Mask) -> Array:
        """Return the distance of each of these pairs, up to _MAX_DISTANCE, and NaN for the other pairs."""
        return self._kernel.gaps(q[None], np.where(pairs, _MAX_DISTANCE, np.nan))

    def _is_free(self, start: Array, end: Array, pairs: Mask) -> bool:
        """Tell whether none of these pairs touches on the straight line from `start` to `end`."""
        margins = np.where(pairs, 0.0, np.nan)
        end_is_free = self._kernel.hits(end[None], margins)[0] < 0
        return end_is_free and self._kernel.is_free(np.array([start, end]), margins)

    def _free_increments(self, q: Array, increment: Array, maximum: int, pairs: Mask) -> int:
        """Find by bisection how many increments, up to `maximum`, the joints can make before a pair touches."""
        free = 0
        blocked = maximum + 1
        while blocked - free > 1:
            middle = (free + blocked) // 2
            if self._is_free(q + free * increment, q + middle * increment, pairs):
                free = middle
            else:
                blocked = middle
        return free

    def _touching(self, q: Array, increment: Array, pairs: Mask) -> Mask:
        """Return the pairs that block the next increment: the nearest, and others as near that are approaching."""
        before = self._distances(q, pairs)
        after = self._distances(q + increment, pairs)
        is_nearest = after == np.nanmin(after)
        is_about_to_touch = (after < _TOUCH_TOLERANCE) & (after < before)
        touching: Mask = is_nearest | is_about_to_touch
        return touching

    def _with_shortcuts(self, waypoints: list[Array]) -> list[Array]:
        """Leave out the waypoints that a free straight move can skip, since the fingers stop at each one."""
        kept = [waypoints[0]]
        reached = 0
        while reached < len(waypoints) - 1:
            reached = self._farthest_in_one_move(waypoints, reached)
            kept.append(waypoints[reached])
        return kept

    def _farthest_in_one_move(self, waypoints: list[Array], index: int) -> int:
        """Return the index of the last waypoint that a free straight move reaches from the one at `index`."""
        start = waypoints[index]
        for later in reversed(range(index + 2, len(waypoints))):
            end = waypoints[later]
            if self._is_free(start, end, self._pairs_that_stop(end != start)):
                return later
        return index + 1
