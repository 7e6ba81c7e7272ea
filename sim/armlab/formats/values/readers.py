"""The kinds of value that files and Python calls hold, as annotations that read them into SI units."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from armlab import limits
from armlab.errors import Faults, FollowOnError, InputError, located, quoted
from armlab.formats.values import quantities
from armlab.formats.values.expressions import NUMBER, evaluate, names_in, plain
from armlab.formats.values.forms import Reads, Schema, expected, glued
from armlab.formats.values.quantities import ANGLE, BARE, LENGTH, MASS, TIME, BareRadiansError, Dimension, Quantity
from armlab.formats.values.scope import Scope
from armlab.formats.values.yaml_tree import DECIMAL_COMMA
from armlab.geometry.shapes import Color as RGBA
from armlab.kinematics.chain import Amount, Formula
from armlab.motion import pace
from armlab.source_location import location_of, with_location
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import direction

SCALAR: Schema = {"type": ["number", "string"]}
# Editors that follow YAML 1.1 take a name such as `on` or `1` for something else.
WORD: Schema = {"type": ["string", "number", "boolean"]}

# The value of a parameter that could not be read.
UNREADABLE = Quantity(math.nan)

# In degrees, the angles whose values in radians people type.
_USUAL_DEGREES = (30, 45, 60, 90, 120, 135, 150, 180, 270, 360)
_GOLDEN_SECTION = 0.61803398875
_PRODUCT_WITH_PI = re.compile(r"(?:[\w.]+\s*[*/]\s*)*\bpi\b(?:\s*[*/]\s*[\w.]+)*")
# Two numbers with only a space, a semicolon or a Chinese comma between them.
_MISSING_COMMA = re.compile(r"[\d)](\s+[-+]?[\d.]|[;，])")
# Characters that XML cannot hold, or that a terminal would obey.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

Reader = Callable[[Any, Scope], Any]


class Coordinates(str):
    """Describes a list of x, y and z. A user who gives only two of those is told how to write a point of the plane."""


XYZ = Coordinates("three numbers [x, y, z]")


def list_schema(items: Schema, count: int) -> Schema:
    return {"type": "array", "items": items, "minItems": count, "maxItems": count}


def scalar(read: Reader) -> Reads:
    """Return the annotation for one number or expression."""
    return Reads(read, SCALAR, "Number")


def quantity(node: Any, scope: Scope, wanted: Dimension | None = None, *, joints: bool = False) -> Quantity:
    """Read a number or an expression, with the `wanted` dimension if one is given. With `joints` it may hold one."""
    with located(location_of(node)):
        try:
            result = _evaluated(node, scope, wanted if joints else None)
            if wanted == ANGLE and result.dimension == BARE and scope.units.angle == "deg":
                _warn_if_radians(result.value, node, scope)
            return result if wanted is None else result.as_(wanted, scope.units)
        except BareRadiansError as error:
            raise InputError(f"{error} in this file: write {_with_radians(node)}") from None


def _with_radians(text: str) -> str:
    """Return the advice on how to write an expression whose multiples of pi are to be radians."""
    mended = _PRODUCT_WITH_PI.sub(r"\g<0> rad", " ".join(plain(text).split()))
    return quoted(mended) if "rad" in mended else "the unit rad after the parameter that holds it"


def _warn_if_radians(value: float, node: Any, scope: Scope) -> None:
    """Warn if a bare angle in a file of degrees is a usual angle in radians, to all the decimals that it has."""
    decimals = len(f"{abs(value):.12f}".rstrip("0").partition(".")[2])
    twelfths_of_pi = round(abs(value) * 12 / math.pi)
    degrees = 15 * twelfths_of_pi
    if degrees not in _USUAL_DEGREES or abs(abs(value) - twelfths_of_pi * math.pi / 12) >= 10**-decimals:
        return
    # Two decimals match too often by chance, except for the well-known 1.57 and its multiples.
    min_decimals = 2 if degrees % 90 == 0 else 3
    if decimals >= min_decimals and "pi" not in plain(str(node)):
        scope.reading.warn(
            f"the angle {value:g} is read as degrees, but looks like radians: "
            f"write {math.copysign(degrees, value):g} or {value:g} rad. If degrees are meant, write {value:g} deg",
            location_of(node),
        )


def _evaluated(node: Any, scope: Scope, joint_dimension: Dimension | None) -> Quantity:
    """`joint_dimension` is that of a joint in the value, or None if no joint may stand in it."""
    if isinstance(node, np.ndarray) and node.ndim == 0:
        node = node.item()
    if isinstance(node, int | float | np.integer | np.floating) and not isinstance(node, bool):
        if not -limits.LARGEST <= node <= limits.LARGEST:
            raise InputError(f"a number must be finite, and at most {limits.LARGEST:g}")
        return Quantity(float(node))
    if not isinstance(node, str):
        raise expected("a number", node)
    if not node[:1].isdigit() and (error := glued(node)):
        raise error
    words = re.findall(r"\w+", node[: limits.EXPRESSION_LENGTH])
    if any(scope.params.get(word) is UNREADABLE for word in words):
        raise FollowOnError("this needs a parameter that could not be read")
    names: Any = scope.params
    if joint_dimension and not NUMBER.fullmatch(node):
        joints = {name: Quantity(0.0, joint_dimension, name, slope=1.0, formula=("joint",)) for name in scope.joints}
        names = ChainMap(joints, names)
    letters = scope.reading.letters
    if letters is not None:
        taken = {*names, *scope.joints, *quantities.FUNCTIONS}
        names = ChainMap(names, {word: _letter(word, letters) for word in names_in(node) if word not in taken})
    return evaluate(node, names, scope.units, exact=letters is not None)


def _letter(name: str, letters: dict[str, float]) -> Quantity:
    """Return a letter that has no value, with a number standing in for it, which is kept in `letters`.

    The numbers go from 0.3 to 0.8 in steps of the golden section, so that nothing is zero or parallel by chance.
    """
    stand_in = letters.setdefault(name, 0.3 + _GOLDEN_SECTION * (len(letters) + 1) % 0.5)
    return Quantity(stand_in, formula=("letter", name, stand_in))


def number(dimension: Dimension, minimum: float = -math.inf) -> Reader:
    """Return a reader of a float in SI units."""

    def read(node: Any, scope: Scope) -> float:
        value = quantity(node, scope, dimension).value
        _check_minimum(node, value, minimum)
        return value

    return read


def _check_minimum(node: Any, value: float, minimum: float) -> None:
    if value >= minimum:
        return
    rule = "must not be negative" if minimum == 0 else "must be positive"
    if value > 0:
        rule += f", and at least {minimum:g} in SI units"
    raise InputError(f"{quoted(str(node))} {rule}", location_of(node))


def positive(dimension: Dimension) -> Reader:
    return number(dimension, limits.SMALLEST)


def amount(dimension: Dimension) -> Reader:
    """Return a reader of an `Amount`, in which one of the scope's joints may stand."""

    def read(node: Any, scope: Scope) -> Amount:
        found = quantity(node, scope, dimension, joints=bool(scope.joints))
        if found.joint is None:
            return Amount(found.value, formula=found.formula)
        if abs(found.slope) < limits.SMALLEST:
            raise InputError(f"in {quoted(node)} the joint {found.joint} has no effect", location_of(node))
        return Amount(found.value, with_location(found.joint, location_of(node)), found.slope, found.formula)

    return read


