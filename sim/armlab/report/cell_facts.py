"""What `validate` says of a whole cell: the masses that are estimated, and the pairs that are not checked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.world.borne_masses import estimates_borne
from armlab.world.collisions.reasons import Reason
from armlab.world.collisions.unchecked import UncheckedPair
from armlab.world.world import World

# One line of the output: a label and a text. The label is blank where the line continues the one before.
Fact = tuple[str, str]


def labelled(label: str, lines: Iterable[str]) -> list[Fact]:
    """Make facts of several lines that share a label. Only the first line shows it."""
    return [(label if index == 0 else "", line) for index, line in enumerate(lines)]


def estimate_facts(world: World) -> list[Fact]:
    """List the estimated masses that the robots carry, each once."""
    state = world.state
    estimates = [estimate for robot in state.drives for estimate in estimates_borne(state, robot)]
    return labelled("estimated", estimate_lines(dict.fromkeys(estimates)))


def unchecked_facts(world: World) -> list[Fact]:
    """List the pairs that are not checked for collisions, grouped by the reason.

    In a scene with no robot nothing is ever checked, so there is nothing to say.
    """
    if not world.state.drives:
        return []
    pairs_by_reason: dict[Reason, list[UncheckedPair]] = defaultdict(list)
    for pair in world.unchecked_pairs():
        pairs_by_reason[pair.reason].append(pair)
    lines = []
    for reason in sorted(pairs_by_reason):
        pairs = pairs_by_reason[reason]
        lines.append(f"{reason.text}:")
        if reason is Reason.NO_ROBOT:
            # A line for each of so many pairs would hide the other reasons.
            lines.append(f"  each pair of {', '.join(_names_in(pairs))}")
        else:
            lines += _pair_lines(pairs)
    return labelled("unchecked", lines)


def _names_in(pairs: list[UncheckedPair]) -> list[str]:
    names = []
    for pair in pairs:
        names += [pair.name, pair.other]
    return list(dict.fromkeys(names))


def _pair_lines(pairs: list[UncheckedPair]) -> list[str]:
    """Write a line for each name with all its partners, then one for each pair of which only some shapes count."""
    partners: dict[str, list[str]] = defaultdict(list)
    shape_lines = []
    for pair in pairs:
        if pair.shapes:
            shape_lines.append(f"  {pair.shapes}")
        else:
            partners[pair.name].append(pair.other)
    partner_lines = [f"  {name} with {', '.join(others)}" for name, others in partners.items()]
    return partner_lines + shape_lines
