"""How mass is distributed in a rigid body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# The relative rounding error that is allowed in a principal moment.
MOMENT_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Inertia:
    """A mass in kg, its centre in metres, and the 3x3 tensor about that centre in kg m^2."""

    mass: float
    center: Array
    tensor: Array

    def seen_from(self, T_new_old: Transform) -> Inertia:
        """The same inertia, expressed in another frame."""
        R = T_new_old.rotation.matrix
        return Inertia(self.mass, T_new_old.apply(self.center), R @ self.tensor @ R.T)

    def about_origin(self) -> Array:
        """The mass, the mass times its centre, and the nine entries of the tensor about the origin, (13,)."""
        first_moment = self.mass * self.center
        tensor = self.tensor_about(np.zeros(3))
        return np.concatenate([[self.mass], first_moment, tensor.ravel()])

    def tensor_about(self, point: Array) -> Array:
        """The tensor about another point, by the parallel-axis theorem."""
        offset = self.center - point
        shift_per_kg = offset @ offset * np.eye(3) - np.outer(offset, offset)
        tensor: Array = self.tensor + self.mass * shift_per_kg
        return tensor

    def scaled(self, factor: float) -> Inertia:
        """The inertia of the same shape at `factor` times the density."""
        return Inertia(factor * self.mass, self.center, factor * self.tensor)


MASSLESS = Inertia(0.0, np.zeros(3), np.zeros((3, 3)))


def combined(parts: Sequence[Inertia]) -> Inertia:
    """The inertia of several parts as one rigid body. All are given in the same frame."""
    if not parts:
        return MASSLESS
    if len(parts) == 1:
        return parts[0]
    mass = sum(part.mass for part in parts)
    first_moment = np.sum([part.mass * part.center for part in parts], axis=0)
    center = first_moment / mass if mass else first_moment
    tensor = np.sum([part.tensor_about(center) for part in parts], axis=0)
    return Inertia(mass, center, tensor)


def is_physical(tensor: Array) -> bool:
    """Whether a real body can have this tensor: no principal moment is negative or exceeds the sum of the others."""
    smallest, middle, largest = np.linalg.eigvalsh(tensor)
    is_positive = smallest >= -MOMENT_TOLERANCE * largest
    obeys_triangle_inequality = largest <= (smallest + middle) * (1 + MOMENT_TOLERANCE)
    return bool(is_positive and obeys_triangle_inequality)