def figure_with_formula(dimension: Dimension, minimum: float = -math.inf) -> Reader:
    """Return a reader of a constant `Amount`, which keeps how it was written for the closed forms."""

    def read(node: Any, scope: Scope) -> Amount:
        found = quantity(node, scope, dimension)
        _check_minimum(node, found.value, minimum)
        return Amount(found.value, formula=found.formula)

    return read


def values_of(amounts: Iterable[Amount]) -> Array:
    return np.array([amount.constant for amount in amounts])


def homogeneous(node: Any, scales: tuple[int, ...] = (1,)) -> tuple[Any, int]:
    """Split homogeneous coordinates into x, y and z, and their scale factor: 1 for a point, 0 for a free vector.

    A node that does not end in one of the `scales` is returned whole, as a point.
    """
    is_vector = isinstance(node, list | tuple) or (isinstance(node, np.ndarray) and node.ndim == 1)
    if not is_vector or len(node) != 4:
        return node, 1
    # [0,5, 1, 1] is three numbers, of which one has a decimal comma.
    has_decimal_comma = len(set(_tight_commas(node))) > 1
    for scale in scales:
        if str(node[3]) in (f"{scale}", f"{scale}.0") and not has_decimal_comma:
            return node[:3], scale
    return node, 1


def _tight_commas(node: Any) -> list[bool]:
    """For each comma of a list in a file, whether it has no space on either side."""
    tight = []
    for before, after in itertools.pairwise(node):
        start = location_of(before)
        end = location_of(after)
        length = len(before) if isinstance(before, str) else 0
        tight.append(start is not None and end is not None and end.column == start.column + length + 1)
    return tight


