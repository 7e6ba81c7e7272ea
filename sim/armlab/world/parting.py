"""Pairs of parts that already touch when they begin to be checked for collisions.

A body touches the hand that holds it. Once it is let go, that pair is checked, but the touch is no collision. Such a
pair is called parting, and is excused until its two parts have come apart. The same holds for a thing that begins to
move on its mount. These functions only find the pairs; the `World` keeps them in `state.parting`.
"""

from __future__ import annotations

from collections.abc import Collection

from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.collider import Pair
from armlab.world.collisions.reasons import Reason
from armlab.world.physics.backend import Backend
from armlab.world.state import PartPair

# Two parts have parted when PyBullet has them this many metres apart. Its meshes are each a millimetre too thick.
_PARTED_DISTANCE = 0.003
# These reasons to leave a pair unchecked end when one of its things is let go or begins to move.
_REASONS_OF_ATTACHMENT = (Reason.FIXED, Reason.HAND, Reason.MOUNTED, Reason.RESTING, Reason.BURIED)


def pairs_about_to_part(table: AllowedCollisions, leaving: Collection[str]) -> list[Pair]:
    """Return the pairs of a shape that is `leaving` and one that stays, which their attachment has excused so far."""
    attached = table.left_out_for(*_REASONS_OF_ATTACHMENT)
    return [(a, b) for a, b in attached if (a.thing in leaving) != (b.thing in leaving)]


def parted_among(pairs: Collection[PartPair], backend: Backend, collisions: CollisionCache) -> set[PartPair]:
    """Return those of the pairs whose parts are apart now."""
    parted = set()
    for pair in pairs:
        a, b = sorted(pair)
        if backend.distance(a, b, _PARTED_DISTANCE) >= _PARTED_DISTANCE:
            parted.add(pair)
    if parted:
        # PyBullet measures nothing inside a mesh, and nothing between two concave ones.
        parted -= collisions.touching(parted)
    return parted
