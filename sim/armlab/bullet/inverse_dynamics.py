"""Torques by PyBullet's inverse dynamics, to be set beside ours."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from armlab.bullet import model
from armlab.bullet.body import link_indices
from armlab.bullet.client import Client
from armlab.geometry.inertia import Inertia, combined
from armlab.kinematics.assembly import standing_on
from armlab.kinematics.chain import Amount, Chain, Motion
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import unused_name
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segments_of
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, ORIGIN

# The joints' values, velocities and accelerations; gravity and the base's turning, as the dynamics kernel takes them.
State = tuple[Array, Array, Array, Array, Array]


def bullet_torques(mechanism: Mechanism, states: Sequence[State]) -> Array:
    """Return the torques (N, n) that the N states take.

    PyBullet refuses a link with no mass. Torques are linear in the inertias, so it is asked with a ball of ballast in
    every link, and then with the ballast alone.
    """
    gimbal_joints = [unused_name(f"gimbal {axis}", mechanism.joint_names) for axis in AXES]
    whole = _on_gimbal(mechanism, gimbal_joints)
    segments = segments_of(whole)
    inertias = [inertia_of(segment) for segment in segments]
    moment = max(inertia.tensor.trace() for inertia in inertias) + whole.size**2
    ballast = Inertia(1.0, ORIGIN, moment * np.eye(3))
    columns = [whole.index[name] for name in (*mechanism.joint_names, *gimbal_joints)]

    def torques_with(client: Client, link_inertias: Sequence[Inertia]) -> Array:
        no_shapes: list[tuple[()]] = [()] * len(segments)
        body = client.load(model.model_urdf(whole, segments, no_shapes, link_inertias))
        coupling = _coupling(whole, segments, link_indices(client, body))
        torques = np.zeros((len(states), len(whole.joints)))
        for row, (*joint_state, gravity, turning) in enumerate(states):
            axis_state = np.hstack([joint_state, _gimbal_state(turning)]) @ coupling[:, columns].T
            # PyBullet ignores the base's orientation here, so gravity is in the base's axes. It crashes on arrays.
            client.setGravity(*gravity.tolist())
            axis_torques = client.calculateInverseDynamics(body, *axis_state.tolist())
            torques[row] += np.array(axis_torques) @ coupling
        return torques

    with contextlib.closing(Client()) as client:
        with_ballast = torques_with(client, [combined([inertia, ballast]) for inertia in inertias])
        ballast_alone = torques_with(client, [ballast] * len(segments))
    torques: Array = with_ballast - ballast_alone
    return torques[:, columns[: len(mechanism.joints)]]


def _coupling(mechanism: Mechanism, segments: Sequence[Segment], indices: Mapping[str, int]) -> Array:
    """Return the matrix (axes, n) that takes joint values to those of PyBullet's movable joints, in its order."""
    amounts = {indices[segment.name]: segment.motion.amount for segment in segments if segment.motion}
    coupling = np.zeros((len(amounts), len(mechanism.joints)))
    for axis, link in enumerate(sorted(amounts)):
        amount = amounts[link]
        coupling[axis, mechanism.index[str(amount.joint)]] = amount.scale
    return coupling


def _on_gimbal(mechanism: Mechanism, joints: list[str]) -> Mechanism:
    """Stand a mechanism on three joints at its origin, which turn about x, y and z.

    PyBullet's inverse dynamics takes the base to be at rest, so these do the base's turning.
    """
    turns = [Motion("angle", axis, Amount(0.0, name)) for axis, name in zip(AXES.values(), joints, strict=True)]
    return mechanism.replaced(
        links=standing_on(mechanism, None, Chain.of(*turns), mechanism.base_name),
        joints=[*mechanism.joints, *(Joint(name, "angle") for name in joints)],
    )


def _gimbal_state(turning: Array) -> Array:
    """Return the gimbal's values, velocities and accelerations (3, 3) that give the base this `turning`."""
    angular_velocity = turning[:3]
    angular_acceleration = turning[3:]
    x, y, z = angular_velocity
    # Each joint turns the axes of those after it, which is an angular acceleration even at steady joint velocities.
    from_velocities = (y * z, -x * z, x * y)
    return np.array([ORIGIN, angular_velocity, angular_acceleration - from_velocities])
