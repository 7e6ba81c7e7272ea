"""Following a command one time step at a time, within the joints' ranges, speeds and accelerations.

This is online trajectory generation. With the time step h, a joint at the value q has had the velocity v in the last
step. Each joint heads for a goal at no more than some speed, as fast as it can while it can still stop there:

    wanted = sign(goal - q) min(speed, braking_speed(|goal - q|))
    v <- wanted, changed from v by at most a h       for the acceleration limit a
    q <- q + v h

A command of velocities is the same, with the end of the joint's range as the goal. So no joint leaves its range.
Under a command of values, joints that have less far to go speed up more gently, so that all arrive at about one time.
That takes far less torque than if each hurried by itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from armlab.kinematics.mechanism import Mechanism

# A command that passes a limit by less than this was only rounded.
_ROUNDING = 1e-9
# A joint that is at its goal may still be moving, and must be able to come back with this fraction of its limits.
_MIN_PACE = 0.1


class CutKind(Enum):
    """Why a command is not followed as it was given."""

    RANGE = auto()
    SPEED = auto()
    ACCELERATION = auto()
    EFFORT = auto()
    NO_MOTOR = auto()
    LEFT_OUT = auto()
    JERK = auto()
    SINGULARITY = auto()
    DIRECTION = auto()
    ORIENTATION = auto()


class Cut(NamedTuple):
    """A limit that a command has met. `joint` is an index, and `side` is 0 for a lower limit and 1 for an upper."""

    kind: CutKind
    joint: int = 0
    side: int = 0


class JointGoals(NamedTuple):
    """For every joint, the value that it heads for and its greatest speed. With a speed of 0 it stops and stays.

    `paces` has the fraction of its limits that each joint means to use. It may always brake with its whole limit.
    `are_limits` says that the goals are only the ends of the ranges, which the command did not mean to reach.
    """

    values: list[float]
    speeds: list[float]
    paces: list[float]
    are_limits: bool = False


def braking_speed(distance: float, speed_step: float, h: float) -> float:
    """Return the greatest speed for this time step from which a stop within `distance` is still possible.

    The speed can fall by `speed_step` in each later step. From n + f such steps, with 0 <= f < 1, a stop takes the
    distance h speed_step (n + 1) (n / 2 + f). That is solved for n and f, so the last step ends exactly on the spot.
    """
    if distance == math.inf:
        return math.inf
    n = int((math.sqrt(1 + 8 * distance / (speed_step * h)) - 1) / 2)
    return distance / (h * (n + 1)) + speed_step * n / 2


class JointServo:
    """The law for one robot. It works on lists, which for so few numbers is quicker than numpy.

    Attributes:
        lower, upper, max_speeds, max_accelerations: The limits of every joint.
    """

    def __init__(self, mechanism: Mechanism, time_step: float) -> None:
        self.time_step = time_step
        self.lower: list[float] = mechanism.limits[:, 0].tolist()
        self.upper: list[float] = mechanism.limits[:, 1].tolist()
        self.max_speeds: list[float] = mechanism.rate_limits[0].tolist()
        self.max_accelerations: list[float] = mechanism.rate_limits[1].tolist()
        # A finger is meant to be run to the end of its range.
        self._arm_count = len(mechanism.arm_joints)
        self._arm_accelerations = self.max_accelerations[: self._arm_count]
        self._speed_steps = [acceleration * time_step for acceleration in self.max_accelerations]

    def towards(self, q: list[float], values: Sequence[float], cuts: list[Cut]) -> JointGoals:
        """Return the goals for a value of every joint. A joint whose value is NaN stops."""
        goals = list(values)
        speeds = list(self.max_speeds)
        for joint, value in enumerate(values):
            if self.lower[joint] <= value <= self.upper[joint]:
                continue
            if math.isnan(value):
                goals[joint] = 0.0
                speeds[joint] = 0.0
            else:
                side = int(value > self.upper[joint])
                goals[joint] = (self.lower, self.upper)[side][joint]
                if abs(value - goals[joint]) > _ROUNDING:
                    cuts.append(Cut(CutKind.RANGE, joint, side))
        return JointGoals(goals, speeds, self._paces(q, goals, speeds))

    def _paces(self, q: list[float], goals: list[float], speeds: list[float]) -> list[float]:
        """The time to cover a distance from rest depends on the distance over the acceleration."""
        joints = zip(q, goals, speeds, self._arm_accelerations, strict=False)
        needs = [abs(goal - value) / acceleration if speed else 0.0 for value, goal, speed, acceleration in joints]
        greatest = max(needs, default=0.0) or 1.0
        least = _MIN_PACE * greatest
        paces = [need / greatest if need > least else _MIN_PACE for need in needs]
        return paces + [1.0] * (len(q) - self._arm_count)

    def at_velocities(self, velocities: Sequence[float], cuts: list[Cut]) -> JointGoals:
        """Return the goals for a velocity of the first joints, or of all. A joint whose velocity is NaN stops."""
        goals = []
        speeds = []
        for joint, velocity in enumerate(velocities):
            goals.append(self.upper[joint] if velocity > 0 else self.lower[joint])
            speed = 0.0 if math.isnan(velocity) else abs(velocity)
            if speed > self.max_speeds[joint] + _ROUNDING:
                cuts.append(Cut(CutKind.SPEED, joint))
            speeds.append(min(speed, self.max_speeds[joint]))
        return JointGoals(goals, speeds, [1.0] * len(goals), are_limits=True)

    def step(
        self, q: list[float], velocities: list[float], goals: JointGoals, cuts: list[Cut]
    ) -> tuple[list[float], list[float]]:
        """Return the joint values after the next time step, and the velocities in it."""
        h = self.time_step
        next_q = []
        next_velocities = []
        joints = zip(q, velocities, goals.values, goals.speeds, goals.paces, self._speed_steps, strict=False)
        for joint, (value, before, goal, speed, pace, speed_step) in enumerate(joints):
            velocity = 0.0
            if speed:
                gentle_step = pace * speed_step
                allowed = braking_speed(abs(goal - value), gentle_step, h)
                if allowed < speed and goals.are_limits and joint < self._arm_count:
                    cuts.append(Cut(CutKind.RANGE, joint, int(goal == self.upper[joint])))
                direction = 1.0 if goal > value else -1.0
                velocity = direction * min(speed, allowed, max(direction * before, 0.0) + gentle_step)
            if velocity > before + speed_step:
                velocity = before + speed_step
            elif velocity < before - speed_step:
                velocity = before - speed_step
            after = value + velocity * h
            if not self.lower[joint] <= after <= self.upper[joint]:
                # Only rounding leads here, or torques that have left the joint too fast to stop.
                after = min(max(after, self.lower[joint]), self.upper[joint])
                velocity = (after - value) / h
            next_q.append(after)
            next_velocities.append(velocity)
        return next_q, next_velocities