def items(node: Any, count: int | None, what: str) -> list[Any]:
    """Return the entries of a list, of which there must be `count` if that is given. `what` describes the list."""
    if isinstance(node, np.ndarray) and node.ndim:
        node = node.tolist()
    if isinstance(node, str) and node.startswith("("):
        raise InputError(f"expected {what}: a list takes square brackets, not round ones", location_of(node))
    if not isinstance(node, list | tuple):
        raise expected(what, node)
    if count is not None and len(node) != count:
        advice = _advice_on_length(node, count, what)
        raise InputError(f"expected {what}, but this is a list of {len(node)}{advice}", location_of(node))
    return list(node)


def _advice_on_length(node: Sequence[Any], count: int, what: str) -> str:
    """Return the likely cure for a list that does not have `count` entries, as the end of a sentence."""
    if len(node) > count:
        return f": {DECIMAL_COMMA}" if any(_tight_commas(node)) else ""
    if any(isinstance(item, str) and _MISSING_COMMA.search(item) for item in node):
        return ": put commas between its entries"
    if (len(node), count) == (2, 3) and isinstance(what, Coordinates):
        return f": in a plane, write [{str(node[0])[:20]}, {str(node[1])[:20]}, 0]"
    return ""


def each(read: Reader, count: int | None, what: str) -> Reader:
    """Return a reader of a list, which reports the faults of all its entries at once."""

    def read_all(node: Any, scope: Scope) -> list[Any]:
        faults = Faults()
        values = []
        for item in items(node, count, what):
            with faults.collect(location_of(item) or location_of(node)):
                values.append(read(item, scope))
        faults.raise_any()
        return values

    return read_all


def vector(dimension: Dimension, count: int = 3, what: str = XYZ) -> Reads:
    read = each(number(dimension), count, what)
    return Reads(lambda node, scope: np.array(read(node, scope)), list_schema(SCALAR, count), "Vector")


def position(read: Reader) -> Reads:
    """Return the annotation for three coordinates, which may have a 1 after them."""
    schema = {**list_schema(SCALAR, 3), "maxItems": 4}
    return Reads(lambda node, scope: read(homogeneous(node)[0], scope), schema, "Vector")


def read_name(node: Any, _: Scope | None = None) -> str:
    if not isinstance(node, str) or not node.strip():
        raise expected("a name", node)
    if len(node) > limits.NAME_LENGTH or not node.isprintable():
        raise InputError(f"a name is one line of at most {limits.NAME_LENGTH} printable characters", location_of(node))
    return node


def _read_text(node: Any, _: Scope) -> str:
    if node is not None and not isinstance(node, str):
        raise expected("text (in quotes if it starts with a bracket or holds ': ')", node)
    return _CONTROL.sub("\ufffd", str(node or "").strip())


class Direction(NamedTuple):
    """A unit vector, and its components as they were written."""

    unit: Array
    parts: tuple[Formula, ...]


def read_direction(node: Any, scope: Scope) -> Direction:
    """Read the name of an axis, such as -z, or three numbers or lengths."""
    with located(location_of(node)):
        if isinstance(node, str):
            unit = direction(plain(node))
            return Direction(unit, tuple(unit.tolist()))
        coordinates, _ = homogeneous(node, (0,))
        components = each(quantity, 3, Coordinates("an axis: x, y, z, -x, -y, -z or [x, y, z]"))(coordinates, scope)
        dimension = LENGTH if any(component.dimension == LENGTH for component in components) else BARE
        components = [component.as_(dimension, scope.units) for component in components]
        amounts = [Amount(component.value, formula=component.formula) for component in components]
        return Direction(direction(values_of(amounts)), tuple(amount.written for amount in amounts))


def _read_count(node: Any, scope: Scope) -> int:
    value = number(BARE, 0)(node, scope)
    if value != round(value):
        raise InputError(f"{quoted(str(node))} must be a whole number", location_of(node))
    return int(value)


def _read_speed(node: Any, scope: Scope) -> pace.Speed:
    """A speed without a unit may be linear or angular, and is read as both. The move knows which it needs."""
    given = quantity(node, scope).dimension
    linear = LENGTH.per_second()
    angular = ANGLE.per_second()
    if given not in (BARE, linear, angular):
        raise InputError(f"this is {given}, where a speed belongs, such as 0.2 m/s or 30 deg/s", location_of(node))
    return pace.Speed(
        None if given == angular else positive(linear)(node, scope),
        None if given == linear else positive(angular)(node, scope),
    )


class Allowance(NamedTuple):
    """A tolerance, as a distance and as a torque or a force. A number without a unit fills both."""

    length: float | None
    effort: float | None


def _read_allowance(node: Any, scope: Scope) -> Allowance:
    given = quantity(node, scope).dimension
    if given in (quantities.TORQUE, quantities.FORCE):
        return Allowance(None, number(given, 0)(node, scope))
    return Allowance(number(LENGTH, 0)(node, scope), number(BARE)(node, scope) if given == BARE else None)


