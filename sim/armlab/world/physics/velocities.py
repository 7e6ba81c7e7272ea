"""The velocities that the physics gives frames, through the joints of robots and the motion of free bodies.

The motion of a mount, by a move or a spin, is not included: PyBullet's bodies are only placed along that.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from armlab.bullet.body import Body
from armlab.spatial.arrays import Array
from armlab.world.frames.tree import FrameTree, angular_velocity_of
from armlab.world.state import Address, WorldState


def physical_velocity(tree: FrameTree, bodies: Mapping[str, Body], frame: Address, wrt: Address, time: float) -> Array:
    """Return the velocity (3,) of a frame's origin relative to `wrt`, in the axes of `wrt`."""
    state = tree.state
    in_world = _relative_velocity_at(state, bodies, frame, wrt, tree.pose(frame, time).position)
    tail = state.tail_of(frame)
    if tail:
        in_world -= _relative_velocity_at(state, bodies, tail, wrt, tree.pose(tail, time).position)
    R_wrt_world = tree.pose(wrt, time).rotation.inverse()
    return R_wrt_world.apply(in_world)


def physical_angular_velocity(
    tree: FrameTree, bodies: Mapping[str, Body], frame: Address, wrt: Address, time: float
) -> Array:
    """Return the angular velocity (3,) of a frame relative to `wrt`, in the axes of `wrt`."""
    in_world = angular_velocity_of(lambda point: _relative_velocity_at(tree.state, bodies, frame, wrt, point))
    R_wrt_world = tree.pose(wrt, time).rotation.inverse()
    return R_wrt_world.apply(in_world)


def is_on_moving_mount(state: WorldState, frame: Address) -> bool:
    """Whether a mount between a frame and the world moves, which adds to the frame's physical velocity."""
    return any(state.mounts[str(carrier.thing)].moving for carrier in state.carriers(frame))


def _relative_velocity_at(
    state: WorldState, bodies: Mapping[str, Body], frame: Address, wrt: Address, point: Array
) -> Array:
    """Return the velocity of a point if it is fixed to `frame`, minus that if it is fixed to `wrt`, in the world."""
    velocity = np.zeros(3)
    for sign, end in ((1, frame), (-1, wrt)):
        for name, link in state.carriers(end):
            body = bodies[str(name)]
            velocity += sign * body.velocity_at(body.index(link), point)
            if state.is_free(str(name)):
                break
            # Any other base only moves with its carriers and its mount, which must not be counted here.
            velocity -= sign * body.velocity_at(body.base, point)
    return velocity
