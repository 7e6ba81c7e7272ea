"""The distance between two things or links: by our kernel, and by PyBullet where it has their true shapes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from armlab.bullet.meshes import MeshForm
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import Placed, distances_between, link_solids
from armlab.kinematics.segments import segment_poses
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, Mask
from armlab.spatial.vectors import norm
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.tree import FrameTree
from armlab.world.physics.backend import Backend
from armlab.world.physics.contact_filter import as_in_pybullet
from armlab.world.state import Address, Part, WorldState

# Two distances that differ by fewer metres than this are the same.
_DISTANCE_TOLERANCE = 1e-7
# PyBullet knows nothing of the inside of a mesh that it has in one of these forms.
_SURFACES = {MeshForm.CONCAVE, MeshForm.FACETS, MeshForm.CONVEX}


class _Side(NamedTuple):
    """One of the two sets of shapes that are measured. If it has no shapes, the origin of its frame stands in.

    Attributes:
        shapes: Each shape, with its pose (4, 4) in the world.
        origin: The pose of the frame in the world.
    """

    shapes: dict[Collider, Array]
    origin: Transform

    def solids(self, backend: Backend | None) -> list[Placed]:
        """Return the solids of each shape: the true one, or with a `backend` those that PyBullet uses in its place."""
        if not self.shapes:
            return [[(POINT, self.origin.matrix)]]
        placed: list[Placed] = []
        for shape, pose in self.shapes.items():
            form = backend.form_of(shape) if backend else None
            placed.append([(solid, pose) for solid in as_in_pybullet(shape, form)])
        return placed

    def indices_by_part(self) -> dict[Part | None, list[int]]:
        """Return the indices of each part's shapes. The origin, if it stands in, is listed under None."""
        if not self.shapes:
            return {None: [0]}
        indices: dict[Part | None, list[int]] = {}
        for index, shape in enumerate(self.shapes):
            indices.setdefault(shape.part, []).append(index)
        return indices


