"""Torques by PyBullet's inverse dynamics, to be set beside ours."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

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
from armlab.kinematics.segments import segments_of
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import AXES, ORIGIN

# The joints' values, velocities and accelerations; gravity and the base's turning, as the dynamics kernel takes them.
State = tuple[Array, Array, Array, Array, Array]


def bullet_torques(mechanism: Mechanism, states: Sequence[State]) -> Array:
    """The torques (N, n) that each state takes.

    PyBullet refuses a link with no mass. Torques are linear in the inertias, so it is asked with a ball of ballast in
    every link, and then with the ballast alone.
    """
    gimbal = [unused_name(f"gimbal {axis}", mechanism.joint_names) for axis in AXES]
    whole = _on_gimbal(mechanism, gimbal)
    segments = segments_of(whole)
    inertias = [inertia_of(segment) for segment in segments]
    moment = max(inertia.tensor.trace() for inertia in inertias) + whole.size**2
    ballast = Inertia(1.0, ORIGIN, moment * np.eye(3))
    torques = np.zeros((len(states), len(whole.joints)))
    columns = [whole.index[name] for name in (*mechanism.joint_names, *gimbal)]
    with contextlib.closing(Client()) as client:
        for sign, masses in ((1, [combined([own, ballast]) for own in inertias]), (-1, [ballast] * len(segments))):
            body = client.load(model.model_urdf(whole, segments, [[]] * len(segments), masses))
            indices = link_indices(client, body)
            amounts = sorted((indices[segment.name], segment.motion.amount) for segment in segments if segment.motion)
            coupling = np.array([a.scale * np.eye(len(columns))[whole.index[str(a.joint)]] for _, a in amounts])
            for row, (*joints, gravity, turning) in zip(torques, states, strict=True):
                rates = np.hstack([joints, _gimbal_state(turning)]) @ coupling[:, columns].T
                client.setGravity(*gravity.tolist())
                row += sign * np.array(client.calculateInverseDynamics(body, *rates.tolist())) @ coupling
    return torques[:, columns[:-3]]


def _on_gimbal(mechanism: Mechanism, joints: list[str]) -> Mechanism:
    """PyBullet's inverse dynamics takes the base to be at rest, so three joints at its origin do its turning."""
    turns = Chain.of(
        *(Motion("angle", axis, Amount(0.0, name)) for axis, name in zip(AXES.values(), joints, strict=True))
    )
    return mechanism.but(
        links=standing_on(mechanism, None, turns, mechanism.base_name),
        joints=[*mechanism.joints, *(Joint(name, "angle") for name in joints)],
    )


def _gimbal_state(turning: Array) -> Array:
    x, y, z = turning[:3]
    return np.array([ORIGIN, turning[:3], turning[3:] - (y * z, -x * z, x * y)])
