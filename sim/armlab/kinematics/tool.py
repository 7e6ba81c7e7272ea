"""A robot's end effector: its tool where it names none, its hand, and its fingers.

URDF and MJCF files do not say which link is the tool, so it is guessed from the shape of the tree and the links' names.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from armlab.kinematics.chain import Motion, product
from armlab.kinematics.link import Link, factors_to, path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES, ORIGIN, norm

_TOOL_WORD = re.compile(r"(^|[_/])(tool\d*|tcp|ee|eef|tip|flange|grasptarget|end_?effector)($|_)", re.IGNORECASE)
# A frame with such a name points where its author meant it to.
_CHOSEN_WORD = re.compile(r"(^|[_/])(tool\d*|tcp|grasptarget)($|_)", re.IGNORECASE)
# A link with such a name is unlikely to be the tool, even at the end of the arm.
_SIDE_WORD = re.compile(r"finger|camera|sensor", re.IGNORECASE)
_FINGER_WORD = re.compile(r"finger|jaw|knuckle|claw|gripper", re.IGNORECASE)
_GRASP_WORD = re.compile(r"grip|grasp|pinch", re.IGNORECASE)

# Two unit vectors are parallel if the cosine between them is larger than this in size.
_PARALLEL_COSINE = 0.999
# In metres. Frames that are nearer than this have the same position.
_SAME_POSITION = 1e-4
# In metres. A link must be this far along an axis to show which direction leads back to the arm.
_MIN_OFFSET_ALONG_AXIS = 1e-3
# The number of joints that an arm under a gripper is assumed to have.
_USUAL_ARM_JOINTS = 6


def end_links(links: Mapping[str, Link]) -> list[str]:
    """Name the leaves of the tree. Points do not count as links here."""
    parents = {link.parent for link in links.values() if not link.is_point}
    return [name for name, link in links.items() if name not in parents and not link.is_point]


def likely_tool(links: Mapping[str, Link], *, on_arm: bool = False) -> str:
    """Guess which link is the tool. `on_arm` says that the links are mounted on another arm, as a gripper is.

    It is the end of the arm, unless that link's z axis does not point out along the last joint's axis and another frame
    at the same position has one that does. ROS-Industrial's `flange` has x pointing out, and its `tool0` has z.
    """
    end = _arm_end(links, on_arm=on_arm)
    rigid_with_end = _rigid_with(links, end)
    if "flange" in end.lower():
        for name in rigid_with_end:
            if name.lower().endswith("tool0"):
                return name

    axis = last_axis(links, end)
    if axis is None or _CHOSEN_WORD.search(end):
        return end
    outward = _outward(links, end, axis)

    def points_out(z: Array) -> bool:
        return bool(abs(z @ axis) > _PARALLEL_COSINE and z @ outward >= 0)

    if points_out(AXES["z"]):
        return end
    candidates = []
    for name, T_end_link in rigid_with_end.items():
        fits = norm(T_end_link.position) < _SAME_POSITION and points_out(T_end_link.matrix[:3, 2])
        if fits and not _SIDE_WORD.search(name) and (name in end_links(links) or _TOOL_WORD.search(name)):
            candidates.append(name)
    return max(candidates, key=_tool_name_rank, default=end)


def _tool_name_rank(name: str) -> tuple[bool, bool]:
    """Return a key that is larger for a name that is more surely a tool's."""
    return bool(_CHOSEN_WORD.search(name)), bool(_TOOL_WORD.search(name))


def _arm_end(links: Mapping[str, Link], *, on_arm: bool) -> str:
    """Return an end link with a tool's name; else the hand, if the arm ends in fingers; else the farthest end."""
    if "tool" in links:
        return "tool"
    # A link's depth is the number of joints between it and the base. A gripper alone has none before its hand, unless
    # those of the arm that it is on are counted.
    depth: dict[str | None, int] = {None: _USUAL_ARM_JOINTS if on_arm else 0}
    length: dict[str | None, float] = {None: 0.0}
    for name, link in links.items():
        depth[name] = depth[link.parent] + len(link.chain.driven)
        length[name] = length[link.parent] + link.chain.length_at_zero()

    ends = end_links(links)
    max_depth = max(depth[name] for name in ends)
    far_ends = [name for name in ends if depth[name] > max_depth / 2]
    candidates = [name for name in far_ends if _TOOL_WORD.search(name) and not _SIDE_WORD.search(name)]
    if not candidates:
        candidates = [name for name in ends if depth[name] == max_depth]
        # Several equally deep ends are fingers if they branch off in the outer half of the arm.
        hand = _last_common_link(links, candidates)
        if hand is not None and max_depth / 2 < depth[hand] < max_depth:
            return hand
    return max(candidates, key=lambda name: (not _SIDE_WORD.search(name), depth[name], length[name]))


