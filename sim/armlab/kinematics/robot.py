"""A robot as users see it. Its methods check their arguments, and hand the mathematics to the kernels.

`fk`, `jacobian`, `ik` and the dynamics first offer their arguments to the kernel unchecked, because checking them in
Python would take longer than the answer. The kernel refuses anything but exact arrays, and only then are the arguments
converted. These fast paths take a fraction of a microsecond, so one more call on them shows in the benchmark.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armlab.errors import InputError, quoted
from armlab.kinematics.dynamics import GRAVITY, dynamics_with_armature
from armlab.kinematics.ik_diagnosis import why_unsolved
from armlab.kinematics.ik_result import IKResult
from armlab.kinematics.ik_solver import TOLERANCE, Solver
from armlab.kinematics.jacobian_rate import JacobianRate
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel
from armlab.kinematics.kernel.goal import Goal
from armlab.kinematics.kernel.twin_dynamics import accelerations_from
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Rotation, Transform, vectors
from armlab.spatial.arrays import Array, common_batch, floats, frozen, shaped
from armlab.units import SI

Joints = ArrayLike | Mapping[str, ArrayLike]

# A joint is named as a member of a unit motion only if its component of that motion is larger than this.
_NOTICEABLE_COMPONENT = 1e-3
# Dividing by at least this gives 0 instead of NaN for a Jacobian that is all zeros.
_TINY = 1e-300


class Robot:
    """An immutable model of kinematics and dynamics, made by `load_robot`. Poses are in its base frame.

    An argument of the type `Joints`, such as the joint values `q`, is in radians and metres. It is a list or an array
    (n,) in the order of `joint_names`, a batch (N, n), or a mapping by name, which may also name side joints. Joints
    that `q` leaves out are at their start.
    """

    def __init__(self, mechanism: object) -> None:
        """Wrap armlab's internal model of a robot. Call `load_robot` instead of this."""
        if not isinstance(mechanism, Mechanism):
            raise TypeError("a Robot is made by load_robot")
        self._mechanism = mechanism
        self._solver = Solver(mechanism)
        self._kernel = self._solver.kernel
        self._count = len(mechanism.arm_joints)
        self._start = mechanism.start[: self._count]

    def __reduce__(self) -> tuple[type[Robot], tuple[object]]:
        # The C kernels cannot be pickled, so a copy makes its own.
        return Robot, (self._mechanism,)

    def __repr__(self) -> str:
        joints = ", ".join(self.joint_names) if self.joint_names else "none"
        return f"<Robot {self.name}: joints {joints}; tool {self.tool}>"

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
    def limits(self) -> NDArray[np.float64]:
        """The lower and upper limit of each of `joint_names`, (n, 2); infinite where there is none."""
        return self._mechanism.limits[: self._count]

    @property
    def start(self) -> NDArray[np.float64]:
        """The joint values that it starts at, (n,)."""
        return self._mechanism.start[: self._count]

    @property
    def poses(self) -> Mapping[str, NDArray[np.float64]]:
        """Its named joint values, each (n,)."""
        poses = self._mechanism.poses.items()
        return MappingProxyType({str(name): frozen(self._arm_values(values)) for name, values in poses})

    def fk(self, q: Joints, frame: str | None = None, wrt: str | None = None) -> Transform:
        """Return the pose of the tool, or of the link `frame`, in the base, or in the link `wrt`."""
        if frame is None and wrt is None:
            try:
                return self._kernel.pose(q, Transform)
            except ValueError:
                return self._kernel.pose(self._arm_values(q), Transform)
        mechanism = self._mechanism
        values = self._all_values(q)
        link = mechanism.link_named("tool" if frame is None else frame)
        T_base_frame = mechanism.pose(link, values)
        if wrt is None:
            return T_base_frame
        T_base_wrt = mechanism.pose(mechanism.link_named(wrt), values)
        return T_base_wrt.inverse() @ T_base_frame

    def jacobian(
        self, q: Joints, frame: str | None = None, axes: Literal["base", "tool", "space"] = "base"
    ) -> NDArray[np.float64]:
        """Return the Jacobian, (6, n) or (N, 6, n), of the tool or of the link `frame`.

        Its rows are the velocity of that frame's origin and then its angular velocity, in the `axes` of
        the base or of that frame. Its columns follow `joint_names`. With `"space"` they are in base axes, and the
        velocity is that of the point which moves with the frame and is at the base's origin.
        """
        if axes != "base" and axes != "tool":
            if axes != "space":
                raise InputError(f"axes must be 'base', 'tool' or 'space', not {quoted(axes)}")
            return self._space_jacobian(q, frame)
        if frame is not None:
            kernel = self._mechanism.kernel(self._mechanism.link_named(frame))
            for_all_joints = kernel.jacobian(self._all_values(q), axes == "tool")
            return for_all_joints[..., : self._count].copy()
        try:
            return self._kernel.jacobian(q, axes == "tool")
        except ValueError:
            return self._kernel.jacobian(self._arm_values(q), axes == "tool")

    def _space_jacobian(self, q: Joints, frame: str | None) -> Array:
        # If the frame's origin p has the velocity v, its point at the base's origin has v + p x w.
        J = self.jacobian(q, frame)
        position = self.fk(q, frame).position
        J[..., :3, :] += vectors.cross_matrix(position) @ J[..., 3:, :]
        return J

    def jacobian_rate(self, q: Joints, velocity: Joints) -> NDArray[np.float64]:
        """Return the time derivative of `jacobian(q)`, (6, n) or (N, 6, n), while the joints move at `velocity`."""
        values = self._arm_values(q)
        rates = self._all_values_or_zero(velocity, "velocity")[..., : self._count]
        common_batch(values.shape[:-1], rates.shape[:-1])  # It raises if the batches differ in length.
        return self._jacobian_rate.at(values, rates)

    @cached_property
    def _jacobian_rate(self) -> JacobianRate:
        return JacobianRate(self._mechanism.serial(self._mechanism.tool, self._mechanism.arm_joints))

    @overload
    def manipulability(self, q: Sequence[float], *, position_only: bool | None = None) -> np.float64: ...
    @overload
    def manipulability(self, q: Joints, *, position_only: bool | None = None) -> np.float64 | Array: ...
    def manipulability(self, q: Joints, *, position_only: bool | None = None) -> float | NDArray[np.float64]:
        """Return Yoshikawa's measure, sqrt(det(J J^T)): the product of the Jacobian's singular values.

        Directions that the arm has in no posture, such as z for a planar one, are left out.
        `position_only` uses the three velocity rows. That is the default for an arm whose joints are just
        enough to place its tool, such as a planar 2R. The result is a float, or an array of N for a batch.
        """
        row_count, rank = self._rows_and_rank(position_only)
        J = self.jacobian(q)[..., :row_count, :]
        singular_values = np.linalg.svd(J, compute_uv=False)
        # An empty product is 1, which would be wrong for an arm that cannot move its tool.
        measure: float | Array = singular_values[..., : max(rank, 1)].prod(axis=-1)
        return measure

    @overload
    def singularity_margin(self, q: Sequence[float], *, position_only: bool | None = None) -> np.float64: ...
    @overload
    def singularity_margin(self, q: Joints, *, position_only: bool | None = None) -> np.float64 | Array: ...
    def singularity_margin(self, q: Joints, *, position_only: bool | None = None) -> float | NDArray[np.float64]:
        """Return how far the arm is from a singularity: 0 at one, and 1 if the tool moves equally well every way.

        It is the Jacobian's smallest singular value over its largest, with lengths in units of the arm's
        size. An arm with few joints is judged by the directions that it has elsewhere in its range.
        `position_only` and the shape of the result are as in `manipulability`.
        """
        row_count, rank = self._rows_and_rank(position_only)
        if rank == 0:
            raise InputError(f"no joint of {self.name} moves its tool")
        J = self._solver.dimensionless(self.jacobian(q))[..., :row_count, :]
        singular_values = np.linalg.svd(J, compute_uv=False)
        margin: float | Array = singular_values[..., rank - 1] / np.maximum(singular_values[..., 0], _TINY)
        return margin

    def _rows_and_rank(self, position_only: bool | None) -> tuple[int, int]:
        """Return how many of the Jacobian's rows count, and the rank that those have away from singularities."""
        if position_only is None:
            position_only = self._solver.only_positions
        if position_only:
            return 3, self._solver.position_rank
        return 6, self._solver.pose_rank

    # A list of numbers is surely one target. The type of an array or a Transform does not say whether it is a batch.
    @overload
    def ik(
        self,
        target: Sequence[float],
        start: Sequence[float] | Mapping[str, float] | None = None,
        *,
        direction: str | Sequence[float] | None = None,
        tolerance: float = TOLERANCE,
    ) -> IKResult[bool, float, str | None]: ...
    @overload
    def ik(
        self,
        target: Transform | ArrayLike,
        start: Joints | None = None,
        *,
        direction: str | ArrayLike | None = None,
        tolerance: float = TOLERANCE,
    ) -> IKResult: ...
    def ik(
        self,
        target: Transform | ArrayLike,
        start: Joints | None = None,
        *,
        direction: str | ArrayLike | None = None,
        tolerance: float = TOLERANCE,
    ) -> IKResult:
        """Find joint values inside the limits that put the tool at `target`. They are the same ones every time.

        Args:
            target: A pose, or a position (3,) where the orientation is free; or a batch of either.
            start: Where the search begins, one or a batch; by default the robot's start. A solution close
                to it is the one found. If it leads nowhere, the search goes on from other guesses.
            direction: With a position, where the tool's z axis is to point.
            tolerance: The largest error that is a success, in metres and in radians.
        """
        if direction is None:
            matrix = target._matrix if type(target) is Transform else target
            found = self._solver.solve_pose(matrix, self._start if start is None else start, tolerance)
            if found is not None:
                q, position_error, angle_error = found
                if position_error <= tolerance and angle_error <= tolerance:
                    return IKResult._solved(q, position_error, angle_error)

        targets, starts, goal = self._ik_problem(target, start, direction, tolerance)
        batch = starts.shape[:-1]
        flat_targets = targets.reshape(-1, 4, 4)
        flat_starts = starts.reshape(len(flat_targets), self._count)
        q, errors = self._solver.solve(flat_targets, flat_starts, goal, tolerance)
        why = partial(self._why_unsolved, flat_targets, q, goal, tolerance)
        return IKResult(q.reshape(*batch, self._count), errors.reshape(*batch, 2), tolerance, why)

    def ik_all(
        self,
        target: Transform | ArrayLike,
        start: Joints | None = None,
        *,
        direction: str | ArrayLike | None = None,
        tolerance: float = TOLERANCE,
    ) -> list[IKResult[bool, float, str | None]]:
        """Find the distinct solutions for one target, nearest `start` first. The arguments are those of `ik`.

        It is a search from about a thousand guesses, not a proof that there are no others. Solutions that
        differ by whole turns count as one. Of infinitely many, 64 are listed.
        """
        targets, starts, goal = self._ik_problem(target, start, direction, tolerance)
        if targets.ndim != 2:
            raise InputError("ik_all takes one target and one start, not a batch")
        q, errors = self._solver.solutions(targets, starts, goal, tolerance)
        # These are all successes, so `why` is never called.
        return list(IKResult(q, errors, tolerance, why=str))

    def _ik_problem(
        self, target: Transform | ArrayLike, start: Joints | None, direction: str | ArrayLike | None, tolerance: float
    ) -> tuple[Array, Array, Goal]:
        """Check the arguments of `ik`. Return the targets and the starts, with one batch shape, and the goal."""
        if not floats(tolerance, "the tolerance") > 0:
            raise InputError("the tolerance must be positive")
        targets, goal = _target_matrices(target, direction)
        starts = self.start if start is None else self._arm_values(start)
        batch = common_batch(targets.shape[:-2], starts.shape[:-1])
        targets = np.broadcast_to(targets, (*batch, 4, 4))
        starts = np.broadcast_to(starts, (*batch, self._count))
        return targets, starts, goal

    def _why_unsolved(self, targets: Array, q: Array, goal: Goal, tolerance: float, index: int) -> str:
        return why_unsolved(self._solver, targets[index], q[index], goal, tolerance, SI)

    def inverse_dynamics(
        self,
        q: Joints,
        velocity: Joints,
        acceleration: Joints,
        gravity: ArrayLike = GRAVITY,
        wrench: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """Return the torques in N m, and forces in N, that give `joint_names` this motion: (n,) or (N, n).

        Args:
            velocity, acceleration: Per second and per second squared, written as `q` is; 0 for joints left out.
            gravity: In m/s^2 and in base axes; one or a batch.
            wrench: The force and then the moment that act on the tool, at its origin, in base axes; one or a batch.
        """
        if wrench is None:
            try:
                return self._arm_dynamics.inverse(q, velocity, acceleration, gravity)
            except ValueError:
                pass
        problem = self._dynamics_problem(q, velocity, acceleration, "acceleration", gravity, wrench)
        torques = problem.kernel.inverse(problem.q, problem.velocity, problem.given, problem.gravity)
        return torques[..., : self._count] - problem.wrench_torques

    def forward_dynamics(
        self,
        q: Joints,
        velocity: Joints,
        torques: Joints,
        gravity: ArrayLike = GRAVITY,
        wrench: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """Return the accelerations that `torques` give `joint_names`, (n,) or (N, n). Side joints do not accelerate.

        The other arguments are as in `inverse_dynamics`. Every joint must move some mass of its own.
        """
        n = self._count
        problem = self._dynamics_problem(q, velocity, torques, "torques", gravity, wrench)
        if problem.given[..., n:].any():
            raise InputError(f"torques are for the joints {', '.join(self.joint_names)}; side joints are held")

        kernel = problem.kernel
        if kernel is self._arm_dynamics:
            applied = problem.given + problem.wrench_torques
            accelerations = kernel.forward(problem.q, problem.velocity, applied, problem.gravity)
        else:
            # The side joints do not accelerate, so only the arm's block of M q'' = torques - bias is solved.
            bias = kernel.inverse(problem.q, problem.velocity, np.zeros_like(problem.velocity), problem.gravity)
            net_torques = (problem.given - bias)[..., :n] + problem.wrench_torques
            accelerations = accelerations_from(kernel.mass_matrix(problem.q)[..., :n, :n], net_torques)

        if np.isnan(accelerations).any():
            is_singular = np.isnan(accelerations).any(axis=-1)
            first_singular_q = problem.q[is_singular][0]
            massless = self._joints_that_move_no_mass(kernel.mass_matrix(first_singular_q)[:n, :n])
            raise InputError(
                f"{self.name} can move {' and '.join(massless)} without moving any mass, so torques do not fix its "
                "accelerations. Give the links beyond a mass and an inertia"
            )
        return accelerations

    def _joints_that_move_no_mass(self, M: Array) -> list[str]:
        """Name the joints in the null vector of a singular mass matrix, (n, n)."""
        _, eigenvectors = np.linalg.eigh(M)
        components = zip(self.joint_names, eigenvectors[:, 0], strict=True)
        return [name for name, component in components if abs(component) > _NOTICEABLE_COMPONENT]

    def mass_matrix(self, q: Joints) -> NDArray[np.float64]:
        """Return the inertia M of `joint_names`, (n, n) or (N, n, n).

        The kinetic energy is `velocity @ M @ velocity / 2`.
        """
        if not isinstance(q, Mapping):
            return self._arm_dynamics.mass_matrix(self._arm_values(q))
        for_all_joints = self._whole_dynamics.mass_matrix(self._all_values(q))
        return for_all_joints[..., : self._count, : self._count].copy()

    def gravity_torques(self, q: Joints, gravity: ArrayLike = GRAVITY) -> NDArray[np.float64]:
        """Return the torques that hold `joint_names` still, (n,) or (N, n). `gravity` is in m/s^2 and in base axes."""
        try:
            return self._arm_dynamics.holding(q, gravity)
        except ValueError:
            return self.inverse_dynamics(q, np.zeros(self._count), np.zeros(self._count), gravity)

    @cached_property
    def _arm_dynamics(self) -> DynamicsKernel:
        """The dynamics of `joint_names`, with the side joints held at their start."""
        return dynamics_with_armature(self._mechanism, self._count)

    @cached_property
    def _whole_dynamics(self) -> DynamicsKernel:
        """The dynamics of all the joints."""
        return dynamics_with_armature(self._mechanism, len(self._mechanism.joints))

    def _dynamics_problem(
        self, q: Joints, velocity: Joints, given: Joints, given_name: str, gravity: ArrayLike, wrench: ArrayLike | None
    ) -> _DynamicsProblem:
        """Check the arguments of inverse or forward dynamics. `given` is the accelerations or the torques."""
        may_name_side_joints = any(isinstance(values, Mapping) for values in (q, velocity, given))
        if may_name_side_joints:
            q = self._all_values(q)
            velocity = self._all_values_or_zero(velocity, "velocity")
            given = self._all_values_or_zero(given, given_name)
        else:
            q = self._arm_values(q)
            velocity = self._arm_values(velocity, "velocity")
            given = self._arm_values(given, given_name)
        gravity = shaped(gravity, (3,), "gravity")
        tool_wrench = shaped(np.zeros(6) if wrench is None else wrench, (6,), "the wrench, a force and a moment,")

        arguments = (q, velocity, given, gravity, tool_wrench)
        batch = common_batch(*(argument.shape[:-1] for argument in arguments))
        q = _broadcast_to_batch(q, batch)
        velocity = _broadcast_to_batch(velocity, batch)
        given = _broadcast_to_batch(given, batch)
        gravity = _broadcast_to_batch(gravity, batch)
        if wrench is None:
            wrench_torques = np.zeros(self._count)
        else:
            # This is J^T wrench, for one or a batch.
            J = self.jacobian(q[..., : self._count])
            wrench_torques = (tool_wrench[..., None, :] @ J)[..., 0, :]
        kernel = self._whole_dynamics if may_name_side_joints else self._arm_dynamics
        return _DynamicsProblem(kernel, q, velocity, given, gravity, wrench_torques)

    def _arm_values(self, q: Joints, what: str = "joint values") -> Array:
        """Convert an argument to an array for `joint_names` that the kernels accept. `what` names it in errors."""
        if isinstance(q, Mapping):
            return np.ascontiguousarray(self._all_values(q)[..., : self._count])
        what = f"the {what} of {self.name} ({', '.join(self.joint_names)})"
        return np.require(shaped(q, (self._count,), what), requirements=["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])

    def _all_values(self, q: Joints, what: str = "joint values", defaults: Array | None = None) -> Array:
        """Convert an argument to an array for all the joints, side joints included. `what` names it in errors.

        A joint that `q` leaves out takes its value from `defaults`, which is by default the robot's start.
        """
        mechanism = self._mechanism
        if defaults is None:
            defaults = mechanism.start
        if not isinstance(q, Mapping):
            arm_values = self._arm_values(q, what)
            values = np.empty((*arm_values.shape[:-1], len(defaults)))
            values[..., : self._count] = arm_values
            values[..., self._count :] = defaults[self._count :]
            return values

        by_column = {}
        for name, value in q.items():
            column = mechanism.column_of(name)
            by_column[column] = shaped(value, (), f"the value of joint {name}")
        batch = common_batch(*(given.shape for given in by_column.values()))
        values = np.tile(defaults, (*batch, 1))
        for column, given in by_column.items():
            values[..., column] = given
        return values

    def _all_values_or_zero(self, rates: Joints, what: str) -> Array:
        """Convert velocities, accelerations or torques as `_all_values` does, with 0 for the joints left out."""
        return self._all_values(rates, what, defaults=np.zeros(len(self._mechanism.joints)))


class _DynamicsProblem(NamedTuple):
    """A dynamics kernel and its checked arguments, which all have one batch shape.

    Attributes:
        given: The accelerations for inverse dynamics, or the torques for forward dynamics.
        wrench_torques: The torques on the arm's joints that the wrench on the tool amounts to.
    """

    kernel: DynamicsKernel
    q: Array
    velocity: Array
    given: Array
    gravity: Array
    wrench_torques: Array


def _broadcast_to_batch(vector: Array, batch: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(np.broadcast_to(vector, (*batch, vector.shape[-1])))


def _target_matrices(target: Transform | ArrayLike, direction: str | ArrayLike | None) -> tuple[Array, Goal]:
    """Convert a target of `ik` to a matrix, (4, 4) or (N, 4, 4), and the goal that says which of its entries count."""
    if not isinstance(target, Transform) and floats(target, "a target").shape[-2:] == (4, 4):
        target = Transform.from_matrix(target)
    if isinstance(target, Transform):
        if direction is not None:
            raise InputError("direction goes with a position; a pose already has an orientation")
        return target.matrix, Goal.POSE

    if isinstance(target, Rotation):
        raise InputError("a target needs a position: make a pose with Transform.from_rotation(rotation, position)")
    position = shaped(target, (3,), "a target that is not a Transform")
    z_axis = vectors.direction("z" if direction is None else direction)
    batch = common_batch(position.shape[:-1], z_axis.shape[:-1])
    matrices = np.zeros((*batch, 4, 4))
    matrices[..., :3, 2] = z_axis
    matrices[..., :3, 3] = position
    goal = Goal.POSITION if direction is None else Goal.DIRECTION
    return matrices, goal


def mechanism_of(robot: Robot) -> Mechanism:
    """Give the rest of armlab the model behind a robot, without making it a public attribute."""
    return robot._mechanism
