"""What a run has shown, in metres, radians and seconds; and that as a verdict and as HTML tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from armlab.help_text import PublicRecord, with_public_signature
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


@with_public_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class Result(metaclass=PublicRecord):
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
    """Write how many checks held, and what else happened."""
    held = sum(check.passed for check in result.checks)
    total = len(result.checks) + result.unreached
    facts = [f"{held} of {counted(total, 'check')} held" if total else "no checks"]
    if result.collisions:
        facts.append(counted(len(result.collisions), "collision"))
    if result.error:
        facts.append("stopped by an error")
    facts.append(f"{figure(result.duration, 3)} s simulated")
    return ", ".join(facts)


_CELL = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
_FIGURES = 'style="text-align:left;vertical-align:top;white-space:pre;font-family:monospace"'


def effort_rows(result: Result) -> tuple[str, list[tuple[str, str, str]]]:
    """Return a title; and for each motor its name, its greatest torque beside its effort, and whether it is too weak.

    A kinematic scene that states no mass and no effort has no rows, since its torques are those of rods of water.
    """
    rows = []
    for name, peak in result.torques.items():
        kind, effort = result._motors[name]
        limit = "" if effort is None else f" of {effort:g}"
        remark = "" if result._are_torques_measured else _remark_on_motor(peak, effort)
        rows.append((name, f"{figure(peak, 2)}{limit} {EFFORT_UNITS[kind]}", remark))
    if result._are_torques_measured:
        return "greatest effort", rows
    return "greatest effort that the plan needs", rows if result._has_loads else []


def _remark_on_motor(needed: float, effort: float | None) -> str:
    # A need that passes the effort only by rounding is none.
    if effort is None or not needed > effort * (1 + 1e-6) + 1e-9:
        return ""
    return "too weak" if effort else "no motor"


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[int] = ()) -> str:
    """Return an HTML table, or nothing if there are no rows. The columns in `figures` have a fixed-width font."""
    lines = []
    for row in rows:
        cells = []
        for column, cell in enumerate(row):
            style = _FIGURES if column in figures else _CELL
            text = "" if cell is None else escape(str(cell))
            cells.append(f"<td {style}>{text}</td>")
        colour = ' style="color:#b3261e"' if row[0] == "FAILED" else ""
        lines.append(f"<tr{colour}>{''.join(cells)}</tr>")
    if not lines:
        return ""
    head = "".join(f"<th {_CELL}>{text}</th>" for text in heads)
    return f"<h3>{title}</h3>\n<table><tr>{head}</tr>\n" + "\n".join(lines) + "</table>\n"


def _check_row(check: Check, units: Units) -> tuple[object, ...]:
    title = check_title(check)
    if check.hint:
        title += f".\nHint: {check.hint}"
    figure_lines = []
    for label, lines in check_rows(check, units):
        if label != "hint":
            labels = [label] + [""] * (len(lines) - 1)
            figure_lines += [f"{label:<11}{line}" for label, line in zip(labels, lines, strict=True)]
    return "ok" if check else "FAILED", check.line, title, "\n".join(figure_lines)


def _measure_row(measure: Measure, units: Units) -> tuple[object, ...]:
    computed = pose_text(measure.computed, units) if measure.computed else "loose"
    return measure.line, measure.frame, measure.wrt, computed, pose_text(measure.simulated, units)


def result_tables(result: Result) -> str:
    """Return all that a result has, as HTML tables."""
    checks = [_check_row(check, result._units) for check in result.checks]
    measures = [_measure_row(measure, result._units) for measure in result.measures]
    collisions = [(figure(collision.time, 3), *collision.between, collision.line) for collision in result.collisions]
    efforts_title, efforts = effort_rows(result)
    estimates = estimate_lines(result.estimated_masses) if efforts else []
    html = _table("Error", ["Cause"], [(result.error,)] if result.error else [])
    html += _table("Checks", ["", "Line", "Check", "Figures"], checks, figures=[3])
    html += _table("Measures", ["Line", "Frame", "In", "Computed", "Simulated"], measures)
    html += _table("Collisions", ["Time, s", "Of", "With", "Line"], collisions)
    html += _table(efforts_title.capitalize(), ["Motor", "Greatest", ""], efforts)
    html += _table("Estimates in those efforts", ["Estimated"], [(line,) for line in estimates])
    html += _table("Warnings", ["Warning"], [(warning,) for warning in result.warnings])
    return html


def result_html(result: Result) -> str:
    return f"<p><b>{escape(result.scenario)}</b> {escape(verdict(result))}</p>\n{result_tables(result)}"


def _estimated_masses(player: Player) -> tuple[EstimatedMass, ...]:
    world = player.world
    borne = [estimate for robot in world.state.drives for estimate in estimates_borne(world.state, robot)]
    checked = [estimate for check in player.checks for estimate in check.estimated_masses]
    return tuple(dict.fromkeys([*borne, *world.log.estimated_masses, *checked]))


def result_of(player: Player, loaded: LoadedScenario | None) -> Result:
    """Gather what has happened so far. `loaded` is the scene's file, if it has one."""
    world = player.world
    log = world.log
    state = world.state
    frames = {}
    for name in state.names():
        frame = state.address(name)
        computed = None if world.is_loose(frame) else world.computed.relative(frame, WORLD, world.time)
        frames[name] = Poses(computed, world.shown.relative(frame, WORLD, world.time))
    unreached = 0
    if loaded and log.error:
        unreached = max(checks_in(loaded.program) - len(player.checks), 0)
    return Result(
        scenario=loaded.name if loaded else "scene",
        file=str(loaded.scenario.path) if loaded else None,
        duration=round(world.time, 12),
        error=log.error,
        warnings=tuple(log.warnings),
        checks=tuple(player.checks),
        unreached=unreached,
        measures=tuple(player.measures),
        collisions=tuple(log.collisions),
        frames=frames,
        torques={motor: peak.torque for motor, peak in log.torques.items()},
        estimated_masses=_estimated_masses(player),
        _description=loaded.scenario.keys.description if loaded else "",
        _units=world.units,
        _are_torques_measured=world.backend.measures_torques,
        _has_loads=state.has_stated_loads,
        _watched=world.physics.on_collision != "ignore",
        _tools={name: str(drive.mechanism.tool) for name, drive in state.drives.items()},
        _motors={motor: (peak.joint.kind, peak.joint.effort) for motor, peak in log.torques.items()},
    )
