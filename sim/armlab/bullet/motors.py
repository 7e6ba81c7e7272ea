"""The motors of one articulated body under dynamic physics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.feedforward import BaseMotion, Feedforward
from armlab.spatial.arrays import Array

# The effort of a motor that states none, in N m or N.
STRONG = 1e9
# The share of its error in position that a joint makes good in a step.
_GAIN = 0.1
# PyBullet multiplies a gear's own gain by this.
_SOLVER_GAIN = 0.2
# A state this near the plan, in radians and per second, needs no torques but those worked out for the plan.
_ON_PLAN = 1e-9
# One this near has nothing to tell the observer: PyBullet's solver itself stops at such an error.
_NEAR_PLAN = 1e-4
# Gain of the disturbance observer, per time step.
_DISTURBANCE_GAIN = 0.3
_PRESSING = 0.01


class Command(NamedTuple):
    """What a controller asks of some joints for one step."""

    joints: slice
    kind: Literal["velocity", "torque"]
    values: Array


class MotorSample(NamedTuple):
    """The joints' values, velocities and accelerations in a step; the base's motion; and the motors' torques."""

    state: tuple[Array, Array, Array]
    gravity: Array
    turning: Array
    torques: Array


class MotorMemory(NamedTuple):
    """All that motors keep from one run of steps to the next."""

    foreseen: Array
    is_disturbed: bool
    at_bound: Array
    last: MotorSample | None
    was_pressed: bool


