"""Playing steps on a world."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from armlab.errors import ArmlabError, InputError, MotionError, in_round, located
from armlab.formats.values.scope import Scope
from armlab.program.action import LATER, Action
from armlab.program.checking import ProgramCheck
from armlab.program.coroutine import Coroutine, Reply, Request
from armlab.program.execution import finish_blend
from armlab.program.foreseen_things import ForeseenThings
from armlab.program.reading import check_length, length_of, read_step
from armlab.program.records import Check, Measure
from armlab.program.steps import Entry, Function, Program, ProgramStep, Unreadable, Verb
from armlab.world.world import World

if TYPE_CHECKING:
    from armlab.program.grading import Grader

T = TypeVar("T")


class Player:
    """`on_check` may change each check before it is logged.

    `on_step` is called before each verb, and `on_idle`
    whenever the caller gets control back.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.on_check: Callable[[Check, Any], Check] = lambda check, _: check
        self.on_step: Callable[[ProgramStep], None] | None = None
        self.on_idle: Callable[[], None] | None = None
        self.grader: Grader | None = None
        self.steps_played = 0
        self.checks: list[Check] = []
        self.measures: list[Measure] = []
        self.closed = False
        self._performances = 0
        # Whether the player has the turn, and not the user's script or one of its functions.
        self._busy = False
        # The function that has the turn, if it is in a branch.
        self._coroutine: Coroutine | None = None
        self._open_togethers = 0
        self._has_broken_together = False

    @property
    def is_playing(self) -> bool:
        """Whether a step is under way: so it is in a callback, and in a function given to `repeat` or `together`."""
        return self._performances > 0

    @property
    def has_turn(self) -> bool:
        """Whether the player is at work, and not the user's script or one of its functions."""
        return self._busy

    def scope(self) -> Scope:
        """For arguments from Python."""
        return Scope(robots={name: drive.mechanism for name, drive in self.world.state.drives.items()})

    def call(self, verb: Verb, node: Any, robot: str | None) -> Any:
        scope = self.scope()
        step = read_step(verb, node, scope, robot)
        if step.body:
            steps = length_of(step).steps
            # Rounds that are all the same cost nothing to check, and a script may play as many as it likes.
            check_length(steps if step.body.counter else 0)
            self.new_check().check(step)
        else:
            self._action(step).close()
        for warning in scope.reading.warnings:
            self.world.log.warn(warning)
        return self.submit(step)

    def submit(self, entry: Entry) -> Any:
        """Play an entry from Python."""
        return self.perform(self.played(entry), entry if isinstance(entry, ProgramStep) else None)

    def new_check(self) -> ProgramCheck:
        """For finding what is wrong with steps, from the world as it is now, without playing them."""
        return ProgramCheck(ForeseenThings(self.world), lambda world, step: Player(world)._action(step).close())

    def played(self, entry: Entry) -> Action[Any]:
        """The action of an entry."""
        assert not isinstance(entry, Unreadable)
        if isinstance(entry, ProgramStep):
            return self._played_step(entry)
        if isinstance(entry, Program):
            return self._one_by_one(entry)
        if isinstance(entry, Function):
            return self._called(entry)
        return self._after_blend(entry)

    def _one_by_one(self, program: Program) -> Action[None]:
        with in_round(program.counts):
            for entry in program.entries:
                yield from self.played(entry)

    def _after_blend(self, action: Action[T]) -> Action[T]:
        yield from finish_blend(self.world)
        return (yield from action)

    def _played_step(self, entry: ProgramStep) -> Action[Any]:
        world = self.world
        if world.blending and not (entry.traits.keeps_blend and entry.robot in (None, world.blending[0].name)):
            yield from finish_blend(world)
        world.location = entry.location
        self.steps_played += 1
        if self.on_step:
            self.on_step(entry)
        world.check_obstacles()
        action = self._located(entry)
        return (yield from self.grader.played(entry, action) if self.grader else action)

    def _located(self, step: ProgramStep) -> Action[Any]:
        with located(step.location):
            return (yield from self._action(step))

    def to_the_end(self, entry: Entry) -> Action[None]:
        yield from self.played(entry)
        yield from finish_blend(self.world)

    def _called(self, function: Function) -> Action[None]:
        """Alone, a function is simply called, and its verbs play as those of any script. In a branch it takes turns."""
        if self._open_togethers:
            returned = yield from self._in_turns(function)
        else:
            with self._turn_of(None):
                returned = function.call()
        self.check_open()
        if inspect.isgenerator(returned) or inspect.iscoroutine(returned):
            returned.close()
            self.world.log.warn("a function gave a generator or a coroutine, which is not run: use a plain function")

    def _in_turns(self, function: Function) -> Action[object]:
        coroutine = Coroutine(function.call)
        outcome: Reply | None = None
        function.last_step = None
        try:
            while True:
                with self._turn_of(coroutine):
                    message = coroutine.resume(outcome)
                if not isinstance(message, Request):
                    return message.unwrap()
                function.last_step = message.last_step
                try:
                    outcome = Reply((yield from message.action))
                except Exception as error:
                    if self._has_broken_together:
                        raise
                    outcome = Reply(error=error)
        finally:
            with self._turn_of(coroutine):
                coroutine.cancel()

    @contextlib.contextmanager
    def _turn_of(self, coroutine: Coroutine | None) -> Iterator[None]:
        """Inside, the user's code runs and may call verbs: in a coroutine, or on this thread."""
        was_busy = self._busy
        self._busy = False
        self._coroutine = coroutine
        try:
            yield
        finally:
            self._busy = was_busy
            self._coroutine = None

    @contextlib.contextmanager
    def branching(self) -> Iterator[None]:
        """Inside, the branches of a `together` are played.

        If one fails, the others are left in mid-move, and only halting the whole world stops them. So the error also
        ends every `together` round this one, and no function in those can catch it.
        """
        self._open_togethers += 1
        try:
            yield
        except Exception:
            self._has_broken_together = True
            raise
        finally:
            self._open_togethers -= 1
            if not self._open_togethers:
                self._has_broken_together = False

    def perform(self, action: Action[T], step: ProgramStep | None = None) -> T:
        """Play an action, which may be that of a `step`, to its end. If it fails, everything stops where it is."""
        self.check_open()
        if self._busy:
            raise InputError("a verb cannot be called from a controller or an on_step callback")
        if self._coroutine:
            result: T = self._coroutine.ask(action, step)
            return result
        self._busy = True
        self._performances += 1
        try:
            return self._let_time_pass(action)
        except BaseException:
            action.close()
            self.world.halt()
            raise
        finally:
            self._busy = False
            self._performances -= 1

    def _let_time_pass(self, action: Action[T]) -> T:
        fault: MotionError | None = None
        while True:
            try:
                wait = action.throw(fault) if fault else next(action)
            except StopIteration as end:
                if self.on_idle:
                    self.on_idle()
                return end.value  # type: ignore[no-any-return]
            fault = None
            try:
                if wait.until != LATER.until:
                    self.world.advance(wait.until, wait.horizon)
            except MotionError as error:
                if not self.grader:
                    raise
                fault = error

    def settle(self) -> None:
        """Before the scene is looked at: play the moves that are waiting for a blend."""
        self.check_open()
        if self.world.blending and not self._busy:
            self.perform(finish_blend(self.world))

    def check_open(self) -> None:
        if self.closed:
            raise ArmlabError("the scene is closed")

    def _action(self, step: ProgramStep) -> Action[Any]:
        if step.robot is not None:
            # It raises if the robot has been removed since the step was read.
            self.world.state.drive(step.robot)
        return step.verb.form.function(step.verb.owner(self, step.robot), *step.positional, **step.keywords)
