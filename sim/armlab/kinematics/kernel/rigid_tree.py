"""A tree of rigid bodies in the form that the dynamics kernels take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class RigidTree:
    """Body i is at constants[i] Z[i] in its parent, where Z[i] turns about or slides along z by scale[i] q[column[i]].

    As a parent the base is 0, and body i is i + 1. A row of `inertias` is about the body's origin: the mass, the
    mass times its centre, and the nine entries of the tensor.
    """

    parents: NDArray[np.intc]
    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    inertias: Array
    joint_count: int
