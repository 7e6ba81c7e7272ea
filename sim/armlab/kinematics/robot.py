"""A robot as users see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError, quoted
from armlab.kinematics.dynamics import GRAVITY, with_rotors
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_solver import TOLERANCE, IKResult, Solver
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel, Kernel, compiled
from armlab.kinematics.kernel.goal import Goal
from armlab.kinematics.kernel.twin_dynamics import accelerations_from
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform, vectors
from armlab.spatial.arrays import Array, common_batch, floats, frozen, shaped
from armlab.units import SI

Joints = ArrayLike | Mapping[str, ArrayLike]


class Robot:
    """An immutable model of kinematics and dynamics, made by `load_robot`. Poses are in its base frame.

    Joint values `q` are radians and metres: (n,) in the order of `joint_names`, a batch (N, n), or a
    mapping by name, which may also name side joints. Joints that `q` leaves out are at their start.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._solver = Solver(mechanism)
        self._kernel = self._solver.kernel
        self._count = len(mechanism.arm_joints)
        self._start = mechanism.start[: self._count]

    def __reduce__(self) -> tuple[Any, ...]:
        return Robot, (self._mechanism,)

    def __repr__(self) -> str:
        return f"<Robot {self.name}: joints {', '.join(self.joint_names) or 'none'}; tool {self.tool}>"

    @property
    def name(self) -> str:
        """The name that its file gives it."""
        return str(self._mechanism.name)

    @property
    def tool(self) -> str:
        """The name of the link that is the tool."""
        return str(self._mechanism.tool)

    @property
    def joint_names(self) -> list[str]:
        """The free joints from base to tool."""
        return list(self._mechanism.arm_joints)

    @property
    def link_names(self) -> list[str]:
        """Every link and point, parents first."""
        return [str(name) for name in self._mechanism.links]

    @property
    def joints(self) -> Mapping[str, Joint]:
        """Every free joint by name: those of `joint_names`, then side joints such as fingers."""
        return MappingProxyType(dict(zip(self._mechanism.joint_names, self._mechanism.joints, strict=True)))

    @property
    def limits(self) -> Array:
        """The lower and upper limit of each of `joint_names`, (n, 2); infinite where there is none."""
        return self._mechanism.limits[: self._count]

    @property
    def start(self) -> Array:
        """The joint values that it starts at, (n,)."""
        return self._mechanism.start[: self._count]

    @property
    def poses(self) -> Mapping[str, Array]:
        """Its named joint values, each (n,)."""
        poses = self._mechanism.poses.items()
        return MappingProxyType({str(name): frozen(self._arm_values(values)) for name, values in poses})

    def fk(self, q: Joints, frame: str | None = None, wrt: str | None = None) -> Transform:
        """The pose of the tool, or of the link `frame`, in the base, or in the link `wrt`."""
        if frame is None and wrt is None:
            try:
                return self._kernel.pose(q, Transform)
            except ValueError:
                return self._kernel.pose(self._arm_values(q), Transform)
        mechanism, values = self._mechanism, self._all_values(q)
        pose = mechanism.pose(mechanism.link_named("tool" if frame is None else frame), values)
        return pose if wrt is None else mechanism.pose(mechanism.link_named(wrt), values).inverse() @ pose

    def jacobian(self, q: Joints, frame: str | None = None, axes: Literal["base", "tool", "space"] = "base") -> Array:
        """The Jacobian, (6, n) or (N, 6, n), of the tool or of the link `frame`.

        Its rows are the velocity of that frame's origin and then its angular velocity, in the `axes` of
        the base or of that frame. Its columns follow `joint_names`. With `"space"` they are in base axes, and the
        velocity is that of the point which moves with the frame and is at the base's origin.
        """
        if axes != "base" and axes != "tool":
            if axes != "space":
                raise InputError(f"axes must be 'base', 'tool' or 'space', not {quoted(axes)}")
            J = self.jacobian(q, frame)
            J[..., :3, :] += vectors.cross_matrix(self.fk(q, frame).position) @ J[..., 3:, :]
            return J
        if frame is not None:
            kernel = self._mechanism.kernel(self._mechanism.link_named(frame))
            return kernel.jacobian(self._all_values(q), axes == "tool")[..., : self._count].copy()
        try:
            return self._kernel.jacobian(q, axes == "tool")
        except ValueError:
            return self._kernel.jacobian(self._arm_values(q), axes == "tool")

    def jacobian_rate(self, q: Joints, velocity: Joints) -> Array:
        """The derivative by time of `jacobian(q)`, (6, n) or (N, 6, n), while the joints move at `velocity`."""
        values = self._arm_values(q)
        rates = self._all_values(velocity, "velocity")[..., : self._count]
        common_batch(values.shape[:-1], rates.shape[:-1])
        each_motion, coupling = self._uncoupled
        columns = each_motion.jacobian(np.ascontiguousarray(values @ coupling.T), False).swapaxes(-1, -2)
        twists = columns * (rates @ coupling.T)[..., None]
        before = np.cumsum(twists, axis=-2) - twists
        linear, angular, onward = columns[..., :3], columns[..., 3:], twists.sum(axis=-2, keepdims=True) - before
        turned = (
            np.cross(before[..., 3:], linear) + np.cross(angular, onward[..., :3]),
            np.cross(before[..., 3:], angular),
        )
        rate: Array = np.concatenate(turned, axis=-1).swapaxes(-1, -2) @ coupling
        return rate

    @cached_property
    def _uncoupled(self) -> tuple[Kernel, Array]:
        """The arm with a joint for each motion, and the matrix that gives their values."""
        chain = self._mechanism.serial(self._mechanism.tool, self._mechanism.arm_joints)
        count = len(chain.scales)
        apart = replace(chain, columns=np.arange(count, dtype=np.intc), scales=np.ones(count), joint_count=count)
        return compiled(apart), np.eye(self._count)[chain.columns] * chain.scales[:, None]

    def manipulability(self, q: Joints, *, position_only: bool | None = None) -> Any:
        """Yoshikawa's measure, sqrt(det(J J^T)): the product of the Jacobian's singular values.

        Directions that the arm has in no posture, such as z for a planar one, are left out.
        `position_only` uses the three velocity rows. That is the default for an arm whose joints are just
        enough to place its tool, such as a planar 2R. The result is a float, or an array of N for a batch.
        """
        rows = self._rows(position_only)
        values = np.linalg.svd(self.jacobian(q)[..., :rows, :], compute_uv=False)
        return values[..., : max(self._solver.ranks[rows == 6], 1)].prod(axis=-1)

    def singularity_margin(self, q: Joints, *, position_only: bool | None = None) -> Any:
        """How far from a singularity: 0 at one, and 1 where the tool moves equally well every way.

        It is the Jacobian's least singular value over its greatest, with lengths in units of the arm's
        size. An arm with few joints is judged by the directions that it has elsewhere in its range.
        `position_only` is as in `manipulability`.
        """
        rows = self._rows(position_only)
        rank = self._solver.ranks[rows == 6]
        if rank == 0:
            raise InputError(f"no joint of {self.name} moves its tool")
        values = np.linalg.svd(self._solver.weighted(self.jacobian(q))[..., :rows, :], compute_uv=False)
        return values[..., rank - 1] / np.maximum(values[..., 0], 1e-300)

    def _rows(self, position_only: bool | None) -> int:
        return 3 if (self._solver.only_positions if position_only is None else position_only) else 6

    def ik(
        self,
        target: Transform | ArrayLike,
        start: Joints | None = None,
        *,
        direction: str | ArrayLike | None = None,
        tolerance: float = TOLERANCE,
    ) -> IKResult:
        """Joint values inside the limits that put the tool at `target`: the same ones every time.

        Args:
            target: A pose, or a position (3,) where the orientation is free; or a batch of either.
            start: Where the search begins, one or a batch; by default the robot's start. A solution close
                to it is the one found. If it leads nowhere, the search goes on from other guesses.
            direction: With a position, where the tool's z axis is to point.
            tolerance: The greatest miss that is a success, in metres and in radians.
        """
        if direction is None:
            matrix = target._matrix if type(target) is Transform else target
            found = self._solver.solve_pose(matrix, self._start if start is None else start, tolerance)
            if found and found[1] <= tolerance >= found[2]:
                return IKResult._solved(*found)
        targets, starts, goal = self._problem(target, start, direction, tolerance)
        flat_targets = targets.reshape(-1, 4, 4)
        flat_starts = starts.reshape(len(flat_targets), self._count)
        q, errors = self._solver.solve(flat_targets, flat_starts, goal, tolerance)
        why = partial(self._why_unsolved, flat_targets, q, goal, tolerance)
        return IKResult(q.reshape(starts.shape), errors.reshape(*starts.shape[:-1], 2), tolerance, why)

    def ik_all(
        self,
        target: Transform | ArrayLike,
        start: Joints | None = None,
        *,
        direction: str | ArrayLike | None = None,
        tolerance: float = TOLERANCE,
    ) -> list[IKResult]:
        """The distinct solutions for one target, nearest `start` first. The arguments are those of `ik`.

        It is a search from about a thousand guesses, not a proof that there are no others. Solutions that
        differ by whole turns count as one. Of infinitely many, 64 are listed.
        """
        targets, starts, goal = self._problem(target, start, direction, tolerance)
        if targets.ndim != 2:
            raise InputError("ik_all takes one target and one start, not a batch")
        q, errors = self._solver.solutions(targets, starts, goal, tolerance)
        return list(IKResult(q, errors, tolerance, str))

    def inverse_dynamics(
        self,
        q: Joints,
        velocity: Joints,
        acceleration: Joints,
        gravity: ArrayLike = GRAVITY,
        wrench: ArrayLike | None = None,
    ) -> Array:
        """The torques in N m, and forces in N, that give `joint_names` this motion: (n,) or (N, n).

        Args:
            velocity, acceleration: Per second and per second squared, written as `q` is; 0 for joints left out.
            gravity: In m/s^2 and in base axes; one or a batch.
            wrench: The force and then the moment that act on the tool, at its origin, in base axes; one or a batch.
        """
        if wrench is None:
            try:
                return self._dynamics.inverse(q, velocity, acceleration, gravity)
            except ValueError:
                pass
        dynamics, state, pushed = self._state(q, velocity, ("acceleration", acceleration), gravity, wrench)
        torques: Array = dynamics.inverse(*state)[..., : self._count] - pushed
        return torques

    def forward_dynamics(
        self,
        q: Joints,
        velocity: Joints,
        torques: Joints,
        gravity: ArrayLike = GRAVITY,
        wrench: ArrayLike | None = None,
    ) -> Array:
        """The accelerations that `torques` give `joint_names`, (n,) or (N, n), while side joints do not accelerate.

        The other arguments are as in `inverse_dynamics`. Every joint must move some mass of its own.
        """
        dynamics, (values, rates, given, pull), pushed = self._state(q, velocity, ("torques", torques), gravity, wrench)
        count = self._count
        if given[..., count:].any():
            raise InputError(f"torques are for the joints {', '.join(self.joint_names)}; side joints are held")
        if dynamics is self._dynamics:
            accelerations = dynamics.forward(values, rates, given + pushed, pull)
        else:
            spare = (given - dynamics.inverse(values, rates, 0 * rates, pull))[..., :count] + pushed
            accelerations = accelerations_from(dynamics.mass_matrix(values)[..., :count, :count], spare)
        if np.isnan(accelerations).any():
            first = tuple(np.argwhere(np.isnan(accelerations))[0, :-1])
            _, motions = np.linalg.eigh(dynamics.mass_matrix(values[first])[:count, :count])
            idle = [name for name, share in zip(self.joint_names, motions[:, 0], strict=True) if abs(share) > 1e-3]
            raise InputError(
                f"{self.name} can move {' and '.join(idle)} without moving any mass, so torques do not fix its "
                "accelerations. Give the links beyond a mass and an inertia"
            )
        return accelerations

    def mass_matrix(self, q: Joints) -> Array:
        """The inertia M of `joint_names`, (n, n) or (N, n, n): the kinetic energy is `velocity @ M @ velocity / 2`."""
        if not isinstance(q, Mapping):
            return self._dynamics.mass_matrix(self._arm_values(q))
        return self._whole_dynamics.mass_matrix(self._all_values(q))[..., : self._count, : self._count].copy()

    def gravity_torques(self, q: Joints, gravity: ArrayLike = GRAVITY) -> Array:
        """The torques that hold `joint_names` still, (n,) or (N, n). `gravity` is in m/s^2 and in base axes."""
        try:
            return self._dynamics.holding(q, gravity)
        except ValueError:
            return self.inverse_dynamics(q, np.zeros(self._count), np.zeros(self._count), gravity)

    @cached_property
    def _dynamics(self) -> DynamicsKernel:
        return with_rotors(self._mechanism, self._count)

    @cached_property
    def _whole_dynamics(self) -> DynamicsKernel:
        return with_rotors(self._mechanism, len(self._mechanism.joints))

    def _state(
        self, q: Joints, velocity: Joints, third: tuple[str, Joints], gravity: ArrayLike, wrench: ArrayLike | None
    ) -> tuple[DynamicsKernel, list[Array], Array]:
        """The kernel, its four arguments with one batch shape, and the torques that the wrench amounts to."""
        named = [("joint values", q), ("velocity", velocity), third]
        whole = any(isinstance(values, Mapping) for _, values in named)
        parts = [self._all_values(values, what) if whole else self._arm_values(values, what) for what, values in named]
        pull = shaped(gravity, (3,), "gravity")
        push = shaped(np.zeros(6) if wrench is None else wrench, (6,), "the wrench, a force and a moment,")
        batch = common_batch(*(part.shape[:-1] for part in (*parts, pull, push)))
        parts = [np.ascontiguousarray(np.broadcast_to(part, (*batch, part.shape[-1]))) for part in (*parts, pull)]
        pushed = np.zeros(self._count)
        if wrench is not None:
            pushed = (push[..., None, :] @ self.jacobian(parts[0][..., : self._count]))[..., 0, :]
        return self._whole_dynamics if whole else self._dynamics, parts, pushed

    def _why_unsolved(self, targets: Array, q: Array, goal: Goal, tolerance: float, row: int) -> str:
        return why_unsolved(self._solver, targets[row], q[row], goal, tolerance, SI)

    def _problem(
        self, target: Transform | ArrayLike, start: Joints | None, direction: Any, tolerance: float
    ) -> tuple[Array, Array, Goal]:
        if not floats(tolerance, "the tolerance") > 0:
            raise InputError("the tolerance must be positive")
        if not isinstance(target, Transform) and floats(target, "a target").shape[-2:] == (4, 4):
            target = Transform.from_matrix(target)
        if isinstance(target, Transform):
            if direction is not None:
                raise InputError("direction goes with a position; a pose already has an orientation")
            targets, goal = target.matrix, Goal.POSE
        else:
            position = shaped(target, (3,), "a target that is not a Transform")
            z = vectors.direction("z" if direction is None else direction)
            targets = np.zeros((*common_batch(position.shape[:-1], z.shape[:-1]), 4, 4))
            targets[..., :3, 2], targets[..., :3, 3] = z, position
            goal = Goal.POSITION if direction is None else Goal.DIRECTION
        starts = self.start if start is None else self._arm_values(start)
        batch = common_batch(targets.shape[:-2], starts.shape[:-1])
        return np.broadcast_to(targets, (*batch, 4, 4)), np.broadcast_to(starts, (*batch, self._count)), goal

    def _arm_values(self, q: Joints, what: str = "joint values") -> Array:
        if isinstance(q, Mapping):
            return np.ascontiguousarray(self._all_values(q)[..., : self._count])
        what = f"the {what} of {self.name} ({', '.join(self.joint_names)})"
        return np.require(shaped(q, (self._count,), what), requirements=["C", "A", "E"])

    def _all_values(self, q: Joints, what: str = "joint values", usual: Array | None = None) -> Array:
        """Joints that are left out have their `usual` value: else their start for a value, and 0 for anything else."""
        mechanism = self._mechanism
        usual = mechanism.start * (what == "joint values") if usual is None else usual
        if not isinstance(q, Mapping):
            arm = self._arm_values(q, what)
            values = np.empty((*arm.shape[:-1], len(usual)))
            values[..., : self._count], values[..., self._count :] = arm, usual[self._count :]
            return values
        given = {
            mechanism.joint_named(name).name: shaped(value, (), f"the value of joint {name}")
            for name, value in q.items()
        }
        values = np.tile(usual, (*common_batch(*map(np.shape, given.values())), 1))
        for name, value in given.items():
            values[..., mechanism.index[name]] = value
        return values


def mechanism_of(robot: Robot) -> Mechanism:
    return robot._mechanism
