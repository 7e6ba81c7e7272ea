"""The mistakes that a student makes in a calculation by hand, each with the value that it leads to."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armlab.kinematics.chain import Factor, Motion, product
from armlab.kinematics.mechanism import Mechanism
from armlab.program.check_kind import CheckKind, Layout
from armlab.program.probes import Probe
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.euler import About
from armlab.teaching.mixups import ANGLE_UNIT
from armlab.units import Units
from armlab.world.state import Address
from armlab.world.world import World

# Mistakes in the forward kinematics are tried only on an arm with at most this many joints.
_MAX_JOINTS = 7
# Every two lengths of an arm are swapped only if it has at most this many.
_MAX_LENGTHS = 7
_EULER_CONVENTIONS: tuple[tuple[str, About], ...] = (("xyz", "fixed"), ("zyz", "moving"), ("zxz", "moving"))


class Mistake(NamedTuple):
    """One way to arrive at a wrong value.

    Attributes:
        hint: The words that describe it, to follow "the expected figure".
        value: What comes out with the mistake, in SI units and laid out like the right value.
        family: The family of the `Mixup` that says the same of a file, if there is one.
    """

    hint: str
    value: Any
    family: str | None = None


def hand_mistakes(kind: CheckKind, probe: Probe, value: Any, world: World) -> Iterator[Mistake]:
    """Yield the mistakes that can be made in finding a position or a rotation, whose right value is `value`."""
    if kind.is_point:
        yield from _in_moving_a_point(probe, value, world)
        yield from _in_forward_kinematics(probe, world)
        yield Mistake("has x and y swapped, as when sin and cos are", value[[1, 0, 2]])
    elif kind.layout is Layout.ROTATION:
        yield Mistake("turns twice as far: a quaternion holds half the angle", value @ value)
        yield from _in_arctangents(value)


def _in_moving_a_point(probe: Probe, position: Array, world: World) -> Iterator[Mistake]:
    """Yield the mistakes in R p + d, where p is a point of a frame whose pose has the rotation R and the position d."""
    frame, wrt = probe.frames
    if not world.state.is_point(frame):
        return
    links = world.state.things[str(frame.thing)].mechanism.links
    carrier = Address(frame.thing, links[str(frame.link)].parent)
    T_wrt_carrier = world.computed.relative(carrier, wrt, world.time)
    d = T_wrt_carrier.position
    R_p = position - d
    R_d = T_wrt_carrier.rotation.apply(d)
    yield Mistake("is only turned, R p: the translation is forgotten", R_p)
    yield Mistake("is translated first and then turned, R (p + d), where it should be R p + d", R_p + R_d)


def _in_forward_kinematics(probe: Probe, world: World) -> Iterator[Mistake]:
    """Yield the mistakes in the position of a robot's link, in a frame that is not a link of the same robot."""
    frame, wrt = probe.frames
    drive = world.state.drives.get(str(frame.thing))
    if drive is None or frame.link is None:
        return
    mechanism = drive.mechanism
    is_between_links = wrt.thing == frame.thing and wrt.link
    if is_between_links or len(mechanism.arm_joints) > _MAX_JOINTS:
        return
    q = drive.at(world.time)
    T_wrt_base = world.computed.relative(Address(frame.thing), wrt, world.time)
    yield from _in_joint_angles(mechanism, frame.link, q, T_wrt_base)
    yield from _in_link_lengths(_factors_at(mechanism, frame.link, q), T_wrt_base, world.units)


def _in_joint_angles(mechanism: Mechanism, link: str, q: Array, T_wrt_base: Transform) -> Iterator[Mistake]:
    """Yield the positions that the link has if its joint angles, which are in `q`, are misread."""

    def position_at(joint_values: Array) -> Array:
        return (T_wrt_base @ mechanism.pose(link, joint_values)).position

    names = [name for name in mechanism.joints_to(link) if mechanism.joint_named(name).kind == "angle"]
    revolute = [mechanism.index[name] for name in names]

    from_base = q.copy()
    from_base[revolute] = np.diff(q[revolute], prepend=0)
    hint = "takes each angle from the base, not from the link before: cos(q2) for cos(q1 + q2)"
    yield Mistake(hint, position_at(from_base))

    degrees_as_radians = q.copy()
    degrees_as_radians[revolute] = np.degrees(q[revolute])
    hint = "comes out if the calculator is in radians while the angles are in degrees"
    yield Mistake(hint, position_at(degrees_as_radians), ANGLE_UNIT)

    for index in revolute:
        negated = q.copy()
        negated[index] = -q[index]
        yield Mistake(f"comes out if the sign of {mechanism.joint_names[index]} is wrong", position_at(negated))


def _factors_at(mechanism: Mechanism, link: str, q: Array) -> list[Factor]:
    """Return the factors from the base to the link, with each that a joint drives replaced by its transform at `q`."""
    factors: list[Factor] = []
    for factor in mechanism.factors_to(link):
        if isinstance(factor, Motion) and factor.amount.joint:
            joint_value = q[mechanism.index[factor.amount.joint]]
            factors.append(factor.screw(joint_value).transform())
        else:
            factors.append(factor)
    return factors


def _in_link_lengths(factors: list[Factor], T_wrt_base: Transform, units: Units) -> Iterator[Mistake]:
    """Yield the positions at the end of the factors if their last length is left out, or if two lengths are swapped."""

    def position_after(changed: list[Factor]) -> Array:
        return (T_wrt_base @ product(changed)).position

    lengths = {}
    for index, factor in enumerate(factors):
        if isinstance(factor, Motion) and factor.kind == "length" and factor.amount.constant:
            lengths[index] = factor
    if not lengths:
        return
    shortened = list(factors)
    del shortened[max(lengths)]
    yield Mistake("leaves out the last link", position_after(shortened))

    if len(lengths) > _MAX_LENGTHS:
        return
    for (i, one), (j, other) in itertools.combinations(lengths.items(), 2):
        swapped = list(factors)
        swapped[i] = replace(one, amount=other.amount)
        swapped[j] = replace(other, amount=one.amount)
        one_text = units.show(one.amount.constant, "length")
        other_text = units.show(other.amount.constant, "length")
        yield Mistake(f"comes out if the lengths {one_text} and {other_text} are swapped", position_after(swapped))


def _in_arctangents(R: Array) -> Iterator[Mistake]:
    """Yield the rotations that come out if the first and third Euler angles of R are found by atan, and not atan2."""
    rotation = Rotation._of(R.copy())
    outer = [0, 2]
    for axes, about in _EULER_CONVENTIONS:
        angles = rotation.as_euler(axes, about=about).solutions[0].copy()
        if (np.abs(angles[outer]) > math.pi / 2).any():
            angles[outer] = np.arctan(np.tan(angles[outer]))
            hint = "has an angle that is half a turn out, as atan gives it: atan2 keeps the quadrant"
            yield Mistake(hint, Rotation.from_euler(axes, angles, about=about).matrix)
