"""How a part is attached to its robot, and the reasons that this gives to leave a pair of parts unchecked."""

from __future__ import annotations

from dataclasses import dataclass

from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, rigid_root, segments_of
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.state import Address, WorldState


@dataclass(frozen=True, eq=False)
class Attachment:
    """Where on a robot a part is. The part is one of the robot's links, or belongs to something that it carries.

    Attributes:
        robot: The name of the nearest robot that carries the part. `mechanism` is that robot's.
        segment: The segment of the robot that the part is, or that it is mounted on.
        joints: The segments that a joint moves, between the robot's base and `segment`.
        is_link: Whether the part is one of the robot's links.
        is_held: Whether it is in the robot's grasp, or on a body that is.
        moving_mounts: The things from the robot to the part, its own included, that spin or are being moved.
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
        """Whether it is a body that moves relative to the robot's base. One that is fixed to the base is no load."""
        return not self.is_link and bool(self.joints or self.moving_mounts)

    @property
    def is_in_hand(self) -> bool:
        """Whether every joint of the arm moves it."""
        return _joint_names(self.joints) >= set(self.mechanism.arm_joints)


def attachment_of(state: WorldState, collider: Collider) -> Attachment | None:
    """Return the attachment of a collider's part, or None if no robot carries it."""
    anchor = state.robot_under(collider.thing)
    if anchor is None:
        return None
    drive = state.drives[str(anchor.thing)]
    is_link = anchor.thing == collider.thing
    segment = collider.segment if is_link else _segment_named(drive.mechanism, anchor.link)
    joints = frozenset(ancestor for ancestor in segment.lineage() if ancestor.motion)
    carriers = [str(frame.thing) for frame in state.carriers(Address(collider.thing))]
    between = carriers[: carriers.index(drive.name)]
    moving_mounts = frozenset(name for name in between if state.mounts[name].moving)
    return Attachment(
        robot=drive.name,
        mechanism=drive.mechanism,
        segment=segment,
        joints=joints,
        is_link=is_link,
        is_held=drive.holding in between,
        moving_mounts=moving_mounts,
    )


def solid_links(state: WorldState, robot: str) -> set[Segment]:
    """Return the first segment of each rigid piece of a robot that has a solid shape."""
    return {rigid_root(collider.segment) for collider in colliders_of(state.things[robot])}


def reason_on_one_robot(a: Attachment, b: Attachment, solid: set[Segment]) -> Reason:
    """Return the reason to leave out two parts on one robot, wherever they are. `solid` is its `solid_links`."""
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
    """Return the reason to leave out two parts on one robot that touch now. `solid` is its `solid_links`."""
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
    """Whether a part is a link that branches off the chain to the tool, and is moved by coupling to an arm joint."""
    to_tool = _segment_named(part.mechanism, part.mechanism.tool).lineage()
    on_branch = part.joints.difference(to_tool)
    if not part.is_link or not on_branch:
        return False
    return _joint_names(on_branch) <= set(part.mechanism.arm_joints)


def _segment_named(mechanism: Mechanism, link: str | None) -> Segment:
    """Return the segment that has a link's frame, or for None the base."""
    return next(segment for segment in segments_of(mechanism) if link in (None, segment.name))


def _joint_names(segments: frozenset[Segment]) -> set[str | None]:
    return {segment.motion.amount.joint for segment in segments if segment.motion}


def _are_in_one_hand(a: Attachment, b: Attachment) -> bool:
    """Whether only side joints, such as those of fingers, lie between two parts at the end of the arm."""
    return a.is_in_hand and _joint_names(a.joints ^ b.joints).isdisjoint(a.mechanism.arm_joints)


def _are_neighbours(a: Attachment, b: Attachment, solid: set[Segment]) -> bool:
    """Whether no link with a shape lies between two parts."""
    lineage = a.segment.lineage()
    shared = [segment for segment in lineage if segment in a.joints & b.joints]
    # The path through the tree from one part to the other turns round at the last rigid piece that carries both.
    fork = shared[-1] if shared else lineage[0]
    on_path = (a.joints ^ b.joints) | {fork}
    between = on_path - {rigid_root(a.segment), rigid_root(b.segment)}
    return between.isdisjoint(solid)


def _are_bars_of_a_linkage(a: Attachment, b: Attachment) -> bool:
    """Whether two links are on two branches that one joint drives, as the bars of a finger are."""
    are_on_two_branches = bool(a.joints - b.joints) and bool(b.joints - a.joints)
    return are_on_two_branches and len(_joint_names(a.joints ^ b.joints)) == 1
