"""What a scene writes down as it runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from armlab.bullet.graphics.display_list import Mark
from armlab.formats.scenario.things import Thing
from armlab.kinematics.estimated_masses import EstimatedMass
from armlab.kinematics.joint import Joint
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Collision:
    """Two things that began to overlap at `time`, during the move at `line`."""

    between: tuple[str, str]
    time: float
    line: int | None


class PeakTorque(NamedTuple):
    joint: Joint
    torque: float


# A program that repeats a fault for hours must not fill the memory with it.
_MOST_WARNINGS = 1000


@dataclass
class Log:
    """`marks` has, while someone is watching, the place in the world of each check.

    `torques` has each motor's greatest by `robot.joint`, also of robots that are gone, and `estimated_masses` the
    estimates that robots bore and no longer do. `lagging` has the robots that have not kept to their plans.
    `unseen` says of each obstacle that cannot be checked for collisions why not.
    """

    warnings: dict[str, None] = field(default_factory=dict)
    collisions: list[Collision] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    torques: dict[str, PeakTorque] = field(default_factory=dict)
    estimated_masses: dict[EstimatedMass, None] = field(default_factory=dict)
    lagging: set[str] = field(default_factory=set)
    unseen: dict[Thing, str] = field(default_factory=dict)
    error: str | None = None
    on_warning: Callable[[str], None] | None = None

    def copy(self) -> Log:
        return replace(
            self,
            warnings=dict(self.warnings),
            collisions=list(self.collisions),
            marks=list(self.marks),
            torques=dict(self.torques),
            estimated_masses=dict(self.estimated_masses),
            unseen=dict(self.unseen),
            lagging=set(self.lagging),
        )

    def load(self, saved: Log) -> None:
        """Go back to what a `copy` has. Whoever hears of warnings goes on doing so."""
        vars(self).update(vars(saved.copy()), on_warning=self.on_warning)

    def peak_torque(self, robot: str, joint: Joint) -> float:
        known = self.torques.get(f"{robot}.{joint.name}")
        return known.torque if known else 0.0

    def note_torques(self, robot: str, joints: Sequence[Joint], peaks: Array) -> None:
        for joint, peak in zip(joints, peaks.tolist(), strict=True):
            self.torques[f"{robot}.{joint.name}"] = PeakTorque(joint, max(peak, self.peak_torque(robot, joint)))

    def warn(self, message: str, location: SourceLocation | None = None) -> None:
        text = f"{location}: {message}" if location else message
        if len(self.warnings) >= _MOST_WARNINGS and text not in self.warnings:
            text = f"there are more than {_MOST_WARNINGS} warnings, and the rest are left out"
        if text not in self.warnings:
            self.warnings[text] = None
            if self.on_warning:
                self.on_warning(text)
