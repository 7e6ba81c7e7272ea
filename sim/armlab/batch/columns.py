"""The columns of a sweep's table. They follow from the program's text, so every run has the same ones."""

from __future__ import annotations

from collections import Counter

from armlab.program.result import Result
from armlab.program.steps import Program, steps_in

POSE_PARTS = ("x", "y", "z", "roll", "pitch", "yaw")
_MOST_WARNINGS = 5
OUTCOME = ("passed", "duration", "collisions")


class Columns:
    """Of a check that is repeated they hold the worst, and of a measure the last for each frame."""

    def __init__(self, program: Program) -> None:
        self._checks: dict[tuple[int | None, str], None] = {}
        self._measures: dict[tuple[int | None, str, str], None] = {}
        for step, _ in steps_in(program):
            if expects := step.traits.expects:
                self._checks |= dict.fromkeys((step.line, quantity) for quantity in expects(step).quantities)
            if measures := step.traits.measures:
                frame, wrt = measures(step)
                self._measures[step.line, str(frame), str(wrt)] = None
        times = Counter((frame, wrt) for _, frame, wrt in self._measures)
        subjects = [
            frame + ("" if wrt == "world" else f" in {wrt}") + (f" at line {line}" if times[frame, wrt] > 1 else "")
            for line, frame, wrt in self._measures
        ]
        self.measured = [f"{subject}.{part}" for subject in subjects for part in POSE_PARTS]
        self.errors = [
            f"line{line}.{kind}.{part}" for line, kind in self._checks for part in ("passed", "error", "angle_error")
        ]
        self.names = [*OUTCOME, *self.errors, *self.measured, "error", "warnings"]

    def cells(self, result: Result) -> list[object]:
        cells: list[object] = [result.passed, result.duration, len(result.collisions)]
        for key in self._checks:
            made = [check for check in result.checks if (check.line, check.kind) == key]
            cells += [all(made), max(c.error for c in made), max(c.angle_error for c in made)] if made else [None] * 3
        poses = {(measure.line, measure.frame, measure.wrt): measure.simulated for measure in result.measures}
        for pose in map(poses.get, self._measures):
            cells += [*pose.position.tolist(), *pose.rotation.as_rpy().tolist()] if pose else [None] * 6
        warnings = [*self._left_out(result), *result.warnings]
        return [*cells, result.error, " | ".join(warnings[:_MOST_WARNINGS])]

    def _left_out(self, result: Result) -> list[str]:
        """A run may play more rounds of a counter than the file does as it stands."""
        lines = {check.line for check in result.checks if (check.line, check.kind) not in self._checks}
        lines |= {own.line for own in result.measures if (own.line, own.frame, own.wrt) not in self._measures}
        return [
            f"line {line} records what has no column: the columns are those of the file with nothing varied"
            for line in sorted(filter(None, lines))
        ]
