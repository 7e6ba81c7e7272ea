"""What the forces at the fingers leave out of the wrench of a part that friction alone holds.

A finger's pad resists spinning, but PyBullet does not report that moment. It is found by Euler's equation: the moments
about the part's centre of mass must add up to the rate of its angular momentum, and the pads give what is missing. The
part is taken to move with the hand.

The forces are also those of the last time step, in which an arm that has just ended a move was still braking. For an
arm at rest, the inertia of that braking is taken out of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armlab.bullet.motors import MotorSample
from armlab.geometry.inertia import Inertia, combined
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import ORIGIN, cross, cross_matrix
from armlab.world.applied_wrenches import applied_wrenches
from armlab.world.articulation import Articulation
from armlab.world.base_motion import base_motion
from armlab.world.physics.backend import Backend
from armlab.world.physics.contact_forces import resultant_of
from armlab.world.state import Address


class Addition(NamedTuple):
    """A force on the hand that acts at a point, and a moment, all in the world."""

    point: Array
    force: Array
    moment: Array


def unreported_by_grip(
    backend: Backend, robot: str, T_world_tool: Transform, time_step: float, *, is_at_rest: bool
) -> Addition | None:
    """Return what to add to the forces at a robot's fingers, or None if it has gripped nothing in the last time step.

    `T_world_tool` is the tool's pose at the instant that the wrench is for.
    """
    state = backend.state
    drive = state.drives[robot]
    measured = backend.measured_motion(robot)
    if drive.gripped is None or measured is None:
        return None
    T_now_tool = backend.pose(Address(robot, drive.mechanism.tool), state.time)
    body = backend.bodies[drive.gripped]
    in_world = combined([inertia.seen_from(body.pose(link)) for link, inertia in body.inertias.items()])
    in_tool = in_world.seen_from(T_now_tool.inverse())
    center = T_world_tool.apply(in_tool.center)

    articulation, last = measured
    tool = articulation.prefixes[robot] + str(drive.mechanism.tool)
    momentum_rates = _momentum_rates(in_tool, _poses_around_step(articulation, tool, last, time_step), time_step)
    linear_rate, angular_rate = T_world_tool.rotation.apply(momentum_rates)
    known_moment = _moment_of_presses(backend, drive.gripped, center)
    known_moment += _moment_of_pushes(backend, drive.gripped, in_world.center)
    if is_at_rest:
        return Addition(center, linear_rate, known_moment)
    return Addition(center, np.zeros(3), known_moment - angular_rate)


def _poses_around_step(articulation: Articulation, link: str, last: MotorSample, time_step: float) -> Transform:
    """Return a link's poses in the root a time step before the last one began, when it began, and when it ended."""
    q, velocity, acceleration = last.state
    velocity_after = velocity + time_step * acceleration
    return articulation.mechanism.pose(link, np.array([q - time_step * velocity, q, q + time_step * velocity_after]))


def _momentum_rates(inertia: Inertia, poses: Transform, time_step: float) -> Array:
    """Return the rates (2, 3) of a body's momentum and of its angular momentum about its centre of mass.

    The body is fixed to a frame that has these three poses. The inertia and the result are in that frame.
    """
    motion = base_motion(poses, time_step, gravity=ORIGIN)
    w, w_dot = motion.turning.reshape(2, 3)
    lever = inertia.center
    W = cross_matrix(w)
    acceleration = -motion.gravity[0] + (cross_matrix(w_dot) + W @ W) @ lever
    angular_rate = inertia.tensor @ w_dot + W @ inertia.tensor @ w
    return np.array([inertia.mass * acceleration, angular_rate])


def _moment_of_presses(backend: Backend, part: str, center: Array) -> Array:
    """Return the moment about `center` of all contact forces on a part and on what is mounted on it."""
    things = backend.state.carried_by(part)
    on_part = []
    for press in backend.presses() or ():
        if press.part and press.part[0] in things:
            on_part.append(press)
        elif press.other and press.other[0] in things:
            on_part.append(press.reversed())
    moment: Array = resultant_of(on_part, center)[1]
    return moment


def _moment_of_pushes(backend: Backend, part: str, center: Array) -> Array:
    state = backend.state
    total = np.zeros(3)
    for frame, force, moment in applied_wrenches(backend):
        if state.carries(part, frame):
            total += moment + cross(backend.pose(frame, state.time).position - center, force)
    return total
