"""The verbs that look at the scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from armlab.bullet.graphics.display_list import Mark
from armlab.errors import InputError
from armlab.formats.scenario.chains import Orientation, WrittenChain
from armlab.formats.scenario.joints import Jacobian, Posture, Torques
from armlab.formats.values.readers import (
    Allowance,
    AngleTolerance,
    AngularVelocity,
    Distance,
    Fraction,
    Length,
    Marks,
    Name,
    Point,
    Tolerance,
    TwoNames,
    Velocity,
)
from armlab.program.action import Action, at_once
from armlab.program.check_kind import Subject
from armlab.program.probes import QUANTITIES, Probe
from armlab.program.records import Check, Measure
from armlab.program.steps import Expectation, ProgramStep, Traits
from armlab.program.verbs.definition import Verbs, verb
from armlab.world.state import Address

# The default tolerance of an exact physics, in the file's units.
_EXACT = 1e-6


class _Wanted(NamedTuple):
    """A check that is to be made: the key of its quantity, what it is of in words, and how to read it."""

    key: str
    subject: str
    probe: Probe


def _keys_of(subject: Subject) -> list[str]:
    return [key for key, quantity in QUANTITIES.items() if quantity.kind.subject is subject]


def _expectation_of(step: ProgramStep) -> Expectation:
    quantities = [name for name in QUANTITIES if getattr(step.given, name) is not None]
    return Expectation(quantities, step.given.name, step.given.points)


class CheckVerbs(Verbs):
    @verb(Traits(only_looks=True, measures=lambda step: (step.given.frame, step.given.wrt)))
    def measure(self, frame: Name, *, wrt: Name = "world") -> Action[Measure]:
        """Records the pose of `frame` in `wrt`, both computed and simulated."""
        world = self._world
        subject = world.state.address(frame)
        seen_from = world.state.address(wrt)

        def record() -> Measure:
            world.check_jumps()
            is_loose = world.is_loose(subject) or world.is_loose(seen_from)
            measure = Measure(
                frame=str(frame),
                wrt=str(wrt),
                computed=None if is_loose else world.computed.relative(subject, seen_from, world.time),
                simulated=world.shown.relative(subject, seen_from, world.time),
                time=world.time,
                line=world.line,
            )
            self._player.measures.append(measure)
            return measure

        return at_once(record)

    @verb(Traits(only_looks=True, joint_keys=_keys_of(Subject.ROBOT), expects=_expectation_of))
    def expect(
        self,
        frame: Name | None = None,
        *,
        wrt: Name | None = None,
        position: Point = None,
        orientation: Orientation = None,
        pose: WrittenChain = None,
        velocity: Velocity = None,
        robot: Name | None = None,
        joints: Posture = None,
        torques: Torques = None,
        between: TwoNames = None,
        distance: Distance | None = None,
        clearance: Length | None = None,
        tolerance: Tolerance = None,
        angle_tolerance: AngleTolerance | None = None,
        relative_tolerance: Fraction = 0.0,
        angular_velocity: AngularVelocity = None,
        jacobian: Jacobian = None,
        name: Name | None = None,
        points: Marks = 1.0,
    ) -> Action[Check]:
        """Checks the computed and the simulated value against an expected one.

        Give `frame`, and perhaps `wrt`, with `position`, `orientation`, `pose`, `velocity` or `angular_velocity`; or
        `joints`, `torques` or the tool's `jacobian`, and perhaps `robot`; or `between` with the `distance` of two
        origins or the least `clearance` of two shapes. Each quantity makes a `Check`; the first that fails is returned,
        or else the last.

        `tolerance` is in metres, or for torques in N m and N, and `angle_tolerance` in radians. They are a millionth
        of the scene's units unless given, or under dynamic physics 1 mm, half a degree and 0.1% of the greatest
        torque. A miss also passes if it is within `relative_tolerance`, a share of the expected value's size.

        `name` and `points` are for a gradebook.
        """
        # Each quantity is the argument of its own name.
        values = {key: value for key, value in locals().items() if key in QUANTITIES and value is not None}
        address = self._world.state.address
        wanted: list[_Wanted] = []
        if given := _values_of(Subject.FRAME, values, named=frame, implied=frame or wrt):
            subject = f"{frame} in {wrt}" if wrt not in (None, "world") else str(frame)
            wanted += self._probes(given, subject, address(frame or ""), address(wrt or "world"))
        if given := _values_of(Subject.ROBOT, values, named=self._robot, implied=robot):
            wanted += self._probes(given, str(self._robot), self._robot)
        if given := _values_of(Subject.PAIR, values, named=between, implied=between):
            wanted += self._probes(given, " to ".join(between), *map(address, between))
        if not wanted or any(isinstance(value, Mapping) and not value for value in values.values()):
            raise InputError(f"there is nothing to check: give one of {', '.join(QUANTITIES)}")
        tolerances = [self._tolerances(one, tolerance, angle_tolerance, relative_tolerance) for one in wanted]

        def check_all() -> Check:
            self._world.check_jumps()
            checks = [self._checked(one, allowed, name) for one, allowed in zip(wanted, tolerances, strict=True)]
            return next((check for check in checks if not check), checks[-1])

        return at_once(check_all)

    def _probes(self, values: Mapping[str, Any], subject: str, *of: object) -> list[_Wanted]:
        return [_Wanted(key, subject, QUANTITIES[key].probe(self._world, *of, value)) for key, value in values.items()]

    def _tolerances(
        self, wanted: _Wanted, tolerance: Allowance | None, angle_tolerance: float | None, fraction: float
    ) -> tuple[float, float]:
        """Return the distance (or torque) and the angle by which a check may miss."""
        size, angular_size = wanted.probe.size
        is_effort = QUANTITIES[wanted.key].kind.dimension == "effort"
        distance, angle = self._default_tolerances(size, is_effort=is_effort)
        if fraction and not self._world.backend.accuracy.is_exact:
            # A user who states a fraction alone does not mean the wide defaults of an inexact physics as well.
            distance = 0.0 if size else distance
            angle = 0.0 if angular_size else angle
        if tolerance is not None:
            stated = tolerance.effort if is_effort else tolerance.length
            if stated is None:
                needed = "a torque or a force" if is_effort else "a distance"
                raise InputError(f"the tolerance of {wanted.key} is {needed}, and this one has another unit")
            distance = stated
        if angle_tolerance is not None:
            angle = angle_tolerance
        return max(distance, fraction * size), max(angle, fraction * angular_size)

    def _default_tolerances(self, size: float, *, is_effort: bool) -> tuple[float, float]:
        """Return the accuracy of the physics, or for an exact one a millionth of the file's units."""
        units = self._world.units
        accuracy = self._world.backend.accuracy
        angle = accuracy.angle or _EXACT * units.size("angle")
        if is_effort:
            return accuracy.torque * max(size, 1.0) or _EXACT, angle
        return accuracy.length or _EXACT * units.size("length"), angle

    def _checked(self, wanted: _Wanted, allowed: tuple[float, float], name: str | None) -> Check:
        """Make one check with both sources, and log it. `allowed` is the distance and the angle that it may miss by."""
        key, subject, probe = wanted
        world = self._world
        computed = None if any(map(world.is_loose, probe.frames)) else probe.read(world.computed)
        simulated = probe.read(world.shown)
        if simulated is None and probe.alone and not world.backend.accuracy.is_exact:
            # Things may not be where the plan has them, and PyBullet has no value to show that.
            computed = probe.alone()
        misses = [probe.miss(value) for value in (computed, simulated) if value is not None]
        check = Check(
            kind=key,
            subject=subject,
            passed=all(length <= allowed[0] and angle <= allowed[1] for length, angle in misses),
            expected=probe.expected,
            computed=computed,
            simulated=simulated,
            error=max(length for length, _ in misses),
            angle_error=max(angle for _, angle in misses),
            tolerance=allowed[0],
            angle_tolerance=allowed[1],
            time=world.time,
            line=world.line,
            name=name and str(name),
            estimated_masses=tuple(probe.estimates()),
            _traits=QUANTITIES[key].kind,
            _joint_kinds=probe.joint_kinds,
        )
        grader = self._player.grader
        if grader and (reason := grader.why_forfeit(probe.frames)):
            check = replace(check, passed=False, hint=reason, _is_forfeit=True)
        else:
            check = self._player.on_check(check, probe)
        self._player.checks.append(check)
        if world.observers:
            self._mark(check, probe)
        return check

    def _mark(self, check: Check, probe: Probe) -> None:
        """Leave a mark in the picture where the check was made, and one where a missed position was expected."""
        world = self._world
        marked = probe.frames[0]
        drive = world.state.drives.get(str(marked.thing))
        if drive and marked.link is None and check._traits.is_marked_at_tool:
            marked = Address(drive.name, drive.mechanism.tool)
        line = f", line {check.line}" if check.line else ""
        text = f"{'ok' if check else 'FAILED'}: {check.kind}{line}"
        world.log.marks.append(Mark(world.shown.pose(marked, world.time).position, text, check.passed))
        if not check and check._traits.is_point:
            T_world_wrt = world.shown.pose(probe.frames[1], world.time)
            world.log.marks.append(Mark(T_world_wrt.apply(check.expected), f"expected{line}", False))


def _values_of(subject: Subject, values: Mapping[str, Any], *, named: object, implied: object) -> dict[str, Any]:
    """Return the expected values that are of this subject.

    If there are any, the subject must be `named`. If there are none, no key may have `implied` it.
    """
    keys = _keys_of(subject)
    given = {key: values[key] for key in keys if key in values}
    if given and named is None:
        raise InputError(f"the key '{subject.value}' is missing here: it says whose {next(iter(given))} is meant")
    if implied and not given:
        raise InputError(f"there is nothing to check: '{subject.value}' goes with {' or '.join(keys)}")
    return given
