"""The quantities that `expect` can check. Each is one function here, with its traits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from armlab.kinematics.chain import Chain
from armlab.kinematics.estimated_masses import EstimatedMass
from armlab.kinematics.mechanism import JointValues
from armlab.program.check_kind import CheckKind, Layout, Subject
from armlab.spatial import Rotation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import Kind
from armlab.world.borne_masses import estimates_borne
from armlab.world.clearance import Clearance
from armlab.world.frames.tree import FrameTree
from armlab.world.physics.backend import Backend
from armlab.world.state import Address
from armlab.world.world import World

ReadBetween = Callable[[FrameTree, Address, Address], Array]


@dataclass(frozen=True, eq=False)
class Probe:
    """How to find and judge the value of one check.

    Attributes:
        frames: The frames that the value depends on. The first is the one that is checked.
        read: It finds the value in a tree of frames: the computed one or the simulated one.
        miss: It gives a value's distance and angle from `expected`. For torques the distance is a torque.
        size: The distance and the angle that a relative tolerance is a fraction of.
        joint_kinds: Whether each joint in the value turns or slides.
        alone: It computes the value for where the physics has left things, if PyBullet has none.
        read_between: It finds the same quantity of any frame in any other, for the hints that try other frames.
        estimates: It finds the estimated masses that the value rests on.
    """

    frames: tuple[Address, ...]
    expected: Any
    read: Callable[[FrameTree], Any]
    miss: Callable[[Any], tuple[float, float]]
    size: tuple[float, float]
    joint_kinds: Mapping[str, Kind] = field(default_factory=dict)
    alone: Callable[[], Any] | None = None
    read_between: ReadBetween | None = None
    estimates: Callable[[], Iterable[EstimatedMass]] = tuple


class CheckedQuantity(NamedTuple):
    """A quantity. `probe` takes the world, the subject (two frames, or a robot's name) and the expected value."""

    kind: CheckKind
    probe: Callable[..., Probe]


# By their keys in `expect`, in the order in which they are checked.
QUANTITIES: dict[str, CheckedQuantity] = {}

Definition = TypeVar("Definition", bound=Callable[..., Probe])


def _quantity(kind: CheckKind) -> Callable[[Definition], Definition]:
    def register(probe: Definition) -> Definition:
        QUANTITIES[probe.__name__] = CheckedQuantity(kind, probe)
        return probe

    return register


def _of_frame(read: ReadBetween, frame: Address, wrt: Address, expected: Array) -> Probe:
    """Return the probe for a vector (3,), a rotation (3, 3) or a pose (4, 4) of one frame in another."""

    def miss(value: Array) -> tuple[float, float]:
        if value.ndim == 1:
            return norm(value - expected), 0.0
        return _length_of_position(value - expected), _angle(value, expected)

    # A relative tolerance on an orientation is a fraction of one radian.
    size = (norm(expected), 0.0) if expected.ndim == 1 else (_length_of_position(expected), 1.0)
    return Probe((frame, wrt), expected, lambda tree: read(tree, frame, wrt), miss, size, read_between=read)


@_quantity(CheckKind(Subject.FRAME, Layout.VECTOR, "length"))
def position(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame(lambda tree, a, b: tree.relative(a, b, world.time).position, frame, wrt, expected)


@_quantity(CheckKind(Subject.FRAME, Layout.ROTATION, "angle"))
def orientation(world: World, frame: Address, wrt: Address, chain: Chain) -> Probe:
    expected = chain.transform().rotation.matrix
    return _of_frame(lambda tree, a, b: tree.relative(a, b, world.time).rotation.matrix, frame, wrt, expected)


@_quantity(CheckKind(Subject.FRAME, Layout.POSE, "mixed"))
def pose(world: World, frame: Address, wrt: Address, chain: Chain) -> Probe:
    return _of_frame(lambda tree, a, b: tree.relative(a, b, world.time).matrix, frame, wrt, chain.transform().matrix)


@_quantity(CheckKind(Subject.FRAME, Layout.VECTOR, "length", is_rate=True))
def velocity(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    return _of_frame(lambda tree, a, b: tree.velocity(a, b, world.time), frame, wrt, expected)


@_quantity(CheckKind(Subject.FRAME, Layout.VECTOR, "angle", is_rate=True))
def angular_velocity(world: World, frame: Address, wrt: Address, expected: Array) -> Probe:
    def read(tree: FrameTree) -> Array:
        return tree.angular_velocity(frame, wrt, world.time)

    return Probe(
        (frame, wrt),
        expected,
        read,
        lambda value: (0.0, norm(value - expected)),
        (0.0, norm(expected)),
    )


@_quantity(CheckKind(Subject.ROBOT, Layout.BY_JOINT, "mixed", is_marked_at_tool=True))
def joints(world: World, robot: str, expected: JointValues) -> Probe:
    mechanism = world.state.drives[robot].mechanism
    kinds = {name: mechanism.joint_named(name).kind for name in expected}

    def read(tree: FrameTree) -> JointValues:
        q = tree.joints(robot, world.time)
        return {name: float(q[mechanism.index[name]]) for name in expected}

    def miss(values: JointValues) -> tuple[float, float]:
        worst = {"length": 0.0, "angle": 0.0}
        for name, kind in kinds.items():
            worst[kind] = max(abs(values[name] - expected[name]), worst[kind])
        return worst["length"], worst["angle"]

    size = miss(dict.fromkeys(expected, 0.0))
    return Probe((Address(robot),), dict(expected), read, miss, size, kinds)


@_quantity(
    CheckKind(
        Subject.ROBOT,
        Layout.BY_JOINT,
        "effort",
        is_marked_at_tool=True,
        why_not_computed="these depend on what only the physics knows",
    )
)
def torques(world: World, robot: str, expected: JointValues) -> Probe:
    mechanism = world.state.drives[robot].mechanism

    def read(tree: FrameTree) -> JointValues | None:
        found = tree.torques(robot) if isinstance(tree, Backend) else world.computed_torques(robot)
        return None if found is None else {name: float(found[mechanism.index[name]]) for name in expected}

    def miss(values: JointValues) -> tuple[float, float]:
        return max((abs(values[name] - expected[name]) for name in expected), default=0.0), 0.0

    kinds = {name: mechanism.joint_named(name).kind for name in expected}
    size = miss(dict.fromkeys(expected, 0.0))
    return Probe(
        (Address(robot),),
        dict(expected),
        read,
        miss,
        size,
        kinds,
        estimates=lambda: estimates_borne(world.state, robot, expected),
    )


@_quantity(CheckKind(Subject.ROBOT, Layout.JACOBIAN, "mixed", is_marked_at_tool=True))
def jacobian(world: World, robot: str, expected: Array) -> Probe:
    """Check as many rows as are expected. The linear rows and the angular rows each have their own miss."""
    mechanism = world.state.drives[robot].mechanism

    def read(tree: FrameTree) -> Array:
        return tree.jacobian(robot, world.time)[: len(expected), : expected.shape[1]]

    def miss(value: Array) -> tuple[float, float]:
        misses = np.abs(value - expected)
        return float(misses[:3].max()), float(misses[3:].max(initial=0))

    kinds = {name: mechanism.joint_named(name).kind for name in mechanism.arm_joints}
    return Probe((Address(robot),), expected, read, miss, miss(0 * expected), kinds)


@_quantity(CheckKind(Subject.PAIR, Layout.NUMBER, "length"))
def distance(world: World, a: Address, b: Address, expected: float) -> Probe:
    def read(tree: FrameTree) -> float:
        return norm(tree.relative(a, b, world.time).position)

    return Probe((a, b), expected, read, lambda value: (abs(value - expected), 0.0), (expected, 0.0))


@_quantity(
    CheckKind(
        Subject.PAIR,
        Layout.NUMBER,
        "length",
        is_least=True,
        is_marked_at_tool=True,
        why_not_simulated="PyBullet cannot measure the true shapes here",
    )
)
def clearance(world: World, a: Address, b: Address, minimum: float) -> Probe:
    for name in filter(None, (a.thing, b.thing)):
        thing = world.state.things[name]
        shapes = [shape for link in thing.mechanism.links.values() for shape in link.shapes]
        if thing.category == "body" and shapes and not any(shape.solid for shape in shapes):
            world.log.warn(f"{name} has no solid shape, so the clearance is measured to its origin")

    def between(tree: FrameTree) -> Clearance:
        return Clearance(world.collisions, tree, a, b)

    def read(tree: FrameTree) -> float | None:
        return between(tree).simulated(tree) if isinstance(tree, Backend) else between(tree).computed()

    def miss(value: float) -> tuple[float, float]:
        return max(minimum - value, 0.0), 0.0

    return Probe((a, b), minimum, read, miss, (abs(minimum), 0.0), alone=lambda: between(world.shown).computed())


def _length_of_position(matrix: Array) -> float:
    """Return the length of a pose's position, or 0 for a 3×3 rotation, which has none."""
    return float(np.linalg.norm(matrix[:3, 3:]))


def _angle(a: Array, b: Array) -> float:
    """Return the angle between the orientations of two matrices, 3×3 or 4×4."""
    return float(Rotation._of(np.array(a[:3, :3].T @ b[:3, :3])).as_axis_angle()[1])
