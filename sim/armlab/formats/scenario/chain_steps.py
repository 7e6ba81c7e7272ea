"""The steps of a chain. Each is one function here; the reader, the schema and the manual follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal

import numpy as np

from armlab.errors import InputError, unknown
from armlab.formats.scenario.notation import rows_written
from armlab.formats.values.forms import Form, Reads, Typed
from armlab.formats.values.quantities import ANGLE, BARE, LENGTH, Dimension
from armlab.formats.values.readers import (
    SCALAR,
    XYZ,
    Direction,
    Distance,
    JointAngle,
    JointAngles,
    JointLength,
    JointLengths,
    Name,
    WrittenAxis,
    WrittenLength,
    WrittenPoint,
    each,
    figure_with_formula,
    items,
    list_schema,
    quantity,
    values_of,
)
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, ChainStep, Factor, Motion, Spelling, translation
from armlab.source_location import location_of, with_location
from armlab.spatial import Rotation, Transform
from armlab.spatial.euler import checked_sequence
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import AXES

STEPS: dict[str, Form[ChainStep]] = {}
_MOVING = ("moving", "current", "local", "body", "intrinsic")
_FIXED = ("fixed", "global", "world", "space", "extrinsic")


def step(definition: Callable[..., ChainStep]) -> Callable[..., ChainStep]:
    STEPS[definition.__name__] = Form(definition)
    return definition


def is_matlab(node: Any) -> bool:
    """YAML takes such a matrix for a list of words, parted at its commas."""
    return (
        isinstance(node, list)
        and all(isinstance(x, str) and "[" not in x for x in node)
        and any(";" in x for x in node)
    )


def given_step(value: Transform | Rotation, kind: str = "", parts: Iterable[Any] = ()) -> ChainStep:
    if value.batched:
        raise InputError("a step is one transform, not a batch")
    return ChainStep(
        (Transform.from_rotation(value) if isinstance(value, Rotation) else value,), spelled=spelling_of(kind, parts)
    )


def spelling_of(kind: str, parts: Iterable[Any], amount: Amount | None = None) -> tuple[Spelling] | None:
    written = tuple(part.written if isinstance(part, Amount) else part for part in parts)
    return (Spelling(kind, written, amount),) if kind else None


def _turn(axis: str, angle: Amount) -> Motion:
    return Motion("angle", AXES[axis], angle)


def _basic_steps(axis: str) -> None:
    def slide_along(distance: JointLength, /) -> ChainStep:
        return ChainStep((Motion("length", AXES[axis], distance),))

    def turn_about(angle: JointAngle, /) -> ChainStep:
        return ChainStep((_turn(axis, angle),))

    slide_along.__doc__, turn_about.__doc__ = f"A translation along {axis}.", f"A rotation about {axis}."
    STEPS[f"t{axis}"], STEPS[f"r{axis}"] = Form(slide_along), Form(turn_about)


for _axis in AXES:
    _basic_steps(_axis)


@step
def translate(offset: JointLengths, /) -> ChainStep:
    """A translation by `[x, y, z]`."""
    return ChainStep(translation(offset))


@step
def slide(axis: WrittenAxis, distance: JointLength) -> ChainStep:
    """A translation along any axis."""
    return ChainStep((Motion("length", axis.unit, distance),), spelled=spelling_of("slide", axis.parts, distance))


@step
def rotate(
    axis: WrittenAxis, angle: JointAngle, through: WrittenPoint = None, lead: WrittenLength | None = None
) -> ChainStep:
    """A rotation about any axis; perhaps about a line `through` a point, and advancing by `lead` per turn."""
    through, lead = through or [Amount()] * 3, lead or Amount()
    advance, point = angle.times(lead.constant / (2 * math.pi)), values_of(through)
    factors: tuple[Factor, ...] = (
        Motion("angle", axis.unit, angle),
        *([Motion("length", axis.unit, advance)] if lead.constant else []),
    )
    if point.any():
        factors = (Transform.from_position(point), *factors, Transform.from_position(-point))
    spelled = spelling_of("turn", [*axis.parts, *through, lead], angle)
    return ChainStep(factors, played_as=Screw(axis.unit, angle.constant, advance.constant, point), spelled=spelled)


def about_of(node: Any, _: Scope | None = None) -> str:
    if node not in (*_MOVING, *_FIXED):
        raise unknown("about", node, ("fixed", "moving"))
    return "moving" if node in _MOVING else "fixed"


@step
def euler(
    axes: Name, angles: JointAngles, about: Annotated[str, Reads(about_of, {"enum": [*_FIXED, *_MOVING]})]
) -> ChainStep:
    """Three rotations, in the order applied, `about` `fixed` or `moving` (`current`) axes.

    `axes` is any of the 12 sequences.
    """
    turns = tuple(map(_turn, checked_sequence(axes), angles))
    return ChainStep(turns if about == "moving" else turns[::-1])


@step
def rpy(angles: JointAngles, /) -> ChainStep:
    """`[roll, pitch, yaw]` as in URDF: Rz(yaw) Ry(pitch) Rx(roll)."""
    return euler("xyz", angles, "fixed")


def _figures(*dimensions: Dimension, what: str) -> Reads:
    def read(node: Any, scope: Scope) -> list[Amount]:
        entries = zip(dimensions, items(node, len(dimensions), what), strict=True)
        return [figure_with_formula(dimension)(entry, scope) for dimension, entry in entries]

    return Reads(read, list_schema(SCALAR, len(dimensions)))


Quaternion = Annotated[list[Amount], _figures(*[BARE] * 4, what="four numbers")]
TWIST_WV = _figures(*[BARE] * 3, *[LENGTH] * 3, what="six numbers [wx, wy, wz, vx, vy, vz]")
_TWIST_VW = _figures(*[LENGTH] * 3, *[BARE] * 3, what="six numbers [vx, vy, vz, wx, wy, wz]")


@step
def quaternion_xyzw(quaternion: Quaternion, /) -> ChainStep:
    """A quaternion with the scalar last. It is normalised."""
    return quaternion_wxyz([quaternion[3], *quaternion[:3]])


@step
def quaternion_wxyz(quaternion: Quaternion, /) -> ChainStep:
    """A quaternion with the scalar first. It is normalised."""
    return given_step(Rotation.from_quaternion_wxyz(values_of(quaternion)), "quaternion", quaternion)


@step
def rotation_vector(angles: Annotated[list[Amount], _figures(*[ANGLE] * 3, what="three angles")], /) -> ChainStep:
    """The axis times the angle."""
    return twist_wv([*angles, *[Amount()] * 3])


@step
def twist_wv(twist: Annotated[list[Amount], TWIST_WV], /) -> ChainStep:
    """The exponential of a twist with its angular part first. That is in radians in every file."""
    return given_step(Transform.from_twist(values_of(twist), order="wv"), "twist", twist)


@step
def twist_vw(twist: Annotated[list[Amount], _TWIST_VW], /) -> ChainStep:
    """The same with its linear part first."""
    return twist_wv([*twist[3:], *twist[:3]])


Convention = Literal["standard", "modified"]
_DH_ORDER = {"standard": ("theta", "d", "a", "alpha"), "modified": ("alpha", "a", "theta", "d")}


def dh_motions(row: Mapping[str, Amount | None], convention: Convention | None) -> list[Motion]:
    """Without those that are plainly zero."""
    if convention is None:
        raise InputError(
            "the key 'convention' is missing: standard for Rz(theta) Tz(d) Tx(a) Rx(alpha), "
            "or modified for Craig's Rx(alpha) Tx(a) Rz(theta) Tz(d)"
        )
    motions = []
    for key in _DH_ORDER[convention]:
        amount = row.get(key) or Amount()
        if amount.joint and key[0] == "a":
            raise InputError(f"a joint stands in theta or d, not in {key}", location_of(amount.joint))
        if amount.joint or amount.constant or amount.formula is not None:
            motions.append(Motion("length" if len(key) == 1 else "angle", AXES["x" if key[0] == "a" else "z"], amount))
    return motions


@step
def dh(
    convention: Convention | None = None,
    a: JointLength | None = None,
    alpha: JointAngle | None = None,
    d: JointLength | None = None,
    theta: JointAngle | None = None,
) -> ChainStep:
    """One row of a DH table, by the `standard` or the `modified` convention."""
    return ChainStep(tuple(dh_motions({"a": a, "alpha": alpha, "d": d, "theta": theta}, convention)))


def _read_rows(node: Any, scope: Scope) -> list[Amount]:
    """The sixteen entries."""
    if is_matlab(node) or (isinstance(node, str) and ";" in node):
        node = rows_written(node if isinstance(node, str) else with_location(",".join(node), location_of(node)))
    rows = items(node, None, "a matrix as a list of rows")
    width = 4 if len(rows) == 4 or (rows and len(items(rows[0], None, "a row of the matrix")) == 4) else 3
    if len(rows) not in (3, 4):
        raise InputError(f"a matrix has 3 or 4 rows, not {len(rows)}", location_of(node))
    rows = [items(row, width, f"a row of {width} numbers") for row in rows]
    if (
        width == 3
        and [str(entry) for entry in rows[2]] == ["0", "0", "1"]
        and any(abs(quantity(row[2], scope).value) > 0.02 for row in rows[:2])
    ):
        rows = [[*rows[0][:2], 0, rows[0][2]], [*rows[1][:2], 0, rows[1][2]], [0, 0, 1, 0]]
    entries = [Amount(float(n % 5 == 0)) for n in range(16)]
    for r, row in enumerate(rows):
        for c, entry in enumerate(row):
            entries[4 * r + c] = figure_with_formula(LENGTH if c == 3 and r < 3 else BARE)(entry, scope)
    return entries


@step
def matrix(
    rows: Annotated[
        list[Amount],
        Reads(
            _read_rows, {"type": ["array", "string"], "items": {"type": ["array", "string", "number"], "items": SCALAR}}
        ),
    ],
    /,
) -> ChainStep:
    """3×3 (a rotation, or a transform of the plane), 3×4 or 4×4, by rows.

    One typed to two or more decimals becomes the nearest rotation.
    """
    found = Transform.from_matrix(values_of(rows).reshape(4, 4))
    has_letters = any(entry.formula is not None for n, entry in enumerate(rows) if n % 4 < 3)
    nearest = [entry if has_letters or n % 4 == 3 else float(found.matrix.flat[n]) for n, entry in enumerate(rows[:12])]
    return given_step(found, "matrix", nearest)


_AXES = Typed(lambda: dict[Literal["x", "y", "z"], WrittenAxis])


@step
def align(axes: Annotated[dict[str, Direction], Reads(_AXES.read, _AXES.schema)], /) -> ChainStep:
    """The rotation with two of its axes given, as in `{z: -z, x: [1, 1, 0]}`; the first exactly."""
    rotation = Rotation.from_axes(**{name: axis.unit for name, axis in axes.items()})
    return given_step(rotation, f"align {''.join(axes)}", [part for axis in axes.values() for part in axis.parts])


_WrittenPoints = Annotated[
    list[list[Amount]],
    Reads(
        each(_figures(*[LENGTH] * 3, what=XYZ).read, None, "a list of points"),
        {"type": "array", "items": list_schema(SCALAR, 3)},
    ),
]


@step
def fit(scope: Scope, from_: _WrittenPoints, to: _WrittenPoints, tolerance: Distance | None = None) -> ChainStep:
    """The rigid motion that takes three or more points to their new places, each within `tolerance`."""
    # The fit is made in the file's unit, so that a refusal quotes the author's own figures.
    unit = scope.units.size("length")
    allowed = None if tolerance is None else tolerance / unit
    before, after = (np.array([values_of(point) for point in points]) / unit for points in (from_, to))
    found = Transform.from_points(before, after, tolerance=allowed)
    found = Transform.from_rotation(found.rotation, found.position * unit)
    return given_step(found, "fit", [found, *(part for point in (*from_, *to) for part in point)])
