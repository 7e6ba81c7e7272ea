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

    Attributes:
        constants: The transforms C, (m + 1, 4, 4).
        slides: 1 for each motion that slides and 0 for each that turns, (m,).
        columns, scales: The index in q of the joint that drives each motion, and its ratio, (m,).
        joint_count: The length of q.
    """

    constants: Array
    slides: NDArray[np.intc]
    columns: NDArray[np.intc]
    scales: Array
    joint_count: int

    @classmethod
    def reduced(cls, factors: Sequence[Factor], joint_names: Sequence[str]) -> SerialChain:
        """Reduce a product of factors to this form. `joint_names` gives the order of the joints in q.

        A motion on any axis equals A Z A^-1, where the rotation A takes z to that axis. A joins the constant before
        the motion, and A^-1 begins the constant after it.
        """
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
            constants=np.array(constants),
            slides=np.array([motion.kind == "length" for motion in motions], dtype=np.intc),
            columns=np.array([joint_names.index(motion.amount.joint) for motion in motions], dtype=np.intc),
            scales=np.array([motion.amount.scale for motion in motions], dtype=float),
            joint_count=len(joint_names),
        )
