"""Which parts dynamic physics lets pass through each other.

PyBullet can be told that only of whole links. They pass where the allowed-collision table has shapes of theirs that
touch by design, where only hulls would meet, and where one is on the other in the same PyBullet body.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.contacts import CollisionFilter
from armlab.bullet.meshes import MeshForm
from armlab.geometry.solid import Solid, hulls_of
from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.allowed_collisions import TOUCH
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Address, Part

PartPairs = set[frozenset[Part]]

# Hulls that come within this many metres may press on each other.
_HULLS_NEAR = 0.004
# Shapes that keep this many metres apart have not touched.
_APART = 2e-5


def as_in_pybullet(collider: Collider, form: MeshForm | None) -> list[Solid]:
    """The solids that stand in for a shape which PyBullet has in this form."""
    return hulls_of(collider.solid) if form == MeshForm.HULLS else [collider.solid]


class ContactFilter:
    """`form_of` says how PyBullet has a shape."""

    def __init__(
        self,
        plan: ComputedFrames,
        collisions: CollisionCache,
        multibodies: Multibodies,
        bullet_filter: CollisionFilter,
        form_of: Callable[[Collider], MeshForm | None],
    ) -> None:
        self._plan = plan
        self._state = plan.state
        self._collisions = collisions
        self._multibodies = multibodies
        self._filter = bullet_filter
        self._form_of = form_of
        self.passing: PartPairs = set()
        self._near: PartPairs = set()
        self._taken_to_rest: list[str] = []

    def choose(self, times: Array, must_press: Callable[[Part, Part], bool]) -> None:
        """For the steps from the first of the times to the last. Hulls of parts that `must_press` are left to do so."""
        self._taken_to_rest = []
        if len(self._multibodies.root_of) < 2:
            return
        resting = self._collisions.table().left_out_for(Reason.RESTING, Reason.BURIED)
        passing = {frozenset([a.part, b.part]) for a, b in resting if a.thing != b.thing}
        passing |= self._state.parting
        passing |= {frozenset(pair) for things in self._on_each_other() for pair in self._parts_of(*things)}
        self._near = {pair for pair in self._near_misses(times) - passing if not must_press(*pair)}
        roots = {self._multibodies.root_of[thing] for pair in self._near for thing, _ in pair}
        self._taken_to_rest = sorted(filter(self._state.is_free, roots))
        self.apply(passing | self._near)

    def after_step(self) -> None:
        """A loose body that has been set moving is no longer where the plan would have missed it."""
        for root in self._taken_to_rest:
            if not contacts.is_at_rest(self._multibodies.bodies[root], needs_support=False):
                root_of = self._multibodies.root_of
                self._taken_to_rest = [other for other in self._taken_to_rest if other != root]
                self.apply(
                    self.passing - {pair for pair in self._near if root in (root_of[thing] for thing, _ in pair)}
                )

    def apply(self, passing: PartPairs) -> None:
        """PyBullet's results depend on the order of these calls, so that is by name and not by id."""
        self.passing = passing
        link_id = self._multibodies.link_id
        self._filter.set_apart([(link_id(a), link_id(b)) for a, b in sorted(map(sorted, passing))])

    def _on_each_other(self) -> Iterator[tuple[str, str]]:
        """A rider and its carrier; and where a body's links collide with each other, the things that must not."""
        for multibody in self._multibodies.by_root.values():
            articulation = multibody.articulation
            yield from itertools.product(articulation.group.riders, articulation.group.names)
            if multibody.body.collides_with_itself:
                pairs = itertools.combinations_with_replacement(articulation.group.names, 2)
                yield from (pair for pair in pairs if not self._multibodies.can_push(articulation, *pair))

    def _parts_of(self, a: str, b: str) -> list[tuple[Part, Part]]:
        ours, theirs = ({shape.part for shape in colliders_of(self._state.things[name])} for name in (a, b))
        return [(one, other) for one in ours for other in theirs if one != other]

    def _near_misses(self, times: Array) -> PartPairs:
        """The parts that the plan brings together as PyBullet has them, while their true shapes do not collide.

        PyBullet makes every mesh too thick, and has many only as their convex hulls.
        """
        table = self._collisions.table()
        things = np.array([collider.thing for collider in table.colliders])
        is_mesh = np.array([collider.solid.mesh is not None for collider in table.colliders], bool)
        watched = slice(table.watched)
        is_open = (things[watched, None] != things) & (table.reasons == Reason.CHECKED) & ~np.isnan(table.margins)
        has_mesh = is_mesh[watched, None] | is_mesh
        if not (is_open & has_mesh).any():
            return set()
        shapes = self._collisions.model()
        rows = shapes.rows(times)

        def within(model: CellModel, among: Mask, margins: float | Array) -> PartPairs:
            events = model.kernel.sweep(rows, np.where(among, margins, np.nan), np.zeros_like(among))
            return {frozenset(shape.part for shape in table.pair(flat_index)) for _, flat_index in events}

        def stand_ins(collider: Collider) -> list[Solid]:
            return as_in_pybullet(collider, self._form_of(collider))

        hulls = CellModel(self._plan, table.colliders, table.watched, float(times[0]), solids_of=stand_ins)
        near = within(hulls, is_open & has_mesh, _HULLS_NEAR)
        if not near:
            return near
        of_near_parts = np.zeros_like(is_open)
        for parts in near:
            of_near_parts[table.between(*parts)] = True
        # A loose body that is touched must be able to feel it. What is fixed would only give a jolt.
        is_loose = np.array([self._state.is_loose(Address(thing)) for thing in things[table.watched :]], bool)
        margins = np.concatenate([np.full(table.watched, -TOUCH), np.where(is_loose, _APART, -TOUCH)])
        return near - within(shapes, is_open & of_near_parts, margins)
