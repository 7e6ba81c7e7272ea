"""Choosing how fast a path is followed: at steady speeds, by a textbook's profile, or as fast as the limits allow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from armlab.motion.asked_speed import AskedSpeed, asked_speed, speed_ceiling
from armlab.motion.joint_rates import MIN_DERIVATIVE, steady_speeds
from armlab.motion.legs import PlanningContext
from armlab.motion.pace import ProfileName
from armlab.motion.pieces import Piece, Run, path_of, starts_of
from armlab.motion.profile import Profile, Rates, joined, s_curves_through
from armlab.motion.slowdowns import KEPT_SPEED_RATIO, note_slowdowns
from armlab.motion.splines import Polynomials
from armlab.motion.textbook_profiles import textbook_profile
from armlab.motion.time_optimal import time_optimal
from armlab.spatial.arrays import Array

# On a curved path the derivatives are only sampled, so no more than this fraction of each limit is used.
_CURVED_FRACTION = 0.995
# At a steady speed, following the path's bends may take these fractions of a joint's speed, acceleration and jerk.
_BENDING_FRACTIONS = np.array([[1], [0.8], [0.8]])
# The time-optimal profile starts from at least so many intervals on the whole path, and on each piece of it.
_MIN_INTERVALS = 60
_MIN_INTERVALS_PER_PIECE = 12


def timed(context: PlanningContext, pieces: Run, duration: float | None = None) -> Profile:
    """Return the fastest profile along one run of pieces, or a gentler one that fits in `duration` seconds.

    A steady speed on each piece is best where it keeps what was asked, and is the fastest there is on a straight one.
    Where a speed that was asked for is not kept, the context gets a note.
    """
    asked = [asked_speed(context, piece) for piece in pieces]
    speeds = [speed.progress if speed else math.inf for speed in asked]
    name = pieces[0].leg.pace.profile
    if name:
        path = path_of(pieces)
        profile = _named_profile(context, name, path, min(speeds), duration, is_straight=_is_straight(pieces))
        if any(asked):
            note_slowdowns(context, pieces, path, profile, speed_ceiling(context, pieces, path, asked), asked)
        return profile

    s_curves = _steady_profiles(context, pieces, speeds)
    profile = joined(s_curves)
    fits_duration = profile.duration <= (0 if duration is None else duration)
    if fits_duration or _is_as_asked(pieces, s_curves, speeds):
        return profile

    path = path_of(pieces)
    ceiling = speed_ceiling(context, pieces, path, asked)
    if _may_gain_by_varying_speed(pieces, asked):
        optimal = time_optimal(path, _first_grid(pieces, path), context.solver.mechanism.rate_limits, ceiling)
        if optimal.duration < profile.duration:
            profile = optimal
    if any(asked):
        note_slowdowns(context, pieces, path, profile, ceiling, asked)
    return profile


def _is_straight(pieces: Run) -> bool:
    return len(pieces) == 1 and pieces[0].is_straight


def _is_as_asked(pieces: Run, s_curves: Sequence[Profile], speeds: Sequence[float]) -> bool:
    """Tell whether steady speeds give the user what was asked: each piece's speed, or else the quickest move."""
    if _is_straight(pieces) and speeds[0] == math.inf:
        return True
    if any(piece.is_uneven for piece in pieces):
        return False
    return all(curve.peak_speed >= KEPT_SPEED_RATIO * speed for curve, speed in zip(s_curves, speeds, strict=True))


def _may_gain_by_varying_speed(pieces: Run, asked: Sequence[AskedSpeed | None]) -> bool:
    """On a straight line through joint space, only a speed of the tool gives a bound that changes along the path."""
    return not _is_straight(pieces) or (asked[0] is not None and asked[0].is_of_tool)


def _usable_limits(context: PlanningContext, *, is_straight: bool) -> Array:
    """Return the joints' limits on speed, acceleration and jerk (3, n), less a margin on a curved path."""
    limits = context.solver.mechanism.rate_limits
    return limits if is_straight else limits * _CURVED_FRACTION


