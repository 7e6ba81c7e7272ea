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
    """It has no state of its own. The torques that it logs are those that the plan would need."""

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
        """If nobody looks at the steps, `arrive` does all that there is to do in PyBullet."""
        self._torques.record(np.concatenate([[self.state.time], times]), self._log, location)
        if after_step:
            self._play_watched(times, after_step)
        return Outcome()

    def _play_watched(self, times: Array, after_step: AfterStep) -> None:
        moving = [
            (self.bodies[name].set_axes, self.bodies[name].axis_values(drive.at(times))[:, :, None])
            for name, drive in self.state.drives.items()
            if drive.trajectory and len(drive.q)
        ]
        for row, time in enumerate(times.tolist()):
            for set_axes, values in moving:
                set_axes(values[row].tolist())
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
        """By PyBullet's inverse dynamics, for its joint values and the plan's rates."""
        time = self.state.time
        group = next(group for group in groups_in(self.state).values() if robot in group.names)
        articulation = Articulation(self, group, self._plan)
        q = np.concatenate([self.joints(name, time) for name in articulation.columns])
        found: Array = bullet_torques(articulation.mechanism, [self._torques.state_now(articulation, q)])[0]
        return found[articulation.columns[robot]]

    def _body_count(self) -> int:
        has_positioner = "_positioner" in vars(self)
        return len(self.bodies) + has_positioner

    def _show(self, time: float) -> None:
        for name, drive in self.state.drives.items():
            self.bodies[name].set_joints(drive.at(time))
        self._changes += 1
