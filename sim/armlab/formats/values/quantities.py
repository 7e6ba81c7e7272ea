"""Numbers with dimensions, and arithmetic on them. A bare number takes the file's unit where it is used."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from armlab.errors import InputError
from armlab.kinematics.chain import Formula
from armlab.units import ANGLES, LENGTHS, Units


class Dimension(NamedTuple):
    """The exponents of a physical dimension. An angle counts as one, so that degrees can be converted."""

    length: float = 0
    angle: float = 0
    time: float = 0
    mass: float = 0

    def times(self, other: Dimension, power: float = 1) -> Dimension:
        """Return the dimension of this times `other` to the given power."""
        return Dimension(*(mine + power * theirs for mine, theirs in zip(self, other, strict=True)))

    def per_second(self, order: int = 1) -> Dimension:
        return self._replace(time=self.time - order)

    def __str__(self) -> str:
        powers = " ".join(
            f"{unit}^{power:g}" for unit, power in zip(("m", "rad", "s", "kg"), self, strict=True) if power
        )
        return _NAMES.get(self, f"a quantity in {powers}")


BARE = Dimension()
LENGTH = Dimension(length=1)
ANGLE = Dimension(angle=1)
TIME = Dimension(time=1)
MASS = Dimension(mass=1)
FORCE = Dimension(length=1, time=-2, mass=1)
TORQUE = Dimension(length=2, time=-2, mass=1)
MOMENT = Dimension(length=2, mass=1)
OF_KIND = {"length": LENGTH, "angle": ANGLE}

_NAMES = {
    BARE: "a plain number",
    LENGTH: "a length",
    ANGLE: "an angle",
    TIME: "a time",
    MASS: "a mass",
    FORCE: "a force",
    TORQUE: "a torque",
    MOMENT: "a moment of inertia",
    LENGTH.per_second(): "a length per second",
    ANGLE.per_second(): "an angle per second",
    LENGTH.per_second(2): "a length per second squared",
    ANGLE.per_second(2): "an angle per second squared",
}


@dataclass(frozen=True)
class Quantity:
    """A value that may depend linearly on one joint: `value + slope * joint`. It is in SI units unless it is bare.

    Attributes:
        pi_power: The power of pi in it. That tells `pi/2`, which is surely radians, from `0.3*180/pi`.
        formula: How it was written. It is None unless a parameter or a joint went into the value, or the value is
            being read for its closed form.
    """

    value: float
    dimension: Dimension = BARE
    joint: str | None = None
    slope: float = 0.0
    pi_power: float = 0
    formula: Formula | None = None

    def as_(self, wanted: Dimension, units: Units) -> Quantity:
        """Return it with the `wanted` dimension. A bare number takes the file's unit."""
        if self.dimension == wanted:
            if wanted.angle and self.pi_power < 0:
                raise InputError("this has its unit already, and needs no conversion by 180/pi")
            return self
        if self.dimension != BARE:
            raise InputError(f"this is {self.dimension}, where {wanted} belongs")
        if wanted.angle and self.pi_power > 0 and units.angle != "rad":
            raise BareRadiansError("a bare multiple of pi would be read as degrees")
        # Masses, forces and torques are SI in every file.
        size = 1.0
        if not wanted.mass:
            size = units.size("length") ** wanted.length * units.size("angle") ** wanted.angle
        result = multiply(self, Quantity(size, wanted))
        is_angle = wanted.angle == 1 and self.formula is not None
        return replace(result, formula=("angle", self.formula, size)) if is_angle else result


class BareRadiansError(InputError):
    """A multiple of pi stands without a unit in a file of degrees."""


def _units(dimension: Dimension, sizes: dict[str, float]) -> dict[str, Quantity]:
    return {name: Quantity(size, dimension) for name, size in sizes.items()}


_SPELLED_OUT = {
    "m": "metre metres meter meters",
    "cm": "centimetre centimetres centimeter centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "in": "inch inches",
    "ft": "foot feet",
    "deg": "degree degrees °",
    "rad": "radian radians",
    "s": "sec second seconds",
}
SHORT_NAMES = {long: short for short, longs in _SPELLED_OUT.items() for long in longs.split()}
UNITS = {
    **_units(LENGTH, {**LENGTHS, "um": 1e-6, "µm": 1e-6, "μm": 1e-6}),
    **_units(ANGLE, {**ANGLES, "rev": 2 * math.pi}),
    **_units(TIME, {"s": 1.0, "ms": 1e-3, "min": 60.0}),
    **_units(MASS, {"kg": 1.0, "g": 1e-3}),
    **_units(FORCE, {"N": 1.0}),
    **_units(TORQUE, {"Nm": 1.0}),
    **_units(ANGLE.per_second(), {"rpm": math.pi / 30}),
}
UNITS |= {long: UNITS[short] for long, short in SHORT_NAMES.items()}


