"""The motors of one articulated body under dynamic physics.

The problem is to make the joints follow a planned trajectory, with no motor exceeding its effort. The method is
computed-torque feedforward with a disturbance observer, around PyBullet's own velocity motors. The symbols are:

    h          the time step
    q, v       the joints' values and velocities at the start of a time step
    q_d, v_d   the planned values at that time, and the planned velocities during the time step
    K          the position gain, per time step

The control law is, for each time step:

    v* = v_d + K (q_d - q) / h      the target velocities
    a* = (v* - v) / h               the accelerations that reach them
    f  = M(q) a* + b(q, v)          the feedforward torques (`feedforward.py`)
    applied = f + d                 with the observer's estimate d (`disturbance_observer.py`)
    spare = effort - |applied|

PyBullet gets the applied torques as a torque command, and also a velocity motor with the target v* and the force
`spare`. Its solver finds the torque s that this motor adds, so a motor's whole torque is applied + s. Where f exceeds
an effort, a* is first changed to what the motors can reach (`saturation.py`).

One joint can move several of PyBullet's joints, which are called axes. The first of those is the joint's leader, and
moves by `scale` times the joint's value. So a joint's torque is `scale` times that on its leader. For a sliding joint,
read force for torque. A `row` is the number of a time step within a run of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.disturbance_observer import DisturbanceObserver
from armlab.bullet.feedforward import BaseMotion, Feedforward
from armlab.bullet.saturation import solve_saturation
from armlab.spatial.arrays import Array, Mask

# The effort of a motor that states none, in N m or N.
UNLIMITED_EFFORT = 1e9
# The gain K: the fraction of its error in position that a joint makes good in one time step.
_POSITION_GAIN = 0.1
# PyBullet multiplies a gear's own gain by this.
_SOLVER_GAIN = 0.2
# A state this near the plan, in radians and radians per second, needs only the torques worked out for the plan.
_ON_PLAN = 1e-9
# A state this near has nothing to tell the observer: PyBullet's solver itself stops at such an error.
_NEAR_PLAN = 1e-4
# In radians or metres. While its body is pressed on, a motor of unlimited effort reacts to no more error than this.
_MAX_PRESSED_ERROR = 0.01
# A torque of this fraction of the effort is at the effort, but for rounding.
_FULL_EFFORT = 1 - 1e-9


class MotorCommand(NamedTuple):
    """What a controller asks of some joints for one time step."""

    joints: slice | list[int]
    kind: Literal["velocity", "torque"]
    values: Array


class Stall(NamedTuple):
    """Joints that are to move at `velocities`, but to stall when they meet the `torques`, as fingers do in a grip.

    Each array is (k,). The torques are sizes, and come on top of what the joints need for their own links.
    """

    joints: NDArray[np.intp]
    velocities: Array
    torques: Array


class MotorSample(NamedTuple):
    """What happened in one time step.

    Attributes:
        state: The joints' values and velocities at its start, and their accelerations during it; each (n,).
        gravity, turning: The base's motion, as in `BaseMotion`.
        torques: The motors' torques (n,).
    """

    state: tuple[Array, Array, Array]
    gravity: Array
    turning: Array
    torques: Array


class MotorMemory(NamedTuple):
    """All that motors keep from one run of time steps to the next."""

    observer: DisturbanceObserver
    saturated_sides: Array
    last: MotorSample | None
    was_pressed: bool


class _Run:
    """A run of N time steps. Its arrays have a row for each, and are worked out for the whole plan at once.

    A time step that is off the plan overwrites its row of `applied` and of `spare`.

    Attributes:
        values, velocities: (N, axes), the planned q_d and v_d of the axes.
        states: (N, 2 axes), the planned values and velocities at the start of each time step, as in `Motors.state`.
        axis_torques: (N, axes), the feedforward for PyBullet's axes.
        applied, spare: (N, n), as in the control law.
        is_within_effort: Whether every motor can deliver the planned torque.
        leader_velocities, leader_forces: (N, n), v_d and the spare effort as the leaders' velocity motors take them.
        readings: What has been read after each time step, in one flat list: the axes' values, velocities and s.
        is_replanned: Whether rows are given new plans as it goes, so that the torques worked out for them are void.
    """

    def __init__(self, motors: Motors, plan: Array, base: BaseMotion, h: float) -> None:
        body = motors.body
        values = np.ascontiguousarray(body.axis_values(plan))
        velocities = np.diff(values, axis=0) / h
        accelerations = np.diff(velocities, axis=0) / h
        start_velocities = velocities[:-1]

        self.base = base
        self.values = values[1:-1]
        self.velocities = velocities[1:]
        self.states = np.hstack([self.values, start_velocities])
        self.axis_torques, self.applied = motors.feedforward.torques(
            self.values, start_velocities, accelerations, base, slice(None)
        )
        margins = motors.efforts - np.abs(self.applied)
        self.is_within_effort: list[bool] = (margins > 0).all(axis=1).tolist()
        self.spare = np.maximum(margins, 0.0)
        self.leader_velocities = self.velocities[:, body.leaders]
        self.leader_forces = self.spare / np.abs(body.scales[body.leaders])
        self.readings: list[float] = []
        self.is_replanned = False


class Motors:
    """Each joint has one motor, on its leader and with its whole effort. Its other axes are geared to the leader.

    A run of time steps is `begin`, then `drive` before and `read` after each time step, and then `finish`.

    Attributes:
        efforts: (n,), in N m or N. PyBullet's motors ignore the effort in a URDF, so each command carries it.
        is_direct: Whether the axes are the joints, one for one, which saves a controller's time steps some work.
        gears: The ids of the constraints between the axes of a joint.
        stalls: What is asked of fingers that grip. It takes the place of the plan and of any command for their joints.
        state: The values of the axes and then their velocities, as last read from PyBullet.
    """

    def __init__(self, body: Body, step: float) -> None:
        self.body = body
        self._client = body.client
        self._time_step = step
        efforts = [UNLIMITED_EFFORT if joint.effort is None else joint.effort for joint in body.mechanism.joints]
        self.efforts = np.array(efforts, dtype=float)
        self.feedforward = Feedforward(body)
        self.is_direct = np.array_equal(self.feedforward.coupling, np.eye(len(body.axes)))
        self._leader_links = [body.axes[leader] for leader in body.leaders]
        self._scales = body.scales[body.leaders]
        self._abs_scales = np.abs(self._scales)

        self.stalls: list[Stall] = []
        self._observer = DisturbanceObserver(np.zeros(len(efforts)))
        self._saturated_sides = np.zeros(len(efforts))
        # Whether the arm's velocity motors are switched off, since a controller commands its torques.
        self._is_released = False
        # The velocities that the axes should have after this time step, if the observer is to learn from it.
        self._expected_velocities: Array | None = None
        # The run and the row of the last time step. Until there is one, `_recalled` answers for it.
        self._last: tuple[_Run, int] | None = None
        self._recalled: MotorMemory | None = None

        # For each range of joints that has been replanned, its axes and the matrix that takes joints to those.
        self._axes_of_joints: dict[tuple[int, int], tuple[slice | NDArray[np.intp], Array]] = {}

        self._release_brakes()
        self.gears = [self._gear_to_leader(axis) for axis in range(len(body.axes)) if axis not in body.leaders]

    def _release_brakes(self) -> None:
        """Switch off the motor with a target velocity of zero that PyBullet gives every axis."""
        client = self._client
        axes = self.body.axes
        client.setJointMotorControlArray(self.body.id, axes, client.VELOCITY_CONTROL, forces=[0.0] * len(axes))

    def _gear_to_leader(self, axis: int) -> int:
        """Make an axis follow its leader, for PyBullet ignores <mimic>. Return the id of the constraint."""
        client = self._client
        body = self.body
        leader = body.leaders[body.columns[axis]]
        origin = [0.0, 0.0, 0.0]
        gear = client.createConstraint(
            body.id, body.axes[axis], body.id, body.axes[leader], client.JOINT_GEAR, [1, 0, 0], origin, origin
        )
        # A ratio of -1 gives equal values. Without `erp`, an offset between the two axes would stay for ever.
        ratio = -body.scales[axis] / body.scales[leader]
        client.changeConstraint(gear, gearRatio=ratio, erp=_POSITION_GAIN / _SOLVER_GAIN, maxForce=UNLIMITED_EFFORT)
        return int(gear)

    def memory(self) -> MotorMemory:
        """Return a copy of the state, for `recall` to go back to when a saved scene is restored."""
        return MotorMemory(self._observer.copy(), self._saturated_sides, self.last_step(), self.is_pressed())

    def recall(self, memory: MotorMemory) -> None:
        self._observer = memory.observer.copy()
        self._saturated_sides = memory.saturated_sides
        self._is_released = False
        self._last = None
        self._recalled = memory

    def forget(self) -> None:
        """Drop all that was learnt, after the joints have been put somewhere else."""
        zeros = np.zeros(len(self.efforts))
        self.recall(MotorMemory(DisturbanceObserver(zeros), saturated_sides=zeros, last=None, was_pressed=False))

    def is_pressed(self) -> bool:
        """Whether anything pressed on the body in the last time step."""
        if self._last is None:
            return self._recalled is not None and self._recalled.was_pressed
        return bool(contacts.pressing(self.body))

    @property
    def is_off_plan(self) -> bool:
        """Whether the latest `drive` needed the whole control law."""
        return self._expected_velocities is not None

    def begin(self, plan: Array, base: BaseMotion, loose_weight: float) -> None:
        """Start a run of N time steps.

        `plan` is the joints' values (N + 2, n), from one time step ago. `loose_weight` is that of all loose bodies in
        newtons, which bounds the load that the observer may assume.
        """
        self._run = _Run(self, plan, base, self._time_step)
        # This is twice that weight, on a lever of the arm's size or of one metre, whichever is more.
        self._max_load = 2 * loose_weight * max(self.body.mechanism.size, 1.0)
        self._expected_velocities = None
        self._read_state()

    def _read_state(self) -> None:
        # PyBullet's figure for a motor's torque leaves out a torque command, so it is s alone.
        joint_states = self._client.getJointStates(self.body.id, self.body.axes)
        values, velocities, _, self._solver_torques = zip(*joint_states, strict=True)
        self.state: tuple[float, ...] = values + velocities

    def replan(self, row: int, joints: slice, q: Array, velocity_before: list[float], velocity: list[float]) -> None:
        """Give some joints a new plan for one time step: their state at its start, and their velocities in it."""
        run = self._run
        axis_count = len(self.body.axes)
        key = joints.start, joints.stop
        if key not in self._axes_of_joints:
            columns = self.body.columns
            axes = np.flatnonzero((columns >= joints.start) & (columns < joints.stop))
            coupling = self.feedforward.coupling[axes, joints].T.copy()
            self._axes_of_joints[key] = (slice(None) if len(axes) == axis_count else axes), coupling
        axes_moved, coupling = self._axes_of_joints[key]
        start = np.array([q, velocity_before, velocity]) @ coupling
        run.values[row, axes_moved] = start[0]
        run.velocities[row, axes_moved] = start[2]
        run.states[row].reshape(2, axis_count)[:, axes_moved] = start[:2]
        run.is_within_effort[row] = True
        run.is_replanned = True

    def drive(self, row: int, commands: Sequence[MotorCommand] = ()) -> None:
        """Set the motors for one time step, by the cheapest form of the control law that will do."""
        self._state_before = self.state
        self._expected_velocities = None
        run = self._run
        if self.stalls:
            self._drive_off_plan(row, commands)
        elif commands and (self._is_released or self._can_release(commands)):
            self._pass_torques_on(row, commands[0].values)
        elif commands or not run.is_within_effort[row]:
            self._drive_off_plan(row, commands)
        else:
            error = math.dist(self.state, run.states[row].tolist())
            if error < _ON_PLAN and not (self._observer.is_disturbed or run.is_replanned):
                self._send(run.axis_torques[row], run.leader_velocities[row], run.leader_forces[row])
            elif error < _NEAR_PLAN:
                self._drive_near_plan(row)
            else:
                self._drive_off_plan(row, commands)

    def _send(self, axis_torques: Array, leader_velocities: Array, leader_forces: Array) -> None:
        """Give PyBullet the velocity motors and the torque command. A torque command lasts for one time step."""
        client = self._client
        body = self.body
        self._is_released = False
        client.setJointMotorControlArray(
            body.id,
            self._leader_links,
            client.VELOCITY_CONTROL,
            targetVelocities=leader_velocities.tolist(),
            forces=leader_forces.tolist(),
        )
        client.setJointMotorControlArray(body.id, body.axes, client.TORQUE_CONTROL, forces=axis_torques.tolist())

    def _drive_near_plan(self, row: int) -> None:
        """Apply the control law with the observer's estimate as it is, since that has kept the arm so near."""
        run = self._run
        h = self._time_step
        estimate = self._observer.estimate
        values, velocities = np.array(self.state).reshape(2, -1)
        targets = run.velocities[row] + _POSITION_GAIN / h * (run.values[row] - values)
        accelerations = (targets - velocities) / h
        axis_torques, feedforward = self.feedforward.torques(values, velocities, accelerations, run.base, row)
        applied = feedforward + estimate
        spare = self.efforts - np.abs(applied)
        if not (spare > np.abs(estimate)).all():
            # A motor must keep enough of its effort to take the estimate back.
            self._drive_off_plan(row, ())
            return
        run.applied[row] = applied
        run.spare[row] = spare
        leaders = self.body.leaders
        axis_torques[leaders] += estimate / self._scales
        self._send(axis_torques, targets[leaders], spare / self._abs_scales)

    def _drive_off_plan(self, row: int, commands: Sequence[MotorCommand]) -> None:
        """Apply the whole control law from wherever the joints are, towards the plan or as commanded."""
        run = self._run
        values, velocities = np.array(self.state).reshape(2, -1)
        is_pressed = bool(contacts.pressing(self.body))
        targets = self._target_velocities(row, values, is_pressed)
        lower = -self.efforts
        upper = self.efforts.copy()
        for command in commands:
            if command.kind == "velocity":
                targets[command.joints] = command.values
            else:
                lower[command.joints] = command.values
                upper[command.joints] = command.values
        for stall in self.stalls:
            # No acceleration is fed forward for a joint that may be blocked.
            targets[stall.joints] = velocities[self.body.leaders[stall.joints]] / self._scales[stall.joints]
            lower[stall.joints] = -self.efforts[stall.joints]
            upper[stall.joints] = self.efforts[stall.joints]
        # The other joints have a commanded torque, or no motor.
        is_servoed = lower < upper

        accelerations = self._axis_accelerations(targets, values, velocities)
        axis_torques, feedforward = self.feedforward.torques(values, velocities, accelerations, run.base, row)
        if not (is_servoed & (np.abs(feedforward) < self.efforts)).all():
            accelerations += self._change_by_saturation(values, feedforward, lower, upper)
            axis_torques, feedforward = self.feedforward.torques(values, velocities, accelerations, run.base, row)
        self._expected_velocities = velocities + self._time_step * accelerations

        compensation = self._compensate(feedforward, lower, upper, is_servoed, is_pressed)
        axis_torques[self.body.leaders] += compensation / self._scales
        applied = np.clip(feedforward + compensation, lower, upper)
        spare = (self.efforts - np.abs(applied)) * is_servoed
        for stall in self.stalls:
            targets[stall.joints] = stall.velocities
            spare[stall.joints] = np.minimum(spare[stall.joints], stall.torques)
        run.applied[row] = applied
        run.spare[row] = spare
        self._send(axis_torques, targets * self._scales, spare / self._abs_scales)

    def _target_velocities(self, row: int, axis_values: Array, is_pressed: bool) -> Array:
        """Return v* (n,) for the joints."""
        leaders = self.body.leaders
        error = (self._run.values[row] - axis_values)[leaders] / self._scales
        if is_pressed:
            # A motor of unlimited effort would push ever harder, until the solver gave way.
            capped = np.clip(error, -_MAX_PRESSED_ERROR, _MAX_PRESSED_ERROR)
            error = np.where(self.efforts < UNLIMITED_EFFORT, error, capped)
        planned = self._run.velocities[row, leaders] / self._scales
        targets: Array = planned + _POSITION_GAIN / self._time_step * error
        return targets

    def _axis_accelerations(self, targets: Array, values: Array, velocities: Array) -> Array:
        """Return a* (axes,) for the joints' target velocities. It also draws each geared axis back to its leader."""
        h = self._time_step
        coupling = self.feedforward.coupling
        q = values[self.body.leaders] / self._scales
        gear_error = values - coupling @ q
        axis_targets = coupling @ targets - _POSITION_GAIN / h * gear_error
        accelerations: Array = (axis_targets - velocities) / h
        return accelerations

    def _change_by_saturation(self, values: Array, wanted: Array, lower: Array, upper: Array) -> Array:
        """Return how the axes' accelerations change, when the `wanted` torques are kept within their bounds."""
        M = self.feedforward.mass_matrix(values)
        joint_change, self._saturated_sides = solve_saturation(M, wanted, lower, upper, self._saturated_sides)
        axis_change: Array = self.feedforward.coupling @ joint_change
        return axis_change

    def _compensate(self, feedforward: Array, lower: Array, upper: Array, is_servoed: Mask, is_pressed: bool) -> Array:
        """Return the torques (n,) to add to the feedforward. They become the estimate, but an overload clears that."""
        is_overloaded = (np.abs(feedforward) >= self.efforts * _FULL_EFFORT)[is_servoed].any()
        if is_overloaded and is_pressed:
            # The overload was predicted for free space, and says nothing of an arm that is pressed on. So the
            # feedforward is cancelled, and the solver works alone.
            compensation = -feedforward
        else:
            compensation = self._observer.bounded_estimate(feedforward, lower, upper, self._max_load)
        compensation *= is_servoed
        self._observer.estimate = np.zeros(len(compensation)) if is_overloaded else compensation
        return compensation

    def _can_release(self, commands: Sequence[MotorCommand]) -> bool:
        """Whether the arm's joints get torques alone, and all else to do is to hold the fingers still."""
        arm_count = len(self.body.mechanism.arm_joints)
        command = commands[0]
        is_for_whole_arm = len(commands) == 1 and command.joints == slice(0, arm_count)
        if command.kind != "torque" or not is_for_whole_arm or self._run.base.as_simulated:
            return False
        arm_axis_count = np.count_nonzero(self.body.columns < arm_count)
        return bool(arm_axis_count == arm_count and np.ptp(self._run.values, axis=0).max() == 0)

    def _pass_torques_on(self, row: int, torques: Array) -> None:
        """Give the arm's joints a controller's torques as they are, with no dynamics of ours."""
        arm_count = len(torques)
        if not self._is_released:
            self._release_arm(row, arm_count)
        self._run.applied[row, :arm_count] = torques
        axis_torques = torques if self.is_direct else torques / self._scales[:arm_count]
        client = self._client
        client.setJointMotorControlArray(
            self.body.id, self._leader_links[:arm_count], client.TORQUE_CONTROL, forces=axis_torques.tolist()
        )

    def _release_arm(self, row: int, arm_count: int) -> None:
        """Switch the arm's velocity motors off for the rest of the run, and let PyBullet hold the other joints."""
        run = self._run
        self._is_released = True
        self._observer = DisturbanceObserver(np.zeros(len(self.efforts)))
        run.applied[row:] = 0.0
        run.spare[row:, :arm_count] = 0.0
        run.spare[row:, arm_count:] = self.efforts[arm_count:]
        held_values = run.values[row, self.body.leaders]
        forces = run.spare[row] / self._abs_scales
        client = self._client
        client.setJointMotorControlArray(
            self.body.id, self._leader_links, client.POSITION_CONTROL, held_values.tolist(), forces=forces.tolist()
        )

    def read(self, row: int) -> None:
        """Record the outcome of the time step that has just been made, and let the observer learn from it."""
        self._read_state()
        run = self._run
        run.readings += self.state
        run.readings += self._solver_torques
        self._last = (run, row)
        if self._expected_velocities is not None:
            spare = run.spare[row]
            can_learn = spare > 0
            for stall in self.stalls:
                # What stalls a finger is no disturbance to make up for.
                can_learn[stall.joints] = False
                self._observer.estimate[stall.joints] = 0.0
            self._observer.update(self._residual(self._expected_velocities, spare), can_learn)

    def _residual(self, expected_velocities: Array, spare: Array) -> Array | None:
        """Return the observer's residual (n,) for the last time step, or None if it is not finite."""
        values, velocities = np.array(self.state).reshape(2, -1)
        missing_accelerations = (expected_velocities - velocities) / self._time_step
        missing_torques = self.feedforward.inertial_torques(values, missing_accelerations)
        if not np.isfinite(missing_torques).all():
            return None
        residual: Array = self._added_by_solver(spare) + missing_torques @ self.feedforward.coupling
        return residual

    def _added_by_solver(self, spare: Array) -> Array:
        """Return s (n,) for the last time step."""
        torques = np.take(self._solver_torques, self.body.leaders) * self._scales
        added: Array = np.clip(torques, -spare, spare)
        return added

    def finish(self) -> tuple[Array, Array]:
        """End the run. Return the joints' values after each time step and the motors' torques in it, both (N, n)."""
        self._is_released = False
        run = self._run
        readings = np.array(run.readings).reshape(-1, 3, len(self.body.axes))
        values, _, solver_torques = readings[:, :, self.body.leaders].swapaxes(0, 1)
        # The run may have ended early.
        spare = run.spare[: len(values)]
        added = np.clip(solver_torques * self._scales, -spare, spare)
        return values / self._scales, run.applied[: len(values)] + added

    def last_step(self) -> MotorSample | None:
        """Return what happened in the last time step, or None before the first."""
        if self._last is None:
            return self._recalled.last if self._recalled else None
        run, row = self._last
        q, velocity = self._joint_state(self._state_before)
        _, velocity_after = self._joint_state(self.state)
        acceleration = (velocity_after - velocity) / self._time_step
        torques = run.applied[row] + self._added_by_solver(run.spare[row])
        return MotorSample((q, velocity, acceleration), run.base.gravity[row], run.base.turning[row], torques)

    def _joint_state(self, axis_state: tuple[float, ...]) -> Array:
        """Return the joints' values and velocities (2, n) for a `state` of the axes."""
        joint_state: Array = np.reshape(axis_state, (2, -1))[:, self.body.leaders] / self._scales
        return joint_state