def _read_fraction(node: Any, scope: Scope) -> float:
    """Read a number from 0 to below 1, or a percentage."""
    if isinstance(node, str) and node.rstrip().endswith("%"):
        return _read_fraction(with_location(f"({node.rstrip()[:-1]}) / 100", location_of(node)), scope)
    fraction = float(number(BARE, 0)(node, scope))
    if fraction >= 1:
        message = f"a share is less than 1: for {fraction:g} percent write {fraction / 100:g}"
        raise InputError(message, location_of(node))
    return fraction


def _read_color(node: Any, scope: Scope) -> RGBA:
    if node is None:
        raise InputError("there is no colour here; one that starts with # needs quotes, as in '#ff8800'")
    if isinstance(node, str):
        from PIL import ImageColor

        try:
            channels = [channel / 255 for channel in ImageColor.getrgb(node.replace(" ", ""))]
        except ValueError:
            raise expected("a colour: a name such as orange, '#ff8800' or [red, green, blue]", node) from None
    else:
        channels = each(number(BARE), None, "a colour")(node, scope)
    if len(channels) not in (3, 4) or not all(0 <= channel <= 1 for channel in channels):
        raise InputError("a colour is red, green, blue and perhaps opacity, each from 0 to 1", location_of(node))
    red, green, blue, opacity = [*channels, 1.0][:4]
    return red, green, blue, opacity


def read_path(node: Any, scope: Scope) -> Path:
    """Read a path from the folder of the file that names it, with either kind of slash."""
    text = os.fspath(node) if isinstance(node, os.PathLike) else node
    if not isinstance(text, str) or not text.isprintable() or not 0 < len(text) < 1000:
        raise expected("a path", node)
    path = os.path.expanduser(text.replace("\\", "/"))
    return scope.reading.local(scope.folder / path)


Name = Annotated[str, Reads(read_name, WORD, "str")]
Prose = Annotated[str, Reads(_read_text, {"type": [*WORD["type"], "null"]})]
Count = Annotated[int, Reads(_read_count, SCALAR, "SupportsIndex | str")]
Length = Annotated[float, scalar(number(LENGTH))]
Distance = Annotated[float, scalar(number(LENGTH, 0))]
Size = Annotated[float, scalar(positive(LENGTH))]
Angle = Annotated[float, scalar(number(ANGLE))]
AngleTolerance = Annotated[float, scalar(number(ANGLE, 0))]
AngularRate = Annotated[float, scalar(number(ANGLE.per_second()))]
Seconds = Annotated[float, scalar(number(TIME, 0))]
Duration = Annotated[float, scalar(positive(TIME))]
Mass = Annotated[float, scalar(number(MASS, 0))]
JointLength = Annotated[Amount, scalar(amount(LENGTH))]
JointAngle = Annotated[Amount, scalar(amount(ANGLE))]
JointLengths = Annotated[list[Amount], position(each(amount(LENGTH), 3, Coordinates("three lengths [x, y, z]")))]
JointAngles = Annotated[list[Amount], Reads(each(amount(ANGLE), 3, "three angles"), list_schema(SCALAR, 3))]

# The function receives an X. `X | Any` lets its default be None, while a key that is left blank is still refused.
Point = Annotated[Array | Any, position(vector(LENGTH).read)]
WrittenPoint = Annotated[list[Amount] | Any, position(each(figure_with_formula(LENGTH), 3, XYZ))]
WrittenLength = Annotated[Amount, scalar(figure_with_formula(LENGTH))]
AngularVelocity = Annotated[Array | Any, vector(ANGLE.per_second())]
TwoNames = Annotated[
    list[str] | Any, Reads(each(read_name, 2, "two names [a, b]"), list_schema(WORD, 2), "Sequence[str]")
]
Velocity = Annotated[Array | Any, vector(LENGTH.per_second())]
_AXIS = {"anyOf": [WORD, list_schema(SCALAR, 3)]}
Axis = Annotated[Array | Any, Reads(lambda node, scope: read_direction(node, scope).unit, _AXIS, "str | Vector")]
WrittenAxis = Annotated[Direction, Reads(read_direction, _AXIS)]
Speed = Annotated[pace.Speed | Any, scalar(_read_speed)]
Color = Annotated[RGBA | Any, Reads(_read_color, {"type": ["string", "array"], "items": SCALAR})]
Tolerance = Annotated[Allowance | Any, scalar(_read_allowance)]
Fraction = Annotated[float, scalar(_read_fraction)]
Times = Annotated[
    list[float] | Any,
    Reads(each(positive(TIME), None, "a list of times"), {"type": "array", "items": SCALAR}, "Vector"),
]
Marks = Annotated[float, scalar(number(BARE, 0))]
