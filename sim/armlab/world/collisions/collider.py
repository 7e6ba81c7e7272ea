"""One solid shape of a thing, which is the unit that collisions are checked by."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from armlab.formats.scenario.things import Thing
from armlab.geometry.solid import Solid, solid_of
from armlab.kinematics.segments import Segment, segments_of, usable_shapes
from armlab.spatial.arrays import Array
from armlab.world.state import Part


@dataclass(frozen=True, eq=False)
class Collider:
    """A solid on a segment of a thing.

    Attributes:
        name: What a user calls its link or body.
        number: Which of the solid shapes of that name it is, counted from 1.
        position: Which of its segment's solid shapes it is, counted from 0.
        pose: `T_segment_solid`, (4, 4).
        is_drawn: Whether it was made up from a chain, as the rod of a link that has no shape is.
    """

    thing: str
    segment: Segment
    name: str
    number: int
    position: int
    solid: Solid
    pose: Array
    is_drawn: bool

    @property
    def part(self) -> Part:
        return self.thing, self.segment.name

    @property
    def is_convex(self) -> bool:
        mesh = self.solid.mesh
        return mesh is None or (len(mesh.pieces) == 1 and mesh.is_its_hulls)


Pair = tuple[Collider, Collider]

_known: WeakKeyDictionary[Thing, list[Collider]] = WeakKeyDictionary()


def colliders_of(thing: Thing) -> list[Collider]:
    """A thing's colliders, with those of a segment next to each other. They are the same objects at every call."""
    if thing not in _known:
        _known[thing] = _colliders(thing)
    return _known[thing]


def _colliders(thing: Thing) -> list[Collider]:
    segments = segments_of(thing.mechanism)
    # A mesh that cannot be read was reported when its thing was added.
    usable = usable_shapes(segments, lambda _: None, solid=True)
    colliders = []
    counts: dict[str, int] = {}
    for segment, shapes in zip(segments, usable, strict=True):
        is_link = thing.category == "robot" and segment.owner is not None
        name = f"{thing.name}.{segment.owner}" if is_link else str(thing.name)
        for position, shape in enumerate(shapes):
            counts[name] = counts.get(name, 0) + 1
            solid = solid_of(shape.geometry)
            colliders.append(
                Collider(
                    str(thing.name), segment, name, counts[name], position, solid, shape.origin.matrix, shape.drawn
                )
            )
    return colliders
