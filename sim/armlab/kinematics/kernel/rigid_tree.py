"""A tree of rigid bodies in the form that the dynamics kernels take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class RigidTree:
    """A fixed base and m moving bodies, parents first. The base is body 0, and row i describes body i + 1.

    The pose of that body in its parent is constants[i] Z[i], where Z[i] turns about or slides along z by
    scales[i] q[columns[i]].

    Attributes:
        parents: The number of each body's parent, (m,).
        constants: (m, 4, 4).
        slides, columns, scales, joint_count: As in a `SerialChain`.
        inertias: (m, 13), in each body's frame and about its origin: the mass, the mass times the centre of mass, and
            the nine entries of the inertia tensor.
    """

    parents: NDArray[np.intc]
    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    inertias: Array
    joint_count: int
