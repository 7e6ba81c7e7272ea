"""The torques that motors will need in a step, by our own dynamics.

PyBullet's solver finds a motor's torque by iteration, from nothing. With a heavy load on a light wrist, or a massless
link between two joints on one axis, that takes millions of rounds, and the arm falls. So it is given these torques to
start from, and finds only what they lack: that of a contact, or of any error in them.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.body_model import BodyModel
from armlab.kinematics.dynamics import tree_dynamics
from armlab.kinematics.kernel import DynamicsKernel
from armlab.spatial.arrays import Array

_MOST_PIVOTS = 100


class BaseMotion(NamedTuple):
    """A row for each step, as the dynamics kernel takes them: `gravity` (N, 3) and `turning` (N, 6).

    PyBullet knows a placed base's velocity, but not how that changes. `as_simulated` is what it then works with.
    """

    gravity: Array
    turning: Array
    as_simulated: tuple[Array, Array] | None = None


# A robot's body is made again from the same model at every release.
_known: WeakKeyDictionary[BodyModel, DynamicsKernel] = WeakKeyDictionary()


def _dynamics_of_axes(body: Body) -> DynamicsKernel:
    column_of = {index: column for column, index in enumerate(body.axes)}
    inertias = [body.inertias[body.links[segment.name]] for segment in body.segments]
    return tree_dynamics(
        body.segments, inertias, lambda segment, _: (column_of[body.links[segment.name]], 1.0), len(body.axes)
    )


class Feedforward:
    """The dynamics of a body as PyBullet has it, with each axis free. `coupling` (axes, n) takes joints to axes."""

    def __init__(self, body: Body) -> None:
        if body.model not in _known:
            _known[body.model] = _dynamics_of_axes(body)
        self.dynamics = _known[body.model]
        self.coupling = np.zeros((len(body.axes), len(body.mechanism.joints)))
        self.coupling[np.arange(len(body.axes)), body.columns] = body.scales
        self.at_bound = np.zeros(len(body.mechanism.joints))

    def torques(self, state: tuple[Array, Array, Array], base: BaseMotion, rows: int | slice) -> tuple[Array, Array]:
        """For axes' values, velocities and accelerations: what each axis is to be given, and the motors' torques.

        The difference is the forces within couplings, and those of the base's acceleration.
        """
        needed = given = self.dynamics.inverse(*state, base.gravity[rows], base.turning[rows])
        if base.as_simulated:
            given = self.dynamics.inverse(*state, base.as_simulated[0][rows], base.as_simulated[1][rows])
        return given, needed @ self.coupling

    def mass_matrix(self, values: Array) -> Array:
        M: Array = self.coupling.T @ self.dynamics.mass_matrix(values) @ self.coupling
        return M

    def shortfall(self, values: Array, wanted: Array, lowest: Array, highest: Array) -> Array:
        """How the joints' accelerations differ from those that take the torques `wanted`, with motors between bounds.

        A joint keeps its acceleration unless its motor is at a bound. Murty's method finds those, from the last set.
        """
        M, fixed = self.mass_matrix(values), lowest == highest
        side = np.where(fixed, 1.0, self.at_bound)
        for _ in range(_MOST_PIVOTS):
            bound, change = side != 0, np.zeros(len(side))
            excess = np.where(side > 0, highest, lowest) - wanted
            change[bound] = np.linalg.solve(M[bound][:, bound], excess[bound])
            torques = wanted + M @ change
            beyond = np.sign(torques - np.clip(torques, lowest, highest))
            wrong = np.flatnonzero(np.where(bound, ~fixed & (side * change > 0), beyond != 0))
            if not len(wrong):
                break
            side[wrong[0]] = 0.0 if bound[wrong[0]] else beyond[wrong[0]]
        self.at_bound = side * ~fixed
        return change
