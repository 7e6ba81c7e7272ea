"""How fast a path can be followed within every joint's speed, acceleration and jerk."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from armlab.errors import MotionError, located
from armlab.motion.joint_path import Piece
from armlab.motion.legs import JointLeg, PlanningContext
from armlab.motion.profile import Profile, Rates, joined, through
from armlab.spatial.arrays import Array
from armlab.units import Kind

# On a curved path the derivatives are sampled, so a little of each limit is held back.
_CURVED_SHARE = 0.995
# The most of a joint's acceleration and jerk that bending the path may take; the rest changes the speed.
_BENDING_SHARE = 0.8


def timed(context: PlanningContext, pieces: Sequence[Piece]) -> Profile:
    """The progress along pieces that follow each other without a stop."""
    asked = [_asked_speed(context, piece) for piece in pieces]
    limits = [_rates(context, piece, speed) for piece, (speed, _, _) in zip(pieces, asked, strict=True)]
    profiles = through([piece.length for piece in pieces], [rates for rates, _ in limits])
    for piece, (speed, value, kind), (_, cause), profile in zip(pieces, asked, limits, profiles, strict=True):
        if math.isfinite(speed) and profile.peak_speed < 0.99 * speed:
            wanted, kept = (
                context.units.show(value * share, kind) for share in (1, round(profile.peak_speed / speed, 3))
            )
            where = " in the blend" if piece.is_corner else ""
            why = cause or "the move is too short to reach it"
            context.note(f"the speed of {wanted}/s is reduced to {kept}/s{where}: {why}", piece.leg.place)
    with located(pieces[0].leg.place):
        return slowed(joined(profiles), pieces[0].leg.pace.duration)


def slowed(profile: Profile, duration: float | None) -> Profile:
    """The fastest profile, stretched to last `duration` if that is given."""
    if duration is None:
        return profile
    if duration < profile.duration * (1 - 1e-9):
        shortest = math.ceil(profile.duration * 1000 - 1e-7) / 1000
        raise MotionError(
            f"the move cannot be made in {duration:g} s within the joints' limits: "
            f"the shortest possible is {shortest:g} s"
        )
    return profile.lasting(duration)


def _asked_speed(context: PlanningContext, piece: Piece) -> tuple[float, float, Kind]:
    """The progress per second that gives the leg's speed, with that speed and its kind."""
    leg, mechanism = piece.leg, context.solver.mechanism
    speed = leg.pace.speed
    if speed is None:
        return math.inf, 0.0, "length"
    s = piece.samples()
    slopes = piece(s, 1)
    options: list[tuple[float, float, Kind]] = []
    if isinstance(leg, JointLeg) and not (leg.speed_is_of_tool and speed.linear):
        for joint, slope in zip(mechanism.joints, np.abs(slopes).max(axis=0), strict=True):
            if slope > 1e-9 and (value := speed.of(joint.kind)):
                options.append((value / slope, value, joint.kind))
    else:
        twists = mechanism.kernel(mechanism.tool).jacobian(piece(s), False) @ slopes[:, :, None]
        linear, angular = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2).max(axis=0)
        if speed.linear and linear > 1e-4:
            options.append((speed.linear / linear, speed.linear, "length"))
        elif speed.angular and not speed.linear and angular > 1e-9:
            options.append((speed.angular / angular, speed.angular, "angle"))
    if not options and not piece.is_corner:
        given = "a length" if speed.linear else "an angle"
        context.note(f"the speed is {given} per second, and has no effect on this move", leg.place)
    return min(options, default=(math.inf, 0.0, "length"))


def _rates(context: PlanningContext, piece: Piece, asked: float) -> tuple[Rates, str | None]:
    """Limits v, a, j on the progress s, and the joint limit that holds v below what was asked.

    With d1, d2, d3 the derivatives of a joint by s, its speed is d1 v, its acceleration d2 v^2 + d1 a, and
    its jerk d3 v^3 + 3 d2 v a + d1 j.
    """
    mechanism = context.solver.mechanism
    curved = piece.is_corner or not isinstance(piece.leg, JointLeg)
    s = piece.samples() if curved else np.zeros(1)
    d1, d2, d3 = (np.maximum(np.abs(piece(s, order)), 1e-100) for order in (1, 2, 3))
    V, A, J = mechanism.rates * (_CURVED_SHARE if curved else 1.0)
    caps: Array = np.array([V / d1, np.sqrt(_BENDING_SHARE * A / d2), np.cbrt(_BENDING_SHARE * J / d3)]).min(axis=1)
    v = min(asked, float(caps.min()))
    spare_jerk = J - d3 * v**3
    a = float(np.minimum((A - d2 * v**2) / d1, spare_jerk / (6 * d2 * v)).min())
    j = float(((spare_jerk - 3 * d2 * v * a) / d1).min())
    which, joint = np.unravel_index(caps.argmin(), caps.shape)
    cause = f"the {('speed', 'acceleration', 'jerk')[which]} limit of joint {mechanism.joint_names[joint]}"
    return Rates(v, a, j), cause if v < asked else None
