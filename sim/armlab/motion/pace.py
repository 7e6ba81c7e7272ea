"""How fast a move is asked to be."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from armlab.errors import InputError
from armlab.units import Kind

ProfileName = Literal["cubic", "quintic", "trapezoid"]


@dataclass(frozen=True)
class Speed:
    """Metres and radians per second. A number without a unit fills both, and the move takes what fits."""

    linear: float | None
    angular: float | None

    def of(self, kind: Kind) -> float | None:
        return self.linear if kind == "length" else self.angular


@dataclass(frozen=True)
class Pace:
    """A duration in seconds, or a speed, or neither: as fast as the limits allow."""

    duration: float | None = None
    speed: Speed | None = None
    profile: ProfileName | None = None

    def __post_init__(self) -> None:
        if self.duration is not None and self.speed is not None:
            raise InputError("a move takes a duration or a speed, not both")

    @property
    def rests(self) -> str | None:
        """Why the move starts and ends at rest, if it must."""
        return "a duration" if self.duration is not None else "a profile" if self.profile else None

    def check_speed(self, kinds: Iterable[Kind]) -> None:
        """That the speed is of a kind that applies to one of these motions."""
        present = set(kinds)
        if self.speed and present and not any(map(self.speed.of, present)):
            given, only = ("an angle", "slides") if "length" in present else ("a length", "turns")
            raise InputError(f"the speed is {given} per second, but this move only {only}")
