"""Denavit-Hartenberg tables, as a list of rows, as pasted text or as a CSV file."""

from __future__ import annotations

import copy
import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.files.headings import Heading, read_heading
from armlab.formats.files.table import Table, as_value, read_table, table_in
from armlab.formats.scenario.chain_steps import Convention, dh_motions
from armlab.formats.scenario.links import Solid
from armlab.formats.values.expressions import names_in
from armlab.formats.values.forms import Form, Reads, Schema, Typed
from armlab.formats.values.readers import SCALAR, JointAngle, JointLength, Name, read_path
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain
from armlab.kinematics.link import Link
from armlab.source_location import SourceLocation, location_of, with_location

_GREEK_NAMES = {"α": "alpha", "θ": "theta", "ϑ": "theta"}
_COLUMNS_IN_WORDS = "a, alpha, d and theta"
# The name of a column, perhaps with the subscript that a textbook gives it: d_i, a(i-1), alpha_{i-1} or θᵢ.
_SUBSCRIPTED_NAME = re.compile(
    r"""
    (?P<name> alpha | theta | [αθϑad] )
    [\s_({]*
    (?: [ijnᵢ] \s* (?: [-₋] \s* [1₁] )? )?
    [)}]? \s*
    """,
    re.VERBOSE,
)
# A column with one of these headings only numbers the rows, and is not read.
_NUMBERING = ("", "i", "j", "n", "#", "no", "no.", "link", "joint", "frame", "link i", "joint i")
# A word with at least this similarity to a parameter's name, by difflib's ratio, is taken for a misspelling of it.
_MISSPELLING_SIMILARITY = 0.85


@dataclass(frozen=True, kw_only=True)
class _Row(Solid):
    """One link. A joint's name stands in `theta` or `d`, and what is left out is zero."""

    name: Name | None = None
    a: JointLength = field(default_factory=Amount)
    alpha: JointAngle = field(default_factory=Amount)
    d: JointLength = field(default_factory=Amount)
    theta: JointAngle = field(default_factory=Amount)


def _plain_rows(node: Any, scope: Scope) -> Any:
    """Return the rows as mappings with the keys a, alpha, d and theta, in whichever form they were written.

    What is not a table is returned as it is, for its reader to refuse.
    """
    if isinstance(node, str):
        return _rows_in(_table_from(node, scope))
    if not isinstance(node, list):
        return node
    # A copy keeps the location of the list.
    rows = copy.copy(node)
    rows[:] = map(_without_greek_keys, node)
    return rows


def _without_greek_keys(row: Any) -> Any:
    """Return the row with keys such as alpha in place of α. If it has both, both stay, for its reader to refuse."""
    if not isinstance(row, dict):
        return row
    renamed = copy.copy(row)
    for key in row:
        if key in _GREEK_NAMES and _GREEK_NAMES[key] not in row:
            plain_key = with_location(_GREEK_NAMES[key], location_of(key))
            renamed[plain_key] = renamed.pop(key)
    return renamed


def _table_from(text: str, scope: Scope) -> Table:
    """Read the table that is pasted in a text of several lines, or that is in the file which one line names."""
    if "\n" not in text.strip():
        path = read_path(text, scope)
        scope.reading.files[path] = None
        return read_table(path, _is_header, _COLUMNS_IN_WORDS)
    location = location_of(text)
    if location is None:
        location = SourceLocation("rows", 0)
    # With empty lines before it, each row has the line number that it has in its file.
    padded = "\n" * location.line + text
    return table_in(padded, Path(location.file), _is_header, _COLUMNS_IN_WORDS)


def _heading(cell: str) -> Heading | None:
    return read_heading(cell.lower(), _plain_name)


def _plain_name(text: str) -> str | None:
    """Return a, alpha, d or theta if the text is a way to write one of them."""
    match = _SUBSCRIPTED_NAME.fullmatch(text)
    if match is None:
        return None
    return _GREEK_NAMES.get(match["name"], match["name"])


def _is_header(cells: list[str]) -> bool:
    known = [cell for cell in cells if _heading(cell)]
    return len(known) >= 2


def _rows_in(table: Table) -> list[dict[str, str]]:
    """Return each row as a mapping from the names of the columns to its cells that are not empty."""
    headings = _headings_by_column(table)
    rows = []
    for index, cells in enumerate(table.rows):
        row: dict[str, str] = {}
        for column, (name, unit) in headings.items():
            if column < len(cells) and cells[column]:
                row[name] = with_location(as_value(cells[column], unit), table.location(index))
        rows.append(row)
    return rows


def _headings_by_column(table: Table) -> dict[int, Heading]:
    assert table.header is not None
    headings = {}
    names = set()
    for column, cell in enumerate(table.header):
        heading = _heading(cell)
        if heading and heading.name not in names:
            headings[column] = heading
            names.add(heading.name)
        elif cell.lower() not in _NUMBERING:
            message = f"the column {quoted(cell)} is repeated, or is none of {_COLUMNS_IN_WORDS}"
            raise InputError(message, table.location())
    return headings


_ROWS = Typed(lambda: list[Annotated[_Row, Form(_Row)]])


def _read_rows(node: Any, scope: Scope) -> Any:
    return _ROWS.read(_plain_rows(node, scope), scope)


def _rows_schema() -> Schema:
    rows = _ROWS.schema()
    rows["items"]["properties"] |= {"α": SCALAR, "θ": SCALAR}
    return {**rows, "type": ["array", "string"]}


def _table(
    rows: Annotated[list[_Row], Reads(_read_rows, _rows_schema)], convention: Convention | None = None
) -> list[Link]:
    """A DH table. A standard row is Rz(theta) Tz(d) Tx(a) Rx(alpha); a modified one Rx(alpha) Tx(a) Rz(theta) Tz(d).

    `rows` may also be text with a header, as it is pasted from a spreadsheet, or the name of a CSV file.
    """
    # This refuses a table with no convention, even if it has no rows.
    dh_motions({}, convention)
    links: list[Link] = []
    parent = None
    for number, row in enumerate(rows, 1):
        name = row.name if row.name else f"link{number}"
        chain = Chain.of(*dh_motions(vars(row), convention))
        links += row.links(name, parent, chain, drawn=True)
        parent = name
    return links


DH = Form(_table)


def joints_named_in(table: Any, scope: Scope) -> list[str]:
    """Return the joints of a table that lists none: in each row, the first name in theta or d that is no parameter."""
    if not isinstance(table, Mapping):
        return []
    rows = _plain_rows(table.get("rows"), scope)
    if not isinstance(rows, list):
        return []
    parameters = [name.lower() for name in scope.params]
    joints = []
    for row in rows[: limits.LINKS]:
        names = _names_that_may_be_joints(row, parameters)
        if names and names[0] not in joints:
            joints.append(names[0])
    return joints


def _names_that_may_be_joints(row: Any, parameters: Sequence[str]) -> list[str]:
    """Return the names in a row's theta and d, but not those like one of the `parameters`, which are in lower case."""
    if not isinstance(row, Mapping):
        return []
    names: list[str] = []
    for key in ("theta", "d"):
        if isinstance(row.get(key), str):
            names += names_in(row[key])
    # A name that is nearly a parameter's is a typing error, and must not become a joint.
    return [
        name
        for name in names
        if not difflib.get_close_matches(name.lower(), parameters, cutoff=_MISSPELLING_SIMILARITY)
    ]
