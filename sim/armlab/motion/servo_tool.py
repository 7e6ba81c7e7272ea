"""Resolved-rate control: the joint velocities that give a tool a twist, within the joints' limits.

With the Jacobian J, the velocities u = J^+ t give the twist t. Damping J^+ would bend the tool's path, so u is scaled
as a whole instead, and the twist keeps its direction. The scale s <= 1 is the greatest with which

- no joint passes its speed limit, nor its acceleration limit as u changes along the path, and
- the arm can still stop, along the same direction, before a joint's limit, a singularity or its target.

The nearness to a singularity is the smallest singular value of J, with lengths in units of the arm's size. If a joint's
limit is what holds a redundant arm back, that joint is stopped and the others take over its work. This is known as
saturation in the null space. An arm with too few joints for every twist gives the tool's position priority.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.kernel.goal import Goal
from armlab.motion.servo import Cut, CutKind, JointServo, braking_speed
from armlab.spatial.arrays import Array

# The arm stops where the smallest singular value has fallen to this.
_MIN_SINGULAR_VALUE = 0.01
# A singular value below this is zero: the arm cannot move in that direction at all.
_ZERO_SINGULAR_VALUE = 1e-6
# The acceleration limits are shared between braking and following the path's curve.
_BRAKING_FRACTION = 0.5
_CURVE_FRACTION = 0.4
_NO_PROJECTION = np.eye(6)
# The change of the Jacobian is found over this distance, in radians or arm sizes.
_DIFFERENCE_STEP = 1e-6
# A twist is followed if no more than this fraction of it is missing.
_MISSING_FRACTION = 1e-3
# An arm that heads for a target at less than this fraction of its speed limits has come to a stop.
_STALLED_FRACTION = 1e-3
# In radians or arm sizes: a target that is missed by less than this is reached.
_REACHED = 1e-5


class _Room(NamedTuple):
    """For how many seconds the joints could go on at the velocities u before they meet `cut`."""

    seconds: float
    cut: Cut | None = None


class _Motion(NamedTuple):
    """The velocities u, their room, and the accelerations that they take if the tool's twist is to stay the same."""

    velocities: Array
    room: _Room
    accelerations: Array


