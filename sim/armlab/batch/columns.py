"""The columns of a sweep's table. They follow from the program's text, so every run has the same ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from armlab.program.records import Check
from armlab.program.result import Result
from armlab.program.steps import Program, steps_in
from armlab.spatial import Transform

ANGLE_COLUMNS = ("roll", "pitch", "yaw")
_POSE_COLUMNS = ("x", "y", "z", *ANGLE_COLUMNS)
_CHECK_COLUMNS = ("passed", "error", "angle_error")
_MAX_WARNINGS = 5


class _CheckKey(NamedTuple):
    """The line of an `expect`, and one quantity that it checks."""

    line: int | None
    quantity: str


class _MeasureKey(NamedTuple):
    """The line of a `measure`, its frame, and the frame that this is measured in."""

    line: int | None
    frame: str
    wrt: str


class Columns:
    """The columns for the result of a run. They hold the worst of a check that is repeated, and the last of a measure.

    Attributes:
        names: All of them, in order.
        errors: Those of the checks.
        measured: Those of the measures.
    """

    def __init__(self, program: Program) -> None:
        # These dictionaries are sets that keep their order.
        self._checks: dict[_CheckKey, None] = {}
        self._measures: dict[_MeasureKey, None] = {}
        for step, _ in steps_in(program):
            if step.traits.expects:
                for quantity in step.traits.expects(step).quantities:
                    self._checks[_CheckKey(step.line, quantity)] = None
            if step.traits.measures:
                frame, wrt = step.traits.measures(step)
                self._measures[_MeasureKey(step.line, str(frame), str(wrt))] = None
        self.errors = _check_columns(self._checks)
        self.measured = _measure_columns(self._measures)
        self.names = ["passed", "duration", "collisions", *self.errors, *self.measured, "error", "warnings"]

    def cells(self, result: Result) -> list[object]:
        """Return a run's cell for each of `names`, in SI units. What the run did not get as far as is None."""
        cells: list[object] = [result.passed, result.duration, len(result.collisions)]
        for line, quantity in self._checks:
            made = [check for check in result.checks if check.line == line and check.kind == quantity]
            cells += _check_cells(made)
        poses = {(measure.line, measure.frame, measure.wrt): measure.simulated for measure in result.measures}
        for key in self._measures:
            cells += _pose_cells(poses.get(key))
        warnings = [*self._warnings_of_missing_columns(result), *result.warnings]
        return [*cells, result.error, " | ".join(warnings[:_MAX_WARNINGS])]

    def _warnings_of_missing_columns(self, result: Result) -> list[str]:
        """Warn of what has no column, because the run played more rounds of a counter than the file as it stands."""
        lines = set()
        for check in result.checks:
            if (check.line, check.kind) not in self._checks:
                lines.add(check.line)
        for measure in result.measures:
            if (measure.line, measure.frame, measure.wrt) not in self._measures:
                lines.add(measure.line)
        return [
            f"line {line} records what has no column: the columns are those of the file with nothing varied"
            for line in sorted(filter(None, lines))
        ]


def _check_columns(checks: Collection[_CheckKey]) -> list[str]:
    return [f"line{line}.{quantity}.{column}" for line, quantity in checks for column in _CHECK_COLUMNS]


def _measure_columns(measures: Collection[_MeasureKey]) -> list[str]:
    """Return names such as "tool in table at line 7.x". The line is there only if it tells two measures apart."""
    counts = Counter((measure.frame, measure.wrt) for measure in measures)
    names = []
    for line, frame, wrt in measures:
        subject = frame
        if wrt != "world":
            subject += f" in {wrt}"
        if counts[frame, wrt] > 1:
            subject += f" at line {line}"
        names += [f"{subject}.{column}" for column in _POSE_COLUMNS]
    return names


def _check_cells(checks: Sequence[Check]) -> Sequence[object]:
    if not checks:
        return [None] * len(_CHECK_COLUMNS)
    passed = all(check.passed for check in checks)
    error = max(check.error for check in checks)
    angle_error = max(check.angle_error for check in checks)
    return [passed, error, angle_error]


def _pose_cells(pose: Transform | None) -> Sequence[object]:
    if pose is None:
        return [None] * len(_POSE_COLUMNS)
    return [*pose.position.tolist(), *pose.rotation.as_rpy().tolist()]
