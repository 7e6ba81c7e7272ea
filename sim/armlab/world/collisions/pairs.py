"""Which solids can collide with which."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from armlab.kinematics.link_solids import link_solids
from armlab.kinematics.segments import Segment, rigid_root, segments_of
from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.cell_model import CellModel, Collider, colliders_of
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, WorldState

# Solids that overlap by less than this many metres merely touch.
TOUCH = 1e-4
_SAMPLES = 200

Pair = tuple[Collider, Collider]


def anchor(computed: ComputedFrames, name: str) -> Address:
    """The robot's link that carries a thing rigidly, or else the thing itself."""
    for frame in computed.carriers(Address(name)):
        if frame.thing in computed.state.drives:
            return frame
        if computed.mounts[str(frame.thing)].moving:
            break
    return Address(name)


class CollisionPairs:
    """Every pair with a robot's link, or something that a robot carries, on one side. Those are the first `watched`.

    Left out are solids that cannot move against each other, neighbours across a joint, the parts of a
    gripper and what it holds, links that are only drawn against each other, and those that `may_touch`.

    Attributes:
        root: For each collider the robot that it moves with, or else its own thing.
        margins: (watched, colliders): the gap below which a pair collides, or NaN.
        resting: The pairs that touch in every posture, each with the gap below which it has sunk further.
        buried: Those of them in which a moving link is inside the other solid. They cannot be watched.
    """

    def __init__(self, computed: ComputedFrames, time: float, may_touch: Sequence[Sequence[str]]) -> None:
        self._computed, state = computed, computed.state
        self._anchors = {name: anchor(computed, name) for name in _solid_things(state)}
        every = [collider for name in self._anchors for collider in colliders_of(state, name)]
        self.root = {collider: str(self._anchors[collider.thing].thing) for collider in every}
        self.colliders = sorted(every, key=lambda collider: self.root[collider] not in state.drives)
        self.index = {collider: n for n, collider in enumerate(self.colliders)}
        self.watched = sum(root in state.drives for root in self.root.values())
        self._carriers = {collider: self._carrier(collider) for collider in self.colliders[: self.watched]}
        self._above = {
            collider: [s for s in segment.lineage() if s.motion] for collider, segment in self._carriers.items()
        }
        self._solid_groups = {rigid_root(c.segment) for c in self._carriers if c.thing == self.root[c]}
        model = self.model(time)

        self.margins = np.full((self.watched, len(every)), -TOUCH)
        self.margins[np.tril_indices(self.watched, m=len(every))] = np.nan
        for a, b in itertools.combinations(self._carriers, 2):
            if self.root[a] == self.root[b] and not self._apart(a, b):
                self.margins[self.at(a, b)] = np.nan
        named: dict[str, list[int]] = {}
        for collider, n in self.index.items():
            for name in {collider.name, collider.thing}:
                named.setdefault(name, []).append(n)
        for names in may_touch:
            for pair in itertools.product(*(named.get(str(state.address(name)), []) for name in names)):
                if min(pair) < self.watched:
                    self.margins[min(pair), max(pair)] = np.nan
        row = model.rows(np.array([time]))
        gaps = model.kernel.gaps(row, self.margins + 3 * TOUCH)
        for a, b in self.where(gaps < TOUCH):
            if self._is_bolted(model, a, b) or self._is_linkage(a, b):
                self.margins[self.at(a, b)] = gaps[self.at(a, b)] = np.nan

        resting = {pair: float(gaps[self.at(*pair)]) for pair in self._always_touching(model, row, gaps)}
        self.resting = {pair: min(gap, 0.0) - TOUCH for pair, gap in resting.items()}
        self.buried = [pair for pair, gap in resting.items() if gap < -TOUCH and any(map(self._joints_above, pair))]
        for (a, b), least in self.resting.items():
            # A drawn rod that stands on a table would have to be measured all the time, to no purpose.
            is_unwatched = (a, b) in self.buried or a.is_drawn or self.root[a] == self.root[b]
            self.margins[self.at(a, b)] = np.nan if is_unwatched else least

    def model(self, time: float) -> CellModel:
        return CellModel(self._computed, self.colliders, self.watched, time)

    def at(self, a: Collider, b: Collider) -> tuple[int, int]:
        return self.index[a], self.index[b]

    def pair(self, flat_index: int) -> Pair:
        return self.colliders[flat_index // len(self.colliders)], self.colliders[flat_index % len(self.colliders)]

    def where(self, mask: Mask) -> list[Pair]:
        return list(map(self.pair, np.flatnonzero(mask).tolist()))

    def _carrier(self, collider: Collider) -> Segment:
        """The segment of its robot that it moves with."""
        root, link = self._anchors[collider.thing]
        if root == collider.thing:
            return collider.segment
        segments = link_solids(self._computed.state.things[str(root)].mechanism).segments
        return next(segment for segment in segments if link in (None, segment.name))

    def _joints_above(self, collider: Collider) -> list[Segment]:
        """The moving segments of its robot, from the base on."""
        return self._above.get(collider, [])

    def _apart(self, a: Collider, b: Collider) -> bool:
        """Whether two solids on one robot have more than a joint between them, and are not both in its hand."""
        mechanism = self._computed.state.drives[self.root[a]].mechanism
        if (a.is_drawn and b.is_drawn) or (
            a.thing == b.thing and frozenset([a.segment.owner, b.segment.owner]) in mechanism.may_touch
        ):
            return False
        ours, theirs = self._joints_above(a), self._joints_above(b)
        between = set(ours) ^ set(theirs)
        moving, above = ({s.motion.amount.joint for s in segments if s.motion} for segments in (between, ours))
        if moving.isdisjoint(mechanism.arm_joints) and above.issuperset(mechanism.arm_joints):
            return False
        shared = [segment for segment in ours if segment in theirs]
        passed = between | {shared[-1] if shared else self._carriers[a].lineage()[0]}
        return bool((passed - {rigid_root(self._carriers[a]), rigid_root(self._carriers[b])}) & self._solid_groups)

    def _is_bolted(self, model: CellModel, a: Collider, b: Collider) -> bool:
        """Whether two solids that touch are where one robot stands on another: rigid together, or across one joint."""
        roots, (one, other) = (self.root[a], self.root[b]), (model.bodies[n] for n in self.at(a, b))
        is_mounted = any(
            frame.thing == lower
            for upper, lower in (roots, roots[::-1])
            for frame in self._computed.carriers(Address(upper))
        )
        are_robots = roots[0] != roots[1] and b in self._carriers
        return are_robots and is_mounted and (other in (one, model.parents[one]) or one == model.parents[other])

    def _is_linkage(self, a: Collider, b: Collider) -> bool:
        """Whether two links that touch are on two branches that one joint drives, as a finger's bars are."""
        ours, theirs = (set(self._joints_above(own)) for own in (a, b))
        joints = {segment.motion.amount.joint for segment in ours ^ theirs if segment.motion}
        return a.thing == b.thing and len(joints) == 1 and bool(ours - theirs) and bool(theirs - ours)

    def _always_touching(self, model: CellModel, row: Array, gaps: Array) -> list[Pair]:
        """The pairs that touch now and in random postures, such as a first link and the table under it."""
        state = self._computed.state
        touching = [
            (a, b)
            for a, b in self.where(gaps < TOUCH)
            if (a.thing, b.thing) == (self.root[a], self.root[b])
            and not (state.things[b.thing].mass and self._joints_above(a))
        ]
        if not touching:
            return []
        rows, random = np.repeat(row, _SAMPLES, axis=0), np.random.default_rng(0)
        for name, columns in model.columns.items():
            (lower, upper), q = state.drives[name].mechanism.limits.T, row[0, columns]
            rows[:, columns] = random.uniform(
                np.maximum(lower, q - np.pi), np.minimum(upper, q + np.pi), (_SAMPLES, len(q))
            )

        def always_touches(a: Collider, b: Collider) -> bool:
            alone = np.full_like(gaps, np.nan)
            alone[self.at(a, b)] = TOUCH
            moves = self._joints_above(a) or self._joints_above(b) or model.bodies[self.index[a]]
            return not moves or all((model.kernel.hits(some, alone) >= 0).all() for some in np.split(rows, [4, 20]))

        return [pair for pair in touching if always_touches(*pair)]


def _solid_things(state: WorldState) -> list[str]:
    """The things that can collide; none if that is only one arm that is drawn from its chain."""
    shapes = {
        name: [shape for segment in segments_of(thing.mechanism) for shape in segment.shapes if shape.solid]
        for name, thing in state.things.items()
        if thing.category != "frame"
    }
    names = [name for name in shapes if shapes[name]]
    return [] if not state.drives or (len(names) == 1 and all(shape.drawn for shape in shapes[names[0]])) else names
