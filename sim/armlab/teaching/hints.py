"""Naming the mistake behind a failed check. A hint is given only if making that mistake gives the expected value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armlab.program.check_kind import CheckKind, Layout
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.probes import Probe
from armlab.program.records import Check
from armlab.spatial.vectors import norm
from armlab.teaching.hand_mistakes import Mistake, hand_mistakes
from armlab.teaching.writing_mistakes import writing_mistakes
from armlab.units import Units, rounded
from armlab.world.state import WORLD, Address
from armlab.world.world import World

# Two values that differ by this fraction of their size are the same, but for rounding in the calculation.
_MATCH_FRACTION = 0.004
# A value that differs from the right one by this fraction of its size is taken for a rounding of it.
_ROUNDING_FRACTION = 0.0025
# For a single number, and for joint values, those fractions are smaller by this factor.
_STRICTER_FOR_NUMBERS = 4
# The angles in radians that rounding explains: in a matrix, and in any other value.
_MATRIX_ANGLE_TOLERANCE = 0.01
_ANGLE_TOLERANCE = 0.0025
# A length is compared with the right one rounded to each number of decimals up to this.
_MAX_DECIMALS = 6

# Two configurations reach the same pose if their tools are within this fraction of the arm's size, and this angle.
_SAME_POSITION_FRACTION = 2e-3
_SAME_ANGLE = 5e-3
# Another solution of the inverse kinematics differs by at least this in some joint, in radians or metres.
_MIN_JOINT_DIFFERENCE = 0.1

_MAX_FRAMES = 30
_MAX_HINTS = 3


class _Tolerance(NamedTuple):
    """The miss that is allowed: a distance in metres (for torques, a torque), and an angle in radians."""

    distance: float
    angle: float

    def allows(self, miss: tuple[float, float]) -> bool:
        distance, angle = miss
        return distance <= self.distance and angle <= self.angle


def hinted(check: Check, probe: Probe, player: Player, loaded: LoadedScenario | None) -> Check:
    """Return the check, with a hint if it has failed and a classic mistake gives the value that was expected.

    `loaded` is the scenario that is being played, if the check is from a file.
    """
    if check.passed or check._traits.is_least:
        return check
    return replace(check, hint=_hint(check, probe, player.world, loaded))


def _hint(check: Check, probe: Probe, world: World, loaded: LoadedScenario | None) -> str | None:
    value = check.simulated if check.computed is None else check.computed
    miss = probe.miss(value)
    if _Tolerance(check.tolerance, check.angle_tolerance).allows(miss):
        return _simulation_hint(world)
    if check._traits.is_posture:
        hint = _other_solution_hint(probe, world)
        if hint:
            return hint
    # Exactness is what matters here, whichever physics has it. Only then is the check's error all due to the expected
    # value, and its default tolerance too tight for a rounded one. Otherwise the error includes that of the simulation,
    # and advice to widen the tolerance would blame rounding for it.
    if world.backend.accuracy.is_exact:
        is_near = _tolerance_for_rounding(check, _ROUNDING_FRACTION).allows(miss)
        if is_near or _is_rounded_length(check, value, world.units):
            return _rounding_hint(check, world.units)

    hints = _hints_of_mistakes(check, probe, value, world, loaded)
    if not hints:
        return None
    if len(hints) > _MAX_HINTS:
        # The last is kept, since that is where a mistake in writing stands.
        hints = [*hints[: _MAX_HINTS - 1], hints[-1]]
    return "the expected figure " + "; or it ".join(hints)


def _hints_of_mistakes(
    check: Check, probe: Probe, value: Any, world: World, loaded: LoadedScenario | None
) -> list[str]:
    """Return the hints of the mistakes that turn the right `value` into the expected one.

    They are in this order: another frame, mix-ups in the file, a mistake by hand, and a mistake in writing.
    """
    kind = check._traits
    tolerance = _tolerance_for_rounding(check, _MATCH_FRACTION)

    def first_match(mistakes: Iterable[Mistake]) -> Mistake | None:
        for mistake in mistakes:
            if tolerance.allows(probe.miss(mistake.value)):
                return mistake
        return None

    hints = []
    # A loose body has no computed value. Other frames are not tried for it: if it has not gone where it should, it is
    # often expected where the tool is.
    if check.computed is not None:
        other_frame = first_match(_other_frames(kind, probe, world))
        if other_frame:
            hints.append(other_frame.hint)
    mixup_hints = _mixup_hints(check, tolerance, loaded)
    hints += mixup_hints.values()
    if not hints or kind.is_point:
        by_hand = first_match(hand_mistakes(kind, probe, value, world))
        if by_hand and by_hand.family not in mixup_hints:
            hints.append(by_hand.hint)
    in_writing = first_match(writing_mistakes(check, value, world.units))
    if in_writing:
        hints.append(in_writing.hint)
    return hints


def _mixup_hints(check: Check, tolerance: _Tolerance, loaded: LoadedScenario | None) -> dict[str, str]:
    """Return, by family, the hints of the mix-ups in the file under which the check would hold within `tolerance`."""
    if loaded is None or check.computed is None or check.line is None:
        return {}
    from armlab.teaching.mixup_trials import matching

    def matches(replayed: Check) -> bool:
        return replayed.kind == check.kind and tolerance.allows((replayed.error, replayed.angle_error))

    return matching(loaded, check, matches)


def _other_frames(kind: CheckKind, probe: Probe, world: World) -> Iterator[Mistake]:
    """Yield the same quantity with its two frames swapped, or with another frame of the scene for one of them."""
    read_between = probe.read_between
    if read_between is None:
        return
    frame, wrt = probe.frames
    if not kind.is_rate:
        inverse = "the transpose" if kind.layout is Layout.ROTATION else "the inverse"
        hint = f"is {inverse}: {wrt} in {frame}, not {frame} in {wrt}"
        yield Mistake(hint, read_between(world.computed, wrt, frame))
    others = [other for other in _frames_to_try(world) if other not in (frame, wrt)]
    for other in others:
        hint = f"is in another frame: it is {frame} in {other}, not in {wrt}"
        yield Mistake(hint, read_between(world.computed, frame, other))
    for other in others:
        hint = f"is that of another frame: {other}, not {frame}"
        yield Mistake(hint, read_between(world.computed, other, wrt))


def _frames_to_try(world: World) -> list[Address]:
    """Return the first frames of the scene, each once: the world, then the things, and then their links."""
    state = world.state
    frames = [WORLD, *map(Address, state.things), *map(state.address, state.names())]
    return list(dict.fromkeys(frames))[:_MAX_FRAMES]


def _simulation_hint(world: World) -> str:
    hint = "the computed value holds, but the simulated one does not"
    if not world.log.lagging:
        return hint
    lagging = " and ".join(sorted(world.log.lagging))
    return f"{hint}: {lagging} did not keep to the plan, and a warning says why"


def _other_solution_hint(probe: Probe, world: World) -> str | None:
    """Return a hint if the expected joint values are no mistake, but another solution of the inverse kinematics."""
    drive = world.state.drives[str(probe.frames[0].thing)]
    mechanism = drive.mechanism
    q = drive.at(world.time)
    q_expected = mechanism.with_values(q, probe.expected)
    pose = mechanism.pose(mechanism.tool, q)
    expected_pose = mechanism.pose(mechanism.tool, q_expected)
    if norm(pose.position - expected_pose.position) > _SAME_POSITION_FRACTION * mechanism.size:
        return None
    difference = (q_expected - q)[: len(mechanism.arm_joints)]
    if np.abs(difference).max(initial=0) < _MIN_JOINT_DIFFERENCE:
        return None

    # The period is 0 for a joint whose posture does not repeat.
    periods = drive.solver.ranges[:, 2]
    whole_turns = np.round(difference / (2 * math.pi))
    if np.abs(difference - periods * whole_turns).max() < _SAME_ANGLE:
        return "the expected values are the same posture, but a whole turn away"

    is_turned = pose.rotation.angle_to(expected_pose.rotation) > _SAME_ANGLE
    if is_turned and not drive.solver.only_positions:
        return None
    reached = "point" if is_turned else "pose"
    hint = f"the expected values reach the same {reached}, on another branch of the inverse kinematics"
    fault = mechanism.limit_fault(probe.expected, world.units)
    return f"{hint}; but {fault}" if fault else hint


def _tolerance_for_rounding(check: Check, fraction: float) -> _Tolerance:
    """Return the miss that rounding explains, a `fraction` of the expected value, but at least the check's tolerance.

    It is small beside the value, so that a match by chance is rare.
    """
    kind = check._traits
    is_vector_of_angles = kind.layout is Layout.VECTOR and kind.dimension == "angle"
    if kind.layout is Layout.JACOBIAN or is_vector_of_angles:
        distance = fraction * float(np.abs(check.expected).max())
        angle = distance
    else:
        if kind.layout is Layout.NUMBER or kind.is_posture:
            fraction /= _STRICTER_FOR_NUMBERS
        distance = fraction * float(np.linalg.norm(_expected_lengths(check)))
        angle = _MATRIX_ANGLE_TOLERANCE if np.ndim(check.expected) == 2 else _ANGLE_TOLERANCE
    return _Tolerance(max(check.tolerance, distance), max(check.angle_tolerance, angle))


def _expected_lengths(check: Check) -> Any:
    """Return the entries of the expected value that count in the distance of a miss: its lengths, or its torques."""
    kind = check._traits
    expected = check.expected
    if kind.layout is Layout.BY_JOINT:
        if kind.dimension == "effort":
            return list(expected.values())
        return [value for name, value in expected.items() if check._joint_kinds[name] == "length"]
    if np.ndim(expected) == 2:
        # This is the position of a pose. For a rotation it is empty.
        return expected[:3, 3:]
    return expected


def _is_rounded_length(check: Check, value: Any, units: Units) -> bool:
    """Return whether the expected length or vector is `value` rounded to two or more significant digits."""
    kind = check._traits
    if kind.layout not in (Layout.NUMBER, Layout.VECTOR) or kind.dimension != "length":
        return False
    right = np.divide(value, units.size("length"))
    expected = np.divide(check.expected, units.size("length"))
    largest = np.abs(right).max()
    for decimals in range(_MAX_DECIMALS + 1):
        keeps_two_digits = largest * 10**decimals >= 10
        if keeps_two_digits and np.allclose(right.round(decimals), expected, rtol=1e-9, atol=1e-12):
            return True
    return False


def _rounding_hint(check: Check, units: Units) -> str:
    """Return the hint that gives the tolerances, in the file's units, with which the check would pass."""
    settings = []
    if check.error > check.tolerance:
        unit = 1.0 if check._traits.dimension == "effort" else units.size("length")
        needed = rounded(check.error / unit, up=True, digits=1)
        settings.append(f"tolerance: {needed:g}")
    if check.angle_error > check.angle_tolerance:
        needed = rounded(check.angle_error / units.size("angle"), up=True, digits=1)
        settings.append(f"angle_tolerance: {needed:g}")
    return f"this looks like rounding: the check would pass with {' and '.join(settings)}"
