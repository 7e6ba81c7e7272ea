"""Kinematic physics: joints and bases are put where the plan says, and nothing pushes or falls."""

from __future__ import annotations

import numpy as np

from armlab.bullet.inverse_dynamics import bullet_torques
from armlab.errors import InputError
from armlab.formats.scenario.things import Thing
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation, groups_in
from armlab.world.outcome import Outcome
from armlab.world.physics.backend import Accuracy, AfterStep, Backend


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
            self._play_watched(times, after_step)
        return Outcome()

    def _play_watched(self, times: Array, after_step: AfterStep) -> None:
        """Set the joints of the moving robots at each of the times, and call `after_step` there."""
        moving = []
        for name, drive in self.state.drives.items():
            if drive.trajectory and len(drive.q):
                body = self.bodies[name]
                # PyBullet takes the value of each axis as a list of one.
                values = body.axis_values(drive.at(times))[:, :, None]
                moving.append((body.set_axes, values))
        for index, time in enumerate(times.tolist()):
            for set_axes, values in moving:
                set_axes(values[index].tolist())
            self._changes += 1
            after_step(time)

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
