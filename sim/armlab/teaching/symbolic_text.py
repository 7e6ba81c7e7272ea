"""SymPy expressions and matrices as plain text or as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from armlab.teaching.symbolic_expressions import MAX_DECIMALS, sympy

_MAX_LINE_WIDTH = 120
_COLUMN_SEPARATOR = ",  "
_SIGNIFICANT_DIGITS = 12
# An abbreviation such as c23 has one digit for each joint.
MAX_ABBREVIATED_JOINTS = 9

_GREEK_NAME = re.compile("(?P<letter>[α-ω])_?(?P<index>[0-9]*)")
_RATE_NAME = re.compile("(?P<letter>[A-Za-zα-ω])_?(?P<index>[0-9]*)_dot")


def text_of(entry: Any) -> str:
    return str(sympy.sstr(_with_decimals(entry), full_prec=False))


def as_text(name: str, matrix: Any, joints: Sequence[Any] = ()) -> list[str]:
    """Return the lines that show a matrix.

    If it is too wide, it is shown with c1 for the cosine of the first of `joints`, and so on. If it is still too wide,
    each entry gets a line.
    """
    cells = _cells(matrix)
    if _fits(cells):
        return _as_grid(name, cells)
    abbreviations = _abbreviations(matrix, joints, "{}{}")
    cells = _cells(matrix.xreplace(abbreviations))
    lines = _as_grid(name, cells) if _fits(cells) else _entry_by_entry(name, cells)
    return lines + _legend(abbreviations)


def as_latex(name: str, matrix: Any, joints: Sequence[Any] = ()) -> list[str]:
    """Return the matrix as a LaTeX equation, with c_{23} for the cosine of the sum of `joints` 2 and 3, and so on."""
    special_names = {}
    for symbol in matrix.free_symbols:
        if not re.fullmatch("[A-Za-z0-9]+", symbol.name):
            special_names[symbol] = latex_name(symbol.name)
    abbreviations = _abbreviations(matrix, joints, "{}_{{{}}}")
    shown = matrix.xreplace(abbreviations).applyfunc(_with_decimals)
    return [rf"\[ {name} = {sympy.latex(shown, symbol_names=special_names)} \]"]


def latex_name(name: str) -> str:
    """Return a name in LaTeX: a rate such as q1_dot with a dot, and a Greek letter by its command.

    Any other name is set as text, without the signs that have a meaning in LaTeX.
    """
    rate = _RATE_NAME.fullmatch(name)
    if rate:
        letter = rate["letter"] if rate["letter"].isascii() else _greek_command(rate["letter"])
        return rf"\dot{{{letter}}}_{{{rate['index']}}}"
    greek = _GREEK_NAME.fullmatch(name)
    if greek:
        return f"{_greek_command(greek['letter'])}_{{{greek['index']}}}"
    return r"\text{" + re.sub("[^A-Za-z0-9]", " ", name) + "}"


def _greek_command(letter: str) -> str:
    # Unicode has names such as GREEK SMALL LETTER LAMDA, which it spells without the b.
    word = unicodedata.name(letter).split()[-1].lower()
    return "\\" + word.replace("lamda", "lambda")


def _with_decimals(entry: Any) -> Any:
    """Write fractions such as 101/10 as the decimals that were typed, except inside functions such as cos."""
    # `xreplace` does not look inside what it replaces, so replacing a function by itself protects its arguments.
    replacements = {function: function for function in entry.atoms(sympy.Function)}
    for number in entry.atoms(sympy.Rational):
        denominator = number.q
        is_decimal = 10**MAX_DECIMALS % denominator == 0
        # Halves, quarters and the like stay fractions.
        if is_decimal and denominator % 5 == 0:
            replacements[number] = sympy.Float(number, _SIGNIFICANT_DIGITS)
    return entry.xreplace(replacements)


def _cells(matrix: Any) -> list[list[str]]:
    return [[text_of(entry) for entry in row] for row in matrix.tolist()]


def _column_widths(cells: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*cells, strict=True)]


def _fits(cells: list[list[str]]) -> bool:
    widths = _column_widths(cells)
    return sum(widths) + len(_COLUMN_SEPARATOR) * len(widths) <= _MAX_LINE_WIDTH


def _as_grid(name: str, cells: list[list[str]]) -> list[str]:
    widths = _column_widths(cells)
    lines = [f"{name} ="]
    for row in cells:
        aligned = map(str.rjust, row, widths)
        lines.append(f"  [{_COLUMN_SEPARATOR.join(aligned)}]")
    return lines


def _entry_by_entry(name: str, cells: list[list[str]]) -> list[str]:
    lines = []
    for row_number, row in enumerate(cells, 1):
        for column_number, cell in enumerate(row, 1):
            lines.append(f"{name}[{row_number},{column_number}] = {cell}")
    return lines


def _abbreviations(matrix: Any, joints: Sequence[Any], pattern: str) -> dict[Any, Any]:
    """Return a symbol such as c23 for each cosine and sine of a sum of joints, or none if such a name is taken.

    `pattern` formats the name from the letter c or s and the joints' numbers.
    """
    if len(joints) > MAX_ABBREVIATED_JOINTS:
        return {}
    abbreviations = {}
    for function in matrix.atoms(sympy.cos, sympy.sin):
        terms = sympy.Add.make_args(function.args[0])
        if set(terms) <= set(joints):
            letter = "c" if isinstance(function, sympy.cos) else "s"
            digits = sorted(str(joints.index(term) + 1) for term in terms)
            abbreviations[function] = sympy.Symbol(pattern.format(letter, "".join(digits)))
    taken = {symbol.name for symbol in matrix.free_symbols}
    if any(symbol.name in taken for symbol in abbreviations.values()):
        return {}
    return abbreviations


def _legend(abbreviations: Mapping[Any, Any]) -> list[str]:
    if not abbreviations:
        return []
    pairs = sorted((symbol.name, str(function)) for function, symbol in abbreviations.items())
    meanings = ", ".join(f"{name} = {meaning}" for name, meaning in pairs)
    return [f"  where {meanings}"]
