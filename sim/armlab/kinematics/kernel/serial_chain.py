"""A chain in the form that the kernels take: constant transforms between motions along z."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from armlab.kinematics.chain import Factor, Motion, at_zero
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import axes_around


@dataclass(frozen=True, eq=False)
class SerialChain:
    """T(q) = C[0] Z[0] C[1] ... Z[m-1] C[m], where Z[i] turns about or slides along z by scale[i] q[column[i]].

    Coupled and helical joints are several motions with one column.
    """

    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    joint_count: int

    @classmethod
    def reduced(cls, factors: Sequence[Factor], joint_names: Sequence[str]) -> SerialChain:
        constants = [np.eye(4)]
        motions: list[Motion] = []
        for factor in factors:
            constants[-1] = constants[-1] @ at_zero(factor).matrix
            if isinstance(factor, Motion) and factor.amount.joint is not None:
                onto_axis = np.eye(4)
                onto_axis[:3, :3] = axes_around(factor.axis)
                constants[-1] = constants[-1] @ onto_axis
                constants.append(onto_axis.T)
                motions.append(factor)
        return cls(
            np.array(constants),
            np.array([motion.kind == "length" for motion in motions], dtype=np.intc),
            np.array([joint_names.index(motion.amount.joint) for motion in motions], dtype=np.intc),
            np.array([motion.amount.scale for motion in motions], dtype=float),
            len(joint_names),
        )
