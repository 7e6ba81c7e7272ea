"""The steps of a chain. Each is one function here; the reader, the schema and the manual follow from it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from armlab import limits
from armlab.errors import InputError, located, quoted
from armlab.formats.values.forms import Form, Reads, Typed, expected, one_key, one_key_schema
from armlab.formats.values.quantities import BARE, LENGTH
from armlab.formats.values.readers import (
    SCALAR,
    Axis,
    Distance,
    JointAngle,
    JointAngles,
    JointLength,
    JointLengths,
    Length,
    Name,
    Point,
    each,
    items,
    list_schema,
    number,
    vector,
)
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain, Factor, Motion, Step, translation
from armlab.places import place_of
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.euler import checked_sequence
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import AXES, ORIGIN

STEPS: dict[str, Form[Step]] = {}


def step(definition: Callable[..., Step]) -> Callable[..., Step]:
    STEPS[definition.__name__] = Form(definition)
    return definition


def read_driven_chain(node: Any, scope: Scope) -> Chain:
    """A chain in which the scope's joints may stand. From Python, transforms and rotations are steps too."""
    if node is None:
        return Chain()
    if isinstance(node, np.ndarray) and node.ndim == 2:
        node = {"matrix": node}
    if isinstance(node, Transform | Rotation) or (isinstance(node, Mapping) and len(node) == 1):
        node = [node]
    if isinstance(node, Mapping):
        raise InputError("a chain is a list, so that its order is plain: write [rz: 30, tx: 1]", place_of(node))
    if len(items(node, None, "a chain such as [rz: 30, tx: 1]")) > limits.CHAIN_STEPS:
        raise InputError(f"the chain is longer than the limit of {limits.CHAIN_STEPS} steps", place_of(node))
    return Chain(tuple(each(_read_step, None, "a chain")(node, scope)))


def read_chain(node: Any, scope: Scope) -> Chain:
    return read_driven_chain(node, replace(scope, joints=()))


def _read_written(node: Any, scope: Scope) -> Chain:
    if node is None:
        raise expected("a chain, or [] for the identity", node)
    return read_chain(node, scope)


def _read_orientation(node: Any, scope: Scope) -> Chain:
    chain = _read_written(node, scope)
    if np.abs(chain.transform().position).max() > 1e-12:
        raise InputError("an orientation only turns, but this chain also moves the origin", place_of(node))
    return chain


def _read_step(node: Any, scope: Scope) -> Step:
    if isinstance(node, Transform | Rotation):
        return _given(node)
    if isinstance(node, Mapping) and (vague := next((key for key in node if key in ("quaternion", "quat")), None)):
        raise InputError(
            "say in which order the quaternion is: quaternion_xyzw (scalar last) or quaternion_wxyz (scalar first)",
            place_of(vague),
        )
    if isinstance(node, list | tuple):
        raise InputError(
            "a chain is a list of steps; for a matrix write [matrix: [[...], [...], [...]]]", place_of(node)
        )
    for key in node if isinstance(node, Mapping) else ():
        if spelt := re.fullmatch(r"(r)(?:ot\w*?)_?([xyz])|(t)(?:rans\w*?)_?([xyz])", str(key).lower()):
            raise InputError(
                f"unknown chain step {quoted(key)}: did you mean {''.join(spelt.groups(''))!r}?", place_of(key)
            )
    name, arguments = one_key(node, "chain step", STEPS, "rz: 90")
    with located(place_of(name)):
        return replace(STEPS[name].build(arguments, scope), source=node, place=place_of(name))


def _given(value: Transform | Rotation) -> Step:
    if value.batched:
        raise InputError("a step is one transform, not a batch")
    return Step((Transform.from_rotation(value) if isinstance(value, Rotation) else value,))


CHAIN_SCHEMA = {"x-ref": "chain"}
AnyChain = Annotated[Chain | Any, Reads(read_chain, CHAIN_SCHEMA)]
WrittenChain = Annotated[Chain | Any, Reads(_read_written, CHAIN_SCHEMA)]
DrivenChain = Annotated[Chain, Reads(read_driven_chain, CHAIN_SCHEMA)]
Orientation = Annotated[Chain | Any, Reads(_read_orientation, CHAIN_SCHEMA)]


def chain_schema() -> dict[str, Any]:
    one = one_key_schema(STEPS)
    return {"anyOf": [{"type": ["array", "null"], "items": one}, one]}


def _turn(axis: str, angle: Amount) -> Motion:
    return Motion("angle", AXES[axis], angle)


