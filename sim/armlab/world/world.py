"""The one owner of a scene's state: the operations that change it, and the passing of its time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from armlab import limits
from armlab.bullet.builds import conflict
from armlab.errors import InputError, MotionError, located, quoted
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.geometry.shapes import Mesh
from armlab.kinematics.chain import Chain
from armlab.kinematics.link_solids import link_solids
from armlab.kinematics.mechanism import JointValues
from armlab.motion.frame_move import FrameMove
from armlab.motion.legs import Leg
from armlab.motion.trajectory import Trajectory
from armlab.source_location import SourceLocation, location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.units import Units
from armlab.world.borne_masses import estimates_borne
from armlab.world.collisions.cache import CollisionCache, KnownTable
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.collisions.monitor import CollisionMonitor, Memory
from armlab.world.collisions.reasons import Reason
from armlab.world.collisions.unchecked import UncheckedPair, unchecked_pairs
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.log import Log
from armlab.world.observer import Observer
from armlab.world.outcome import Outcome
from armlab.world.physics.backend import Backend
from armlab.world.physics.dynamic import DynamicPhysics
from armlab.world.physics.kinematic import KinematicPhysics
from armlab.world.state import WORLD, Address, Drive, Mount, Placement, WorldState
from armlab.world.torques import PlannedTorques

__all__ = ["Observer", "SavedWorld", "World"]

_BACKENDS: dict[str, type[Backend]] = {"kinematic": KinematicPhysics, "dynamic": DynamicPhysics}
# Two parts have parted when PyBullet has them this many metres apart. Its meshes are each a millimetre too fat.
_PARTED = 0.003
# The reasons that end when a thing is let go or begins to move.
_REASONS_OF_ATTACHMENT = (Reason.FIXED, Reason.HAND, Reason.MOUNTED, Reason.RESTING, Reason.BURIED)


@dataclass(frozen=True, eq=False)
class SavedWorld:
    """A moment of a world, for its `restore`."""

    state: WorldState
    log: Log
    table: KnownTable | None
    monitor: Memory
    physics: Any


class World:
    """Until `start`, there is no simulation and time passes in jumps: that is a rehearsal.

    Attributes:
        computed: The poses by our own kinematics. `backend` has the physics' rules, and PyBullet's poses once started.
        location: Where the step that is being played is written.
        blending: A robot's moves that wait for their sequel.
        observers: They are called as time passes.
        on_change: Each is called after a change that takes no time: an add, remove, place, set_joints or restore.
    """

    def __init__(self, physics: Physics, units: Units, state: WorldState | None = None) -> None:
        self.units = units
        self.state = state or WorldState()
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

    def _new_backend(self) -> Backend:
        return _BACKENDS[self.physics.mode](self.computed, self.torques, self.collisions, self.physics, self.log)

    def leave_out_forces(self) -> None:
        """Before `start`: have all go by the plan, whatever physics was asked for."""
        self.physics = replace(self.physics, mode="kinematic")
        self.backend = self._new_backend()

    def rehearsal(self) -> World:
        """A world that is not started, with a copy of the state."""
        return World(self.physics, self.units, replace(self.state))

    def start(self) -> None:
        """Build the scene in PyBullet, with each thing where it was added."""
        if builds := conflict():
            self.log.warn(builds)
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
        """The simulated poses, or in a rehearsal the computed ones."""
        return self.simulated or self.computed

    def is_loose(self, frame: Address) -> bool:
        return self.state.is_loose(frame)

    def on_grid(self, time: float) -> float:
        return self.physics.next_step(time)

    def free_space(self, robot: str) -> FreeSpace:
        return self.collisions.free_space(robot, self.shown.joints)

    def unchecked_pairs(self) -> list[UncheckedPair]:
        for_now = self.simulated.excused_contacts() if self.simulated else {}
        for_now |= dict.fromkeys(self.state.parting, Reason.PARTING)
        is_ignored = self.physics.on_collision == "ignore"
        return unchecked_pairs(self.collisions.table(), for_now, is_ignored=is_ignored)

    def motor_torques(self, robot: str) -> Array:
        """What each motor gave in the last step; where there are no forces, what it would need now."""
        measured = self.simulated.measured_torques(robot) if self.simulated else None
        return self.torques.of(robot, self.time) if measured is None else measured

    def computed_torques(self, robot: str) -> Array | None:
        """What the plan needs now; None where the physics decides."""
        if self.simulated and not self.simulated.follows_plan(robot):
            return None
        return self.torques.of(robot, self.time)

    def check_obstacles(self) -> None:
        """A run that is to stop at a collision cannot pass with an obstacle left out."""
        for thing, fault in self.log.unseen.items():
            if self.physics.on_collision == "stop" and self.state.things.get(thing.name) is thing:
                message = f"on_collision is stop, but no collision with {thing.name} could be found, since {fault}"
                raise MotionError(message, location_of(thing.name))

    def check_jumps(self) -> None:
        """Look for collisions, if something has been put in place since time last passed.

        That is not done at once, because a scene that is set up in several steps may overlap between them.
        """
        if self.simulated and self.monitor.memory.is_due:
            self.monitor.look_ahead(self.time, self.location, self.simulated.unsettled)

    # The things.

    def add(self, thing: Thing, *, is_step: bool = False) -> None:
        """A thing that a step of a program adds (`is_step`) counts against the limit on things."""
        state = self.state
        name = str(thing.name)
        if len(list(state.carriers(state.address(thing.parent)))) >= limits.PARENTS:
            message = f"{name} has more parents above it than the limit of {limits.PARENTS}"
            raise InputError(message, location_of(thing.name))
        if name in state.things:
            raise InputError(f"there is a {state.things[name].category} called {quoted(name)} already")
        if is_step and len(state.things) >= limits.THINGS:
            raise InputError(f"there would be more frames, bodies and robots than the limit of {limits.THINGS}")
        self._insert(thing)
        shapes = (shape for link in thing.mechanism.links.values() for shape in link.shapes)
        if not thing.mechanism.joints and any(shape.solid and isinstance(shape.geometry, Mesh) for shape in shapes):
            for fault in link_solids(thing.mechanism).faults:
                self.log.warn(fault)
                self.log.unseen[thing] = fault
        self.monitor.look_again(is_due=self.simulated is not None)
        self._tell_of_change()

    def _insert(self, thing: Thing) -> None:
        """A body with a mass is loose, unless it is on a robot's link. Any other parent only says where it starts."""
        state = self.state
        name = str(thing.name)
        parent = state.address(thing.parent)
        is_load = any(frame.thing in state.drives and frame.link for frame in state.carriers(parent))
        before = replace(state)
        if self._leaves_loose(thing) and not is_load:
            mount = Mount(WORLD, self._placement(lambda tree: self._end_of_chain(tree, thing.chain, parent, WORLD)))
            self._change(loose=state.loose | {name})
        else:
            mount = Mount(parent, self._placement(lambda tree: tree.end_of(thing.chain)))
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
        """These things of a faulty file could not be built, so a use of their names is no further fault."""
        self._change(unreadable=frozenset(names))

    def remove(self, name: str) -> None:
        """Take a thing out of the scene, with all that is mounted on it."""
        state = self.state
        names = state.carried_by(name)
        for other in names:
            self._check_at_rest(other, "removed")
        for drive in state.drives.values():
            if drive.holding in names and drive.name not in names:
                raise MotionError(f"{drive.holding} is held by {drive.name}: release it first")
        self._note_estimates()
        self._change(
            things=_without(state.things, names),
            mounts=_without(state.mounts, names),
            drives=_without(state.drives, names),
            loose=state.loose.difference(names),
            parting=frozenset(pair for pair in state.parting if not any(thing in names for thing, _ in pair)),
        )
        if self.simulated:
            self.simulated.update()
        self.monitor.forget(names)
        self._tell_of_change()

    def place(self, name: str, chain: Chain, wrt: Address) -> None:
        """Put a thing at the end of a chain from `wrt`, at once and at rest. It keeps its parent."""
        self.check_not_held(name)
        self._check_at_rest(name, "placed")
        parent = self.state.mounts[name].parent
        self._mount(name, Mount(parent, self._placement(lambda tree: self._end_of_chain(tree, chain, wrt, parent))))
        if self.simulated:
            self.simulated.put_at_rest(name)
        self._jumped()

    def attach(self, name: str, parent: Address) -> None:
        """Have another frame carry a body, which stays where it is. Left to the world, it keeps its velocity."""
        state = self.state
        frame = Address(name)
        self._note_estimates()
        self._begin_parting(name)
        if self._leaves_loose(state.things[name]):
            self._change(loose=state.loose | {name})
        twist = None
        if self.simulated and parent == WORLD and name in state.loose:
            tree = self.simulated
            twist = tree.velocity(frame, WORLD, self.time), tree.angular_velocity(frame, WORLD, self.time)
        self._mount(name, Mount(parent, self._placement(lambda tree: tree.relative(frame, parent, self.time))))
        if self.simulated and twist:
            self.simulated.set_twist(name, *twist)
        self.monitor.look_again(is_due=False)

    def _note_estimates(self) -> None:
        """Before robots lose a load, or are removed: the torques that are logged for them rest on these masses."""
        if self.log.torques:
            for robot in self.state.drives:
                self.log.estimated_masses |= dict.fromkeys(estimates_borne(self.state, robot))

    def check_not_held(self, name: str) -> None:
        for drive in self.state.drives.values():
            if drive.holding == name:
                raise MotionError(f"{name} is held by {drive.name}: move the tool, or release it first")

    def _check_at_rest(self, name: str, verb: str) -> None:
        drive = self.state.drives.get(name)
        if self.state.mounts[name].move or (drive and drive.is_moving):
            raise MotionError(f"{name} cannot be {verb} in the middle of a move")

    def _leaves_loose(self, thing: Thing) -> bool:
        return self.simulated is not None and self.simulated.leaves_loose(thing)

    # The motion of mounts.

    def start_move(self, name: str, move: FrameMove, wrt: Address | None) -> None:
        """`wrt` is None for the thing's own moving axes. Other axes are taken where they are at the start."""
        mount = self._frozen(name)
        if wrt is not None and wrt != mount.parent:
            T_parent_wrt = self.computed.relative(wrt, mount.parent, self.time)
            stages = tuple((screw.seen_from(T_parent_wrt), start, profile) for screw, start, profile in move.stages)
            move = replace(move, stages=stages)
        self._begin_parting(name)
        self._mount(name, replace(mount, move=move, about_self=wrt is None, moved_since=self.time))

    def end_move(self, name: str) -> None:
        self._mount(name, self._frozen(name))

    def spin(self, name: str, rate: Screw | None, wrt: Address | None) -> None:
        """`rate` is per second, in the axes of `wrt` or else the thing's own. None ends a spin."""
        if rate is not None and wrt is not None:
            rate = rate.seen_from(self.computed.relative(wrt, Address(name), self.time))
        if rate is not None:
            self._begin_parting(name)
        self._mount(name, replace(self._frozen(name), spin=rate))

    def _frozen(self, name: str) -> Mount:
        """A thing's mount with all its motion so far made part of its placement. A spin goes on."""
        mount = self.state.mounts[name]
        placement = self._placement(lambda tree: tree.pose_in_parent(mount, self.time))
        return Mount(mount.parent, placement, spin=mount.spin, spun_since=self.time)

    def _placement(self, work_out: Callable[[FrameTree], Transform]) -> Placement:
        """By each source of poses."""
        computed = work_out(self.computed)
        return Placement(computed, work_out(self.simulated) if self.simulated else computed)

    def _end_of_chain(self, tree: FrameTree, chain: Chain, start: Address, seen_from: Address) -> Transform:
        if start == seen_from:
            return tree.end_of(chain)
        return tree.end_of(chain, tree.relative(start, seen_from, self.time))

    def _mount(self, name: str, mount: Mount) -> None:
        self._change(mounts={**self.state.mounts, name: mount})
        if self.simulated:
            self.simulated.update()

    # The robots.

    def follow(self, robot: str, trajectory: Trajectory) -> None:
        self._drive(robot, trajectory=trajectory, since=self.time)

    def control(self, robot: str, controller: Callable[[Any], Any]) -> None:
        self._drive(robot, controller=controller)

    def stop(self, robot: str, time: float) -> None:
        """Have a robot rest where its plan has it at `time`."""
        self._drive(robot, q=self.state.drives[robot].at(time), trajectory=None, controller=None)

    def set_joints(self, robot: str, q: Array) -> None:
        """Put every joint of a robot at a new value, at once and at rest."""
        if self.state.drives[robot].is_moving:
            raise MotionError(f"the joints of {robot} cannot be set in the middle of a move")
        self._drive(robot, q=q)
        if self.simulated:
            self.simulated.set_joints(robot)
        self._jumped()

    def grasp(self, robot: str, body: str, opening: tuple[JointValues, ...]) -> None:
        """Fix a body to a robot's tool. `opening` has the values through which its fingers are to go back."""
        self.attach(body, Address(robot, self.state.drives[robot].mechanism.tool))
        self._drive(robot, holding=body, opening=opening)

    def release(self, robot: str, onto: Address) -> None:
        """Leave the body in a robot's grasp to another frame, unless another robot has taken it over."""
        body = str(self.state.drives[robot].holding)
        if self.state.mounts[body].parent.thing == robot:
            self.attach(body, onto)
        self._drive(robot, holding=None)

    def _drive(self, robot: str, **changes: Any) -> None:
        drives = self.state.drives
        self._change(drives={**drives, robot: replace(drives[robot], **changes)})

    # Time.

    def advance(self, until: float, horizon: float) -> None:
        """Let time pass. Collisions are looked for up to `horizon` first, as far as the plan is settled."""
        step = self.physics.step
        if not until <= min(limits.SIMULATED_SECONDS, limits.TIME_STEPS * step):
            raise InputError(
                f"this would take the scene to {until:.6g} s, past the limit of "
                f"{limits.SIMULATED_SECONDS} s or {limits.TIME_STEPS} time steps",
                self.location,
            )
        end = max(self.backend.end_of_wait(until), self.time)
        if self.simulated:
            horizon = max(horizon, end)
            self.monitor.look_ahead(horizon, self.location, self.simulated.unsettled)
            first = math.floor(self.time / step + 1e-6) + 1
            last = math.floor(end / step + 1e-6)
            at_once = self.simulated.steps_at_once
            for chunk in range(first, last + 1, at_once):
                steps = np.arange(chunk, min(chunk + at_once, last + 1), dtype=np.float64)
                self._play(self.simulated, steps * step, horizon)
            self.simulated.finish(end, self.location)
        self.state.time = end
        self.state.clock = until
        if self.simulated:
            self.simulated.arrive()
        self._end_parting()

    def _play(self, physics: Backend, times: Array, horizon: float) -> None:
        def after_step(time: float) -> None:
            self.state.time = time
            for observer in self.observers:
                observer.call_if_due(time)
            if self.monitor.memory.is_due:
                # A callback has added something.
                self.monitor.look_ahead(horizon, self.location, physics.unsettled)

        self._end_parting()
        is_watched = self.observers or any(drive.controller for drive in self.state.drives.values())
        outcome = physics.play(times, after_step if is_watched else None, self.location)
        self.state.time = float(times[-1])
        self._take_over(outcome)
        self.monitor.look_back(outcome, times, self.location)

    def _take_over(self, outcome: Outcome) -> None:
        """Bring the plan up to date with what only the physics knows."""
        for robot, q in outcome.rest.items():
            self._drive(robot, q=q)
        if outcome.loose_poses:
            fallen = {name: Mount(WORLD, Placement(pose, pose)) for name, pose in outcome.loose_poses.items()}
            self._change(mounts={**self.state.mounts, **fallen})

    def halt(self) -> None:
        """Stop every move where it is, after one has failed."""
        self.blending = None
        self.state.clock = self.time
        for robot, drive in self.state.drives.items():
            if drive.controller and self.simulated:
                self._drive(robot, q=drive.mechanism.clipped(self.simulated.joints(robot, self.time)))
            self.stop(robot, self.time)
        for name, mount in self.state.mounts.items():
            if mount.move:
                self.end_move(name)
        self.monitor.forget_after(self.time)

    # Pairs that touch when they are first checked.

    def _begin_parting(self, name: str) -> None:
        """Before a thing is let go or begins to move: what it touches by being attached may touch it a while longer."""
        if not self.simulated or not self.state.drives:
            return
        going = set(self.state.carried_by(name))
        pairs = self.collisions.table().left_out_for(*_REASONS_OF_ATTACHMENT)
        pairs = [(a, b) for a, b in pairs if (a.thing in going) != (b.thing in going)]
        self.monitor.excuse(pairs)
        self._change(parting=self.state.parting | {frozenset([a.part, b.part]) for a, b in pairs})
        self._end_parting()

    def _end_parting(self) -> None:
        if self.simulated and self.state.parting:
            gaps = {pair: self.simulated.gap(min(pair), max(pair), _PARTED) for pair in self.state.parting}
            parted = {pair for pair, gap in gaps.items() if gap >= _PARTED}
            if parted:
                # PyBullet measures nothing inside a mesh, and nothing between two concave ones.
                parted -= self.collisions.touching(parted)
                self._change(parting=self.state.parting - parted)

    def _jumped(self) -> None:
        """After a thing or its joints have been put somewhere else at once."""
        if self.simulated:
            self.simulated.place_all()
        self._end_parting()
        self.monitor.look_again(is_due=True)
        self._tell_of_change()

    # The whole state.

    def save(self) -> SavedWorld:
        physics = self.simulated.save() if self.simulated else None
        return SavedWorld(replace(self.state), self.log.copy(), self.collisions.known, self.monitor.memory, physics)

    def restore(self, saved: SavedWorld) -> None:
        self.blending = None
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
        """Every change of the state, but for the passing of time, is made here."""
        revision = self.state.revision
        vars(self.state).update(fields)
        self.state.revision = revision + 1

    def _tell_of_change(self) -> None:
        for listener in list(self.on_change):
            listener()


def _without(entries: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    gone = set(names)
    return {name: value for name, value in entries.items() if name not in gone}
