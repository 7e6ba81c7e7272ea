"""Telling the user which limit holds a move back: where its speed falls, and why it cannot be shorter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.errors import MotionError
from armlab.motion.asked_speed import AskedSpeed
from armlab.motion.joint_rates import joint_rates, steady_speeds
from armlab.motion.legs import Leg, PlanningContext
from armlab.motion.notes import Note, NoteKind
from armlab.motion.pieces import Run, starts_of
from armlab.motion.profile import Profile
from armlab.motion.speed_spline import Ceiling
from armlab.motion.splines import Polynomials
from armlab.spatial.arrays import Array

# A speed counts as kept from this fraction of it on.
KEPT_SPEED_RATIO = 0.99
# Below this fraction of the speed that the limits allow, the arm is taken to be starting or stopping.
_NEAR_STOP_RATIO = 0.3

_RATE_NAMES = ("speed", "acceleration", "jerk")
_RATE_UNITS = ("/s", "/s^2", "/s^3")


class RateLimit(NamedTuple):
    """One limit of one joint, as an index into `Mechanism.rates`. `rate` is 0 for speed, 1 or 2 for the next ones."""

    rate: int
    joint: int

    @classmethod
    def from_flat_index(cls, index: int | np.intp, joint_count: int) -> RateLimit:
        return cls(*divmod(int(index), joint_count))


def limit_text(context: PlanningContext, limit: RateLimit) -> str:
    """Name a limit and its value, as in "the speed limit of joint q1 (by default 180 deg/s)"."""
    mechanism = context.solver.mechanism
    joint = mechanism.joints[limit.joint]
    name = _RATE_NAMES[limit.rate]
    default = "" if getattr(joint, name) else "by default "
    value = context.units.roughly(mechanism.rate_limits[limit], joint.kind, 4)
    return f"the {name} limit of joint {joint.name} ({default}{value}{_RATE_UNITS[limit.rate]})"


def check_duration(
    context: PlanningContext, path: Polynomials, fastest: Profile, duration: float, *, limits_jerk: bool
) -> None:
    """Raise a MotionError that names the limits in the way, if `duration` is shorter than the fastest profile."""
    if duration >= fastest.duration * (1 - 1e-9):
        return
    binding = _binding_limits(context, path, fastest, limits_jerk=limits_jerk)
    limits = " and ".join(limit_text(context, limit) for limit in binding)
    # It is rounded up to a millisecond, so that the user can ask for the figure that is shown.
    shortest = math.ceil(fastest.duration * 1000 - 1e-7) / 1000
    raise MotionError(
        f"the move cannot be made in {duration:g} s within the joints' limits: "
        f"the shortest possible is {shortest:g} s, at {limits}"
    )


def _binding_limits(
    context: PlanningContext, path: Polynomials, profile: Profile, *, limits_jerk: bool
) -> list[RateLimit]:
    """Return the limits at which a profile spends the most time, the longest first, and one of each rate at most."""
    times = np.linspace(0, profile.duration, 801).clip(1e-12, profile.duration * (1 - 1e-12))
    ratios = np.abs(joint_rates(path, profile, times) / context.solver.mechanism.rate_limits[:, None])
    if not limits_jerk:
        ratios = ratios[:2]
    is_at_limit = ratios > 0.9 * ratios.max()
    time_at_limit = np.where(is_at_limit, ratios, 0.0).sum(axis=1)
    longest_of_rate = time_at_limit.max(axis=1)
    binding = []
    for rate in np.argsort(-longest_of_rate).tolist():
        if longest_of_rate[rate] > 0.2 * longest_of_rate.max():
            binding.append(RateLimit(rate, int(time_at_limit[rate].argmax())))
    return binding


class _Dip(NamedTuple):
    """A section of a leg in which a limit keeps the speed below the one that was asked for.

    Attributes:
        tightest: The progress s at which the limit is tightest.
        start, end: Where the section lies, as fractions of the leg.
        other_count: How many more dips the leg has.
    """

    tightest: float
    start: float
    end: float
    other_count: int
    is_in_corner: bool


class _Slowdown(NamedTuple):
    """How a leg falls short of its speed.

    Attributes:
        speed_ratio: The speed that is reached, as a fraction of the one that was asked for. For a dip near a stop, it
            is the speed that the limit would allow there.
        limit: What holds the leg back, or None if the leg is only too short.
        dip: Where that happens, or None if the leg never reaches its speed.
    """

    speed_ratio: float
    limit: RateLimit | None
    dip: _Dip | None = None


def note_slowdowns(
    context: PlanningContext,
    pieces: Run,
    path: Polynomials,
    profile: Profile,
    ceiling: Ceiling,
    asked: Sequence[AskedSpeed | None],
) -> None:
    """Give one note for each leg whose speed falls below the asked one, other than in starting and stopping.

    `path`, `profile` and `ceiling` are those of `pieces`, and `asked` has an entry for each piece.
    """
    survey = _SpeedSurvey(pieces, path, profile, ceiling, context.solver.mechanism.rate_limits)
    pieces_of_leg: dict[Leg, list[int]] = {}
    for index, piece in enumerate(pieces):
        pieces_of_leg.setdefault(piece.leg, []).append(index)
    for leg, indices in pieces_of_leg.items():
        speed = next((asked[index] for index in indices if asked[index]), None)
        if speed is None:
            continue
        slowdown = survey.slowdown(indices)
        if slowdown:
            context.note(_slowdown_note(context, path, leg, speed, slowdown))


class _SpeedSurvey:
    """The speed of a profile at N samples in time, beside the speeds that were asked for and that the limits allow."""

    def __init__(self, pieces: Run, path: Polynomials, profile: Profile, ceiling: Ceiling, limits: Array) -> None:
        self._pieces = pieces
        self._starts = starts_of(pieces)
        # A cubic, a quintic or a trapezoid is slowed as a whole by its tightest limit, and so has no dips.
        self._is_textbook = bool(pieces[0].leg.pace.profile)

        times = profile.sample_times(200)
        self._s = profile.position(times)
        self._piece_indices = np.searchsorted(self._starts, self._s, side="right") - 1
        derivatives = path.derivatives(self._s, (1, 2, 3))
        self._asked = ceiling(self._s, derivatives[0])
        # A textbook's profile has no limit on jerk.
        rate_count = 2 if self._is_textbook else 3
        # The speed that each limit allows, by (rate, sample, joint). The rates are speed, acceleration and jerk.
        self._allowed = steady_speeds(derivatives, limits)[:rate_count]

        speed, _ = profile.rates(times)
        self._speed_ratio = speed / self._asked
        self._allowed_ratio = self._allowed.min(axis=(0, 2)) / self._asked

    def slowdown(self, leg_pieces: list[int]) -> _Slowdown | None:
        """Find how the leg that has the pieces with these indices falls short of its speed, if it does."""
        first, stop = np.searchsorted(self._piece_indices, [leg_pieces[0], leg_pieces[-1] + 1])
        samples = np.arange(first, stop)
        samples = samples[np.isfinite(self._asked[samples])]
        if not samples.size:
            return None
        speed_ratio = self._speed_ratio[samples]
        is_limited = (speed_ratio < KEPT_SPEED_RATIO) & (self._allowed_ratio[samples] < 1)
        limited = samples[is_limited]
        if speed_ratio.max() < KEPT_SPEED_RATIO:
            return self._never_reached(samples, limited)
        if limited.size and not self._is_textbook:
            return self._deepest_dip(samples, limited, leg_pieces)
        return None

    def _never_reached(self, samples: NDArray[np.intp], limited: NDArray[np.intp]) -> _Slowdown:
        """Describe a leg that is too slow at all its `samples`. `limited` are those at which a limit binds."""
        fastest = int(samples[self._speed_ratio[samples].argmax()])
        cause = fastest
        if limited.size and self._allowed_ratio[fastest] >= 1:
            # No limit binds where the tool is fastest, so the tightest one elsewhere held it back.
            cause = self._tightest(limited)
        return _Slowdown(self._speed_ratio[fastest], self._limit_at(cause))

    def _deepest_dip(self, samples: NDArray[np.intp], limited: NDArray[np.intp], leg_pieces: list[int]) -> _Slowdown:
        """Describe a leg that reaches its speed, but that a limit holds below it at the samples `limited`."""
        tightest = self._tightest(limited)
        speed_ratio = self._speed_ratio[tightest]
        if speed_ratio <= _NEAR_STOP_RATIO * self._allowed_ratio[tightest]:
            # Near a stop the arm is slow anyway, and what counts is how fast it could be.
            speed_ratio = self._allowed_ratio[tightest]

        # This count stands still while the speed is not kept, so the samples of one dip have the same number.
        dip_numbers = np.cumsum(self._speed_ratio[samples] >= KEPT_SPEED_RATIO)
        other_count = len(np.unique(dip_numbers[np.isin(samples, limited)])) - 1
        in_dip = samples[dip_numbers == dip_numbers[np.searchsorted(samples, tightest)]]

        leg_start = self._starts[leg_pieces[0]]
        leg_length = sum(self._pieces[index].length for index in leg_pieces)
        start, end = (self._s[in_dip[[0, -1]]] - leg_start) / leg_length
        piece = self._pieces[self._piece_indices[tightest]]
        dip = _Dip(self._s[tightest], start, end, other_count, piece.is_corner)
        return _Slowdown(speed_ratio, self._limit_at(tightest), dip)

    def _tightest(self, samples: NDArray[np.intp]) -> int:
        return int(samples[self._allowed_ratio[samples].argmin()])

    def _limit_at(self, sample: int) -> RateLimit | None:
        """Return the limit that allows the lowest speed at a sample, or None if all allow the asked speed."""
        if self._allowed_ratio[sample] >= 1:
            return None
        allowed = self._allowed[:, sample]
        return RateLimit.from_flat_index(allowed.argmin(), allowed.shape[1])


def _slowdown_note(
    context: PlanningContext, path: Polynomials, leg: Leg, asked: AskedSpeed, slowdown: _Slowdown
) -> Note:
    speed_ratio, limit, dip = slowdown
    values = {
        "asked": context.units.show(asked.value, asked.kind),
        "kept": context.units.roughly(asked.value * speed_ratio, asked.kind),
        "where": _dip_text(context, path, dip) if dip else "",
        "why": limit_text(context, limit) if limit else "the move is too short to reach it",
    }
    kind = NoteKind.SPEED_REDUCED_IN_BLEND if dip and dip.is_in_corner else NoteKind.SPEED_REDUCED
    return Note(kind, leg.location, values)


def _dip_text(context: PlanningContext, path: Polynomials, dip: _Dip) -> str:
    q = path(np.array([dip.tightest]))[0]
    position = context.show_in_world(context.tool_poses(q).position)
    start = f"{dip.start:.0%}"
    end = f"{dip.end:.0%}"
    extent = start if start == end else f"from {start} to {end}"
    others = f" (and at {dip.other_count} more)" if dip.other_count else ""
    return f" at {position}, {extent} of the way{others}"
