"""Which part of a robot is its hand, and which joints are its fingers."""

from __future__ import annotations

from armlab.kinematics.mechanism import Mechanism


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
