"""Reading a program: a list of verbs with their arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, NamedTuple

from armlab import limits
from armlab.errors import Faults, FollowOnError, InputError, located, unknown
from armlab.formats.values.forms import Reads, Schema, one_key, one_key_schema
from armlab.formats.values.readers import WORD, items, read_name
from armlab.formats.values.scope import Scope
from armlab.program.steps import VERBS, Body, Entry, Function, Program, ProgramStep, Unreadable, Verb
from armlab.source_location import location_of


def read_step(verb: Verb, node: Any, scope: Scope, robot: str | None = None) -> ProgramStep:
    """Read the arguments of a verb. `robot` says whose verb it is, or whose joints are meant, unless the node does."""
    keys = node if isinstance(node, Mapping) else {}
    if verb.of_robot or any(key in keys for key in verb.traits.joint_keys):
        robot = _robot_meant(robot if keys.get("robot") is None else read_name(keys["robot"]), scope)
        scope = replace(scope, robot=scope.robots[robot])
    if verb.of_robot and "robot" in keys:
        node = {key: value for key, value in keys.items() if key != "robot"}
    positional, keywords = verb.form.arguments(node, scope)
    return ProgramStep(verb, robot, positional, keywords, written=node)


def _robot_meant(name: str | None, scope: Scope) -> str:
    if name in scope.unreadable or (name is None and scope.unreadable and len(scope.robots) != 1):
        raise FollowOnError("the robot could not be read", location_of(name))
    if name is None and len(scope.robots) != 1:
        raise InputError(f"say which robot: {', '.join(scope.robots)}" if scope.robots else "there is no robot")
    if name is not None and name not in scope.robots:
        raise unknown("robot", name, scope.robots)
    return name or next(iter(scope.robots))


def read_entry(node: Any, scope: Scope) -> Entry:
    if callable(node):
        _check_arguments(node, list(scope.counters))
        return Function(partial(node, *scope.counters.values()))
    if isinstance(node, list | tuple):
        return read_program(node, scope)
    node = {node: None} if isinstance(node, str) and node in VERBS else node
    name, arguments = one_key(node, "verb", VERBS, "wait: 1")
    with located(location_of(name)):
        return replace(read_step(VERBS[name], arguments, scope), location=location_of(name), source=node)


def _check_arguments(function: Callable[..., object], counters: list[str]) -> None:
    """Refuse a function that does not take one argument for each counter."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        # Some built-in functions do not tell what they take.
        return
    try:
        signature.bind(*counters)
    except TypeError:
        given = f"the count of {' and of '.join(counters)}" if counters else "no argument, as there is no counter"
        raise InputError(f"this function is given {given}, but it takes {signature}") from None


def read_entries(node: Any, scope: Scope, faults: Faults, *, together: bool = False) -> Program:
    """Return the entries that can be read. The faults of the others go to `faults`."""
    entries: list[Entry] = []
    steps = 0
    varies_with: frozenset[str] = frozenset()
    for item in _listed(node):
        entries.append(Unreadable(item))
        with faults.collect(location_of(item) or location_of(node)):
            entry = read_entry(item, scope)
            if steps > limits.PROGRAM_STEPS:
                # The limit has been reported, and what lies beyond it may be too long to go through.
                continue
            with located(entry.location if isinstance(entry, ProgramStep) else None):
                length = length_of(entry)
            steps += length.steps
            varies_with |= length.varies_with
            check_length(steps)
            entries[-1] = entry
    return Program(tuple(entries), together, steps, varies_with)


def _listed(node: Any) -> list[Any]:
    if node is None:
        return []
    return [node] if callable(node) else items(node, None, "a list of verbs, each after a dash")


def read_program(node: Any, scope: Scope, *, together: bool = False) -> Program:
    faults = Faults()
    program = read_entries(node, scope, faults, together=together)
    faults.raise_any()
    return program


class Length(NamedTuple):
    """The number of steps with the repeats written out, and the counters on which it depends."""

    steps: int
    varies_with: frozenset[str] = frozenset()


def length_of(entry: Entry) -> Length:
    """Count an entry's steps. Once the count is past the limit, the counting may stop."""
    if isinstance(entry, Program):
        return Length(entry.steps, entry.varies_with)
    if isinstance(entry, ProgramStep) and entry.body:
        return _length_of_rounds(entry.body)
    return Length(1)


def _length_of_rounds(body: Body) -> Length:
    """Count the steps of a repeat.

    The first round stands for all, unless the counter says how often something inside is repeated.
    """
    first = body.round(0)
    varies_with = body.varies_with | first.varies_with
    if body.counter not in first.varies_with or body.times > limits.PROGRAM_STEPS:
        return Length(body.times * max(first.steps, 1), varies_with)
    steps = 0
    for count in range(body.times):
        program = body.round(count)
        steps += max(program.steps, 1)
        varies_with |= program.varies_with
        rounds_left = body.times - count - 1
        if steps + rounds_left > limits.PROGRAM_STEPS:
            return Length(steps + rounds_left, varies_with)
    return Length(steps, varies_with)


def check_length(steps: int) -> None:
    if steps > limits.PROGRAM_STEPS:
        raise InputError(f"with its repeats, the program passes the limit of {limits.PROGRAM_STEPS} steps")


def program_schema() -> Schema:
    entry = one_key_schema({name: verb.form for name, verb in VERBS.items()})
    for name, verb in VERBS.items():
        if verb.of_robot:
            entry["properties"][name]["properties"]["robot"] = WORD
    bare = [name for name, schema in entry["properties"].items() if "null" in schema.get("type", ())]
    return {"type": ["array", "null"], "items": {"anyOf": [entry, {"enum": bare}, {"x-ref": "program"}]}}


Branches = Annotated[
    Program | Any,
    Reads(lambda node, scope: read_program(node, scope, together=True), {"x-ref": "program"}, "MixedList"),
]
