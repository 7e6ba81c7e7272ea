"""A scenario file, read as far as its program, whose verbs belong to the scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from armlab import limits
from armlab.errors import Faults, InputError, quoted, unknown
from armlab.formats.files.library import URDF_SUFFIXES
from armlab.formats.scenario.header import Header, Overrides, open_document, scope_within
from armlab.formats.scenario.robots import SOURCES
from armlab.formats.scenario.settings import PHYSICS, VIEW, Physics, View
from armlab.formats.scenario.things import FORMS, Category, Thing, read_thing
from armlab.formats.values.forms import Form, Reads, Schema, expected, glued, later
from armlab.formats.values.readers import Name
from armlab.formats.values.scope import Reading, Scope
from armlab.source_location import SourceLocation, location_of

_SECTIONS: dict[str, Category] = {"frames": "frame", "bodies": "body", "robots": "robot"}


def _section(category: Category) -> Reads:
    def schema() -> Schema:
        one = FORMS[category].schema()
        entry = {"anyOf": [{"type": "string"}, one]} if category == "robot" else one
        return {"type": ["object", "null"], "additionalProperties": entry}

    return later(schema)


@dataclass(frozen=True, kw_only=True)
class ScenarioKeys(Header):
    """An armlab scenario: frames, bodies and robots, and a program that moves and checks them."""

    physics: Annotated[Physics, PHYSICS] = field(default_factory=Physics)
    view: Annotated[View, VIEW] = field(default_factory=View)
    frames: Annotated[Any, _section("frame")] = None
    bodies: Annotated[Any, _section("body")] = None
    robots: Annotated[Any, _section("robot")] = None
    program: Annotated[Any, later({"x-ref": "program"})] = None
    answers: list[Name] | None = None


SCENARIO = Form(ScenarioKeys)


@dataclass(frozen=True)
class Scenario:
    """A scenario file. Its `program` is still as it was written, and is to be read in `scope`."""

    path: Path
    keys: ScenarioKeys
    things: list[Thing]
    program: Any
    scope: Scope


def read_scenario(path: Path, params: Mapping[str, Any], reading: Reading, faults: Faults) -> Scenario:
    """Read as much of a file as can be read. Its faults go to `faults`, so that all are reported at once."""
    if path.suffix.lower() in URDF_SUFFIXES:
        raise InputError("this is a robot: name it as a scenario's model, or look at it with armlab view")
    document, scope = open_document(path, Scope(reading=reading), faults)
    if is_robot_file(document):
        key = next(key for key in document if key in ROBOT_KEYS)
        advice = "a robot's keys stand under robots: NAME:, and a robot file is shown by armlab view"
        raise InputError(f"{quoted(key)} is no key of a scenario: {advice}", location_of(key))
    scope = scope_within(document, scope, Overrides(params), faults)
    keys = ScenarioKeys()
    with faults.collect():
        keys = SCENARIO.build(document, scope)
    for name in keys.answers or ():
        if name not in scope.params:
            faults.errors.append(unknown("parameter", name, scope.params))
    things, unreadable = _read_things(document, scope, faults)
    robots = {thing.name: thing.mechanism for thing in things if thing.category == "robot"}
    return Scenario(path, keys, things, document.get("program"), replace(scope, robots=robots, unreadable=unreadable))


def _read_things(document: Mapping[str, Any], scope: Scope, faults: Faults) -> tuple[list[Thing], set[str]]:
    """Return the frames, bodies and robots that can be read, and the names of the others."""
    things: dict[str, Thing] = {}
    first_locations: dict[str, SourceLocation | None] = {}
    for section, category in _SECTIONS.items():
        entries = document.get(section) or {}
        if not isinstance(entries, Mapping):
            raise expected(f"the {section} by name, as in `{section}: {{NAME: ...}}`", entries)
        if len(first_locations) + len(entries) > limits.THINGS:
            message = f"there are more frames, bodies and robots than the limit of {limits.THINGS}"
            raise InputError(message, location_of(entries))
        for name, node in entries.items():
            with faults.collect(location_of(name)):
                # An alias can give two sections the very same entry. That is no second name, and the last one holds.
                if first_locations.setdefault(name, location_of(name)) != location_of(name):
                    raise InputError(f"the name {quoted(name)} is also used at {first_locations[name]}")
                if node is None and (error := glued(name)):
                    raise error
                things[name] = read_thing(category, name, node, scope)
    return list(things.values()), set(first_locations) - set(things)


ROBOT_KEYS = ("links", *SOURCES)


def is_robot_file(document: Any) -> bool:
    return isinstance(document, Mapping) and any(key in document for key in ROBOT_KEYS)
