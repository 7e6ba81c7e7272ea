"""What follows for two parts of one robot, or of its load, from how they are attached to it."""

from __future__ import annotations

from dataclasses import dataclass

from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, rigid_root, segments_of
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.state import Address, WorldState


@dataclass(frozen=True, eq=False)
class Attachment:
    """Where on a robot a part is.

    Attributes:
        robot: The nearest robot that carries it.
        segment: The segment of that robot which it is, or is mounted on.
        joints: The segments with a motion from the robot's base to `segment`.
        is_link: Whether it is the robot's own.
        is_held: Whether it is in the robot's grasp, or on a body that is.
        moving_mounts: The things from the robot to it, itself included, that spin or are being moved.
    """

    robot: str
    mechanism: Mechanism
    segment: Segment
    joints: frozenset[Segment]
    is_link: bool
    is_held: bool
    moving_mounts: frozenset[str]

    @property
    def is_load(self) -> bool:
        """Whether it is a body that moves against the robot's base. One that is fixed to that is part of the cell."""
        return not self.is_link and bool(self.joints or self.moving_mounts)

    @property
    def is_in_hand(self) -> bool:
        """Whether every joint of the arm moves it."""
        return _joint_names(self.joints) >= set(self.mechanism.arm_joints)


def attachment_of(state: WorldState, collider: Collider) -> Attachment | None:
    """None for a part that no robot carries."""
    anchor = state.robot_under(collider.thing)
    if anchor is None:
        return None
    drive = state.drives[str(anchor.thing)]
    is_link = anchor.thing == collider.thing
    segment = collider.segment if is_link else _segment_named(drive.mechanism, anchor.link)
    above = [str(frame.thing) for frame in state.carriers(Address(collider.thing))]
    between = above[: above.index(drive.name)]
    return Attachment(
        robot=drive.name,
        mechanism=drive.mechanism,
        segment=segment,
        joints=frozenset(other for other in segment.lineage() if other.motion),
        is_link=is_link,
        is_held=drive.holding in between,
        moving_mounts=frozenset(name for name in between if state.mounts[name].moving),
    )


def solid_links(state: WorldState, robot: str) -> set[Segment]:
    """The first segment of each rigid piece of a robot that has a solid shape."""
    return {rigid_root(collider.segment) for collider in colliders_of(state.things[robot])}


def reason_on_one_robot(a: Attachment, b: Attachment, solid: set[Segment]) -> Reason:
    """Why two parts on one robot are left out wherever they are. `solid` is that robot's `solid_links`."""
    if a.moving_mounts != b.moving_mounts:
        return Reason.CHECKED
    if a.joints == b.joints:
        return Reason.FIXED
    are_links = a.is_link and b.is_link
    if (are_links or a.is_held or b.is_held) and _are_in_one_hand(a, b):
        return Reason.HAND
    if are_links and _are_neighbours(a, b, solid):
        return Reason.NEIGHBOURS
    if are_links and frozenset([a.segment.owner, b.segment.owner]) in a.mechanism.may_touch:
        return Reason.SRDF
    return Reason.CHECKED


def reason_if_touching(a: Attachment, b: Attachment, solid: set[Segment]) -> Reason:
    """Why two parts on one robot are left out if they touch now."""
    if a.is_link and b.is_link:
        return Reason.LINKAGE if _are_bars_of_a_linkage(a, b) else Reason.CHECKED
    if a.moving_mounts != b.moving_mounts or not (a.is_link or b.is_link):
        return Reason.CHECKED
    link, load = (a, b) if a.is_link else (b, a)
    # On a wrist that has no shape, a load sits on the last link that has one.
    is_bare = rigid_root(load.segment) not in solid
    sits_on_link = is_bare and link.joints < load.joints and _are_neighbours(link, load, solid)
    return Reason.MOUNTED if sits_on_link or _are_in_one_hand(a, b) else Reason.CHECKED


def is_passive_bar(part: Attachment) -> bool:
    """Whether a part is a link off the way to the tool, which a joint on that way moves by a coupling."""
    to_tool = _segment_named(part.mechanism, part.mechanism.tool).lineage()
    aside = part.joints.difference(to_tool)
    return part.is_link and bool(aside) and _joint_names(aside) <= set(part.mechanism.arm_joints)


def _segment_named(mechanism: Mechanism, link: str | None) -> Segment:
    """The segment that has a link's frame; for None, the base."""
    return next(segment for segment in segments_of(mechanism) if link in (None, segment.name))


def _joint_names(segments: frozenset[Segment]) -> set[str | None]:
    return {segment.motion.amount.joint for segment in segments if segment.motion}


def _are_in_one_hand(a: Attachment, b: Attachment) -> bool:
    """Whether only side joints, such as those of fingers, lie between two parts at the end of the arm."""
    return a.is_in_hand and _joint_names(a.joints ^ b.joints).isdisjoint(a.mechanism.arm_joints)


def _are_neighbours(a: Attachment, b: Attachment, solid: set[Segment]) -> bool:
    """Whether no link with a shape lies between two parts."""
    shared = [segment for segment in a.segment.lineage() if segment in a.joints & b.joints]
    fork = shared[-1] if shared else a.segment.lineage()[0]
    passed = (a.joints ^ b.joints) | {fork}
    between = passed - {rigid_root(a.segment), rigid_root(b.segment)}
    return between.isdisjoint(solid)


def _are_bars_of_a_linkage(a: Attachment, b: Attachment) -> bool:
    """Whether two links are on two branches that one joint drives, as the bars of a finger are."""
    are_on_two_branches = bool(a.joints - b.joints) and bool(b.joints - a.joints)
    return are_on_two_branches and len(_joint_names(a.joints ^ b.joints)) == 1
