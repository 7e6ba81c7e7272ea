"""How hard the fingers of a hand press on a body, and the torques with which they would press with a stated force.

The method is statics by virtual work. A force f at the point p of a finger loads the joint j with J_j(p) . f, where
J_j(p) is the velocity of that point per unit of the joint's velocity. This holds for any gears and linkages, since
J_j sums over all the axes that the joint moves. Each f is a normal force and a friction. To find the torques for
another force, the normal forces on each finger are scaled to add up to that force. The friction stays as it is: it
bears the body's weight, and on a finger that swings it would otherwise add to the pressure or take from it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.contact_points import ContactPoint, contact_points
from armlab.bullet.contacts import LinkId
from armlab.bullet.tuple_fields import DynamicsInfo
from armlab.kinematics.chain import Motion
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

# A real pad presses in an area. PyBullet often puts a finger's whole force on one point, even a corner of the pad, and
# a part would swing about that. So each point resists spinning as a ring of this radius in metres would, which is half
# the width of a usual pad.
_PAD_RADIUS = 0.01


class _Axis(NamedTuple):
    """One of PyBullet's joints that a finger joint moves. `joint` counts among the finger joints."""

    link: int
    joint: int
    motion: Motion


class FingerLoads(NamedTuple):
    """What pressed on the fingers in one time step.

    Attributes:
        forces: For each link of another body, the normal force in N of each finger that pressed on it.
        torques: (k,), what the k finger joints must give for each finger that presses to do so with the stated force.
            It is 0 for a joint that bore nothing.
    """

    forces: dict[LinkId, dict[int, float]]
    torques: Array


class FingerContacts:
    """The fingers of a robot's body that the joints with the indices `joints` move.

    A finger is all that hangs on one axis at the palm, and is known by the index of that axis.

    Attributes:
        mass: That of all the fingers' solid links, in kg.
    """

    def __init__(self, body: Body, joints: Sequence[int]) -> None:
        self.body = body
        self._joint_count = len(joints)
        numbers = {body.mechanism.joints[index].name: number for number, index in enumerate(joints)}
        # For each solid link of a finger, the axes that move it, from the palm outwards.
        self._axes_to: dict[int, list[_Axis]] = {}
        for segment in body.solid:
            axes = [
                _Axis(body.links[ancestor.name], numbers[str(motion.amount.joint)], motion)
                for ancestor in segment.lineage()
                if (motion := ancestor.motion) and motion.amount.joint in numbers
            ]
            if axes:
                self._axes_to[body.links[segment.name]] = axes
        self._axis_links = {axis.link for axes in self._axes_to.values() for axis in axes}
        self.mass = math.fsum(body.inertias[link].mass for link in self._axes_to)
        self._axis_poses: dict[int, Array] = {}

    def before_step(self) -> None:
        """Note where the axes are. PyBullet reports contact points as they were at the start of a time step."""
        self._axis_poses = {link: self.body.pose(link).matrix for link in self._axis_links}

    def loads(self, force: float) -> FingerLoads:
        """Read the contacts of the time step just made. `force` is what each finger is to press with, in N."""
        by_finger: dict[int, list[ContactPoint]] = defaultdict(list)
        for point in contact_points(self.body.client, self.body.id):
            if point.normal_force > 0 and point.link in self._axes_to:
                by_finger[self._axes_to[point.link][0].link].append(point)

        forces: dict[LinkId, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        torques = np.zeros(self._joint_count)
        for finger, points in by_finger.items():
            scale = force / sum(point.normal_force for point in points)
            for point in points:
                forces[point.other, point.other_link][finger] += point.normal_force
                wanted_force = (point.forces * (scale, 1.0, 1.0)) @ point.axes
                for axis in self._axes_to[point.link]:
                    torques[axis.joint] -= self._velocity_at(axis, point.point) @ wanted_force
        return FingerLoads(forces, torques)

    def _velocity_at(self, axis: _Axis, point: Sequence[float]) -> Array:
        """Return the velocity that an axis gives a point in the world, per unit of its joint's velocity."""
        T_world_axis = self._axis_poses[axis.link]
        direction: Array = axis.motion.amount.scale * (T_world_axis[:3, :3] @ axis.motion.axis)
        if axis.motion.kind == "length":
            return direction
        return cross(direction, point - T_world_axis[:3, 3])

    def set_pads(self, *, are_gripping: bool) -> None:
        """Give the fingers the surfaces that a grip needs, or take those away.

        They resist spinning, unless a script has set a figure of its own for that. They also have friction anchors:
        PyBullet then keeps a point that sticks where it first touched, instead of letting it creep.
        """
        client = self.body.client
        for link in self._axes_to:
            client.changeDynamics(self.body.id, link, frictionAnchor=int(are_gripping))
            info = client.getDynamicsInfo(self.body.id, link)
            # PyBullet multiplies this by the other surface's figure, as it does for the friction against sliding.
            pad = _PAD_RADIUS * info[DynamicsInfo.LATERAL_FRICTION]
            present = info[DynamicsInfo.SPINNING_FRICTION]
            if present == 0 or math.isclose(present, pad, rel_tol=1e-6):
                client.changeDynamics(self.body.id, link, spinningFriction=pad if are_gripping else 0.0)
