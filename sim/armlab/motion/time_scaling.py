"""How fast a path is followed: at the speed that is asked for, by a textbook's curve, or as fast as can be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.motion.joint_path import Piece, path_of, starts_of
from armlab.motion.legs import JointLeg, PlanningContext
from armlab.motion.notes import Note, NoteKind
from armlab.motion.profile import Profile, Rates, joined, through
from armlab.motion.slowdowns import KEPT, note_slow_places, steady_speeds
from armlab.motion.splines import Polynomials
from armlab.motion.textbook_profiles import textbook
from armlab.motion.time_optimal import Ceiling, time_optimal
from armlab.spatial.arrays import Array
from armlab.units import Kind

# On a curved path the derivatives are sampled, so a little of each limit is held back.
_CURVED_SHARE = 0.995
# At a steady speed, the most of a joint's acceleration and jerk that bending the path may take.
_BENDING_SHARE = 0.8
_FEWEST_INTERVALS, _FEWEST_IN_PIECE = 60, 12


@dataclass(frozen=True)
class _Asked:
    """A leg's speed, and the progress per second with which a piece nowhere exceeds it.

    It is that of the joints' `weights` times their speeds, or where there are none, of the tool.
    """

    value: float
    kind: Kind
    progress: float
    weights: Array | None = None


def timed(context: PlanningContext, pieces: Sequence[Piece], duration: float | None = None) -> Profile:
    """The fastest progress along pieces that follow each other without a stop, or a gentler one that fits `duration`.

    A steady speed on each piece is best where it keeps what was asked, and is the fastest there is on a straight one.
    """
    name, mechanism = pieces[0].leg.pace.profile, context.solver.mechanism
    asked = [_asked_speed(context, piece) for piece in pieces]
    speeds = [own.progress if own else math.inf for own in asked]
    is_straight = len(pieces) == 1 and pieces[0].is_straight
    if not name:
        steady = through(
            [piece.length for piece in pieces], [_rates(context, *pair) for pair in zip(pieces, speeds, strict=True)]
        )
        profile = joined(steady)
        is_kept = all(own.peak_speed >= KEPT * speed for own, speed in zip(steady, speeds, strict=True))
        if (
            (is_kept and not any(piece.is_uneven for piece in pieces))
            or (is_straight and not asked[0])
            or profile.duration <= (duration or 0)
        ):
            return profile
    path, ceiling = path_of(pieces), _ceiling(context, pieces, asked)
    if name:

        def need(s: Array, v: Array, a: Array) -> float:
            (d1, d2), (V, A, _) = path.derivatives(s, (1, 2)), mechanism.rates * (1.0 if is_straight else _CURVED_SHARE)
            fastest = max(np.abs(d1 * v[:, None] / V).max(), v.max() / min(speeds))
            return float(max(fastest, np.sqrt(np.abs((d2 * v[:, None] ** 2 + d1 * a[:, None]) / A).max())))

        profile = textbook(name, path.length, need, 2 if is_straight else 400 + 4 * len(path.knots), duration)
    elif not is_straight or (asked[0] and asked[0].weights is None):
        optimal = time_optimal(path, _nodes(pieces, path), mechanism.rates, ceiling)
        profile = min(profile, optimal, key=lambda own: own.duration)
    if any(asked):
        note_slow_places(
            context, pieces, path, profile, ceiling, [(own.value, own.kind) if own else None for own in asked]
        )
    return profile


def _nodes(pieces: Sequence[Piece], path: Polynomials) -> Array:
    """The knots, and more between those that are far apart."""
    knots = np.append(path.knots, path.length)
    knots = knots[np.append(np.diff(knots) > 1e-12 * path.length, True)]
    h, lengths = np.diff(knots), np.array([piece.length for piece in pieces])
    own = lengths[np.searchsorted(starts_of(pieces), knots[:-1] + h / 2) - 1]
    counts = np.ceil(h / np.minimum(own / _FEWEST_IN_PIECE, path.length / _FEWEST_INTERVALS) - 1e-6).astype(int).clip(1)
    nodes: Array = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), np.append(0.0, knots[1:]))
    return nodes


def _ceiling(context: PlanningContext, pieces: Sequence[Piece], asked: Sequence[_Asked | None]) -> Ceiling:
    path, starts, count = path_of(pieces), starts_of(pieces), len(context.solver.mechanism.joints)
    weights = np.zeros((len(pieces), 2 + count))
    for row, own in zip(weights, asked, strict=True):
        if own and own.weights is None:
            row[int(own.kind == "angle")] = 1 / own.value
        elif own:
            row[2:] = own.weights

    def ceiling(s: Array, slopes: Array) -> Array:
        own = weights[np.searchsorted(starts, s, side="right") - 1]
        slowness = np.abs(own[:, 2:] * slopes).max(axis=1)
        if own[:, :2].any():
            slowness = np.maximum(slowness, (own[:, :2] * _tool_speeds(context, path(s), slopes)).max(axis=1))
        speeds: Array = np.divide(1.0, slowness, out=np.full(len(s), np.inf), where=slowness > 1e-30)
        return speeds

    return ceiling


def _tool_speeds(context: PlanningContext, q: Array, slopes: Array) -> Array:
    """Linear and angular, (N, 2)."""
    mechanism = context.solver.mechanism
    twists = np.einsum("ijk,ik->ij", mechanism.kernel(mechanism.tool).jacobian(q, False), slopes).reshape(-1, 2, 3)
    speeds: Array = np.sqrt(np.einsum("ijk,ijk->ij", twists, twists))
    return speeds


def _asked_speed(context: PlanningContext, piece: Piece) -> _Asked | None:
    leg, joints = piece.leg, context.solver.mechanism.joints
    if (speed := leg.pace.speed) is None:
        return None
    q, slopes = piece.joints.derivatives(piece.start + piece.samples(), (0, 1))
    if isinstance(leg, JointLeg) and not (leg.speed_is_of_tool and speed.linear):
        steepest, weights = (
            np.abs(slopes).max(axis=0),
            np.array([1 / (speed.of(joint.kind) or math.inf) for joint in joints]),
        )
        if (slowness := np.where(steepest > 1e-9, steepest * weights, 0.0)).any():
            kind = joints[int(slowness.argmax())].kind
            return _Asked(speed.of(kind) or 0.0, kind, 1 / slowness.max(), weights)
    else:
        linear, angular = _tool_speeds(context, q, slopes).max(axis=0)
        if speed.linear and linear > 1e-4:
            return _Asked(speed.linear, "length", speed.linear / linear)
        if speed.angular and not speed.linear and angular > 1e-9:
            return _Asked(speed.angular, "angle", speed.angular / angular)
    if not piece.is_corner:
        given = "a length" if speed.linear else "an angle"
        context.note(Note(NoteKind.SPEED_HAS_NO_EFFECT, leg.location, {"given": given}))
    return None


def _rates(context: PlanningContext, piece: Piece, asked: float) -> Rates:
    """Limits v, a, j on the progress s that hold all along a piece.

    With d1, d2, d3 the derivatives of a joint by s, its speed is d1 v, its acceleration d2 v^2 + d1 a, and
    its jerk d3 v^3 + 3 d2 v a + d1 j.
    """
    s = np.zeros(1) if piece.is_straight else piece.samples()
    d1, d2, d3 = derivatives = [
        np.maximum(np.abs(d), 1e-100) for d in piece.joints.derivatives(piece.start + s, (1, 2, 3))
    ]
    _, A, J = rates = context.solver.mechanism.rates * (1.0 if piece.is_straight else _CURVED_SHARE)
    steepest = [d.max(axis=0, keepdims=True) for d in derivatives]
    v = min(asked, float(steady_speeds(steepest, rates * [[1], [_BENDING_SHARE], [_BENDING_SHARE]]).min()))
    spare_jerk = J - d3 * v**3
    a = float(np.minimum((A - d2 * v**2) / d1, spare_jerk / (6 * d2 * v)).min())
    return Rates(v, a, float(((spare_jerk - 3 * d2 * v * a) / d1).min()))
