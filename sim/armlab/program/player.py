"""Playing steps on a world."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, TypeVar

from armlab.errors import ArmlabError, Faults, InputError, MotionError, located
from armlab.formats.values.scope import Scope
from armlab.program.action import LATER, Action
from armlab.program.execution import finish_blend
from armlab.program.reading import read_step
from armlab.program.records import Check, Measure
from armlab.program.steps import Entry, Program, Step, Verb
from armlab.world.world import World

if TYPE_CHECKING:
    from armlab.program.marker import Marker

T = TypeVar("T")


class Player:
    """`on_check` may change each check before it is logged.

    `on_step` is called before each verb, and `on_idle`
    whenever the caller gets control back.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.on_check: Callable[[Check, Any], Check] = lambda check, _: check
        self.on_step: Callable[[Step], None] | None = None
        self.on_idle: Callable[[], None] | None = None
        self.marker: Marker | None = None
        self.steps_played = 0
        self.checks: list[Check] = []
        self.measures: list[Measure] = []
        self.closed = False
        self._collected: list[Entry] | None = None
        self._busy = False

    def scope(self) -> Scope:
        """For arguments from Python."""
        return Scope(robots={name: drive.mechanism for name, drive in self.world.state.drives.items()})

    def call(self, verb: Verb, node: Any, robot: str | None) -> Any:
        scope = self.scope()
        step = read_step(verb, node, scope, robot)
        for warning in scope.reading.warnings:
            self.world.log.warn(warning)
        self.check(step)
        return self.submit(step)

    def submit(self, entry: Entry) -> Any:
        """Play an entry from Python now, unless the calls of a function are being collected."""
        if self._collected is not None:
            return self._collected.append(entry)
        return self.perform(self.played(entry))

    def check(self, entry: Entry) -> None:
        """Raise what is wrong with the steps, without playing them."""
        if isinstance(entry, Step):
            with located(entry.place):
                self._action(entry).close()
        elif isinstance(entry, Program):
            faults = Faults()
            for inner in entry.entries:
                with faults.collect():
                    self.check(inner)
            faults.raise_any()

    def played(self, entry: Entry) -> Action[Any]:
        """The action of a step, or of steps one after another."""
        entry = self.collected(entry)
        if isinstance(entry, Generator):
            yield from finish_blend(self.world)
            return (yield from entry)
        if isinstance(entry, Program):
            for inner in entry.entries:
                yield from self.played(inner)
            return None
        world = self.world
        if world.blending and not (entry.traits.keeps_blend and entry.robot in (None, world.blending[0].name)):
            yield from finish_blend(world)
        world.location = entry.place
        self.steps_played += 1
        if self.on_step:
            self.on_step(entry)
        world.check_obstacles()
        action = self._located(entry)
        return (yield from self.marker.played(entry, action) if self.marker else action)

    def _located(self, step: Step) -> Action[Any]:
        with located(step.place):
            return (yield from self._action(step))

    def to_the_end(self, entry: Entry) -> Action[None]:
        yield from self.played(entry)
        yield from finish_blend(self.world)

    def perform(self, action: Action[T]) -> T:
        """Play an action to its end. If it fails, everything stops where it is."""
        self.check_open()
        if self._busy:
            raise InputError("a verb cannot be called from a controller or an on_step callback")
        self._busy = True
        try:
            fault: MotionError | None = None
            while True:
                try:
                    wait, fault = action.throw(fault) if fault else next(action), None
                except StopIteration as end:
                    if self.on_idle:
                        self.on_idle()
                    return end.value  # type: ignore[no-any-return]
                try:
                    if wait.until != LATER.until:
                        self.world.advance(wait.until, wait.horizon)
                except MotionError as error:
                    if not self.marker:
                        raise
                    fault = error
        except BaseException:
            action.close()
            self.world.halt()
            raise
        finally:
            self._busy = False

    def settle(self) -> None:
        """Before the scene is looked at: play the moves that are waiting for a blend."""
        self.check_open()
        if self.world.blending and not self._busy:
            self.perform(finish_blend(self.world))

    def check_open(self) -> None:
        if self.closed:
            raise ArmlabError("the scene is closed")

    def _action(self, step: Step) -> Action[Any]:
        return step.verb.form.function(step.verb.owner(self, step.robot), *step.positional, **step.keywords)

    def collected(self, entry: Entry) -> Step | Program | Action[Any]:
        """The entry; for a function, the steps that it calls."""
        if not callable(entry):
            return entry
        steps: list[Entry] = []
        self._collected = steps
        try:
            entry()
        finally:
            self._collected = None
        return steps[0] if len(steps) == 1 and isinstance(steps[0], Step) else Program(tuple(steps))
