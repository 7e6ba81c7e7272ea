"""The 4x4 SymPy matrix of one factor of a chain, for each form in which a factor can be written.

Lengths are in metres, and angles in radians. [u] is the matrix of the cross product with the vector u.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from armlab.kinematics.chain import Factor, Motion, Spelling
from armlab.spatial import Transform
from armlab.teaching.symbolic_expressions import (
    TOLERANCE,
    ClosedForm,
    NoClosedForm,
    exact,
    expression,
    has_symbols,
    sympy,
)

WrittenFactor = Factor | Spelling

# SymPy's `trigsimp` is quick only on an expression with fewer operations than this.
_MAX_OPERATIONS_TO_SIMPLIFY = 40


class SymbolicFactor(NamedTuple):
    """One factor of a chain in symbols.

    Attributes:
        matrix: Its 4x4 transform.
        turn: Its axis times its angle, (3, 1), whose derivative by a joint is an angular velocity. It is left at zero
            for the forms of rotation that cannot hold a joint.
    """

    matrix: Any
    turn: Any


def symbolic_factor(factor: WrittenFactor, form: ClosedForm, joints: Mapping[str, Any]) -> SymbolicFactor:
    """Return the factor in symbols, which are entered in `form`. `joints` has each joint's expression by its name."""
    if isinstance(factor, Transform):
        return _without_turn(sympy.Matrix(factor.matrix).applyfunc(lambda entry: exact(float(entry))))
    spelling = _spelling_of(factor) if isinstance(factor, Motion) else factor
    if spelling.kind == "fit":
        # The chain step `fit` finds the transform between two sets of points, in numbers.
        fitted, *coordinates = spelling.parts
        if any(map(has_symbols, coordinates)):
            raise NoClosedForm("a fit of points that hold parameters has none")
        return symbolic_factor(fitted, form, joints)

    values = sympy.Matrix([expression(formula, form) for formula in spelling.parts])
    amount = 1
    if spelling.amount:
        joint = joints.get(str(spelling.amount.joint))
        amount = sympy.expand(expression(spelling.amount.written, form, joint))
    return _from_values(spelling.kind, values, amount)


def plainer(entry: Any) -> Any:
    """Simplify with identities such as sin^2 + cos^2 = 1, if the entry is short enough for that to be quick."""
    return sympy.trigsimp(entry) if sympy.count_ops(entry) < _MAX_OPERATIONS_TO_SIMPLIFY else entry


def _spelling_of(motion: Motion) -> Spelling:
    axis = motion.axis.tolist()
    if motion.kind == "length":
        return Spelling("slide", tuple(axis), motion.amount)
    origin = (0, 0, 0)
    lead = 0
    return Spelling("turn", (*axis, *origin, lead), motion.amount)


def _from_values(kind: str, values: Any, amount: Any) -> SymbolicFactor:
    """Return the factor for a kind of `Spelling`, given the column of its values and its angle or distance.

    kind         values
    matrix       the top three rows of a 4×4 matrix
    quaternion   w, x, y, z
    align AB     the directions of the axes A and B
    slide        the axis
    turn         the axis, a point on it, and the lead
    twist        w and v, which hold the amount already
    screw        w and v of a joint's screw axis
    """
    if kind == "matrix":
        matrix = sympy.eye(4)
        matrix[:3, :] = values.reshape(3, 4)
        return _without_turn(matrix)
    if kind == "quaternion":
        return _rotation(_quaternion_matrix(values))
    if kind.startswith("align"):
        return _rotation(_aligned_axes(kind[-2:], values[:3, :], values[3:, :]))
    if kind == "slide":
        return _translation(amount * _unit(values[:3, :]))
    if kind == "turn":
        axis = _unit(values[:3, :])
        # The lead is the advance in one whole turn.
        lead = values[6]
        return _screw_motion(axis, amount, through=values[3:6, :], pitch=lead / (2 * sympy.pi))
    w = values[:3, :]
    v = values[3:, :]
    if kind == "twist":
        return _translation(v) if w.is_zero_matrix else _about_screw_axis(w, v, _length(w))
    assert kind == "screw"
    return _translation(amount * _unit(v)) if w.is_zero_matrix else _about_screw_axis(w, v, amount)


def _quaternion_matrix(wxyz: Any) -> Any:
    """Return the rotation of a quaternion of any length, with scalar w and vector e.

    R = ((w^2 - e.e) I + 2 e e^T + 2 w [e]) / (w^2 + e.e)
    """
    w = wxyz[0]
    e = wxyz[1:, :]
    diagonal = (w**2 - e.dot(e)) * sympy.eye(3)
    unscaled = diagonal + 2 * e * e.T + 2 * w * _cross_matrix(e)
    return unscaled.expand() / _squared_length(wxyz)


def _aligned_axes(axes: str, along: Any, towards: Any) -> Any:
    """Return the rotation that has the first of two axes, such as "zx", `along` one vector and `towards` another."""
    i, j = map("xyz".index, axes)
    k = 3 - i - j
    handedness = 1 if (j - i) % 3 == 1 else -1
    first = _unit(along)
    normal = _unit(along.cross(towards))
    R = sympy.zeros(3)
    R[:, i] = first
    R[:, j] = normal.cross(first)
    R[:, k] = normal * handedness
    return R


def _about_screw_axis(w: Any, v: Any, angle: Any) -> SymbolicFactor:
    """Return the motion by `angle` about the screw axis of a twist, with angular velocity w and velocity v."""
    axis = _unit(w)
    v_per_radian = v / _length(w)
    return _screw_motion(axis, angle, through=axis.cross(v_per_radian), pitch=axis.dot(v_per_radian))


def _screw_motion(axis: Any, angle: Any, *, through: Any, pitch: Any) -> SymbolicFactor:
    """Return a turn about the line along a unit axis u `through` a point p, which advances by `pitch` per radian.

    The rotation is Rodrigues' formula, R = u u^T + cos(angle) (I - u u^T) + sin(angle) [u].
    The translation is p - R p + pitch angle u.
    """
    along = axis * axis.T
    across = sympy.eye(3) - along
    R = along + sympy.cos(angle) * across + sympy.sin(angle) * _cross_matrix(axis)
    matrix = sympy.eye(4)
    matrix[:3, :3] = R
    matrix[:3, 3] = through - R * through + pitch * angle * axis
    return SymbolicFactor(matrix, axis * angle)


def _rotation(R: Any) -> SymbolicFactor:
    matrix = sympy.eye(4)
    matrix[:3, :3] = R
    return _without_turn(matrix)


def _translation(offset: Any) -> SymbolicFactor:
    matrix = sympy.eye(4)
    matrix[:3, 3] = offset
    return _without_turn(matrix)


def _without_turn(matrix: Any) -> SymbolicFactor:
    return SymbolicFactor(matrix, sympy.zeros(3, 1))


def _cross_matrix(vector: Any) -> Any:
    x, y, z = vector
    return sympy.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _squared_length(vector: Any) -> Any:
    square = sympy.expand(vector.dot(vector))
    return plainer(square) if square.has(sympy.sin) else square


def _length(vector: Any) -> Any:
    return sympy.sqrt(_squared_length(vector))


def _unit(vector: Any) -> Any:
    """Return the vector divided by its length, unless that is 1 but for rounding."""
    square = _squared_length(vector)
    if square.is_Float and abs(square - 1) < TOLERANCE:
        return vector
    return vector / sympy.sqrt(square)
