"""The verbs that look at the scene."""

from __future__ import annotations

import math
from typing import Any

from armlab.bullet.picture import Mark
from armlab.errors import InputError
from armlab.formats.scenario.chains import Orientation, WrittenChain
from armlab.formats.scenario.joints import Posture
from armlab.formats.values.readers import (
    Distance,
    Length,
    Name,
    Opening,
    Point,
    TwoNames,
    Velocity,
)
from armlab.scene import probes
from armlab.scene.action import Action, at_once
from armlab.scene.cell import Address
from armlab.scene.probes import QUANTITIES, Probe
from armlab.scene.records import Check, Measure
from armlab.scene.verbs import Performer, verb

_EXACT = 1e-6
_DYNAMIC_TOLERANCES = 1e-3, math.radians(0.5)


class CheckVerbs(Performer):
    @verb
    def measure(self, frame: Name, *, wrt: Name = "world") -> Action[Measure]:
        """Records the pose of `frame` in `wrt`, both computed and simulated."""
        stage = self._stage
        subject, seen_from = stage.cell.address(frame), stage.cell.address(wrt)

        def record() -> Measure:
            computed, simulated = (
                tree.relative(subject, seen_from, stage.time) for tree in (stage.computed, stage.shown)
            )
            loose = stage.is_loose(subject) or stage.is_loose(seen_from)
            self._player.measures.append(
                Measure(
                    frame=str(frame),
                    wrt=str(wrt),
                    computed=None if loose else computed,
                    simulated=simulated,
                    time=stage.time,
                    line=stage.line,
                )
            )
            return self._player.measures[-1]

        return at_once(record)

    @verb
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
        between: TwoNames = None,
        distance: Distance | None = None,
        clearance: Length | None = None,
        tolerance: Distance | None = None,
        angle_tolerance: Opening | None = None,
    ) -> Action[Check]:
        """Checks the computed and the simulated value against an expected one.

        Give `frame`, and perhaps `wrt`, with `position`, `orientation`, `pose` or `velocity`; or `joints`,
        and perhaps `robot`; or `between` with the `distance` of two origins or the least `clearance` of two
        shapes. Each quantity makes a `Check`; the first that fails is returned, or else the last.

        `tolerance` is in metres and `angle_tolerance` in radians. They are a millionth of the scene's units
        unless given, or under dynamic physics 1 mm and half a degree.
        """
        stage, address = self._stage, self._stage.cell.address
        of_frame = {
            probes.position: position,
            probes.orientation: orientation,
            probes.pose: pose,
            probes.velocity: velocity,
        }
        of_pair = {probes.distance: distance, probes.clearance: clearance}
        wanted: list[tuple[str, Probe]] = []
        if given := _given(of_frame, frame or wrt, "frame", frame):
            subject = f"{frame} in {wrt}" if wrt not in (None, "world") else str(frame)
            wanted += [
                (subject, probe(stage, address(frame or ""), address(wrt or "world"), value)) for probe, value in given
            ]
        if _given({probes.joints: joints}, robot, "robot", self._robot):
            wanted.append((str(self._robot), probes.joints(stage, str(self._robot), joints)))
        if given := _given(of_pair, between, "between", between):
            wanted += [(" to ".join(between), probe(stage, *map(address, between), value)) for probe, value in given]
        if not wanted or (joints is not None and not joints):
            raise InputError(f"there is nothing to check: give one of {', '.join(QUANTITIES)}")

        usual = (
            _DYNAMIC_TOLERANCES
            if stage.physics.dynamic
            else (_EXACT * stage.units.size("length"), _EXACT * stage.units.size("angle"))
        )
        allowed = (
            usual[0] if tolerance is None else tolerance,
            usual[1] if angle_tolerance is None else angle_tolerance,
        )

        def check_all() -> Check:
            checks = [self._checked(subject, probe, allowed) for subject, probe in wanted]
            return next((check for check in checks if not check), checks[-1])

        return at_once(check_all)

    def _checked(self, subject: str, probe: Probe, allowed: tuple[float, float]) -> Check:
        stage = self._stage
        computed = None if any(map(stage.is_loose, probe.frames)) else probe.read(stage.computed)
        simulated = probe.read(stage.shown)
        misses = [probe.miss(value) for value in (computed, simulated) if value is not None]
        check = Check(
            kind=probe.kind,
            subject=subject,
            passed=all(length <= allowed[0] and angle <= allowed[1] for length, angle in misses),
            expected=probe.expected,
            computed=computed,
            simulated=simulated,
            error=max(length for length, _ in misses),
            angle_error=max(angle for _, angle in misses),
            tolerance=allowed[0],
            angle_tolerance=allowed[1],
            time=stage.time,
            line=stage.line,
            _joint_kinds=probe.joint_kinds,
        )
        check = self._player.on_check(check, probe)
        self._player.checks.append(check)
        if stage.observers:
            self._mark(check, probe)
        return check

    def _mark(self, check: Check, probe: Probe) -> None:
        """Where the check was made, for whoever is watching; and where a position was expected, if it is not there."""
        stage, marked = self._stage, probe.frames[0]
        if probe.kind in ("joints", "clearance") and marked.link is None and marked.thing in stage.cell.drives:
            marked = Address(marked.thing, stage.cell.drives[marked.thing].mechanism.tool)
        line = f", line {check.line}" if check.line else ""
        text = f"{'ok' if check else 'FAILED'}: {check.kind}{line}"
        stage.log.marks.append(Mark(stage.shown.pose(marked, stage.time).position, text, check.passed))
        if not check and probe.kind == "position":
            stage.log.marks.append(
                Mark(stage.shown.pose(probe.frames[1], stage.time).apply(check.expected), f"expected{line}", False)
            )


def _given(values: dict[Any, Any], hinted: object, key: str, subject: object) -> list[tuple[Any, Any]]:
    """The probes that have a value. Their subject must be given with them, and not without them."""
    given = [(probe, value) for probe, value in values.items() if value is not None]
    if given and subject is None:
        raise InputError(f"the key '{key}' is missing here: it says whose {given[0][0].__name__} is meant")
    if hinted and not given:
        raise InputError(
            f"there is nothing to check: '{key}' goes with {' or '.join(probe.__name__ for probe in values)}"
        )
    return given
