"""A robot's end effector: its tool where it names none, its hand, and its fingers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping

from armlab.kinematics.chain import Motion, at_zero, product
from armlab.kinematics.link import Link, path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES, norm

_TOOL_WORD = re.compile(r"(^|[_/])(tool\d*|tcp|ee|eef|tip|flange|grasptarget|end_?effector)($|_)", re.IGNORECASE)
_SIDE_WORD = re.compile(r"finger|camera|sensor", re.IGNORECASE)
# A frame with such a name points where its author meant it to.
_CHOSEN_WORD = re.compile(r"(^|[_/])(tool\d*|tcp|grasptarget)($|_)", re.IGNORECASE)
_FINGER_WORD = re.compile(r"finger|jaw|knuckle|claw|gripper", re.IGNORECASE)
_ALONG = 0.999


def end_links(links: Mapping[str, Link]) -> list[str]:
    parents = {link.parent for link in links.values() if not link.is_point}
    return [name for name, link in links.items() if name not in parents and not link.is_point]


def likely_tool(links: Mapping[str, Link], *, on_arm: bool = False) -> str:
    """The end of the arm; or unless its z points out along the last axis, a frame at the same place whose z does.

    ROS-Industrial's `flange` has x pointing out, and its `tool0` has z.
    """
    end = _arm_end(links, on_arm=on_arm)
    fixed = _fixed_to_last_joint(links, end)
    if "flange" in end.lower() and (tool0 := next((name for name in fixed if name.lower().endswith("tool0")), None)):
        return tool0
    axis = last_axis(links, end)
    if axis is None or _CHOSEN_WORD.search(end):
        return end
    outward = _outward(links, end, axis)

    def points_out(z: Array) -> bool:
        return bool(abs(z @ axis) > _ALONG and z @ outward >= 0)

    if points_out(AXES["z"]):
        return end
    here = [name for name, pose in fixed.items() if norm(pose.position) < 1e-4 and points_out(pose.matrix[:3, 2])]
    here = [
        name for name in here if not _SIDE_WORD.search(name) and (name in end_links(links) or _TOOL_WORD.search(name))
    ]
    return max(here, key=lambda name: (bool(_CHOSEN_WORD.search(name)), bool(_TOOL_WORD.search(name))), default=end)


def _outward(links: Mapping[str, Link], name: str, axis: Array) -> Array:
    """The way along the axis that leads away from the nearest link behind; zero if none is."""
    behind = IDENTITY
    for link in reversed(path_to(links, name)):
        behind = behind @ link.chain.transform().inverse()
        if abs(along := behind.position @ axis) > 1e-3:
            away: Array = -along * axis
            return away
    return 0 * axis


def _from_last_joint(links: Mapping[str, Link], name: str) -> tuple[Motion | None, Transform]:
    """The last motion on the way to a link, and the way on from it."""
    factors = [factor for link in path_to(links, name) for factor in link.chain.factors]
    for n, factor in reversed(list(enumerate(factors))):
        if isinstance(factor, Motion) and factor.amount.joint:
            return factor, product(factors[n + 1 :])
    return None, product(factors)


def last_axis(links: Mapping[str, Link], name: str) -> Array | None:
    """In the link's own frame; None unless the last joint turns."""
    motion, pose = _from_last_joint(links, name)
    return pose.rotation.inverse().apply(motion.axis) if motion and motion.kind == "angle" else None


def _fixed_to_last_joint(links: Mapping[str, Link], name: str) -> dict[str, Transform]:
    """The poses in a link of those that are rigid with it."""
    motion, pose = _from_last_joint(links, name)
    ways = {other: _from_last_joint(links, other) for other, link in links.items() if not link.is_point}
    return {other: pose.inverse() @ way for other, (own, way) in ways.items() if own is motion}


def better_tool(links: Mapping[str, Link], tool: str) -> str | None:
    """Where the tool is on a finger or a jaw: the hand, or a frame on it.

    It is only advised, since it has fewer joints.
    """
    path = path_to(links, tool)
    moving = [link for link in path if link.chain.driven]
    # A link that is called the gripper carries the fingers, but a joint of that name moves one.
    names = [f"{link.name.lower().replace('gripper', '')} {link.chain.driven[-1].amount.joint}" for link in moving]
    count = len(list(itertools.takewhile(_FINGER_WORD.search, reversed(names))))
    if not count or _TOOL_WORD.search(tool):
        has_twin = (
            len(moving) in (1, 2)
            and sum(bool(link.chain.driven) and link.parent == moving[0].parent for link in links.values()) > 1
        )
        count = len(moving) * has_twin
    if not count or (hand := moving[-count].parent) is None:
        return None
    frames = [
        name for name in _fixed_to_last_joint(links, hand) if name in end_links(links) and not _SIDE_WORD.search(name)
    ]
    return next(
        (name for name in frames if _TOOL_WORD.search(name) or re.search("grip|grasp|pinch", name, re.IGNORECASE)), hand
    )


def _arm_end(links: Mapping[str, Link], *, on_arm: bool) -> str:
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
