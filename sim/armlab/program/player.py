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
from armlab.program.predicted_things import PredictedThings
from armlab.program.reading import check_length, length_of, read_step
from armlab.program.records import Check, Measure
from armlab.program.steps import Entry, Function, Program, ProgramStep, Unreadable, Verb
from armlab.world.world import World

if TYPE_CHECKING:
    from armlab.program.grading import Grader

T = TypeVar("T")


class Player:
    """Plays the entries of a program, or a script's calls of verbs, on a world.

    Attributes:
        on_check: It is given each check with its probe, and returns the check that is to be logged.
        on_step: It is called before each program step.
        on_idle: It is called whenever the caller gets control back.
        grader: While a student's answers are marked, it plays each step so that a failed one does not end the run.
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
        """Whether a step is under way, as it is in a callback and in a function given to `repeat` or `together`."""
        return self._performances > 0

    @property
    def has_turn(self) -> bool:
        """Whether the player is at work, and not the user's script or one of its functions."""
        return self._busy

    def scope(self) -> Scope:
        """Return the scope in which arguments from Python are read."""
        return Scope(robots={name: drive.mechanism for name, drive in self.world.state.drives.items()})

    def call(self, verb: Verb, node: Any, robot: str | None) -> Any:
        """Read, check and play a verb that a script has called. Return what the verb returns."""
        scope = self.scope()
        step = read_step(verb, node, scope, robot)
        if step.body:
            steps = length_of(step).steps
            # Rounds that are all the same cost nothing to check, and a script may play as many as it likes.
            check_length(steps if step.body.counter else 0)
            self.new_check().check(step)
        else:
            # Making the action checks the arguments, before a blend that waits is played.
            self._action(step).close()
        for warning in scope.reading.warnings:
            self.world.log.warn(warning)
        return self.submit(step)

    def submit(self, entry: Entry) -> Any:
        """Play an entry from Python."""
        return self.perform(self.played(entry), entry if isinstance(entry, ProgramStep) else None)

    def new_check(self) -> ProgramCheck:
        """Return a check that finds the faults of steps, from the world as it is now, without playing them."""
        return ProgramCheck(PredictedThings(self.world), lambda world, step: Player(world)._action(step).close())

    def played(self, entry: Entry) -> Action[Any]:
        """Return the action that plays an entry."""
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
        if world.blending:
            blending_drive, _ = world.blending
            if not (entry.traits.keeps_blend and entry.robot in (None, blending_drive.name)):
                yield from finish_blend(world)
        world.catch_up()
        world.location = entry.location
        self.steps_played += 1
        if self.on_step:
            self.on_step(entry)
        world.check_obstacles()
        action = self._located(entry)
        if self.grader:
            action = self.grader.played(entry, action)
        return (yield from action)

    def _located(self, step: ProgramStep) -> Action[Any]:
        with located(step.location):
            return (yield from self._action(step))

    def to_the_end(self, entry: Entry) -> Action[None]:
        """Play an entry, and then any move that still waits for a blend."""
        yield from self.played(entry)
        yield from finish_blend(self.world)

    def _called(self, function: Function) -> Action[None]:
        """Play a user's function. Alone, it is simply called, as any script is. In a branch it takes turns."""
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
        """Run a function as a coroutine, and play each action that it asks for."""
        coroutine = Coroutine(function.call)
        reply: Reply | None = None
        function.last_step = None
        try:
            while True:
                with self._turn_of(coroutine):
                    message = coroutine.resume(reply)
                if not isinstance(message, Request):
                    return message.unwrap()
                function.last_step = message.last_step
                try:
                    reply = Reply((yield from message.action))
                except Exception as error:
                    if self._has_broken_together:
                        raise
                    reply = Reply(error=error)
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
        self.check_not_in_callback()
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
        """Run an action, and advance the world at each of its waits. A grader gets the errors of that to handle."""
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
        """Play the moves that wait for a blend, before the scene is looked at."""
        self.check_open()
        if self.world.blending and not self._busy:
            self.perform(finish_blend(self.world))
        self.world.catch_up()

    def before_sensing(self) -> None:
        """Prepare for reading the simulation alone. That is quicker than `settle`, and may be done at every step.

        It leaves an open batch of steps open. So whatever reads the log, or the state of a loose body, needs `settle`.
        """
        self.check_open()
        if self.world.blending and not self._busy:
            self.perform(finish_blend(self.world))

    def check_not_in_callback(self) -> None:
        if self._busy:
            raise InputError("a verb cannot be called from a controller, a condition or an on_step callback")

    def check_open(self) -> None:
        if self.closed:
            raise ArmlabError("the scene is closed")

    def _action(self, step: ProgramStep) -> Action[Any]:
        if step.robot is not None:
            # It raises if the robot has been removed since the step was read.
            self.world.state.drive(step.robot)
        return step.verb.form.function(step.verb.owner(self, step.robot), *step.positional, **step.keywords)
