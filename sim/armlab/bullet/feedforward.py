"""Computed-torque feedforward: the torques that motors will need in a time step, by our own inverse dynamics.

PyBullet's solver finds a motor's torque by iteration, from zero. With a heavy load on a light wrist, or a massless
link between two joints on one axis, that takes millions of iterations, and the arm falls. So it is given these torques
to start from, and finds only what they lack: the torque of a contact, or of any error in them.

One of our n joints can move several of PyBullet's joints, which are called axes here. The symbols are:

    x, v, a   (axes,)       the values, velocities and accelerations of the axes
    C         (axes, n)     the coupling: x = C q for the joint values q
    M(x)      (axes, axes)  the mass matrix, with each axis free
    b(x, v)   (axes,)       the torques of gravity, of the Coriolis and centrifugal forces, and of the base's motion

The axes need the torques M a + b, and the joints' motors deliver C' (M a + b). The difference is carried by the gears
between the axes of a joint. For a sliding joint, read force for torque.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.body import Body
from armlab.bullet.body_model import BodyModel
from armlab.kinematics.chain import Amount
from armlab.kinematics.dynamics import tree_dynamics
from armlab.kinematics.kernel import DynamicsKernel
from armlab.kinematics.segments import Segment
from armlab.spatial.arrays import Array


class BaseMotion(NamedTuple):
    """How a body's base moves in N time steps, in its own axes, as the dynamics kernel takes it.

    Attributes:
        gravity: (N, 3), the gravity that the base feels, with the effect of its acceleration.
        turning: (N, 6), its angular velocity and then its angular acceleration.
        as_simulated: The `gravity` and `turning` that PyBullet works with, for it knows the velocity of a base that we
            place, but not how that changes. None where they are the same.
    """

    gravity: Array
    turning: Array
    as_simulated: tuple[Array, Array] | None = None


# A robot's body is made again from the same model at every release.
_dynamics_cache: WeakKeyDictionary[BodyModel, DynamicsKernel] = WeakKeyDictionary()


class Feedforward:
    """The dynamics of a body as PyBullet has it.

    Attributes:
        dynamics: The dynamics with each axis free.
        coupling: The matrix C (axes, n), which takes joint values to the values of the axes.
    """

    def __init__(self, body: Body) -> None:
        if body.model not in _dynamics_cache:
            _dynamics_cache[body.model] = _dynamics_of_axes(body)
        self.dynamics = _dynamics_cache[body.model]
        self.coupling = np.zeros((len(body.axes), len(body.mechanism.joints)))
        self.coupling[np.arange(len(body.axes)), body.columns] = body.scales

    def torques(self, x: Array, v: Array, a: Array, base: BaseMotion, rows: int | slice) -> tuple[Array, Array]:
        """Return the torques to apply to PyBullet's axes, and those that the joints' motors deliver.

        `rows` selects one time step of `base` or several, and x, v and a have a row for each. The axes' torques are for
        the base's motion as PyBullet simulates it, and the motors' torques are for its true motion.
        """
        axis_torques = self.dynamics.inverse(x, v, a, base.gravity[rows], base.turning[rows])
        motor_torques = axis_torques @ self.coupling
        if base.as_simulated:
            gravity, turning = base.as_simulated
            axis_torques = self.dynamics.inverse(x, v, a, gravity[rows], turning[rows])
        return axis_torques, motor_torques

    def inertial_torques(self, x: Array, a: Array) -> Array:
        """Return M(x) a: the torques (axes,) that the accelerations alone take."""
        return self.dynamics.inverse(x, np.zeros(len(x)), a, (0, 0, 0))

    def mass_matrix(self, x: Array) -> Array:
        """Return C' M(x) C: the mass matrix (n, n) of the joints."""
        matrix: Array = self.coupling.T @ self.dynamics.mass_matrix(x) @ self.coupling
        return matrix


def _dynamics_of_axes(body: Body) -> DynamicsKernel:
    column_of_link = {link: column for column, link in enumerate(body.axes)}

    def column_and_scale(segment: Segment, _: Amount) -> tuple[int, float]:
        return column_of_link[body.links[segment.name]], 1.0

    inertias = [body.inertias[body.links[segment.name]] for segment in body.segments]
    return tree_dynamics(body.segments, inertias, column_and_scale, len(body.axes))
