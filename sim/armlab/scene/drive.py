"""What a robot is doing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.motion.trajectory import Trajectory
from armlab.spatial.arrays import Array


@dataclass(eq=False)
class Drive:
    """A robot rests at `q`, or follows `trajectory` from the time `since`, or obeys a `controller`.

    `holding` is the body in its grasp, and `opened` where its fingers were before they closed on it.
    """

    name: str
    mechanism: Mechanism
    q: Array
    trajectory: Trajectory | None = None
    since: float = 0.0
    controller: Callable[[Any], None] | None = None
    holding: str | None = None
    opened: JointValues = field(default_factory=dict)

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.mechanism)

    def at(self, time: float | Array) -> Array:
        """The planned joint values: (n,) at one time or while at rest, else (N, n)."""
        if self.trajectory is None:
            return self.q
        rows = self.trajectory.at(np.atleast_1d(time) - self.since)
        return rows if np.ndim(time) else rows[0]

    def velocity(self, time: float) -> Array:
        return self.trajectory.velocity(time - self.since) if self.trajectory else np.zeros_like(self.q)

    def halt(self, time: float) -> None:
        self.q, self.trajectory, self.controller = self.at(time), None, None
