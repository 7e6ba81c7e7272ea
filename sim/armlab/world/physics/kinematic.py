"""Kinematic physics: joints and bases are put where the plan says, and nothing pushes or falls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.bullet.inverse_dynamics import bullet_torques
from armlab.errors import InputError
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation, groups_in
from armlab.world.outcome import Contact, Outcome
from armlab.world.physics.backend import Accuracy, AfterStep, Backend
from armlab.world.physics.batch import Batch, History, commanded_states


class KinematicPhysics(Backend):
    """The back end without forces. It has no state of its own, and logs the torques that the plan would need."""

    accuracy = Accuracy()
    measures_torques = False

    def leaves_loose(self, thing: Thing) -> bool:
        return False

    def require_forces(self, user: str) -> None:
        raise InputError(f"{user} needs forces: make the scene with physics='dynamic'")

    def end_of_wait(self, time: float) -> float:
        return time

    def _add_body(self, name: str) -> None:
        self._add_plain(self.state.things[name])
        if name in self.state.drives:
            self.set_joints(name)

    def update(self) -> None:
        self._remove_plain(self.state.things)
        for name in self.state.things:
            if name not in self.bodies:
                self._add_body(name)

    def play(self, times: Array, after_step: AfterStep | None, location: SourceLocation | None) -> Outcome:
        """Log the torques. Without a callback, PyBullet skips the steps: `arrive` then puts the bodies in place."""
        self._torques.record(np.concatenate([[self.state.time], times]), self._log, location)
        if after_step:
            batch = _KinematicBatch(self, times, location)
            for index, time in enumerate(times.tolist()):
                batch.set_joints(index)
                after_step(time)
        return Outcome()

    def begin(self, times: Array, location: SourceLocation | None) -> Batch:
        return _KinematicBatch(self, times, location)

    def finish(self, time: float, location: SourceLocation | None) -> None:
        if time > self.state.time:
            self._torques.record(np.array([self.state.time, time]), self._log, location)

    def save(self) -> None:
        return None

    def restore(self, saved: None) -> None:
        self.update()
        self.arrive()

    def torques(self, robot: str) -> Array:
        """Return the torques by PyBullet's inverse dynamics, for its joint values and the plan's rates."""
        time = self.state.time
        group = next(group for group in groups_in(self.state).values() if robot in group.names)
        articulation = Articulation(self, group, self._plan)
        q = np.concatenate([self.joints(name, time) for name in articulation.columns])
        now = self._torques.state_now(articulation, q)
        torques: Array = bullet_torques(articulation.mechanism, [now])[0]
        return torques[articulation.columns[robot]]

    def _body_count(self) -> int:
        count = len(self.bodies)
        # The positioner has a body, and is made when first needed.
        if "_positioner" in vars(self):
            count += 1
        return count

    def _show(self, time: float) -> None:
        for name, drive in self.state.drives.items():
            self.bodies[name].set_joints(drive.at(time))
        self._changes += 1


class _KinematicBatch(Batch):
    """Sets the joints of the moving robots at each time step, and logs their torques at the end."""

    def __init__(self, physics: KinematicPhysics, times: Array, location: SourceLocation | None) -> None:
        self._physics = physics
        self._times = np.concatenate([[physics.state.time], times])
        self._location = location
        self._history: History = []
        self._planned = []
        self._commanded = []
        for name, drive in physics.state.drives.items():
            body = physics.bodies[name]
            if drive.trajectory and len(drive.q):
                # PyBullet takes the value of each axis as a list of one.
                self._planned.append((body.set_axes, body.axis_values(drive.at(times))[:, :, None]))
            elif drive.command:
                self._commanded.append((name, body))

    def set_joints(self, index: int) -> None:
        for set_axes, values in self._planned:
            set_axes(values[index].tolist())
        for name, body in self._commanded:
            body.set_joints(self._physics.state.drives[name].q)
        self._physics._changes += 1

    def step(self, index: int) -> Sequence[Contact]:
        self.set_joints(index)
        self._history.append(self._physics.state.drives)
        return ()

    def finish(self) -> Outcome:
        physics = self._physics
        if self._history:
            times = self._times[: len(self._history) + 1]
            physics._torques.record(times, physics._log, self._location, commanded_states(self._history))
        return Outcome()
