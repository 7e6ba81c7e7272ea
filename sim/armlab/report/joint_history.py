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
from armlab.world.world import Observer, World

# Every other row is dropped whenever there are more than this.
_MOST_ROWS = 40_000
_ROUNDING = 1e-9


class Stretch(NamedTuple):
    """A robot's motion between two jumps: the times (N,), and its joint values and torques (N, n)."""

    times: Array
    q: Array
    torques: Array


class _Sample(NamedTuple):
    """Samples with the same number of `jumps` before them belong to one stretch."""

    time: float
    q: Array
    torques: Array
    jumps: int


class JointHistory:
    """Its times are those of a `Stopwatch`. `was_restored` says whether they have parted from the scene's."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._stopwatch = Stopwatch(world)
        self._rows: list[dict[Thing, _Sample]] = []
        self._latest: dict[Thing, _Sample] = {}
        self._jumps: dict[Thing, int] = {}
        self._row_due = world.time
        self._interval = 0.0
        self.was_restored = False
        self._observer = Observer(self._on_step)
        self._stopwatch.start()
        world.observers.append(self._observer)
        world.on_change.append(self._on_change)
        self._take()

    def stop(self) -> None:
        """A run may end between two steps, and then its end gets a row too."""
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._on_change)
        self._stopwatch.stop()
        self._take()

    @property
    def robots(self) -> list[Thing]:
        """All that have been there, in the order in which they came."""
        return list(self._jumps)

    def stretches(self, robot: Thing) -> list[Stretch]:
        """Those in which time has passed."""
        samples = (row[robot] for row in self._rows if robot in row)
        stretches = []
        for _, group in itertools.groupby(samples, lambda sample: sample.jumps):
            times, q, torques, _ = (np.array(column) for column in zip(*group, strict=True))
            is_later = np.diff(times, prepend=-np.inf) > _ROUNDING
            if is_later.sum() > 1:
                stretches.append(Stretch(times[is_later], q[is_later], torques[is_later]))
        return stretches

    def _on_step(self) -> None:
        if self._stopwatch.time >= self._row_due - _ROUNDING:
            self._take()

    def _on_change(self) -> None:
        world = self._world
        self.was_restored |= self._stopwatch.time != world.time
        present = [world.state.things[name] for name in world.state.drives]
        jumped = [robot for robot in present if self._has_jumped(robot)]
        for robot in jumped:
            self._jumps[robot] = self._jumps.get(robot, 0) + 1
        self._latest = {robot: sample for robot, sample in self._latest.items() if robot in present}
        if jumped:
            self._take()

    def _has_jumped(self, robot: Thing) -> bool:
        """A robot that has just come counts as well."""
        if robot not in self._latest:
            return True
        world = self._world
        latest = self._latest[robot]
        distance = norm(world.shown.joints(robot.name, world.time) - latest.q)
        _, planned_velocities, _ = world.state.drives[robot.name].states(np.array([world.time]))
        return is_jump(distance, norm(planned_velocities[0]), self._stopwatch.time - latest.time)

    def _take(self) -> None:
        world = self._world
        time = self._stopwatch.time
        self._latest = {}
        for name in world.state.drives:
            robot = world.state.things[name]
            jumps = self._jumps.setdefault(robot, 0)
            self._latest[robot] = _Sample(time, world.shown.joints(name, world.time), world.motor_torques(name), jumps)
        self._rows.append(self._latest)
        if len(self._rows) > _MOST_ROWS:
            self._rows = self._rows[::2]
            self._interval = 2 * (self._interval or world.physics.step)
        self._row_due = time + self._interval