class Motors:
    """Each joint has one motor, on its first axis and with its whole effort. Its other axes are geared to that.

    PyBullet heeds no stated effort by itself, so each command carries it. A run of steps is `begin`, then `drive`
    before and `read` after each, then `finish`.
    """

    def __init__(self, body: Body, step: float) -> None:
        self.body, self._client, self._step = body, body.client, step
        self.efforts = np.array([STRONG if j.effort is None else j.effort for j in body.mechanism.joints], dtype=float)
        self.feedforward = Feedforward(body)
        self._driven, self._scales = [body.axes[n] for n in body.leaders], body.scales[body.leaders]
        # Whether the axes are the joints, one for one, which saves a controller's steps some work.
        self.is_direct = np.array_equal(self.feedforward.coupling, np.eye(len(body.axes)))
        self._foreseen = np.zeros(len(self.efforts))
        self._is_disturbed = self._is_released = False
        self._last: tuple[BaseMotion, Array, Array, int] | None = None
        self._recalled: MotorMemory | None = None
        # Every axis starts with a brake.
        client = body.client
        client.setJointMotorControlArray(body.id, body.axes, client.VELOCITY_CONTROL, forces=[0.0] * len(body.axes))
        self.gears = [self._gear(axis) for axis in range(len(body.axes)) if axis not in body.leaders]

    def _gear(self, axis: int) -> int:
        client, body, origin = self._client, self.body, [0.0, 0.0, 0.0]
        leader = body.leaders[body.columns[axis]]
        links = body.id, body.axes[axis], body.id, body.axes[leader]
        gear = client.createConstraint(*links, client.JOINT_GEAR, [1, 0, 0], origin, origin)
        ratio = -body.scales[axis] / body.scales[leader]
        client.changeConstraint(gear, gearRatio=ratio, erp=_GAIN / _SOLVER_GAIN, maxForce=STRONG)
        return int(gear)

    def memory(self) -> MotorMemory:
        at_bound = self.feedforward.at_bound
        return MotorMemory(self._foreseen.copy(), self._is_disturbed, at_bound, self.last_step(), self.is_pressed())

    def recall(self, memory: MotorMemory) -> None:
        self._foreseen = memory.foreseen.copy()
        self._is_disturbed = memory.is_disturbed
        self._is_released = False
        self.feedforward.at_bound = memory.at_bound
        self._last = None
        self._recalled = memory

    def forget(self) -> None:
        """After the joints have been put somewhere else."""
        nothing = np.zeros(len(self.efforts))
        self.recall(MotorMemory(nothing, False, nothing, None, False))

    def is_pressed(self) -> bool:
        """Whether anything pressed on the body in the last step."""
        if self._last is None:
            return self._recalled is not None and self._recalled.was_pressed
        return bool(contacts.pressing(self.body))

    def begin(self, plan: Array, base: BaseMotion, loose_weight: float) -> None:
        """`plan` is the joints' values (N + 2, n), from a step ago. `loose_weight` is that of all loose bodies."""
        values = np.ascontiguousarray(self.body.axis_values(plan))
        rates = np.diff(values, axis=0) / self._step
        self._values, self._rates, self._base = values[1:-1], rates[1:], base
        given, self._offered = self.feedforward.torques(
            (self._values, rates[:-1], np.diff(rates, axis=0) / self._step), base, slice(None)
        )
        self._spare = self.efforts - np.abs(self._offered)
        self._within_effort = (self._spare > 0).all(axis=1).tolist()
        self._spare = np.maximum(self._spare, 0.0)
        self._planned = np.hstack([self._values, rates[:-1]]), given, self._rates[:, self.body.leaders]
        self._bounds = self._spare / np.abs(self._scales)
        self._most_foreseen = 2 * loose_weight * max(self.body.mechanism.size, 1.0)
        self._samples: list[float] = []
        self._wanted: Array | None = None
        self.refresh()

    def refresh(self) -> None:
        values, rates, _, self._corrections = zip(
            *self._client.getJointStates(self.body.id, self.body.axes), strict=True
        )
        self.state: tuple[float, ...] = values + rates

    def drive(self, row: int, commands: Sequence[Command] = ()) -> None:
        self._before = self.state
        self._wanted = None
        if commands and self._is_plain_push(commands):
            self._push(row, commands[0].values)
            return
        expected, given, velocities = self._planned
        is_plain = not commands and self._within_effort[row]
        error = math.dist(self.state, expected[row].tolist()) if is_plain else math.inf
        if error < _ON_PLAN and not self._is_disturbed:
            self._send(given[row].tolist(), velocities[row].tolist(), self._bounds[row].tolist())
        elif error < _NEAR_PLAN:
            self._correct_small_error(row)
        else:
            self._correct(row, commands)

    def _correct_small_error(self, row: int) -> None:
        """A step towards the plan, with the observer's estimate as it is, since that has kept the arm so near."""
        values, rates = np.array(self.state).reshape(2, -1)
        targets = self._rates[row] + _GAIN / self._step * (self._values[row] - values)
        given, offered = self.feedforward.torques((values, rates, (targets - rates) / self._step), self._base, row)
        offered += self._foreseen
        spare = self.efforts - np.abs(offered)
        if not (spare > np.abs(self._foreseen)).all():
            # A motor must keep enough of its effort to take the estimate back.
            self._correct(row, ())
            return
        self._offered[row] = offered
        self._spare[row] = spare
        leaders = self.body.leaders
        given[leaders] += self._foreseen / self._scales
        self._send(given.tolist(), targets[leaders].tolist(), (spare / np.abs(self._scales)).tolist())

    def _send(self, torques: list[float], velocities: list[float], bounds: list[float]) -> None:
        client, body, self._is_released = self._client, self.body, False
        client.setJointMotorControlArray(
            body.id, self._driven, client.VELOCITY_CONTROL, targetVelocities=velocities, forces=bounds
        )
        client.setJointMotorControlArray(body.id, body.axes, client.TORQUE_CONTROL, forces=torques)

    def _is_plain_push(self, commands: Sequence[Command]) -> bool:
        """Whether torques are all that the arm's joints get, with nothing to work out for the rest but fingers."""
        if not self._is_released:
            (joints, kind, _), body = commands[0], self.body
            arm = len(body.mechanism.arm_joints)
            plain = len(commands) == 1 and kind == "torque" and joints == slice(0, arm) and not self._base.as_simulated
            return plain and (body.columns < arm).sum() == arm and np.ptp(self._values, axis=0).max() == 0
        return True

    def _push(self, row: int, torques: Array) -> None:
        client, body, count = self._client, self.body, len(torques)
        if not self._is_released:
            self._is_released, self._is_disturbed = True, False
            self._foreseen[:] = self._offered[row:] = self._spare[row:, :count] = 0.0
            self._spare[row:, count:] = self.efforts[count:]
            held, bounds = self._values[row, body.leaders].tolist(), (self._spare[row] / np.abs(self._scales)).tolist()
            client.setJointMotorControlArray(body.id, self._driven, client.POSITION_CONTROL, held, forces=bounds)
        self._offered[row, :count] = torques
        forces = (torques if self.is_direct else torques / self._scales[:count]).tolist()
        client.setJointMotorControlArray(body.id, self._driven[:count], client.TORQUE_CONTROL, forces=forces)

    def _correct(self, row: int, commands: Sequence[Command]) -> None:
        """A step from wherever the joints are, towards the plan or as commanded, within the motors' efforts."""
        body, h, feedforward = self.body, self._step, self.feedforward
        coupling, (values, rates) = feedforward.coupling, np.array(self.state).reshape(2, -1)
        lag = (self._values[row] - values)[body.leaders] / self._scales
        is_pressed = bool(contacts.pressing(body))
        if is_pressed:
            # A motor of unlimited effort would push ever harder, until the solver gave way.
            lag = np.where(self.efforts < STRONG, lag, np.clip(lag, -_PRESSING, _PRESSING))
        targets = self._rates[row, body.leaders] / self._scales + _GAIN / h * lag
        lowest, highest = -self.efforts, self.efforts.copy()
        for joints, kind, asked in commands:
            if kind == "velocity":
                targets[joints] = asked
            else:
                lowest[joints] = highest[joints] = asked
        slip = values - coupling @ (values[body.leaders] / self._scales)
        accelerations = (coupling @ targets - _GAIN / h * slip - rates) / h
        given, offered = feedforward.torques((values, rates, accelerations), self._base, row)
        powered = lowest < highest
        spare = (self.efforts - np.abs(offered)) * powered
        if not (spare > 0).all():
            accelerations += coupling @ feedforward.shortfall(values, offered, lowest, highest)
            given, offered = feedforward.torques((values, rates, accelerations), self._base, row)
        # An overload in free space says nothing of an arm that is pressed on. The solver then works alone.
        overloaded = (np.abs(offered) >= self.efforts * (1 - 1e-9))[powered].any()
        if overloaded and is_pressed:
            foreseen = -offered
        else:
            # The motor keeps enough of its effort to take back all that is foreseen, for the force may have gone.
            most = np.abs(offered) + self._most_foreseen
            foreseen = np.clip(np.clip(self._foreseen, -most, most), (lowest - offered) / 2, (highest - offered) / 2)
        foreseen = foreseen * powered
        given[body.leaders] += foreseen / self._scales
        self._offered[row] = np.clip(offered + foreseen, lowest, highest)
        self._spare[row] = (self.efforts - np.abs(self._offered[row])) * powered
        self._foreseen, self._wanted = foreseen * (not overloaded), rates + h * accelerations
        self._send(
            given.tolist(), (targets * self._scales).tolist(), (self._spare[row] / np.abs(self._scales)).tolist()
        )

    @property
    def is_off_plan(self) -> bool:
        return self._wanted is not None

    def read(self, row: int) -> None:
        self.refresh()
        self._samples += self.state
        self._samples += self._corrections
        self._last = self._base, self._offered, self._spare, row
        if self._wanted is not None:
            self._learn(row, self._wanted)

    def _learn(self, row: int, wanted: Array) -> None:
        """Of a force that was not foreseen, the solver has met a part, and the rest has changed the velocities."""
        values, rates = np.array(self.state).reshape(2, -1)
        feedforward, spare = self.feedforward, self._spare[row]
        met = np.clip(np.take(self._corrections, self.body.leaders) * self._scales, -spare, spare)
        missed = feedforward.dynamics.inverse(values, 0 * rates, (wanted - rates) / self._step, (0, 0, 0))
        if np.isfinite(missed).all():
            self._foreseen += _DISTURBANCE_GAIN * (met + missed @ feedforward.coupling) * (spare > 0)
        self._is_disturbed = bool(np.abs(self._foreseen).max() > 1e-8)

    def finish(self) -> tuple[Array, Array]:
        """The joints' values after each step, and the motors' torques in it: (N, n)."""
        self._is_released = False
        values, _, corrections = (
            np.array(self._samples).reshape(-1, 3, len(self.body.axes))[:, :, self.body.leaders].swapaxes(0, 1)
        )
        return values / self._scales, self._offered + np.clip(corrections * self._scales, -self._spare, self._spare)

    def last_step(self) -> MotorSample | None:
        """None before the first."""
        if self._last is None:
            return self._recalled.last if self._recalled else None
        base, offered, spare, row = self._last
        leaders = self.body.leaders
        (q, velocity), (_, after) = (
            np.reshape(s, (2, -1))[:, leaders] / self._scales for s in (self._before, self.state)
        )
        torques = offered[row] + np.clip(np.take(self._corrections, leaders) * self._scales, -spare[row], spare[row])
        return MotorSample(
            (q, velocity, (after - velocity) / self._step), base.gravity[row], base.turning[row], torques
        )
