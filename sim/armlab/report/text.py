"""A result as text in the terminal, in the file's units."""

from __future__ import annotations

from collections.abc import Sequence

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.program.record_text import check_rows, check_title, pose_text
from armlab.program.records import Check, Measure
from armlab.program.result import Result, effort_rows, tally, verdict
from armlab.terminal import Piece, say
from armlab.units import Units

# After so many checks, only those that failed are shown.
_MAX_PASSED_CHECKS = 200
_DETAIL_INDENT = " " * 7
_LABEL_WIDTH = 11

# These are for the brief form of a result, as one of many.
BRIEF_INDENT = " " * 9
_MAX_BRIEF_FAILURES = 5
_MAX_BRIEF_DETAILS = 4
_MAX_BRIEF_WARNINGS = 5


def status(passed: bool) -> Piece:
    """Return the coloured word that starts the line of a check or a file. Both words are equally wide."""
    return ("ok    ", "green") if passed else ("FAILED", "bold red")


def show_result(result: Result) -> None:
    """Print a result in full: its heading, its checks and measured poses in the order of time, and its verdict."""
    _show_heading(result)
    for record in _records_to_show(result):
        say()
        if isinstance(record, Measure):
            _show_measure(record, result._units)
        else:
            _show_check(record, result._units)
    _show_efforts(result)
    say()
    say((verdict(result), "bold green" if result.passed else "bold red"))


def _show_heading(result: Result) -> None:
    say((result.scenario, "bold"))
    for line in result._description.splitlines():
        say((line, "dim"))
    for robot, tool in result._tools.items():
        say((f"{robot}.tool is the link {tool}", "dim"))
    for warning in result.warnings:
        say(("warning: ", "yellow"), warning)


def _records_to_show(result: Result) -> list[Check | Measure]:
    records: list[Check | Measure] = []
    for index, check in enumerate(result.checks):
        if index < _MAX_PASSED_CHECKS or not check.passed:
            records.append(check)
    records += result.measures
    return sorted(records, key=_time_and_line)


def _time_and_line(record: Check | Measure) -> tuple[float, int]:
    return record.time, 0 if record.line is None else record.line


def _show_measure(measure: Measure, units: Units) -> None:
    say(("pose  ", "cyan"), f" line {measure.line}: {measure.frame} in {measure.wrt}")
    for label, pose in (("computed", measure.computed), ("simulated", measure.simulated)):
        if pose:
            _show_detail(label, [pose_text(pose, units)])


def _show_check(check: Check, units: Units) -> None:
    say(status(check.passed), f" line {check.line}: {check_title(check)}")
    for label, lines in check_rows(check, units):
        _show_detail(label, lines)


def _show_detail(label: str, lines: Sequence[str]) -> None:
    """Print indented lines, with a label before the first."""
    style = "yellow" if label == "hint" else ""
    for index, line in enumerate(lines):
        shown_label = label if index == 0 else ""
        say((f"{_DETAIL_INDENT}{shown_label:<{_LABEL_WIDTH}}", "dim"), (line, style))


def _show_efforts(result: Result) -> None:
    """Print the motors' efforts, if there are any, and the estimated masses on which they depend."""
    title, rows = effort_rows(result)
    if not rows:
        return
    say()
    say((title, "dim"))
    for name, figures, remark in rows:
        remark_text = f"  {remark}" if remark else ""
        say(f"{_DETAIL_INDENT}{name}  {figures}", (remark_text, "yellow"))
    for line in estimate_lines(result.estimated_masses):
        say((f"{_DETAIL_INDENT}estimated: ", "dim"), line)


def show_brief_result(result: Result) -> None:
    """Print one of many results: a line, and under it the first few things that went wrong."""
    say(status(result.passed), f" {result.file}: ", tally(result))
    failed_checks = [check for check in result.checks if not check.passed]
    for check in failed_checks[:_MAX_BRIEF_FAILURES]:
        _show_brief_failure(check, result._units)
    for warning in result.warnings[:_MAX_BRIEF_WARNINGS]:
        say((f"{BRIEF_INDENT}warning: ", "yellow"), warning)


def _show_brief_failure(check: Check, units: Units) -> None:
    details = [f"{label} {' '.join(lines)}" for label, lines in check_rows(check, units)]
    summary = "; ".join(details[:_MAX_BRIEF_DETAILS])
    say(f"{BRIEF_INDENT}line {check.line}: {check_title(check)}: {summary}")
    for line in estimate_lines(check.estimated_masses):
        say(f"{BRIEF_INDENT}estimated: {line}")
    if check.hint:
        say((f"{BRIEF_INDENT}hint: {check.hint}", "yellow"))
