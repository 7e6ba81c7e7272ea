"""The wrench on a robot's tool from outside the robot.

It is the sum of all that acts on the hand: the weight and the inertia of the payload, and the contacts and the pushes
on the hand and on the payload. The hand's own weight and inertia are left out, since the robot's dynamics has them. So
is whatever acts on a link before the hand, which a sensor in the wrist would not feel either.

Inside this module a wrench is (2, 3): the force, and the moment about the tool's origin. It is in world axes unless
it is said to be in the base's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.bullet.inverse_dynamics import State
from armlab.bullet.motors import MotorSample
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross
from armlab.world.applied_wrenches import applied_wrenches
from armlab.world.articulation import Articulation
from armlab.world.gripped_load import unreported_by_grip
from armlab.world.payload import hand_segments, payload_of
from armlab.world.physics.contact_forces import Press, resultant_of
from armlab.world.state import Address, Part, WorldState
from armlab.world.torques import AT_EFFORT
from armlab.world.world import World


class _Instant(NamedTuple):
    """The instant that a wrench is for: the present, or the start of the last time step."""

    articulation: Articulation
    state: State
    T_world_root: Transform
    is_present: bool

    def pose(self, thing: str, link: str) -> Transform:
        """Return `T_world_link` for a link of one of the articulation's things."""
        articulation = self.articulation
        q = self.state[0]
        return self.T_world_root @ articulation.mechanism.pose(articulation.prefixes[thing] + link, q)


def tool_wrench(world: World, robot: str) -> Array:
    """Return the force and then the moment (6,) on a robot's tool, at its origin and in the axes of the base."""
    wrench = _wrench_of_contacts_and_payload(world, robot)
    if world.state.pushes:
        wrench += _wrench_of_pushes(world, robot)
    return wrench.ravel()


def _wrench_of_pushes(world: World, robot: str) -> Array:
    """Return the wrench, in base axes, of the pushes that a script applies now."""
    tree = world.shown
    tool = world.state.tool_of(robot)
    origin = tree.pose(tool, world.time).position
    wrench = np.zeros((2, 3))
    for frame, force, moment in applied_wrenches(tree):
        if _is_on_hand(world.state, robot, frame):
            wrench += _moved(force, moment, tree.pose(frame, world.time).position - origin)
    return _in_axes_of(tree.pose(Address(robot), world.time), wrench)


def _wrench_of_contacts_and_payload(world: World, robot: str) -> Array:
    """Return the wrench, in base axes, of all but the pushes."""
    mechanism = world.state.drive(robot).mechanism
    presses = _presses_on_hand(world, robot)
    if not presses and not payload_of(world.torques.articulation_of(robot), robot, mechanism):
        return np.zeros((2, 3))

    instant = _instant_of(world, robot)
    T_world_tool = instant.pose(robot, str(mechanism.tool))
    origin = T_world_tool.position
    wrench = resultant_of(presses, origin)
    if world.simulated and _presses_on_gripped(world.state, robot, presses):
        added = unreported_by_grip(
            world.simulated, robot, T_world_tool, world.physics.step, is_at_rest=instant.is_present
        )
        if added:
            wrench += _moved(added.force, added.moment, added.point - origin)
    payload = payload_of(instant.articulation, robot, mechanism)
    if payload:
        _warn_if_base_is_loose(world, robot)
        force, moment = instant.T_world_root.rotation.apply(payload.wrench(instant.state))
        wrench += _moved(force, moment, instant.T_world_root.position - origin)
    return _in_axes_of(_base_pose(instant, robot, mechanism.base_name), wrench)


def _in_axes_of(T_world_frame: Transform, wrench: Array) -> Array:
    # A row vector times R is the transpose of R times that vector.
    turned: Array = wrench @ T_world_frame.rotation.matrix
    return turned


def _warn_if_base_is_loose(world: World, robot: str) -> None:
    if world.is_loose(Address(robot)):
        world.log.warn(
            f"{robot} stands on a loose body, so its wrench leaves out the inertia that the motion of that body gives "
            "its payload"
        )


