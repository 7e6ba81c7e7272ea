"""The list of the pairs that are not checked for collisions, by the names that the user knows."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.collider import Collider, Pair
from armlab.world.collisions.reasons import Reason
from armlab.world.state import PartPair


class UncheckedPair(NamedTuple):
    """Two links or bodies that are not checked, and why. If that holds for only some shapes, `shapes` names them."""

    name: str
    other: str
    reason: Reason
    shapes: str = ""

    @property
    def text(self) -> str:
        return f"{self.reason.text} ({self.shapes})" if self.shapes else self.reason.text


def unchecked_pairs(
    table: AllowedCollisions, temporary: Mapping[PartPair, Reason], *, is_ignored: bool
) -> list[UncheckedPair]:
    """List the pairs that the table leaves out, and those that have a `temporary` reason. If `is_ignored`, list all."""
    shape_pairs: dict[UncheckedPair, list[Pair]] = defaultdict(list)
    for a, b, reason in _pairs_with_reasons(table, temporary):
        if reason is Reason.CHECKED and is_ignored:
            reason = Reason.IGNORED
        if reason is not Reason.CHECKED and a.name != b.name:
            shape_pairs[UncheckedPair(a.name, b.name, reason)].append((a, b))

    shape_counts = Counter(collider.name for collider in table.colliders)
    listed = []
    for entry, pairs in shape_pairs.items():
        if len(pairs) == shape_counts[entry.name] * shape_counts[entry.other]:
            listed.append(entry)
        else:
            listed.append(entry._replace(shapes=_shapes_text(pairs, shape_counts)))

    off_robots = dict.fromkeys(collider.name for collider in table.colliders[table.watched :])
    for name, other in itertools.combinations(off_robots, 2):
        listed.append(UncheckedPair(name, other, Reason.NO_ROBOT))
    return listed


def _pairs_with_reasons(
    table: AllowedCollisions, temporary: Mapping[PartPair, Reason]
) -> Iterator[tuple[Collider, Collider, Reason]]:
    """Yield every pair of the table with its reason there, or else with its temporary one, or else with `CHECKED`."""
    for row, a in enumerate(table.colliders[: table.watched]):
        for column, b in enumerate(table.colliders[row + 1 :], row + 1):
            reason = Reason(table.reasons[row, column])
            if reason is Reason.CHECKED:
                reason = temporary.get(frozenset([a.part, b.part]), Reason.CHECKED)
            if reason is Reason.LYING and not _may_support(table, a):
                reason = Reason.CHECKED
            yield a, b, reason


def _may_support(table: AllowedCollisions, shape: Collider) -> bool:
    """Whether a loose body may lie on a shape: on a hand or a load. On any other link, it has collided."""
    attachment = table.attachments[shape.part]
    return attachment.is_in_hand or not attachment.is_link


def _shapes_text(pairs: list[Pair], shape_counts: Counter[str]) -> str:
    def named(collider: Collider) -> str:
        return collider.name if shape_counts[collider.name] == 1 else f"shape {collider.number} of {collider.name}"

    return "; ".join(f"{named(a)} with {named(b)}" for a, b in pairs)
