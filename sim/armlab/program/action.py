"""An action: a generator that changes the world, and yields whenever time has to pass."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar


class Wait(NamedTuple):
    """Let time pass `until` then. The plan is settled as far as `horizon`."""

    until: float
    horizon: float = 0.0


# It lets no time pass, but lets the other branches of a `together` start first.
LATER = Wait(-1.0)

T = TypeVar("T")
Action = Generator[Wait, None, T]


def at_once(change: Callable[[], T]) -> Action[T]:
    """An action that takes no time."""
    yield from ()
    return change()
