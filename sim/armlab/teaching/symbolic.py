"""Closed forms, by SymPy. Lengths are in the file's unit, and angles in radians."""

from __future__ import annotations

import math
import operator
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from armlab.extras import require
from armlab.kinematics.chain import Factor, Formula, Motion
from armlab.units import Units

sympy = require("sympy")

_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
# A figure this close to a simple fraction, or to such a share of pi, is taken for it: URDF files round pi.
_SAME = 1e-10


@dataclass
class ClosedForm:
    """`jacobian` is None where there is no joint. `parameters` has the value that each of their symbols has now."""

    pose: Any
    jacobian: Any
    joints: list[Any]
    parameters: dict[Any, float] = field(default_factory=dict)


def closed_form(factors: Sequence[Factor], joints: Sequence[tuple[str, str]], units: Units) -> ClosedForm:
    """`joints` are the names and kinds of the Jacobian's columns."""
    form = ClosedForm(sympy.eye(4), None, [sympy.Symbol(name, real=True) for name, _ in joints])
    symbols = {name: (symbol, kind) for (name, kind), symbol in zip(joints, form.joints, strict=True)}
    unit = _exact(units.size("length"))
    angular = sympy.zeros(3, len(joints))
    for factor in factors:
        if not isinstance(factor, Motion):
            matrix = sympy.Matrix(factor.matrix).applyfunc(lambda entry: _exact(float(entry)))
            matrix[:3, 3] /= unit
            form.pose = _tidy(form.pose * matrix)
            continue
        amount, axis = factor.amount, _unit_vector(factor.axis.tolist())
        value = _exact(amount.constant) if amount.formula is None else _expression(amount.formula, form.parameters)
        if amount.joint:
            symbol, kind = symbols[amount.joint]
            rate = _exact(amount.scale) * (unit if kind == "length" else 1)
            value += rate * symbol
            if factor.kind == "angle":
                angular[:, form.joints.index(symbol)] += rate * form.pose[:3, :3] * axis
        form.pose = _tidy(form.pose * _motion(factor.kind, axis, value if factor.kind == "angle" else value / unit))
    if joints:
        form.jacobian = form.pose[:3, 3].jacobian(form.joints).col_join(_tidy(angular))
    return form


def _motion(kind: str, axis: Any, value: Any) -> Any:
    matrix = sympy.eye(4)
    if kind == "length":
        matrix[:3, 3] = value * axis
    else:
        x, y, z = axis
        along, across = axis * axis.T, sympy.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix[:3, :3] = along + sympy.cos(value) * (sympy.eye(3) - along) + sympy.sin(value) * across
    return matrix


def _tidy(matrix: Any) -> Any:
    """Multiplied out, with turns about parallel axes joined as in cos(q1 + q2). Large entries are left alone."""
    join = require("sympy.simplify.fu").TR10i

    def tidy(entry: Any) -> Any:
        if not entry.free_symbols:
            return sympy.expand(entry)
        if sympy.count_ops(entry) > 150:
            return entry
        expanded = sympy.expand_mul(entry)
        return min(expanded, sympy.expand_mul(join(expanded)), key=sympy.count_ops)

    return matrix.applyfunc(tidy)


def _expression(formula: Formula, parameters: dict[Any, float]) -> Any:
    if not isinstance(formula, tuple):
        return _exact(float(formula))
    name, *operands = formula
    if name == "parameter":
        symbol = sympy.Symbol(operands[0], real=True)
        parameters[symbol] = operands[1]
        return symbol
    return (_OPERATORS.get(name) or getattr(sympy, name))(*(_expression(operand, parameters) for operand in operands))


def _exact(value: float) -> Any:
    """A figure as it was probably meant: a short decimal, a share of pi or of its inverse, or a root."""
    if abs(value - round(value, 7)) < _SAME / 100 or abs(value - round(value)) < _SAME:
        return sympy.Rational(repr(round(value, 7)))
    for constant, size in ((sympy.pi, math.pi), (1 / sympy.pi, 1 / math.pi)):
        share = Fraction(value / size).limit_denominator(3600)
        if abs(share * size - value) < _SAME:
            return sympy.Rational(share) * constant
    square = Fraction(value * value).limit_denominator(100)
    if abs(math.sqrt(square) - abs(value)) < _SAME:
        return int(math.copysign(1, value)) * sympy.sqrt(sympy.Rational(square))
    return sympy.Float(value)


def _unit_vector(axis: list[float]) -> Any:
    return sympy.Matrix([_exact(part) for part in axis])


def readable(expression: Any) -> Any:
    """With fractions such as 101/10 as the decimals that were typed."""
    long = {
        number: sympy.Float(number, 12)
        for number in expression.atoms(sympy.Rational)
        if number.q % 5 == 0 and 10**7 % number.q == 0
    }
    keep = {function: function for function in expression.atoms(sympy.Function)}
    return expression.xreplace(keep | long)


def as_text(name: str, matrix: Any) -> list[str]:
    entries = [
        (f"{name}[{r + 1},{c + 1}]", sympy.sstr(readable(matrix[r, c]), full_prec=False))
        for r in range(matrix.rows)
        for c in range(matrix.cols)
    ]
    if max(len(text) for _, text in entries) * matrix.cols > 110:
        return [f"{label} = {text}" for label, text in entries]
    widths = [max(len(text) for _, text in entries[c :: matrix.cols]) for c in range(matrix.cols)]
    rows = [entries[r * matrix.cols : (r + 1) * matrix.cols] for r in range(matrix.rows)]
    return [
        f"{name} =",
        *(
            "  [" + ",  ".join(text.rjust(width) for (_, text), width in zip(row, widths, strict=True)) + "]"
            for row in rows
        ),
    ]


def as_latex(name: str, matrix: Any, joints: Sequence[Any] = ()) -> list[str]:
    """With `joints`, the cosine and sine of the sum of the second and third are shortened to c23 and s23."""
    names = {
        symbol: _latex_name(symbol.name)
        for symbol in matrix.free_symbols
        if not re.fullmatch("[A-Za-z0-9]+", symbol.name)
    }
    short = {}
    for function in matrix.atoms(sympy.cos, sympy.sin):
        terms = sympy.Add.make_args(function.args[0])
        if set(terms) <= set(joints):
            numbers = "".join(sorted(str(joints.index(term) + 1) for term in terms))
            short[function] = sympy.Symbol(f"{type(function).__name__[0]}_{{{numbers}}}")
    return [rf"\[ {name} = {sympy.latex(matrix.xreplace(short).applyfunc(readable), symbol_names=names)} \]"]


def _latex_name(name: str) -> str:
    """A Greek letter by its command. Anything else is set as text, without LaTeX's own signs."""
    greek = re.fullmatch("([α-ω])_?([0-9]*)", name)
    if greek:
        letter = unicodedata.name(greek.group(1)).split()[-1].lower().replace("lamda", "lambda")
        return f"\\{letter}_{{{greek.group(2)}}}"
    return r"\text{" + re.sub("[^A-Za-z0-9]", " ", name) + "}"
