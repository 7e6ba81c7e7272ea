"""The pairs of parts that dynamic physics lets pass through each other.

PyBullet can be told that only of whole links. Two parts pass if the allowed-collision table has shapes of theirs that
touch by design, if they are parting, or if one is mounted on the other. They also pass in a near miss: where the plan
keeps their true shapes apart, but PyBullet's thicker shapes or convex hulls would meet.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.contacts import CollisionFilter
from armlab.bullet.meshes import MeshForm
from armlab.geometry.solid import Solid, hulls_of
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.allowed_collisions import TOUCH, AllowedCollisions
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.collider import Collider, Pair, colliders_of, part_pairs
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Address, Part, PartPair

# Hulls that come within this many metres may press on each other.
_HULLS_NEAR = 0.004
# Shapes that keep this many metres apart have not touched.
_APART = 2e-5
# Two times that differ by fewer seconds than this are the same, but for rounding.
_TIME_TOLERANCE = 1e-9


def as_in_pybullet(collider: Collider, form: MeshForm | None) -> list[Solid]:
    """Return the solids that stand in for a shape which PyBullet has in this form."""
    return hulls_of(collider.solid) if form == MeshForm.HULLS else [collider.solid]


class ContactFilter:
    """Chooses the pairs that pass, and tells PyBullet. `form_of` gives the form in which PyBullet has a shape.

    Attributes:
        passing: The pairs of parts that pass through each other now.
    """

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
        self.passing: set[PartPair] = set()
        # These are the pairs that pass only as near misses, and the free bodies in them, which were taken to stay put.
        self._near_misses: set[PartPair] = set()
        self._assumed_at_rest: list[str] = []

    def choose(self, times: Array, must_press: Callable[[Part, Part], bool]) -> None:
        """Choose the pairs from the first of the `times` to the last. A pair that `must_press` is no near miss."""
        self._assumed_at_rest = []
        if len(self._multibodies.root_of) < 2:
            return
        passing = part_pairs(_touching_by_design(self._collisions.table()))
        passing |= self._state.parting
        for a, b in self._things_on_each_other():
            passing |= self._part_pairs_of(a, b)
        candidates = self._find_near_misses(times) - passing
        self._near_misses = {pair for pair in candidates if not must_press(*pair)}
        roots = {root for pair in self._near_misses for root in self._roots_of(pair)}
        self._assumed_at_rest = sorted(filter(self._state.is_free, roots))
        self.apply(passing | self._near_misses)

    def after_step(self) -> None:
        """End the near misses of a free body that has begun to move, since it is no longer where they were found."""
        for root in self._assumed_at_rest:
            if not contacts.is_at_rest(self._multibodies.bodies[root], needs_support=False):
                self._assumed_at_rest = [other for other in self._assumed_at_rest if other != root]
                ended = {pair for pair in self._near_misses if root in self._roots_of(pair)}
                self.apply(self.passing - ended)

    def apply(self, passing: set[PartPair]) -> None:
        """Let exactly these pairs pass."""
        self.passing = passing
        link_id = self._multibodies.link_id
        # PyBullet's results depend on the order of its calls, so the pairs are sorted, and by name rather than by id.
        in_order = sorted(map(sorted, passing))
        self._filter.set_apart([(link_id(a), link_id(b)) for a, b in in_order])

    def warn_of_passing(self, times: Array, log: Log, location: SourceLocation | None) -> None:
        """Warn of each collision in the time steps that end at `times` whose two parts pass through each other."""
        start = times[0] - _TIME_TOLERANCE
        end = times[-1] + _TIME_TOLERANCE
        collisions = [collision for collision in log.recent_collisions() if start <= collision.time <= end]
        if not collisions:
            return
        passing_names = {frozenset([a.name, b.name]) for a, b in _touching_by_design(self._collisions.table())}
        for collision in collisions:
            if frozenset(collision.between) in passing_names:
                a, b = collision.between
                log.warn(
                    f"dynamic physics lets {a} pass through all of {b}, since a shape of each touches the other in "
                    "every posture. Make what it stands on a body of its own to have the rest push back",
                    location,
                )

    def _roots_of(self, pair: PartPair) -> list[str]:
        return [self._multibodies.root_of[thing] for thing, _ in pair]

    def _things_on_each_other(self) -> Iterator[tuple[str, str]]:
        """Yield the pairs of things that pass because of how they are mounted.

        They are each rider with each thing of the group under it. In a multibody whose links collide with each other,
        they are also the things that cannot push each other, and each thing with itself.
        """
        for multibody in self._multibodies.by_root.values():
            articulation = multibody.articulation
            yield from itertools.product(articulation.group.riders, articulation.group.names)
            if multibody.body.collides_with_itself:
                for a, b in itertools.combinations_with_replacement(articulation.group.names, 2):
                    if not self._multibodies.can_push(articulation, a, b):
                        yield a, b

    def _part_pairs_of(self, a: str, b: str) -> set[PartPair]:
        """Return every pair of a solid part of one thing with another solid part of a second, or of the same, thing."""
        parts_a = {shape.part for shape in colliders_of(self._state.things[a])}
        parts_b = {shape.part for shape in colliders_of(self._state.things[b])}
        return {frozenset([part_a, part_b]) for part_a in parts_a for part_b in parts_b if part_a != part_b}

    def _find_near_misses(self, times: Array) -> set[PartPair]:
        """Find the parts that the plan brings together as PyBullet has them, while their true shapes do not collide.

        PyBullet makes every mesh too thick, and has many only as their convex hulls.
        """
        table = self._collisions.table()
        is_checked = _checked_between_things(table)
        is_mesh = np.array([collider.solid.mesh is not None for collider in table.colliders], bool)
        has_mesh = is_mesh[: table.watched, None] | is_mesh
        is_candidate = is_checked & has_mesh
        if not is_candidate.any():
            return set()
        true_shapes = self._collisions.model()
        configurations = true_shapes.configurations(times)

        def parts_within(model: CellModel, among: Mask, margins: float | Array) -> set[PartPair]:
            events = model.kernel.sweep(configurations, np.where(among, margins, np.nan), np.zeros_like(among))
            return part_pairs(table.pair(flat_index) for _, flat_index in events)

        hulls = CellModel(self._plan, table.colliders, table.watched, float(times[0]), solids_of=self._stand_ins)
        near = parts_within(hulls, is_candidate, _HULLS_NEAR)
        if not near:
            return near
        is_on_near_parts = np.zeros_like(is_checked)
        for parts in near:
            is_on_near_parts[table.between(*parts)] = True
        return near - parts_within(true_shapes, is_checked & is_on_near_parts, self._true_contact_margins(table))

    def _stand_ins(self, collider: Collider) -> list[Solid]:
        return as_in_pybullet(collider, self._form_of(collider))

    def _true_contact_margins(self, table: AllowedCollisions) -> Array:
        """Return for each column of the table the distance below which the true shapes are in contact."""
        margins = np.full(len(table.colliders), -TOUCH)
        for column in range(table.watched, len(table.colliders)):
            # A loose body that is touched must be able to feel it. What is fixed would only give a jolt.
            if self._state.is_loose(Address(table.colliders[column].thing)):
                margins[column] = _APART
        return margins


def _touching_by_design(table: AllowedCollisions) -> list[Pair]:
    """Return the pairs of shapes of two different things that touch in every posture."""
    return [(a, b) for a, b in table.left_out_for(Reason.RESTING, Reason.BURIED) if a.thing != b.thing]


def _checked_between_things(table: AllowedCollisions) -> Mask:
    """Mark the pairs that are checked, and whose shapes belong to two different things."""
    things = np.array([collider.thing for collider in table.colliders])
    are_two_things = things[: table.watched, None] != things
    checked: Mask = are_two_things & (table.reasons == Reason.CHECKED) & ~np.isnan(table.margins)
    return checked
