"""The record that a scene keeps as it runs: warnings, collisions and peak torques."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from armlab.bullet.graphics.display_list import Mark
from armlab.formats.scenario.things import Thing
from armlab.help_text import PublicRecord
from armlab.kinematics.estimated_masses import EstimatedMass
from armlab.kinematics.joint import Joint
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Collision(metaclass=PublicRecord):
    """Two things that began to overlap at `time`, during the move at `line`."""

    between: tuple[str, str]
    time: float
    line: int | None


class PeakTorque(NamedTuple):
    """The maximum absolute torque of a joint's motor so far, in N m. For a sliding joint it is a force, in N."""

    joint: Joint
    torque: float


# A program that repeats a fault for hours must not fill the memory with it.
_MAX_WARNINGS = 1000
# A search of the log for a collision covers this many of the latest ones.
RECENT_COLLISIONS = 100


@dataclass
class Log:
    """Everything that a run has to report. A dictionary whose values are None serves as an ordered set.

    Attributes:
        marks: The position in the world of each check. They are recorded only while the scene is being watched.
        torques: The peak torque of each motor, by `robot.joint`. Those of a robot that was removed stay.
        estimated_masses: The estimated masses that robots bore earlier, and may no longer bear.
        lagging: The robots that have not kept to their plans.
        unchecked_obstacles: For each obstacle that cannot be checked for collisions, the reason.
        on_warning: A function that is called with each new warning.
    """

    warnings: dict[str, None] = field(default_factory=dict)
    collisions: list[Collision] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    torques: dict[str, PeakTorque] = field(default_factory=dict)
    estimated_masses: dict[EstimatedMass, None] = field(default_factory=dict)
    lagging: set[str] = field(default_factory=set)
    unchecked_obstacles: dict[Thing, str] = field(default_factory=dict)
    error: str | None = None
    on_warning: Callable[[str], None] | None = None

    def copy(self) -> Log:
        """Return a log with the same entries, in containers of its own."""
        return Log(**{name: copy(value) for name, value in self._entries().items()}, on_warning=self.on_warning)

    def load(self, saved: Log) -> None:
        """Replace the entries by those of a `copy`, but keep the present `on_warning`."""
        vars(self).update(saved.copy()._entries())

    def _entries(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "on_warning"}

    def recent_collisions(self) -> list[Collision]:
        return self.collisions[-RECENT_COLLISIONS:]

    def peak_torque(self, robot: str, joint: Joint) -> float:
        known = self.torques.get(f"{robot}.{joint.name}")
        return known.torque if known else 0.0

    def note_torques(self, robot: str, joints: Sequence[Joint], peaks: Array) -> None:
        """Raise the peak torque of each joint to its entry of `peaks` (n,), if that is higher."""
        for joint, peak in zip(joints, peaks.tolist(), strict=True):
            highest = max(peak, self.peak_torque(robot, joint))
            self.torques[f"{robot}.{joint.name}"] = PeakTorque(joint, highest)

    def warn(self, message: str, location: SourceLocation | None = None) -> None:
        """Record a warning, unless the same text is there already."""
        text = f"{location}: {message}" if location else message
        if len(self.warnings) >= _MAX_WARNINGS and text not in self.warnings:
            text = f"there are more than {_MAX_WARNINGS} warnings, and the rest are left out"
        if text not in self.warnings:
            self.warnings[text] = None
            if self.on_warning:
                self.on_warning(text)
