"""Closed forms, by SymPy. Lengths are in the file's unit, and angles in radians."""

from __future__ import annotations

import math
import operator
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from armlab.extras import require
from armlab.kinematics.chain import Factor, Formula, Motion, Spelling
from armlab.spatial import Transform
from armlab.units import Units

sympy = require("sympy")

_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
# A figure this close to a simple fraction, or to such a share of pi, is taken for it: URDF files round pi.
_SAME = 1e-10
_NAMED = re.compile(r"\('(parameter|letter)'")
_WIDEST = 120


Part = Factor | Spelling


class NoClosedForm(Exception):
    """With the reason. After a timeout there may be one all the same."""

    def __init__(self, reason: str, *, is_timeout: bool = False) -> None:
        super().__init__(reason)
        self.is_timeout = is_timeout


@dataclass
class ClosedForm:
    """`jacobian` is None where there is no joint. `parameters` has the value that each symbol has now, or stands at.

    Of those, `letters` have no value of their own, and `angles` are bare numbers that now stand for radians.
    """

    pose: Any
    jacobian: Any
    joints: list[Any]
    parameters: dict[Any, float] = field(default_factory=dict)
    letters: set[Any] = field(default_factory=set)
    angles: dict[Any, Any] = field(default_factory=dict)


def closed_form(
    parts: Sequence[Part], joints: Sequence[tuple[str, str]], units: Units, also: Sequence[Formula] = ()
) -> ClosedForm:
    """`joints` are the names and kinds of the Jacobian's columns. `also` are formulas that will be read with it."""
    form = ClosedForm(sympy.eye(4), None, [sympy.Symbol(name, real=True) for name, _ in joints])
    form.angles = _bare_angles([*_formulas_in(parts), *also])
    unit, angular = _exact(units.size("length")), sympy.zeros(3, len(joints))
    values = {
        name: symbol * (unit if kind == "length" else 1)
        for (name, kind), symbol in zip(joints, form.joints, strict=True)
    }
    for part, is_inverted in _flattened(parts, is_inverted=False):
        matrix, turn = _matrix(part, form, values)
        matrix[:3, 3] /= unit
        for column, symbol in enumerate(form.joints):
            angular[:, column] += form.pose[:3, :3] * turn.diff(symbol) * (-1 if is_inverted else 1)
        form.pose = _tidy(form.pose * (inverted(matrix) if is_inverted else matrix))
    if joints:
        form.jacobian = form.pose[:3, 3].jacobian(form.joints).col_join(_tidy(angular))
    return form


def inverted(matrix: Any) -> Any:
    inverse, turned = sympy.eye(4), matrix[:3, :3].T
    inverse[:3, :3], inverse[:3, 3] = turned, -turned * matrix[:3, 3]
    return inverse


def _flattened(parts: Sequence[Part], *, is_inverted: bool) -> Iterator[tuple[Part, bool]]:
    kinds = [part.kind for part in parts if isinstance(part, Spelling)]
    if "inner" in kinds and "product" not in kinds:
        raise NoClosedForm("screw axes give the tool's pose alone, and not that of a link before it")
    for part in reversed(parts) if is_inverted else parts:
        if isinstance(part, Spelling) and part.kind in ("inverse", "product", "inner"):
            yield from _flattened(part.parts, is_inverted=is_inverted != (part.kind == "inverse"))
        else:
            yield part, is_inverted


def _formulas_in(parts: Sequence[Part]) -> Iterator[Formula]:
    for part, _ in _flattened(parts, is_inverted=False):
        amount = part.amount if isinstance(part, Motion | Spelling) else None
        yield from [amount.written] if amount else []
        yield from (own for own in part.parts if isinstance(own, tuple)) if isinstance(part, Spelling) else ()


def _bare_angles(formulas: Sequence[Formula]) -> dict[Any, Any]:
    """The symbols that are nothing but angles in the file's unit, with that unit. They then print as cos(a)."""
    sizes, others = {}, set()

    def walk(formula: Formula, size: float | None) -> None:
        if not isinstance(formula, tuple):
            return
        name, *operands = formula
        if name in ("parameter", "letter"):
            symbol = sympy.Symbol(operands[0], real=True)
            sizes.update({symbol: _exact(size)}) if size else others.add(symbol)
        elif name == "angle":
            walk(operands[0], operands[1])
        else:
            named = [bool(_NAMED.search(repr(operand))) for operand in operands]
            is_linear = name == "+" or (name == "*" and sum(named) == 1) or (name == "/" and not named[1])
            for operand in operands:
                walk(operand, size if is_linear else None)

    for formula in formulas:
        walk(formula, None)
    return {symbol: size for symbol, size in sizes.items() if symbol not in others}


