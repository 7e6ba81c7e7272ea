"""Closing a robot's fingers with a stated force, and finding what they have got hold of.

The fingers first follow the path that `kinematics/finger_closing.py` finds for the body between them. They then
tighten, which centres and aligns that body, until it stalls them. The force is capped all the way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab.errors import InputError
from armlab.kinematics.finger_closing import closing_path, closing_strokes, finger_reach
from armlab.kinematics.link_solids import Placed, placed_solids
from armlab.kinematics.mechanism import JointValues
from armlab.kinematics.tool import hand_links
from armlab.program.action import Action, Wait
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.grip import OVERTRAVEL, Grip, GripReading, Squeeze
from armlab.world.overload_text import effort_text
from armlab.world.slipping import drop_text
from armlab.world.state import Address, Drive
from armlab.world.world import World

# In m/s. Fingertips close at this speed, unless their joints are slower. A faster finger would knock a light part away.
_CLOSING_SPEED = 0.05
# In metres. Fingers that have motors of their own tighten by this much at a time.
_TIGHTENING = 0.001
# The fingers are looked at after each interval of this many seconds, or after each time step if that is longer.
_INTERVAL = 0.05
# In metres. Fingers that close by less than this in an interval have stopped.
_STILL = 2e-5
# A stage of the closing ends after this many seconds more than its motion takes, even if the fingers have not stopped.
_SETTLING_TIME = 1.0
# Fingers tighten at most this many times.
_MAX_TIGHTENINGS = 20
# The force is at its full size after this many time steps.
_BUILDING_STEPS = 12
# A motor is too weak for a grip that needs more than its effort by this factor. Less is within a grip's accuracy.
_TOO_WEAK = 1.01


def full_squeeze(drive: Drive, force: float) -> Squeeze:
    """Return the command that closes a robot's fingers fully. Raise if it has none that a motor moves."""
    mechanism = drive.mechanism
    strokes = {
        mechanism.index[joint]: stroke
        for joint, stroke in closing_strokes(mechanism, drive.q).items()
        if mechanism.joint_named(joint).effort != 0
    }
    if not strokes:
        raise InputError(
            f"{drive.name} has no fingers to grip with. A finger is a link with a shape on the hand, which a joint "
            "with limits and a motor moves. Use grasp to hold a body without fingers"
        )
    limits, levers = np.array(list(strokes.values())).T
    speeds = np.minimum(_CLOSING_SPEED / np.abs(levers), mechanism.rate_limits[0, list(strokes)])
    return Squeeze(force, tuple(strokes), limits, speeds, levers)


def path_to_body(world: World, drive: Drive, body: str) -> list[JointValues]:
    """Return the waypoints on which the fingers close on a body, as `closing_path` gives them."""
    return closing_path(drive.mechanism, drive.q, _solids_in_base(world, drive, body))


def _solids_in_base(world: World, drive: Drive, body: str) -> Placed:
    T_base_body = world.computed.relative(Address(body), Address(drive.name), world.time)
    links = placed_solids(world.state.things[body].mechanism, T_base_body, np.zeros(0))
    return [solid for solids in links.values() for solid in solids]


