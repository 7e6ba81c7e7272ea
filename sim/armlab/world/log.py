"""What a scene writes down as it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from armlab.bullet.graphics.display_list import Mark
from armlab.places import Place
from armlab.spatial.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Collision:
    """Two things that began to overlap at `time`, during the move at `line`."""

    between: tuple[str, str]
    time: float
    line: int | None


# A program that repeats a fault for hours must not fill the memory with it.
_MOST_WARNINGS = 1000


@dataclass
class Log:
    """`marks` has, while someone is watching, the place in the world of each check.

    `torques` has each robot's greatest, and `lagging` the robots that have not kept to their plans.
    """

    warnings: dict[str, None] = field(default_factory=dict)
    collisions: list[Collision] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    torques: dict[str, Array] = field(default_factory=dict)
    lagging: set[str] = field(default_factory=set)
    error: str | None = None
    on_warning: Callable[[str], None] | None = None

    def warn(self, message: str, place: Place | None = None) -> None:
        text = f"{place}: {message}" if place else message
        if text not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings[text] = None
            if self.on_warning:
                self.on_warning(text)
