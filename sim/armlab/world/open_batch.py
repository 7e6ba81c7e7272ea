"""A batch of time steps that is made one step at a time, with the search for collisions in each."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.outcome import Outcome
from armlab.world.physics.backend import Backend
from armlab.world.state import Drive


class OpenBatch:
    """A batch of the physics, with the search for collisions in each of its steps.

    Attributes:
        times: The end of each time step that it was prepared for. `count` of them have been made.
        revision: The revision of the state that it was prepared for.
    """

    def __init__(
        self, backend: Backend, monitor: CollisionMonitor, times: Array, location: SourceLocation | None
    ) -> None:
        state = backend.state
        self._backend = backend
        self._times = times
        self.times: list[float] = times.tolist()
        self.count = 0
        self.physics = backend.begin(times, location)
        self.revision = state.revision
        self.commanded = [name for name, drive in state.drives.items() if drive.command]
        # Forces decide where these are, so the search asks the simulation.
        self._unplanned = [name for name in state.drives if backend.is_left_to_forces(name)]
        self._watch = monitor.step_watch(np.concatenate([[state.time], times]), must_watch=bool(self._unplanned))
        if self._watch:
            self._watch.set_start(self._joints_without_plan(state.drives))

    def step(self) -> Outcome | None:
        """Make the next time step. Return what the monitor must look at, if there is anything."""
        index = self.count
        contacts = self.physics.step(index)
        self.count += 1
        if self._watch:
            joints = self._joints_without_plan(self._backend.state.drives)
            if self._watch.has_news(index, joints):
                unplanned = self._watch.joints_in_step(index, joints)
                return Outcome(unplanned, contacts=list(contacts), has_moved=True)
        return Outcome(contacts=list(contacts)) if contacts else None

    def _joints_without_plan(self, drives: Mapping[str, Drive]) -> dict[str, Array]:
        joints = {name: drives[name].q for name in self.commanded}
        for name in self._unplanned:
            joints[name] = self._backend.joints(name, self._backend.state.time)
        return joints

    def close(self) -> tuple[Outcome, Array]:
        """Return the outcome of the steps that were made, without what has been looked at already, and their ends."""
        outcome = self.physics.finish()
        outcome.contacts = []
        for name in self._unplanned:
            outcome.unplanned.pop(name, None)
        return outcome, self._times[: self.count]
