"""The one owner of a scene's state: the operations that change it, and the passing of its time."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from armlab import limits
from armlab.bullet.builds import conflict
from armlab.errors import InputError, MotionError, located
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.geometry.shapes import Mesh
from armlab.kinematics.chain import Chain
from armlab.kinematics.link_solids import link_solids
from armlab.kinematics.mechanism import JointValues
from armlab.motion.frame_move import FrameMove
from armlab.motion.legs import Leg
from armlab.motion.servo import JointGoals
from armlab.motion.trajectory import Trajectory
from armlab.source_location import SourceLocation, location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.units import Units
from armlab.world import preconditions
from armlab.world.borne_masses import estimates_borne
from armlab.world.collisions.cache import CollisionCache, KnownTable
from armlab.world.collisions.collider import part_pairs
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.collisions.monitor import CollisionMonitor, Memory
from armlab.world.collisions.reasons import Reason
from armlab.world.collisions.unchecked import UncheckedPair, unchecked_pairs
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.grip import Grip
from armlab.world.grip_keeper import GripKeeper
from armlab.world.log import Log
from armlab.world.observer import Observer
from armlab.world.outcome import Outcome
from armlab.world.parting import pairs_about_to_part, parted_among
from armlab.world.physics.backend import Backend
from armlab.world.physics.dynamic import DynamicPhysics
from armlab.world.physics.kinematic import KinematicPhysics
from armlab.world.single_steps import SingleSteps
from armlab.world.state import WORLD, Address, AppliedWrench, Command, Drive, Mount, Placement, WorldState, are_among
from armlab.world.torques import PlannedTorques

_BACKENDS: dict[str, type[Backend]] = {"kinematic": KinematicPhysics, "dynamic": DynamicPhysics}
# A time that is short of the end of a time step by less than this fraction of a step is at that end, but for rounding.
_GRID_TOLERANCE = 1e-6
# The fields of a drive that does nothing.
_IDLE: Mapping[str, Any] = {
    "trajectory": None,
    "controller": None,
    "command": None,
    "velocity": None,
    "velocity_before": None,
    "is_guarded": False,
    "is_open_ended": False,
}


@dataclass(frozen=True, eq=False)
class SavedWorld:
    """Everything that `World.restore` needs to go back to the moment of a `World.save`."""

    state: WorldState
    log: Log
    table: KnownTable | None
    monitor: Memory
    physics: Any


class World:
    """The state of a scene, the operations that change it, and the simulation that follows it.

    A world that has not been started is called a rehearsal. It has no simulation, and its time passes in jumps.

    Attributes:
        computed: The poses by our own kinematics.
        backend: The physics back end. It is always there, but before `start` it may only be asked for its rules, such
            as its accuracy.
        simulated: The same object as `backend` after `start`, and None before. Use it for all that needs PyBullet,
            such as the simulated poses.
        location: The location in its file of the program step that is being played.
        blending: A robot with moves that have not been made yet, because they are to blend into its next move.
        steps: The part of the world that lets time pass in single time steps.
        grips: The part of the world that keeps the grips by friction.
        observers: The callbacks that are called as time passes.
        on_change: The callbacks that are called after a change that takes no time: an `add`, `remove`, `place`,
            `set_joints` or `restore`.
    """

    def __init__(self, physics: Physics, units: Units, state: WorldState | None = None) -> None:
        self.units = units
        self.state = WorldState() if state is None else state
        self.log = Log()
        self.computed = ComputedFrames(self.state)
        self.torques = PlannedTorques(self.computed, physics.gravity, units)
        self.collisions = CollisionCache(self.computed, physics, self.log)
        self.monitor = CollisionMonitor(self.computed, self.collisions, physics, self.log, units)
        self.physics = physics
        self.backend = self._new_backend()
        self.simulated: Backend | None = None
        self.location: SourceLocation | None = None
        self.blending: tuple[Drive, list[Leg]] | None = None
        self.observers: list[Observer] = []
        self.on_change: list[Callable[[], object]] = []
        self.steps = SingleSteps(self)
        self.grips = GripKeeper(self)

    def _new_backend(self) -> Backend:
        backend_class = _BACKENDS[self.physics.mode]
        return backend_class(self.computed, self.torques, self.collisions, self.physics, self.log)

    def leave_out_forces(self) -> None:
        """Switch to kinematic physics, whichever was asked for. Call this before `start`."""
        self.physics = replace(self.physics, mode="kinematic")
        self.backend = self._new_backend()

    def rehearsal(self) -> World:
        """Return a world that is not started, with a copy of the state."""
        self.catch_up()
        drives = {name: _at_rest(drive) if drive.is_reactive else drive for name, drive in self.state.drives.items()}
        return World(self.physics, self.units, replace(self.state, drives=drives))

    def start(self) -> None:
        """Build the scene in PyBullet, with each thing where it was added."""
        build_conflict = conflict()
        if build_conflict:
            self.log.warn(build_conflict)
        things = self.state.things.values()
        self._change(things={}, mounts={}, drives={})
        self.simulated = self.backend
        self.backend.start()
        for thing in things:
            self._insert(thing)

    def close(self) -> None:
        self.backend.close()

    # Reading.

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def clock(self) -> float:
        return self.state.clock

    @property
    def line(self) -> int | None:
        return self.location.line if self.location else None

    @property
    def shown(self) -> FrameTree:
        """The poses that the user sees: the simulated ones, or in a rehearsal the computed ones."""
        return self.computed if self.simulated is None else self.simulated

    def is_loose(self, frame: Address) -> bool:
        return self.state.is_loose(frame)

    def on_grid(self, time: float) -> float:
        """Round a time up to a whole number of time steps."""
        return self.physics.next_step(time)

    def after_steps(self, count: int) -> float:
        """Return the time at which so many more time steps have ended."""
        return self.steps.end_of(count)

    def free_space(self, robot: str) -> FreeSpace:
        self.catch_up()
        return self.collisions.free_space(robot, self.shown.joints)

    def unchecked_pairs(self) -> list[UncheckedPair]:
        """List the pairs of links and bodies that are not checked for collisions now, with the reasons."""
        self.catch_up()
        temporary = self.simulated.excused_contacts() if self.simulated else {}
        temporary |= dict.fromkeys(self.state.parting, Reason.PARTING)
        is_ignored = self.physics.on_collision == "ignore"
        return unchecked_pairs(self.collisions.table(), temporary, is_ignored=is_ignored)

    def motor_torques(self, robot: str) -> Array:
        """Return the torques (n,) that the motors gave in the last time step, or without forces those needed now."""
        measured = self.simulated.measured_torques(robot) if self.simulated else None
        return self.torques.of(robot, self.time) if measured is None else measured

    def computed_torques(self, robot: str) -> Array | None:
        """Return the torques (n,) that the plan needs now, or None if the physics and not the plan decides them."""
        if self.simulated and not self.simulated.follows_plan(robot):
            return None
        return self.torques.of(robot, self.time)

    def check_obstacles(self) -> None:
        """Raise if the run is to stop at a collision, but has an obstacle that cannot be checked."""
        if self.physics.on_collision != "stop":
            return
        for thing, fault in self.log.unchecked_obstacles.items():
            if self.state.things.get(thing.name) is thing:
                message = f"on_collision is stop, but no collision with {thing.name} could be found, since {fault}"
                raise MotionError(message, location_of(thing.name))

    def check_jumps(self) -> None:
        """Look for collisions, if something has been put in place since time last passed.

        That is not done at once, because a scene that is set up in several program steps may overlap between them.
        """
        self.catch_up()
        if self.simulated and self.monitor.memory.is_due:
            self.monitor.look_ahead(self.time, self.location, self.simulated.unsettled)

    def check_not_held(self, name: str) -> None:
        preconditions.check_not_held(self.state, name)

    # The things.

    def add(self, thing: Thing, *, is_step: bool = False) -> None:
        """Add a frame, body or robot. If a program step adds it (`is_step`), the limit on things applies."""
        self.catch_up()
        preconditions.check_can_add(self.state, thing, is_step=is_step)
        self._insert(thing)
        for fault in _obstacle_faults(thing):
            self.log.warn(fault)
            self.log.unchecked_obstacles[thing] = fault
        self.monitor.look_again(is_due=self.simulated is not None)
        self._tell_of_change()

    def _insert(self, thing: Thing) -> None:
        """Put a thing into the state and the simulation. If the back end refuses it, the state stays as it was.

        Under dynamic physics a body with a mass is loose, unless it is on a robot's link. The parent of a loose body
        only says where it starts.
        """
        state = self.state
        name = str(thing.name)
        parent = state.address(thing.parent)
        is_load = any(frame.thing in state.drives and frame.link for frame in state.carriers(parent))
        before = replace(state)
        if self._leaves_loose(thing) and not is_load:
            mount = self._mount_at_end_of(thing.chain, start=parent, parent=WORLD)
            self._change(loose=state.loose | {name})
        else:
            mount = self._mount_at_end_of(thing.chain, start=parent, parent=parent)
        self._change(things={**state.things, name: thing}, mounts={**state.mounts, name: mount})
        if thing.category == "robot":
            self._change(drives={**state.drives, name: Drive.at_start(name, thing.mechanism)})
        try:
            if self.simulated:
                with located(location_of(thing.name)):
                    self.simulated.add(name)
        except InputError:
            self._load(before)
            raise

    def set_unreadable(self, names: Iterable[str]) -> None:
        """Record the things of a faulty file that could not be built, so that using their names is no further fault."""
        self._change(unreadable=frozenset(names))

    def remove(self, name: str) -> None:
        """Take a thing out of the scene, with all that is mounted on it."""
        self.catch_up()
        state = self.state
        preconditions.check_can_remove(state, state.carried_by(name))
        self.grips.end_among(state.carried_by(name))
        names = state.carried_by(name)
        self._note_estimates()
        gone = set(names)
        staying = state.things.keys() - gone
        for frame, push in state.pushes.items():
            if push.wrt.thing in gone and frame.thing in staying:
                self.log.warn(f"the push on {frame} ends, since it is given in {name}, which has been removed")
        parting = frozenset(pair for pair in state.parting if are_among(pair, staying))
        self._change(
            things=_only(state.things, staying),
            mounts=_only(state.mounts, staying),
            drives=_only(state.drives, staying),
            loose=state.loose.difference(names),
            parting=parting,
            pushes={frame: push for frame, push in state.pushes.items() if not {frame.thing, push.wrt.thing} & gone},
        )
        for drive in state.drives.values():
            if drive.command and drive.command.tool and drive.command.tool.wrt.thing in gone:
                self.log.warn(f"{drive.name} stops, since its command is given in {name}, which has been removed")
                self.command(drive.name, self.stop_command(drive.name))
        if self.simulated:
            self.simulated.update()
        self.monitor.forget(names)
        self._tell_of_change()

    def place(self, name: str, chain: Chain, wrt: Address) -> None:
        """Put a thing at the end of a chain from `wrt`, at once and at rest. It keeps its parent."""
        self.catch_up()
        self.check_not_held(name)
        preconditions.check_at_rest(self.state, name, "placed")
        parent = self.state.mounts[name].parent
        mount = self._mount_at_end_of(chain, start=wrt, parent=parent)
        with self.grips.taking_along(name):
            self._set_mount(name, mount)
            if self.simulated:
                self.simulated.put_at_rest(name)
        self._after_jump()

    def attach(self, name: str, parent: Address) -> None:
        """Give a body a new parent, without moving it. A loose body that is left to the world keeps its velocity."""
        self.catch_up()
        state = self.state
        frame = Address(name)
        self._note_estimates()
        self._begin_parting(name)
        if self._leaves_loose(state.things[name]):
            self._change(loose=state.loose | {name})
        twist = None
        if self.simulated and parent == WORLD and name in state.loose:
            velocity = self.simulated.velocity(frame, WORLD, self.time)
            angular_velocity = self.simulated.angular_velocity(frame, WORLD, self.time)
            twist = (velocity, angular_velocity)
        placement = self._placement(lambda tree: tree.relative(frame, parent, self.time))
        self._set_mount(name, Mount(parent, placement))
        if self.simulated and twist:
            self.simulated.set_twist(name, *twist)
        self.monitor.look_again(is_due=False)

    def _note_estimates(self) -> None:
        """Log the estimated masses that the logged torques depend on, before a robot loses a load or is removed."""
        if self.log.torques:
            for robot in self.state.drives:
                self.log.estimated_masses |= dict.fromkeys(estimates_borne(self.state, robot))

    def _leaves_loose(self, thing: Thing) -> bool:
        return self.simulated is not None and self.simulated.leaves_loose(thing)

    def _after_jump(self) -> None:
        """Bring everything up to date after a thing or its joints have been put somewhere else at once."""
        if self.simulated:
            self.simulated.place_all()
        self._end_parting()
        self.monitor.look_again(is_due=True)
        self._tell_of_change()

    # The mounts.

    def start_move(self, name: str, move: FrameMove, wrt: Address | None) -> None:
        """Begin to move a thing on its mount.

        The move is in the axes of `wrt` as they are now. If `wrt` is None, it is in the thing's own moving axes.
        """
        self.catch_up()
        mount = self._mount_from_now(name)
        if wrt is not None and wrt != mount.parent:
            T_parent_wrt = self.computed.relative(wrt, mount.parent, self.time)
            stages = tuple((screw.seen_from(T_parent_wrt), start, profile) for screw, start, profile in move.stages)
            move = replace(move, stages=stages)
        self._begin_parting(name)
        self._set_mount(name, replace(mount, move=move, about_self=wrt is None, moved_since=self.time))

    def guard_mount(self, name: str) -> None:
        """Note that a thing's move may end early, so that its collisions are found as they happen."""
        self.catch_up()
        self._set_mount(name, replace(self.state.mounts[name], is_guarded=True))

    def brake_mount(self, name: str, move: FrameMove) -> None:
        """Replace a thing's guarded move by one that is the same until now, and then stops sooner."""
        self.catch_up()
        self._set_mount(name, replace(self.state.mounts[name], move=move))

    def end_move(self, name: str) -> None:
        self.catch_up()
        self._set_mount(name, self._mount_from_now(name))

    def spin(self, name: str, rate: Screw | None, wrt: Address | None) -> None:
        """Give a thing a steady motion on its mount, or with a `rate` of None end it.

        `rate` is a screw per second, in the axes of `wrt` or by default in the thing's own.
        """
        self.catch_up()
        if rate is not None:
            if wrt is not None:
                T_thing_wrt = self.computed.relative(wrt, Address(name), self.time)
                rate = rate.seen_from(T_thing_wrt)
            self._begin_parting(name)
        self._set_mount(name, replace(self._mount_from_now(name), spin=rate))

    def mount_where_it_is(self, body: str, parent: Address) -> None:
        """Mount a free body on a frame, at the pose that the physics has given it."""
        T_world_body = self.shown.pose(Address(body), self.time)
        placement = self._placement(lambda tree: tree.pose(parent, self.time).inverse() @ T_world_body)
        self._set_mount(body, Mount(parent, placement))
        self.monitor.look_again(is_due=False)

    def _mount_from_now(self, name: str) -> Mount:
        """Return a mount whose placement is the thing's present pose. It has no move, but a spin goes on."""
        mount = self.state.mounts[name]
        placement = self._placement(lambda tree: tree.pose_in_parent(mount, self.time))
        return Mount(mount.parent, placement, spin=mount.spin, spun_since=self.time)

    def _mount_at_end_of(self, chain: Chain, *, start: Address, parent: Address) -> Mount:
        """Return a mount on `parent` that puts a thing at the end of a chain which begins at the frame `start`."""

        def end_in_parent(tree: FrameTree) -> Transform:
            if start == parent:
                return tree.end_of(chain)
            return tree.end_of(chain, tree.relative(start, parent, self.time))

        return Mount(parent, self._placement(end_in_parent))

    def _placement(self, pose_by: Callable[[FrameTree], Transform]) -> Placement:
        """Find one pose by each source of poses. In a rehearsal the computed one serves for both."""
        computed = pose_by(self.computed)
        simulated = pose_by(self.simulated) if self.simulated else computed
        return Placement(computed, simulated)

    def _set_mount(self, name: str, mount: Mount) -> None:
        self._change(mounts={**self.state.mounts, name: mount})
        if self.simulated:
            self.simulated.update()

    # The robots.

    def follow(self, robot: str, trajectory: Trajectory, *, is_guarded: bool = False) -> None:
        """Have a robot follow a trajectory that starts now. One that `is_guarded` may be replaced before its end."""
        self.change_drive(robot, **{**_IDLE, "trajectory": trajectory, "is_guarded": is_guarded}, since=self.time)

    def brake(self, robot: str, trajectory: Trajectory) -> None:
        """Replace a robot's guarded trajectory by one that is the same until now, and then stops sooner."""
        self.change_drive(robot, trajectory=trajectory)

    def control(self, robot: str, controller: Callable[[Any], Any], *, is_open_ended: bool = False) -> None:
        """Hand a robot to a controller, which is called before each time step."""
        self.change_drive(robot, **{**_IDLE, "controller": controller, "is_open_ended": is_open_ended})

    def replace_controller(self, robot: str, controller: Callable[[Any], Any]) -> None:
        """Give a robot another controller that differs only in its figures. That may be done at every time step."""
        drives = self.state.drives
        self.state.drives = {**drives, robot: drives[robot]._replace(controller=controller)}

    def command(self, robot: str, command: Command) -> None:
        """Have a robot follow a command from its present motion on. That may be done at every time step."""
        drives = self.state.drives
        if drives[robot].command:
            self.state.drives = {**drives, robot: drives[robot]._replace(command=command)}
            return
        self.catch_up()
        drive = self.state.drives[robot]
        velocity = [0.0] * len(drive.q)
        if drive.controller and self.simulated:
            measured = self.simulated.measured_velocities(robot)
            velocity = velocity if measured is None else measured.tolist()
        motion = {"velocity": velocity, "velocity_before": velocity, "since": self.time, "time_step": self.physics.step}
        self.change_drive(robot, **{**_IDLE, **motion, "command": command})

    def stop_command(self, robot: str) -> Command:
        """Return the command that brakes every joint of a robot."""
        count = len(self.state.drives[robot].q)
        return Command(JointGoals(values=[0.0] * count, speeds=[0.0] * count, paces=[1.0] * count))

    def stop(self, robot: str, time: float) -> None:
        """Have a robot rest where its plan has it at `time`, or where its command has taken it."""
        self.catch_up()
        drive = self.state.drives[robot]
        q = drive.at(time) if drive.trajectory else drive.q
        if drive.squeeze:
            # Fingers that squeeze are where the physics has left them.
            is_finger = np.isin(np.arange(len(q)), drive.squeeze.joints)
            q = np.where(is_finger, drive.q, q)
        self.change_drive(robot, **_IDLE, q=q)
        if drive.squeeze and not drive.gripped:
            # They have lost their body during the move.
            self.grips.change(robot, Grip())

    def set_joints(self, robot: str, q: Array) -> None:
        """Put every joint of a robot at a new value, at once and at rest."""
        self.catch_up()
        if self.state.drives[robot].is_moving:
            raise MotionError(f"the joints of {robot} cannot be set in the middle of a move")
        with self.grips.taking_along(robot):
            self.change_drive(robot, **_IDLE, q=q)
            if self.simulated:
                self.simulated.set_joints(robot)
        self._after_jump()

    def grasp(self, robot: str, body: str, opening: tuple[JointValues, ...]) -> None:
        """Fix a body to a robot's tool. `opening` has the waypoints through which the fingers are to open again."""
        # The fingers may have closed on nothing before.
        self.grips.change(robot, None)
        self.attach(body, self.state.tool_of(robot))
        self.change_drive(robot, holding=body, opening=opening)

    def release(self, robot: str, onto: Address) -> None:
        """Attach the body that a robot holds to the frame `onto`, unless another robot has taken it over.

        After a grip, the hand may go on touching that body until `grips.change` says that the fingers are open.
        """
        self.catch_up()
        drive = self.state.drives[robot]
        body = self.state.carried_in_hand(robot)
        if drive.grip:
            self.grips.let_go(robot, Grip(drive.gripped))
            if body and onto != WORLD:
                self.attach(body, onto)
        elif body:
            self.attach(body, onto)
            if onto == WORLD:
                self.grips.leave_to_other(body)
        self.change_drive(robot, holding=None)

    def change_drive(self, robot: str, **changes: Any) -> None:
        self.catch_up()
        drives = self.state.drives
        self._change(drives={**drives, robot: drives[robot]._replace(**changes)})

    # Pushes, and contacts that are waited for.

    def push(self, frame: Address, push: AppliedWrench | None) -> None:
        """Apply a force and a moment to a frame until further notice, or with None no longer."""
        pushes = {other: applied for other, applied in self.state.pushes.items() if other != frame}
        if push and frame in self.state.pushes:
            self.state.pushes = {**self.state.pushes, frame: push}
        elif push or frame in self.state.pushes:
            self.catch_up()
            self._change(pushes={**pushes, frame: push} if push else pushes)

    def await_contact(self, key: object, a: Address, b: Address | None) -> None:
        """Until `end_await` of this key, a contact of `a` with `b` is no collision. None stands for anything else."""
        self.catch_up()
        self._change(awaited={**self.state.awaited, key: (a, b)})

    def end_await(self, key: object) -> None:
        """What has come to touch is known to the monitor, which reports it only if it parts and meets again."""
        self.catch_up()
        self._change(awaited={other: pair for other, pair in self.state.awaited.items() if other != key})

    # Time.

    def advance(self, until: float, horizon: float) -> None:
        """Let time pass until the time `until`.

        The plan will not change before the time `horizon`, so it is first searched for collisions that far ahead.
        """
        self._check_time_limit(until)
        if self.simulated and self.steps.are_needed(until):
            self.steps.advance(self.simulated, until, horizon)
            return
        self.catch_up()
        end = max(self.backend.end_of_wait(until), self.time)
        if self.simulated:
            horizon = max(horizon, end)
            self.monitor.look_ahead(horizon, self.location, self.simulated.unsettled)
            for times in _batches_of_steps(self.time, end, self.physics.step, self.simulated.steps_at_once):
                self._play(self.simulated, times, horizon)
            self.simulated.finish(end, self.location)
        self.state.time = end
        self.state.clock = until
        if self.simulated:
            self.simulated.arrive()
        self._end_parting()

    def catch_up(self) -> None:
        """Close any open batch of single time steps, so that the state and the log have all that it brought.

        Until then, the state has each loose body where it was when the batch began. The simulation is always current.
        """
        closed = self.steps.close()
        if closed and self.simulated:
            outcome, times = closed
            self._adopt(outcome)
            if len(times):
                self.monitor.look_back(outcome, times, self.location)
                self.grips.watch(self.simulated)
            self.simulated.arrive()
            self._end_parting()

    def _check_time_limit(self, until: float) -> None:
        latest = min(limits.SIMULATED_SECONDS, limits.TIME_STEPS * self.physics.step)
        # Written like this, the test also refuses NaN.
        if not until <= latest:
            raise InputError(
                f"this would take the scene to {until:.6g} s, past the limit of "
                f"{limits.SIMULATED_SECONDS} s or {limits.TIME_STEPS} time steps",
                self.location,
            )

    def _play(self, backend: Backend, times: Array, horizon: float) -> None:
        """Simulate the time steps that end at `times`, and then look for collisions that the plan could not show."""

        def after_step(time: float) -> None:
            self.state.time = time
            for observer in self.observers:
                observer.call_if_due(time)
            if self.monitor.memory.is_due:
                # A callback has added something.
                self.monitor.look_ahead(horizon, self.location, backend.unsettled)

        self._end_parting()
        has_controller = any(drive.controller for drive in self.state.drives.values())
        has_callbacks = bool(self.observers) or has_controller
        outcome = backend.play(times, after_step if has_callbacks else None, self.location)
        self.state.time = float(times[-1])
        self._adopt(outcome)
        self.monitor.look_back(outcome, times, self.location)
        self.grips.watch(backend)
        if self.monitor.memory.is_due:
            self.monitor.look_ahead(horizon, self.location, backend.unsettled)

    def _adopt(self, outcome: Outcome) -> None:
        """Copy into the state the joint values and the poses that only the physics knows."""
        for robot, q in outcome.final_q.items():
            self.change_drive(robot, q=q)
        if outcome.loose_poses:
            mounts = {name: Mount(WORLD, Placement(pose, pose)) for name, pose in outcome.loose_poses.items()}
            self._change(mounts={**self.state.mounts, **mounts})

    def halt(self) -> None:
        """Stop every move where it is, after one has failed. Commands go on, unless things have collided."""
        with contextlib.suppress(MotionError):
            # The error that stops everything is the one to raise.
            self.catch_up()
        self.blending = None
        self.state.clock = self.time
        self._change(awaited={})
        has_collided = self.monitor.has_stopped_run
        self.monitor.has_stopped_run = False
        for robot, drive in self.state.drives.items():
            if has_collided or not drive.is_commanded:
                self._stop_at_once(robot)
            if drive.grip and drive.grip.is_closing:
                self.grips.end(robot)
        for name, mount in self.state.mounts.items():
            if mount.move:
                self.end_move(name)
        self.monitor.forget_after(self.time)

    def _stop_at_once(self, robot: str) -> None:
        drive = self.state.drives[robot]
        if drive.controller and self.simulated:
            q = self.simulated.joints(robot, self.time)
            self.change_drive(robot, q=drive.mechanism.clipped(q))
        self.stop(robot, self.time)

    # Pairs that are excused until they have parted, as `parting.py` explains.

    def _begin_parting(self, name: str) -> None:
        """Excuse what a thing touches by being attached. Call this before the thing is let go or begins to move."""
        if not self.simulated or not self.state.drives:
            return
        leaving = set(self.state.carried_by(name))
        pairs = pairs_about_to_part(self.collisions.table(), leaving)
        self.monitor.excuse(pairs)
        self._change(parting=self.state.parting | part_pairs(pairs))
        self._end_parting()

    def _end_parting(self) -> None:
        """Stop excusing the pairs that have come apart."""
        if self.simulated and self.state.parting:
            parted = parted_among(self.state.parting, self.simulated, self.collisions)
            if parted:
                self._change(parting=self.state.parting - parted)

    # The whole state.

    def save(self) -> SavedWorld:
        """Record the present moment, for any number of calls of `restore`."""
        self.catch_up()
        physics = self.simulated.save() if self.simulated else None
        return SavedWorld(replace(self.state), self.log.copy(), self.collisions.known, self.monitor.memory, physics)

    def restore(self, saved: SavedWorld) -> None:
        """Take the state, the log and the simulation back to a saved moment."""
        self.blending = None
        # What the last steps have brought is undone anyway.
        self.steps.drop()
        self._load(saved.state)
        self.collisions.known = saved.table
        self.monitor.memory = saved.monitor
        if self.simulated:
            self.simulated.restore(saved.physics)
        self.log.load(saved.log)
        if self.simulated and self.simulated.has_foreign_bodies():
            self.log.warn("bodies that were made through scene.client are not restored: they stay as they are")
        for observer in self.observers:
            observer.due = self.time
        self._tell_of_change()

    def _load(self, state: WorldState) -> None:
        self._change(**vars(state))

    def _change(self, **fields: Any) -> None:
        """Set fields of the state, and raise its revision. Every change that caches must know of is made here."""
        revision = self.state.revision
        vars(self.state).update(fields)
        self.state.revision = revision + 1

    def _tell_of_change(self) -> None:
        for listener in list(self.on_change):
            listener()


def _at_rest(drive: Drive) -> Drive:
    return drive._replace(**_IDLE)


def _only(entries: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if name in names}


def _obstacle_faults(thing: Thing) -> Iterable[str]:
    """Return the reasons why solid meshes of a thing without joints cannot be checked for collisions."""
    if thing.mechanism.joints:
        return []
    shapes = (shape for link in thing.mechanism.links.values() for shape in link.shapes)
    if not any(shape.solid and isinstance(shape.geometry, Mesh) for shape in shapes):
        return []
    return link_solids(thing.mechanism).faults


def _batches_of_steps(start: float, end: float, time_step: float, batch_size: int) -> Iterator[Array]:
    """Yield the times at which time steps end, after `start` and up to `end`, in arrays of at most `batch_size`."""
    first = math.floor(start / time_step + _GRID_TOLERANCE) + 1
    stop = math.floor(end / time_step + _GRID_TOLERANCE) + 1
    for batch_start in range(first, stop, batch_size):
        batch_stop = min(batch_start + batch_size, stop)
        yield np.arange(batch_start, batch_stop, dtype=np.float64) * time_step
