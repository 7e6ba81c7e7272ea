"""Watching a condition while time passes, as a wait and a guarded move do.

A rehearsal has no simulation, and so senses nothing. In it a guarded move goes its whole way, and a wait takes no time.
That shows where a program may go. Code that needs to know where it does go looks at the trait `senses` of its steps.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from armlab.errors import MotionError
from armlab.program.action import Action, Wait
from armlab.program.conditions import Condition
from armlab.world.world import World

# Times that differ by fewer seconds than this are the same.
_SAME_TIME = 1e-9


def wait_for(world: World, condition: Condition, timeout: float) -> Action[None]:
    """Let time pass until a condition holds. If that takes over `timeout` seconds, raise a MotionError."""
    if world.simulated is None or _holds_at_start(world, condition):
        return
    with _awaiting_contact(world, condition):
        is_met = yield from _watch(world, condition, world.clock + timeout)
    if not is_met:
        raise MotionError(f"the timeout of {timeout:g} s has run out: {condition.unmet()}")


def guarded(
    world: World, condition: Condition, end: float, start: Callable[[], None], brake: Callable[[], float]
) -> Action[bool]:
    """Play a move that would last until the time `end`, and cut it short if a condition is met. Return whether it was.

    `start` sets the move going. It is not called if the condition holds already. `brake` has the move stop as soon as
    it can, and returns the time at which it will have.
    """
    if world.simulated is None:
        start()
        yield Wait(end)
        return False
    if _holds_at_start(world, condition):
        return True
    with _awaiting_contact(world, condition):
        start()
        is_met = yield from _watch(world, condition, end)
        if is_met and world.time < end:
            yield Wait(min(max(world.on_grid(brake()), world.time), end))
    return is_met


def _holds_at_start(world: World, condition: Condition) -> bool:
    _check_frames(world, condition)
    condition.begin()
    return condition.holds()


def _watch(world: World, condition: Condition, end: float) -> Action[bool]:
    """Test a condition after each time step, until it holds or the clock is at `end`. Return whether it holds."""
    while world.clock < end - _SAME_TIME:
        yield Wait(min(world.after_steps(1), end))
        _check_frames(world, condition)
        if condition.holds():
            return True
    return False


def _check_frames(world: World, condition: Condition) -> None:
    """Raise if another branch of a `together` has removed a thing that the condition reads."""
    for frame in condition.frames:
        if frame.thing is not None and frame.thing not in world.state.things:
            raise MotionError(f"the condition cannot be tested: {frame.thing} is no longer in the scene")


@contextlib.contextmanager
def _awaiting_contact(world: World, condition: Condition) -> Iterator[None]:
    """Inside, the contact that a condition waits for is no collision."""
    if condition.contact is None:
        yield
        return
    world.await_contact(condition, *condition.contact)
    try:
        yield
    finally:
        world.end_await(condition)
