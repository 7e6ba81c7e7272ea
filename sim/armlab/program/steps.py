"""What a program is made of: steps, each a verb with its arguments."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

from armlab.formats.scenario.things import Thing
from armlab.formats.values.forms import Form
from armlab.kinematics.chain import Chain
from armlab.program.action import Action
from armlab.source_location import SourceLocation


class ChainMove(NamedTuple):
    """A frame is moved by the steps of `chain`, in the order written, about the axes of `wrt`."""

    frame: str
    wrt: str
    chain: Chain


class Spin(NamedTuple):
    """A frame is kept turning about the axes of `wrt`. The `rate`, and the keys of the `axis`, are as written."""

    frame: str
    wrt: str
    rate: Any
    axis: Mapping[str, Any]


class Expectation(NamedTuple):
    """A check is made of each of `quantities`. If all hold, they earn `points` in the gradebook's column `name`."""

    quantities: Sequence[str]
    name: str | None
    points: float


def _nothing(_: ProgramStep) -> None:
    return None


def _never(_: ProgramStep) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Traits:
    """All that other code may know of a verb, beside how to read and play it. The defaults are safe for any verb.

    Attributes:
        keeps_blend: Whether moves that wait for a blend may go on into it. A robot's verb keeps only that robot's.
        only_looks: Whether it records something, and changes nothing.
        senses: Whether the step ends on a condition. Only a simulation can then tell when it ends, and how much of its
            motion is made. `seconds`, `end_joints`, `end_frame` and `chain_move` are those of the whole motion.
        joint_keys: For a scene's verb, the keys that hold values for the joints of one robot.
        seconds: The minimum time that the step takes, if its arguments say so.
        body: The steps that it holds, and how many times it plays them.
        thing_name: The name of the thing that it adds or removes. This function is given the arguments as written,
            which may be faulty.
        adds: The thing that it adds. Without this, a verb with a `thing_name` removes that.
        moves: The one frame that a scene's verb moves. Without it, the verb may affect anything.
        end_joints: The joints whose values at its end are given outright.
        end_frame: The frame in which its end is given outright.
        chain_move, spin: Its motion, for the working, the closed forms and the hints.
        expects: The checks that it makes.
        measures: The frame whose pose it records, and the frame that the pose is in.
    """

    keeps_blend: bool = False
    only_looks: bool = False
    senses: Callable[[ProgramStep], bool] = _never
    joint_keys: Collection[str] = ()
    seconds: Callable[[ProgramStep], float | None] = _nothing
    body: Callable[[ProgramStep], Body] | None = None
    thing_name: Callable[[Any], Any] | None = None
    adds: Callable[[ProgramStep], Thing] | None = None
    moves: Callable[[ProgramStep], str] | None = None
    end_joints: Callable[[ProgramStep], Collection[str]] | None = None
    end_frame: Callable[[ProgramStep], str] | None = None
    chain_move: Callable[[ProgramStep], ChainMove] | None = None
    spin: Callable[[ProgramStep], Spin | None] = _nothing
    expects: Callable[[ProgramStep], Expectation] | None = None
    measures: Callable[[ProgramStep], tuple[str, str]] | None = None


@dataclass(frozen=True)
class Verb:
    """A verb's definition. `owner(player, robot)` makes the object that it is a method of."""

    form: Form[Action[Any]]
    traits: Traits
    owner: Callable[..., object]
    of_robot: bool


VERBS: dict[str, Verb] = {}