def _matrix(part: Part, form: ClosedForm, joints: Mapping[str, Any]) -> tuple[Any, Any]:
    """With lengths in metres; and its axis times its angle, if that can hold a joint."""
    matrix, zero = sympy.eye(4), sympy.zeros(3, 1)
    if isinstance(part, Transform):
        return sympy.Matrix(part.matrix).applyfunc(lambda entry: _exact(float(entry))), zero
    if isinstance(part, Motion):
        part = Spelling("turn" if part.kind == "angle" else "slide", (*part.axis.tolist(), 0, 0, 0, 0), part.amount)
    if part.kind == "fit":
        if _NAMED.search(repr(part.parts[1:])):
            raise NoClosedForm("a fit of points that hold parameters has none")
        return _matrix(part.parts[0], form, joints)
    given = sympy.Matrix([expression(own, form) for own in part.parts])
    amount = (
        sympy.expand(expression(part.amount.written, form, joints.get(str(part.amount.joint)))) if part.amount else 1
    )
    if part.kind == "matrix":
        matrix[:3, :] = given.reshape(3, 4)
    elif part.kind == "quaternion":
        w, e = given[0], given[1:, :]
        matrix[:3, :3] = ((w**2 - e.dot(e)) * sympy.eye(3) + 2 * e * e.T + 2 * w * _across(e)).expand() / _squared(
            given
        )
    elif part.kind.startswith("align"):
        i, j = map("xyz".index, part.kind[-2:])
        first, third = _unit(given[:3, :]), _unit(given[:3, :].cross(given[3:, :]))
        matrix[:3, i], matrix[:3, j], matrix[:3, 3 - i - j] = (
            first,
            third.cross(first),
            third * (1 if (j - i) % 3 == 1 else -1),
        )
    elif part.kind == "slide":
        matrix[:3, 3] = amount * _unit(given[:3, :])
    elif part.kind != "turn" and given[:3, :].is_zero_matrix:
        matrix[:3, 3] = given[3:, :] if part.kind == "twist" else amount * _unit(given[3:, :])
    else:
        axis, size = _unit(given[:3, :]), sympy.sqrt(_squared(given[:3, :]))
        angle, along = size if part.kind == "twist" else amount, axis * axis.T
        v = given[3:6, :] / size
        through, pitch = (
            (given[3:6, :], given[6] / (2 * sympy.pi)) if part.kind == "turn" else (axis.cross(v), axis.dot(v))
        )
        matrix[:3, :3] = along + sympy.cos(angle) * (sympy.eye(3) - along) + sympy.sin(angle) * _across(axis)
        matrix[:3, 3] = through - matrix[:3, :3] * through + pitch * angle * axis
        return matrix, axis * angle
    return matrix, zero


def _across(vector: Any) -> Any:
    x, y, z = vector
    return sympy.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _squared(vector: Any) -> Any:
    square = sympy.expand(vector.dot(vector))
    return sympy.trigsimp(square) if square.has(sympy.sin) and sympy.count_ops(square) < 40 else square


def _unit(vector: Any) -> Any:
    square = _squared(vector)
    return vector if square.is_Float and abs(square - 1) < _SAME else vector / sympy.sqrt(square)


def _tidy(matrix: Any) -> Any:
    """Multiplied out, with turns about parallel axes joined as in cos(q1 + q2). Large entries are left alone."""
    join = require("sympy.simplify.fu").TR10i

    def tidy(entry: Any) -> Any:
        if not entry.free_symbols:
            return sympy.expand(entry)
        if sympy.count_ops(entry) > 150 or any(not power.exp.is_positive for power in entry.atoms(sympy.Pow)):
            return entry
        expanded = sympy.expand_mul(entry)
        squares = {
            power: (1 - sympy.cos(power.base.args[0]) ** 2)
            for power in expanded.atoms(sympy.Pow)
            if isinstance(power.base, sympy.sin) and power.exp == 2
        }
        circled = sympy.expand_mul(expanded.xreplace(squares))
        return min(expanded, circled, sympy.expand_mul(join(expanded)), key=sympy.count_ops)

    return matrix.applyfunc(tidy)


def expression(formula: Formula, form: ClosedForm, joint: Any = None) -> Any:
    if not isinstance(formula, tuple):
        return _exact(float(formula))
    name, *operands = formula
    if name in ("parameter", "letter"):
        symbol = sympy.Symbol(operands[0], real=True)
        size = form.angles.get(symbol, 1)
        form.parameters[symbol] = operands[1] * float(size)
        form.letters |= {symbol} if name == "letter" else set()
        return symbol / size
    if name in ("joint", "pi"):
        return sympy.pi if name == "pi" else joint
    values = [expression(operand, form, joint) for operand in operands]
    return (
        sympy.expand_mul(values[0] * values[1])
        if name == "angle"
        else (_OPERATORS.get(name) or getattr(sympy, name))(*values)
    )


