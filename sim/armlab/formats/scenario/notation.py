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
_NAME = re.compile(r"(?:(?P<rotation>r|t?rot|rotation)|t|d|transl?|translation)_?(?P<axis>[xyz]?)")
_EXAMPLE = "as in Rot(z, 30) Trans(x, 2), Rz(30) Tx(2) or Trans(1, 2, 3)"


def is_notation(node: Any) -> bool:
    """Whether a node is a text such as `Rz(30) Tx(2)`, or a matrix with semicolons between its rows."""
    if not isinstance(node, str) or ":" in node:
        return False
    return ";" in node or bool(_OPENING.match(plain(node)))


def steps_written(text: str, depth: int = 0) -> list[Any]:
    """Return the factors of a product from left to right, each as a file would have that step."""
    if len(text) > limits.EXPRESSION_LENGTH or depth > limits.NESTING:
        raise InputError(
            f"the product passes the limit of {limits.EXPRESSION_LENGTH} characters or {limits.NESTING} levels"
        )
    rest = plain(text)
    if ";" in rest and "[" not in rest:
        return [{"matrix": rows_written(text)}]
    steps = []
    while rest.strip():
        name, inside, rest = _first_factor(rest, location_of(text))
        factor = _steps_of_factor(name, inside, depth)
        if inverted := _INVERTED.match(rest):
            factor = [{"inverse": factor}]
            rest = rest[inverted.end() :]
        steps += factor
    return steps


def _first_factor(text: str, location: SourceLocation | None) -> tuple[str | None, str, str]:
    """Split `name(inside) rest` into those three. The name is None for `[inside] rest`, which is a matrix."""
    if opening := _OPENING.match(text):
        inside = next(_split(text[opening.end() :], ")]"))
        closing = opening.end() + len(inside)
        if closing < len(text):
            return opening[1], with_location(inside, location), text[closing + 1 :]
    raise InputError(f"{quoted(text.strip())} is no transform: write it {_EXAMPLE}", location)


def _steps_of_factor(name: str | None, inside: str, depth: int) -> list[Any]:
    if name is None:
        return [{"matrix": rows_written(inside)}]
    if not name:
        return steps_written(inside, depth + 1)
    if name.lower() in ("inv", "inverse"):
        return [{"inverse": steps_written(inside, depth + 1)}]
    return [_step(name, _arguments(inside, location_of(inside)), location_of(inside))]


def _arguments(text: str, location: SourceLocation | None) -> list[str]:
    return [with_location(argument.strip(), location) for argument in _split(text, ",")]


def rows_written(text: str) -> list[list[str]]:
    """Split a matrix as MATLAB writes it, with semicolons between rows, and commas or spaces between entries."""
    rows = [row.strip() for row in re.split(r"[;\n]", plain(text).strip("[] \n")) if row.strip()]
    # A space beside an operator does not end an entry, except before a sign: `1 -2` is two entries.
    joined = [re.sub(r"\s*([*/])\s*|\s*([-+])\s+", r"\1\2", row) for row in rows]
    return [[with_location(entry, location_of(text)) for entry in _split(row, ", \t") if entry] for row in joined]


def _split(text: str, separators: str) -> Iterator[str]:
    """Split a text at the separators that are outside all brackets."""
    depth = 0
    start = 0
    for index, character in enumerate(text):
        if depth == 0 and character in separators:
            yield text[start:index]
            start = index + 1
        elif character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
    yield text[start:]


def _step(name: str, arguments: list[str], location: SourceLocation | None) -> dict[str, Any]:
    """Return the step for a rotation or a translation, whose axis is in its name or is its first argument."""
    found = _NAME.fullmatch(name.lower())
    if found and found["axis"]:
        arguments = [found["axis"], *arguments]
    elif found and not found["rotation"] and len(arguments) == 3:
        return {"translate": arguments}
    if not found or len(arguments) != 2:
        raise InputError(f"{quoted(name)} with these arguments is no transform: write it {_EXAMPLE}", location)
    written_axis, amount = arguments
    is_vector = written_axis[:1] in "[("
    axis = _arguments(written_axis[1:-1], location) if is_vector else written_axis.strip("'\"")
    if not found["rotation"]:
        return {"slide": {"axis": axis, "distance": amount}}
    if _is_bare_multiple_of_pi(amount):
        amount = with_location(f"({amount}) rad", location)
    return {"rotate": {"axis": axis, "angle": amount}}


def _is_bare_multiple_of_pi(text: str) -> bool:
    """Whether a value has pi in it, and no other name or unit."""
    return bool(re.search(r"\bpi\b|\dpi", text)) and not re.search(r"[A-Za-z°]", text.replace("pi", ""))
