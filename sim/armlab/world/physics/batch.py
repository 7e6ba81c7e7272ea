"""The interface of a batch of time steps that is made one step at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from armlab.spatial.arrays import Array
from armlab.world.outcome import Contact, Outcome
from armlab.world.state import Drive

# The state's drives at the end of each time step.
History = list[Mapping[str, Drive]]
# Joint values, velocities and accelerations, each (N, n).
JointStates = tuple[Array, Array, Array]


class Batch(ABC):
    """Time steps that a back end has prepared for. Preparing is costly, and so is shared by many steps.

    Between two steps nothing of the state may change but the commands, the pushes and the motion that commands give.
    """

    @abstractmethod
    def step(self, index: int) -> Sequence[Contact]:
        """Make the next time step, and return its contacts. The commanded drives already have its end."""

    def lag(self, robot: str) -> Array | None:
        """Return how far a robot's joints are behind its drive, or None if they are known to be close."""
        return None

    @abstractmethod
    def finish(self) -> Outcome:
        """End the batch after the steps that have been made, which may be fewer than were prepared for."""


def commanded_states(history: History) -> dict[str, JointStates]:
    """Return the planned motion of each robot that followed a command in those steps."""
    states = {}
    for name, drive in history[0].items() if history else ():
        if drive.command:
            drives = [drives[name] for drives in history]
            q = np.array([drive.q for drive in drives])
            velocity = np.array([drive.velocity for drive in drives])
            change = velocity - np.array([drive.velocity_before for drive in drives])
            states[name] = q, velocity, change / drives[0].time_step
    return states