def _exact(value: float) -> Any:
    """A figure as it was probably meant: a short decimal, a share of pi or of its inverse, or a root."""
    if abs(value - round(value, 7)) < _SAME / 1e4 or abs(value - round(value)) < _SAME:
        return sympy.Rational(repr(round(value, 7)))
    for constant, size in ((sympy.pi, math.pi), (1 / sympy.pi, 1 / math.pi)):
        share = Fraction(value / size).limit_denominator(3600)
        if abs(share * size - value) < _SAME:
            return sympy.Rational(share) * constant
    square = Fraction(value * value).limit_denominator(100)
    if abs(math.sqrt(square) - abs(value)) < _SAME:
        return int(math.copysign(1, value)) * sympy.sqrt(sympy.Rational(square))
    return sympy.Float(value)


def plainer(entry: Any) -> Any:
    """With sin^2 + cos^2 = 1, where it is short enough for that to be quick."""
    return sympy.trigsimp(entry) if sympy.count_ops(entry) < 40 else entry


def readable(expression: Any) -> Any:
    """With fractions such as 101/10 as the decimals that were typed."""
    long = {
        number: sympy.Float(number, 12)
        for number in expression.atoms(sympy.Rational)
        if number.q % 5 == 0 and 10**7 % number.q == 0
    }
    keep = {function: function for function in expression.atoms(sympy.Function)}
    return expression.xreplace(keep | long)


def text_of(entry: Any) -> str:
    return str(sympy.sstr(readable(entry), full_prec=False))


def as_text(name: str, matrix: Any, joints: Sequence[Any] = ()) -> list[str]:
    """As a matrix; where that is too wide with c1 for cos(q1) and so on; and where it still is, entry by entry."""
    short = _shortened(matrix, joints, "{}{}")
    for shown, legend in ((matrix, []), (matrix.xreplace(short), _legend(short))):
        cells = [list(map(text_of, row)) for row in shown.tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if sum(widths) + 3 * len(widths) <= _WIDEST:
            return [f"{name} =", *("  [" + ",  ".join(map(str.rjust, row, widths)) + "]" for row in cells), *legend]
    return [*(f"{name}[{r},{c}] = {cell}" for r, row in enumerate(cells, 1) for c, cell in enumerate(row, 1)), *legend]


def _shortened(matrix: Any, joints: Sequence[Any], pattern: str) -> dict[Any, Any]:
    short, taken = {}, {symbol.name for symbol in matrix.free_symbols}
    for function in matrix.atoms(sympy.cos, sympy.sin) if len(joints) < 10 else ():
        terms = sympy.Add.make_args(function.args[0])
        if set(terms) <= set(joints):
            numbers = "".join(sorted(str(joints.index(term) + 1) for term in terms))
            short[function] = sympy.Symbol(pattern.format(type(function).__name__[0], numbers))
    return {} if taken & {symbol.name for symbol in short.values()} else short


def _legend(short: Mapping[Any, Any]) -> list[str]:
    pairs = sorted((symbol.name, str(function)) for function, symbol in short.items())
    return [f"  where {', '.join(f'{name} = {meaning}' for name, meaning in pairs)}"] if pairs else []


def as_latex(name: str, matrix: Any, joints: Sequence[Any] = ()) -> list[str]:
    """With `joints`, the cosine and sine of the sum of the second and third are shortened to c23 and s23."""
    names = {
        symbol: latex_name(symbol.name)
        for symbol in matrix.free_symbols
        if not re.fullmatch("[A-Za-z0-9]+", symbol.name)
    }
    short = _shortened(matrix, joints, "{}_{{{}}}")
    return [rf"\[ {name} = {sympy.latex(matrix.xreplace(short).applyfunc(readable), symbol_names=names)} \]"]


def latex_name(name: str) -> str:
    """A Greek letter by its command. Anything else is set as text, without LaTeX's own signs."""
    if rate := re.fullmatch("([A-Za-zα-ω])_?([0-9]*)_dot", name):
        letter = rate[1] if rate[1].isascii() else latex_name(rate[1]).removesuffix("_{}")
        return rf"\dot{{{letter}}}_{{{rate[2]}}}"
    greek = re.fullmatch("([α-ω])_?([0-9]*)", name)
    if greek:
        letter = unicodedata.name(greek.group(1)).split()[-1].lower().replace("lamda", "lambda")
        return f"\\{letter}_{{{greek.group(2)}}}"
    return r"\text{" + re.sub("[^A-Za-z0-9]", " ", name) + "}"
