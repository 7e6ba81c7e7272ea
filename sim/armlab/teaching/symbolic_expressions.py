"""SymPy expressions for the values of a file, made from the `Formula` that records how each was written."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from armlab.extras import require
from armlab.kinematics.chain import Formula

sympy = require("sympy")

# A number this close to a simple fraction, or to such a fraction of pi, is taken for it: URDF files round pi.
TOLERANCE = 1e-10
# A number is taken for a decimal that was typed if it is within the tolerance of one with at most so many digits.
MAX_DECIMALS = 7
_DECIMAL_TOLERANCE = TOLERANCE / 1e4
# The largest denominators that are tried for a fraction of pi, and for a fraction under a square root.
_MAX_PI_DENOMINATOR = 3600
_MAX_ROOT_DENOMINATOR = 100

_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
# These formulas are (kind, name, value), and become symbols.
_SYMBOL_KINDS = ("parameter", "letter")


class NoClosedForm(Exception):
    """No closed form was found, for the reason in the message. After a timeout there may be one all the same."""

    def __init__(self, reason: str, *, is_timeout: bool = False) -> None:
        super().__init__(reason)
        self.is_timeout = is_timeout


@dataclass
class ClosedForm:
    """The pose at the end of a chain as SymPy expressions, with the symbols that stand in them.

    Attributes:
        pose: A 4x4 matrix, with lengths in the file's unit.
        jacobian: A (6, joints) matrix, the velocity above the angular velocity. It is None if there is no joint.
        joints: The symbol of each joint, in the order of the Jacobian's columns.
        parameters: Every other symbol, with the value that it has now.
        letters: Those of the parameters to which the file gives no value, so that their value is only a stand-in.
        angles: Those of the parameters that the file writes as bare numbers and uses only as angles, each with the
            size of the file's angle unit. In the expressions they stand for radians.
    """

    pose: Any
    jacobian: Any
    joints: list[Any]
    parameters: dict[Any, float] = field(default_factory=dict)
    letters: set[Any] = field(default_factory=set)
    angles: dict[Any, Any] = field(default_factory=dict)


def real_symbol(name: str) -> Any:
    return sympy.Symbol(name, real=True)


def expression(formula: Formula, form: ClosedForm, joint: Any = None) -> Any:
    """Return the formula as an expression in SI units, and enter the symbols that it uses in `form`.

    `joint` is the expression to put where the formula names its joint.
    """
    if not isinstance(formula, tuple):
        return exact(float(formula))
    kind, *operands = formula
    if kind in _SYMBOL_KINDS:
        name, value = operands
        symbol = real_symbol(name)
        angle_unit = form.angles.get(symbol, 1)
        form.parameters[symbol] = value * float(angle_unit)
        if kind == "letter":
            form.letters.add(symbol)
        return symbol / angle_unit
    if kind == "pi":
        return sympy.pi
    if kind == "joint":
        return joint
    values = [expression(operand, form, joint) for operand in operands]
    if kind == "angle":
        bare_number, angle_unit = values
        return sympy.expand_mul(bare_number * angle_unit)
    function = _OPERATORS[kind] if kind in _OPERATORS else getattr(sympy, kind)
    return function(*values)


def exact(value: float) -> Any:
    """Return a number as it was probably meant: a short decimal, a fraction of pi or of 1/pi, or a square root."""
    decimal = round(value, MAX_DECIMALS)
    if abs(value - decimal) < _DECIMAL_TOLERANCE or abs(value - round(value)) < TOLERANCE:
        return sympy.Rational(repr(decimal))
    for constant, size in ((sympy.pi, math.pi), (1 / sympy.pi, 1 / math.pi)):
        fraction = Fraction(value / size).limit_denominator(_MAX_PI_DENOMINATOR)
        if abs(fraction * size - value) < TOLERANCE:
            return sympy.Rational(fraction) * constant
    square = Fraction(value * value).limit_denominator(_MAX_ROOT_DENOMINATOR)
    if abs(math.sqrt(square) - abs(value)) < TOLERANCE:
        sign = -1 if value < 0 else 1
        return sign * sympy.sqrt(sympy.Rational(square))
    return sympy.Float(value)


def has_symbols(formula: Formula) -> bool:
    """Return whether a parameter or a letter stands anywhere in the formula."""
    if not isinstance(formula, tuple):
        return False
    kind, *operands = formula
    return kind in _SYMBOL_KINDS or any(map(has_symbols, operands))


def bare_angles(formulas: Iterable[Formula]) -> dict[Any, Any]:
    """Return the symbols that the formulas use only as angles in the file's unit, each with that unit in radians.

    Such a symbol can stand for radians instead, so that it prints as cos(a) and not as cos(pi*a/180).
    """
    angle_units = {}
    used_otherwise = set()
    for formula in formulas:
        for symbol, angle_unit in _uses_of_symbols(formula, None):
            if angle_unit:
                angle_units[symbol] = exact(angle_unit)
            else:
                used_otherwise.add(symbol)
    return {symbol: unit for symbol, unit in angle_units.items() if symbol not in used_otherwise}


def _uses_of_symbols(formula: Formula, angle_unit: float | None) -> Iterator[tuple[Any, float | None]]:
    """Yield each use of a symbol, with the unit of the angle that is linear in it, or with None if there is none.

    `angle_unit` says the same of the whole formula.
    """
    if not isinstance(formula, tuple):
        return
    kind, *operands = formula
    if kind in _SYMBOL_KINDS:
        yield real_symbol(operands[0]), angle_unit
    elif kind == "angle":
        bare_number, unit = operands
        yield from _uses_of_symbols(bare_number, unit)
    else:
        unit = angle_unit if _is_linear(kind, operands) else None
        for operand in operands:
            yield from _uses_of_symbols(operand, unit)


def _is_linear(operation: str, operands: list[Formula]) -> bool:
    """Return whether the operation is a sum, or else multiplies or divides by a plain number."""
    if operation == "*":
        with_symbols = [operand for operand in operands if has_symbols(operand)]
        return len(with_symbols) == 1
    if operation == "/":
        return not has_symbols(operands[1])
    return operation == "+"
