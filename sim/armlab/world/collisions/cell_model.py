"""The solids of a whole cell on one tree of joints, so that one collision kernel can follow every motion in it.

The tree is made of rigid bodies, and the world is body 0. Every other body hangs on its parent by a joint that turns
about its z axis or slides along it. Things that are fixed to each other share a body. A robot's joint is one joint of
the tree. Each screw of a moving mount is two: a turn and a slide.

A configuration of the model holds the values of all these joints. Its entries are called columns.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from armlab.geometry.solid import Solid
from armlab.kinematics import kernel
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.kinematics.link_solids import link_solids
from armlab.kinematics.segments import Segment
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import axes_around, norm
from armlab.world.collisions.collider import Collider
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Mount

# A source of joint values: it is given a robot's name and a time.
JointSource = Callable[[str, float], Array]

_WORLD_BODY = 0


class _Frame(NamedTuple):
    """A frame that is fixed to a body of the tree. `pose` is `T_body_frame`, (4, 4)."""

    body: int
    pose: Array

    def moved_by(self, transform: Array) -> _Frame:
        return _Frame(self.body, self.pose @ transform)


# The frames of a thing: its base under None, and each segment both under itself and under its name.
_Frames = dict[Segment | str | None, _Frame]


class _TreeJoint(NamedTuple):
    """A joint at the frame `origin` on the parent body. Its value is `scale` times the configuration's `column`."""

    origin: _Frame
    slides: bool
    column: int
    scale: float


class _TreeSolid(NamedTuple):
    """A solid at a `frame`. `owner` is the index of the collider that it stands for."""

    solid: Solid
    frame: _Frame
    owner: int


