"""Solids on a tree of joints, in the form that the collision kernels take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.solid import Solid
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class SolidTree:
    """Solids that are fixed to the bodies of a tree. The joints are as in a `RigidTree`, with the world as body 0.

    Each solid belongs to an owner, such as a link, and owners are numbered from 0. Collisions are reported for pairs of
    owners.

    Attributes:
        poses: The pose of each solid in its body, (S, 4, 4).
        places: The body and the owner of each solid, (S, 2).
        watched: A pair can be checked only if one of its owners is among the first `watched`.
        owners: The number of owners.
    """

    parents: NDArray[np.intc]
    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    joint_count: int
    solids: list[Solid]
    poses: Array
    places: NDArray[np.intc]
    watched: int
    owners: int
