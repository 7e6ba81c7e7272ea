"""The kinds of value that files and Python calls hold, as annotations that read them into SI units."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections import ChainMap
from collections.abc import Callable, Iterable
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

Reader = Callable[[Any, Scope], Any]


class Coordinates(str):
    """The words for a list of x, y and z. Who gives only two of those is told how to write a point of the plane."""


XYZ = Coordinates("three numbers [x, y, z]")


def list_schema(items: Schema, count: int) -> Schema:
    return {"type": "array", "items": items, "minItems": count, "maxItems": count}


def quantity(node: Any, scope: Scope, wanted: Dimension | None = None, *, joints: bool = False) -> Quantity:
    """A number or an expression; as `wanted`, if that is given. With `joints` it may hold one."""
    with located(location_of(node)):
        try:
            result = _evaluated(node, scope, wanted if joints else None)
            if wanted == ANGLE and result.dimension == BARE and scope.units.angle == "deg":
                _check_for_radians(result.value, node, scope)
            return result if wanted is None else result.as_(wanted, scope.units)
        except BareRadiansError as error:
            mended = re.sub(
                r"((?:[\w.]+\s*[*/]\s*)*\bpi\b(?:\s*[*/]\s*[\w.]+)*)",
                r"\1 rad",
                " ".join(plain(node).split()),
            )
            advice = quoted(mended) if "rad" in mended else "the unit rad after the parameter that holds it"
            raise InputError(f"{error} in this file: write {advice}") from None


def _check_for_radians(value: float, node: Any, scope: Scope) -> None:
    """Of a bare angle in a file of degrees: whether it is a simple share of pi to three decimals, or 1.57."""
    decimals = len(f"{abs(value):.12f}".rstrip("0").partition(".")[2])
    twelfths = round(abs(value) * 12 / math.pi)
    is_share = (
        twelfths in (2, 3, 4, 6, 8, 9, 10, 12, 18, 24) and abs(abs(value) - twelfths * math.pi / 12) < 10**-decimals
    )
    if is_share and (decimals > 2 or (decimals == 2 and twelfths % 6 == 0)) and "pi" not in plain(str(node)):
        degrees = math.copysign(15 * twelfths, value)
        scope.reading.warn(
            f"the angle {value:g} is read as degrees, but looks like radians: write {degrees:g} or {value:g} rad. "
            f"If degrees are meant, write {value:g} deg",
            location_of(node),
        )


def _evaluated(node: Any, scope: Scope, joint_dimension: Dimension | None) -> Quantity:
    if isinstance(node, np.ndarray) and node.ndim == 0:
        node = node.item()
    if isinstance(node, int | float | np.integer | np.floating) and not isinstance(node, bool):
        if not -limits.LARGEST <= node <= limits.LARGEST:
            raise InputError(f"a number must be finite, and at most {limits.LARGEST:g}")
        return Quantity(float(node))
    if not isinstance(node, str):
        raise expected("a number", node)
    if error := None if node[:1].isdigit() else glued(node):
        raise error
    names: Any = scope.params
    if joint_dimension and not NUMBER.fullmatch(node):
        names = ChainMap(
            {name: Quantity(0.0, joint_dimension, name, 1.0, formula=("joint",)) for name in scope.joints}, names
        )
    if any(scope.params.get(word) is UNREADABLE for word in re.findall(r"\w+", node[: limits.EXPRESSION_LENGTH])):
        raise FollowOnError("this needs a parameter that could not be read")
    if (letters := scope.reading.letters) is not None:
        free = [
            word for word in names_in(node) if word not in names and word not in (*scope.joints, *quantities.FUNCTIONS)
        ]
        # Each stands at a value of its own, at which nothing is zero or parallel by chance.
        values = {word: letters.setdefault(word, 0.3 + 0.61803398875 * (len(letters) + 1) % 0.5) for word in free}
        names = ChainMap(
            names, {word: Quantity(value, formula=("letter", word, value)) for word, value in values.items()}
        )
    return evaluate(node, names, scope.units, exact=letters is not None)


def number(dimension: Dimension, least: float = -math.inf) -> Reader:
    def read(node: Any, scope: Scope) -> float:
        value = quantity(node, scope, dimension).value
        if value < least:
            rule = "must not be negative" if least == 0 else "must be positive"
            raise InputError(
                f"{quoted(str(node))} {rule}" + (f", and at least {least:g} in SI units" if value > 0 else ""),
                location_of(node),
            )
        return value

    return read


def positive(dimension: Dimension) -> Reader:
    return number(dimension, limits.SMALLEST)


def amount(dimension: Dimension) -> Reader:
    def read(node: Any, scope: Scope) -> Amount:
        found = quantity(node, scope, dimension, joints=bool(scope.joints))
        if found.joint is None:
            return Amount(found.value, formula=found.formula)
        if abs(found.slope) < limits.SMALLEST:
            raise InputError(f"in {quoted(node)} the joint {found.joint} has no effect", location_of(node))
        return Amount(found.value, with_location(found.joint, location_of(node)), found.slope, found.formula)

    return read


def figure_with_formula(dimension: Dimension, least: float = -math.inf) -> Reader:
    def read(node: Any, scope: Scope) -> Amount:
        found = quantity(node, scope, dimension)
        return Amount(
            found.value if found.value >= least else number(dimension, least)(node, scope), formula=found.formula
        )

    return read


def values_of(amounts: Iterable[Amount]) -> Array:
    return np.array([amount.constant for amount in amounts])


def homogeneous(node: Any, scales: tuple[int, ...] = (1,)) -> tuple[Any, int]:
    """Three coordinates and the scale factor, of a list that may have a fourth: 1 for a point, 0 for a free vector."""
    if (
        not isinstance(node, list | tuple | np.ndarray)
        or np.ndim(node if isinstance(node, np.ndarray) else [0]) != 1
        or len(node) != 4
    ):
        return node, 1
    # [0,5, 1, 1] has a decimal comma.
    is_even = len(set(_tight_commas(node))) == 1
    scale = next((scale for scale in scales if is_even and str(node[3]) in (f"{scale}", f"{scale}.0")), None)
    return (node, 1) if scale is None else (node[:3], scale)


def _tight_commas(node: Any) -> list[bool]:
    places = [(location_of(item), len(item) if isinstance(item, str) else 0) for item in node]
    return [bool(a and b and b.column == a.column + size + 1) for (a, size), (b, _) in itertools.pairwise(places)]


def items(node: Any, count: int | None, what: str) -> list[Any]:
    """The entries of a list, which must be `count` if that is given."""
    if isinstance(node, np.ndarray) and node.ndim:
        node = node.tolist()
    if isinstance(node, str) and node.startswith("("):
        raise InputError(f"expected {what}: a list takes square brackets, not round ones", location_of(node))
    if not isinstance(node, list | tuple):
        raise expected(what, node)
    if count is not None and len(node) != count:
        advice = f": {DECIMAL_COMMA}" if any(_tight_commas(node)) and len(node) > count else ""
        if (len(node), count) == (2, 3) and isinstance(what, Coordinates):
            advice = f": in a plane, write [{str(node[0])[:20]}, {str(node[1])[:20]}, 0]"
        if len(node) < count and any(
            isinstance(item, str) and re.search(r"[\d)](\s+[-+]?[\d.]|[;，])", item) for item in node
        ):
            advice = ": put commas between its entries"
        raise InputError(f"expected {what}, but this is a list of {len(node)}{advice}", location_of(node))
    return list(node)


def each(read: Reader, count: int | None, what: str) -> Reader:
    def read_all(node: Any, scope: Scope) -> list[Any]:
        faults, values = Faults(), []
        for item in items(node, count, what):
            with faults.collect(location_of(item) or location_of(node)):
                values.append(read(item, scope))
        faults.raise_any()
        return values

    return read_all


def vector(dimension: Dimension, count: int = 3, what: str = XYZ) -> Reads:
    read = each(number(dimension), count, what)
    return Reads(lambda node, scope: np.array(read(node, scope)), list_schema(SCALAR, count))


def position(read: Reader) -> Reads:
    """Of three coordinates, perhaps with a 1 after them."""
    return Reads(lambda node, scope: read(homogeneous(node)[0], scope), {**list_schema(SCALAR, 3), "maxItems": 4})


def read_name(node: Any, _: Scope | None = None) -> str:
    if not isinstance(node, str) or not node.strip():
        raise expected("a name", node)
    if len(node) > limits.NAME_LENGTH or not node.isprintable():
        raise InputError(f"a name is one line of at most {limits.NAME_LENGTH} printable characters", location_of(node))
    return node


def _read_text(node: Any, _: Scope) -> str:
    if node is not None and not isinstance(node, str):
        raise expected("text (in quotes if it starts with a bracket or holds ': ')", node)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(node or "").strip())


class Direction(NamedTuple):
    """A unit vector, and its parts as they were written."""

    unit: Array
    parts: tuple[Formula, ...]


def read_direction(node: Any, scope: Scope) -> Direction:
    with located(location_of(node)):
        if isinstance(node, str):
            return Direction(direction(plain(node)), tuple(direction(plain(node)).tolist()))
        parts = each(quantity, 3, Coordinates("an axis: x, y, z, -x, -y, -z or [x, y, z]"))(
            homogeneous(node, (0,))[0], scope
        )
        dimension = LENGTH if any(part.dimension == LENGTH for part in parts) else BARE
        parts = [part.as_(dimension, scope.units) for part in parts]
        return Direction(
            direction([part.value for part in parts]), tuple(Amount(p.value, formula=p.formula).written for p in parts)
        )


def _read_count(node: Any, scope: Scope) -> int:
    value = number(BARE, 0)(node, scope)
    if value != round(value):
        raise InputError(f"{quoted(str(node))} must be a whole number", location_of(node))
    return int(value)


def _read_speed(node: Any, scope: Scope) -> pace.Speed:
    given = quantity(node, scope).dimension
    kinds = [LENGTH.per_second(), ANGLE.per_second()]
    if given not in (BARE, *kinds):
        raise InputError(f"this is {given}, where a speed belongs, such as 0.2 m/s or 30 deg/s", location_of(node))
    return pace.Speed(*(positive(kind)(node, scope) if given in (BARE, kind) else None for kind in kinds))


class Allowance(NamedTuple):
    """A tolerance as a distance, and as a torque or a force. A number without a unit fills both."""

    length: float | None
    effort: float | None


def _read_allowance(node: Any, scope: Scope) -> Allowance:
    given = quantity(node, scope).dimension
    if given in (quantities.TORQUE, quantities.FORCE):
        return Allowance(None, number(given, 0)(node, scope))
    return Allowance(number(LENGTH, 0)(node, scope), number(BARE)(node, scope) if given == BARE else None)


def _read_share(node: Any, scope: Scope) -> float:
    if isinstance(node, str) and node.rstrip().endswith("%"):
        return _read_share(with_location(f"({node.rstrip()[:-1]}) / 100", location_of(node)), scope)
    share = float(number(BARE, 0)(node, scope))
    if share >= 1:
        raise InputError(f"a share is less than 1: for {share:g} percent write {share / 100:g}", location_of(node))
    return share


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
    """A path from the folder of the file that names it, with either kind of slash."""
    text = os.fspath(node) if isinstance(node, os.PathLike) else node
    if not isinstance(text, str) or not text.isprintable() or not 0 < len(text) < 1000:
        raise expected("a path", node)
    path = os.path.expanduser(text.replace("\\", "/"))
    return scope.reading.local(scope.folder / path)


Name = Annotated[str, Reads(read_name, WORD)]
Prose = Annotated[str, Reads(_read_text, {"type": [*WORD["type"], "null"]})]
Count = Annotated[int, Reads(_read_count, SCALAR)]
Length = Annotated[float, Reads(number(LENGTH), SCALAR)]
Distance = Annotated[float, Reads(number(LENGTH, 0), SCALAR)]
Size = Annotated[float, Reads(positive(LENGTH), SCALAR)]
Angle = Annotated[float, Reads(number(ANGLE), SCALAR)]
Opening = Annotated[float, Reads(number(ANGLE, 0), SCALAR)]
AngularRate = Annotated[float, Reads(number(ANGLE.per_second()), SCALAR)]
Seconds = Annotated[float, Reads(number(TIME, 0), SCALAR)]
Duration = Annotated[float, Reads(positive(TIME), SCALAR)]
Mass = Annotated[float, Reads(number(MASS, 0), SCALAR)]
JointLength = Annotated[Amount, Reads(amount(LENGTH), SCALAR)]
JointAngle = Annotated[Amount, Reads(amount(ANGLE), SCALAR)]
JointLengths = Annotated[list[Amount], position(each(amount(LENGTH), 3, Coordinates("three lengths [x, y, z]")))]
JointAngles = Annotated[list[Amount], Reads(each(amount(ANGLE), 3, "three angles"), list_schema(SCALAR, 3))]

# `X | Any` is what the function receives, X, while a caller from Python may pass whatever reads as one.
Point = Annotated[Array | Any, position(vector(LENGTH).read)]
WrittenPoint = Annotated[list[Amount] | Any, position(each(figure_with_formula(LENGTH), 3, XYZ))]
WrittenLength = Annotated[Amount, Reads(figure_with_formula(LENGTH), SCALAR)]
AngularVelocity = Annotated[Array | Any, vector(ANGLE.per_second())]
TwoNames = Annotated[list[str] | Any, Reads(each(read_name, 2, "two names [a, b]"), list_schema(WORD, 2))]
Velocity = Annotated[Array | Any, vector(LENGTH.per_second())]
_AXIS = {"anyOf": [WORD, list_schema(SCALAR, 3)]}
Axis = Annotated[Array | Any, Reads(lambda node, scope: read_direction(node, scope).unit, _AXIS)]
WrittenAxis = Annotated[Direction, Reads(read_direction, _AXIS)]
Speed = Annotated[pace.Speed | Any, Reads(_read_speed, SCALAR)]
Color = Annotated[RGBA | Any, Reads(_read_color, {"type": ["string", "array"], "items": SCALAR})]
Tolerance = Annotated[Allowance | Any, Reads(_read_allowance, SCALAR)]
Share = Annotated[float, Reads(_read_share, SCALAR)]
Times = Annotated[
    list[float] | Any, Reads(each(positive(TIME), None, "a list of times"), {"type": "array", "items": SCALAR})
]
Marks = Annotated[float, Reads(number(BARE, 0), SCALAR)]
