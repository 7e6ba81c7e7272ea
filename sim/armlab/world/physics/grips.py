"""Force control of the fingers that grip, in each time step of dynamic physics.

Each finger joint has a velocity motor that drives it towards its goal, with a torque that is capped. A body stalls the
motor, which then gives just that torque. The cap comes from the contacts of the steps before, so that each finger
presses with the stated force whatever its gears and its posture (`bullet/finger_contacts.py`).
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from armlab.bullet.finger_contacts import FingerContacts, FingerLoads
from armlab.bullet.motors import Stall
from armlab.world.grip import GripReading, Squeeze
from armlab.world.physics.driven_robot import DrivenRobot
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import WorldState

# The fraction of the way to the torques that the last contacts call for which is made in one time step. Friction
# depends on the torques in turn, so a full step could overshoot.
_GAIN = 0.3
# PyBullet's solver passes a force through a light link in many small portions. With too few iterations, a body slips
# that friction would hold. These numbers were found by trial. The ratio is the body's mass to that of all the fingers.
_ITERATIONS_PER_MASS_RATIO = 40
_ITERATIONS_FOR_SEVERAL_MOTORS = 2000
_MAX_ITERATIONS = 10_000


class _Hand(NamedTuple):
    robot: DrivenRobot
    fingers: FingerContacts


def _fingers_of(robot: DrivenRobot, squeeze: Squeeze) -> FingerContacts:
    """Look for the fingers in the robot's whole multibody, so that a pad which is mounted on one counts as its link."""
    return FingerContacts(robot.motors.body, [robot.columns.start + joint for joint in squeeze.joints])


class Grips:
    """Drives the fingers of the robots that squeeze.

    Attributes:
        readings: What each such robot has felt. The mapping is never altered, so a checkpoint may share it.
    """

    def __init__(self, state: WorldState, multibodies: Multibodies, time_step: float) -> None:
        self._state = state
        self._multibodies = multibodies
        self._time_step = time_step
        self.readings: Mapping[str, GripReading] = {}
        self._hands: dict[str, _Hand] = {}
        self._squeezes: dict[str, Squeeze] = {}

    def end_squeeze(self, robot: str, squeeze: Squeeze) -> None:
        """Give a robot's fingers their usual surfaces back, and forget what they have felt."""
        _fingers_of(self._multibodies.robots[robot], squeeze).set_pads(are_gripping=False)
        self.readings = {name: reading for name, reading in self.readings.items() if name != robot}

    def recall(self, readings: Mapping[str, GripReading]) -> None:
        """Go back to a checkpoint's readings. Call this before contacts are found, which take on the pads' surfaces."""
        self.readings = readings
        self.begin()

    def begin(self) -> bool:
        """Prepare for a batch of time steps. Return whether `before_step` and `after_step` are needed in it."""
        robots = self._multibodies.robots
        self._squeezes = {name: drive.squeeze for name, drive in self._state.drives.items() if drive.squeeze}
        for name, hand in list(self._hands.items()):
            is_same_body = robots.get(name) is hand.robot
            if name not in self._squeezes or not is_same_body:
                del self._hands[name]
                hand.robot.motors.stalls = []
                if is_same_body:
                    # A restore ends a squeeze without `end_squeeze`.
                    hand.fingers.set_pads(are_gripping=False)
        for name, squeeze in self._squeezes.items():
            if name not in self._hands:
                self._hands[name] = _Hand(robots[name], _fingers_of(robots[name], squeeze))
            self._hands[name].fingers.set_pads(are_gripping=True)
        return bool(self._hands)

    def solver_iterations(self) -> int:
        """Return how many iterations PyBullet's solver may need for the present grips, or 0 if there are none."""
        needed = 0.0
        for name, hand in self._hands.items():
            if len(self._squeezes[name].joints) > 1:
                needed = max(needed, _ITERATIONS_FOR_SEVERAL_MOTORS)
            masses = [self._state.things[body].mass for body in self._state.bodies_to_grip(name)]
            if masses and hand.fingers.mass:
                needed = max(needed, _ITERATIONS_PER_MASS_RATIO * max(masses) / hand.fingers.mass)
        return round(min(needed, _MAX_ITERATIONS))

    def before_step(self) -> None:
        """Tell the motors what their fingers are to do. Call this before the motors are driven."""
        for robot, _ in self._hands.values():
            robot.motors.stalls = []
        for name, (robot, fingers) in self._hands.items():
            squeeze = self._squeezes[name]
            joints = np.array(squeeze.joints)
            q, _ = robot.state()
            lower, upper = robot.body.mechanism.limits[joints].T
            goal = np.clip(squeeze.goal_from(q[joints]), lower, upper)
            velocities = np.clip((goal - q[joints]) / self._time_step, -squeeze.speeds, squeeze.speeds)
            torques = self._reading(name).torques
            robot.motors.stalls.append(Stall(robot.columns.start + joints, velocities, torques))
            fingers.before_step()

    def after_step(self) -> None:
        readings = {}
        for name, hand in self._hands.items():
            loads = hand.fingers.loads(self._squeezes[name].force)
            readings[name] = self._next_reading(name, loads)
        self.readings = readings

    def _reading(self, robot: str) -> GripReading:
        if robot in self.readings:
            return self.readings[robot]
        squeeze = self._squeezes[robot]
        return GripReading({}, squeeze.force * np.abs(squeeze.levers), (False,) * len(squeeze.joints), 0.0)

    def _next_reading(self, robot: str, loads: FingerLoads) -> GripReading:
        squeeze = self._squeezes[robot]
        last = self._reading(robot)
        closing_torques = np.sign(squeeze.levers) * loads.torques
        is_pressing = closing_torques > 0
        # A joint that bears nothing gets enough to press with one fingertip.
        wanted = np.where(is_pressing, closing_torques, squeeze.force * np.abs(squeeze.levers))
        torques = last.torques + _GAIN * (wanted - last.torques)

        forces = self._forces_by_thing(loads)
        is_touched = self._state.drives[robot].gripped in forces
        untouched_for = 0.0 if is_touched else last.untouched_for + self._time_step
        return GripReading(forces, torques, tuple(is_pressing.tolist()), untouched_for)

    def _forces_by_thing(self, loads: FingerLoads) -> dict[str, tuple[float, ...]]:
        """Add up each finger's forces on the links of one thing. The floor and a script's own bodies are left out."""
        by_thing: dict[str, Counter[int]] = defaultdict(Counter)
        for link, by_finger in loads.forces.items():
            if link in self._multibodies.parts:
                thing, _ = self._multibodies.parts[link]
                by_thing[thing].update(by_finger)
        return {thing: tuple(by_finger.values()) for thing, by_finger in by_thing.items()}
