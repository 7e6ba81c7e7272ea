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
from armlab.units import Kind

STEPS: dict[str, Form[ChainStep]] = {}
_MOVING = ("moving", "current", "local", "body", "intrinsic")
_FIXED = ("fixed", "global", "world", "space", "extrinsic")
# An entry of a rotation matrix that was typed to two decimals may be this far from zero.
_ROUNDING_OF_ROTATION = 0.02


def step(definition: Callable[..., ChainStep]) -> Callable[..., ChainStep]:
    """Make a function the chain step of its name. Its docstring is the step's text in the manual."""
    STEPS[definition.__name__] = Form(definition)
    return definition


def is_matlab(node: Any) -> bool:
    """Whether a node is a matrix as MATLAB writes it. YAML takes that for a list of texts, split at its commas."""
    if not isinstance(node, list) or not all(isinstance(item, str) and "[" not in item for item in node):
        return False
    return any(";" in item for item in node)


def given_step(value: Transform | Rotation, kind: str = "", parts: Iterable[Any] = ()) -> ChainStep:
    """Return the step of a fixed transform. `kind` and `parts` say how it was written, as in `spelling_of`."""
    if value.batched:
        raise InputError("a step is one transform, not a batch")
    transform = Transform.from_rotation(value) if isinstance(value, Rotation) else value
    return ChainStep((transform,), spelled=spelling_of(kind, parts))


def spelling_of(kind: str, parts: Iterable[Any], amount: Amount | None = None) -> tuple[Spelling] | None:
    """Return how a step was written, for the closed forms; or None if it has no `kind`."""
    written = tuple(part.written if isinstance(part, Amount) else part for part in parts)
    return (Spelling(kind, written, amount),) if kind else None


def _turn(axis: str, angle: Amount) -> Motion:
    return Motion("angle", AXES[axis], angle)


def _define_basic_steps(axis: str) -> None:
    """Define the steps along and about one axis, such as tx and rx."""

    def slide_along(distance: JointLength, /) -> ChainStep:
        return ChainStep((Motion("length", AXES[axis], distance),))

    def turn_about(angle: JointAngle, /) -> ChainStep:
        return ChainStep((_turn(axis, angle),))

    slide_along.__doc__ = f"A translation along {axis}."
    turn_about.__doc__ = f"A rotation about {axis}."
    STEPS[f"t{axis}"] = Form(slide_along)
    STEPS[f"r{axis}"] = Form(turn_about)


for _axis in AXES:
    _define_basic_steps(_axis)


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
    through = through or [Amount()] * 3
    lead = lead or Amount()
    advance = angle.times(lead.constant / (2 * math.pi))
    point = values_of(through)
    factors: tuple[Factor, ...] = (Motion("angle", axis.unit, angle),)
    if lead.constant:
        factors += (Motion("length", axis.unit, advance),)
    if point.any():
        factors = (Transform.from_position(point), *factors, Transform.from_position(-point))
    spelled = spelling_of("turn", [*axis.parts, *through, lead], angle)
    return ChainStep(factors, played_as=Screw(axis.unit, angle.constant, advance.constant, point), spelled=spelled)


def about_of(node: Any, _: Scope | None = None) -> str:
    """Read any of the words for fixed or moving axes as "fixed" or "moving"."""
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
    """Return the annotation for a list with one number of each of these dimensions."""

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
# Whether each parameter turns or slides, and about or along which axis.
_DH_MOTIONS: dict[str, tuple[Kind, str]] = {
    "theta": ("angle", "z"),
    "d": ("length", "z"),
    "a": ("length", "x"),
    "alpha": ("angle", "x"),
}


def dh_motions(row: Mapping[str, Amount | None], convention: Convention | None) -> list[Motion]:
    """Return the motions of one row of a DH table in their order, without those that are plainly zero."""
    if convention is None:
        raise InputError(
            "the key 'convention' is missing: standard for Rz(theta) Tz(d) Tx(a) Rx(alpha), "
            "or modified for Craig's Rx(alpha) Tx(a) Rz(theta) Tz(d)"
        )
    motions = []
    for key in _DH_ORDER[convention]:
        amount = row.get(key) or Amount()
        kind, axis = _DH_MOTIONS[key]
        if amount.joint and axis == "x":
            raise InputError(f"a joint stands in theta or d, not in {key}", location_of(amount.joint))
        if amount.joint or amount.constant or amount.formula is not None:
            motions.append(Motion(kind, AXES[axis], amount))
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
    """Read a matrix, and return the sixteen entries of its homogeneous form, row by row."""
    rows = _rows_of_matrix(node)
    if _is_transform_of_plane(rows, scope):
        (r11, r12, x), (r21, r22, y), _ = rows
        rows = [[r11, r12, 0, x], [r21, r22, 0, y], [0, 0, 1, 0]]
    entries = [Amount(entry) for entry in np.eye(4).ravel().tolist()]
    for row_index, row in enumerate(rows):
        for column, entry in enumerate(row):
            is_position = column == 3 and row_index < 3
            entries[4 * row_index + column] = figure_with_formula(LENGTH if is_position else BARE)(entry, scope)
    return entries


def _rows_of_matrix(node: Any) -> list[list[Any]]:
    """Return the entries of a 3×3, 3×4 or 4×4 matrix, which are not yet read."""
    if is_matlab(node):
        node = with_location(",".join(node), location_of(node))
    if isinstance(node, str) and ";" in node:
        node = rows_written(node)
    rows = items(node, None, "a matrix as a list of rows")
    has_position = len(rows) == 4 or (bool(rows) and len(items(rows[0], None, "a row of the matrix")) == 4)
    if len(rows) not in (3, 4):
        raise InputError(f"a matrix has 3 or 4 rows, not {len(rows)}", location_of(node))
    width = 4 if has_position else 3
    return [items(row, width, f"a row of {width} numbers") for row in rows]


def _is_transform_of_plane(rows: list[list[Any]], scope: Scope) -> bool:
    """Whether a matrix is 3×3 and ends in the row 0 0 1, with more above that 1 than a rotation could have."""
    if [str(entry) for entry in rows[2]] != ["0", "0", "1"]:
        return False
    return any(abs(quantity(row[2], scope).value) > _ROUNDING_OF_ROTATION for row in rows[:2])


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
    rotation_columns = [index for index in range(16) if index % 4 < 3]
    written: list[Amount | float] = list(rows)
    if all(rows[index].formula is None for index in rotation_columns):
        # A closed form shows the nearest rotation too, unless the rotation has letters in it.
        for index in rotation_columns:
            written[index] = float(found.matrix.flat[index])
    return given_step(found, "matrix", written[:12])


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
    before = np.array([values_of(point) for point in from_]) / unit
    after = np.array([values_of(point) for point in to]) / unit
    found = Transform.from_points(before, after, tolerance=allowed)
    found = Transform.from_rotation(found.rotation, found.position * unit)
    coordinates = [coordinate for point in (*from_, *to) for coordinate in point]
    return given_step(found, "fit", [found, *coordinates])
