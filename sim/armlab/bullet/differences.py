"""A Jacobian from PyBullet's own poses, by differences."""

from __future__ import annotations

import contextlib

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial.arrays import Array

_STEP = 1e-3


def jacobian_by_differences(mechanism: Mechanism, q: Array) -> Array:
    """Of the tool, in base axes. It is found in a world of its own, so that no run is disturbed."""
    with contextlib.closing(Client()) as client:
        body = Body(client, mechanism, lambda _: None)

        def pose(values: Array) -> Array:
            body.set_joints(values)
            return (body.pose().inverse() @ body.pose(body.index(mechanism.tool))).matrix

        columns, R = [], pose(q)[:3, :3]
        for step in _STEP * np.eye(len(q))[: len(mechanism.arm_joints)]:
            rate = (8 * (pose(q + step) - pose(q - step)) - pose(q + 2 * step) + pose(q - 2 * step)) / (12 * _STEP)
            columns.append([*rate[:3, 3], *(rate[:3, :3] @ R.T)[[2, 0, 1], [1, 2, 0]]])
    return np.array(columns).T
