"""The closed form of a chain's pose and Jacobian, by SymPy. Lengths are in the file's unit, and angles in radians."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from armlab.extras import require
from armlab.kinematics.chain import Formula, Motion, Spelling
from armlab.teaching.symbolic_expressions import (
    ClosedForm,
    NoClosedForm,
    bare_angles,
    exact,
    real_symbol,
    sympy,
)
from armlab.teaching.symbolic_factors import WrittenFactor, symbolic_factor
from armlab.units import Units

# An entry with more operations than this is not multiplied out.
_MAX_OPERATIONS_TO_TIDY = 150
# A `Spelling` of these kinds is made of other factors.
_GROUPS = ("inverse", "product", "inner")


def closed_form(
    factors: Sequence[WrittenFactor], joints: Sequence[tuple[str, str]], units: Units, also: Sequence[Formula] = ()
) -> ClosedForm:
    """Multiply the factors from left to right, and find the Jacobian of their product in the axes of its base.

    `joints` has the name and the kind of each column of the Jacobian. `also` are formulas that the caller will read
    with the same symbols.

    The Jacobian's upper half is the derivative of the position. In its lower half, each factor adds R d(turn)/dq to
    the column of the joint q, where R is the rotation of the factors before it and turn is its axis times its angle.
    """
    symbols = [real_symbol(name) for name, _ in joints]
    angles = bare_angles([*_formulas_in(factors), *also])
    form = ClosedForm(pose=sympy.eye(4), jacobian=None, joints=symbols, angles=angles)
    length_unit = exact(units.size("length"))
    joints_in_si = {}
    for (name, kind), symbol in zip(joints, symbols, strict=True):
        joints_in_si[name] = symbol * length_unit if kind == "length" else symbol

    angular = sympy.zeros(3, len(joints))
    for factor, is_inverted in _flattened(factors, is_inverted=False):
        matrix, turn = symbolic_factor(factor, form, joints_in_si)
        matrix[:3, 3] /= length_unit
        if is_inverted:
            matrix = inverted(matrix)
        sign = -1 if is_inverted else 1
        R = form.pose[:3, :3]
        for column, symbol in enumerate(symbols):
            angular[:, column] += R * turn.diff(symbol) * sign
        form.pose = (form.pose * matrix).applyfunc(_tidied)
    if joints:
        linear = form.pose[:3, 3].jacobian(symbols)
        form.jacobian = linear.col_join(angular.applyfunc(_tidied))
    return form


def inverted(matrix: Any) -> Any:
    """Return the inverse of a 4x4 rigid transform (R, p), which is (R^T, -R^T p)."""
    R_transposed = matrix[:3, :3].T
    inverse = sympy.eye(4)
    inverse[:3, :3] = R_transposed
    inverse[:3, 3] = -R_transposed * matrix[:3, 3]
    return inverse


def _flattened(factors: Sequence[WrittenFactor], *, is_inverted: bool) -> Iterator[tuple[WrittenFactor, bool]]:
    """Yield the factors with every group opened, in the order of the product, each with whether to invert it."""
    kinds = [factor.kind for factor in factors if isinstance(factor, Spelling)]
    # In an arm of screw axes, the tool's link has the whole "product", and each link before it an empty "inner".
    if "inner" in kinds and "product" not in kinds:
        raise NoClosedForm("screw axes give the tool's pose alone, and not that of a link before it")
    ordered = reversed(factors) if is_inverted else factors
    for factor in ordered:
        if not isinstance(factor, Spelling) or factor.kind not in _GROUPS:
            yield factor, is_inverted
        elif factor.kind == "inverse":
            yield from _flattened(factor.parts, is_inverted=not is_inverted)
        else:
            yield from _flattened(factor.parts, is_inverted=is_inverted)


def _formulas_in(factors: Sequence[WrittenFactor]) -> Iterator[Formula]:
    for factor, _ in _flattened(factors, is_inverted=False):
        if isinstance(factor, Motion | Spelling) and factor.amount:
            yield factor.amount.written
        if isinstance(factor, Spelling):
            yield from (value for value in factor.parts if isinstance(value, tuple))


def _tidied(entry: Any) -> Any:
    """Return the shortest of three forms of the entry. One that is large, or has a quotient, is left alone.

    The forms are: multiplied out; that with 1 - cos^2 for sin^2; and that with turns about parallel axes joined, as in
    cos(q1 + q2).
    """
    if not entry.free_symbols:
        return sympy.expand(entry)
    if sympy.count_ops(entry) > _MAX_OPERATIONS_TO_TIDY:
        return entry
    if not all(power.exp.is_positive for power in entry.atoms(sympy.Pow)):
        return entry
    expanded = sympy.expand_mul(entry)
    in_cosines = sympy.expand_mul(_without_squared_sines(expanded))
    join_angles = require("sympy.simplify.fu").TR10i
    joined = sympy.expand_mul(join_angles(expanded))
    return min(expanded, in_cosines, joined, key=sympy.count_ops)


def _without_squared_sines(entry: Any) -> Any:
    replacements = {}
    for power in entry.atoms(sympy.Pow):
        if isinstance(power.base, sympy.sin) and power.exp == 2:
            (angle,) = power.base.args
            replacements[power] = 1 - sympy.cos(angle) ** 2
    return entry.xreplace(replacements)
