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
        subject, seen_from = world.state.address(frame), world.state.address(wrt)

        def record() -> Measure:
            world.check_jumps()
            computed, simulated = (
                tree.relative(subject, seen_from, world.time) for tree in (world.computed, world.shown)
            )
            loose = world.is_loose(subject) or world.is_loose(seen_from)
            self._player.measures.append(
                Measure(
                    frame=str(frame),
                    wrt=str(wrt),
                    computed=None if loose else computed,
                    simulated=simulated,
                    time=world.time,
                    line=world.line,
                )
            )
            return self._player.measures[-1]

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
        if given := _given(values, Subject.FRAME, frame or wrt, frame):
            subject = f"{frame} in {wrt}" if wrt not in (None, "world") else str(frame)
            wanted += self._probes(given, subject, address(frame or ""), address(wrt or "world"))
        if given := _given(values, Subject.ROBOT, robot, self._robot):
            wanted += self._probes(given, str(self._robot), self._robot)
        if given := _given(values, Subject.PAIR, between, between):
            wanted += self._probes(given, " to ".join(between), *map(address, between))
        if not wanted or any(isinstance(value, Mapping) and not value for value in values.values()):
            raise InputError(f"there is nothing to check: give one of {', '.join(QUANTITIES)}")
        allowed = [self._allowed(own, tolerance, angle_tolerance, relative_tolerance) for own in wanted]

        def check_all() -> Check:
            self._world.check_jumps()
            checks = [self._checked(own, within, name) for own, within in zip(wanted, allowed, strict=True)]
            return next((check for check in checks if not check), checks[-1])

        return at_once(check_all)

    def _probes(self, values: Mapping[str, Any], subject: str, *of: object) -> list[_Wanted]:
        return [_Wanted(key, subject, QUANTITIES[key].probe(self._world, *of, value)) for key, value in values.items()]

    def _allowed(
        self, wanted: _Wanted, tolerance: Allowance | None, angle: float | None, share: float
    ) -> tuple[float, float]:
        probe = wanted.probe
        units = self._world.units
        accuracy = self._world.backend.accuracy
        of_torques = QUANTITIES[wanted.key].kind.dimension == "effort"
        usual = accuracy.length or _EXACT * units.size("length"), accuracy.angle or _EXACT * units.size("angle")
        if of_torques:
            usual = accuracy.torque * max(probe.size[0], 1.0) or _EXACT, usual[1]
        given = usual[0] if tolerance is None else tolerance.effort if of_torques else tolerance.length
        if given is None:
            needed = "a torque or a force" if of_torques else "a distance"
            raise InputError(f"the tolerance of {wanted.key} is {needed}, and this one has another unit")
        # Who states a share alone does not mean the wide tolerances that dynamic physics has by default.
        if share and not accuracy.is_exact:
            given = given if tolerance or not probe.size[0] else 0.0
            angle = angle if angle is not None or not probe.size[1] else 0.0
        return max(given, share * probe.size[0]), max(usual[1] if angle is None else angle, share * probe.size[1])

    def _checked(self, wanted: _Wanted, allowed: tuple[float, float], name: str | None) -> Check:
        key, subject, probe = wanted
        world = self._world
        computed = None if any(map(world.is_loose, probe.frames)) else probe.read(world.computed)
        simulated = probe.read(world.shown)
        if simulated is None and probe.alone and not world.backend.accuracy.is_exact:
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
        why = grader and grader.why_forfeit(probe.frames)
        check = replace(check, passed=False, hint=why, _is_forfeit=True) if why else self._player.on_check(check, probe)
        self._player.checks.append(check)
        if world.observers:
            self._mark(check, probe)
        return check

    def _mark(self, check: Check, probe: Probe) -> None:
        """Where the check was made, for whoever is watching; and where a position was expected, if it is not there."""
        world, marked = self._world, probe.frames[0]
        if check._traits.is_marked_at_tool and marked.link is None and marked.thing in world.state.drives:
            marked = Address(marked.thing, world.state.drives[str(marked.thing)].mechanism.tool)
        line = f", line {check.line}" if check.line else ""
        text = f"{'ok' if check else 'FAILED'}: {check.kind}{line}"
        world.log.marks.append(Mark(world.shown.pose(marked, world.time).position, text, check.passed))
        if not check and check._traits.is_point:
            world.log.marks.append(
                Mark(world.shown.pose(probe.frames[1], world.time).apply(check.expected), f"expected{line}", False)
            )


def _given(values: Mapping[str, Any], subject: Subject, hinted: object, named: object) -> dict[str, Any]:
    """The values of the quantities of this subject. It must be `named` with them, and not `hinted` at without them."""
    keys = _keys_of(subject)
    given = {key: values[key] for key in keys if key in values}
    if given and named is None:
        raise InputError(f"the key '{subject.value}' is missing here: it says whose {next(iter(given))} is meant")
    if hinted and not given:
        raise InputError(f"there is nothing to check: '{subject.value}' goes with {' or '.join(keys)}")
    return given