def _named_profile(
    context: PlanningContext,
    name: ProfileName,
    path: Polynomials,
    max_progress_speed: float,
    duration: float | None,
    *,
    is_straight: bool,
) -> Profile:
    """Fit a textbook's profile to the joints' limits on speed and acceleration, and to the asked speed."""
    max_speed, max_acceleration, _ = _usable_limits(context, is_straight=is_straight)

    def min_duration(s: Array, v: Array, a: Array) -> float:
        d1, d2 = path.derivatives(s, (1, 2))
        velocity = d1 * v[:, None]
        acceleration = d2 * v[:, None] ** 2 + d1 * a[:, None]
        by_speed = np.abs(velocity / max_speed).max()
        by_asked_speed = v.max() / max_progress_speed
        by_acceleration = np.sqrt(np.abs(acceleration / max_acceleration).max())
        return float(max(by_speed, by_asked_speed, by_acceleration))

    sample_count = 2 if is_straight else 400 + 4 * len(path.knots)
    return textbook_profile(name, path.length, min_duration, sample_count, duration)


def _steady_profiles(context: PlanningContext, pieces: Run, speeds: Sequence[float]) -> list[Profile]:
    """Return an S-curve for each piece, which cruises at that piece's entry of `speeds` if the limits allow."""
    lengths = [piece.length for piece in pieces]
    limits = [_progress_limits(context, piece, speed) for piece, speed in zip(pieces, speeds, strict=True)]
    return s_curves_through(lengths, limits)


def _progress_limits(context: PlanningContext, piece: Piece, asked: float) -> Rates:
    """Return limits v, a and j on the progress with which the joints keep their limits all along a piece.

    The symbols and the formulas are those of `joint_rates`, and each term is taken at its worst. The speed is chosen
    first, then the acceleration from what that leaves, and the jerk last.
    """
    s = np.zeros(1) if piece.is_straight else piece.samples()
    derivatives = piece.joints.derivatives(piece.start + s, (1, 2, 3))
    d1, d2, d3 = (np.maximum(np.abs(derivative), MIN_DERIVATIVE) for derivative in derivatives)
    limits = _usable_limits(context, is_straight=piece.is_straight)
    _, max_acceleration, max_jerk = limits

    peaks = [derivative.max(axis=0, keepdims=True) for derivative in (d1, d2, d3)]
    v = min(asked, float(steady_speeds(peaks, limits * _BENDING_FRACTIONS).min()))

    spare_acceleration = max_acceleration - d2 * v**2
    spare_jerk = max_jerk - d3 * v**3
    # The term 3 d2 v a may take half of the spare jerk.
    a = float(np.minimum(spare_acceleration / d1, spare_jerk / (6 * d2 * v)).min())
    j = float(((spare_jerk - 3 * d2 * v * a) / d1).min())
    return Rates(v, a, j)


def _first_grid(pieces: Run, path: Polynomials) -> Array:
    """Return nodes for the time-optimal profile: the path's knots, and more between those that are far apart."""
    knots = np.append(path.knots, path.length)
    is_distinct = np.append(np.diff(knots) > 1e-12 * path.length, True)
    knots = knots[is_distinct]
    h = np.diff(knots)

    piece_indices = np.searchsorted(starts_of(pieces), knots[:-1] + h / 2) - 1
    piece_lengths = np.array([piece.length for piece in pieces])[piece_indices]
    max_spacing = np.minimum(piece_lengths / _MIN_INTERVALS_PER_PIECE, path.length / _MIN_INTERVALS)
    # The small offset keeps round-off from adding an interval.
    counts = np.ceil(h / max_spacing - 1e-6).astype(int).clip(1)

    knot_indices = np.append(0, np.cumsum(counts))
    nodes: Array = np.interp(np.arange(counts.sum() + 1), knot_indices, np.append(0.0, knots[1:]))
    return nodes
