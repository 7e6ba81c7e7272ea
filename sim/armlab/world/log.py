"""What a scene writes down as it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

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
    `unseen` says why an obstacle cannot be checked for collisions, and where it is written.
    """

    warnings: dict[str, None] = field(default_factory=dict)
    collisions: list[Collision] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    torques: dict[str, Array] = field(default_factory=dict)
    lagging: set[str] = field(default_factory=set)
    unseen: tuple[str, Place | None] | None = None
    error: str | None = None
    on_warning: Callable[[str], None] | None = None

    def copy(self) -> Log:
        return replace(
            self,
            warnings=dict(self.warnings),
            collisions=list(self.collisions),
            marks=list(self.marks),
            torques=dict(self.torques),
            lagging=set(self.lagging),
        )

    def load(self, saved: Log) -> None:
        """Go back to what a `copy` has. Whoever hears of warnings goes on doing so."""
        vars(self).update(vars(saved.copy()), on_warning=self.on_warning)

    def note_torques(self, robot: str, peaks: Array) -> None:
        self.torques[robot] = np.maximum(self.torques.get(robot, 0.0), peaks)

    def warn(self, message: str, place: Place | None = None) -> None:
        text = f"{place}: {message}" if place else message
        if text not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings[text] = None
            if self.on_warning:
                self.on_warning(text)
