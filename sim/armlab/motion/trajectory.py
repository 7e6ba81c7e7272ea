"""A robot's joint values over time, worked out whole before it moves."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from armlab.errors import MotionError, located
from armlab.motion.joint_path import Piece, path_of, route, starts_of
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.notes import SPEED_NOT_KEPT, Note, NoteKind
from armlab.motion.profile import STILL, Profile, joined
from armlab.motion.slowdowns import check_duration, limit_text
from armlab.motion.splines import Polynomials, spline, straight
from armlab.motion.time_scaling import timed
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import rounded


@dataclass(frozen=True, eq=False)
class Trajectory:
    """It holds polynomials, not samples, so a long move takes no more memory than a short one."""

    start: Array
    pieces: list[Piece]
    path: Polynomials
    profile: Profile
    duration: float
    limits: Array

    def at(self, times: Array) -> Array:
        """Every joint's value (N, n) at N times from the start. After the end the arm rests there."""
        q = self.path(self.profile.position(times))
        if self.pieces and (end := self.pieces[-1].joints.end) is not None:
            q[times >= self.profile.duration] = end
        return np.minimum(np.maximum(q, self.limits[:, 0]), self.limits[:, 1]) if self.pieces else q

    def lasting(self, duration: float) -> Trajectory:
        """The whole of it, evenly slowed."""
        return replace(self, profile=self.profile.lasting(duration), duration=duration)

    def hastened(self, seconds: float) -> Trajectory:
        """Shorter by so many seconds, as far as the limits allow."""
        if not seconds or not self.pieces:
            return self
        return self.lasting(max(self.duration - seconds, self.duration / self.profile.slowing))

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """The values, velocities and accelerations, each (N, n)."""
        speed, acceleration = (rows[:, None] for rows in self.profile.rates(times))
        q, slope, bend = self.path.derivatives(self.profile.position(times), range(3))
        return q, slope * speed, bend * speed**2 + slope * acceleration

    def progress(self, time: float) -> tuple[float, SourceLocation | None]:
        """The share of its leg that the arm has covered at `time`, and where that leg is written."""
        if not self.pieces:
            return 1.0, None
        s, starts = float(self.profile.position(time)), starts_of(self.pieces)
        leg = self.pieces[max(int(np.searchsorted(starts, s, side="right")) - 1, 0)].leg
        same = [n for n, piece in enumerate(self.pieces) if piece.leg is leg]
        return (s - starts[same[0]]) / sum(self.pieces[n].length for n in same), leg.location

    def leg_ends(self, legs: Sequence[Leg]) -> list[float]:
        """When each leg ends: with a blend, in the middle of its corner."""
        ends = {
            piece.leg: start + piece.length / (1 + piece.is_corner)
            for piece, start in zip(self.pieces, starts_of(self.pieces), strict=False)
        }
        times = [self.profile.time_at(ends[leg]) if leg in ends else 0.0 for leg in legs[:-1]]
        return [*itertools.accumulate(times, max), self.duration]


def plan(
    context: PlanningContext, q: Array, legs: Sequence[Leg], duration: float | None = None, slack: float = 0.0
) -> Trajectory:
    """The trajectory from `q` through the legs, or a MotionError that says where and why there is none.

    Where stopping in place of the blends saves more than `slack` seconds for each, the arm stops.
    """
    trajectory, notes = _with_notes(context, q, legs, duration, blends=True)
    blended_legs = [leg for leg in legs[:-1] if leg.blend]
    has_corners = any(piece.is_corner for piece in trajectory.pieces)
    if blended_legs and has_corners and not _keeps_its_speeds(legs, notes):
        with contextlib.suppress(MotionError):
            stopping, its_notes = _with_notes(context, q, legs, duration, blends=False)
            if stopping.duration < trajectory.duration - slack * len(blended_legs):
                trajectory = stopping
                notes = [Note(NoteKind.BLEND_IS_SLOWER, leg.location) for leg in blended_legs] + its_notes
    for note in notes:
        context.note(note)
    return trajectory


def _with_notes(
    context: PlanningContext, q: Array, legs: Sequence[Leg], duration: float | None, *, blends: bool
) -> tuple[Trajectory, list[Note]]:
    """A trajectory that may not be used, so its notes are kept back."""
    notes: list[Note] = []
    quiet = replace(context, note=notes.append)
    return along(quiet, q, route(quiet, q, legs, blends=blends), duration), notes


def _keeps_its_speeds(legs: Sequence[Leg], notes: Sequence[Note]) -> bool:
    return all(leg.pace.speed for leg in legs) and not any(note.kind in SPEED_NOT_KEPT for note in notes)


def along(
    context: PlanningContext, q: Array, stretches: list[list[Piece]], duration: float | None = None
) -> Trajectory:
    """The same for a path that is already known, as lists of pieces between one stop and the next."""
    pieces, limits = [piece for stretch in stretches for piece in stretch], context.solver.mechanism.limits
    if not pieces:
        return Trajectory(q, [], straight(q, q, 1.0), STILL, duration or 0.0, limits)
    path = path_of(pieces)
    allowed = duration if len(stretches) == 1 else math.inf if duration and not pieces[0].leg.pace.profile else None
    profile = joined([timed(context, stretch, allowed) for stretch in stretches])
    if duration is not None:
        if duration < profile.duration and len(stretches) > 1:
            profile = joined([timed(context, stretch) for stretch in stretches])
        with located(pieces[0].leg.location):
            check_duration(context, path, profile, duration, jerk=not pieces[0].leg.pace.profile)
        profile = profile.lasting(duration)
    return Trajectory(q, pieces, path, profile, profile.duration, limits)


def through_times(context: PlanningContext, rows: Array, times: Array, leg: Leg) -> Trajectory:
    """Cubics through rows of joint values at times from 0 on, at rest at both ends, with no jump in acceleration."""
    mechanism, path = context.solver.mechanism, spline(times, rows, at_rest=True)
    c, h = path.coefficients.swapaxes(0, 1), np.diff(times)[:, None]
    with np.errstate(all="ignore"):
        root = np.sqrt(c[2] ** 2 - 3 * c[1] * c[3])
        turns = np.array([0 * c[0], h + 0 * c[0], -c[2] / (3 * c[3]), -c[1] / (c[2] + root), -c[1] / (c[2] - root)])
    t = np.clip(np.nan_to_num(turns), 0, h)
    q = c[0] + t * (c[1] + t * (c[2] + t * c[3]))
    for extreme in (q.min(axis=(0, 1)), q.max(axis=(0, 1))):
        if fault := mechanism.limit_fault(dict(zip(mechanism.joint_names, extreme, strict=True)), context.units):
            raise MotionError(f"the move cannot be made: on its way, {fault}")
    peaks = np.abs([c[1] + t * (2 * c[2] + 3 * t * c[3]), 2 * c[2] + 6 * t * c[3]]).max(axis=(1, 2))
    needs = (peaks / mechanism.rates[:2]) ** np.array([[1], [0.5]])
    if needs.max() > 1 + 1e-9:
        limit = limit_text(context, *divmod(int(needs.argmax()), len(mechanism.joints)))
        raise MotionError(
            f"the move cannot be made within {limit}: its times must be {rounded(needs.max(), up=True):g} times as long"
        )
    profile = Profile(np.array([[0.0, 0, 1, 0, 0, 0, 0]]), path.length, path.length, 1 / max(needs.max(), 1e-3))
    return Trajectory(rows[0], [Piece(path, 0.0, path.length, leg)], path, profile, path.length, mechanism.limits)