def _basic_steps(axis: str) -> None:
    def slide_along(distance: JointLength, /) -> Step:
        return Step((Motion("length", AXES[axis], distance),))

    def turn_about(angle: JointAngle, /) -> Step:
        return Step((_turn(axis, angle),))

    slide_along.__doc__, turn_about.__doc__ = f"A translation along {axis}.", f"A rotation about {axis}."
    STEPS[f"t{axis}"], STEPS[f"r{axis}"] = Form(slide_along), Form(turn_about)


for _axis in AXES:
    _basic_steps(_axis)


@step
def translate(offset: JointLengths, /) -> Step:
    """A translation by `[x, y, z]`."""
    return Step(translation(offset))


@step
def slide(axis: Axis, distance: JointLength) -> Step:
    """A translation along any axis."""
    return Step((Motion("length", axis, distance),))


@step
def rotate(axis: Axis, angle: JointAngle, through: Point = ORIGIN, lead: Length = 0.0) -> Step:
    """A rotation about any axis; perhaps about a line `through` a point, and advancing by `lead` per turn."""
    advance = angle.times(lead / (2 * math.pi))
    factors: tuple[Factor, ...] = (
        Motion("angle", axis, angle),
        *([Motion("length", axis, advance)] if lead else []),
    )
    if through.any():
        factors = (Transform.from_position(through), *factors, Transform.from_position(-through))
    return Step(factors, played_as=Screw(axis, angle.constant, advance.constant, through))


@step
def euler(axes: Name, angles: JointAngles, about: Literal["fixed", "moving"]) -> Step:
    """Three rotations, in the order applied, `about` `fixed` or `moving` axes. `axes` is any of the 12 sequences."""
    turns = tuple(map(_turn, checked_sequence(axes), angles))
    return Step(turns if about == "moving" else turns[::-1])


@step
def rpy(angles: JointAngles, /) -> Step:
    """`[roll, pitch, yaw]` as in URDF: Rz(yaw) Ry(pitch) Rx(roll)."""
    return euler("xyz", angles, "fixed")


Quaternion = Annotated[Array, vector(BARE, 4, "four numbers")]


@step
def quaternion_xyzw(quaternion: Quaternion, /) -> Step:
    """A quaternion with the scalar last. It is normalised."""
    return _given(Rotation.from_quaternion_xyzw(quaternion))


@step
def quaternion_wxyz(quaternion: Quaternion, /) -> Step:
    """A quaternion with the scalar first. It is normalised."""
    return _given(Rotation.from_quaternion_wxyz(quaternion))


def _read_rows(node: Any, scope: Scope) -> Array:
    rows = items(node, None, "a matrix as a list of rows")
    width = 4 if len(rows) == 4 or (rows and len(items(rows[0], None, "a row of the matrix")) == 4) else 3
    if len(rows) not in (3, 4):
        raise InputError(f"a matrix has 3 or 4 rows, not {len(rows)}", place_of(node))
    matrix = np.eye(4)
    for r, row in enumerate(rows):
        for c, entry in enumerate(items(row, width, f"a row of {width} numbers")):
            matrix[r, c] = number(LENGTH if c == 3 and r < 3 else BARE)(entry, scope)
    return matrix


@step
def matrix(
    rows: Annotated[Array, Reads(_read_rows, {"type": "array", "items": {"type": "array", "items": SCALAR}})],
    /,
) -> Step:
    """3×3, 3×4 or 4×4, by rows. One typed to two or more decimals becomes the nearest rotation."""
    return _given(Transform.from_matrix(rows))


_AXES = Typed(lambda: dict[Literal["x", "y", "z"], Axis])


@step
def align(axes: Annotated[dict[str, Array], Reads(_AXES.read, _AXES.schema)], /) -> Step:
    """The rotation with two of its axes given, as in `{z: -z, x: [1, 1, 0]}`; the first exactly."""
    return _given(Rotation.from_axes(**axes))


_WrittenPoints = Annotated[
    list[Array],
    Reads(
        each(vector(LENGTH).read, None, "a list of points"),
        {"type": "array", "items": list_schema(SCALAR, 3)},
    ),
]


@step
def fit(scope: Scope, from_: _WrittenPoints, to: _WrittenPoints, tolerance: Distance | None = None) -> Step:
    """The rigid motion that takes three or more points to their new places, each within `tolerance`."""
    # The fit is made in the file's unit, so that a refusal quotes the author's own figures.
    unit = scope.units.size("length")
    allowed = None if tolerance is None else tolerance / unit
    found = Transform.from_points(np.divide(from_, unit), np.divide(to, unit), tolerance=allowed)
    return _given(Transform.from_rotation(found.rotation, found.position * unit))


@step
def inverse(chain: DrivenChain, /) -> Step:
    """The inverse of a chain."""
    return Step(tuple(factor.inverse() for factor in reversed(chain.factors)))
