"""Transforms as textbooks and MATLAB write them, turned into the steps of a chain."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.values.expressions import plain
from armlab.source_location import SourceLocation, location_of, with_location

_OPENING = re.compile(r"[\s*@.]*(?:([A-Za-z_]*)\s*\(|\[)")
_INVERTED = re.compile(r"\s*\*\*\s*(-1|\(-1\)|\{-1\})")
_NAME = re.compile(r"(?:(r|t?rot|rotation)|(t|d|transl?|translation))_?([xyz]?)")
_EXAMPLE = "as in Rot(z, 30) Trans(x, 2), Rz(30) Tx(2) or Trans(1, 2, 3)"


def is_notation(node: Any) -> bool:
    return isinstance(node, str) and ":" not in node and bool(_OPENING.match(plain(node)) or ";" in node)


def steps_written(text: str, depth: int = 0) -> list[Any]:
    """The factors of a product, from left to right."""
    location, rest, steps = location_of(text), plain(text), list[Any]()
    if len(text) > limits.EXPRESSION_LENGTH or depth > limits.NESTING:
        raise InputError(
            f"the product passes the limit of {limits.EXPRESSION_LENGTH} characters or {limits.NESTING} levels"
        )
    if ";" in rest and "[" not in rest:
        return [{"matrix": rows_written(text)}]
    while rest.strip():
        opening = _OPENING.match(rest)
        inside = opening and next(_split(rest[opening.end() :], ")]"))
        if not opening or inside is None or opening.end() + len(inside) == len(rest):
            raise InputError(f"{quoted(rest.strip())} is no transform: write it {_EXAMPLE}", location)
        name, inner, rest = opening[1], with_location(inside, location), rest[opening.end() + len(inside) + 1 :]
        if name is None:
            own = [{"matrix": rows_written(inner)}]
        elif name.lower() in ("", "inv", "inverse"):
            own = [{"inverse": steps_written(inner, depth + 1)}] if name else steps_written(inner, depth + 1)
        else:
            own = [_step(name, [with_location(part.strip(), location) for part in _split(inside, ",")], location)]
        inverted = _INVERTED.match(rest)
        steps, rest = ([*steps, {"inverse": own}], rest[inverted.end() :]) if inverted else (steps + own, rest)
    return steps


def rows_written(text: str) -> list[list[str]]:
    """As in MATLAB, with semicolons between rows, and commas or spaces between entries."""
    rows = [row.strip() for row in re.split(r"[;\n]", plain(text).strip("[] \n")) if row.strip()]
    joined = [re.sub(r"\s*([*/])\s*|\s*([-+])\s+", r"\1\2", row) for row in rows]
    return [[with_location(entry, location_of(text)) for entry in _split(row, ", \t") if entry] for row in joined]


def _split(text: str, separators: str) -> Iterator[str]:
    """At those that are in no brackets."""
    depth = start = 0
    for at, letter in enumerate(text):
        if depth == 0 and letter in separators:
            yield text[start:at]
            start = at + 1
        else:
            depth += (letter in "([") - (letter in ")]")
    yield text[start:]


def _step(name: str, arguments: list[str], location: SourceLocation | None) -> dict[str, Any]:
    found = _NAME.fullmatch(name.lower())
    if found and not found[1] and not found[3] and len(arguments) == 3:
        return {"translate": arguments}
    arguments = [found[3], *arguments] if found and found[3] else arguments
    if not found or len(arguments) != 2:
        raise InputError(f"{quoted(name)} with these arguments is no transform: write it {_EXAMPLE}", location)
    axis, amount = arguments
    along = (
        [with_location(part.strip(), location) for part in _split(axis[1:-1], ",")]
        if axis[:1] in "[("
        else axis.strip("'\"")
    )
    if found[1] and re.search(r"\bpi\b|\dpi", amount) and not re.search(r"[A-Za-z°]", amount.replace("pi", "")):
        amount = with_location(f"({amount}) rad", location)
    return {"rotate": {"axis": along, "angle": amount}} if found[1] else {"slide": {"axis": along, "distance": amount}}
