"""The time derivative of the tool's geometric Jacobian."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab.kinematics import kernel
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.spatial.arrays import Array


class JacobianRate:
    """Differentiates the Jacobian of a chain in closed form.

    Column i of the Jacobian is (v_i, w_i): the tool's linear and angular velocity for a unit rate of motion i. Let W_i
    be the angular velocity that the motions before i give, and V_i the tool's linear velocity from motion i and those
    after it. The motions before i turn the column, and the others move the tool away from the axis of i:

        d/dt v_i = W_i x v_i + w_i x V_i
        d/dt w_i = W_i x w_i

    This needs a column for each of the m motions. So the chain is given a joint for each, and a matrix (m, n) couples
    these to the n real joints.
    """

    def __init__(self, chain: SerialChain) -> None:
        m = len(chain.scales)
        uncoupled = replace(chain, columns=np.arange(m, dtype=np.intc), scales=np.ones(m), joint_count=m)
        self._kernel = kernel.compiled(uncoupled)
        self._coupling = np.eye(chain.joint_count)[chain.columns] * chain.scales[:, None]

    def at(self, q: Array, velocity: Array) -> Array:
        """Return dJ/dt in base axes, (6, n) or (N, 6, n). `q` and `velocity` are each (n,) or (N, n)."""
        motion_values = np.ascontiguousarray(q @ self._coupling.T)
        motion_rates = velocity @ self._coupling.T
        # From here on the last two axes are (m, 6) or (m, 3).
        columns = self._kernel.jacobian(motion_values, False).swapaxes(-1, -2)
        twists = columns * motion_rates[..., None]
        twist_before = np.cumsum(twists, axis=-2) - twists
        twist_onward = twists.sum(axis=-2, keepdims=True) - twist_before

        v = columns[..., :3]
        w = columns[..., 3:]
        V = twist_onward[..., :3]
        W = twist_before[..., 3:]
        v_rate = np.cross(W, v) + np.cross(w, V)
        w_rate = np.cross(W, w)
        rate: Array = np.concatenate([v_rate, w_rate], axis=-1).swapaxes(-1, -2) @ self._coupling
        return rate
