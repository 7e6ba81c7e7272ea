"""The pieces of which a path through joint space is made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from armlab.motion.grids import midpoints
from armlab.motion.legs import JointLeg, Leg, PathLeg
from armlab.motion.splines import Polynomials, chained
from armlab.spatial.arrays import Array

# A move that is shorter than this many arm sizes goes nowhere, and gets no piece.
MIN_MOVE_LENGTH = 1e-11
_MIN_SAMPLES = 65
# Knots are evenly spaced if the widest spacing is within this factor of the narrowest.
_EVEN_SPACING_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class Piece:
    """The section of the curve `joints` from s = `start` to s = `end`: a leg, or the rounded corner at its end."""

    joints: Polynomials
    start: float
    end: float
    leg: Leg
    is_corner: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def is_straight(self) -> bool:
        """Whether this is a straight line through joint space."""
        return isinstance(self.leg, JointLeg) and not self.is_corner

    @property
    def is_uneven(self) -> bool:
        """Whether the tool's speed is out of step with the progress, as it is in the corners of a `PathLeg`."""
        return isinstance(self.leg, PathLeg)

    def __call__(self, s: Array) -> Array:
        """Return the joint values (N, n) at `s` (N,), which counts from the start of the piece."""
        return self.joints(self.start + s)

    def samples(self) -> Array:
        """Return values of s, from 0 to `length`, that are close enough together to find the greatest derivatives."""
        knots = self.joints.knots
        first, stop = np.searchsorted(knots, [self.start, self.end])
        spacings = np.diff(knots[max(first - 1, 0) : stop + 1])
        if len(spacings) and spacings.max() > _EVEN_SPACING_RATIO * spacings.min():
            nodes = np.concatenate([[0.0], knots[first:stop] - self.start, [self.length]])
            return np.unique(np.concatenate([nodes, midpoints(nodes), np.linspace(0, self.length, _MIN_SAMPLES)]))
        # There are two samples for each segment. The small offset keeps round-off from losing one.
        count = int(2 * self.length / spacings.min(initial=np.inf) + 1e-6) + 1
        return np.linspace(0, self.length, max(_MIN_SAMPLES, count))

    def trimmed(self, front: float = 0.0, back: float = 0.0) -> Piece:
        """Return the piece with so much of its length cut from each end."""
        return replace(self, start=self.start + front, end=self.end - back)


# Pieces that follow each other without a stop.
Run = list[Piece]


def path_of(pieces: Sequence[Piece]) -> Polynomials:
    """Join pieces into one curve."""
    return chained([(piece.joints, piece.start, piece.end) for piece in pieces])


def starts_of(pieces: Sequence[Piece]) -> Array:
    """Return the progress s at which each piece starts on their joined curve."""
    return np.cumsum([0.0, *(piece.length for piece in pieces[:-1])])


def end_of(run: Run) -> Array:
    """Return the joint values (n,) at the end of a run."""
    last = run[-1]
    q: Array = last(np.array([last.length]))[0]
    return q
