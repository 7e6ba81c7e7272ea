"""One transform in every form."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from armlab.program.record_text import matrix_lines
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.euler import About
from armlab.spatial.screw import Screw
from armlab.units import Units, figure, figures

Convention = tuple[str, About]


def calculation(transform: Transform, conventions: Sequence[Convention]) -> dict[str, Any]:
    """For JSON, in metres and radians."""
    rotation = transform.rotation
    axis, angle = rotation.as_axis_angle()
    return {
        "matrix": transform,
        "inverse": transform.inverse(),
        "axis": axis,
        "angle": angle,
        "quaternion_xyzw": rotation.as_quaternion_xyzw(),
        "quaternion_wxyz": rotation.as_quaternion_wxyz(),
        "euler": [
            {"axes": axes, "about": about, **vars(rotation.as_euler(axes, about=about))} for axes, about in conventions
        ],
    }


def calculation_lines(
    transform: Transform, conventions: Sequence[Convention], units: Units, *, working: bool
) -> Iterator[str]:
    rotation, turn = transform.rotation, units.size("angle")
    for title, pose in (("Matrix", transform), ("Inverse", transform.inverse())):
        yield f"{title}, with lengths in {units.length}"
        yield from (f"  {line}" for line in matrix_lines(pose.matrix, units))
    axis, angle = rotation.as_axis_angle()
    yield "Axis and angle"
    yield from _axis_working(rotation.matrix, units)
    yield (
        f"  {figure(angle / turn)} {units.angle} about {figures(axis)}"
        if angle > 1e-12
        else "  no rotation: 0 about any axis"
    )
    if angle > 1e-12 and transform.position.any():
        screw = Screw.from_transform(transform)
        through, advance = (
            figures(screw.through / units.size("length")),
            figure(float(screw.advance) / units.size("length")),
        )
        yield f"  as a screw, on the line through {through} {units.length}, advancing {advance} {units.length}"
    yield "Quaternion"
    yield f"  x, y, z, w = {figures(rotation.as_quaternion_xyzw())}"
    yield f"  w, x, y, z = {figures(rotation.as_quaternion_wxyz())}"
    yield f"Angles in {units.angle}, in the order applied: both solutions"
    for axes, about in conventions:
        angles = rotation.as_euler(axes, about=about)
        one, other = (figures(solution / turn) for solution in angles.solutions)
        name = f"  {axes} {about:<6}"
        if angles.singular:
            sign, value = "+" if angles.determined == "sum" else "-", figure(angles.determined_value / turn)
            yield f"{name}  singular: the first and third axes line up, so only first {sign} third = {value}"
            yield f"{'':{len(name)}}  is determined; one solution is {one}"
        else:
            yield f"{name}  {one}  or  {other}"
            yield from _angle_working(rotation.matrix, axes, about, units) if working else ()


def _axis_working(R: Array, units: Units) -> Iterator[str]:
    trace = float(np.trace(R))
    angle = math.acos(min(max((trace - 1) / 2, -1.0), 1.0))
    shown = f"{figure(angle / units.size('angle'), 4)} {units.angle}"
    yield f"  trace = r11 + r22 + r33 = {figure(trace)}, and angle = acos((trace - 1) / 2) = {shown}"
    if math.sin(angle) > 1e-6:
        skew, sine = figures((R - R.T)[[2, 0, 1], [1, 2, 0]]), figure(2 * math.sin(angle))
        yield f"  axis = (r32 - r23, r13 - r31, r21 - r12) / (2 sin(angle)) = {skew} / {sine}"
    elif angle > 1:
        column = figures((R + np.eye(3))[:, np.diag(R).argmax()])
        yield f"  sin(angle) is 0, so the axis is along the longest column of R + I: {column}"


def _angle_working(R: Array, axes: str, about: About, units: Units) -> Iterator[str]:
    """Each arctangent. Turns about fixed axes are those about moving ones in reversed order."""
    i, j, last = map("xyz".index, axes if about == "moving" else axes[::-1])
    k, sign = 3 - i - j, 1 if (j - i) % 3 == 1 else -1
    if last == i:
        across, along, outer = ((i, j), (i, k)), (1, i, i), [((1, j, i), (-sign, k, i)), ((1, i, j), (sign, i, k))]
    else:
        across, along, outer = ((i, i), (i, j)), (sign, i, k), [((-sign, j, k), (1, k, k)), ((-sign, i, j), (1, i, i))]

    def entry(factor: int, row: int, column: int) -> tuple[str, float]:
        return f"{'-' * (factor < 0)}r{row + 1}{column + 1}", factor * float(R[row, column])

    def line(name: str, y: tuple[str, float], x: tuple[str, float]) -> str:
        angle = figure(math.atan2(y[1], x[1]) / units.size("angle"))
        return f"      {name:<6} = atan2({y[0]}, {x[0]}) = atan2({figure(y[1])}, {figure(x[1])}) = {angle}"

    for root in (1, -1):
        yield f"    with the {'positive' if root > 0 else 'negative'} root"
        (one, a), (other, b) = (entry(1, *at) for at in across)
        length = f"{'-' * (root < 0)}sqrt({one}^2 + {other}^2)", root * math.hypot(a, b)
        yield line("second", *((length, entry(*along)) if last == i else (entry(*along), length)))
        for name, pair in zip(("first", "third"), outer if about == "moving" else outer[::-1], strict=True):
            yield line(name, *(entry(root * factor, row, column) for factor, row, column in pair))
