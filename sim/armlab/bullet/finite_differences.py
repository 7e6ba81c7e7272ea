"""A Jacobian from PyBullet's own poses, by finite differences."""

from __future__ import annotations

import contextlib

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.arrays import Array

# The step h in a joint's value, in radians or metres.
_STEP = 1e-3


def jacobian_by_differences(mechanism: Mechanism, q: Array) -> Array:
    """Return the tool's Jacobian (6, arm joints) in the base's axes, with the linear velocity first.

    The tool's pose T is differentiated by the central difference of fourth order:

        dT/dq = (8 (T(q + h) - T(q - h)) - T(q + 2 h) + T(q - 2 h)) / (12 h)

    This is done in a PyBullet world of its own, so that no run is disturbed.
    """
    with contextlib.closing(Client()) as client:
        body = Body(client, mechanism, lambda _: None)
        tool = body.index(mechanism.tool)

        def T(values: Array) -> Array:
            body.set_joints(values)
            return (body.pose().inverse() @ body.pose(tool)).matrix

        R = T(q)[:3, :3]
        columns = []
        for h in _STEP * np.eye(len(mechanism.arm_joints), len(q)):
            inner_difference = T(q + h) - T(q - h)
            dT = (8 * inner_difference - T(q + 2 * h) + T(q - 2 * h)) / (12 * _STEP)
            linear = dT[:3, 3]
            # dR R' is the cross-product matrix of the angular velocity.
            W = dT[:3, :3] @ R.T
            columns.append([*linear, W[2, 1], W[0, 2], W[1, 0]])
    return np.array(columns).T
