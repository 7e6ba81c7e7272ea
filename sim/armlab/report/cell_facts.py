"""What `validate` says of a whole cell: the masses that are estimated, and the pairs that are not checked."""

from __future__ import annotations

from collections import defaultdict

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.world.borne_masses import estimates_borne
from armlab.world.collisions.reasons import Reason
from armlab.world.collisions.unchecked import UncheckedPair
from armlab.world.world import World

# A label, which is blank where a line goes on from the one before, and a text.
Fact = tuple[str, str]


def estimate_facts(world: World) -> list[Fact]:
    state = world.state
    estimates = dict.fromkeys(estimate for robot in state.drives for estimate in estimates_borne(state, robot))
    return _labelled("estimated", list(estimate_lines(estimates)))


def unchecked_facts(world: World) -> list[Fact]:
    """By reason. In a scene with no robot nothing is ever checked, and there is nothing to say."""
    if not world.state.drives:
        return []
    by_reason: dict[Reason, list[UncheckedPair]] = defaultdict(list)
    for pair in world.unchecked_pairs():
        by_reason[pair.reason].append(pair)
    lines = []
    for reason in sorted(by_reason):
        lines.append(f"{reason.text}:")
        if reason is Reason.NO_ROBOT:
            # A line for each of so many pairs would hide the other reasons.
            names = dict.fromkeys(name for pair in by_reason[reason] for name in (pair.name, pair.other))
            lines.append(f"  each pair of {', '.join(names)}")
        else:
            lines += _pair_lines(by_reason[reason])
    return _labelled("unchecked", lines)


def _pair_lines(pairs: list[UncheckedPair]) -> list[str]:
    """A line for each name with all its partners, and one for each pair of which only some shapes are meant."""
    partners: dict[str, list[str]] = defaultdict(list)
    for pair in pairs:
        if not pair.shapes:
            partners[pair.name].append(pair.other)
    whole = [f"  {name} with {', '.join(others)}" for name, others in partners.items()]
    return whole + [f"  {pair.shapes}" for pair in pairs if pair.shapes]


def _labelled(label: str, lines: list[str]) -> list[Fact]:
    return [("" if n else label, line) for n, line in enumerate(lines)]