class ResolvedRate:
    """The law for the n joints between a robot's base and its tool. Twists are in base axes, linear part first."""

    def __init__(self, solver: Solver, joints: JointServo) -> None:
        count = len(solver.joints)
        self._solver = solver
        self._time_step = joints.time_step
        self._lower, self._upper, _period, self._joint_units = solver.ranges.T
        self._max_speeds = np.array(joints.max_speeds[:count])
        self._max_accelerations = np.array(joints.max_accelerations[:count])
        self._row_weights = np.repeat([1 / solver.size, 1.0], 3)
        self._weights = np.outer(self._row_weights, self._joint_units)
        # If turning the tool takes no joints of its own, the singularities are those of the position.
        self._row_count = 3 if solver.pose_rank == solver.position_rank else 6

    def for_twist(self, q: Array, before: Array, twist: Array, cuts: list[Cut]) -> Array:
        """Return the velocities (n,) in the next time step. `before` has those of the last."""
        # The Jacobian in the middle of the step makes the error of following a twist one of second order.
        J = self._jacobian(q + before * (self._time_step / 2))
        task = twist * self._row_weights
        motion = self._resolved(q, J, task, _NO_PROJECTION)
        missing = task - J @ (motion.velocities / self._joint_units)
        if self._solver.only_positions and not task[3:].any():
            # Such an arm cannot help turning its tool, and is not asked to.
            missing = missing[:3]
        if np.linalg.norm(missing) > _MISSING_FRACTION * np.linalg.norm(task):
            cuts.append(Cut(CutKind.DIRECTION))
        scale, cut = self._greatest_scale(motion)
        if cut and scale < 1 - _MISSING_FRACTION:
            cuts.append(cut)
        return self._accelerated(before, motion.velocities, scale)

    def for_error(self, q: Array, before: Array, error: Array, goal: Goal, tool_z: Array, cuts: list[Cut]) -> Array:
        """Return the velocities (n,) that take the tool straight to a target, which is the twist `error` away."""
        h = self._time_step
        projection = _NO_PROJECTION
        if goal == Goal.DIRECTION and self._solver.pose_rank < 6:
            # The turn about the tool's own z axis is free, and this arm may need it.
            projection = np.eye(6)
            projection[3:, 3:] -= np.outer(tool_z, tool_z)
        J = projection @ self._jacobian(q)
        task = error * self._row_weights
        # These velocities would arrive in one time step.
        motion = self._resolved(q, J, task / h, projection, within=h)
        scale, _ = self._greatest_scale(motion)
        scale = min(scale, self._scale_to_stop_within(h, motion.velocities))
        has_stalled = scale * (np.abs(motion.velocities) / self._max_speeds).max() < _STALLED_FRACTION
        if has_stalled and motion.room.seconds < h and motion.room.cut and np.linalg.norm(task) > _REACHED:
            cuts.append(motion.room.cut)
        elif has_stalled:
            self._note_what_is_left(task - h * J @ (motion.velocities / self._joint_units), goal, cuts)
        return self._accelerated(before, motion.velocities, scale)

    def _greatest_scale(self, motion: _Motion) -> tuple[float, Cut | None]:
        """Return the scale s, and the limit that decides it if it is less than 1."""
        speed_ratios = np.abs(motion.velocities) / self._max_speeds
        # An acceleration along the path goes with the square of the speed.
        curve_ratios = np.sqrt(np.abs(motion.accelerations) / (_CURVE_FRACTION * self._max_accelerations))
        candidates = [
            (1.0, None),
            (self._scale_to_stop_within(motion.room.seconds, motion.velocities), motion.room.cut),
            (1 / max(speed_ratios.max(), 1.0), Cut(CutKind.SPEED, int(speed_ratios.argmax()))),
            (1 / max(curve_ratios.max(), 1.0), Cut(CutKind.ACCELERATION, int(curve_ratios.argmax()))),
        ]
        return min(candidates, key=lambda candidate: candidate[0])

    def _note_what_is_left(self, left: Array, goal: Goal, cuts: list[Cut]) -> None:
        if np.linalg.norm(left[:3]) > _REACHED:
            cuts.append(Cut(CutKind.DIRECTION))
        elif goal != Goal.POSITION and np.linalg.norm(left[3:]) > _REACHED:
            cuts.append(Cut(CutKind.ORIENTATION))

    def _jacobian(self, q: Array) -> Array:
        J: Array = self._solver.kernel.jacobian(q, False) * self._weights
        return J

    def _resolved(self, q: Array, J: Array, task: Array, projection: Array, within: float = math.inf) -> _Motion:
        """Find the velocities u. A limit that is more than `within` seconds away is no matter.

        `projection` (6, 6) leaves the components of a twist that count. `J` has been multiplied by it.
        """
        is_used = np.ones(len(q), bool)
        inverse = self._inverse(J)
        velocities = inverse @ task
        to_limit = self._room_in_ranges(q, velocities)
        while to_limit.cut and to_limit.seconds < within and is_used.sum() > self._solver.pose_rank:
            fastest = 1 / max((np.abs(velocities) / self._max_speeds).max(), 1.0)
            if self._scale_to_stop_within(to_limit.seconds, velocities) >= fastest:
                break
            others = is_used & (np.arange(len(q)) != to_limit.cut.joint)
            if self._smallest_singular_value(J[:, others]) < 2 * _MIN_SINGULAR_VALUE:
                break
            is_used = others
            inverse = self._inverse(J * is_used)
            velocities = inverse @ task
            to_limit = self._room_in_ranges(q, velocities)

        speed = float(np.linalg.norm(velocities / self._joint_units))
        if not speed:
            return _Motion(velocities, to_limit, velocities)
        seconds_ahead = _DIFFERENCE_STEP / speed
        J_here = self._jacobian(q)
        J_ahead = self._jacobian(q + seconds_ahead * velocities)
        to_singularity = self._room_before_singularity(J_here, J_ahead, seconds_ahead)
        # From J u = t with a constant t, it follows that u' = -J^+ J' u.
        drift = projection @ (J_ahead - J_here) @ (velocities / self._joint_units) / seconds_ahead
        room = min(to_limit, to_singularity, key=lambda room: room.seconds)
        return _Motion(velocities, room, inverse @ -drift)

    def _smallest_singular_value(self, J: Array) -> Array:
        """`J` is one Jacobian or a stack of them."""
        values = np.linalg.svd(J[..., : self._row_count, :], compute_uv=False)
        return np.asarray(values[..., self._solver.pose_rank - 1], dtype=float)

    def _inverse(self, J: Array) -> Array:
        """Return the matrix (n, 6) that gives the smallest velocities which do a task, or as much as can be done."""
        if self._solver.pose_rank == 6:
            inverse = _pseudoinverse(J)
        else:
            # This is task priority: the turn is made in the null space of the position.
            for_position = _pseudoinverse(J[:3])
            null_space = np.eye(J.shape[1]) - for_position @ J[:3]
            for_turn = _pseudoinverse(J[3:] @ null_space)
            inverse = np.hstack([for_position - for_turn @ J[3:] @ for_position, for_turn])
        in_joint_units: Array = inverse * self._joint_units[:, None]
        return in_joint_units

    def _room_in_ranges(self, q: Array, velocities: Array) -> _Room:
        distances = np.where(velocities > 0, self._upper - q, q - self._lower)
        # A joint that moves only by rounding does not hold back an arm that has it at its limit.
        speeds = np.abs(velocities)
        is_moving = speeds > 1e-9 * speeds.max()
        seconds = np.divide(distances, speeds, out=np.full(len(q), math.inf), where=is_moving)
        joint = int(seconds.argmin())
        if seconds[joint] == math.inf:
            return _Room(math.inf)
        return _Room(max(float(seconds[joint]), 0.0), Cut(CutKind.RANGE, joint, int(velocities[joint] > 0)))

    def _room_before_singularity(self, J_here: Array, J_ahead: Array, seconds_ahead: float) -> _Room:
        here, ahead = self._smallest_singular_value(np.array([J_here, J_ahead])).tolist()
        fall = here - ahead
        # A fall that is this slow beside the motion is rounding.
        if fall < _MISSING_FRACTION * _DIFFERENCE_STEP:
            return _Room(math.inf)
        return _Room(max(here - _MIN_SINGULAR_VALUE, 0.0) / fall * seconds_ahead, Cut(CutKind.SINGULARITY))

    def _scale_to_stop_within(self, seconds: float, velocities: Array) -> float:
        """Return the greatest scale from which the joints can stop together, within their motion of these seconds."""
        seconds_to_stop = (np.abs(velocities) / self._max_accelerations).max() / _BRAKING_FRACTION
        if not seconds_to_stop:
            return math.inf
        return braking_speed(seconds, self._time_step / seconds_to_stop, self._time_step)

    def _accelerated(self, before: Array, velocities: Array, scale: float) -> Array:
        """Return the velocities nearest to `scale` times u that the acceleration limits allow after those `before`.

        They are a multiple of u if any is allowed, which keeps the twist's direction. Otherwise, as when a command
        has changed its direction, all joints go the same fraction of the way from their last velocities.
        """
        speed_steps = self._max_accelerations * self._time_step
        change = scale * velocities - before
        steps_needed = (np.abs(change) / speed_steps).max()
        if steps_needed <= 1:
            return scale * velocities
        # Each joint allows an interval of multiples. One that u hardly moves allows all or none.
        divisors = np.where(velocities == 0, np.finfo(float).eps, velocities)
        ends = (before + [[-1], [1]] * speed_steps) / divisors
        lowest = max(ends.min(axis=0).max(), 0.0)
        highest = ends.max(axis=0).min()
        if lowest <= highest:
            along: Array = min(max(scale, lowest), highest) * velocities
            return along
        between: Array = before + change / steps_needed
        return between


def _pseudoinverse(matrix: Array) -> Array:
    """numpy's own cuts off by the greatest singular value, and so would invert a matrix of nothing but rounding."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    inverted = np.divide(1.0, values, out=np.zeros(len(values)), where=values > _ZERO_SINGULAR_VALUE)
    inverse: Array = (right.T * inverted) @ left.T
    return inverse
