"""The wrench that a payload puts on a hand by its weight and its inertia.

The method is inverse dynamics with virtual joints. The articulation is stood on six joints that stay at zero, three
slides and three turns, and only the payload is given any mass. What those joints must deliver is then the force and the
moment that keep the payload in its motion. The payload acts on the hand with the opposite wrench.
"""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.inverse_dynamics import State
from armlab.geometry.inertia import MASSLESS
from armlab.kinematics.chain import Amount, Motion
from armlab.kinematics.dynamics import tree_dynamics
from armlab.kinematics.kernel import DynamicsKernel
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation

_VIRTUAL_AT_REST = np.zeros(6)

_hands: WeakKeyDictionary[Mechanism, frozenset[str]] = WeakKeyDictionary()
_payloads: WeakKeyDictionary[Articulation, dict[str, Payload | None]] = WeakKeyDictionary()


class Payload:
    """The segments of an articulation that one of its hands carries."""

    def __init__(self, mechanism: Mechanism, carried: set[Segment]) -> None:
        self._dynamics = _on_virtual_joints(mechanism, carried)

    def wrench(self, state: State) -> Array:
        """Return the force and the moment (2, 3) on the hand, in the axes of the root and about its origin."""
        q, velocity, acceleration, gravity, turning = state
        motion = [np.concatenate([_VIRTUAL_AT_REST, values]) for values in (q, velocity, acceleration)]
        needed = self._dynamics.inverse(motion[0], motion[1], motion[2], gravity, turning)
        return -needed[:6].reshape(2, 3)


def hand_segments(mechanism: Mechanism) -> frozenset[str]:
    """Name the segments that every joint of the arm moves: those rigid with the tool, and the fingers on them."""
    if mechanism not in _hands:
        arm_joints = set(mechanism.arm_joints)
        moved = [segment.name for segment in segments_of(mechanism) if arm_joints <= segment.moving_joints()]
        _hands[mechanism] = frozenset(moved)
    return _hands[mechanism]


def payload_of(articulation: Articulation, robot: str, mechanism: Mechanism) -> Payload | None:
    """Return what is fixed to the hand of a robot, whose own model is `mechanism`, or None if nothing is."""
    known = _payloads.setdefault(articulation, {})
    if robot not in known:
        carried = _carried_segments(articulation, robot, mechanism)
        known[robot] = Payload(articulation.mechanism, carried) if carried else None
    return known[robot]


def _carried_segments(articulation: Articulation, robot: str, mechanism: Mechanism) -> set[Segment]:
    """Return the segments that hang on a robot's hand, and are not the robot's own."""
    prefix = articulation.prefixes[robot]
    own = {prefix + segment.name for segment in segments_of(mechanism)}
    hand = {prefix + name for name in hand_segments(mechanism)}
    carried: set[Segment] = set()
    for segment in segments_of(articulation.mechanism):
        parent = segment.parent
        if parent and segment.name not in own and (parent.name in hand or parent in carried):
            carried.add(segment)
    return carried


def _on_virtual_joints(mechanism: Mechanism, weighed: set[Segment]) -> DynamicsKernel:
    """Return the dynamics of the `weighed` segments alone. The first six joint values are those of virtual joints."""
    virtual = _virtual_joints()
    copies: dict[Segment | None, Segment] = {None: virtual[-1]}
    segments = list(virtual)
    inertias = [MASSLESS] * len(virtual)
    for segment in segments_of(mechanism):
        copies[segment] = replace(segment, parent=copies[segment.parent])
        segments.append(copies[segment])
        inertias.append(inertia_of(segment) if segment in weighed else MASSLESS)

    def drives(segment: Segment, amount: Amount) -> tuple[int, float]:
        if segment in virtual:
            return virtual.index(segment), 1.0
        return len(virtual) + mechanism.index[str(amount.joint)], amount.scale

    return tree_dynamics(segments, inertias, drives, len(virtual) + len(mechanism.joints))


def _virtual_joints() -> list[Segment]:
    """Make a chain of slides along x, y and z, and then of turns about these."""
    slides = [Motion("length", axis, Amount()) for axis in np.eye(3)]
    turns = [Motion("angle", axis, Amount()) for axis in np.eye(3)]
    chain: list[Segment] = []
    for motion in slides + turns:
        parent = chain[-1] if chain else None
        chain.append(Segment("virtual", owner=None, parent=parent, motion=motion))
    return chain
