"""An arm's longer closed forms: its Jacobian's determinant and its equations of motion, within a time limit."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from armlab.extras import require
from armlab.kinematics.chain import Formula
from armlab.kinematics.link import Link, path_to
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segments_of
from armlab.spatial.arrays import Array
from armlab.teaching.symbolic import ClosedForm, NoClosedForm, closed_form, expression, sympy

ROWS = ("vx", "vy", "vz", "wx", "wy", "wz")
MOST_JOINTS = 3


class _TimeIsUp(BaseException):
    """SymPy catches exceptions of the usual kind."""


@contextlib.contextmanager
def within(seconds: float) -> Iterator[None]:
    stop = ctypes.c_ulong(threading.get_ident()), ctypes.py_object(_TimeIsUp)
    timer = threading.Timer(seconds, ctypes.pythonapi.PyThreadState_SetAsyncExc, stop)
    try:
        try:
            timer.start()
            yield
        finally:
            timer.cancel()
            timer.join()
    except _TimeIsUp:
        raise NoClosedForm(f"it was given up after {seconds:g} s", is_timeout=True) from None


def determinant(form: ClosedForm) -> tuple[list[str], Any]:
    """Of the rows that are not zero, or of the velocity's alone, if they are as many as the joints."""
    J = form.jacobian
    moving = [row for row in range(6) if not J[row, :].is_zero_matrix]
    rows = next((own for own in (moving, [row for row in moving if row < 3]) if len(own) == J.cols), None)
    if rows is None:
        raise NoClosedForm(f"the Jacobian has {len(moving)} rows that are not zero for {J.cols} joints")
    square = sympy.expand_trig(J[rows, :])
    angles = sorted({function.args[0] for function in square.atoms(sympy.sin, sympy.cos)}, key=str)
    circles = [(sympy.Dummy(), sympy.Dummy()) for _ in angles]
    names = {
        f(angle): symbol
        for angle, pair in zip(angles, circles, strict=True)
        for f, symbol in zip((sympy.sin, sympy.cos), pair, strict=True)
    }
    ring, entries = sympy.polys.rings.sring([*square.xreplace(names), *names.values()])
    basis = [ring(s**2 + c**2 - 1) for s, c in circles]
    # By minors, column by column, with sin^2 + cos^2 = 1 used at each step so that they stay small.
    minors = {frozenset[int](): ring.one}
    for column in reversed(range(J.cols)):
        larger: dict[frozenset[int], Any] = {}
        for used, minor in minors.items():
            for row in set(range(J.cols)) - used:
                term = entries[row * J.cols + column] * minor * (-1) ** sum(other < row for other in used)
                larger[used | {row}] = larger.get(used | {row}, ring.zero) + term
        minors = {used: minor.rem(basis) if basis else minor for used, minor in larger.items()}
    (whole,) = minors.values()
    factors = sympy.Mul.make_args(sympy.factor(whole.as_expr()).xreplace({symbol: f for f, symbol in names.items()}))
    return [ROWS[row] for row in rows], sympy.Mul(
        *(sympy.trigsimp(f) if sympy.count_ops(f) < 60 else f for f in factors)
    )


def equations_of_motion(mechanism: Mechanism, down: Array) -> tuple[Any, Any, Any, ClosedForm]:
    """M, c and G of torques = M q'' + c + G, in SI units, with gravity g along `down`; and their symbols."""
    joints = [(joint.name, joint.kind) for joint in mechanism.joints]
    whole, unit = (
        closed_form([], joints, mechanism.units),
        expression(mechanism.units.size("length"), ClosedForm(None, None, [])),
    )
    q, count = sympy.Matrix(whole.joints), len(joints)
    per_joint = sympy.diag(*(1 / unit if kind == "length" else 1 for _, kind in joints))
    M, height = sympy.zeros(count), sympy.S.Zero
    for link, written in _weights(mechanism):
        form = closed_form(
            [part for own in path_to(mechanism.links, link.name) for part in own.chain.spelled],
            joints,
            mechanism.units,
            written,
        )
        mass, x, y, z, xx, yy, zz, xy, xz, yz = (expression(formula, form) for formula in written)
        R, turning = form.pose[:3, :3], form.jacobian[3:, :] * per_joint
        center = unit * form.pose[:3, 3] + R * sympy.Matrix([x, y, z])
        moving, own = center.jacobian(q) * per_joint, (R.T * turning).applyfunc(sympy.trigsimp)
        M += mass * moving.T * moving + own.T * sympy.Matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) * own
        height -= mass * center.dot([expression(part, form) for part in down.tolist()])
        whole.parameters |= form.parameters
        whole.letters |= form.letters
        whole.angles |= form.angles
    M = M.applyfunc(_plainest)
    rates = sympy.Matrix([sympy.Symbol(f"{symbol}_dot", real=True) for symbol in q])
    c = (M * rates).jacobian(q) * per_joint * rates - per_joint * (rates.T * M * rates).jacobian(q).T / 2
    G = sympy.Symbol("g", real=True) * per_joint * sympy.Matrix([height]).jacobian(q).T
    return M, c.applyfunc(sympy.factor), G.applyfunc(lambda entry: sympy.factor(_plainest(entry))), whole


def _plainest(entry: Any) -> Any:
    """Products of sines and cosines become sums, in which all that can cancel does."""
    for _ in range(3):
        entry = sympy.expand(require("sympy.simplify.fu").TR8(sympy.expand(entry)))
    return entry


def _weights(mechanism: Mechanism) -> Iterator[tuple[Link, list[Formula]]]:
    for segment in segments_of(mechanism):
        link, inertia = segment.link, inertia_of(segment)
        if link is None and inertia.mass:
            raise NoClosedForm(f"{segment.owner} has its mass from the rods between its joints; state its mass")
        if link is None or not (inertia.mass or link.written):
            continue
        is_whole = link.mass is not None and link.center_of_mass is not None and link.inertia is not None
        if not is_whole and any(shape.solid and not shape.drawn for shape in link.shapes):
            raise NoClosedForm(
                f"{link.name} has its inertia from its shape; state its mass, center_of_mass and inertia"
            )
        numbers = np.concatenate(
            [[inertia.mass], inertia.center, inertia.tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]]
        )
        yield link, [amount.written for amount in link.written] or numbers.tolist()
