"""Reading a program: a list of verbs with their arguments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from armlab import limits
from armlab.errors import Faults, FollowOnError, InputError, located, unknown
from armlab.formats.values.forms import Form, Reads, Schema, one_key, one_key_schema
from armlab.formats.values.readers import WORD, items, read_name
from armlab.formats.values.scope import Scope
from armlab.places import Place, place_of
from armlab.program.action import Action
from armlab.program.probes import QUANTITIES


@dataclass(frozen=True)
class Verb:
    """`owner(player, robot)` makes the object that it is a method of. One that `holds_steps` leaves a blend open."""

    name: str
    form: Form[Action[Any]]
    owner: Callable[..., object]
    of_robot: bool

    @property
    def holds_steps(self) -> bool:
        return "program" in self.form.keys


VERBS: dict[str, Verb] = {}


@dataclass(frozen=True, eq=False)
class Step:
    """A verb with its arguments read. `source` is the entry as written."""

    verb: Verb
    robot: str | None
    positional: tuple[Any, ...]
    keywords: dict[str, Any]
    place: Place | None
    source: Any = None

    @property
    def line(self) -> int | None:
        return self.place.line if self.place else None


@dataclass(frozen=True, eq=False)
class Program:
    """From Python an entry may be a function, whose calls of verbs are collected when its turn comes.

    `steps` and `seconds` are the least that it comes to with its repeats written out.
    """

    entries: tuple[Entry, ...]
    steps: int = 0
    seconds: float = 0.0


Entry = Step | Program | Action[Any] | Callable[[], object]


def read_step(verb: Verb, node: Any, scope: Scope, robot: str | None = None) -> Step:
    """`robot` says whose verb it is, or whose joints are meant, unless the node does."""
    keys = node if isinstance(node, Mapping) else {}
    if verb.of_robot or any(key in keys for key in ("joints", "torques", "jacobian")):
        robot = _robot_meant(robot if keys.get("robot") is None else read_name(keys["robot"]), scope)
        scope = replace(scope, robot=scope.robots[robot])
    if verb.of_robot and "robot" in keys:
        node = {key: value for key, value in keys.items() if key != "robot"}
    positional, keywords = verb.form.arguments(node, scope)
    return Step(verb, robot, positional, keywords, None)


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


def repeats_of(step: Step) -> int:
    return int(step.keywords["times"]) if step.verb.holds_steps else 1


def _cost(entry: Entry) -> tuple[int, float]:
    if not isinstance(entry, Step):
        return (entry.steps, entry.seconds) if isinstance(entry, Program) else (1, 0.0)
    times, values = repeats_of(entry), [*entry.positional, *entry.keywords.values()]
    inner = next((value for value in values if isinstance(value, Program)), None)
    if inner is not None:
        return times * max(inner.steps, 1), times * inner.seconds
    return 1, (entry.positional[0] if entry.positional else entry.keywords.get("duration")) or 0.0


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


def checks_in(entry: object) -> int:
    """How many checks it makes if it is played to its end."""
    if isinstance(entry, Program):
        return sum(map(checks_in, entry.entries))
    if not isinstance(entry, Step):
        return 0
    if entry.verb.name == "expect":
        return sum(entry.keywords.get(kind) is not None for kind in QUANTITIES)
    return repeats_of(entry) * sum(map(checks_in, [*entry.positional, *entry.keywords.values()]))


def steps_in(program: Program) -> Iterator[Step]:
    """Every step as it is written, with those inside others, and each once."""
    for entry in program.entries:
        if isinstance(entry, Step):
            yield entry
        inner = [*entry.positional, *entry.keywords.values()] if isinstance(entry, Step) else [entry]
        for value in inner:
            if isinstance(value, Program):
                yield from steps_in(value)
