"""The pairs that are not checked, in the user's names."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.collider import Collider, Pair
from armlab.world.collisions.reasons import Reason
from armlab.world.state import Part

PartPairs = Collection[frozenset[Part]]


def unchecked_pairs(
    table: AllowedCollisions, parting: PartPairs, lying: PartPairs, *, is_ignored: bool
) -> list[tuple[str, str, str]]:
    """Two names and a reason. Where that holds for only some of their shapes, it ends by saying which."""
    shape_counts = Counter(collider.name for collider in table.colliders)
    found: dict[tuple[str, str, Reason], list[Pair]] = defaultdict(list)
    for (a, b), reason in _with_reasons(table, parting, lying):
        if a.name != b.name and (reason or is_ignored):
            found[a.name, b.name, reason or Reason.IGNORED].append((a, b))
    listed = []
    for (name, other_name, reason), pairs in found.items():
        if len(pairs) == shape_counts[name] * shape_counts[other_name]:
            listed.append((name, other_name, reason.text))
        else:
            listed.append((name, other_name, f"{reason.text} ({_which_shapes(pairs, shape_counts)})"))
    bodies = dict.fromkeys(collider.name for collider in table.colliders[table.watched :])
    return listed + [(a, b, Reason.NO_ROBOT.text) for a, b in itertools.combinations(bodies, 2)]


def _with_reasons(table: AllowedCollisions, parting: PartPairs, lying: PartPairs) -> Iterator[tuple[Pair, Reason]]:
    for row, a in enumerate(table.colliders[: table.watched]):
        for column, b in enumerate(table.colliders[row + 1 :], row + 1):
            reason = Reason(table.reasons[row, column])
            parts = frozenset([a.part, b.part])
            if not reason and parts in parting:
                reason = Reason.PARTING
            if not reason and parts in lying and _may_bear(table, a):
                reason = Reason.LYING
            yield (a, b), reason


def _may_bear(table: AllowedCollisions, shape: Collider) -> bool:
    """A body that lies on a link of the arm itself has collided with it."""
    attachment = table.attachments[shape.part]
    return attachment.is_in_hand or not attachment.is_link


def _which_shapes(pairs: list[Pair], shape_counts: Counter[str]) -> str:
    def named(collider: Collider) -> str:
        return collider.name if shape_counts[collider.name] == 1 else f"shape {collider.number} of {collider.name}"

    return "; ".join(f"{named(a)} with {named(b)}" for a, b in pairs)