@dataclass(frozen=True, eq=False)
class ProgramStep:
    """A verb with its arguments read. `written` is those arguments as they were given, and `source` the whole entry."""

    verb: Verb
    robot: str | None
    positional: tuple[Any, ...]
    keywords: dict[str, Any]
    written: Any
    location: SourceLocation | None = None
    source: Any = None

    @property
    def line(self) -> int | None:
        return self.location.line if self.location else None

    @property
    def traits(self) -> Traits:
        return self.verb.traits

    @property
    def senses(self) -> bool:
        """Whether it ends on a condition."""
        return self.traits.senses(self)

    @property
    def counts(self) -> str:
        """The values of the counters in its round, as in `i = 4`, if it is from a file and has any."""
        return self.location.counts if self.location else ""

    @property
    def where(self) -> str:
        """Its line in words, such as `line 7`, or `line 7 with i = 4`."""
        return f"line {self.line} with {self.counts}" if self.counts else f"line {self.line}"

    @property
    def origin(self) -> object:
        """A key that is the same for all the steps that a counter makes of one written step."""
        return self.location._replace(counts="") if self.location and self.counts else self

    @cached_property
    def body(self) -> Body | None:
        return self.traits.body(self) if self.traits.body else None

    @property
    def thing_name(self) -> str | None:
        """The name of the thing that it adds or removes."""
        return self.traits.thing_name(self.written) if self.traits.thing_name else None

    @property
    def added(self) -> Thing | None:
        return self.traits.adds(self) if self.traits.adds else None

    @cached_property
    def given(self) -> Any:
        """Every argument as an attribute, with the defaults filled in. Only the verb's own traits read it."""
        parameters = self.verb.form.parameters
        defaults = {parameter.name: parameter.default for parameter in parameters}
        positional = {parameter.name: value for parameter, value in zip(parameters, self.positional, strict=False)}
        return SimpleNamespace(**(defaults | positional | self.keywords))


@dataclass(eq=False)
class Function:
    """A user's function that calls verbs. In a `together`, `last_step` is its present step, if no other follows."""

    call: Callable[[], object]
    last_step: ProgramStep | None = None


class Unreadable(NamedTuple):
    """An entry with a fault, as it is written. A program that has one is checked, but never played."""

    source: Any


@dataclass(frozen=True, eq=False)
class Program:
    """Entries that are played one after another, or all at once if it `is_parallel`.

    `steps` is how many it comes to with its repeats written out, and `varies_with` the counters on which that depends.
    As the round of a repeat, it has the values of the counters in `counts`.
    """

    entries: tuple[Entry, ...]
    is_parallel: bool = False
    steps: int = 0
    varies_with: frozenset[str] = frozenset()
    counts: str = ""


@dataclass(frozen=True)
class Body:
    """The steps that another holds. `round(count)` is played for each count from 0 to `times` - 1.

    Without a `counter` all rounds are the same. `varies_with` are the outer counters on which `times` depends.
    """

    round: Callable[[int], Program]
    times: int = 1
    counter: str | None = None
    varies_with: frozenset[str] = frozenset()


Entry = ProgramStep | Program | Function | Unreadable | Action[Any]


def entries_in(entry: Entry, times: int = 1) -> Iterator[tuple[Entry, int]]:
    """Yield the entry and all those inside it, each with how many times it is played.

    A repeat with a counter has new entries in each round.
    """
    yield entry, times
    if isinstance(entry, Program):
        for inner in entry.entries:
            yield from entries_in(inner, times)
    elif isinstance(entry, ProgramStep) and (body := entry.body):
        if body.counter is None:
            yield from entries_in(body.round(0), times * body.times)
        else:
            for count in range(body.times):
                yield from entries_in(body.round(count), times)


def steps_in(program: Program) -> Iterator[tuple[ProgramStep, int]]:
    """Yield each step of a program, with how many times it is played."""
    return ((entry, times) for entry, times in entries_in(program) if isinstance(entry, ProgramStep))


def expectations_in(program: Program) -> Iterator[tuple[ProgramStep, Expectation, int]]:
    """Yield each step that makes checks, what it expects, and how many times it is played."""
    for step, times in steps_in(program):
        if expects := step.traits.expects:
            yield step, expects(step), times


def checks_in(program: Program) -> int:
    """Return how many checks a program makes if it is played to its end."""
    return sum(times * len(expectation.quantities) for _, expectation, times in expectations_in(program))
