"""Naming the mix-up behind a failed check. A hint is given only where its recomputation matches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from armlab.program import probes
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.probes import Probe
from armlab.program.records import Check
from armlab.spatial import Transform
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
    if check.passed or check.kind == "clearance":
        return check
    if _within(probe.miss(value), check.tolerance, check.angle_tolerance):
        lagging = sorted(world.log.lagging)
        cause = f": {' and '.join(lagging)} did not keep to the plan, and a warning says why" if lagging else ""
        return replace(check, hint=f"the computed value holds, but the simulated one does not{cause}")
    if check.kind == "joints" and (hint := other_solution(probe, world)):
        return replace(check, hint=hint)
    close = _closeness(check, _MATCH)
    if not world.physics.dynamic and (
        _within(probe.miss(value), *_closeness(check, _ROUNDING)) or _is_rounded(check, value, world.units)
    ):
        return replace(check, hint=_rounding(check, world.units))

    # A loose body that has not gone where it should is often expected where the tool is.
    frames = () if check.computed is None else _other_frames(probe, world)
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
    if not hints or check.kind == "position":
        by_hand = [slip for slip in hand_slips(probe, value, world) if _within(probe.miss(slip.figure), *close)]
        hints += [slip.hint for slip in by_hand[:1] if slip.family not in mixups]
    hints += [hint for hint, other in _slips(check, value, world.units) if _within(probe.miss(other), *close)][:1]
    if len(hints) > _MOST_HINTS:
        del hints[_MOST_HINTS - 1 : -1]
    return replace(check, hint="the expected figure " + "; or it ".join(hints) if hints else None)


def _within(miss: tuple[float, float], length: float, angle: float) -> bool:
    return miss[0] <= length and miss[1] <= angle


def _is_rounded(check: Check, value: Any, units: Units) -> bool:
    """Whether the expected figure is the right one cut to two or more significant digits."""
    if check.kind not in ("position", "velocity", "distance"):
        return False
    right, expected = np.divide(value, units.size("length")), np.divide(check.expected, units.size("length"))
    size = np.abs(right).max()
    return any(np.allclose(right.round(n), expected, 1e-9, 1e-12) for n in range(7) if size * 10**n >= 10)


def _closeness(check: Check, share: float) -> tuple[float, float]:
    """The miss that rounding explains. It is small beside the figure, so that a chance match is rare."""
    expected = check.expected
    if check.kind in ("angular_velocity", "jacobian"):
        near = share * float(np.abs(expected).max())
        return max(check.tolerance, near), max(check.angle_tolerance, near)
    if check.kind == "torques":
        lengths = list(expected.values())
    elif check.kind == "joints":
        lengths = [value for name, value in expected.items() if check._joint_kinds[name] == "length"]
    else:
        lengths = expected[:3, 3:] if np.ndim(expected) == 2 else expected
    share /= 4 if check.kind in ("distance", "joints") else 1
    return max(check.tolerance, share * float(np.linalg.norm(lengths))), max(
        check.angle_tolerance, 0.01 if np.ndim(expected) == 2 else 0.0025
    )


def _rounding(check: Check, units: Units) -> str:
    misses = {
        "tolerance": (check.error, check.tolerance, 1.0 if check.kind == "torques" else units.size("length")),
        "angle_tolerance": (check.angle_error, check.angle_tolerance, units.size("angle")),
    }
    fixes = [
        f"{key}: {rounded(miss / unit, up=True, digits=1):g}"
        for key, (miss, allowed, unit) in misses.items()
        if miss > allowed
    ]
    return f"this looks like rounding: the check would pass with {' and '.join(fixes)}"


def _other_frames(probe: Probe, world: World) -> Iterator[tuple[str, Any]]:
    if probe.kind not in ("position", "orientation", "pose", "velocity"):
        return
    frame, wrt = probe.frames
    names = world.state.names()
    others = list(dict.fromkeys([WORLD, *map(Address, world.state.things), *map(world.state.address, names)]))[
        :_MOST_FRAMES
    ]

    def read(subject: Address, seen_from: Address) -> Any:
        return probes.read_frame(world.computed, probe.kind, subject, seen_from, world.time)

    inverse = "the transpose" if probe.kind == "orientation" else "the inverse"
    if probe.kind != "velocity":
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
    for name in value if check.kind in ("joints", "torques") else ():
        yield f"differs in one sign, that of {name}", {**value, name: -value[name]}
    if check.kind == "torques":
        yield "has every sign reversed: it is what the load does to the motors", {n: -t for n, t in value.items()}
        return
    if check.kind in ("angular_velocity", "jacobian"):
        yield "has every sign reversed", -value
        if check.kind == "angular_velocity":
            yield "is in radians per second", value * units.size("angle")
        else:
            yield from _jacobian_slips(check, value, units)
        return
    if check.kind == "joints":
        for hint, factor in [("in radians", units.size("angle")), ("in degrees", 180 / math.pi)]:
            yield (
                f"is {hint}",
                {n: q * (factor if check._joint_kinds[n] == "angle" else 1) for n, q in value.items()},
            )
        return

    def with_lengths(factors: Any) -> Any:
        if check.kind != "pose":
            return value * factors
        return Transform.from_rotation(Transform.from_matrix(value).rotation, value[:3, 3] * factors).matrix

    if check.kind == "pose":
        transposed = value.copy()
        transposed[:3, :3] = value[:3, :3].T
        yield "has the transpose of the rotation", transposed
        unturned = value.copy()
        unturned[:3, 3] = value[:3, :3].T @ value[:3, 3]
        yield "has -p where an inverse has -R^T p", unturned
    if check.kind in ("position", "velocity", "pose"):
        for axis, signs in zip("xyz", 1 - 2 * np.eye(3), strict=True):
            yield f"differs in one sign, that of {axis}", with_lengths(signs)
    for unit, size in LENGTHS.items() if check.kind != "orientation" else ():
        yield _in_another_unit(unit, units), with_lengths(units.size("length") / size)
