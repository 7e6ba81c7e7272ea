"""The name and the unit in the heading of a table's column, such as `x (mm)`."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from armlab.units import ANGLES, LENGTHS

# A name, and then one word for the unit: x (mm), x [mm], x (in mm), x in mm, x_mm, x/mm, x mm or roll°.
_WITH_ONE_WORD = re.compile(
    r"""
    (?P<name> .*? [^\s_/] )
    (?= [\s_/(\[°] | [a-z][)\]] )  # A name does not end inside a word, unless a bracket is missing as in xm).
    [\s_/]* (?P<opening> [(\[] )?
    (?: in \s+ (?=\w) )? \s*
    (?P<unit> [A-Za-z°]+ ) (?P<closing> [)\]] )?
    """,
    re.VERBOSE | re.DOTALL,
)
# A name, and then any text in brackets: v (m/s) or torque [N m].
_WITH_ANY_TEXT = re.compile(r"(?P<name>.+?)\s*[(\[]\s*(?P<unit>.+?)\s*[)\]]")
_SHORT_UNITS = {
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
    "inch": "in",
    "inches": "in",
}


class Heading(NamedTuple):
    """The name of a column, and the unit as its heading writes it, or None if that states no unit."""

    name: str
    unit: str | None = None


def read_heading(
    text: str, name_of: Callable[[str], str | None], *, any_word: bool = False, compound_units: bool = False
) -> Heading | None:
    """Return the name and the unit in a heading, or None if it names no column that the table can have.

    A heading that is a name as a whole has no unit, even if it is `x_mm`. Otherwise the unit is a word in brackets, or
    a unit of length or angle without them. So `x_comment` is not the column `x`.

    Args:
        name_of: Returns the name of the column that a text stands for, or None if there is no such column.
        any_word: Whether any word after the name is taken for a unit, also without brackets.
        compound_units: Whether brackets may hold more than a word, as in `v (m/s)`.
    """
    name = name_of(text)
    if name is not None:
        return Heading(name)
    splits = [_WITH_ANY_TEXT.fullmatch(text)] if compound_units else []
    one_word = _WITH_ONE_WORD.fullmatch(text)
    if one_word and (any_word or _is_surely_a_unit(one_word)):
        splits.append(one_word)
    for split in filter(None, splits):
        name = name_of(split["name"])
        if name is not None:
            return Heading(name, split["unit"])
    return None


def short_unit(unit: str) -> str:
    """Return a unit by its short name, such as deg for degrees. Any other text is returned as it is."""
    return _SHORT_UNITS.get(unit, unit)


def _is_surely_a_unit(one_word: re.Match[str]) -> bool:
    if one_word["opening"] and one_word["closing"]:
        return True
    unit = short_unit(one_word["unit"])
    return unit in LENGTHS or unit in ANGLES
