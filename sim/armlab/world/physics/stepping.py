"""What dynamic physics works out before a run of time steps: how each placed base moves, and how motors are driven."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armlab.bullet.feedforward import BaseMotion
from armlab.bullet.motors import Motors
from armlab.formats.scenario.settings import Physics
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross
from armlab.world.articulation import base_motion
from armlab.world.frames.computed import ComputedFrames
from armlab.world.physics.multibodies import Multibodies, Multibody
from armlab.world.state import Address


class PlannedBase(NamedTuple):
    """How a base moves in N steps. `twists` (N, 2, 3) are those of its centre of mass; None for a base at rest."""

    motion: BaseMotion
    twists: Array | None


def planned_base(plan: ComputedFrames, multibody: Multibody, times: Array, physics: Physics) -> PlannedBase:
    """For the steps that end at all but the first two of the `times`."""
    gravity = np.array(physics.gravity)
    poses = plan.pose(Address(multibody.articulation.group.root), times)
    count = len(times) - 2
    if not poses.batched:
        at_rest = BaseMotion(np.tile(gravity @ poses.rotation.matrix, (count, 1)), np.zeros((count, 6)))
        return PlannedBase(at_rest, None)
    felt_gravity, turning, twists = base_motion(poses, physics.step, gravity)
    R = poses.rotation.matrix[1:-1]
    angular = twists[:, 3:]
    to_center = multibody.body.inertial_offset(multibody.body.base).position
    of_center = twists[:, :3] + np.diff(poses.rotation.matrix[1:] @ to_center, axis=0) / physics.step
    # PyBullet takes the base's twist to be constant in its own axes.
    pull = gravity - cross(angular, of_center - cross(angular, R @ to_center))
    in_base = np.stack([pull, angular, 0 * angular], axis=1) @ R
    as_simulated = in_base[:, 0].copy(), in_base[:, 1:].reshape(-1, 6).copy()
    return PlannedBase(BaseMotion(felt_gravity, turning, as_simulated), np.stack([of_center, angular], axis=1))


def driver(
    plan: ComputedFrames, multibodies: Multibodies, root: str, times: Array, base: BaseMotion, physics: Physics
) -> tuple[Motors, Callable[[int], None]]:
    """A multibody's motors, made ready for the same steps, and what is to be called before each with its row."""
    state = plan.state
    multibody = multibodies.by_root[root]
    articulation = multibody.articulation
    motors = multibody.motors
    assert motors is not None
    planned = np.empty((len(times), len(motors.efforts)))
    for name, columns in articulation.columns.items():
        planned[:, columns] = state.drives[name].at(times)
    loose_mass = math.fsum(state.things[name].mass for name in state.loose)
    motors.begin(planned, base, loose_mass * math.hypot(*physics.gravity))

    controlled = []
    for name in articulation.columns:
        if (controller := state.drives[name].controller) and (robot := multibodies.robots.get(name)):
            robot.fixed_gravity = None if state.is_carried(name) else base.gravity[0]
            controlled.append((controller, robot))
    is_floating = articulation.group.is_free
    gravity = np.array(physics.gravity)

    def drive(row: int) -> None:
        if is_floating:
            base.gravity[row] = gravity @ multibody.body.pose().rotation.matrix
        motors.drive(row, [controller(robot) for controller, robot in controlled])

    return motors, drive if controlled or is_floating else motors.drive
