"""A robot's joint values over time, worked out whole before it moves."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from armlab.errors import MotionError, located
from armlab.motion.joint_path import route
from armlab.motion.joint_rates import slowing_for
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.notes import SPEED_NOT_KEPT, Note, NoteKind
from armlab.motion.pieces import Piece, Run, path_of, starts_of
from armlab.motion.profile import STILL, Profile, joined
from armlab.motion.slowdowns import RateLimit, check_duration, limit_text
from armlab.motion.splines import Polynomials, cubic_extremes, spline, straight
from armlab.motion.time_scaling import timed
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import rounded


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The joint values q(s(t)) of a path q(s) and a profile s(t). Times are in seconds from its start.

    It holds polynomials, not samples, so a long move takes no more memory than a short one.

    Attributes:
        start: The joint values at time 0, (n,).
        pieces: What `path` is made of. There are none if the robot stands still.
        duration: How long the move takes. If that is longer than the profile, the arm waits at the end.
        limits: Each joint's lower and upper limit, (n, 2).
        is_cut_short: Whether the profile stops before the end of the path.
    """

    start: Array
    pieces: list[Piece]
    path: Polynomials
    profile: Profile
    duration: float
    limits: Array
    is_cut_short: bool = False

    def at(self, times: Array) -> Array:
        """Return every joint's value (N, n) at N times. After the end the arm rests there."""
        q = self.path(self.profile.position(times))
        if not self.pieces:
            return q
        exact_end = self.pieces[-1].joints.end
        if exact_end is not None and not self.is_cut_short:
            q[times >= self.profile.duration] = exact_end
        within_limits: Array = np.minimum(np.maximum(q, self.limits[:, 0]), self.limits[:, 1])
        return within_limits

    def lasting(self, duration: float) -> Trajectory:
        """Return the same trajectory, evenly slowed or hastened so that it takes `duration` seconds."""
        return replace(self, profile=self.profile.lasting(duration), duration=duration)

    def hastened(self, seconds: float) -> Trajectory:
        """Return the same trajectory made shorter by so many seconds, as far as the limits allow."""
        if not seconds or not self.pieces:
            return self
        shortest = self.duration / self.profile.slowing
        return self.lasting(max(self.duration - seconds, shortest))

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """Return the joints' values, velocities and accelerations, each (N, n). `joint_rates` has the formulas."""
        speeds, accelerations = self.profile.rates(times)
        v = speeds[:, None]
        a = accelerations[:, None]
        q, d1, d2 = self.path.derivatives(self.profile.position(times), range(3))
        return q, d1 * v, d2 * v**2 + d1 * a

    def progress(self, time: float) -> tuple[float, SourceLocation | None]:
        """Return the fraction of its present leg that the arm has covered at `time`, and where that leg is written."""
        if not self.pieces:
            return 1.0, None
        s = float(self.profile.position(time))
        starts = starts_of(self.pieces)
        present = max(int(np.searchsorted(starts, s, side="right")) - 1, 0)
        leg = self.pieces[present].leg
        indices = [index for index, piece in enumerate(self.pieces) if piece.leg is leg]
        leg_length = sum(self.pieces[index].length for index in indices)
        return (s - starts[indices[0]]) / leg_length, leg.location

    def leg_ends(self, legs: Sequence[Leg]) -> list[float]:
        """Return the time at which each leg ends. A leg with a blend ends in the middle of its corner."""
        end_of_leg = {}
        for piece, start in zip(self.pieces, starts_of(self.pieces), strict=False):
            covered = piece.length / 2 if piece.is_corner else piece.length
            end_of_leg[piece.leg] = start + covered

        times = []
        time = 0.0
        for leg in legs[:-1]:
            # A leg that goes nowhere has no piece, and ends when the one before it does.
            if leg in end_of_leg:
                time = max(time, self.profile.time_at(end_of_leg[leg]))
            times.append(time)
        return [*times, self.duration]


def plan(
    context: PlanningContext, q: Array, legs: Sequence[Leg], duration: float | None = None, slack: float = 0.0
) -> Trajectory:
    """Return the trajectory from `q` through the legs, or raise a MotionError that says where and why there is none.

    If stopping at the corners saves more than `slack` seconds for each blend, the arm stops instead of blending.
    """
    trajectory, notes = _candidate(context, q, legs, duration, blends=True)
    blended_legs = [leg for leg in legs[:-1] if leg.blend]
    has_corners = any(piece.is_corner for piece in trajectory.pieces)
    if blended_legs and has_corners and not _keeps_its_speeds(legs, notes):
        with contextlib.suppress(MotionError):
            stopping, stopping_notes = _candidate(context, q, legs, duration, blends=False)
            if stopping.duration < trajectory.duration - slack * len(blended_legs):
                trajectory = stopping
                notes = [Note(NoteKind.BLEND_IS_SLOWER, leg.location) for leg in blended_legs] + stopping_notes
    for note in notes:
        context.note(note)
    return trajectory


