"""Where things touch each other, and with what force.

Two parts that pressed on each other in the last time step have the physics' own points and forces. For every other pair
our kernel measures the true shapes, in their simulated poses. That finds the touches which pass no force: all of them
under kinematic physics, and under dynamic physics those of things that are fixed, or have just been put in place.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armlab.bullet.contact_points import bounding_box
from armlab.errors import InputError
from armlab.help_text import PublicRecord
from armlab.kinematics.link_solids import distances_between
from armlab.kinematics.nearest_points import PlacedSolid, nearest_point
from armlab.spatial.arrays import Array
from armlab.world.collisions.allowed_collisions import TOUCH, AllowedCollisions
from armlab.world.collisions.collider import Collider, Pair, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.physics.backend import Backend
from armlab.world.physics.contact_forces import Press
from armlab.world.state import WORLD, Address, Part, WorldState
from armlab.world.world import World

# Two things that touch for one of these reasons do so in every posture, as a robot's base and its table do.
_ALWAYS_TOUCHING = (Reason.RESTING, Reason.BURIED)
# Two links of one robot that are left out for any other reason than these are made to touch, as neighbours are.
_CAN_MEET = (Reason.CHECKED, Reason.MAY_TOUCH)


@dataclass(frozen=True, eq=False)
class Contact(metaclass=PublicRecord):
    """A point at which two things touch, from `Scene.contacts`. Its vectors are (3,), in world axes.

    Attributes:
        between: The names of the two links or bodies, in the order asked. The floor is called `world`.
        position: The point in metres, halfway between the two surfaces.
        normal: The unit normal, which points from the second into the first.
        force: The force in newtons of the second on the first in the last time step, friction included. It is None
            under kinematic physics.
    """

    between: tuple[str, str]
    position: Array
    normal: Array
    force: Array | None


class _Side(NamedTuple):
    """The shapes that one of the two names stands for.

    Attributes:
        has_floor: Whether the floor belongs to it, and with that the bodies which a script has made in PyBullet.
        is_link: Whether it was named as one link of a robot. All that such a link touches is listed.
    """

    shapes: list[Collider]
    has_floor: bool
    is_link: bool

    def names(self) -> dict[Part | None, str]:
        """Return the user's name for each part. The key of the floor is None."""
        names: dict[Part | None, str] = {shape.part: shape.name for shape in self.shapes}
        if self.has_floor:
            names[None] = str(WORLD)
        return names


def contacts_between(world: World, a: Address, b: Address | None) -> list[Contact]:
    """List the contacts of `a` with `b`, or with anything if that is None. The world's address stands for the floor."""
    first = _side_of(world.state, a)
    second = _everything(world.state) if b is None else _side_of(world.state, b)
    backend = world.simulated
    if backend is None:
        return []

    all_presses = backend.presses()
    presses = _presses_between(all_presses or (), first, second)
    first_names = first.names()
    second_names = second.names()
    contacts = []
    for press in presses:
        between = (first_names[press.part], second_names[press.other])
        contacts.append(Contact(between, press.position, press.normal, press.force))

    pressing = {frozenset([press.part, press.other]) for press in presses}
    for shape, other in _pairs_to_measure(world, backend, first, second):
        if frozenset([shape.part, other.part]) in pressing:
            continue
        placed = _placed(backend, shape)
        other_placed = _placed(backend, other)
        if distances_between([[placed]], [[other_placed]]).item() < TOUCH:
            position, normal, _ = nearest_point(placed, other_placed)
            force = None if all_presses is None else np.zeros(3)
            contacts.append(Contact((shape.name, other.name), position, normal, force))
    return sorted(contacts, key=lambda contact: contact.between)


def _side_of(state: WorldState, frame: Address) -> _Side:
    if frame.thing is None:
        return _Side([], has_floor=True, is_link=False)
    if frame.thing not in state.things:
        raise InputError(f"{frame.thing} is no longer in the scene")
    thing = state.things[frame.thing]
    shapes = [shape for shape in colliders_of(thing) if frame.link in (None, shape.segment.owner)]
    if not shapes:
        raise InputError(_no_shape_text(frame, colliders_of(thing)))
    return _Side(shapes, has_floor=False, is_link=frame.link is not None and frame.thing in state.drives)


def _no_shape_text(frame: Address, shapes_of_thing: list[Collider]) -> str:
    text = f"{frame} has no solid shape, so it cannot touch anything"
    names = dict.fromkeys([str(frame.thing), *(shape.name for shape in shapes_of_thing)])
    return f"{text}. These have: {', '.join(names)}" if shapes_of_thing else text


def _everything(state: WorldState) -> _Side:
    shapes = [shape for thing in state.things.values() for shape in colliders_of(thing)]
    return _Side(shapes, has_floor=True, is_link=False)


def _presses_between(presses: Sequence[Press], first: _Side, second: _Side) -> list[Press]:
    """Return the presses between two sides, each once and as seen from the first."""
    first_parts = first.names()
    second_parts = second.names()
    found = []
    for press in presses:
        if press.part in first_parts and press.other in second_parts:
            found.append(press)
        elif press.other in first_parts and press.part in second_parts:
            found.append(press.reversed())
    return found


def _pairs_to_measure(world: World, backend: Backend, first: _Side, second: _Side) -> Iterator[Pair]:
    """Yield, each once, the pairs of shapes that are near each other and whose touch would be listed."""
    if not first.shapes or not second.shapes:
        return
    table = world.collisions.table()
    seen: set[Pair] = set()
    for shape, other in _near_pairs(backend, first.shapes, second.shapes):
        if shape.name == other.name or (other, shape) in seen:
            continue
        seen.add((shape, other))
        if _is_listed(table, shape, other, first, second):
            yield shape, other


def _is_listed(table: AllowedCollisions, shape: Collider, other: Collider, first: _Side, second: _Side) -> bool:
    """A touch that is part of how the cell is built is listed only if its links are asked for by name."""
    row, column = table.at(shape, other)
    if row >= table.watched:
        return True
    reason = table.reasons[row, column]
    if shape.thing == other.thing:
        return reason in _CAN_MEET or (first.is_link and second.is_link)
    return reason not in _ALWAYS_TOUCHING or first.is_link or second.is_link


def _near_pairs(backend: Backend, shapes: list[Collider], others: list[Collider]) -> list[Pair]:
    """Return the pairs of shapes whose links have bounding boxes that touch."""
    backend.place_all()
    boxes = {}
    for thing, segment in {shape.part for shape in shapes + others}:
        body = backend.bodies[thing]
        boxes[thing, segment] = bounding_box(body, body.links[segment])
    # Each of these is (shapes, 2, 3), with the lowest and the highest corner.
    ours = np.array([boxes[shape.part] for shape in shapes])
    theirs = np.array([boxes[shape.part] for shape in others])
    gaps = np.maximum(ours[:, None, 0] - theirs[:, 1], theirs[:, 0] - ours[:, None, 1])
    near = np.argwhere(gaps.max(axis=2) < TOUCH)
    return [(shapes[row], others[column]) for row, column in near.tolist()]


def _placed(backend: Backend, shape: Collider) -> PlacedSolid:
    body = backend.bodies[shape.thing]
    T_world_segment = body.pose(body.links[shape.segment.name])
    return shape.solid, T_world_segment.matrix @ shape.pose
