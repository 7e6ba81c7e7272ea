"""Solids on a tree of joints, in the form that the collision kernels take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.solid import Solid
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class SolidTree:
    """The joints are as in a `RigidTree`, with the world as body 0.

    A row of `places` is the body that a solid is on, at its pose in `poses`, and its owner. Pairs are those of owners,
    of which one is among the first `watched`.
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
