"""Denavit-Hartenberg tables."""

from __future__ import annotations

import copy
import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.files.table import is_number, read_table, table_in, with_point
from armlab.formats.scenario.chain_steps import Convention, dh_motions
from armlab.formats.scenario.links import Solid
from armlab.formats.values.expressions import names_in
from armlab.formats.values.forms import Form, Reads, Schema, Typed
from armlab.formats.values.readers import SCALAR, JointAngle, JointLength, Name, read_path
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain
from armlab.kinematics.link import Link
from armlab.source_location import SourceLocation, location_of, with_location

_COLUMNS = {"α": "alpha", "θ": "theta", "ϑ": "theta", **{name: name for name in ("a", "alpha", "d", "theta")}}
_HEADING = re.compile(r"(alpha|theta|[αθϑad])[\s_({]*(?:[ijnᵢ]\s*([-₋]\s*[1₁])?)?[)}]?\s*(?:[(\[]\s*([a-z°]+)[)\]])?")
_NUMBERING = ("", "i", "j", "n", "#", "no", "no.", "link", "joint", "frame", "link i", "joint i")


@dataclass(frozen=True, kw_only=True)
class _Row(Solid):
    """One link. A joint's name stands in `theta` or `d`, and what is left out is zero."""

    name: Name | None = None
    a: JointLength = field(default_factory=Amount)
    alpha: JointAngle = field(default_factory=Amount)
    d: JointLength = field(default_factory=Amount)
    theta: JointAngle = field(default_factory=Amount)


def rows_of(node: Any, scope: Scope) -> Any:
    """Mappings with the columns' plain names: from those with Greek ones, from pasted text or from a CSV file."""
    if isinstance(node, str):
        return _rows_of_table(node, scope)
    for row in node if isinstance(node, list) else ():
        for key in [key for key in row if _COLUMNS.get(key, key) not in row] if isinstance(row, dict) else ():
            node = copy.copy(node)
            row, n = copy.copy(row), next(n for n, other in enumerate(node) if other is row)
            row[with_location(_COLUMNS[key], location_of(key))], node[n] = row.pop(key), row
    return node


def _rows_of_table(node: str, scope: Scope) -> list[dict[str, str]]:
    def is_header(cells: list[str]) -> bool:
        return sum(bool(_HEADING.fullmatch(cell.lower())) for cell in cells) >= 2

    wanted, location = "a, alpha, d and theta", location_of(node) or SourceLocation("rows", 0)
    if "\n" in node.strip():
        table = table_in("\n" * location.line + node, Path(location.file), is_header, wanted)
    else:
        path = read_path(node, scope)
        scope.reading.files[path], table = None, read_table(path, is_header, wanted)
    columns = {}
    for n, cell in enumerate(table.header or ()):
        heading = _HEADING.fullmatch(cell.lower())
        if heading and _COLUMNS[heading[1]] not in columns:
            columns[_COLUMNS[heading[1]]] = n, heading[3]
        elif cell.lower() not in _NUMBERING:
            raise InputError(f"the column {quoted(cell)} is repeated, or is none of {wanted}", table.location())
    return [
        {
            name: with_location(
                f"{with_point(row[n])} {unit}" if unit and is_number(row[n]) else with_point(row[n]), table.location(r)
            )
            for name, (n, unit) in columns.items()
            if n < len(row) and row[n]
        }
        for r, row in enumerate(table.rows)
    ]


_ROWS = Typed(lambda: list[Annotated[_Row, Form(_Row)]])


def _rows_schema() -> Schema:
    rows = _ROWS.schema()
    rows["items"]["properties"] |= {"α": SCALAR, "θ": SCALAR}
    return {**rows, "type": ["array", "string"]}


def _table(
    rows: Annotated[list[_Row], Reads(lambda node, scope: _ROWS.read(rows_of(node, scope), scope), _rows_schema)],
    convention: Convention | None = None,
) -> list[Link]:
    """A DH table. A standard row is Rz(theta) Tz(d) Tx(a) Rx(alpha); a modified one Rx(alpha) Tx(a) Rz(theta) Tz(d).

    `rows` may also be text with a header, as it is pasted from a spreadsheet, or the name of a CSV file.
    """
    dh_motions({}, convention)
    links: list[Link] = []
    parent = None
    for number, row in enumerate(rows, 1):
        name = row.name or f"link{number}"
        links += row.links(name, parent, Chain.of(*dh_motions(vars(row), convention)), drawn=True)
        parent = name
    return links


DH = Form(_table)


def joints_named_in(table: Any, scope: Scope) -> list[str]:
    """The joints of a table that lists none: in each row, the first name in theta or d that is no parameter."""
    rows = rows_of(table.get("rows"), scope) if isinstance(table, Mapping) else None
    names: dict[str, None] = {}
    params = [name.lower() for name in scope.params]
    for row in rows[: limits.LINKS] if isinstance(rows, list) else []:
        texts = [row.get(key) for key in ("theta", "d")] if isinstance(row, Mapping) else []
        words = (name for text in texts if isinstance(text, str) for name in names_in(text))
        # A word that is nearly a parameter's name is a slip, and must not become a joint.
        free = [word for word in words if not difflib.get_close_matches(word.lower(), params, cutoff=0.85)]
        names.update(dict.fromkeys(free[:1]))
    return list(names)
