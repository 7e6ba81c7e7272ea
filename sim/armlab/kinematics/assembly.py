"""Making one mechanism of several: the parts of a robot, or a robot and all that it carries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from armlab.kinematics.chain import Chain, Factor, Motion
from armlab.kinematics.link import Link
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.source_location import location_of, with_location


def with_fixed_thickness(mechanism: Mechanism, link: Link) -> Link:
    """A mechanism's link, to be drawn and weighed in any other mechanism as it is in this one."""
    return replace(
        link, drawn_size=link.drawn_size or mechanism.size, weighed_size=link.weighed_size or mechanism.weighed_size
    )


def renamed(mechanism: Mechanism, of_link: Callable[[str], str], prefix: str) -> Mechanism:
    """With new names for its links, and a prefix to its joints'. Drawn links keep their thickness and their mass."""

    def factor(own: Factor) -> Factor:
        if not isinstance(own, Motion) or own.amount.joint is None:
            return own
        return replace(
            own,
            amount=replace(own.amount, joint=with_location(prefix + own.amount.joint, location_of(own.amount.joint))),
        )

    def link(own: Link) -> Link:
        chain = Chain(tuple(replace(step, factors=tuple(map(factor, step.factors))) for step in own.chain.steps))
        parent = None if own.parent is None else of_link(own.parent)
        return replace(with_fixed_thickness(mechanism, own), name=of_link(own.name), parent=parent, chain=chain)

    def values(own: JointValues) -> JointValues:
        return {prefix + name: value for name, value in own.items()}

    return mechanism.but(
        links=map(link, mechanism.links.values()),
        joints=[replace(joint, name=prefix + joint.name) for joint in mechanism.joints],
        tool=None if mechanism.tool is None else of_link(mechanism.tool),
        poses={name: values(pose) for name, pose in mechanism.poses.items()},
        may_touch=[frozenset(map(of_link, pair)) for pair in mechanism.may_touch],
        start=values(mechanism.start_values),
    )


def standing_on(part: Mechanism, parent: str | None, chain: Chain, base_name: str) -> list[Link]:
    """A part's links with its base at the end of `chain` from `parent`. A base that is no link becomes `base_name`."""
    if base := part.base_link:
        placed_base = replace(base, parent=parent, chain=chain, drawn=False)
        return [placed_base if link is base else link for link in part.links.values()]
    own = [replace(link, parent=base_name) if link.parent is None else link for link in part.links.values()]
    return [Link(base_name, parent, chain), *own]