class CellModel:
    """A collision kernel for some colliders, with their things mounted as they are at `time`.

    The kernel's margins have a row for each of the first `watched` colliders, and a column for every collider.

    Args:
        only: A robot whose joints are to be the only ones. All else then stands still. By default the model has the
            joints of every robot and of every moving mount.
        joints: The source of the joint values of robots that stand still. By default it is the plan.
        solids_of: A function that gives the solids which stand for a collider. By default that is its true solid.

    Attributes:
        bodies: For each collider, the body of the tree that it is on.
        parents: For each body, its parent. The world has -1.
        columns: For each robot, the columns of its joints.
        spin_columns: The columns of the angles of the mounts that spin.
    """

    def __init__(
        self,
        computed: ComputedFrames,
        colliders: Sequence[Collider],
        watched: int,
        time: float,
        only: str | None = None,
        joints: JointSource | None = None,
        solids_of: Callable[[Collider], Sequence[Solid]] = lambda collider: [collider.solid],
    ) -> None:
        self._computed = computed
        self._time = time
        self._only = only
        self._fixed_joints = computed.joints if joints is None else joints
        self._frames: dict[str, _Frames] = {}
        # Joint i moves body i + 1.
        self._tree_joints: list[_TreeJoint] = []
        self._column_count = 0
        # Each moving mount, with the first of its columns.
        self._moving_mounts: list[tuple[Mount, int]] = []
        # An estimate in metres of how far a solid can be from a joint that moves it.
        self._lever = 0.0
        self.columns: dict[str, slice] = {}
        self.spin_columns: list[int] = []

        if only:
            # The robot gets its columns even if no collider is on it.
            self._frames_of(only)
        self.bodies: list[int] = []
        solids = []
        for index, collider in enumerate(colliders):
            frame = self._frames_of(collider.thing)[collider.segment].moved_by(collider.pose)
            self.bodies.append(frame.body)
            solids += [_TreeSolid(solid, frame, index) for solid in solids_of(collider)]
        self.parents = [-1] + [joint.origin.body for joint in self._tree_joints]
        # The kernel needs at least one column.
        self._width = max(self._column_count, 1)
        self.kernel = kernel.compiled_collisions(self._solid_tree(solids, watched, len(colliders)))
        self._lever += _reach_of_moving(solids)

    def configurations(self, times: Array, actual: Mapping[str, Array] | None = None) -> Array:
        """Return the planned configuration at each of N times, as the rows of an array.

        `actual` may give joint values (N, n) for some robots, which are then used in place of their plans.
        """
        q = np.zeros((len(times), self._width))
        for robot, columns in self.columns.items():
            if actual and robot in actual:
                q[:, columns] = actual[robot]
            else:
                q[:, columns] = self._computed.joints(robot, times)
        for mount, column in self._moving_mounts:
            for factor in self._computed.factors(mount, times):
                if isinstance(factor, Screw):
                    q[:, column] = factor.angle
                    q[:, column + 1] = factor.advance
                    column += 2
        return q

    def chord_error(self, configurations: Array) -> float:
        """Estimate in metres how far a smooth motion strays from the straight lines between evenly spaced samples.

        A parabola is furthest from a chord at its middle, by an eighth of the second difference of the samples.
        """
        second_differences = np.abs(np.diff(configurations, 2, axis=0))
        worst = float(second_differences.sum(axis=1).max(initial=0.0))
        return worst * self._lever / 8

    # Building the tree.

    def _frames_of(self, name: str) -> _Frames:
        """Return the frames of a thing. At the first call, the thing and those that carry it are added to the tree."""
        if name not in self._frames:
            self._frames[name] = self._add_thing(name)
        return self._frames[name]

    def _add_thing(self, name: str) -> _Frames:
        state = self._computed.state
        mechanism = state.things[name].mechanism
        frames: _Frames = {None: self._add_mount(state.mounts[name])}

        first_column = self._column_count
        can_move = name in state.drives and self._only in (None, name)
        fixed_q = np.zeros(0)
        if can_move:
            self._column_count += len(mechanism.joints)
            self._lever += mechanism.size
            self.columns[name] = slice(first_column, self._column_count)
        elif mechanism.joints:
            fixed_q = self._fixed_joints(name, self._time)

        for segment in link_solids(mechanism).segments:
            frame = frames[segment.parent].moved_by(segment.origin.matrix)
            motion = segment.motion
            if motion:
                index = mechanism.index[str(motion.amount.joint)]
                if can_move:
                    slides = motion.kind == "length"
                    column = first_column + index
                    frame = self._add_joint(frame, Screw(motion.axis), column, motion.amount.scale, slides=slides)
                else:
                    frame = frame.moved_by(motion.screw(fixed_q[index]).transform().matrix)
            frames[segment] = frame
            frames[segment.name] = frame
        return frames

    def _add_mount(self, mount: Mount) -> _Frame:
        """Add the joints of a mount, if it can move, and return the base frame of the thing on it."""
        if mount.parent.thing is None:
            frame = _Frame(_WORLD_BODY, np.eye(4))
        else:
            frame = self._frames_of(mount.parent.thing)[mount.parent.link]
        can_move = mount.moving and self._only is None
        if can_move:
            self._moving_mounts.append((mount, self._column_count))
        for factor in self._computed.factors(mount, self._time):
            if not isinstance(factor, Screw):
                frame = frame.moved_by(factor.matrix)
            elif can_move:
                frame = self._add_joint(frame, factor, self._column_count, 1.0, slides=False)
                frame = self._add_joint(frame, factor, self._column_count + 1, 1.0, slides=True)
                self._column_count += 2
            else:
                frame = frame.moved_by(factor.transform().matrix)
        if can_move and mount.spin:
            # A spin is the last factor, so it has the last two columns.
            self.spin_columns.append(self._column_count - 2)
        return frame

    def _add_joint(self, frame: _Frame, line: Screw, column: int, scale: float, *, slides: bool) -> _Frame:
        """Add a body that turns about a line of `frame`, or slides along it. Return that frame as fixed to the body."""
        T_frame_joint, T_joint_frame = _frame_on_line(tuple(line.axis.tolist()), tuple(line.through.tolist()))
        self._tree_joints.append(_TreeJoint(frame.moved_by(T_frame_joint), slides, column, scale))
        new_body = len(self._tree_joints)
        return _Frame(new_body, T_joint_frame)

    def _solid_tree(self, solids: list[_TreeSolid], watched: int, collider_count: int) -> SolidTree:
        """Pack the joints and the solids into the arrays that the kernel takes."""
        joints = self._tree_joints
        parents = np.array([joint.origin.body for joint in joints], np.intc)
        origins = np.array([joint.origin.pose for joint in joints], float).reshape(-1, 4, 4)
        slides = np.array([joint.slides for joint in joints], np.intc)
        columns = np.array([joint.column for joint in joints], np.intc)
        scales = np.array([joint.scale for joint in joints], float)
        shapes = [entry.solid for entry in solids]
        poses = np.array([entry.frame.pose for entry in solids], float).reshape(-1, 4, 4)
        bodies_and_owners = np.array([(entry.frame.body, entry.owner) for entry in solids], np.intc).reshape(-1, 2)
        return SolidTree(
            parents,
            origins,
            slides,
            columns,
            scales,
            self._width,
            shapes,
            poses,
            bodies_and_owners,
            watched,
            collider_count,
        )


def _reach_of_moving(solids: list[_TreeSolid]) -> float:
    """Return a bound in metres on how far any solid that can move extends from the origin of its body."""
    reach = 0.0
    for solid, frame, _ in solids:
        if frame.body != _WORLD_BODY:
            reach = max(reach, solid.reach + norm(frame.pose[:3, 3]))
    return reach


@functools.lru_cache(maxsize=1000)
def _frame_on_line(axis: tuple[float, ...], through: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the pose (4, 4) of a frame whose z axis is a given line, and the inverse of that pose."""
    pose = Transform._assembled(axes_around(np.array(axis)), np.array(through))
    return pose.matrix, pose.inverse().matrix
