"""One solid shape of a thing, which is the unit that collisions are checked by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from armlab.formats.scenario.things import Thing
from armlab.geometry.solid import Solid, solid_of
from armlab.kinematics.segments import Segment, segments_of, usable_shapes
from armlab.spatial.arrays import Array
from armlab.world.state import Part, PartPair


@dataclass(frozen=True, eq=False)
class Collider:
    """A solid on a segment of a thing.

    Attributes:
        name: The user's name for its link or body.
        number: Its number among the solid shapes of that name, counted from 1.
        index_in_segment: Its index among the solid shapes of its segment, counted from 0.
        pose: `T_segment_solid`, (4, 4).
        is_drawn: Whether it was made up from a chain, as the rod of a link that has no shape is.
    """

    thing: str
    segment: Segment
    name: str
    number: int
    index_in_segment: int
    solid: Solid
    pose: Array
    is_drawn: bool

    @property
    def part(self) -> Part:
        return self.thing, self.segment.name

    @property
    def is_convex(self) -> bool:
        mesh = self.solid.mesh
        return mesh is None or (len(mesh.pieces) == 1 and mesh.equals_its_hulls)


Pair = tuple[Collider, Collider]

_known: WeakKeyDictionary[Thing, list[Collider]] = WeakKeyDictionary()


def part_pairs(pairs: Iterable[Pair]) -> set[PartPair]:
    """Return the pairs of parts that these pairs of shapes are on."""
    return {frozenset([a.part, b.part]) for a, b in pairs}


def colliders_of(thing: Thing) -> list[Collider]:
    """Return a thing's colliders, with those of a segment together. They are the same objects at every call."""
    if thing not in _known:
        _known[thing] = _colliders(thing)
    return _known[thing]


def _colliders(thing: Thing) -> list[Collider]:
    segments = segments_of(thing.mechanism)
    # A mesh that cannot be read was reported when its thing was added.
    usable = usable_shapes(segments, lambda _: None, solid=True)
    colliders = []
    counts: Counter[str] = Counter()
    for segment, shapes in zip(segments, usable, strict=True):
        is_link = thing.category == "robot" and segment.owner is not None
        name = f"{thing.name}.{segment.owner}" if is_link else str(thing.name)
        for index, shape in enumerate(shapes):
            counts[name] += 1
            collider = Collider(
                thing=str(thing.name),
                segment=segment,
                name=name,
                number=counts[name],
                index_in_segment=index,
                solid=solid_of(shape.geometry),
                pose=shape.origin.matrix,
                is_drawn=shape.drawn,
            )
            colliders.append(collider)
    return colliders
