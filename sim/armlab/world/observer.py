"""Someone who is called as a world's time passes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(eq=False)
class Observer:
    """Called with the scene at a time step: each one, or about every `interval` seconds from the time `due` on."""

    call: Callable[[], object]
    interval: float = 0.0
    due: float = 0.0

    def call_if_due(self, time: float) -> None:
        if time >= self.due - 1e-9:
            self.due = (math.floor(time / self.interval + 1e-6) + 1) * self.interval if self.interval else 0.0
            self.call()