def _last_common_link(links: Mapping[str, Link], names: list[str]) -> str | None:
    """Return the last link that lies on the paths from the base to all of `names`, if there is one."""
    paths = [path_to(links, name) for name in names]
    common = None
    for level in zip(*paths, strict=False):
        if len(set(level)) == 1:
            common = level[0].name
    return common


def _outward(links: Mapping[str, Link], name: str, axis: Array) -> Array:
    """Return a vector along `axis` that leads away from the arm, in the frame of the link `name`.

    It points away from the nearest earlier link that is offset along the axis, and is zero if there is no such link.
    """
    T_link_earlier = IDENTITY
    for link in reversed(path_to(links, name)):
        T_link_earlier = T_link_earlier @ link.chain.transform().inverse()
        offset = T_link_earlier.position @ axis
        if abs(offset) > _MIN_OFFSET_ALONG_AXIS:
            away: Array = -offset * axis
            return away
    return ORIGIN


class _LastJoint(NamedTuple):
    """The last driven motion before a link, and the link's pose from there. With no motion, it is from the base."""

    motion: Motion | None
    T_joint_link: Transform


def _last_joint(links: Mapping[str, Link], name: str) -> _LastJoint:
    factors = factors_to(links, name)
    for i in reversed(range(len(factors))):
        factor = factors[i]
        if isinstance(factor, Motion) and factor.amount.joint:
            return _LastJoint(factor, product(factors[i + 1 :]))
    return _LastJoint(None, product(factors))


def last_axis(links: Mapping[str, Link], name: str) -> Array | None:
    """Return the axis of the last joint before a link, in that link's frame; or None unless that joint turns."""
    motion, T_joint_link = _last_joint(links, name)
    if motion is None or motion.kind != "angle":
        return None
    return T_joint_link.rotation.inverse().apply(motion.axis)


def _rigid_with(links: Mapping[str, Link], name: str) -> dict[str, Transform]:
    """Return the links that are rigid with the link `name`, itself included, each with its pose in that link."""
    motion, T_joint_link = _last_joint(links, name)
    T_link_joint = T_joint_link.inverse()
    poses = {}
    for other_name, other in links.items():
        if other.is_point:
            continue
        other_motion, T_joint_other = _last_joint(links, other_name)
        if other_motion is motion:
            poses[other_name] = T_link_joint @ T_joint_other
    return poses


def better_tool(links: Mapping[str, Link], tool: str) -> str | None:
    """If `tool` is on a finger or a jaw, return the hand or a grasp frame on it; else return None.

    This link is only advised to the user and not chosen, since the arm has fewer joints up to it.
    """
    finger = _finger_links(links, tool)
    if not finger:
        return None
    hand = finger[0].parent
    if hand is None:
        return None
    ends = end_links(links)
    for name in _rigid_with(links, hand):
        is_grasp_frame = bool(_TOOL_WORD.search(name) or _GRASP_WORD.search(name))
        if is_grasp_frame and name in ends and not _SIDE_WORD.search(name):
            return name
    return hand


def _finger_links(links: Mapping[str, Link], tool: str) -> list[Link]:
    """Return the driven links of the finger that `tool` is on, from the hand outwards; none if it is on no finger."""
    driven = [link for link in path_to(links, tool) if link.chain.driven]
    first = len(driven)
    while first > 0 and _is_named_as_finger(driven[first - 1]):
        first -= 1
    named_as_finger = driven[first:]
    if named_as_finger and not _TOOL_WORD.search(tool):
        return named_as_finger

    # Whatever the names say, one or two joints are a finger of a bare gripper if another one starts beside them.
    if len(driven) in (1, 2):
        siblings = [link for link in links.values() if link.chain.driven and link.parent == driven[0].parent]
        if len(siblings) > 1:
            return driven
    return []


def _is_named_as_finger(link: Link) -> bool:
    # A link that is called the gripper carries the fingers, but a joint of that name moves one.
    link_name = link.name.lower().replace("gripper", "")
    joint_name = link.chain.driven[-1].amount.joint
    return bool(_FINGER_WORD.search(f"{link_name} {joint_name}"))


def hand_links(mechanism: Mechanism) -> list[str]:
    """Name the links that every joint of the arm moves: those rigid with the tool, and the fingers on them."""
    arm_joints = set(mechanism.arm_joints)
    return [name for name in mechanism.links if arm_joints <= set(mechanism.joints_to(name))]


def fingers(mechanism: Mechanism) -> dict[str, list[str]]:
    """Return the side joints on the hand that have limits to close towards, each with the links that it moves."""
    moved_links: dict[str, list[str]] = {}
    for link in hand_links(mechanism):
        for joint in mechanism.joints_to(link):
            has_limits = all(map(math.isfinite, mechanism.joint_named(joint).limits))
            if has_limits and joint not in mechanism.arm_joints:
                moved_links.setdefault(joint, []).append(link)
    return moved_links
