"""A mechanism as one articulated body in PyBullet."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from armlab.bullet import model
from armlab.bullet.body_model import BodyModel, LinkModel, body_model
from armlab.bullet.client import Client, placement_of, transform_of
from armlab.bullet.shared_shapes import SharingClient
from armlab.bullet.tuple_fields import DynamicsInfo, JointInfo, JointState, LinkState
from armlab.errors import Warn
from armlab.geometry.shapes import Mesh
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross

# PyBullet's index for the base of a body.
BASE = -1
# PyBullet makes meshes too fat by this many metres.
_MESH_MARGIN = 0.001


class Body:
    """A mechanism in PyBullet. It is given joint values and the pose of its base, and PyBullet places its links.

    An index is PyBullet's number for a link, and for the joint that leads to it. An axis is one of PyBullet's movable
    joints. One of our joints can move several axes.

    Args:
        warn: Is told of the meshes that are left out.
        dynamic: Whether the links get their inertias.
        loose: Whether the base is free to move.
        own: How many of the first segments are the robot's, without what it holds. They are numbered as if there were
            no others, so that what a robot picks up changes no index.

    Attributes:
        links: The index of each segment, by name. `base` is that of the first.
        inertias: The inertias that PyBullet was given, by index.
        axes: The indices of the axes. Axis i moves by `scales[i] * q[columns[i]]`.
        leaders: For each of our joints, the first of the axes that it moves, as a position in `axes`.
        solid: The segments that can collide; `solid_links` has their indices.
        forms: For each link, how PyBullet has each of its usable solid shapes: None unless that is a mesh.
        padding: For each link that can collide, by how many metres PyBullet's distances to it are too short.
    """

    def __init__(
        self,
        client: Client,
        mechanism: Mechanism,
        warn: Warn,
        *,
        dynamic: bool = False,
        loose: bool = False,
        root_segment_count: int | None = None,
        collides_with_itself: bool = False,
    ) -> None:
        self.client = client
        self.collides_with_itself = collides_with_itself
        self.model = body_model(mechanism, dynamic=dynamic, loose=loose, root_segment_count=root_segment_count)
        for fault in self.model.faults:
            warn(fault)

        flags = client.URDF_USE_SELF_COLLISION if collides_with_itself else 0
        if dynamic and isinstance(client, SharingClient) and client.can_make(self.model):
            self.id = client.make(self.model, flags)
            indices = {link.segment.name: index for index, link in enumerate(self.model.links, BASE)}
        else:
            if root_segment_count is not None:
                flags |= client.URDF_MAINTAIN_LINK_ORDER
            self.id, indices = _load_urdf(client, mechanism, self.model, flags)

        # The model can also have a spacer, which is no segment of the mechanism.
        links = {segment.name: indices[segment.name] for segment in self.model.segments}
        link_models = {links[link.segment.name]: link for link in self.model.links if link.segment.name in links}
        self.inertias = {index: link.inertia for index, link in link_models.items()}
        self.forms = {index: link.forms for index, link in link_models.items()}
        self.padding = {index: _padding_of(link) for index, link in link_models.items() if link.shapes}
        self._set_mechanism(mechanism, self.model.segments, links)
        self._T_link_inertial = self._read_inertial_offsets()
        self._T_inertial_link: dict[int, Transform] = {}
        # The margin of meshes can be taken off a base, but a loose one rests better with it.
        if BASE in self.padding and not loose:
            client.changeDynamics(self.id, BASE, collisionMargin=0)
            self.padding[BASE] = 0.0

    def _set_mechanism(self, mechanism: Mechanism, segments: list[Segment], links: dict[str, int]) -> None:
        """Set the attributes that say which of PyBullet's links and axes belong to the mechanism."""
        self.mechanism = mechanism
        self.segments = segments
        self.links = links
        self.base = links[segments[0].name]
        self.solid = [segment for segment in segments if links[segment.name] in self.padding]
        self.solid_links = [links[segment.name] for segment in self.solid]

        amounts = {links[segment.name]: segment.motion.amount for segment in segments if segment.motion}
        self.axes = sorted(amounts)
        columns = [mechanism.index[str(amounts[axis].joint)] for axis in self.axes]
        self.columns = np.array(columns, dtype=int)
        self.scales = np.array([amounts[axis].scale for axis in self.axes], dtype=float)
        self.leaders = np.array([columns.index(joint) for joint in range(len(mechanism.joints))], dtype=int)
        self._leader_axes = [self.axes[leader] for leader in self.leaders]
        self._leader_scales = self.scales[self.leaders]

    def _read_inertial_offsets(self) -> dict[int, Transform]:
        """Return `T_link_inertial` by index, where that is not the identity.

        PyBullet places and reports inertial frames, which are moved to the centre of mass and turned.
        """
        offsets = {}
        for index in self.links.values():
            position, quaternion = self.client.getDynamicsInfo(self.id, index)[DynamicsInfo.INERTIAL_PLACEMENT]
            if any(position) or any(quaternion[:3]):
                offsets[index] = transform_of(position, quaternion)
        return offsets

    def component(self, mechanism: Mechanism, prefix: str) -> Body:
        """Return a view of one of the mechanisms that this body was assembled from.

        In this body, the links of that mechanism have `prefix` before their names.
        """
        segments = segments_of(mechanism)
        links = {segment.name: self.links[prefix + segment.name] for segment in segments}
        view = copy.copy(self)
        view._set_mechanism(mechanism, segments, links)
        return view

    def index(self, link: str | None) -> int:
        return self.base if link is None else self.links[link]

    def inertial_offset(self, index: int) -> Transform:
        """Return `T_link_inertial`: the pose of a link's inertial frame in the link."""
        offset = self._T_link_inertial.get(index)
        return Transform.identity() if offset is None else offset

    def pose(self, index: int | None = None) -> Transform:
        """Return `T_world_link`, by default for the base.

        PyBullet gives the link's own frame in single precision, so it is found from the inertial one.
        """
        if index is None:
            index = self.base
        if index == BASE:
            placement = self.client.getBasePositionAndOrientation(self.id)
        else:
            # Without this flag the pose is stale after a time step.
            state = self.client.getLinkState(self.id, index, computeForwardKinematics=True)
            placement = state[LinkState.INERTIAL_PLACEMENT]
        T_world_inertial = transform_of(*placement)
        if index not in self._T_link_inertial:
            return T_world_inertial
        if index not in self._T_inertial_link:
            self._T_inertial_link[index] = self._T_link_inertial[index].inverse()
        return T_world_inertial @ self._T_inertial_link[index]

    def place(self, T_world_base: Transform) -> None:
        """Put the base at a pose. PyBullet also sets its velocity to zero."""
        T_world_inertial = T_world_base @ self.inertial_offset(BASE)
        self.client.resetBasePositionAndOrientation(self.id, *placement_of(T_world_inertial))

    def apply_wrench(self, index: int, point: Array, force: Array, moment: Array) -> None:
        """Push on a link at a point, for the next time step. All three vectors are in the world."""
        client = self.client
        client.applyExternalForce(self.id, index, force.tolist(), point.tolist(), client.WORLD_FRAME)
        client.applyExternalTorque(self.id, index, moment.tolist(), client.WORLD_FRAME)

    def set_base_twist(self, linear: Array, angular: Array) -> None:
        """Set the velocity of the base's centre of mass and its angular velocity, both in world axes."""
        self.client.resetBaseVelocity(self.id, linear.tolist(), angular.tolist())

    def twist(self, index: int) -> tuple[Array, Array, Array]:
        """Return a link's centre of mass, the velocity of that, and its angular velocity, all in the world."""
        if index == BASE:
            center, _ = self.client.getBasePositionAndOrientation(self.id)
            linear, angular = self.client.getBaseVelocity(self.id)
        else:
            state = self.client.getLinkState(self.id, index, computeLinkVelocity=True, computeForwardKinematics=True)
            center = state[LinkState.CENTER]
            linear, angular = state[LinkState.TWIST]
        return np.array(center), np.array(linear), np.array(angular)

    def velocity_at(self, index: int, point: Array) -> Array:
        """Return the velocity that the physics gives a world point which moves with a link."""
        center, linear, angular = self.twist(index)
        velocity: Array = linear + cross(angular, point - center)
        return velocity

    def axis_values(self, q: Array) -> Array:
        """Return the values of the axes for joint values (n,) or (N, n)."""
        values: Array = q[..., self.columns] * self.scales
        return values

    def set_axes(self, values: list[list[float]]) -> None:
        """Put the axes at rest at these values, which are in the form `axis_values(q)[:, None].tolist()`."""
        self.client.resetJointStatesMultiDof(self.id, self.axes, values)

    def set_joints(self, q: Array) -> None:
        if self.axes:
            self.set_axes(self.axis_values(q)[:, None].tolist())

    def joint_values(self) -> Array:
        """Return the values (n,) of our joints."""
        states = self.client.getJointStates(self.id, self._leader_axes) or ()
        values: Array = np.array([state[JointState.VALUE] for state in states]) / self._leader_scales
        return values

    def joint_state(self) -> tuple[Array, Array]:
        """Return the values and the velocities of our joints, both (n,)."""
        states = self.axis_states()
        values = np.array([state[JointState.VALUE] for state in states])
        velocities = np.array([state[JointState.VELOCITY] for state in states])
        return values[self.leaders] / self._leader_scales, velocities[self.leaders] / self._leader_scales

    def axis_states(self) -> Sequence[Any]:
        """Return PyBullet's tuple for each axis; see `JointState`."""
        states = self.client.getJointStates(self.id, self.axes)
        # PyBullet answers None for a body without axes.
        return () if states is None else states