class Clearance:
    """The signed distance in metres between the shapes of frames `a` and `b`, at the poses that `tree` gives now.

    A frame without a shape counts as its origin. A whole robot includes what it carries. It leaves out the shapes that
    rest on the other side, as its base does on a table, unless there are no others.
    """

    def __init__(self, collisions: CollisionCache, tree: FrameTree, a: Address, b: Address) -> None:
        state = tree.state
        shapes_a = _shapes_of(tree, a, b)
        shapes_b = _shapes_of(tree, b, a)
        self._a = _Side(shapes_a, tree.pose(a, state.time))
        self._b = _Side(shapes_b, tree.pose(b, state.time))
        # Both arrays have a row for each shape of `a`, and a column for each shape of `b`.
        self._distances = distances_between(self._a.solids(None), self._b.solids(None))
        self._is_counted = np.ones(self._distances.shape, bool)
        for index, shape_a, shape_b in self._pairs():
            self._is_counted[index] = shape_a.part != shape_b.part
        if _is_whole_robot(state, a) or _is_whole_robot(state, b):
            not_resting = self._is_counted & ~self._resting(collisions)
            if not_resting.any():
                self._is_counted = not_resting

    def computed(self) -> float:
        """Return the distance by our kernel. It is 0 if both sides are the same part."""
        if not self._is_counted.any():
            return 0.0
        return float(self._distances[self._is_counted].min())

    def simulated(self, backend: Backend) -> float | None:
        """Return the distance by PyBullet, or None if PyBullet would be measuring something else.

        It measures whole links, and has some meshes only as their hulls. So our kernel first predicts what it should
        find, and its figure is used only if that prediction is the true distance.
        """
        if not self._a.shapes and not self._b.shapes:
            return norm(self._a.origin.position - self._b.origin.position)
        if not self._is_counted.any():
            return 0.0
        stand_in_distances = distances_between(self._a.solids(backend), self._b.solids(backend))
        predicted = np.inf
        measured = np.inf
        part_pairs = itertools.product(self._a.indices_by_part().items(), self._b.indices_by_part().items())
        for (part_a, rows), (part_b, columns) in part_pairs:
            block = np.ix_(rows, columns)
            if not self._is_counted[block].any():
                continue
            if self._can_measure(backend, part_a, part_b, float(self._distances[block].min())):
                predicted = min(predicted, stand_in_distances[block].min())
                measured = min(measured, self._measure(backend, part_a, part_b))
        return measured if abs(predicted - self.computed()) < _DISTANCE_TOLERANCE else None

    def _measure(self, backend: Backend, part_a: Part | None, part_b: Part | None) -> float:
        """Ask PyBullet for the distance between two parts. One may be None, for the origin of its side."""
        if part_a and part_b:
            return backend.distance(part_a, part_b)
        if part_a:
            return backend.distance_to_point(part_a, self._b.origin.position)
        assert part_b is not None
        return backend.distance_to_point(part_b, self._a.origin.position)

    def _can_measure(self, backend: Backend, part_a: Part | None, part_b: Part | None, distance: float) -> bool:
        """PyBullet measures triangles against convex shapes only, and only from the outside."""
        shapes = [*self._a.shapes, *self._b.shapes]
        forms_a = {backend.form_of(shape) for shape in shapes if shape.part == part_a}
        forms_b = {backend.form_of(shape) for shape in shapes if shape.part == part_b}
        if MeshForm.CONCAVE in forms_a and MeshForm.CONCAVE in forms_b:
            return False
        do_overlap = distance < -_DISTANCE_TOLERANCE
        return not do_overlap or _SURFACES.isdisjoint(forms_a | forms_b)

    def _resting(self, collisions: CollisionCache) -> Mask:
        """Mark the pairs that touch in every posture, and have not sunk further into each other."""
        table = collisions.table()
        resting = np.zeros(self._distances.shape, bool)
        for index, shape_a, shape_b in self._pairs():
            row, column = table.at(shape_a, shape_b)
            if row < table.watched and table.reasons[row, column] == Reason.RESTING:
                # This is false for a margin of NaN.
                has_sunk = self._distances[index] < table.margins[row, column]
                resting[index] = not has_sunk
        return resting

    def _pairs(self) -> Iterator[tuple[tuple[int, int], Collider, Collider]]:
        """Yield each pair of shapes, after its index in `_distances`."""
        for row, shape_a in enumerate(self._a.shapes):
            for column, shape_b in enumerate(self._b.shapes):
                yield (row, column), shape_a, shape_b


def _is_whole_robot(state: WorldState, frame: Address) -> bool:
    return frame.link is None and frame.thing in state.drives


def _things_of(state: WorldState, frame: Address, other: Address) -> list[str]:
    """Return the frame's thing, and for a whole robot also its loads, except the thing that it is measured against."""
    if frame.thing is None:
        return []
    names = [frame.thing]
    if _is_whole_robot(state, frame):
        for name in state.things:
            carrier = state.robot_under(name)
            is_on_robot = carrier is not None and carrier.thing == frame.thing
            if is_on_robot and name not in (frame.thing, other.thing):
                names.append(name)
    return names


def _shapes_of(tree: FrameTree, frame: Address, other: Address) -> dict[Collider, Array]:
    """Return the shapes that stand for `frame` when it is measured against `other`, with their poses in the world."""
    state = tree.state
    shapes = {}
    for name in _things_of(state, frame, other):
        thing = state.things[name]
        T_world_base = tree.pose(Address(name), state.time)
        segments = link_solids(thing.mechanism).segments
        poses = segment_poses(thing.mechanism, segments, T_world_base, tree.joints(name, state.time))
        for shape in colliders_of(thing):
            if frame.link in (None, shape.segment.owner):
                shapes[shape] = poses[shape.segment].matrix @ shape.pose
    return shapes
