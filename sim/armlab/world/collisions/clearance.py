"""The distance between two things or links: by our kernel, and by PyBullet where it has their true shapes."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.meshes import Form
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import gaps_between, placed_solids
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.collisions.cell_model import Collider, colliders_of
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.collisions.pairs import anchor
from armlab.world.collisions.spared import as_in_pybullet, forms_of
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.simulated import SimulatedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address

_SAME_GAP = 1e-7


class Clearance:
    """Between shapes where a tree has them at `time`. A frame with no shape counts as its origin.

    A robot includes what it holds, and leaves out what always touches the other, such as its base.
    """

    def __init__(
        self, computed: ComputedFrames, monitor: CollisionMonitor, tree: FrameTree, a: Address, b: Address, time: float
    ) -> None:
        self._computed, self._tree, self._time = computed, tree, time
        self._sides = self._colliders(a, b), self._colliders(b, a)
        self._origins = [tree.pose(frame, time) for frame in (a, b)]
        self._gaps = self._measured(*self._sides)
        whole_robot = any(frame.link is None and frame.thing in computed.state.drives for frame in (a, b))
        pairs = monitor.pairs(time) if whole_robot else None
        resting = (
            {
                frozenset(c.part for c in pair): least
                for pair, least in pairs.resting.items()
                if pair not in pairs.buried
            }
            if pairs
            else {}
        )
        self._counts = np.ones(self._gaps.shape, bool)
        free = self._counts.copy()
        for (i, x), (j, y) in itertools.product(*map(enumerate, self._sides)):
            self._counts[i, j] = x.part != y.part
            free[i, j] = x.part != y.part and self._gaps[i, j] < resting.get(frozenset([x.part, y.part]), np.inf)
        self._counts = free if free.any() else self._counts

    def computed(self) -> float:
        return self._least(self._gaps)

    def simulated(self, tree: SimulatedFrames) -> float | None:
        """None where what PyBullet has in place of a mesh would give another figure."""
        (ours, theirs), true = self._sides, self.computed()
        if not ours and not theirs:
            return norm(self._origins[0].position - self._origins[1].position)
        stand_ins = (
            [replace(c, solids=as_in_pybullet(c.solids, forms_of(tree, c))) for c in side] for side in self._sides
        )
        expected, found = self._measured(*stand_ins), np.full(self._gaps.shape, np.inf)
        tree.place_all(self._time)
        for i, j in np.argwhere(self._counts).tolist():
            pair = [*ours[i : i + 1], *theirs[j : j + 1]]
            forms = [set(forms_of(tree, collider)) for collider in pair]
            # It measures triangles against convex shapes only, and knows nothing of their inside.
            is_surface = any(own & {Form.CONCAVE, Form.FACETS, Form.CONVEX} for own in forms)
            if sum(Form.CONCAVE in own for own in forms) == 2 or (is_surface and self._gaps[i, j] < -_SAME_GAP):
                expected[i, j] = np.inf
                continue
            (body, link), *other = ((tree.bodies[c.thing], tree.bodies[c.thing].links[c.segment.name]) for c in pair)
            point = self._origins[bool(ours)].position
            found[i, j] = contacts.gap(body, link, *other[0]) if other else contacts.gap_to_point(body, [link], point)
        return self._least(found) if abs(self._least(expected) - true) < _SAME_GAP else None

    def _least(self, gaps: Array) -> float:
        return float(gaps[self._counts].min()) if self._counts.any() else 0.0

    def _measured(self, *sides: list[Collider]) -> Array:
        ours, theirs = (
            [collider.solids for collider in side] or [[(POINT, origin.matrix)]]
            for side, origin in zip(sides, self._origins, strict=True)
        )
        return gaps_between(ours, theirs)

    def _colliders(self, frame: Address, other: Address) -> list[Collider]:
        """With their solids in the world."""
        state, names, found = self._computed.state, [] if frame.thing is None else [frame.thing], []
        if frame.link is None and frame.thing in state.drives:
            names += [
                name
                for name in state.things
                if name not in (frame.thing, other.thing) and anchor(self._computed, name).thing == frame.thing
            ]
        for name in names:
            base, q = self._tree.pose(Address(name), self._time), self._tree.joints(name, self._time)
            placed = placed_solids(state.things[name].mechanism, base, q)
            own = [collider for collider in colliders_of(state, name) if frame.link in (None, collider.segment.owner)]
            found += [replace(collider, solids=placed[collider.segment]) for collider in own]
        return found
