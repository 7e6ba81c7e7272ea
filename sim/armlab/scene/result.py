"""What a run has shown. Every figure is in metres, radians and seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from armlab.spatial import Transform
from armlab.units import Kind, Units


@dataclass(frozen=True, eq=False, kw_only=True)
class Check:
    """One quantity of an `expect`. It is true if it passed.

    Attributes:
        kind: position, orientation, pose, velocity, joints, distance or clearance.
        subject: What was checked, such as `arm.tool` or `tip in table`.
        expected, computed, simulated: A number, a vector, a matrix, or joint values by name. `computed`
            is None for a loose body.
        error, angle_error: The greater miss of the two sources, as a length and as an angle.
        hint: The mix-up that would give the expected figure, if one does.
    """

    kind: str
    subject: str
    passed: bool
    expected: Any
    computed: Any
    simulated: Any
    error: float
    angle_error: float
    tolerance: float
    angle_tolerance: float
    time: float
    line: int | None
    hint: str | None = None
    _joint_kinds: Mapping[str, Kind] = field(default_factory=dict, repr=False)

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True, eq=False)
class Poses:
    """A frame's pose from both sources. `computed` is None for a loose body."""

    computed: Transform | None
    simulated: Transform


@dataclass(frozen=True, eq=False, kw_only=True)
class Measure:
    """The pose of `frame` in `wrt` that a `measure` recorded. `computed` is None for a loose body."""

    frame: str
    wrt: str
    computed: Transform | None
    simulated: Transform
    time: float
    line: int | None


@dataclass(frozen=True, kw_only=True)
class Collision:
    """Two things that began to overlap at `time`, during the move at `line`."""

    between: tuple[str, str]
    time: float
    line: int | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What has happened in a scene. It is true if it passed.

    Attributes:
        duration: The simulated time.
        error: Why the program stopped early, if it did.
        unreached: How many of the program's checks were not made because of that.
        frames: The final pose in the world of every name.
        torques: The greatest torque or force of each motor, by `robot.joint`; empty under kinematic physics.
    """

    scenario: str
    file: str | None = None
    duration: float = 0.0
    error: str | None = None
    warnings: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    unreached: int = 0
    measures: tuple[Measure, ...] = ()
    collisions: tuple[Collision, ...] = ()
    frames: Mapping[str, Poses] = field(default_factory=dict)
    torques: Mapping[str, float] = field(default_factory=dict)
    _description: str = field(default="", repr=False)
    _watched: bool = field(default=True, repr=False)
    _units: Units = field(default_factory=Units, repr=False)
    _tools: Mapping[str, str] = field(default_factory=dict, repr=False)
    _motors: Mapping[str, tuple[Kind, float | None]] = field(default_factory=dict, repr=False)

    @property
    def passed(self) -> bool:
        """Whether the program ran to its end and every check held."""
        return self.error is None and all(self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        from armlab.scene.wording import verdict

        return f"<Result of {self.scenario}: {verdict(self)}>"

    def _repr_html_(self) -> str:
        from armlab.scene.tables import result_html

        return result_html(self)
