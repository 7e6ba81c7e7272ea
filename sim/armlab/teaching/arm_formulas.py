"""An arm's longer closed forms: the determinant of its Jacobian, and its equations of motion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from armlab.extras import require
from armlab.kinematics.chain import Formula
from armlab.kinematics.link import Link, path_to
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segments_of
from armlab.spatial.arrays import Array
from armlab.teaching.symbolic import closed_form
from armlab.teaching.symbolic_expressions import ClosedForm, NoClosedForm, exact, expression, real_symbol, sympy
from armlab.teaching.symbolic_factors import WrittenFactor

_JACOBIAN_ROWS = ("vx", "vy", "vz", "wx", "wy", "wz")
# A factor of a determinant is simplified only if it has fewer operations than this.
_MAX_OPERATIONS_TO_SIMPLIFY = 60
# Turning products of sines and cosines into sums can leave new products, so it is done this many times.
_PRODUCT_TO_SUM_PASSES = 3
# The rows and the columns of xx, yy, zz, xy, xz and yz in an inertia tensor.
_MOMENT_ROWS = [0, 1, 2, 0, 0, 1]
_MOMENT_COLUMNS = [0, 1, 2, 1, 2, 2]


def determinant(form: ClosedForm) -> tuple[list[str], Any]:
    """Return the names of the Jacobian's rows that make a square matrix, and its determinant in factors.

    Each sine and cosine is replaced by a variable, so that the work is done on polynomials.
    """
    rows = _rows_of_square(form.jacobian)
    square = sympy.expand_trig(form.jacobian[rows, :])
    angles = {function.args[0] for function in square.atoms(sympy.sin, sympy.cos)}
    variables = {}
    identities = []
    for angle in sorted(angles, key=str):
        s = sympy.Dummy()
        c = sympy.Dummy()
        variables[sympy.sin(angle)] = s
        variables[sympy.cos(angle)] = c
        identities.append(s**2 + c**2 - 1)

    polynomial = _determinant_by_minors(square.xreplace(variables), list(variables.values()), identities)
    functions = {variable: function for function, variable in variables.items()}
    factored = sympy.factor(polynomial).xreplace(functions)
    factors = [_simplified_if_short(factor) for factor in sympy.Mul.make_args(factored)]
    return [_JACOBIAN_ROWS[row] for row in rows], sympy.Mul(*factors)


def _rows_of_square(J: Any) -> list[int]:
    """Return as many rows as there are joints: all that are not zero, or else those of the velocity that are not."""
    nonzero = [row for row in range(6) if not J[row, :].is_zero_matrix]
    if len(nonzero) == J.cols:
        return nonzero
    of_velocity = [row for row in nonzero if row < 3]
    if len(of_velocity) == J.cols:
        return of_velocity
    raise NoClosedForm(f"the Jacobian has {len(nonzero)} rows that are not zero for {J.cols} joints")


def _determinant_by_minors(matrix: Any, variables: Sequence[Any], identities: Sequence[Any]) -> Any:
    """Return the determinant of a matrix of polynomials, by Laplace expansion from its last column to its first.

    `identities` are polynomials in the `variables` that equal zero. After each column, every minor is replaced by its
    remainder on division by them, which keeps it small.
    """
    size = matrix.cols
    ring, entries = sympy.polys.rings.sring([*matrix, *variables])
    divisors = [ring(identity) for identity in identities]
    # The minors of the columns that are done, by the rows that each is made of.
    minors: dict[frozenset[int], Any] = {frozenset(): ring.one}
    for column in reversed(range(size)):
        larger_minors: dict[frozenset[int], Any] = {}
        for used_rows, minor in minors.items():
            for row in set(range(size)) - used_rows:
                rows_above = [other for other in used_rows if other < row]
                cofactor_sign = (-1) ** len(rows_above)
                term = entries[row * size + column] * minor * cofactor_sign
                rows = used_rows | {row}
                larger_minors[rows] = larger_minors.get(rows, ring.zero) + term
        minors = larger_minors
        if divisors:
            minors = {rows: minor.rem(divisors) for rows, minor in minors.items()}
    (whole,) = minors.values()
    return whole.as_expr()


def _simplified_if_short(factor: Any) -> Any:
    return sympy.trigsimp(factor) if sympy.count_ops(factor) < _MAX_OPERATIONS_TO_SIMPLIFY else factor


class EquationsOfMotion(NamedTuple):
    """The terms of torques = M q'' + c + G, in SI units.

    Attributes:
        M: The mass matrix, (joints, joints).
        c: The Coriolis and centrifugal torques, (joints, 1).
        G: The torques that hold the arm against gravity, (joints, 1).
        symbols: The joints and the parameters that stand in them. Its pose and its Jacobian mean nothing.
    """

    M: Any
    c: Any
    G: Any
    symbols: ClosedForm


def equations_of_motion(mechanism: Mechanism, down: Array) -> EquationsOfMotion:
    """Derive the arm's equations of motion by Lagrange's method, with gravity g along `down` in its base frame.

    A link has the mass m, the centre of mass p and the inertia tensor I about p. Its Jacobians are Jv = dp/dq, and Jw
    for its angular velocity in the link's axes. With sums over the links:

        M = sum(m Jv^T Jv + Jw^T I Jw)
        c = d(M q')/dq q' - d(q'^T M q')/dq / 2
        G = g dh/dq, where h = -sum(m p . down) is the potential energy divided by g.
    """
    joints = [(joint.name, joint.kind) for joint in mechanism.joints]
    # An empty form has just the joints' symbols. It gathers those of each link's form below, for the legend that is
    # printed: the file's parameters, the letters that have no value, and which of these stand for angles.
    symbols = closed_form([], joints, mechanism.units)
    q = sympy.Matrix(symbols.joints)
    length_unit = exact(mechanism.units.size("length"))
    # The symbol of a sliding joint is in the file's unit. This turns a derivative by it into one by metres.
    per_si_unit = sympy.diag(*(1 / length_unit if kind == "length" else 1 for _, kind in joints))
    exact_down = [exact(component) for component in down.tolist()]

    M = sympy.zeros(len(joints))
    h = sympy.S.Zero
    for link, formulas in _links_with_mass(mechanism):
        form = closed_form(_factors_to(link, mechanism), joints, mechanism.units, formulas)
        mass, center, tensor = _mass_properties(formulas, form)
        R = form.pose[:3, :3]
        p = length_unit * form.pose[:3, 3] + R * center
        Jv = p.jacobian(q) * per_si_unit
        Jw_in_base = form.jacobian[3:, :] * per_si_unit
        Jw = (R.T * Jw_in_base).applyfunc(sympy.trigsimp)
        M += mass * Jv.T * Jv + Jw.T * tensor * Jw
        h -= mass * p.dot(exact_down)
        symbols.parameters |= form.parameters
        symbols.letters |= form.letters
        symbols.angles |= form.angles

    M = M.applyfunc(_as_sums)
    c = _coriolis_torques(M, q, per_si_unit)
    G = real_symbol("g") * per_si_unit * sympy.Matrix([h]).jacobian(q).T
    G = G.applyfunc(_as_sums)
    return EquationsOfMotion(M, c.applyfunc(sympy.factor), G.applyfunc(sympy.factor), symbols)


def _coriolis_torques(M: Any, q: Any, per_si_unit: Any) -> Any:
    """Return c = dM/dt q' - dK/dq, where K = q'^T M q' / 2 is the kinetic energy."""
    q_dot = sympy.Matrix([real_symbol(f"{symbol}_dot") for symbol in q])
    momentum = M * q_dot
    twice_kinetic_energy = q_dot.T * M * q_dot
    momentum_change = momentum.jacobian(q) * per_si_unit * q_dot
    energy_gradient = per_si_unit * twice_kinetic_energy.jacobian(q).T / 2
    return momentum_change - energy_gradient


def _as_sums(entry: Any) -> Any:
    """Turn products of sines and cosines into sums, in which all that can cancel does."""
    products_to_sums = require("sympy.simplify.fu").TR8
    for _ in range(_PRODUCT_TO_SUM_PASSES):
        entry = sympy.expand(products_to_sums(sympy.expand(entry)))
    return entry


def _factors_to(link: Link, mechanism: Mechanism) -> list[WrittenFactor]:
    """Return the factors from the base to the link, as they were written."""
    links = path_to(mechanism.links, link.name)
    return [factor for passed in links for factor in passed.chain.spelled]


def _mass_properties(formulas: Sequence[Formula], form: ClosedForm) -> tuple[Any, Any, Any]:
    """Return a link's mass, its centre of mass (3, 1) and its inertia tensor (3, 3), from their ten formulas."""
    values = [expression(formula, form) for formula in formulas]
    mass, x, y, z, xx, yy, zz, xy, xz, yz = values
    center = sympy.Matrix([x, y, z])
    tensor = sympy.Matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    return mass, center, tensor


def _links_with_mass(mechanism: Mechanism) -> Iterator[tuple[Link, list[Formula]]]:
    """Yield each link that has a mass, with ten formulas: for the mass, its centre, and xx, yy, zz, xy, xz and yz.

    A mass or an inertia that is estimated from a shape is refused, since no formula says how it depends on the
    parameters.
    """
    for segment in segments_of(mechanism):
        link = segment.link
        inertia = inertia_of(segment)
        # A chain with several joints has segments between them that are no link. They are drawn, and weighed, as rods.
        if link is None and inertia.mass:
            raise NoClosedForm(f"{segment.owner} has its mass from the rods between its joints; state its mass")
        if link is None or not (inertia.mass or link.written):
            continue
        if _has_inertia_from_shape(link):
            raise NoClosedForm(
                f"{link.name} has its inertia from its shape; state its mass, center_of_mass and inertia"
            )
        if link.written:
            # These are the link's mass, centre of mass and moments, as the file has them.
            yield link, [amount.written for amount in link.written]
        else:
            moments = inertia.tensor[_MOMENT_ROWS, _MOMENT_COLUMNS]
            yield link, [inertia.mass, *inertia.center.tolist(), *moments.tolist()]


def _has_inertia_from_shape(link: Link) -> bool:
    states_all = link.mass is not None and link.center_of_mass is not None and link.inertia is not None
    return not states_all and any(shape.solid and not shape.drawn for shape in link.shapes)
