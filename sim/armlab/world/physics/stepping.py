"""What dynamic physics prepares before a batch of time steps: how each placed base moves, and how motors are driven.

A placed base is one that the plan moves, rather than forces. It is put in place after each step, and is given the
plan's velocity before each, so that friction carries along what lies on it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.feedforward import BaseMotion
from armlab.bullet.motors import MotorCommand, Motors
from armlab.formats.scenario.settings import Physics
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross
from armlab.world.base_motion import base_motion, in_base_axes, resting_base
from armlab.world.frames.computed import ComputedFrames
from armlab.world.physics.driven_robot import DrivenRobot
from armlab.world.physics.multibodies import Multibodies, Multibody
from armlab.world.state import Address, Drive


class PlacedBase(NamedTuple):
    """A multibody whose base the plan moves. `twists` (N, 2, 3) are as in `_planned_base`."""

    root: str
    body: Body
    twists: Array


class DrivenMotors(NamedTuple):
    """The motors of a multibody. `drive` is to be called before each time step, with its index in the batch."""

    motors: Motors
    drive: Callable[[int], None]


def prepare_steps(
    plan: ComputedFrames, multibodies: Multibodies, times: Array, physics: Physics
) -> tuple[list[PlacedBase], list[DrivenMotors]]:
    """Prepare the moving bases and the motors for the N time steps that end at `times`, in the order of the things."""
    state = plan.state
    # An acceleration is a second difference, so it takes two earlier times.
    earlier = times[0] - (2 * physics.step, physics.step)
    sample_times = np.concatenate([earlier, times])
    placed = []
    driven = []
    for root in state.things:
        multibody = multibodies.by_root.get(root)
        if multibody is None:
            continue
        if multibody.motors or (multibody.body.solid and state.is_carried(root)):
            motion, twists = _planned_base(plan, multibody, sample_times, physics)
            if twists is not None and not state.is_free(root):
                placed.append(PlacedBase(root, multibody.body, twists))
            if multibody.motors:
                driven.append(_prepare_motors(plan, multibodies, root, sample_times, motion, physics))
    return placed, driven


def _planned_base(
    plan: ComputedFrames, multibody: Multibody, sample_times: Array, physics: Physics
) -> tuple[BaseMotion, Array | None]:
    """Return a base's motion and twists in the N steps that end at all but the first two of the `sample_times`.

    The twists (N, 2, 3) are the velocity of the base's centre of mass and its angular velocity, in world axes. They are
    None for a base at rest.
    """
    gravity = np.array(physics.gravity)
    poses = plan.pose(Address(multibody.articulation.group.root), sample_times)
    if not poses.batched:
        return BaseMotion(*resting_base(poses, gravity, len(sample_times) - 2)), None

    true_motion = base_motion(poses, physics.step, gravity)
    angular_velocity = true_motion.twists[:, 3:]
    center_in_base = multibody.body.inertial_offset(multibody.body.base).position
    # These lead from the origin to the centre of mass, in world axes, at the N + 1 ends of the steps.
    levers = poses.rotation.matrix[1:] @ center_in_base
    center_velocity = true_motion.twists[:, :3] + np.diff(levers, axis=0) / physics.step

    # PyBullet takes the base's twist to be constant in its own axes. The origin then accelerates by w x v, for its
    # velocity v and the angular velocity w, and there is no angular acceleration.
    R_world_base = poses.rotation.matrix[1:-1]
    origin_velocity = center_velocity - cross(angular_velocity, R_world_base @ center_in_base)
    felt_gravity = gravity - cross(angular_velocity, origin_velocity)
    as_simulated = in_base_axes(R_world_base, felt_gravity, angular_velocity, 0 * angular_velocity)

    motion = BaseMotion(true_motion.gravity, true_motion.turning, as_simulated)
    return motion, np.stack([center_velocity, angular_velocity], axis=1)


def _prepare_motors(
    plan: ComputedFrames, multibodies: Multibodies, root: str, sample_times: Array, base: BaseMotion, physics: Physics
) -> DrivenMotors:
    """Give the motors of a multibody the planned joint values at the `sample_times`, and connect its controllers."""
    state = plan.state
    multibody = multibodies.by_root[root]
    articulation = multibody.articulation
    motors = multibody.motors
    assert motors is not None
    planned = np.empty((len(sample_times), len(motors.efforts)))
    for name, columns in articulation.columns.items():
        planned[:, columns] = state.drives[name].at(sample_times)
    loose_mass = math.fsum(state.things[name].mass for name in state.loose)
    loose_weight = loose_mass * math.hypot(*physics.gravity)
    motors.begin(planned, base, loose_weight)

    controlled = []
    commanded = []
    for name, columns in articulation.columns.items():
        robot = multibodies.robots.get(name)
        if robot and state.drives[name].controller:
            robot.fixed_gravity = None if state.is_carried(name) else base.gravity[0]
            controlled.append((name, robot))
        elif robot and state.drives[name].command:
            commanded.append((name, columns))
    is_floating = articulation.group.is_free
    if not (controlled or commanded or is_floating):
        return DrivenMotors(motors, motors.drive)
    gravity = np.array(physics.gravity)

    def drive(index: int) -> None:
        if is_floating:
            # No plan says how a loose base is turned.
            base.gravity[index] = gravity @ multibody.body.pose().rotation.matrix
        for name, columns in commanded:
            robot_drive = state.drives[name]
            assert robot_drive.velocity and robot_drive.velocity_before
            start = robot_drive.q - np.multiply(robot_drive.velocity, physics.step)
            motors.replan(index, columns, start, robot_drive.velocity_before, robot_drive.velocity)
        motors.drive(index, [_controller_of(state.drives[name])(robot) for name, robot in controlled])

    return DrivenMotors(motors, drive)


def _controller_of(drive: Drive) -> Callable[[DrivenRobot], MotorCommand]:
    """A torque command may replace the controller between two steps of a batch, so it is looked up for each."""
    assert drive.controller is not None
    return drive.controller
