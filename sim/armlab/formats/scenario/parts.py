"""An assembly: robots from separate descriptions, each standing on the tool of the one before, as one robot."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from armlab.errors import InputError, listed
from armlab.kinematics.assembly import renamed, standing_on
from armlab.kinematics.chain import Chain
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, unused_name
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation
from armlab.units import Units


class AssemblyPart(NamedTuple):
    """A robot at the end of `chain` from the tool of the one before, with a `prefix` to all its names."""

    mechanism: Mechanism
    chain: Chain
    prefix: str
    location: SourceLocation | None


def assembly_of(parts: Sequence[AssemblyPart], units: Units) -> Mechanism:
    """Join the parts into one robot, whose tool is that of the last. Poses of the same name are joined too."""
    if not parts:
        raise InputError("parts is empty: list the robots that this one is made of")
    links: dict[str, Link] = {}
    joints: dict[str, Joint] = {}
    poses: dict[str, dict[str, float]] = {}
    start: dict[str, float] = {}
    may_touch: set[frozenset[str]] = set()
    tool: str | None = None
    for number, part in enumerate(parts, 1):
        robot = _named_for_assembly(part, number, is_last=number == len(parts))
        _check_distinct("link", robot.links, links, part.location)
        _check_distinct("joint", robot.joint_names, joints, part.location)
        base_name = unused_name(f"{part.prefix or f'part{number}_'}base", {*links, *robot.links})
        is_at_origin = tool is None and not part.chain.steps
        added = robot.links.values() if is_at_origin else standing_on(robot, tool, part.chain, base_name)
        links |= {link.name: link for link in added}
        joints |= {joint.name: joint for joint in robot.joints}
        start |= robot.start_values
        may_touch |= robot.may_touch
        for name, pose in robot.poses.items():
            poses.setdefault(name, {}).update(pose)
        tool = robot.tool
    return Mechanism(
        "assembly",
        links.values(),
        joints.values(),
        tool=tool,
        poses=poses,
        start=start,
        units=units,
        may_touch=may_touch,
    )


def _named_for_assembly(part: AssemblyPart, number: int, *, is_last: bool) -> Mechanism:
    """Return a part's robot with its prefix.

    `tool` always means the assembly's own, so an earlier part's link of that name gets another.
    """

    def of_link(name: str) -> str:
        hidden = part.prefix + name == "tool" and not is_last
        return unused_name(f"part{number}_tool", part.mechanism.links) if hidden else part.prefix + name

    return renamed(part.mechanism, of_link, part.prefix)


def _check_distinct(kind: str, new: Collection[str], earlier: Collection[str], location: SourceLocation | None) -> None:
    if shared := [name for name in new if name in earlier]:
        names = listed(shared, 5)
        message = f"an earlier part also has a {kind} called {names}: give this one a prefix, as in prefix: hand_"
        raise InputError(message, location)
