"""A robot's joint values over time, worked out whole before it moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from armlab.motion.joint_path import Piece, route
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.profile import Profile, joined
from armlab.motion.splines import piecewise
from armlab.motion.time_scaling import slowed, timed
from armlab.places import Place
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """It holds polynomials, not samples, so a long move takes no more memory than a short one."""

    start: Array
    pieces: list[Piece]
    piece_starts: Array
    profile: Profile
    duration: float
    limits: Array

    def at(self, times: Array) -> Array:
        """Every joint's value (N, n) at N times from the start. After the end the arm rests there."""
        if not self.pieces:
            return np.tile(self.start, (len(times), 1))
        q = piecewise(list(self.pieces), self.piece_starts, self.profile.position(times))
        return np.minimum(np.maximum(q, self.limits[:, 0]), self.limits[:, 1])

    def lasting(self, duration: float | None) -> Trajectory:
        """The whole of it, slowed to take `duration` if that is given."""
        return replace(self, profile=slowed(self.profile, duration), duration=duration or self.duration)

    def hastened(self, seconds: float) -> Trajectory:
        """Shorter by so many seconds, as far as the limits allow."""
        if not seconds or not self.pieces:
            return self
        duration = max(self.duration - seconds, self.duration / self.profile.slowing)
        return replace(self, profile=self.profile.lasting(duration), duration=duration)

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """The values, velocities and accelerations, each (N, n)."""
        if not self.pieces:
            q = self.at(times)
            return q, np.zeros_like(q), np.zeros_like(q)
        s, (speed, acceleration) = self.profile.position(times), self.profile.rates(times)
        q, slope, bend = (
            piecewise([partial(piece, order=order) for piece in self.pieces], self.piece_starts, s)
            for order in range(3)
        )
        return q, slope * speed[:, None], bend * speed[:, None] ** 2 + slope * acceleration[:, None]

    def progress(self, time: float) -> tuple[float, Place | None]:
        """The share of its leg that the arm has covered at `time`, and where that leg is written."""
        if not self.pieces:
            return 1.0, None
        piece, s = self._piece_at(time)
        same = [other for other in self.pieces if other.leg is piece.leg]
        covered = s + sum(other.length for other in same[: same.index(piece)])
        return covered / sum(other.length for other in same), piece.leg.place

    def _piece_at(self, time: float) -> tuple[Piece, float]:
        s = float(self.profile.position(time))
        index = max(int(np.searchsorted(self.piece_starts, s, side="right")) - 1, 0)
        return self.pieces[index], s - self.piece_starts[index]


def plan(context: PlanningContext, q: Array, legs: Sequence[Leg]) -> Trajectory:
    """The trajectory from `q` through the legs, or a MotionError that says where and why there is none."""
    return along(context, q, route(context, q, legs), legs)


def along(context: PlanningContext, q: Array, stretches: list[list[Piece]], legs: Sequence[Leg]) -> Trajectory:
    """The same for a path that is already known."""
    pieces = [piece for stretch in stretches for piece in stretch]
    profile = joined([timed(context, stretch) for stretch in stretches])
    moving = {piece.leg for piece in pieces}
    idle = sum(leg.pace.duration or 0.0 for leg in legs if leg not in moving)
    starts = np.cumsum([0.0, *(piece.length for piece in pieces[:-1])])
    return Trajectory(q, pieces, starts, profile, profile.duration + idle, context.solver.mechanism.limits)
