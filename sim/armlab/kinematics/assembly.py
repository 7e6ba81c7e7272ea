"""Making one mechanism of several: the components of a robot, or a robot and all that it carries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from armlab.kinematics.chain import Chain, Factor, Motion
from armlab.kinematics.link import Link
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.source_location import location_of, with_location


def with_fixed_thickness(mechanism: Mechanism, link: Link) -> Link:
    """Return a mechanism's link such that any other mechanism draws and weighs it as this one does."""
    drawn_size = link.drawn_size if link.drawn_size else mechanism.size
    weighed_size = link.weighed_size if link.weighed_size else mechanism.weighed_size
    return replace(link, drawn_size=drawn_size, weighed_size=weighed_size)


def renamed(mechanism: Mechanism, of_link: Callable[[str], str], prefix: str) -> Mechanism:
    """Return a copy in which `of_link` has renamed every link, and every joint's name begins with `prefix`.

    Drawn links keep their thickness and their mass.
    """
    links = []
    for link in mechanism.links.values():
        parent = None if link.parent is None else of_link(link.parent)
        chain = _prefixed_chain(link.chain, prefix)
        fixed = with_fixed_thickness(mechanism, link)
        links.append(replace(fixed, name=of_link(link.name), parent=parent, chain=chain))
    return mechanism.replaced(
        links=links,
        joints=[replace(joint, name=prefix + joint.name) for joint in mechanism.joints],
        tool=None if mechanism.tool is None else of_link(mechanism.tool),
        poses={name: _prefixed_values(values, prefix) for name, values in mechanism.poses.items()},
        may_touch=[frozenset(map(of_link, pair)) for pair in mechanism.may_touch],
        start=_prefixed_values(mechanism.start_values, prefix),
    )


def _prefixed_chain(chain: Chain, prefix: str) -> Chain:
    steps = []
    for step in chain.steps:
        factors = tuple(_prefixed_factor(factor, prefix) for factor in step.factors)
        steps.append(replace(step, factors=factors))
    return Chain(tuple(steps))


def _prefixed_factor(factor: Factor, prefix: str) -> Factor:
    if not isinstance(factor, Motion) or factor.amount.joint is None:
        return factor
    old_name = factor.amount.joint
    new_name = with_location(prefix + old_name, location_of(old_name))
    return replace(factor, amount=replace(factor.amount, joint=new_name))


def _prefixed_values(values: JointValues, prefix: str) -> JointValues:
    return {prefix + name: value for name, value in values.items()}


def standing_on(part: Mechanism, parent: str | None, chain: Chain, base_name: str) -> list[Link]:
    """Return the links of the mechanism `part`, with its base at the end of `chain` from the link `parent`.

    If its base is no link, it becomes a new link called `base_name`.
    """
    base = part.base_link
    if base is not None:
        placed_base = replace(base, parent=parent, chain=chain, drawn=False)
        return [placed_base if link is base else link for link in part.links.values()]
    links = [replace(link, parent=base_name) if link.parent is None else link for link in part.links.values()]
    return [Link(base_name, parent, chain), *links]
