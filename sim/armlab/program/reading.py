"""Reading a program: a list of verbs with their arguments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from armlab import limits
from armlab.errors import Faults, FollowOnError, InputError, located, unknown
from armlab.formats.values.forms import Reads, Schema, one_key, one_key_schema
from armlab.formats.values.readers import WORD, items, read_name
from armlab.formats.values.scope import Scope
from armlab.places import place_of
from armlab.program.steps import VERBS, Entry, Program, Step, Verb


def read_step(verb: Verb, node: Any, scope: Scope, robot: str | None = None) -> Step:
    """`robot` says whose verb it is, or whose joints are meant, unless the node does."""
    keys = node if isinstance(node, Mapping) else {}
    if verb.of_robot or any(key in keys for key in verb.traits.joint_keys):
        robot = _robot_meant(robot if keys.get("robot") is None else read_name(keys["robot"]), scope)
        scope = replace(scope, robot=scope.robots[robot])
    if verb.of_robot and "robot" in keys:
        node = {key: value for key, value in keys.items() if key != "robot"}
    positional, keywords = verb.form.arguments(node, scope)
    return Step(verb, robot, positional, keywords, written=node)


def _robot_meant(name: str | None, scope: Scope) -> str:
    if name in scope.unreadable or (name is None and scope.unreadable and len(scope.robots) != 1):
        raise FollowOnError("the robot could not be read", place_of(name))
    if name is None and len(scope.robots) != 1:
        raise InputError(f"say which robot: {', '.join(scope.robots)}" if scope.robots else "there is no robot")
    if name is not None and name not in scope.robots:
        raise unknown("robot", name, scope.robots)
    return name or next(iter(scope.robots))


def read_entry(node: Any, scope: Scope) -> Entry:
    if callable(node):
        return node  # type: ignore[no-any-return]
    if isinstance(node, list | tuple):
        return read_program(node, scope)
    node = {node: None} if isinstance(node, str) and node in VERBS else node
    name, arguments = one_key(node, "verb", VERBS, "wait: 1")
    with located(place_of(name)):
        return replace(read_step(VERBS[name], arguments, scope), place=place_of(name), source=node)


def read_entries(node: Any, scope: Scope, faults: Faults, *, together: bool = False) -> Program:
    """The entries that can be read. The faults of the others go to `faults`."""
    entries, steps, seconds = [], 0, 0.0
    for item in (
        [] if node is None else [node] if callable(node) else items(node, None, "a list of verbs, each after a dash")
    ):
        with faults.collect(place_of(item) or place_of(node)):
            entries.append(read_entry(item, scope))
            count, length = _cost(entries[-1])
            passed = steps <= limits.PROGRAM_STEPS and seconds <= limits.SIMULATED_SECONDS
            steps, seconds = steps + count, max(seconds, length) if together else seconds + length
            if passed and steps > limits.PROGRAM_STEPS:
                raise InputError(f"with its repeats, the program passes the limit of {limits.PROGRAM_STEPS} steps")
            if passed and seconds > limits.SIMULATED_SECONDS:
                raise InputError(f"the program passes the limit of {limits.SIMULATED_SECONDS} s of simulated time")
    return Program(tuple(entries), steps, seconds)


def read_program(node: Any, scope: Scope, *, together: bool = False) -> Program:
    faults = Faults()
    program = read_entries(node, scope, faults, together=together)
    faults.raise_any()
    return program


def _cost(entry: Entry) -> tuple[int, float]:
    """The least steps and seconds that it takes."""
    if isinstance(entry, Program):
        return entry.steps, entry.seconds
    if not isinstance(entry, Step):
        return 1, 0.0
    if body := entry.traits.body:
        program, times = body(entry)
        return times * max(program.steps, 1), times * program.seconds
    return 1, entry.traits.seconds(entry) or 0.0


def program_schema() -> Schema:
    entry = one_key_schema({name: verb.form for name, verb in VERBS.items()})
    for name, verb in VERBS.items():
        if verb.of_robot:
            entry["properties"][name]["properties"]["robot"] = WORD
    bare = [name for name, schema in entry["properties"].items() if "null" in schema.get("type", ())]
    return {"type": ["array", "null"], "items": {"anyOf": [entry, {"enum": bare}, {"x-ref": "program"}]}}


Steps = Annotated[Program | Any, Reads(read_program, {"x-ref": "program"})]
Branches = Annotated[
    Program | Any, Reads(lambda node, scope: read_program(node, scope, together=True), {"x-ref": "program"})
]
