"""A mechanism as one articulated body in PyBullet."""

from __future__ import annotations

import copy

import numpy as np

from armlab.bullet import model
from armlab.bullet.body_model import BodyModel, body_model
from armlab.bullet.client import Client, placement_of, transform_of
from armlab.bullet.shared_shapes import SharingClient
from armlab.errors import Warn
from armlab.geometry.shapes import Mesh
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

BASE = -1
_MESH_MARGIN = 0.001


class Body:
    """It is given joint values and the pose of its base, and PyBullet works out where its links are.

    The first `own` segments are numbered as if there were no others, so that what a robot picks up changes no index.

    Attributes:
        links: PyBullet's index of each segment, by name. `base` is that of the first.
        inertias: Those that PyBullet was given, by index.
        axes: The indices of PyBullet's movable joints. Axis i moves by `scales[i] * q[columns[i]]`.
        leaders: For each of our joints, the first of the axes that it moves.
        solid: The segments that can collide; `solid_links` has their indices.
        forms: For each link, how PyBullet has each of its usable solid shapes: None unless that is a mesh.
        padding: By how much PyBullet's distances to each link are too short.
    """

    def __init__(
        self,
        client: Client,
        mechanism: Mechanism,
        warn: Warn,
        *,
        dynamic: bool = False,
        loose: bool = False,
        own: int | None = None,
        collides_with_itself: bool = False,
    ) -> None:
        self.client = client
        self.collides_with_itself = collides_with_itself
        description = self.model = body_model(mechanism, dynamic=dynamic, loose=loose, own=own)
        for fault in description.faults:
            warn(fault)
        flags = client.URDF_USE_SELF_COLLISION * collides_with_itself
        if dynamic and isinstance(client, SharingClient) and client.can_make(description):
            self.id = client.make(description, flags)
            links = {link.segment.name: index for index, link in enumerate(description.links, BASE)}
        else:
            flags |= client.URDF_MAINTAIN_LINK_ORDER * (own is not None)
            self.id, links = _loaded(client, mechanism, description, flags)
        links = {segment.name: links[segment.name] for segment in description.segments}
        by_index = {links[link.segment.name]: link for link in description.links if link.segment.name in links}
        self.inertias = {index: link.inertia for index, link in by_index.items()}
        self.forms = {index: link.forms for index, link in by_index.items()}
        self.padding = {
            index: _MESH_MARGIN * all(isinstance(shape.geometry, Mesh) for shape in link.shapes)
            for index, link in by_index.items()
            if link.shapes
        }
        self._take(mechanism, description.segments, links)
        # PyBullet places and reports inertial frames, which are moved to the centre of mass and turned.
        self._T_link_inertial = {}
        for index in links.values():
            position, quaternion = client.getDynamicsInfo(self.id, index)[3:5]
            if any(position) or any(quaternion[:3]):
                self._T_link_inertial[index] = transform_of(position, quaternion)
        # PyBullet makes meshes too fat. That can be undone on a base, but a loose one rests better with it.
        if BASE in self.padding and not loose:
            client.changeDynamics(self.id, BASE, collisionMargin=0)
            self.padding[BASE] = 0.0

    def _take(self, mechanism: Mechanism, segments: list[Segment], links: dict[str, int]) -> None:
        self.mechanism, self.segments, self.links, self.base = mechanism, segments, links, links[segments[0].name]
        self.solid = [segment for segment in segments if links[segment.name] in self.padding]
        self.solid_links = [links[segment.name] for segment in self.solid]
        driven = sorted((links[s.name], s.motion.amount) for s in segments if s.motion)
        self.axes = [index for index, _ in driven]
        self.columns = np.array([mechanism.index[str(amount.joint)] for _, amount in driven], dtype=int)
        self.scales = np.array([amount.scale for _, amount in driven], dtype=float)
        self.leaders = np.array([self.columns.tolist().index(n) for n in range(len(mechanism.joints))], dtype=int)

    def part(self, mechanism: Mechanism, prefix: str) -> Body:
        """One of the mechanisms that this one was assembled from, whose links have `prefix` before their names."""
        part, segments = copy.copy(self), segments_of(mechanism)
        part._take(mechanism, segments, {segment.name: self.links[prefix + segment.name] for segment in segments})
        return part

    def index(self, link: str | None) -> int:
        return self.base if link is None else self.links[link]

    def inertial_offset(self, index: int) -> Transform:
        return self._T_link_inertial.get(index) or Transform.identity()

    def pose(self, index: int | None = None) -> Transform:
        """`T_world_link`. PyBullet's own link frame is single precision, so it is found from the inertial one."""
        index = self.base if index is None else index
        if index == BASE:
            pose = transform_of(*self.client.getBasePositionAndOrientation(self.id))
        else:
            pose = transform_of(*self.client.getLinkState(self.id, index, computeForwardKinematics=True)[:2])
        return pose @ self._T_link_inertial[index].inverse() if index in self._T_link_inertial else pose

    def place(self, T_world_base: Transform) -> None:
        """PyBullet also sets the base's velocity to zero."""
        self.client.resetBasePositionAndOrientation(self.id, *placement_of(T_world_base @ self.inertial_offset(BASE)))

    def set_base_twist(self, linear: Array, angular: Array) -> None:
        """In world axes, with the velocity of the centre of mass."""
        self.client.resetBaseVelocity(self.id, linear.tolist(), angular.tolist())

    def twist(self, index: int) -> tuple[Array, Array, Array]:
        """In the world: a link's centre of mass, its velocity, and the angular velocity."""
        if index == BASE:
            center = self.client.getBasePositionAndOrientation(self.id)[0]
            linear, angular = self.client.getBaseVelocity(self.id)
        else:
            state = self.client.getLinkState(self.id, index, computeLinkVelocity=True, computeForwardKinematics=True)
            center, linear, angular = state[0], state[6], state[7]
        return np.array(center), np.array(linear), np.array(angular)

    def velocity_at(self, index: int, point: Array) -> Array:
        """The velocity that the physics gives a world point which moves with a link."""
        center, linear, angular = self.twist(index)
        velocity: Array = linear + cross(angular, point - center)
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


def link_indices(client: Client, body: int) -> dict[str, int]:
    return {client.getJointInfo(body, index)[12].decode(): index for index in range(client.getNumJoints(body))}


def _loaded(client: Client, mechanism: Mechanism, description: BodyModel, flags: int) -> tuple[int, dict[str, int]]:
    """A body from a URDF file, and the index of each of its links."""
    links = description.links
    segments = [link.segment for link in links]
    urdf = model.model_urdf(mechanism, segments, [link.shapes for link in links], [link.inertia for link in links])
    body = client.load(urdf, fixed=not description.is_loose, flags=flags)
    indices = {segments[0].name: BASE, **link_indices(client, body)}
    for link in links:
        if link.inertia.tensor.any() and not model.is_plainly_physical(link.moments):
            client.changeDynamics(body, indices[link.segment.name], localInertiaDiagonal=link.moments.tolist())
    return body, indices
