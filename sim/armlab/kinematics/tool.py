"""A robot's end effector: its tool where it names none, its hand, and its fingers."""

from __future__ import annotations

import re
from collections.abc import Mapping

from armlab.kinematics.chain import at_zero
from armlab.kinematics.link import Link, path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.vectors import norm

_TOOL_WORD = re.compile(r"(^|[_/])(tool\d*|tcp|ee|eef|tip|flange|grasptarget|end_?effector)($|_)", re.IGNORECASE)
_SIDE_WORD = re.compile(r"finger|camera|sensor", re.IGNORECASE)


def end_links(links: Mapping[str, Link]) -> list[str]:
    parents = {link.parent for link in links.values() if not link.is_point}
    return [name for name, link in links.items() if name not in parents and not link.is_point]


def likely_tool(links: Mapping[str, Link], *, on_arm: bool = False) -> str:
    """An end link with a tool's name; else the hand, if the arm ends in fingers; else the farthest end."""
    # A gripper alone has no joint below its hand, unless those of the arm that it is on are counted.
    depth: dict[str | None, int] = {None: 6 if on_arm else 0}
    length: dict[str | None, float] = {None: 0.0}
    for name, link in links.items():
        depth[name] = depth[link.parent] + len(link.chain.driven)
        length[name] = length[link.parent] + sum(norm(at_zero(factor).position) for factor in link.chain.factors)
    ends = end_links(links)
    if "tool" in links:
        return "tool"
    most = max(depth[name] for name in ends)
    named = [n for n in ends if _TOOL_WORD.search(n) and not _SIDE_WORD.search(n) and 2 * depth[n] > most]
    deepest = [name for name in ends if depth[name] == most]
    if not named and len(deepest) > 1:
        paths = zip(*(path_to(links, name) for name in deepest), strict=False)
        shared: list[str] = [level[0].name for level in paths if len(set(level)) == 1]
        if shared and most / 2 < depth[shared[-1]] < most:
            return shared[-1]
    return max(named or deepest, key=lambda name: (not _SIDE_WORD.search(name), depth[name], length[name]))


def hand_links(mechanism: Mechanism) -> list[str]:
    """The links that every joint of the arm moves: those rigid with the tool, and the fingers on them."""
    arm = set(mechanism.arm_joints)
    return [name for name in mechanism.links if arm <= set(mechanism.joints_to(name))]


def fingers(mechanism: Mechanism) -> dict[str, list[str]]:
    """The side joints on the hand that have limits to close towards, each with the links that it moves."""
    moved: dict[str, list[str]] = {}
    for link in hand_links(mechanism):
        for name in mechanism.joints_to(link):
            if name not in mechanism.arm_joints and max(map(abs, mechanism.joint_named(name).limits)) < float("inf"):
                moved.setdefault(name, []).append(link)
    return moved
