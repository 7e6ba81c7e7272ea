"""What `armlab validate` finds in a file, and how that is printed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from armlab.errors import InputError, MotionError
from armlab.formats.files import library
from armlab.formats.values.scope import Reading
from armlab.kinematics.mechanism import Mechanism
from armlab.program.loader import load_robot_or_scenario
from armlab.report.cell_facts import Fact, estimate_facts, unchecked_facts
from armlab.report.robot_facts import robot_facts
from armlab.report.text import status
from armlab.terminal import say

_INDENT = " " * 7


@dataclass
class Findings:
    """What was found in one file. If it has `errors`, the other fields hold what was found before them."""

    robots: list[Mechanism] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def files_to_validate(names: list[str]) -> Iterator[str]:
    """Yield the names of a command line, with each pattern and each folder replaced by its files."""
    for name in library.expanded(names):
        paths, _ = library.files_in(name, library.ROBOT_SUFFIXES)
        if paths:
            yield from (str(path) for path in paths)
        else:
            yield name


def validate_file(name: str, params: dict[str, str], reading: Reading, tool: str | None) -> Findings:
    """Load a robot or a scenario without running it, and gather the facts about it."""
    findings = Findings()
    world = None
    try:
        loaded = load_robot_or_scenario(name, params, reading, tool)
        findings.robots = [thing.mechanism for thing in loaded.scenario.things if thing.category == "robot"]
        world = loaded.player.world
        world.check_obstacles()
        if loaded.is_a_robot:
            findings.facts += robot_facts(world, reading.lost_meshes)
        else:
            findings.facts += estimate_facts(world)
        findings.facts += unchecked_facts(world)
    except (InputError, MotionError) as error:
        findings.errors = str(error).splitlines()
    if world is not None and world.log.warnings:
        findings.warnings = list(world.log.warnings)
    else:
        findings.warnings = reading.warnings
    return findings


def show_findings(name: str, findings: Findings) -> None:
    say(status(passed=not findings.errors), f" {name}")
    for robot in findings.robots:
        joints = ", ".join(robot.arm_joints)
        length = robot.units.show(round(robot.size, 3), "length")
        say((f"{_INDENT}{robot.name}: joints {joints}; tool {robot.tool}; {length} along its links", "dim"))
    for label, text in findings.facts:
        say((f"{_INDENT}{label:<10} ", "dim"), text)
    for warning in findings.warnings:
        say(("warning: ", "yellow"), warning)
    for line in findings.errors:
        say((line, "red"), error=True)
