"""The units of a file, and numbers written in them for people to read."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
ANGLES = {"deg": math.pi / 180, "rad": 1.0}
# Torques and forces are SI in every file.
EFFORT_UNITS = {"angle": "N m", "length": "N"}

Kind = Literal["length", "angle"]


@dataclass(frozen=True)
class Units:
    """What a bare number means in a file, and how the terminal writes one."""

    length: str = "m"
    angle: str = "deg"

    def name(self, kind: Kind) -> str:
        return self.length if kind == "length" else self.angle

    def size(self, kind: Kind) -> float:
        """Return the size of one unit, in metres or radians."""
        return LENGTHS[self.length] if kind == "length" else ANGLES[self.angle]

    def show(self, value: float, kind: Kind) -> str:
        """Write metres or radians in these units, to six significant digits."""
        # Adding zero turns -0.0 into 0.0.
        return f"{value / self.size(kind) + 0.0:.6g} {self.name(kind)}"

    def roughly(self, value: float, kind: Kind, digits: int = 3) -> str:
        """Write metres or radians in these units, to fewer significant digits."""
        # Formatting twice rounds first, so that 1234 is written 1230 and not 1.23e+03.
        number = float(f"{value / self.size(kind):.{digits}g}")
        return f"{number:g} {self.name(kind)}"

    def show_point(self, point: Iterable[float]) -> str:
        return f"{figures((x / self.size('length') for x in point), 4)} {self.length}"


SI = Units("m", "rad")


def figure(value: float, decimals: int = 6) -> str:
    """Write a number without trailing zeros, and without a minus sign on zero."""
    text = f"{value:.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def figures(values: Iterable[float], decimals: int = 6) -> str:
    return "(" + ", ".join(figure(value, decimals) for value in values) + ")"


def rounded(value: float, *, up: bool, digits: int = 3) -> float:
    """Round a positive value up or down to so many significant digits, so that advice errs on the safe side."""
    last_digit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    count = math.floor(value / last_digit)
    if up:
        count += 1
    return count * last_digit