def link_indices(client: Client, body: int) -> dict[str, int]:
    """Return the index of each link but the base, by name. PyBullet may number them in another order than the URDF."""
    indices = {}
    for index in range(client.getNumJoints(body)):
        name = client.getJointInfo(body, index)[JointInfo.LINK_NAME]
        indices[name.decode()] = index
    return indices


def _padding_of(link: LinkModel) -> float:
    has_only_meshes = all(isinstance(shape.geometry, Mesh) for shape in link.shapes)
    return _MESH_MARGIN if has_only_meshes else 0.0


def _load_urdf(client: Client, mechanism: Mechanism, description: BodyModel, flags: int) -> tuple[int, dict[str, int]]:
    """Make a body through a URDF file. Return its id, and the index of each of its links by name."""
    links = description.links
    segments = [link.segment for link in links]
    shapes = [link.shapes for link in links]
    inertias = [link.inertia for link in links]
    urdf = model.model_urdf(mechanism, segments, shapes, inertias)
    body = client.load(urdf, fixed=not description.is_loose, flags=flags)
    indices = {segments[0].name: BASE, **link_indices(client, body)}
    for link in links:
        # The URDF has zeros for the moments that PyBullet might take for impossible.
        if link.inertia.tensor.any() and not model.is_plainly_physical(link.moments):
            client.changeDynamics(body, indices[link.segment.name], localInertiaDiagonal=link.moments.tolist())
    return body, indices
