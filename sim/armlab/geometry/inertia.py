"""How mass is distributed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Inertia:
    """A mass in kg, its centre in metres, and the 3x3 tensor about that centre in kg m^2."""

    mass: float
    center: Array
    tensor: Array

    def seen_from(self, T_new_old: Transform) -> Inertia:
        R = T_new_old.rotation.matrix
        return Inertia(self.mass, T_new_old.apply(self.center), R @ self.tensor @ R.T)

    def about_origin(self) -> Array:
        """The mass, the mass times its centre, and the nine entries of the tensor about the origin."""
        return np.concatenate([[self.mass], self.mass * self.center, self.tensor_about(np.zeros(3)).ravel()])

    def tensor_about(self, point: Array) -> Array:
        """By the parallel-axis theorem."""
        offset = self.center - point
        tensor: Array = self.tensor + self.mass * (offset @ offset * np.eye(3) - np.outer(offset, offset))
        return tensor

    def scaled(self, factor: float) -> Inertia:
        return Inertia(factor * self.mass, self.center, factor * self.tensor)


MASSLESS = Inertia(0.0, np.zeros(3), np.zeros((3, 3)))


def combined(parts: Sequence[Inertia]) -> Inertia:
    """Several parts as one rigid body."""
    if len(parts) < 2:
        return parts[0] if parts else MASSLESS
    mass = sum(part.mass for part in parts)
    center = np.sum([part.mass * part.center for part in parts], axis=0) / (mass or 1.0)
    return Inertia(mass, center, np.sum([part.tensor_about(center) for part in parts], axis=0))


def is_physical(tensor: Array) -> bool:
    """Whether some body has this tensor: no principal moment is negative or exceeds the other two."""
    least, middle, most = np.linalg.eigvalsh(tensor)
    return bool(least >= -1e-12 * most and most <= (least + middle) * (1 + 1e-12))