def _candidate(
    context: PlanningContext, q: Array, legs: Sequence[Leg], duration: float | None, *, blends: bool
) -> tuple[Trajectory, list[Note]]:
    """Plan a trajectory that may not be used. Its notes are therefore returned, and not given to the context."""
    notes: list[Note] = []
    quiet = replace(context, note=notes.append)
    runs = route(quiet, q, legs, blends=blends)
    return trajectory_along(quiet, q, runs, duration), notes


def _keeps_its_speeds(legs: Sequence[Leg], notes: Sequence[Note]) -> bool:
    """Tell whether every leg was given a speed, and goes at it."""
    return all(leg.pace.speed for leg in legs) and not any(note.kind in SPEED_NOT_KEPT for note in notes)


def trajectory_along(context: PlanningContext, q: Array, runs: list[Run], duration: float | None = None) -> Trajectory:
    """Return the trajectory from `q` along a path that is already known. The arm stops between one run and the next."""
    limits = context.solver.mechanism.limits
    pieces = list(itertools.chain.from_iterable(runs))
    if not pieces:
        return Trajectory(q, [], straight(q, q, 1.0), STILL, 0.0 if duration is None else duration, limits)
    path = path_of(pieces)
    first_leg = pieces[0].leg
    is_textbook = bool(first_leg.pace.profile)
    profile = _profile_along(context, runs, duration, is_textbook=is_textbook)
    if duration is not None:
        with located(first_leg.location):
            check_duration(context, path, profile, duration, limits_jerk=not is_textbook)
        profile = profile.lasting(duration)
    return Trajectory(q, pieces, path, profile, profile.duration, limits)


def _profile_along(context: PlanningContext, runs: list[Run], duration: float | None, *, is_textbook: bool) -> Profile:
    """Return a profile for all runs that fits in `duration`, or else the fastest."""

    def timed_within(seconds_per_run: float | None) -> Profile:
        return joined([timed(context, run, seconds_per_run) for run in runs])

    if len(runs) == 1 or duration is None:
        return timed_within(duration)
    # How the time divides among the runs is not known. So steady speeds are tried first, by giving each endless time.
    profile = timed_within(math.inf if duration and not is_textbook else None)
    if duration < profile.duration:
        return timed_within(None)
    return profile


def spline_trajectory(context: PlanningContext, waypoints: Array, times: Array, leg: Leg) -> Trajectory:
    """Return the cubic spline through joint values (N, n) at `times` (N,), which rise from 0.

    It is at rest at both ends, and has no jump in acceleration between them. A MotionError is raised if it passes a
    joint's limit on its value, speed or acceleration.
    """
    mechanism = context.solver.mechanism
    path = spline(times, waypoints, at_rest=True)
    q, velocity, acceleration = cubic_extremes(path)
    for extreme in (q.min(axis=0), q.max(axis=0)):
        fault = mechanism.limit_fault(dict(zip(mechanism.joint_names, extreme, strict=True)), context.units)
        if fault:
            raise MotionError(f"the move cannot be made: on its way, {fault}")

    peaks = np.abs([velocity, acceleration]).max(axis=1)
    slowing_by_limit = slowing_for(peaks / mechanism.rate_limits[:2])
    needed_slowing = slowing_by_limit.max()
    if needed_slowing > 1 + 1e-9:
        limit = limit_text(context, RateLimit.from_flat_index(slowing_by_limit.argmax(), len(mechanism.joints)))
        factor = rounded(needed_slowing, up=True)
        raise MotionError(f"the move cannot be made within {limit}: its times must be {factor:g} times as long")

    # The path's parameter is the time itself, so the profile is s = t.
    duration = path.length
    start_time = 0.0
    coefficients = [0, 1, 0, 0, 0, 0]
    # `needed_slowing` is at most 1, so the move takes longer than the limits call for. The floor is for no motion.
    slowing = 1 / max(needed_slowing, 1e-3)
    profile = Profile(np.array([[start_time, *coefficients]]), duration, duration, slowing=slowing)
    return Trajectory(waypoints[0], [Piece(path, 0.0, duration, leg)], path, profile, duration, mechanism.limits)
