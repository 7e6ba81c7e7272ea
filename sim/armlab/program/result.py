"""What a run has shown, in metres, radians and seconds; and that as a verdict and as HTML tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from armlab.kinematics.estimated_masses import EstimatedMass, estimate_lines
from armlab.program.loader import LoadedScenario
from armlab.program.player import Player
from armlab.program.record_text import check_rows, check_title, pose_text
from armlab.program.records import Check, Measure, Poses
from armlab.program.steps import checks_in
from armlab.units import EFFORT_UNITS, Kind, Units, figure
from armlab.world.borne_masses import estimates_borne
from armlab.world.log import Collision
from armlab.world.state import WORLD


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What has happened in a scene. It is true if it passed.

    Attributes:
        duration: The simulated time.
        error: Why the program stopped early, if it did.
        unreached: How many of the program's checks were not made because of that.
        frames: The final pose in the world of every name.
        torques: The greatest torque or force of each motor, by `robot.joint`. Under kinematic physics it is what
            the plan would need.
        estimated_masses: The links and bodies that load those motors and whose mass is an estimate, as in a `Check`.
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
    estimated_masses: tuple[EstimatedMass, ...] = ()
    _description: str = field(default="", repr=False)
    _are_torques_measured: bool = field(default=False, repr=False)
    _has_loads: bool = field(default=False, repr=False)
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

        return f"<Result of {self.scenario}: {verdict(self)}>"

    def _repr_html_(self) -> str:

        return result_html(self)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def verdict(result: Result) -> str:
    return f"{'passed' if result.passed else 'FAILED'}: {tally(result)}"


def tally(result: Result) -> str:
    held, total = sum(check.passed for check in result.checks), len(result.checks) + result.unreached
    parts = [f"{held} of {counted(total, 'check')} held" if total else "no checks"]
    parts += [counted(len(result.collisions), "collision")] if result.collisions else []
    parts += ["stopped by an error"] if result.error else []
    return f"{', '.join(parts)}, {figure(result.duration, 3)} s simulated"


_CELL = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
_FIGURES = 'style="text-align:left;vertical-align:top;white-space:pre;font-family:monospace"'


def effort_rows(result: Result) -> tuple[str, list[tuple[str, str, str]]]:
    """A title; and for each motor its name, its greatest torque beside its effort, and whether it is too weak.

    Of a kinematic scene that states no mass and no effort there are none: its torques are those of rods of water.
    """
    rows = []
    for name, peak in result.torques.items():
        kind, effort = result._motors[name]
        limit = "" if effort is None else f" of {effort:g}"
        too_weak = not result._are_torques_measured and effort is not None and peak > effort * (1 + 1e-6) + 1e-9
        remark = ("too weak" if effort else "no motor") if too_weak else ""
        rows.append((name, f"{figure(peak, 2)}{limit} {EFFORT_UNITS[kind]}", remark))
    if result._are_torques_measured:
        return "greatest effort", rows
    return "greatest effort that the plan needs", rows if result._has_loads else []


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[int] = ()) -> str:
    lines = []
    for row in rows:
        cells = (
            f"<td {_FIGURES if n in figures else _CELL}>{escape('' if cell is None else str(cell))}</td>"
            for n, cell in enumerate(row)
        )
        failed = ' style="color:#b3261e"' if row[0] == "FAILED" else ""
        lines.append(f"<tr{failed}>{''.join(cells)}</tr>")
    head = "".join(f"<th {_CELL}>{text}</th>" for text in heads)
    return f"<h3>{title}</h3>\n<table><tr>{head}</tr>\n" + "\n".join(lines) + "</table>\n" if lines else ""


def result_tables(result: Result) -> str:
    units = result._units
    checks = [
        (
            "ok" if check else "FAILED",
            check.line,
            check_title(check) + (f".\nHint: {check.hint}" if check.hint else ""),
            "\n".join(
                f"{'' if n else label:<11}{line}"
                for label, lines in check_rows(check, units)
                if label != "hint"
                for n, line in enumerate(lines)
            ),
        )
        for check in result.checks
    ]
    measures = [
        (
            m.line,
            m.frame,
            m.wrt,
            pose_text(m.computed, units) if m.computed else "loose",
            pose_text(m.simulated, units),
        )
        for m in result.measures
    ]
    title, efforts = effort_rows(result)
    estimates = estimate_lines(result.estimated_masses) if efforts else []
    collisions = [(figure(c.time, 3), *c.between, c.line) for c in result.collisions]
    return (
        _table("Error", ["Cause"], [(result.error,)] if result.error else [])
        + _table("Checks", ["", "Line", "Check", "Figures"], checks, [3])
        + _table("Measures", ["Line", "Frame", "In", "Computed", "Simulated"], measures)
        + _table("Collisions", ["Time, s", "Of", "With", "Line"], collisions)
        + _table(title.capitalize(), ["Motor", "Greatest", ""], efforts)
        + _table("Estimates in those efforts", ["Estimated"], [(line,) for line in estimates])
        + _table("Warnings", ["Warning"], [(warning,) for warning in result.warnings])
    )


def result_html(result: Result) -> str:
    return f"<p><b>{escape(result.scenario)}</b> {escape(verdict(result))}</p>\n{result_tables(result)}"


def _estimated_masses(player: Player) -> tuple[EstimatedMass, ...]:
    world = player.world
    borne = [estimate for robot in world.state.drives for estimate in estimates_borne(world.state, robot)]
    checked = [estimate for check in player.checks for estimate in check.estimated_masses]
    return tuple(dict.fromkeys([*borne, *world.log.estimated_masses, *checked]))


def result_of(player: Player, loaded: LoadedScenario | None) -> Result:
    world = player.world
    log, state, time = world.log, world.state, world.time
    frames = {}
    for name in state.names():
        frame = state.address(name)
        frames[name] = Poses(
            None if world.is_loose(frame) else world.computed.relative(frame, WORLD, time),
            world.shown.relative(frame, WORLD, time),
        )
    return Result(
        scenario=loaded.name if loaded else "scene",
        file=str(loaded.scenario.path) if loaded else None,
        duration=round(time, 12),
        error=log.error,
        warnings=tuple(log.warnings),
        checks=tuple(player.checks),
        unreached=max(checks_in(loaded.program) - len(player.checks), 0) if loaded and log.error else 0,
        measures=tuple(player.measures),
        collisions=tuple(log.collisions),
        frames=frames,
        torques={motor: peak.torque for motor, peak in log.torques.items()},
        estimated_masses=_estimated_masses(player),
        _description=loaded.scenario.keys.description if loaded else "",
        _units=world.units,
        _are_torques_measured=world.backend.measures_torques,
        _has_loads=state.states_loads,
        _watched=world.physics.on_collision != "ignore",
        _tools={name: str(drive.mechanism.tool) for name, drive in state.drives.items()},
        _motors={motor: (peak.joint.kind, peak.joint.effort) for motor, peak in log.torques.items()},
    )
