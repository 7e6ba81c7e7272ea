"""A callback that a world calls as its time passes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(eq=False)
class Observer:
    """A function that is called after time steps, while the scene is as that step has left it.

    Attributes:
        interval: The approximate number of seconds between calls. With 0, it is called after every time step.
        due: The earliest time of the next call.
    """

    call: Callable[[], object]
    interval: float = 0.0
    due: float = 0.0

    def call_if_due(self, time: float) -> None:
        # Both small numbers allow for the rounding of a time that is meant to be a multiple of the interval.
        if time >= self.due - 1e-9:
            if self.interval:
                intervals_passed = math.floor(time / self.interval + 1e-6)
                self.due = (intervals_passed + 1) * self.interval
            else:
                self.due = 0.0
            self.call()
