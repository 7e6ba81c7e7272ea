"""A result as HTML tables, for a notebook or a report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from armlab.scene.result import Result
from armlab.scene.wording import check_rows, check_title, pose_text, verdict
from armlab.units import figure

_CELL = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
_FIGURES = 'style="text-align:left;vertical-align:top;white-space:pre;font-family:monospace"'


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[int] = ()) -> str:
    lines = []
    for row in rows:
        cells = (
            f"<td {_FIGURES if n in figures else _CELL}>{escape('' if cell is None else str(cell))}</td>"
            for n, cell in enumerate(row)
        )
        failed = ' style="color:#b3261e"' if row[0] == "FAILED" else ""
        lines.append(f"<tr{failed}>{''.join(cells)}</tr>")
    head = "".join(f"<th {_CELL}>{text}</th>" for text in heads)
    return f"<h3>{title}</h3>\n<table><tr>{head}</tr>\n" + "\n".join(lines) + "</table>\n" if lines else ""


def result_tables(result: Result) -> str:
    units = result._units
    checks = [
        (
            "ok" if check else "FAILED",
            check.line,
            check_title(check) + (f".\nHint: {check.hint}" if check.hint else ""),
            "\n".join(
                f"{'' if n else label:<11}{line}"
                for label, lines in check_rows(check, units)[:4]
                for n, line in enumerate(lines)
            ),
        )
        for check in result.checks
    ]
    measures = [
        (
            m.line,
            m.frame,
            m.wrt,
            pose_text(m.computed, units) if m.computed else "loose",
            pose_text(m.simulated, units),
        )
        for m in result.measures
    ]
    collisions = [(figure(c.time, 3), *c.between, c.line) for c in result.collisions]
    return (
        _table("Error", ["Cause"], [(result.error,)] if result.error else [])
        + _table("Checks", ["", "Line", "Check", "Figures"], checks, [3])
        + _table("Measures", ["Line", "Frame", "In", "Computed", "Simulated"], measures)
        + _table("Collisions", ["Time, s", "Of", "With", "Line"], collisions)
        + _table("Warnings", ["Warning"], [(warning,) for warning in result.warnings])
    )


def result_html(result: Result) -> str:
    return f"<p><b>{escape(result.scenario)}</b> {escape(verdict(result))}</p>\n{result_tables(result)}"
