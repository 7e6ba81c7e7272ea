"""Slips of working by hand, each as the figure that it leads to."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armlab.kinematics.chain import Factor, Motion, product
from armlab.program.check_kind import CheckKind, Layout
from armlab.program.probes import Probe
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.euler import checked_about
from armlab.spatial.vectors import norm
from armlab.teaching.mixups import ANGLE_UNIT
from armlab.world.state import Address
from armlab.world.world import World


class Slip(NamedTuple):
    """`figure` is what comes out with the slip. `family` is that of the mix-up in a file which says the same."""

    hint: str
    figure: Any
    family: str | None = None


Slips = Iterator[Slip]

_MOST_JOINTS = 7
# Joint values that put the tool within this share of the arm's size, and so many radians, reach the same place.
_SAME_PLACE, _SAME_TURN = 2e-3, 5e-3


def other_solution(probe: Probe, world: World) -> str | None:
    """Of expected joint values that are no slip at all."""
    drive = world.state.drives[str(probe.frames[0].thing)]
    mechanism, q = drive.mechanism, drive.at(world.time)
    theirs = mechanism.changed(q, probe.expected)
    here, there = (mechanism.pose(mechanism.tool, values) for values in (q, theirs))
    count, periods = len(mechanism.arm_joints), drive.solver.ranges[:, 2]
    apart = (theirs - q)[:count]
    if norm(here.position - there.position) > _SAME_PLACE * mechanism.size or np.abs(apart).max(initial=0) < 0.1:
        return None
    if np.abs(apart - periods * np.round(apart / (2 * math.pi))).max() < _SAME_TURN:
        return "the expected values are the same posture, but a whole turn away"
    is_turned = here.rotation.angle_to(there.rotation) > _SAME_TURN
    if is_turned and not drive.solver.only_positions:
        return None
    fault = mechanism.limit_fault(probe.expected, world.units)
    place = "point" if is_turned else "pose"
    return f"the expected values reach the same {place}, on another branch of the inverse kinematics" + (
        f"; but {fault}" if fault else ""
    )


def hand_slips(kind: CheckKind, probe: Probe, value: Any, world: World) -> Slips:
    if kind.is_point:
        yield from _of_a_point(probe, value, world)
        yield from _of_an_arm(probe, world)
        yield Slip("has x and y swapped, as when sin and cos are", value[[1, 0, 2]])
    elif kind.layout is Layout.ROTATION:
        yield Slip("turns twice as far: a quaternion holds half the angle", value @ value)
        yield from _of_arctangents(value)


def _of_a_point(probe: Probe, value: Array, world: World) -> Slips:
    frame, wrt = probe.frames
    if world.state.is_point(frame):
        owner = Address(frame.thing, world.state.things[str(frame.thing)].mechanism.links[str(frame.link)].parent)
        pose = world.computed.relative(owner, wrt, world.time)
        turned = value - pose.position
        yield Slip("is only turned, R p: the translation is forgotten", turned)
        yield Slip(
            "is translated first and then turned, R (p + d), where it should be R p + d",
            turned + pose.rotation.apply(pose.position),
        )


def _of_an_arm(probe: Probe, world: World) -> Slips:
    frame, wrt = probe.frames
    drive = world.state.drives.get(str(frame.thing))
    if (
        drive is None
        or frame.link is None
        or (wrt.thing == frame.thing and wrt.link)
        or len(drive.mechanism.arm_joints) > _MOST_JOINTS
    ):
        return
    mechanism, q, base = (
        drive.mechanism,
        drive.at(world.time),
        world.computed.relative(Address(frame.thing), wrt, world.time),
    )
    turns = [
        mechanism.index[name] for name in mechanism.joints_to(frame.link) if mechanism.joint_named(name).kind == "angle"
    ]

    def at(values: Array) -> Array:
        return (base @ mechanism.pose(frame.link, values)).position

    absolute, in_radians = q.copy(), q.copy()
    absolute[turns], in_radians[turns] = np.diff(q[turns], prepend=0), np.degrees(q[turns])
    yield Slip("takes each angle from the base, not from the link before: cos(q2) for cos(q1 + q2)", at(absolute))
    yield Slip("comes out if the calculator is in radians while the angles are in degrees", at(in_radians), ANGLE_UNIT)
    for column in turns:
        yield Slip(
            f"comes out if the sign of {mechanism.joint_names[column]} is wrong",
            at(q - 2 * q * (np.arange(len(q)) == column)),
        )

    fixed: list[Factor] = [
        own.screw(q[mechanism.index[own.amount.joint]]).transform()
        if isinstance(own, Motion) and own.amount.joint
        else own
        for own in mechanism.factors_to(frame.link)
    ]
    lengths = {
        n: own
        for n, own in enumerate(fixed)
        if isinstance(own, Motion) and own.kind == "length" and own.amount.constant
    }
    for last in list(lengths)[-1:]:
        yield Slip("leaves out the last link", (base @ product([*fixed[:last], *fixed[last + 1 :]])).position)
    for (i, one), (j, other) in itertools.combinations(lengths.items(), 2) if len(lengths) <= _MOST_JOINTS else ():
        swapped = list(fixed)
        swapped[i], swapped[j] = replace(one, amount=other.amount), replace(other, amount=one.amount)
        a, b = (world.units.show(own.amount.constant, "length") for own in (one, other))
        yield Slip(f"comes out if the lengths {a} and {b} are swapped", (base @ product(swapped)).position)


def _of_arctangents(value: Array) -> Slips:
    rotation = Rotation._of(value.copy())
    for axes, about in (("xyz", "fixed"), ("zyz", "moving"), ("zxz", "moving")):
        angles = rotation.as_euler(axes, about=checked_about(about)).solutions[0].copy()
        if (np.abs(angles[::2]) > math.pi / 2).any():
            angles[::2] = np.arctan(np.tan(angles[::2]))
            hint = "has an angle that is half a turn out, as atan gives it: atan2 keeps the quadrant"
            yield Slip(hint, Rotation.from_euler(axes, angles, about=checked_about(about)).matrix)
