"""A result as text in the terminal, in the file's units."""

from __future__ import annotations

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.program.record_text import check_rows, check_title, pose_text
from armlab.program.records import Check, Measure
from armlab.program.result import Result, effort_rows, tally, verdict
from armlab.terminal import Piece, say

_MOST_PASSED_SHOWN = 200


def status(passed: bool) -> Piece:
    return ("ok    ", "green") if passed else ("FAILED", "bold red")


def show_result(result: Result) -> None:
    units = result._units
    say((result.scenario, "bold"))
    for line in result._description.splitlines():
        say((line, "dim"))
    for robot, tool in result._tools.items():
        say((f"{robot}.tool is the link {tool}", "dim"))
    for warning in result.warnings:
        say(("warning: ", "yellow"), warning)
    shown = [check for n, check in enumerate(result.checks) if not check or n < _MOST_PASSED_SHOWN]
    items: list[Check | Measure] = [*shown, *result.measures]
    for item in sorted(items, key=lambda item: (item.time, item.line or 0)):
        say()
        if isinstance(item, Measure):
            say(("pose  ", "cyan"), f" line {item.line}: {item.frame} in {item.wrt}")
            rows = [
                (name, [pose_text(pose, units)])
                for name, pose in (("computed", item.computed), ("simulated", item.simulated))
                if pose
            ]
        else:
            say(status(item.passed), f" line {item.line}: {check_title(item)}")
            rows = check_rows(item, units)
        for label, lines in rows:
            for n, line in enumerate(lines):
                say((f"       {'' if n else label:<11}", "dim"), (line, "yellow" if label == "hint" else ""))
    title, efforts = effort_rows(result)
    if efforts:
        say()
        say((title, "dim"))
    for name, figures, remark in efforts:
        say(f"       {name}  {figures}", (f"  {remark}" if remark else "", "yellow"))
    for line in estimate_lines(result.estimated_masses) if efforts else ():
        say(("       estimated: ", "dim"), line)
    say()
    say((verdict(result), "bold green" if result.passed else "bold red"))


def show_row(result: Result) -> None:
    """One of many results: a line, and under it what went wrong."""
    say(status(result.passed), f" {result.file}: ", tally(result))
    for check in [check for check in result.checks if not check][:5]:
        details = [f"{label} {' '.join(lines)}" for label, lines in check_rows(check, result._units)]
        say(f"         line {check.line}: {check_title(check)}: {'; '.join(details[:4])}")
        for line in estimate_lines(check.estimated_masses):
            say(f"         estimated: {line}")
        if check.hint:
            say((f"         hint: {check.hint}", "yellow"))
    for warning in result.warnings[:5]:
        say(("         warning: ", "yellow"), warning)
