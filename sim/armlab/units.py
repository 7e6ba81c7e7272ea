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
        """One unit, in metres or radians."""
        return LENGTHS[self.length] if kind == "length" else ANGLES[self.angle]

    def show(self, value: float, kind: Kind) -> str:
        """Metres or radians as text in these units, to six significant digits."""
        return f"{value / self.size(kind) + 0.0:.6g} {self.name(kind)}"

    def roughly(self, value: float, kind: Kind, digits: int = 3) -> str:
        return f"{float(f'{value / self.size(kind):.{digits}g}'):g} {self.name(kind)}"

    def show_point(self, point: Iterable[float]) -> str:
        return f"{figures((x / self.size('length') for x in point), 4)} {self.length}"


SI = Units("m", "rad")


def figure(value: float, decimals: int = 6) -> str:
    """A number without trailing zeros or a minus sign on zero."""
    text = f"{value:.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def figures(values: Iterable[float], decimals: int = 6) -> str:
    return "(" + ", ".join(figure(value, decimals) for value in values) + ")"


def rounded(value: float, *, up: bool, digits: int = 3) -> float:
    """A positive figure for advice, which is safe on the side that it is rounded to."""
    power = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return (math.floor(value / power) + up) * power
