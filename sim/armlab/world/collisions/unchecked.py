"""The pairs that are not checked, in the user's names."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.collider import Collider, Pair
from armlab.world.collisions.reasons import Reason
from armlab.world.state import Part

# The reasons that hold only for the moment, by pair of parts.
ForNow = Mapping[frozenset[Part], Reason]


class UncheckedPair(NamedTuple):
    """Two names and a reason. Where that holds for only some of their shapes, `shapes` says which."""

    name: str
    other: str
    reason: Reason
    shapes: str = ""

    @property
    def text(self) -> str:
        return f"{self.reason.text} ({self.shapes})" if self.shapes else self.reason.text


def unchecked_pairs(table: AllowedCollisions, for_now: ForNow, *, is_ignored: bool) -> list[UncheckedPair]:
    shape_counts = Counter(collider.name for collider in table.colliders)
    found: dict[tuple[str, str, Reason], list[Pair]] = defaultdict(list)
    for (a, b), reason in _with_reasons(table, for_now):
        if a.name != b.name and (reason or is_ignored):
            found[a.name, b.name, reason or Reason.IGNORED].append((a, b))
    listed = []
    for (name, other_name, reason), pairs in found.items():
        if len(pairs) == shape_counts[name] * shape_counts[other_name]:
            listed.append(UncheckedPair(name, other_name, reason))
        else:
            listed.append(UncheckedPair(name, other_name, reason, _which_shapes(pairs, shape_counts)))
    bodies = dict.fromkeys(collider.name for collider in table.colliders[table.watched :])
    return listed + [UncheckedPair(a, b, Reason.NO_ROBOT) for a, b in itertools.combinations(bodies, 2)]


def _with_reasons(table: AllowedCollisions, for_now: ForNow) -> Iterator[tuple[Pair, Reason]]:
    for row, a in enumerate(table.colliders[: table.watched]):
        for column, b in enumerate(table.colliders[row + 1 :], row + 1):
            reason = Reason(table.reasons[row, column])
            reason = reason or for_now.get(frozenset([a.part, b.part]), Reason.CHECKED)
            if reason is Reason.LYING and not _may_bear(table, a):
                reason = Reason.CHECKED
            yield (a, b), reason


def _may_bear(table: AllowedCollisions, shape: Collider) -> bool:
    """A body that lies on a link of the arm itself has collided with it."""
    attachment = table.attachments[shape.part]
    return attachment.is_in_hand or not attachment.is_link


def _which_shapes(pairs: list[Pair], shape_counts: Counter[str]) -> str:
    def named(collider: Collider) -> str:
        return collider.name if shape_counts[collider.name] == 1 else f"shape {collider.number} of {collider.name}"

    return "; ".join(f"{named(a)} with {named(b)}" for a, b in pairs)
