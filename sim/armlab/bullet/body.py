"""A mechanism as one articulated body in PyBullet."""

from __future__ import annotations

import numpy as np

from armlab.bullet import model
from armlab.bullet.client import Client, placement_of, transform_of
from armlab.bullet.mesh_check import Warn, usable_shapes
from armlab.geometry.inertia import MASSLESS
from armlab.geometry.shapes import Mesh
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

BASE = -1
_MESH_MARGIN = 0.001


class Body:
    """It is given joint values and the pose of its base, and PyBullet works out where its links are.

    Attributes:
        links: PyBullet's index of each segment, by name.
        axes: The indices of PyBullet's movable joints. Axis i moves by `scales[i] * q[columns[i]]`.
        solid: The segments that can collide; `solid_links` has their indices.
        padding: By how much PyBullet's distances to each link are too short.
    """

    def __init__(
        self, client: Client, mechanism: Mechanism, warn: Warn, *, dynamic: bool = False, loose: bool = False
    ) -> None:
        self.client, self.mechanism = client, mechanism
        self.segments = segments = segments_of(mechanism)
        solids = usable_shapes(segments, warn, solid=True)
        inertias = [MASSLESS] * len(segments)
        if dynamic:
            inertias = model.inertias_for_dynamics(mechanism, segments)
        self.id = client.load(model.model_urdf(mechanism, segments, solids, inertias), fixed=not loose)
        self.solid = [segment for segment, shapes in zip(segments, solids, strict=True) if shapes]

        names = [client.getJointInfo(self.id, index)[12].decode() for index in range(client.getNumJoints(self.id))]
        self.links = {segments[0].name: BASE} | {name: index for index, name in enumerate(names)}
        self.solid_links = [self.links[segment.name] for segment in self.solid]
        driven = sorted((self.links[s.name], s.motion.amount) for s in segments if s.motion)
        self.axes = [index for index, _ in driven]
        self.columns = np.array([mechanism.index[str(amount.joint)] for _, amount in driven], dtype=int)
        self.scales = np.array([amount.scale for _, amount in driven], dtype=float)
        self.leaders = np.array(
            [self.columns.tolist().index(column) for column in range(len(mechanism.joints))], dtype=int
        )

        # PyBullet places and reports inertial frames, which are moved to the centre of mass and turned.
        self._T_link_inertial = {}
        for index in self.links.values():
            position, quaternion = client.getDynamicsInfo(self.id, index)[3:5]
            if any(position) or any(quaternion[:3]):
                self._T_link_inertial[index] = transform_of(position, quaternion)
        # PyBullet makes meshes too fat. That can be undone on a base, but a loose one rests better with it.
        if self.solid_links[:1] == [BASE] and not loose:
            client.changeDynamics(self.id, BASE, collisionMargin=0)
        self.padding = {
            self.links[segment.name]: _MESH_MARGIN * all(isinstance(shape.geometry, Mesh) for shape in shapes)
            for segment, shapes in zip(segments, solids, strict=True)
        } | ({} if loose else {BASE: 0.0})

    def index(self, link: str | None) -> int:
        return BASE if link is None else self.links[link]

    def inertial_offset(self, index: int) -> Transform:
        return self._T_link_inertial.get(index) or Transform.identity()

    def pose(self, index: int = BASE) -> Transform:
        """`T_world_link`. PyBullet's own link frame is single precision, so it is found from the inertial one."""
        if index == BASE:
            pose = transform_of(*self.client.getBasePositionAndOrientation(self.id))
        else:
            pose = transform_of(*self.client.getLinkState(self.id, index, computeForwardKinematics=True)[:2])
        return pose @ self._T_link_inertial[index].inverse() if index in self._T_link_inertial else pose

    def place(self, T_world_base: Transform) -> None:
        """PyBullet also sets the base's velocity to zero."""
        self.client.resetBasePositionAndOrientation(self.id, *placement_of(T_world_base @ self.inertial_offset(BASE)))

    def set_base_velocity(self, before: Transform, after: Transform, seconds: float) -> None:
        """Of a base that is being placed step by step, for the contacts and constraints on it to go by."""
        offset = self.inertial_offset(BASE).position
        linear = (after.apply(offset) - before.apply(offset)) / seconds
        angular = (after.rotation @ before.rotation.inverse()).as_rotation_vector() / seconds
        self.client.resetBaseVelocity(self.id, linear.tolist(), angular.tolist())

    def velocity_at(self, index: int, point: Array) -> Array:
        """The velocity that the physics gives a world point which moves with a link."""
        if index == BASE:
            center = self.client.getBasePositionAndOrientation(self.id)[0]
            linear, angular = self.client.getBaseVelocity(self.id)
        else:
            state = self.client.getLinkState(self.id, index, computeLinkVelocity=True, computeForwardKinematics=True)
            center, linear, angular = state[0], state[6], state[7]
        velocity: Array = linear + cross(np.array(angular), point - center)
        return velocity

    def axis_values(self, q: Array) -> Array:
        """The values of PyBullet's joints for ours, (n,) or (N, n)."""
        values: Array = q[..., self.columns] * self.scales
        return values

    def set_axes(self, values: list[list[float]]) -> None:
        """Put the joints at rest at `axis_values(q)[:, None].tolist()`."""
        self.client.resetJointStatesMultiDof(self.id, self.axes, values)

    def set_joints(self, q: Array) -> None:
        if self.axes:
            self.set_axes(self.axis_values(q)[:, None].tolist())

    def joint_state(self) -> tuple[Array, Array]:
        """The value and the velocity of each of our joints."""
        states = self.client.getJointStates(self.id, self.axes) or ()
        q, velocity = (
            np.array([state[:2] for state in states]).reshape(-1, 2)[self.leaders].T / self.scales[self.leaders]
        )
        return q, velocity
