"""One transform in every form: as a matrix, an axis and an angle, a screw, a quaternion and Euler angles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from armlab.program.record_text import matrix_lines
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.euler import About
from armlab.spatial.screw import Screw
from armlab.units import Units, figure, figures

# A convention for Euler angles: three axes such as "zyz", and whether they are fixed or moving.
Convention = tuple[str, About]

# An angle in radians up to this is no rotation.
_ZERO_ANGLE = 1e-12
# The formula for the axis divides by the sine of the angle, and is shown only where that is above this.
_MIN_SINE = 1e-6


def calculation(transform: Transform, conventions: Sequence[Convention]) -> dict[str, Any]:
    """Return the transform's forms for JSON, in metres and radians."""
    rotation = transform.rotation
    axis, angle = rotation.as_axis_angle()
    euler = []
    for axes, about in conventions:
        angles = rotation.as_euler(axes, about=about)
        euler.append({"axes": axes, "about": about, **vars(angles)})
    return {
        "matrix": transform,
        "inverse": transform.inverse(),
        "axis": axis,
        "angle": angle,
        "quaternion_xyzw": rotation.as_quaternion_xyzw(),
        "quaternion_wxyz": rotation.as_quaternion_wxyz(),
        "euler": euler,
    }


def calculation_lines(
    transform: Transform, conventions: Sequence[Convention], units: Units, *, working: bool
) -> Iterator[str]:
    """Yield the transform's forms as text. With `working`, each Euler angle comes with the arctangent that gives it."""
    rotation = transform.rotation
    yield from _titled_matrix("Matrix", transform, units)
    yield from _titled_matrix("Inverse", transform.inverse(), units)
    yield "Axis and angle"
    yield from _axis_working(rotation.matrix, units)
    yield from _axis_lines(transform, units)
    yield "Quaternion"
    yield f"  x, y, z, w = {figures(rotation.as_quaternion_xyzw())}"
    yield f"  w, x, y, z = {figures(rotation.as_quaternion_wxyz())}"
    yield f"Angles in {units.angle}, in the order applied: both solutions"
    for axes, about in conventions:
        yield from _euler_lines(rotation, axes, about, units, working=working)


def _titled_matrix(title: str, transform: Transform, units: Units) -> Iterator[str]:
    yield f"{title}, with lengths in {units.length}"
    for line in matrix_lines(transform.matrix, units):
        yield f"  {line}"


def _axis_working(R: Array, units: Units) -> Iterator[str]:
    """Yield the steps that find the angle and the axis of a rotation matrix by hand."""
    trace = float(np.trace(R))
    cosine = min(max((trace - 1) / 2, -1.0), 1.0)
    angle = math.acos(cosine)
    shown = f"{figure(angle / units.size('angle'), 4)} {units.angle}"
    yield f"  trace = r11 + r22 + r33 = {figure(trace)}, and angle = acos((trace - 1) / 2) = {shown}"
    sine = math.sin(angle)
    if sine > _MIN_SINE:
        skew = R - R.T
        differences = np.array([skew[2, 1], skew[0, 2], skew[1, 0]])
        quotient = f"{figures(differences)} / {figure(2 * sine)}"
        yield f"  axis = (r32 - r23, r13 - r31, r21 - r12) / (2 sin(angle)) = {quotient}"
    elif cosine < 0:
        # This is half a turn, where R + I = 2 axis axis^T.
        longest = np.diag(R).argmax()
        column = (R + np.eye(3))[:, longest]
        yield f"  sin(angle) is 0, so the axis is along the longest column of R + I: {figures(column)}"


def _axis_lines(transform: Transform, units: Units) -> Iterator[str]:
    """Yield the angle and the axis, and also the screw if the transform has a translation."""
    axis, angle = transform.rotation.as_axis_angle()
    if angle <= _ZERO_ANGLE:
        yield "  no rotation: 0 about any axis"
        return
    yield f"  {figure(angle / units.size('angle'))} {units.angle} about {figures(axis)}"
    if transform.position.any():
        screw = Screw.from_transform(transform)
        through = figures(screw.through / units.size("length"))
        advance = figure(float(screw.advance) / units.size("length"))
        yield f"  as a screw, on the line through {through} {units.length}, advancing {advance} {units.length}"


def _euler_lines(rotation: Rotation, axes: str, about: About, units: Units, *, working: bool) -> Iterator[str]:
    """Yield both solutions for the Euler angles of one convention, or what is determined at a singularity."""
    angles = rotation.as_euler(axes, about=about)
    angle_unit = units.size("angle")
    one, other = angles.solutions / angle_unit
    label = f"  {axes} {about:<6}"
    if angles.singular:
        sign = "+" if angles.determined == "sum" else "-"
        value = figure(angles.determined_value / angle_unit)
        indent = " " * len(label)
        yield f"{label}  singular: the first and third axes line up, so only first {sign} third = {value}"
        yield f"{indent}  is determined; one solution is {figures(one)}"
        return
    yield f"{label}  {figures(one)}  or  {figures(other)}"
    if working:
        yield from _angle_working(rotation.matrix, axes, about, units)


