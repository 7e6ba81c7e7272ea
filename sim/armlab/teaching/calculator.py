"""One transform in every form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from armlab.program.record_text import matrix_lines
from armlab.spatial import Transform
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


def calculation_lines(transform: Transform, conventions: Sequence[Convention], units: Units) -> Iterator[str]:
    rotation, turn = transform.rotation, units.size("angle")
    for title, pose in (("Matrix", transform), ("Inverse", transform.inverse())):
        yield f"{title}, with lengths in {units.length}"
        yield from (f"  {line}" for line in matrix_lines(pose.matrix, units))
    axis, angle = rotation.as_axis_angle()
    yield "Axis and angle"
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
