"""Denavit-Hartenberg tables."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from armlab import limits
from armlab.errors import InputError
from armlab.formats.scenario.links import Solid
from armlab.formats.values.expressions import names_in
from armlab.formats.values.forms import Form
from armlab.formats.values.readers import JointAngle, JointLength, Name
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain, Motion, Step
from armlab.kinematics.link import Link
from armlab.places import place_of
from armlab.spatial.vectors import AXES

_FACTORS: dict[str, Any] = {
    "theta": ("angle", "z"),
    "d": ("length", "z"),
    "a": ("length", "x"),
    "alpha": ("angle", "x"),
}
_ORDER = {"standard": ("theta", "d", "a", "alpha"), "modified": ("alpha", "a", "theta", "d")}


@dataclass(frozen=True, kw_only=True)
class _Row(Solid):
    """One link. A joint's name stands in `theta` or `d`, and what is left out is zero."""

    name: Name | None = None
    a: JointLength = field(default_factory=Amount)
    alpha: JointAngle = field(default_factory=Amount)
    d: JointLength = field(default_factory=Amount)
    theta: JointAngle = field(default_factory=Amount)


def _table(
    rows: list[Annotated[_Row, Form(_Row)]], convention: Literal["standard", "modified"] | None = None
) -> list[Link]:
    """A DH table. A standard row is Rz(theta) Tz(d) Tx(a) Rx(alpha); a modified one Rx(alpha) Tx(a) Rz(theta) Tz(d)."""
    if convention is None:
        raise InputError(
            "the key 'convention' is missing: standard for Rz(theta) Tz(d) Tx(a) Rx(alpha), "
            "or modified for Craig's Rx(alpha) Tx(a) Rz(theta) Tz(d)"
        )
    links: list[Link] = []
    parent = None
    for number, row in enumerate(rows, 1):
        steps = []
        for key in _ORDER[convention]:
            amount, (kind, axis) = getattr(row, key), _FACTORS[key]
            if amount.joint and axis == "x":
                raise InputError(f"a joint stands in theta or d, not in {key}", place_of(amount.joint))
            if amount.joint or amount.constant or amount.formula is not None:
                steps.append(Step((Motion(kind, AXES[axis], amount),)))
        name = row.name or f"link{number}"
        links += row.links(name, parent, Chain(tuple(steps)), drawn=True)
        parent = name
    return links


DH = Form(_table)


def joints_named_in(table: Any, scope: Scope) -> list[str]:
    """The joints of a table that lists none: in each row, the first name in theta or d that is no parameter."""
    rows = table.get("rows") if isinstance(table, Mapping) else None
    names: dict[str, None] = {}
    params = [name.lower() for name in scope.params]
    for row in rows[: limits.LINKS] if isinstance(rows, list) else []:
        texts = [row.get(key) for key in ("theta", "d")] if isinstance(row, Mapping) else []
        words = (name for text in texts if isinstance(text, str) for name in names_in(text))
        # A word that is nearly a parameter's name is a slip, and must not become a joint.
        free = [word for word in words if not difflib.get_close_matches(word.lower(), params, cutoff=0.85)]
        names.update(dict.fromkeys(free[:1]))
    return list(names)
