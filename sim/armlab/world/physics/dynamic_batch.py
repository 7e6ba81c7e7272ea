"""A batch of time steps of dynamic physics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from armlab.errors import MotionError
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.world.applied_wrenches import applied_wrenches, bearer_of
from armlab.world.outcome import Contact, Outcome
from armlab.world.physics.backend import Backend
from armlab.world.physics.batch import Batch, History, commanded_states
from armlab.world.physics.engine import Engine
from armlab.world.physics.friction import Friction
from armlab.world.physics.stepping import prepare_steps
from armlab.world.physics.tracking_error import Track, check_tracking
from armlab.world.slipping import are_fingers_overruled, overruled_text


class DynamicBatch(Batch):
    """The time steps that end at `times`. It is part of its back end, and shares that one's private members."""

    def __init__(
        self, backend: Backend, engine: Engine, friction: Friction, times: Array, location: SourceLocation | None
    ) -> None:
        multibodies = engine.multibodies
        self._backend = backend
        self._state = backend.state
        self._engine = engine
        self._friction = friction
        self._times = times
        self._time_list: list[float] = times.tolist()
        self._location = location
        self._q_before = {name: robot.body.joint_values() for name, robot in multibodies.robots.items()}
        self._placed, self._driven = prepare_steps(backend._plan, multibodies, times, backend._physics)
        moving = [base.body for base in self._placed] + [motors.body for motors, _ in self._driven]
        self._moving = list(dict.fromkeys(moving))
        self._on_robots = multibodies.on_robots()
        self._can_collide = backend._physics.on_collision != "ignore" and len(multibodies.by_root) > 1
        self._has_free_bodies = friction.begin()
        self._has_hulls = engine.hulls.begin()
        self._has_grips = engine.grips.begin()
        engine.simulation.allow_iterations(engine.grips.solver_iterations())
        self._contacts: list[Contact] = []
        self._history: History = []

    def step(self, index: int) -> Sequence[Contact]:
        """This is a hot path, and PyBullet's results depend on the order of the calls in it."""
        engine = self._engine
        time = self._time_list[index]
        if self._state.pushes:
            self._apply_pushes()
        for _, body, twists in self._placed:
            body.set_base_twist(*twists[index])
        if self._has_grips:
            engine.grips.before_step()
        for _, drive in self._driven:
            drive(index)
        engine.simulation.step()
        self._backend._changes += 1
        if self._has_grips:
            engine.grips.after_step()
        if self._has_free_bodies:
            self._friction.after_step(self._moving)
            engine.filter.after_step()
        if self._has_hulls:
            engine.hulls.after_step()
        contacts: Sequence[Contact] = ()
        if self._can_collide or any(motors.is_off_plan for motors, _ in self._driven):
            contacts = engine.pushes.contacts_on(self._on_robots, time)
            self._contacts += contacts
        for root, _, _ in self._placed:
            self._backend._place(root, time)
        for motors, _ in self._driven:
            motors.read(index)
        self._history.append(self._state.drives)
        return self._on_true_shapes(contacts) if contacts else contacts

    def _apply_pushes(self) -> None:
        backend = self._backend
        for frame, force, moment in applied_wrenches(backend):
            bearer = bearer_of(self._state, frame)
            if bearer:
                body = backend.bodies[str(bearer.thing)]
                point = backend.pose(frame, self._state.time).position
                body.apply_wrench(body.index(bearer.link), point, force, moment)

    def _on_true_shapes(self, contacts: Sequence[Contact]) -> list[Contact]:
        """Leave out the contacts with the floor, and those of pairs that have pressed on a mesh's hull."""
        hulls = self._engine.hulls
        return [contact for contact in contacts if contact.other and not hulls.has_pressed(contact.part, contact.other)]

    def lag(self, robot: str) -> Array | None:
        driven = self._engine.multibodies.robots.get(robot)
        if driven is None or not driven.motors.is_off_plan:
            return None
        q, _ = driven.state()
        lag: Array = np.where(driven.motors.efforts[driven.columns] > 0, self._state.drives[robot].q - q, 0.0)
        if squeeze := self._state.drives[robot].squeeze:
            lag[list(squeeze.joints)] = 0.0
        return lag

    def finish(self) -> Outcome:
        outcome = Outcome()
        records = {motors: motors.finish() for motors, _ in self._driven}
        if not self._history:
            return outcome
        state = self._state
        times = self._times[: len(self._history)]
        commanded = commanded_states(self._history)
        for name, robot in self._engine.multibodies.robots.items():
            if robot.motors not in records:
                # A callback has added it since the batch began.
                continue
            joints, torques = records[robot.motors]
            drive = state.drives[name]
            planned = commanded[name][0] if name in commanded else drive.at(times)
            columns = robot.columns
            track = Track(drive, times, joints[:, columns], planned, torques[:, columns], robot.motors.efforts[columns])
            _add_to_outcome(outcome, track, self._q_before[name], has_strayed=self._log_track(track))
        for name in filter(state.is_free, state.things):
            if not state.is_in_grip(name):
                outcome.loose_poses[name] = self._backend.bodies[name].pose()
        outcome.contacts = self._on_true_shapes(self._contacts)
        self._engine.filter.warn_of_passing(times, self._backend._log, self._location)
        return outcome

    def _log_track(self, track: Track) -> bool:
        """Log a robot's torques and any tracking error. Return whether it has strayed from its plan."""
        drive = track.drive
        engine = self._engine
        log = self._backend._log
        if not np.isfinite(track.joints[-1]).all():
            message = f"the simulation of {drive.name} has blown up; try a shorter physics step"
            raise MotionError(message, self._location)
        log.note_torques(drive.name, drive.mechanism.joints, np.abs(track.torques).max(axis=0))
        engine.last_torques = {**engine.last_torques, drive.name: track.torques[-1].copy()}
        if are_fingers_overruled(drive, track.planned):
            log.warn(overruled_text(drive.name), self._location)
        root_of = engine.multibodies.root_of
        return check_tracking(track, self._contacts, root_of, self._backend._torques, log, self._location)


def _add_to_outcome(outcome: Outcome, track: Track, q_before: Array, *, has_strayed: bool) -> None:
    """Add what the plan does not know of a robot's track. `q_before` has its joint values before the first step."""
    drive = track.drive
    has_free_joints = track.free.any()
    if has_free_joints:
        reached = drive.mechanism.clipped(track.joints[-1])
        outcome.final_q[drive.name] = np.where(track.free, reached, drive.q)
    if has_free_joints or has_strayed:
        outcome.unplanned[drive.name] = np.vstack([q_before, track.joints])