class _Entry(NamedTuple):
    """An entry of a rotation matrix, times a sign of 1 or -1. Rows and columns count from 0."""

    row: int
    column: int
    sign: int = 1

    def times(self, sign: int) -> _Entry:
        return self._replace(sign=sign * self.sign)


class _EulerFormulas(NamedTuple):
    """The entries of a rotation matrix from which the Euler angles of one convention are found.

    The second angle has one entry for its sine or its cosine. The other of the two is a square root of either sign,
    and each sign gives one solution.

    Attributes:
        second: The entry that is the second angle's sine or cosine.
        under_root: The two entries whose squares are summed under the root.
        root_is_sine: Whether the root is the sine, and `second` the cosine.
        first, third: The arguments (y, x) of atan2 for these angles, with the positive root.
    """

    second: _Entry
    under_root: tuple[_Entry, _Entry]
    root_is_sine: bool
    first: tuple[_Entry, _Entry]
    third: tuple[_Entry, _Entry]


def _euler_formulas(axes: str, about: About) -> _EulerFormulas:
    """Return the formulas of a convention.

    i and j are the first two axes, k is the one that is left, and e is 1 if i, j, k are in right-handed order, else -1.
    """
    if about == "fixed":
        # Turns about fixed axes are those about moving ones in reversed order.
        moving = _euler_formulas(axes[::-1], "moving")
        return moving._replace(first=moving.third, third=moving.first)
    i, j, last = map("xyz".index, axes)
    k = 3 - i - j
    e = 1 if (j - i) % 3 == 1 else -1
    if last == i:
        # These are proper Euler angles, such as zyz.
        first = _Entry(j, i), _Entry(k, i, -e)
        third = _Entry(i, j), _Entry(i, k, e)
        under_root = _Entry(i, j), _Entry(i, k)
        return _EulerFormulas(_Entry(i, i), under_root, root_is_sine=True, first=first, third=third)
    # These are Tait-Bryan angles, such as zyx.
    first = _Entry(j, k, -e), _Entry(k, k)
    third = _Entry(i, j, -e), _Entry(i, i)
    under_root = _Entry(i, i), _Entry(i, j)
    return _EulerFormulas(_Entry(i, k, e), under_root, root_is_sine=False, first=first, third=third)


class _Argument(NamedTuple):
    """An argument of atan2: its formula, such as -r31, and its value."""

    formula: str
    value: float


def _angle_working(R: Array, axes: str, about: About, units: Units) -> Iterator[str]:
    """Yield the arctangent that gives each Euler angle of a rotation matrix, for both solutions."""
    formulas = _euler_formulas(axes, about)
    second = _entry_argument(R, formulas.second)
    for sign, word in ((1, "positive"), (-1, "negative")):
        yield f"    with the {word} root"
        root = _root_argument(R, formulas.under_root, sign)
        if formulas.root_is_sine:
            yield _atan2_line("second", root, second, units)
        else:
            yield _atan2_line("second", second, root, units)
        for name, (y_entry, x_entry) in (("first", formulas.first), ("third", formulas.third)):
            y = _entry_argument(R, y_entry.times(sign))
            x = _entry_argument(R, x_entry.times(sign))
            yield _atan2_line(name, y, x, units)


def _entry_argument(R: Array, entry: _Entry) -> _Argument:
    minus = "-" if entry.sign < 0 else ""
    formula = f"{minus}r{entry.row + 1}{entry.column + 1}"
    return _Argument(formula, entry.sign * float(R[entry.row, entry.column]))


def _root_argument(R: Array, entries: tuple[_Entry, _Entry], sign: int) -> _Argument:
    a = _entry_argument(R, entries[0])
    b = _entry_argument(R, entries[1])
    minus = "-" if sign < 0 else ""
    formula = f"{minus}sqrt({a.formula}^2 + {b.formula}^2)"
    return _Argument(formula, sign * math.hypot(a.value, b.value))


def _atan2_line(name: str, y: _Argument, x: _Argument, units: Units) -> str:
    angle = math.atan2(y.value, x.value) / units.size("angle")
    in_letters = f"atan2({y.formula}, {x.formula})"
    in_numbers = f"atan2({figure(y.value)}, {figure(x.value)})"
    return f"      {name:<6} = {in_letters} = {in_numbers} = {figure(angle)}"
