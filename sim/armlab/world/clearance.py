"""The distance between two things or links: by our kernel, and by PyBullet where it has their true shapes."""

from __future__ import annotations

import itertools

import numpy as np

from armlab.bullet.meshes import MeshForm
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import Placed, gaps_between, link_solids
from armlab.kinematics.segments import segment_poses
from armlab.spatial.arrays import Array, Mask
from armlab.spatial.vectors import norm
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.tree import FrameTree
from armlab.world.physics.backend import Backend
from armlab.world.physics.contact_filter import as_in_pybullet
from armlab.world.state import WORLD, Address, Part

# Two distances that differ by fewer metres than this are the same.
_SAME_GAP = 1e-7
# PyBullet knows nothing of the inside of a mesh that it has in one of these forms.
_SURFACES = {MeshForm.CONCAVE, MeshForm.FACETS, MeshForm.CONVEX}

# Shapes, each with its pose in the world.
_Side = dict[Collider, Array]


class Clearance:
    """Between shapes where a tree has them now. A frame with no shape counts as its origin.

    A robot includes what it carries, and leaves out what rests on the other, such as its base.
    """

    def __init__(self, collisions: CollisionCache, tree: FrameTree, a: Address, b: Address) -> None:
        self._tree = tree
        self._state = tree.state
        self._sides = self._side(a, b), self._side(b, a)
        self._origins = [tree.pose(frame, self._state.time) for frame in (a, b)]
        self._gaps = self._measured(None)
        self._counts = np.ones(self._gaps.shape, bool)
        for (i, ours), (j, theirs) in itertools.product(*map(enumerate, self._sides)):
            self._counts[i, j] = ours.part != theirs.part
        if any(frame.link is None and frame.thing in self._state.drives for frame in (a, b)):
            apart = self._counts & ~self._resting(collisions)
            self._counts = apart if apart.any() else self._counts

    def computed(self) -> float:
        return float(self._gaps[self._counts].min()) if self._counts.any() else 0.0

    def simulated(self, backend: Backend) -> float | None:
        """None where PyBullet would give another figure, by measuring whole links, or a hull in place of a mesh."""
        if not any(self._sides):
            return norm(self._origins[0].position - self._origins[1].position)
        if not self._counts.any():
            return 0.0
        of_stand_ins = self._measured(backend)
        expected = found = np.inf
        for (ours, rows), (theirs, columns) in itertools.product(*map(_by_part, self._sides)):
            cells = np.ix_(rows, columns)
            parts = [part for part in (ours, theirs) if part]
            if self._counts[cells].any() and self._can_measure(backend, parts, float(self._gaps[cells].min())):
                expected = min(expected, of_stand_ins[cells].min())
                point = self._origins[bool(ours)].position
                gap = backend.gap(ours, theirs) if ours and theirs else backend.gap_to_point(parts[0], point)
                found = min(found, gap)
        return found if abs(expected - self.computed()) < _SAME_GAP else None

    def _can_measure(self, backend: Backend, parts: list[Part], gap: float) -> bool:
        """PyBullet measures triangles against convex shapes only, and from the outside."""
        shapes = [*self._sides[0], *self._sides[1]]
        forms = [{backend.form_of(shape) for shape in shapes if shape.part == part} for part in parts]
        are_both_concave = sum(MeshForm.CONCAVE in of_part for of_part in forms) == 2
        is_inside = gap < -_SAME_GAP and any(of_part & _SURFACES for of_part in forms)
        return not (are_both_concave or is_inside)

    def _resting(self, collisions: CollisionCache) -> Mask:
        """The pairs that touch in every posture, and have not sunk in further."""
        table = collisions.table()
        resting = np.zeros(self._gaps.shape, bool)
        for (i, ours), (j, theirs) in itertools.product(*map(enumerate, self._sides)):
            cell = table.at(ours, theirs)
            if cell[0] < table.watched and table.reasons[cell] == Reason.RESTING:
                resting[i, j] = not self._gaps[i, j] < table.margins[cell]
        return resting

    def _measured(self, backend: Backend | None) -> Array:
        """The gap of each pair of shapes; with a `backend`, of what stands in for them there."""

        def placed(shape: Collider, pose: Array) -> Placed:
            return [(solid, pose) for solid in as_in_pybullet(shape, backend.form_of(shape) if backend else None)]

        ours, theirs = (
            [placed(*entry) for entry in side.items()] or [[(POINT, origin.matrix)]]
            for side, origin in zip(self._sides, self._origins, strict=True)
        )
        return gaps_between(ours, theirs)

    def _side(self, frame: Address, other: Address) -> _Side:
        state = self._state
        names = [] if frame.thing is None else [frame.thing]
        if frame.link is None and frame.thing in state.drives:
            carried = [name for name in state.things if (state.robot_under(name) or WORLD).thing == frame.thing]
            names += [name for name in carried if name not in (frame.thing, other.thing)]
        side = {}
        for name in names:
            thing = state.things[name]
            base = self._tree.pose(Address(name), state.time)
            segments = link_solids(thing.mechanism).segments
            poses = segment_poses(thing.mechanism, segments, base, self._tree.joints(name, state.time))
            for shape in colliders_of(thing):
                if frame.link in (None, shape.segment.owner):
                    side[shape] = poses[shape.segment].matrix @ shape.pose
        return side


def _by_part(side: _Side) -> list[tuple[Part | None, list[int]]]:
    """Each part, with the places of its shapes in the side. A side with no shape has one entry, for its origin."""
    places: dict[Part | None, list[int]] = {}
    for n, shape in enumerate(side):
        places.setdefault(shape.part, []).append(n)
    return list(places.items()) or [(None, [0])]
