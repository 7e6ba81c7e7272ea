"""Telling which limit holds a move back: where its speed falls, and why it cannot be shorter."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from armlab.errors import MotionError
from armlab.motion.joint_path import Piece, starts_of
from armlab.motion.legs import PlanningContext
from armlab.motion.notes import Note, NoteKind
from armlab.motion.profile import Profile
from armlab.motion.splines import Polynomials
from armlab.motion.time_optimal import Ceiling, joint_rates
from armlab.spatial.arrays import Array
from armlab.units import Kind

RATES = ("speed", "acceleration", "jerk")
# A speed is kept from this share of it on.
KEPT = 0.99


def limit_text(context: PlanningContext, rate: int, column: int) -> str:
    mechanism = context.solver.mechanism
    joint, per = mechanism.joints[column], ("/s", "/s^2", "/s^3")[rate]
    default = "" if getattr(joint, RATES[rate]) else "by default "
    value = context.units.roughly(mechanism.rates[rate, column], joint.kind, 4)
    return f"the {RATES[rate]} limit of joint {joint.name} ({default}{value}{per})"


def check_duration(
    context: PlanningContext, path: Polynomials, profile: Profile, duration: float, *, jerk: bool
) -> None:
    """Of the fastest profile. The limits that are named are those that it is at for the longest."""
    if duration >= profile.duration * (1 - 1e-9):
        return
    times = np.linspace(0, profile.duration, 801).clip(1e-12, profile.duration * (1 - 1e-12))
    uses = np.abs(joint_rates(path, profile, times) / context.solver.mechanism.rates[:, None])[: 2 + jerk]
    shares = np.where(uses > 0.9 * uses.max(), uses, 0.0).sum(axis=1)
    rates = [rate for rate in np.argsort(-shares.max(axis=1)).tolist() if shares[rate].max() > 0.2 * shares.max()]
    limits = " and ".join(limit_text(context, rate, int(shares[rate].argmax())) for rate in rates)
    shortest = math.ceil(profile.duration * 1000 - 1e-7) / 1000
    raise MotionError(
        f"the move cannot be made in {duration:g} s within the joints' limits: "
        f"the shortest possible is {shortest:g} s, at {limits}"
    )


def steady_speeds(derivatives: Sequence[Array], rates: Array) -> Array:
    """The greatest constant speed of the progress that each limit of each joint allows at each place, (3, N, n)."""
    speeds = rates[:, None] / np.maximum(np.abs(derivatives), 1e-100)
    return np.array([speeds[0], np.sqrt(speeds[1]), np.cbrt(speeds[2])])


def note_slow_places(
    context: PlanningContext,
    pieces: Sequence[Piece],
    path: Polynomials,
    profile: Profile,
    ceiling: Ceiling,
    asked: Sequence[tuple[float, Kind] | None],
) -> None:
    """For each leg, once: how far its speed falls and where, other than in starting and stopping."""
    times, starts = profile.times(200), starts_of(pieces)
    s = profile.position(times)
    derivatives = path.derivatives(s, (1, 2, 3))
    wanted, owners = ceiling(s, derivatives[0]), np.searchsorted(starts, s, side="right") - 1
    steady = steady_speeds(derivatives, context.solver.mechanism.rates)[: 2 if pieces[0].leg.pace.profile else 3]
    shares, allowed = profile.rates(times)[0] / wanted, steady.min(axis=(0, 2)) / wanted
    legs: dict[object, list[int]] = {}
    for n, piece in enumerate(pieces):
        legs.setdefault(piece.leg, []).append(n)
    for own in legs.values():
        rows = np.arange(*np.searchsorted(owners, [own[0], own[-1] + 1]))
        rows = rows[np.isfinite(wanted[rows])]
        if not len(rows) or not (speed := next(filter(None, (asked[n] for n in own)), None)):
            continue
        held = rows[(shares[rows] < KEPT) & (allowed[rows] < 1)]
        note_kind = NoteKind.SPEED_REDUCED
        if shares[rows].max() < KEPT:
            row, where = int(rows[shares[rows].argmax()]), ""
            share, cause = shares[row], int(held[allowed[held].argmin()]) if len(held) and allowed[row] >= 1 else row
        elif len(held) and not pieces[0].leg.pace.profile:
            row = cause = int(held[allowed[held].argmin()])
            # Near a stop the arm is slow anyway, and what counts is how fast it could be.
            share = shares[row] if shares[row] > 0.3 * allowed[row] else allowed[row]
            length = sum(pieces[n].length for n in own)
            dips = np.cumsum(shares[rows] >= KEPT)
            dip = s[rows[dips == dips[row - rows[0]]][[0, -1]]] if row - rows[0] < len(dips) else s[[row, row]]
            first, last = (f"{value:.0%}" for value in (dip - starts[own[0]]) / length)
            point = context.T_world_base.apply(context.tool_poses(path(s[row : row + 1])[0]).position)
            span = f"from {first} to {last}" if first != last else first
            others = len(np.unique(dips[np.isin(rows, held)])) - 1
            where = (
                f" at {context.units.show_point(point)}, {span} of the way" + bool(others) * f" (and at {others} more)"
            )
            if pieces[owners[row]].is_corner:
                note_kind = NoteKind.SPEED_REDUCED_IN_BLEND
        else:
            continue
        rate, column = np.unravel_index(steady[:, cause].argmin(), steady[:, cause].shape)
        why = limit_text(context, int(rate), int(column)) if allowed[cause] < 1 else "the move is too short to reach it"
        value, kind = speed
        values = {
            "asked": context.units.show(value, kind),
            "kept": context.units.roughly(value * share, kind),
            "where": where,
            "why": why,
        }
        context.note(Note(note_kind, pieces[own[0]].leg.location, values))
