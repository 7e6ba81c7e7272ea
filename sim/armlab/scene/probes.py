"""The quantities that `expect` can check. Each is one function here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.kinematics.chain import Chain
from armlab.kinematics.mechanism import JointValues
from armlab.scene.cell import Address
from armlab.scene.frames import Frames
from armlab.scene.simulated import SimulatedFrames
from armlab.scene.stage import Stage
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import Kind


@dataclass(frozen=True, eq=False)
class Probe:
    """`read` finds the value in either tree of frames, and `miss` is its distance and angle from `expected`."""

    kind: str
    frames: tuple[Address, ...]
    expected: Any
    read: Callable[[Frames], Any]
    miss: Callable[[Any], tuple[float, float]]
    joint_kinds: Mapping[str, Kind] = field(default_factory=dict)


def read_frame(tree: Frames, kind: str, frame: Address, wrt: Address, time: float) -> Array:
    if kind == "velocity":
        return tree.velocity(frame, wrt, time)
    found = tree.relative(frame, wrt, time)
    return {"position": found.position, "orientation": found.rotation.matrix, "pose": found.matrix}[kind]


def _of_frame(kind: str, stage: Stage, frame: Address, wrt: Address, expected: Array) -> Probe:
    def miss(value: Array) -> tuple[float, float]:
        if value.ndim == 1:
            return norm(value - expected), 0.0
        return float(np.linalg.norm(value[:3, 3:] - expected[:3, 3:])), _angle(value, expected)

    return Probe(kind, (frame, wrt), expected, lambda tree: read_frame(tree, kind, frame, wrt, stage.time), miss)


def position(stage: Stage, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame("position", stage, frame, wrt, expected)


def orientation(stage: Stage, frame: Address, wrt: Address, chain: Chain) -> Probe:
    return _of_frame("orientation", stage, frame, wrt, chain.transform().rotation.matrix)


def pose(stage: Stage, frame: Address, wrt: Address, chain: Chain) -> Probe:
    return _of_frame("pose", stage, frame, wrt, chain.transform().matrix)


def velocity(stage: Stage, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame("velocity", stage, frame, wrt, expected)


def joints(stage: Stage, robot: str, expected: JointValues) -> Probe:
    mechanism = stage.cell.drives[robot].mechanism
    kinds = {name: mechanism.joint_named(name).kind for name in expected}

    def read(tree: Frames) -> JointValues:
        q = tree.joints(robot, stage.time)
        return {name: float(q[mechanism.index[name]]) for name in expected}

    def miss(values: JointValues) -> tuple[float, float]:
        length, angle = (
            max((abs(values[name] - expected[name]) for name in kinds if kinds[name] == kind), default=0.0)
            for kind in ("length", "angle")
        )
        return length, angle

    return Probe("joints", (Address(robot),), dict(expected), read, miss, kinds)


def distance(stage: Stage, a: Address, b: Address, expected: float) -> Probe:
    def read(tree: Frames) -> float:
        return norm(tree.relative(a, b, stage.time).position)

    return Probe("distance", (a, b), expected, read, lambda value: (abs(value - expected), 0.0))


def clearance(stage: Stage, a: Address, b: Address, least: float) -> Probe:
    def read(tree: Frames) -> float:
        return gap_between(stage, tree, a, b)

    return Probe("clearance", (a, b), least, read, lambda value: (max(least - value, 0.0), 0.0))


def gap_between(stage: Stage, tree: Frames, a: Address, b: Address) -> float:
    """The distance between the shapes of two things or links. One with no shape counts as its origin."""
    (body_a, links_a), (body_b, links_b) = _solids(stage, tree, a), _solids(stage, tree, b)
    if body_a and body_b:
        pairs = [(i, j) for i in links_a for j in links_b if body_a is not body_b or i != j]
        return min((contacts.gap(body_a, i, body_b, j) for i, j in pairs), default=0.0)
    if body_a:
        return contacts.gap_to_point(body_a, links_a, tree.pose(b, stage.time).position)
    if body_b:
        return contacts.gap_to_point(body_b, links_b, tree.pose(a, stage.time).position)
    return norm(tree.relative(a, b, stage.time).position)


def _solids(stage: Stage, tree: Frames, frame: Address) -> tuple[Body | None, list[int]]:
    if frame.thing is None:
        return None, []
    if isinstance(tree, SimulatedFrames):
        tree.place_all(stage.time)
        body = tree.bodies[frame.thing]
    else:
        stage.shadow.arrange([frame.thing], stage.time)
        body = stage.shadow.body(frame.thing)
    links = [body.links[segment.name] for segment in body.solid if frame.link in (None, segment.owner)]
    return body if links else None, links


def _angle(a: Array, b: Array) -> float:
    return float(Rotation._of(np.array(a[:3, :3].T @ b[:3, :3])).as_axis_angle()[1])
