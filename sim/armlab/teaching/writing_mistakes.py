"""The mistakes that a student makes in writing down a right value: a sign, a unit, a transpose."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from armlab.program.check_kind import Layout
from armlab.program.records import Check
from armlab.spatial.arrays import Array
from armlab.teaching.hand_mistakes import Mistake
from armlab.units import LENGTHS, Kind, Units


def writing_mistakes(check: Check, value: Any, units: Units) -> Iterator[Mistake]:
    """Yield the ways to miswrite `value`, the right value of the check, in a file with these units."""
    kind = check._traits
    is_vector = kind.layout is Layout.VECTOR
    if kind.layout is Layout.BY_JOINT:
        yield from _in_values_by_joint(check, value, units)
    elif kind.layout is Layout.JACOBIAN:
        yield from _in_jacobian(value, check._joint_kinds, units)
    elif kind.layout is Layout.POSE:
        yield from _in_pose(value, units)
    elif kind.dimension == "length":
        for hint, scale in _wrong_scales(units, has_axes=is_vector):
            yield Mistake(hint, value * scale)
    elif kind.dimension == "angle" and is_vector:
        yield Mistake("has every sign reversed", -value)
        hint = "is in radians per second" if kind.is_rate else "is in radians"
        yield Mistake(hint, value * units.size("angle"))


def _in_values_by_joint(check: Check, values: Mapping[str, float], units: Units) -> Iterator[Mistake]:
    for name, value in values.items():
        yield Mistake(f"differs in one sign, that of {name}", {**values, name: -value})
    if check._traits.dimension == "effort":
        negated = {name: -effort for name, effort in values.items()}
        yield Mistake("has every sign reversed: it is what the load does to the motors", negated)
        return
    for hint, scale in (("is in radians", units.size("angle")), ("is in degrees", 180 / math.pi)):
        scaled = dict(values)
        for name in values:
            if check._joint_kinds[name] == "angle":
                scaled[name] *= scale
        yield Mistake(hint, scaled)


def _in_jacobian(J: Array, joint_kinds: Mapping[str, Kind], units: Units) -> Iterator[Mistake]:
    yield Mistake("has every sign reversed", -J)
    for row, column in np.ndindex(J.shape):
        flipped = J.copy()
        flipped[row, column] *= -1
        yield Mistake(f"differs in one sign, that of row {row + 1}, column {column + 1}", flipped)

    # An entry is a length if it is in a row of the velocity and in the column of a revolute joint.
    rows, columns = J.shape
    is_velocity = np.arange(rows) < 3
    is_revolute = [kind == "angle" for kind in joint_kinds.values()]
    is_length = np.outer(is_velocity, is_revolute)
    # A number that is written in the wrong cell is read in the unit of that cell.
    entry_units = np.where(is_length, units.size("length"), 1.0)
    as_written = J / entry_units
    if rows == columns:
        yield Mistake("is the transpose", as_written.T * entry_units)
    if rows == 6:
        angular_first = np.roll(as_written, 3, axis=0)
        yield Mistake("has the angular rows first, and armlab has the velocity first", angular_first * entry_units)
    for unit, size in LENGTHS.items():
        scaled = np.where(is_length, J * units.size("length") / size, J)
        yield Mistake(_other_unit_hint(unit, units), scaled)


def _in_pose(pose: Array, units: Units) -> Iterator[Mistake]:
    R = pose[:3, :3]
    p = pose[:3, 3]
    transposed = pose.copy()
    transposed[:3, :3] = R.T
    yield Mistake("has the transpose of the rotation", transposed)
    yield Mistake("has -p where an inverse has -R^T p", _with_position(pose, R.T @ p))
    for hint, scale in _wrong_scales(units, has_axes=True):
        yield Mistake(hint, _with_position(pose, p * scale))


def _with_position(pose: Array, position: Array) -> Array:
    changed = pose.copy()
    changed[:3, 3] = position
    return changed


def _wrong_scales(units: Units, *, has_axes: bool) -> Iterator[tuple[str, Any]]:
    """Yield each mistake in a length as its hint and its factor. With `has_axes` there may be one for each axis."""
    if has_axes:
        for index, axis in enumerate("xyz"):
            signs = np.ones(3)
            signs[index] = -1
            yield f"differs in one sign, that of {axis}", signs
    for unit, size in LENGTHS.items():
        yield _other_unit_hint(unit, units), units.size("length") / size


def _other_unit_hint(unit: str, units: Units) -> str:
    return f"is in another length unit: {unit}, where {units.length} is meant"
