"""A path through joint space, in pieces that each have one speed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from armlab.motion.legs import Leg
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Piece:
    """The stretch of `joints` from `start` to `end`: a leg, or the rounded corner at the end of one."""

    joints: Polynomials
    start: float
    end: float
    leg: Leg
    is_corner: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start

    def __call__(self, s: Array, order: int = 0) -> Array:
        return self.joints(self.start + s, order)

    def samples(self) -> Array:
        """Places close enough together to find the greatest derivatives."""
        return np.linspace(0, self.length, max(65, int(2 * self.length / self.joints.spacing) + 1))

    def trimmed(self, front: float = 0.0, back: float = 0.0) -> Piece:
        return replace(self, start=self.start + front, end=self.end - back)
