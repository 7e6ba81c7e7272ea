"""From a scenario file to a world and a checked program."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from armlab.errors import Faults, InputError, unknown
from armlab.formats.files import library
from armlab.formats.files.library import URDF_SUFFIXES
from armlab.formats.scenario.document import Scenario, ScenarioKeys, is_robot_file, read_scenario
from armlab.formats.scenario.header import open_document
from armlab.formats.scenario.load_robot import load_mechanism
from armlab.formats.scenario.things import Thing
from armlab.formats.values.forms import Schema
from armlab.formats.values.scope import Reading, Scope
from armlab.kinematics.chain import Chain
from armlab.kinematics.link import parents_first
from armlab.program.player import Player
from armlab.program.reading import program_schema, read_entries
from armlab.program.steps import Program
from armlab.program.verbs import arm_moves, changes, checks, flow, frame_moves, grasp
from armlab.source_location import SourceLocation
from armlab.world.world import World

# Importing these defines the verbs.
VERB_MODULES = (arm_moves, frame_moves, grasp, changes, flow, checks)


@dataclass(frozen=True)
class LoadedScenario:
    """A scenario that is ready to be played. Its world is not started, so playing it is a rehearsal."""

    scenario: Scenario
    params: Mapping[str, Any]
    player: Player
    program: Program

    @property
    def is_a_robot(self) -> bool:
        """Whether it was made from a robot's file, and not from a scenario's."""
        has_keys_of_scenario = self.scenario.keys.robots or self.scenario.program is not None
        return not has_keys_of_scenario and len(self.player.world.state.drives) == 1

    @property
    def name(self) -> str:
        return self.scenario.keys.name or self.scenario.path.stem


def load(path: Path, params: Mapping[str, Any], reading: Reading) -> LoadedScenario:
    """Read and check a scenario. It raises all of the file's faults at once, and does not touch PyBullet."""
    faults = Faults()
    with faults.collect(SourceLocation(str(path))):
        loaded = assembled(read_scenario(path, params, reading, faults), params, faults)
        _check(loaded, faults)
    faults.raise_any()
    return loaded


def assembled(scenario: Scenario, params: Mapping[str, Any], faults: Faults) -> LoadedScenario:
    """Make a new world and program. A rehearsal of a file that has been checked needs only this."""
    world = World(scenario.keys.physics, scenario.scope.units)
    things = {thing.name: thing for thing in scenario.things}
    owners = {name: thing.parent.partition(".")[0] for name, thing in things.items()}
    # The keys know their locations, which an error for a circle of parents needs.
    written = {name: name for name in things}
    parents = {name: written.get(owner) for name, owner in owners.items()}
    world.set_unreadable([*scenario.scope.unreadable, *things])
    for name in parents_first(parents, faults):
        with faults.collect():
            world.add(things[name])
            world.set_unreadable(world.state.unreadable - {name})
    program = read_entries(scenario.program, scenario.scope, faults)
    scenario.scope.reading.check_arguments()
    _log_warnings(world, scenario.scope.reading)
    return LoadedScenario(scenario, params, Player(world), program)


def _check(loaded: LoadedScenario, faults: Faults) -> None:
    """Check the program, and the names in the settings, which may be of things that the program adds."""
    scenario = loaded.scenario
    world = loaded.player.world
    check = loaded.player.new_check()
    if not world.state.unreadable & set(scenario.scope.robots):
        with faults.collect():
            check.check(loaded.program)
    view = scenario.keys.view
    touching = [name for pair in world.physics.may_touch for name in pair]
    for name in [*(view.axes or []), *(view.trails or []), *touching]:
        if not check.may_add(name):
            with faults.collect():
                world.state.address(name)
    # The later rounds of a repeat have only now been read.
    _log_warnings(world, scenario.scope.reading)


def _log_warnings(world: World, reading: Reading) -> None:
    for warning in reading.warnings:
        world.log.warn(warning)


def load_robot_or_scenario(
    name: str, params: Mapping[str, Any], reading: Reading, tool: str | None = None
) -> LoadedScenario:
    """Load a file or a bundled name of either kind. A robot becomes a scenario that holds it alone."""
    scenarios = library.bundled("scenarios")
    robots = library.bundled("robots")
    looks_like_path = Path(name).suffix or "/" in name or os.path.lexists(name)
    if name not in scenarios and name not in robots and not looks_like_path:
        with contextlib.suppress(InputError):
            return load_robot_or_scenario(str(library.find("scenarios", f"{name}.yaml")), params, reading, tool)
        raise unknown("robot or scenario", name, dict.fromkeys([*robots, *scenarios]), "Or give the path of a file")
    path = library.find("robots" if name in robots and name not in scenarios else "scenarios", name)
    if not _is_robot(path, reading):
        if tool:
            raise InputError(f"--tool goes with a robot file; in {name}, give the robot tool: {tool}")
        return load(path, params, reading)
    mechanism = load_mechanism(path, reading, params=params or None, tool=tool)
    scope = Scope(mechanism.units, reading=reading, robots={"arm": mechanism})
    things = [Thing("arm", "robot", "world", Chain(), mechanism)]
    return assembled(Scenario(path, ScenarioKeys(name=mechanism.name), things, None, scope), params, Faults())


def _is_robot(path: Path, reading: Reading) -> bool:
    if path.suffix.lower() in URDF_SUFFIXES:
        return True
    document, _ = open_document(path, Scope(reading=reading), Faults())
    return is_robot_file(document)


def whole_schema() -> Schema:
    from armlab.formats.scenario.schema import file_schema

    return file_schema(program_schema())
