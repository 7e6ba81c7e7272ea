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
    """A speed in metres or radians per second. A number without a unit fills both, and the move takes what fits."""

    linear: float | None
    angular: float | None

    def of(self, kind: Kind) -> float | None:
        return self.linear if kind == "length" else self.angular


@dataclass(frozen=True)
class Pace:
    """The timing of a move: a duration in seconds, or a speed. With neither, it is as fast as the limits allow."""

    duration: float | None = None
    speed: Speed | None = None
    profile: ProfileName | None = None

    def __post_init__(self) -> None:
        if self.duration is not None and self.speed is not None:
            raise InputError("a move takes a duration or a speed, not both")

    @property
    def reason_to_rest(self) -> str | None:
        """The words for what makes the move start and end at rest, or None if it need not."""
        if self.duration is not None:
            return "a duration"
        if self.profile:
            return "a profile"
        return None

    def check_speed(self, kinds: Iterable[Kind]) -> None:
        """Raise an InputError unless the speed applies to one of these kinds of motion."""
        present = set(kinds)
        if self.speed is None or not present:
            return
        if any(self.speed.of(kind) for kind in present):
            return
        if "length" in present:
            raise InputError("the speed is an angle per second, but this move only slides")
        raise InputError("the speed is a length per second, but this move only turns")