def _formula(operator: str, *operands: Quantity) -> Formula | None:
    """Return the formula of an operation, or None if no operand has one."""
    if all(operand.formula is None for operand in operands):
        return None
    terms = [operand.value if operand.formula is None else operand.formula for operand in operands]
    return (operator, *terms)


def _refuse_joints(*operands: Quantity) -> None:
    """Refuse an operation that would not be linear in a joint."""
    for operand in operands:
        if operand.joint:
            raise InputError(f"the joint {operand.joint} may only be scaled by a number and have one added")


def _alike(a: Quantity, b: Quantity, units: Units) -> tuple[Quantity, Quantity]:
    """Give two quantities one dimension. A bare one takes that of the other."""
    if a.dimension != b.dimension and BARE not in (a.dimension, b.dimension):
        raise InputError(f"{a.dimension} and {b.dimension} do not go together")
    dimension = b.dimension if a.dimension == BARE else a.dimension
    return a.as_(dimension, units), b.as_(dimension, units)


def add(a: Quantity, b: Quantity, units: Units) -> Quantity:
    a, b = _alike(a, b, units)
    if a.joint and b.joint and a.joint != b.joint:
        raise InputError(f"one value can hold one joint: write {a.joint} and {b.joint} as two steps")
    return Quantity(
        a.value + b.value,
        a.dimension,
        joint=a.joint or b.joint,
        slope=a.slope + b.slope,
        pi_power=max(a.pi_power, b.pi_power),
        formula=_formula("+", a, b),
    )


def multiply(a: Quantity, b: Quantity) -> Quantity:
    if a.joint:
        _refuse_joints(b)
    return Quantity(
        a.value * b.value,
        a.dimension.times(b.dimension),
        joint=a.joint or b.joint,
        slope=a.slope * b.value + b.slope * a.value,
        pi_power=a.pi_power + b.pi_power,
        formula=_formula("*", a, b),
    )


def divide(a: Quantity, b: Quantity) -> Quantity:
    _refuse_joints(b)
    return Quantity(
        a.value / b.value,
        a.dimension.times(b.dimension, -1),
        joint=a.joint,
        slope=a.slope / b.value,
        pi_power=a.pi_power - b.pi_power,
        formula=_formula("/", a, b),
    )


def negate(a: Quantity) -> Quantity:
    return multiply(Quantity(-1.0), a)


def power(base: Quantity, exponent: Quantity) -> Quantity:
    _refuse_joints(base, exponent)
    if exponent.dimension != BARE:
        raise InputError(f"an exponent must be a plain number, not {exponent.dimension}")
    return Quantity(
        math.pow(base.value, exponent.value),
        BARE.times(base.dimension, exponent.value),
        pi_power=base.pi_power * exponent.value,
        formula=_formula("**", base, exponent),
    )


def _function(name: str, takes: Dimension, gives: Dimension) -> Callable[[Units, Quantity], Quantity]:
    """Make the function of this name in `math` work on quantities."""

    def apply(units: Units, argument: Quantity) -> Quantity:
        _refuse_joints(argument)
        argument = argument.as_(takes, units)
        return Quantity(getattr(math, name)(argument.value), gives, formula=_formula(name, argument))

    return apply


def _atan2(units: Units, y: Quantity, x: Quantity) -> Quantity:
    _refuse_joints(y, x)
    y, x = _alike(y, x, units)
    return Quantity(math.atan2(y.value, x.value), ANGLE, formula=_formula("atan2", y, x))


def _abs(_: Units, a: Quantity) -> Quantity:
    _refuse_joints(a)
    return replace(a, value=abs(a.value), formula=_formula("Abs", a))


FUNCTIONS: dict[str, Callable[..., Quantity]] = {
    **{name: _function(name, ANGLE, BARE) for name in ("sin", "cos", "tan")},
    **{name: _function(name, BARE, ANGLE) for name in ("asin", "acos", "atan")},
    "atan2": _atan2,
    "sqrt": lambda _, a: power(a, Quantity(0.5)),
    "abs": _abs,
}
