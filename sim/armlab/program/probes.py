"""The quantities that `expect` can check. Each is one function here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from armlab.bullet.differences import jacobian_by_differences
from armlab.kinematics.chain import Chain
from armlab.kinematics.mechanism import JointValues
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import Kind
from armlab.world.collisions.clearance import Clearance
from armlab.world.frames.simulated import SimulatedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address
from armlab.world.world import World

QUANTITIES = (
    "position",
    "orientation",
    "pose",
    "velocity",
    "angular_velocity",
    "joints",
    "torques",
    "jacobian",
    "distance",
    "clearance",
)


@dataclass(frozen=True, eq=False)
class Probe:
    """`read` finds the value in either tree of frames, and `miss` is its distance and angle from `expected`.

    For torques the distance is a torque. `size` is the distance and the angle that a relative tolerance is a share of.
    `alone` computes the value for where the physics has left things, if PyBullet has none.
    """

    kind: str
    frames: tuple[Address, ...]
    expected: Any
    read: Callable[[FrameTree], Any]
    miss: Callable[[Any], tuple[float, float]]
    size: tuple[float, float]
    joint_kinds: Mapping[str, Kind] = field(default_factory=dict)
    alone: Callable[[], Any] | None = None


def read_frame(tree: FrameTree, kind: str, frame: Address, wrt: Address, time: float) -> Array:
    if kind == "velocity":
        return tree.velocity(frame, wrt, time)
    found = tree.relative(frame, wrt, time)
    return {"position": found.position, "orientation": found.rotation.matrix, "pose": found.matrix}[kind]


def _of_frame(kind: str, world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    def miss(value: Array) -> tuple[float, float]:
        if value.ndim == 1:
            return norm(value - expected), 0.0
        return float(np.linalg.norm(value[:3, 3:] - expected[:3, 3:])), _angle(value, expected)

    size = (norm(expected), 0.0) if expected.ndim == 1 else (float(np.linalg.norm(expected[:3, 3:])), 1.0)
    return Probe(kind, (frame, wrt), expected, lambda tree: read_frame(tree, kind, frame, wrt, world.time), miss, size)


def position(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame("position", world, frame, wrt, expected)


def orientation(world: World, frame: Address, wrt: Address, chain: Chain) -> Probe:
    return _of_frame("orientation", world, frame, wrt, chain.transform().rotation.matrix)


def pose(world: World, frame: Address, wrt: Address, chain: Chain) -> Probe:
    return _of_frame("pose", world, frame, wrt, chain.transform().matrix)


def velocity(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame("velocity", world, frame, wrt, expected)


def angular_velocity(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    def read(tree: FrameTree) -> Array:
        return tree.angular_velocity(frame, wrt, world.time)

    return Probe(
        "angular_velocity",
        (frame, wrt),
        expected,
        read,
        lambda value: (0.0, norm(value - expected)),
        (0.0, norm(expected)),
    )


def jacobian(world: World, robot: str, expected: Array) -> Probe:
    """Of as many rows as are expected. A miss is the greatest in the rows of the velocity, and in the others."""
    mechanism = world.state.drives[robot].mechanism

    def read(tree: FrameTree) -> Array:
        q = tree.joints(robot, world.time)
        whole = (
            jacobian_by_differences(mechanism, q)
            if isinstance(tree, SimulatedFrames)
            else mechanism.kernel(mechanism.tool).jacobian(q, False)
        )
        return whole[: len(expected), : expected.shape[1]]

    def miss(value: Array) -> tuple[float, float]:
        misses = np.abs(value - expected)
        return float(misses[:3].max()), float(misses[3:].max(initial=0))

    kinds = {name: mechanism.joint_named(name).kind for name in mechanism.arm_joints}
    return Probe("jacobian", (Address(robot),), expected, read, miss, miss(0 * expected), kinds)


def joints(world: World, robot: str, expected: JointValues) -> Probe:
    mechanism = world.state.drives[robot].mechanism
    kinds = {name: mechanism.joint_named(name).kind for name in expected}

    def read(tree: FrameTree) -> JointValues:
        q = tree.joints(robot, world.time)
        return {name: float(q[mechanism.index[name]]) for name in expected}

    def miss(values: JointValues) -> tuple[float, float]:
        length, angle = (
            max((abs(values[name] - expected[name]) for name in kinds if kinds[name] == kind), default=0.0)
            for kind in ("length", "angle")
        )
        return length, angle

    return Probe("joints", (Address(robot),), dict(expected), read, miss, miss(dict.fromkeys(expected, 0.0)), kinds)


def torques(world: World, robot: str, expected: JointValues) -> Probe:
    mechanism = world.state.drives[robot].mechanism

    def read(tree: FrameTree) -> JointValues | None:
        found = (
            world.torques.simulated(robot, world.time, tree)
            if isinstance(tree, SimulatedFrames)
            else world.torques.computed(robot, world.time, world.simulated)
        )
        return None if found is None else {name: float(found[mechanism.index[name]]) for name in expected}

    def miss(values: JointValues) -> tuple[float, float]:
        return max((abs(values[name] - expected[name]) for name in expected), default=0.0), 0.0

    kinds = {name: mechanism.joint_named(name).kind for name in expected}
    return Probe("torques", (Address(robot),), dict(expected), read, miss, miss(dict.fromkeys(expected, 0.0)), kinds)


def distance(world: World, a: Address, b: Address, expected: float) -> Probe:
    def read(tree: FrameTree) -> float:
        return norm(tree.relative(a, b, world.time).position)

    return Probe("distance", (a, b), expected, read, lambda value: (abs(value - expected), 0.0), (expected, 0.0))


def clearance(world: World, a: Address, b: Address, least: float) -> Probe:
    def between(tree: FrameTree) -> Clearance:
        return Clearance(world.computed, world.monitor, tree, a, b, world.time)

    def read(tree: FrameTree) -> float | None:
        return between(tree).simulated(tree) if isinstance(tree, SimulatedFrames) else between(tree).computed()

    def miss(value: float) -> tuple[float, float]:
        return max(least - value, 0.0), 0.0

    return Probe(
        "clearance", (a, b), least, read, miss, (abs(least), 0.0), alone=lambda: between(world.shown).computed()
    )


def _angle(a: Array, b: Array) -> float:
    return float(Rotation._of(np.array(a[:3, :3].T @ b[:3, :3])).as_axis_angle()[1])
