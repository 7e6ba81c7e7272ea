"""The joints' values and torques during a run, kept to be plotted."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from armlab.formats.scenario.things import Thing
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.view.jumps import is_jump
from armlab.view.stopwatch import Stopwatch
from armlab.world.observer import Observer
from armlab.world.world import World

# Every other row is dropped whenever there are more than this.
_MAX_ROWS = 40_000
_TIME_TOLERANCE = 1e-9


class Stretch(NamedTuple):
    """A robot's motion between two jumps: the times (N,), and its joint values and torques (N, n), in SI units."""

    times: Array
    q: Array
    torques: Array


class _Sample(NamedTuple):
    """One robot at one time. Samples with the same number of `jumps` before them belong to one stretch."""

    time: float
    q: Array
    torques: Array
    jumps: int


class JointHistory:
    """Samples the joints of all robots from now until `stop`.

    Its times are the running times of a `Stopwatch`. `was_restored` says whether they have come to differ from the
    scene's times.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._stopwatch = Stopwatch(world)
        # A row has a sample of each robot that is present at one time.
        self._rows: list[dict[Thing, _Sample]] = []
        self._latest_samples: dict[Thing, _Sample] = {}
        self._jump_counts: dict[Thing, int] = {}
        self._next_row_due = world.time
        # Until the rows are first thinned, there is one for each time step.
        self._seconds_between_rows = 0.0
        self.was_restored = False
        self._observer = Observer(self._on_time_step)
        self._stopwatch.start()
        world.observers.append(self._observer)
        world.on_change.append(self._on_change)
        self._add_row()

    def stop(self) -> None:
        """Stop watching the world. A last row is added, since a run may end between two time steps."""
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._on_change)
        self._stopwatch.stop()
        self._add_row()

    @property
    def robots(self) -> list[Thing]:
        """All robots that have been present, in the order in which they came."""
        return list(self._jump_counts)

    def stretches(self, robot: Thing) -> list[Stretch]:
        """Split a robot's samples at its jumps, and return the stretches in which time has passed."""
        samples = [row[robot] for row in self._rows if robot in row]
        stretches = []
        for _, group in itertools.groupby(samples, key=lambda sample: sample.jumps):
            stretch = _stretch_of(list(group))
            if len(stretch.times) > 1:
                stretches.append(stretch)
        return stretches

    def _on_time_step(self) -> None:
        if self._stopwatch.time >= self._next_row_due - _TIME_TOLERANCE:
            self._add_row()

    def _on_change(self) -> None:
        """Start a new stretch for each robot that the change has made jump, and forget the robots that have gone."""
        world = self._world
        if self._stopwatch.time != world.time:
            self.was_restored = True
        present = [world.state.things[name] for name in world.state.drives]
        jumped = [robot for robot in present if self._has_jumped(robot)]
        for robot in jumped:
            self._jump_counts[robot] = self._jump_counts.get(robot, 0) + 1
        self._latest_samples = {robot: sample for robot, sample in self._latest_samples.items() if robot in present}
        if jumped:
            self._add_row()

    def _has_jumped(self, robot: Thing) -> bool:
        """Whether a robot has jumped since its latest sample. One that has just come counts as well."""
        if robot not in self._latest_samples:
            return True
        world = self._world
        latest = self._latest_samples[robot]
        distance = norm(world.shown.joints(robot.name, world.time) - latest.q)
        _, planned_velocities, _ = world.state.drives[robot.name].states(np.array([world.time]))
        return is_jump(distance, norm(planned_velocities[0]), self._stopwatch.time - latest.time)

    def _add_row(self) -> None:
        world = self._world
        time = self._stopwatch.time
        row = {}
        for name in world.state.drives:
            robot = world.state.things[name]
            jumps = self._jump_counts.setdefault(robot, 0)
            row[robot] = _Sample(time, world.shown.joints(name, world.time), world.motor_torques(name), jumps)
        self._latest_samples = row
        self._rows.append(row)
        if len(self._rows) > _MAX_ROWS:
            self._rows = self._rows[::2]
            self._seconds_between_rows = 2 * max(self._seconds_between_rows, world.physics.step)
        self._next_row_due = time + self._seconds_between_rows


def _stretch_of(samples: list[_Sample]) -> Stretch:
    """Gather samples into arrays. Of several samples at one time, only the first is kept."""
    times = np.array([sample.time for sample in samples])
    q = np.array([sample.q for sample in samples])
    torques = np.array([sample.torques for sample in samples])
    is_later = np.diff(times, prepend=-np.inf) > _TIME_TOLERANCE
    return Stretch(times[is_later], q[is_later], torques[is_later])