def _base_pose(instant: _Instant, robot: str, base_name: str) -> Transform:
    if robot == instant.articulation.group.root:
        return instant.T_world_root
    return instant.pose(robot, base_name)


def _moved(force: Array, moment: Array, lever: Array) -> Array:
    """Return the wrench of a force and a moment that act at the end of a lever from the tool's origin."""
    return np.array([force, moment + cross(lever, force)])


# What counts as the hand.


def _presses_on_hand(world: World, robot: str) -> list[Press]:
    """Return the presses of other things on the hand and its payload, as seen from these."""
    presses = world.simulated.presses() if world.simulated else None
    if not presses:
        return []
    parts = {part for press in presses for part in (press.part, press.other) if part}
    on_hand = {part for part in parts if _is_part_on_hand(world.state, robot, part)}
    found = []
    for press in presses:
        if press.part in on_hand and press.other not in on_hand:
            found.append(press)
        elif press.other in on_hand and press.part not in on_hand:
            found.append(press.reversed())
    return found


def _presses_on_gripped(state: WorldState, robot: str, presses: list[Press]) -> bool:
    """Whether the hand presses on a part that it has gripped, or on something that is mounted on that."""
    gripped = state.drives[robot].gripped
    others = {press.other[0] for press in presses if press.other}
    return gripped is not None and any(state.carries(gripped, Address(other)) for other in others)


def _is_part_on_hand(state: WorldState, robot: str, part: Part) -> bool:
    thing, segment = part
    return _is_on_hand(state, robot, Address(thing, segment))


def _is_on_hand(state: WorldState, robot: str, frame: Address) -> bool:
    """Whether a frame is a link of a robot's hand, or is fixed to one. A body that friction alone holds is not."""
    mechanism = state.things[robot].mechanism
    for thing, link in state.carriers(frame):
        if state.is_free(str(thing)):
            return False
        if thing == robot:
            return (mechanism.base_name if link is None else link) in hand_segments(mechanism)
    return False


# The instant.


def _instant_of(world: World, robot: str) -> _Instant:
    """Choose the last time step as it was simulated, or the present as it is planned.

    The last step of a move still brakes, so the plan is used for a robot that its motors hold at rest.
    """
    measured = world.simulated.measured_motion(robot) if world.simulated else None
    if measured:
        articulation, last = measured
        if not _is_held_at_rest(world, robot, articulation, last):
            state = (*last.state, last.gravity, last.turning)
            return _Instant(articulation, state, _root_pose_before_step(world, articulation), is_present=False)
    articulation = world.torques.articulation_of(robot)
    q = np.concatenate([world.shown.joints(name, world.time) for name in articulation.columns])
    T_world_root = world.shown.pose(Address(articulation.group.root), world.time)
    return _Instant(articulation, world.torques.state_now(articulation, q), T_world_root, is_present=True)


def _is_held_at_rest(world: World, robot: str, articulation: Articulation, last: MotorSample) -> bool:
    drives = [world.state.drives[name] for name in articulation.columns]
    if any(drive.is_moving or drive.is_reactive for drive in drives):
        return False
    tool = articulation.prefixes[robot] + str(world.state.drives[robot].mechanism.tool)
    return not world.torques.is_left_to_physics(robot) and not _is_saturated(articulation.mechanism, tool, last)


def _is_saturated(mechanism: Mechanism, link: str, last: MotorSample) -> bool:
    """Whether any of the motors that move a link gave its whole effort."""
    for name in mechanism.joints_to(link):
        column = mechanism.index[name]
        effort = mechanism.joints[column].effort
        if effort is not None and abs(last.torques[column]) >= AT_EFFORT * effort:
            return True
    return False


def _root_pose_before_step(world: World, articulation: Articulation) -> Transform:
    root = articulation.group.root
    if world.state.is_carried(root) and not world.is_loose(Address(root)):
        return world.computed.pose(Address(root), world.time - world.physics.step)
    return world.shown.pose(Address(root), world.time)
