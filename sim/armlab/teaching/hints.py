"""Naming the mix-up behind a failed check. A hint is given only where its recomputation matches."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from armlab.program.check_kind import CheckKind, Layout
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.probes import Probe
from armlab.program.records import Check
from armlab.spatial.arrays import Array
from armlab.teaching.slips import hand_slips, other_solution
from armlab.units import LENGTHS, Units, rounded
from armlab.world.state import WORLD, Address
from armlab.world.world import World

# Two figures that differ by this share of their size are the same but for rounding along the way.
_MATCH = 0.004
# A figure this near the right one is taken for a rounding of it.
_ROUNDING = 0.0025
_MOST_FRAMES = 30
_MOST_HINTS = 3


def hinted(check: Check, probe: Probe, player: Player, loaded: LoadedScenario | None) -> Check:
    """The check, with a hint if it has failed and a classic mix-up gives the figure that was expected."""
    value, world = check.simulated if check.computed is None else check.computed, player.world
    kind = check._traits
    if check.passed or kind.is_least:
        return check
    if _within(probe.miss(value), check.tolerance, check.angle_tolerance):
        lagging = sorted(world.log.lagging)
        cause = f": {' and '.join(lagging)} did not keep to the plan, and a warning says why" if lagging else ""
        return replace(check, hint=f"the computed value holds, but the simulated one does not{cause}")
    if kind.is_posture and (hint := other_solution(probe, world)):
        return replace(check, hint=hint)
    close = _closeness(check, _MATCH)
    if world.backend.accuracy.is_exact and (
        _within(probe.miss(value), *_closeness(check, _ROUNDING)) or _is_rounded(check, value, world.units)
    ):
        return replace(check, hint=_rounding(check, world.units))

    # A loose body that has not gone where it should is often expected where the tool is.
    frames = () if check.computed is None else _other_frames(kind, probe, world)
    hints = [hint for hint, other in frames if _within(probe.miss(other), *close)][:1]
    mixups: dict[str, str] = {}
    if loaded is not None and check.computed is not None and check.line is not None:
        from armlab.teaching.mixup_trials import matching

        mixups = matching(
            loaded,
            check,
            lambda redone: redone.kind == check.kind and _within((redone.error, redone.angle_error), *close),
        )
    hints += mixups.values()
    if not hints or kind.is_point:
        by_hand = [slip for slip in hand_slips(kind, probe, value, world) if _within(probe.miss(slip.figure), *close)]
        hints += [slip.hint for slip in by_hand[:1] if slip.family not in mixups]
    hints += [hint for hint, other in _slips(check, value, world.units) if _within(probe.miss(other), *close)][:1]
    if len(hints) > _MOST_HINTS:
        del hints[_MOST_HINTS - 1 : -1]
    return replace(check, hint="the expected figure " + "; or it ".join(hints) if hints else None)


def _within(miss: tuple[float, float], length: float, angle: float) -> bool:
    return miss[0] <= length and miss[1] <= angle


def _is_rounded(check: Check, value: Any, units: Units) -> bool:
    """Whether the expected figure is the right one cut to two or more significant digits."""
    if check._traits.layout not in (Layout.NUMBER, Layout.VECTOR) or check._traits.dimension != "length":
        return False
    right, expected = np.divide(value, units.size("length")), np.divide(check.expected, units.size("length"))
    size = np.abs(right).max()
    return any(np.allclose(right.round(n), expected, 1e-9, 1e-12) for n in range(7) if size * 10**n >= 10)


def _closeness(check: Check, share: float) -> tuple[float, float]:
    """The miss that rounding explains. It is small beside the figure, so that a chance match is rare."""
    expected = check.expected
    kind = check._traits
    if kind.layout is Layout.JACOBIAN or (kind.layout is Layout.VECTOR and kind.dimension == "angle"):
        near = share * float(np.abs(expected).max())
        return max(check.tolerance, near), max(check.angle_tolerance, near)
    if kind.layout is Layout.BY_JOINT and kind.dimension == "effort":
        lengths = list(expected.values())
    elif kind.layout is Layout.BY_JOINT:
        lengths = [value for name, value in expected.items() if check._joint_kinds[name] == "length"]
    else:
        lengths = expected[:3, 3:] if np.ndim(expected) == 2 else expected
    share /= 4 if kind.layout is Layout.NUMBER or kind.is_posture else 1
    return max(check.tolerance, share * float(np.linalg.norm(lengths))), max(
        check.angle_tolerance, 0.01 if np.ndim(expected) == 2 else 0.0025
    )


def _rounding(check: Check, units: Units) -> str:
    misses = {
        "tolerance": (
            check.error,
            check.tolerance,
            1.0 if check._traits.dimension == "effort" else units.size("length"),
        ),
        "angle_tolerance": (check.angle_error, check.angle_tolerance, units.size("angle")),
    }
    fixes = [
        f"{key}: {rounded(miss / unit, up=True, digits=1):g}"
        for key, (miss, allowed, unit) in misses.items()
        if miss > allowed
    ]
    return f"this looks like rounding: the check would pass with {' and '.join(fixes)}"


def _other_frames(kind: CheckKind, probe: Probe, world: World) -> Iterator[tuple[str, Any]]:
    if probe.read_between is None:
        return
    frame, wrt = probe.frames
    names = world.state.names()
    others = list(dict.fromkeys([WORLD, *map(Address, world.state.things), *map(world.state.address, names)]))[
        :_MOST_FRAMES
    ]
    read = partial(probe.read_between, world.computed)
    inverse = "the transpose" if kind.layout is Layout.ROTATION else "the inverse"
    if not kind.is_rate:
        yield f"is {inverse}: {wrt} in {frame}, not {frame} in {wrt}", read(wrt, frame)
    for other in others:
        if other not in (frame, wrt):
            yield f"is in another frame: it is {frame} in {other}, not in {wrt}", read(frame, other)
    for other in others:
        if other not in (frame, wrt):
            yield f"is that of another frame: {other}, not {frame}", read(other, wrt)


def _jacobian_slips(check: Check, J: Array, units: Units) -> Iterator[tuple[str, Array]]:
    for row, column in np.ndindex(J.shape):
        flipped = J.copy()
        flipped[row, column] *= -1
        yield f"differs in one sign, that of row {row + 1}, column {column + 1}", flipped
    # An entry is a length if it is in a row of the velocity and the column of a joint that turns.
    is_length = np.outer(np.arange(len(J)) < 3, [kind == "angle" for kind in check._joint_kinds.values()])
    sizes = np.where(is_length, units.size("length"), 1.0)
    if J.shape[0] == J.shape[1]:
        yield "is the transpose", (J / sizes).T * sizes
    if len(J) == 6:
        yield "has the angular rows first, and armlab has the velocity first", np.roll(J / sizes, 3, axis=0) * sizes
    for unit, size in LENGTHS.items():
        yield _in_another_unit(unit, units), np.where(is_length, J * units.size("length") / size, J)


def _in_another_unit(unit: str, units: Units) -> str:
    return f"is in another length unit: {unit}, where {units.length} is meant"


def _slips(check: Check, value: Any, units: Units) -> Iterator[tuple[str, Any]]:
    """Slips in writing the figure down."""
    kind = check._traits
    if kind.layout is Layout.BY_JOINT:
        yield from _joint_slips(check, value, units)
    elif kind.layout is Layout.JACOBIAN:
        yield "has every sign reversed", -value
        yield from _jacobian_slips(check, value, units)
    elif kind.layout is Layout.POSE:
        yield from _pose_slips(value, units)
    elif kind.dimension == "length":
        for hint, factors in _length_slips(units, has_axes=kind.layout is Layout.VECTOR):
            yield hint, value * factors
    elif kind.layout is Layout.VECTOR and kind.dimension == "angle":
        yield "has every sign reversed", -value
        yield "is in radians per second" if kind.is_rate else "is in radians", value * units.size("angle")


def _joint_slips(check: Check, values: Mapping[str, float], units: Units) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        yield f"differs in one sign, that of {name}", {**values, name: -value}
    if check._traits.dimension == "effort":
        yield "has every sign reversed: it is what the load does to the motors", {n: -t for n, t in values.items()}
        return
    for hint, factor in [("is in radians", units.size("angle")), ("is in degrees", 180 / math.pi)]:
        yield hint, {n: q * (factor if check._joint_kinds[n] == "angle" else 1) for n, q in values.items()}


def _pose_slips(pose: Array, units: Units) -> Iterator[tuple[str, Array]]:
    transposed = pose.copy()
    transposed[:3, :3] = pose[:3, :3].T
    yield "has the transpose of the rotation", transposed
    unturned = pose.copy()
    unturned[:3, 3] = pose[:3, :3].T @ pose[:3, 3]
    yield "has -p where an inverse has -R^T p", unturned
    for hint, factors in _length_slips(units, has_axes=True):
        scaled = pose.copy()
        scaled[:3, 3] *= factors
        yield hint, scaled


def _length_slips(units: Units, *, has_axes: bool) -> Iterator[tuple[str, Any]]:
    """Each with the factor that it puts on a length, or on each of three."""
    if has_axes:
        for axis, signs in zip("xyz", 1 - 2 * np.eye(3), strict=True):
            yield f"differs in one sign, that of {axis}", signs
    for unit, size in LENGTHS.items():
        yield _in_another_unit(unit, units), units.size("length") / size
