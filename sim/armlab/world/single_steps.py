"""Letting time pass in single steps, for scripts and moves that react to the scene.

A plan is known beforehand, so its collisions are predicted and its time steps are made many at a time. A command may
change at any step. Preparing the physics for each step alone would cost ten times as much as the step, so a batch of
steps is prepared and then kept open. It is closed when it is used up, or when anything but a command changes.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from armlab.formats.scenario.settings import Physics
from armlab.motion.servo import Cut
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.collisions.cache import CollisionCache
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.commands import Servo, cut_text
from armlab.world.log import Log
from armlab.world.observer import Observer
from armlab.world.open_batch import OpenBatch
from armlab.world.outcome import Outcome
from armlab.world.physics.backend import Backend
from armlab.world.state import Drive, WorldState

# A batch is first prepared for the fewest steps. While batches are used up, each next one is longer.
_BATCH_SIZES = (8, 48, 480)
# A robot that is this many radians or metres behind its command is blocked or too weak, and the command waits for it.
_MAX_LAG = 0.02
# Times that differ by less than this fraction of a time step are the same, but for rounding.
_GRID_TOLERANCE = 1e-6


class Owner(Protocol):
    """What single steps use of the `World` that they are part of."""

    state: WorldState
    physics: Physics
    units: Units
    log: Log
    collisions: CollisionCache
    monitor: CollisionMonitor
    observers: list[Observer]
    location: SourceLocation | None

    def catch_up(self) -> None: ...


class SingleSteps:
    """The part of a world that keeps the open batch. Of the state it changes only the time and the commands' motion."""

    def __init__(self, world: Owner) -> None:
        self._world = world
        self._state = world.state
        self._time_step = world.physics.step
        self._batch: OpenBatch | None = None
        self._batches_used_up = 0
        self._is_in_step = False
        self._servos: dict[str, Servo] = {}

    def end_of(self, count: int) -> float:
        """Return the time at which so many more time steps have ended."""
        return (math.floor(self._state.time / self._time_step + _GRID_TOLERANCE) + count) * self._time_step

    def servo(self, drive: Drive) -> Servo:
        servo = self._servos.get(drive.name)
        if servo is None or servo.mechanism is not drive.mechanism:
            servo = self._servos[drive.name] = Servo(drive, self._time_step)
        return servo

    def warn_of_cuts(self, drive: Drive, cuts: list[Cut]) -> None:
        for cut in cuts:
            self._world.log.warn(cut_text(drive, cut, self._world.units))

    def are_needed(self, until: float) -> bool:
        """Whether something is reactive, or the wait `until` then is a few whole time steps, as in a script's loop."""
        state = self._state
        for drive in state.drives.values():
            if drive.is_reactive:
                return True
        if any(mount.is_guarded for mount in state.mounts.values()):
            return True
        count = round((until - state.time) / self._time_step)
        if not 1 <= count <= _BATCH_SIZES[0] or until != self.end_of(count):
            return False
        return count == 1 or not self._has_planned_motion()

    def _has_planned_motion(self) -> bool:
        state = self._state
        has_moving_robot = any(drive.is_moving for drive in state.drives.values())
        return has_moving_robot or any(mount.move for mount in state.mounts.values())

    def advance(self, backend: Backend, until: float, horizon: float) -> None:
        """Let time pass as `World.advance` does. It passes in whole steps, so it may end up ahead of the clock."""
        world = self._world
        state = self._state
        rounding = _GRID_TOLERANCE * self._time_step
        horizon = max(until, horizon)
        is_long = horizon > state.time + self._time_step + rounding
        if self._batch is None or (is_long and self._has_planned_motion()):
            world.monitor.look_ahead(horizon, world.location, backend.unsettled)
        while state.time < until - rounding:
            self._step(backend)
        state.clock = until
        if backend.is_shared:
            backend.place_all()

    def _step(self, backend: Backend) -> None:
        world = self._world
        state = self._state
        batch = self._batch
        if batch is None or batch.count == len(batch.times) or batch.revision != state.revision:
            batch = self._next_batch(backend)
        time = batch.times[batch.count]
        drives_before = state.drives
        self._is_in_step = True
        try:
            cuts = self._step_commands(batch, backend, time)
            outcome = batch.step()
        except BaseException:
            state.drives = drives_before
            raise
        finally:
            self._is_in_step = False
        state.time = time
        for drive, drive_cuts in cuts:
            self.warn_of_cuts(drive, drive_cuts)
        for observer in world.observers:
            observer.call_if_due(time)
        if outcome:
            world.monitor.look_back(outcome, np.array([time]), world.location)

    def _step_commands(self, batch: OpenBatch, backend: Backend, time: float) -> list[tuple[Drive, list[Cut]]]:
        """Bring the drives that have commands to the end of the next time step. Return what has cut the commands."""
        state = self._state
        all_cuts = []
        for name in batch.commanded:
            drive = state.drives[name]
            assert drive.command is not None
            cuts: list[Cut] = []
            moved = self.servo(drive).stepped(drive, drive.command, backend, time, cuts)
            lag = batch.physics.lag(name)
            if lag is not None and np.abs(lag).max() > _MAX_LAG and lag @ (moved.q - drive.q) > 0:
                # This is anti-windup: a command that ran on would make the arm leap once it is free.
                standing = [0.0] * len(lag)
                moved = drive.moved_to(drive.q, standing, standing, time, self._time_step)
            state.drives = {**state.drives, name: moved}
            if cuts:
                all_cuts.append((drive, cuts))
        return all_cuts

    def _next_batch(self, backend: Backend) -> OpenBatch:
        world = self._world
        was_used_up = self._batch is not None and self._batch.count == len(self._batch.times)
        used_up = self._batches_used_up + 1 if was_used_up else 0
        world.catch_up()
        self._batches_used_up = used_up
        if world.monitor.memory.is_due:
            world.monitor.look_ahead(self._state.time, world.location, backend.unsettled)
        size = min(_BATCH_SIZES[min(used_up, len(_BATCH_SIZES) - 1)], backend.steps_at_once)
        if self._state.parting or world.collisions.table().resting_loose:
            # Whether those have come apart is looked at only between batches.
            size = _BATCH_SIZES[0]
        times = np.array([self.end_of(count) for count in range(1, size + 1)])
        self._batch = OpenBatch(backend, world.monitor, times, world.location)
        return self._batch

    def close(self) -> tuple[Outcome, Array] | None:
        """End the open batch, and return what `OpenBatch.close` does. In the midst of a step it stays open."""
        batch = self._batch
        if batch is None or self._is_in_step:
            return None
        self.drop()
        return batch.close()

    def drop(self) -> None:
        self._batch = None
        self._batches_used_up = 0