class Gripping:
    """One closing of a robot's fingers. `squeeze` is the command that would close them fully."""

    def __init__(self, world: World, robot: str, squeeze: Squeeze) -> None:
        self._world = world
        self._robot = robot
        self._squeeze = squeeze

    @property
    def _drive(self) -> Drive:
        return self._world.state.drive(self._robot)

    def play(self) -> Action[None]:
        """Close the fingers and take hold. Fingers that hold a body already only change their force."""
        drive = self._drive
        body, waypoints = (drive.holding, []) if drive.holding else self._body_between_fingers()
        opening = drive.opening if drive.grip else tuple(reversed(waypoints[:-1]))
        self._world.grips.begin(self._robot, body, opening)
        if not self._world.simulated:
            # A rehearsal has no forces, so it takes the grip to hold.
            if body:
                self._world.grips.hold(self._robot, body)
            return
        if len(self._squeeze.joints) == 1:
            yield from self._close_towards(self._squeeze.goal)
            holding = self._squeeze
        else:
            for waypoint in waypoints[1:]:
                yield from self._close_towards(self._finger_values(waypoint))
            yield from self._tighten()
            bearing = tuple(np.flatnonzero(self._reading().is_pressing).tolist())
            holding = replace(self._squeeze, goal=self._further_by(OVERTRAVEL), bearing=bearing)
        yield from self._hold(holding)

    # Before the fingers move.

    def _body_between_fingers(self) -> tuple[str | None, list[JointValues]]:
        """Return the body that the fingers would meet first, if any, and the waypoints on which they close.

        One with a mass is preferred, since fingers that close on a part may also brush the table.
        """
        drive = self._drive
        on_nothing = closing_path(drive.mechanism, drive.q, [])
        paths = {body: path_to_body(self._world, drive, body) for body in self._bodies_nearby()}
        met = [body for body, path in paths.items() if path[-1] != on_nothing[-1]]
        if not met:
            return None, on_nothing

        def rank(body: str) -> tuple[bool, float]:
            travel = (self._finger_values(paths[body][-1]) - self._q()) @ self._squeeze.levers
            return not self._world.state.things[body].mass, float(travel)

        first = min(met, key=rank)
        return first, paths[first]

    def _bodies_nearby(self) -> list[str]:
        """Return the bodies that could be gripped, and whose bounding spheres come within the fingers' reach."""
        drive = self._drive
        tool_position = drive.mechanism.pose(drive.mechanism.tool, drive.q).position
        reach = finger_reach(drive.mechanism, drive.q)
        nearby = []
        for name in filter(self._can_grip, self._world.state.things):
            solids = _solids_in_base(self._world, drive, name)
            if any(norm(pose[:3, 3] - tool_position) < reach + solid.reach for solid, pose in solids):
                nearby.append(name)
        return nearby

    def _can_grip(self, name: str) -> bool:
        """Whether a thing is a body that does not carry the robot, and is not fixed to its hand as a pad is."""
        state = self._world.state
        if state.things[name].category != "body" or state.carries(name, Address(self._robot)):
            return False
        anchor = state.robot_under(name)
        is_on_hand = anchor and anchor.thing == self._robot and anchor.link in hand_links(self._drive.mechanism)
        return state.is_free(name) or not is_on_hand

    def _finger_values(self, waypoint: JointValues) -> Array:
        joints = self._drive.mechanism.joints
        return np.array([waypoint[joints[index].name] for index in self._squeeze.joints])

    # The closing.

    def _q(self) -> Array:
        """Return the values (k,) that the finger joints have now."""
        return self._world.shown.joints(self._robot, self._world.time)[list(self._squeeze.joints)]

    def _reading(self) -> GripReading:
        return self._world.backend.grip_readings()[self._robot]

    def _close_towards(self, goal: Array) -> Action[None]:
        """Move the fingers straight towards a goal, until they are there or have stalled."""
        distances = np.abs(goal - self._q())
        duration = float((distances / self._squeeze.speeds).max())
        speeds = distances / duration if duration > _INTERVAL else self._squeeze.speeds
        yield from self._until_still(replace(self._squeeze, goal=goal, speeds=speeds), duration)

    def _until_still(self, squeeze: Squeeze, duration: float) -> Action[None]:
        """Give the fingers a command whose motion takes up to `duration` seconds, and wait until they stop."""
        world = self._world
        world.grips.change(self._robot, Grip(self._drive.gripped, squeeze, is_closing=True))
        deadline = world.time + duration + _SETTLING_TIME
        while world.time < deadline:
            before = self._q()
            yield Wait(world.on_grid(world.time + _INTERVAL))
            if np.abs((self._q() - before) * squeeze.levers).max() < _STILL:
                return

    def _tighten(self) -> Action[None]:
        """Close by small amounts, until the hand gets no tighter. A body that only moves sideways makes it none."""
        is_closing = np.full(len(self._squeeze.joints), True)
        for _ in range(_MAX_TIGHTENINGS):
            before = self._q()
            yield from self._close_towards(np.where(is_closing, self._further_by(_TIGHTENING), before))
            advances = (self._q() - before) * self._squeeze.levers
            is_closing = np.array(self._reading().is_pressing)
            if advances[is_closing].sum() < _TIGHTENING / 10:
                return

    def _further_by(self, distance: float) -> Array:
        """Return the joint values (k,) that close the fingers by so many metres more, within the joints' limits."""
        lower, upper = self._drive.mechanism.limits[list(self._squeeze.joints)].T
        return np.clip(self._q() + distance / self._squeeze.levers, lower, upper)

    # Taking hold.

    def _hold(self, squeeze: Squeeze) -> Action[None]:
        """Build up the full force, and then carry the body that the fingers press on, or say why there is none."""
        world = self._world
        # PyBullet's solver needs many iterations to stall a motor that is slow, so the speed limit is now lifted.
        speeds = _TIGHTENING / np.abs(self._squeeze.levers) / world.physics.step
        squeeze = replace(squeeze, speeds=speeds)
        yield from self._until_still(squeeze, 0.0)
        yield Wait(world.time + _BUILDING_STEPS * world.physics.step)

        held = self._drive.holding
        body = self._pressed_body()
        if held and body != held:
            lost_at = world.time - self._reading().untouched_for
            self._give_up(drop_text(held, self._robot, lost_at))
        elif body is None:
            self._give_up(self._empty_text())
        else:
            self._warn_of_weak_motor(body)
            world.grips.change(self._robot, Grip(body, squeeze))
            if not held:
                self._carry(body)

    def _carry(self, body: str) -> None:
        world = self._world
        if world.state.things[body].mass:
            world.grips.hold(self._robot, body)
        else:
            text = f"{self._robot} grips {body}, but cannot carry it: a body without a mass is fixed. Give it a mass"
            world.log.warn(text, world.location)

    def _give_up(self, why: str) -> None:
        self._world.log.warn(why, self._world.location)
        self._world.grips.end(self._robot)

    def _pressed_body(self) -> str | None:
        """Return the body on which the most fingers press, and among those the hardest."""
        forces = self._reading().forces
        bodies = filter(self._can_grip, forces)
        return max(bodies, key=lambda name: (len(forces[name]), sum(forces[name])), default=None)

    def _empty_text(self) -> str:
        pressed = list(self._reading().forces)
        if pressed:
            return f"{self._robot} grips nothing: its fingers press on {pressed[0]}, which it cannot hold"
        return f"{self._robot} grips nothing: its fingers have closed, and press on no body"

    def _warn_of_weak_motor(self, body: str) -> None:
        reading = self._reading()
        joints = self._drive.mechanism.joints
        for index, torque, is_pressing in zip(self._squeeze.joints, reading.torques, reading.is_pressing, strict=True):
            joint = joints[index]
            if is_pressing and joint.effort is not None and torque > _TOO_WEAK * joint.effort:
                self._world.log.warn(
                    f"the motor of {self._robot}.{joint.name} is too weak for a grip of {self._squeeze.force:g} N: "
                    f"that takes {effort_text(joint, torque)}, and its effort is {effort_text(joint, joint.effort)}. "
                    f"The fingers press on {body} with {np.mean(reading.forces[body]):.3g} N each",
                    self._world.location,
                )
