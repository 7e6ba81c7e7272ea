"""The state of a scene, and the passing of its time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from armlab import limits
from armlab.bullet.builds import conflict
from armlab.errors import InputError, MotionError, located
from armlab.formats.scenario.settings import Physics
from armlab.formats.scenario.things import Thing
from armlab.geometry.shapes import Mesh
from armlab.kinematics.link_solids import link_solids
from armlab.motion.legs import Leg
from armlab.places import Place, place_of
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.collisions.spared import spare
from armlab.world.feedback import reconcile
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.frames.simulated import SimulatedFrames
from armlab.world.frames.tree import FrameTree
from armlab.world.log import Log
from armlab.world.state import Address, Drive, WorldState
from armlab.world.torques import PlannedTorques

# Steps are worked out this many at a time, which keeps the memory flat.
_STEPS_AT_ONCE = 1024
# What the physics did is looked at after this many, where a collision is to stop the run.
_STEPS_BEFORE_STOP = 24


@dataclass(eq=False)
class Observer:
    """Called with the scene at a time step: each one, or about every `interval` seconds."""

    call: Callable[[], object]
    interval: float = 0.0
    due: float = 0.0


class World:
    """Until `start`, there is no simulation and time passes in jumps: that is a rehearsal.

    `location` is where the step being played is written, and `blending` the moves that wait for their sequel.
    `clock` is the time that the program has asked for. Dynamic physics takes whole steps, so `time` may be ahead of it.
    """

    def __init__(self, physics: Physics, units: Units) -> None:
        self.physics, self.units = physics, units
        self.state = WorldState()
        self.computed = ComputedFrames(self.state)
        self.simulated: SimulatedFrames | None = None
        self.log = Log()
        self.time = self.clock = 0.0
        self.location: Place | None = None
        self.blending: tuple[Drive, list[Leg]] | None = None
        self.observers: list[Observer] = []
        self.on_change: list[Callable[[], object]] = []
        self._unseen: tuple[str, Place | None] | None = None
        self._spaces: tuple[object, dict[str, FreeSpace]] = None, {}

    @cached_property
    def monitor(self) -> CollisionMonitor:
        return CollisionMonitor(self.computed, self.physics, self.log, self.units)

    @cached_property
    def torques(self) -> PlannedTorques:
        return PlannedTorques(self.computed, self.physics.gravity, self.units)

    @property
    def trees(self) -> list[FrameTree]:
        return [self.computed, self.simulated] if self.simulated else [self.computed]

    @property
    def line(self) -> int | None:
        return self.location.line if self.location else None

    @property
    def shown(self) -> FrameTree:
        return self.simulated or self.computed

    def add(self, thing: Thing) -> None:
        name, parent = str(thing.name), self.state.address(thing.parent)
        if len(list(self.computed.carriers(parent))) >= limits.PARENTS:
            raise InputError(
                f"{name} has more parents above it than the limit of {limits.PARENTS}", place_of(thing.name)
            )
        self.state.add(thing)
        self.computed.mount(name, parent)
        shapes = (shape for link in thing.mechanism.links.values() for shape in link.shapes)
        if not thing.mechanism.joints and any(shape.solid and isinstance(shape.geometry, Mesh) for shape in shapes):
            for fault in link_solids(thing.mechanism).faults:
                self.log.warn(fault)
                self._unseen = f"no collision with {name} could be found, since {fault}", place_of(thing.name)
        if self.simulated:
            self._simulate([name])
        for listener in list(self.on_change):
            listener()

    def start(self) -> None:
        physics, warn = self.physics, self.log.warn
        if both := conflict():
            warn(both)
        self.simulated = (
            DynamicFrames(self.computed, warn, physics) if physics.dynamic else SimulatedFrames(self.state, warn)
        )
        self._simulate(list(self.state.things))

    def _simulate(self, names: list[str]) -> None:
        assert self.simulated is not None
        for name in names:
            with located(place_of(self.state.things[name].name)):
                self.simulated.add(name, self.computed.mounts[name].parent, self.time)
            if name in self.state.loose:
                self.computed.remount(name, self.simulated.mounts[name].parent, self.time)
        self.simulated.regroup(self.time)

    def close(self) -> None:
        if self.simulated:
            self.simulated.close()

    def check_obstacles(self) -> None:
        """A run that is to stop at a collision cannot pass with an obstacle left out."""
        if self._unseen and self.physics.on_collision == "stop":
            raise MotionError(f"on_collision is stop, but {self._unseen[0]}", self._unseen[1])

    def free_space(self, robot: str) -> FreeSpace:
        now = self.computed.revision, self.time
        if self._spaces[0] != now:
            self._spaces = now, {}
        if robot not in self._spaces[1]:
            joints = self.shown.joints if self.physics.dynamic else self.computed.joints
            self._spaces[1][robot] = FreeSpace(self.computed, self.monitor.pairs(self.time), robot, self.time, joints)
        return self._spaces[1][robot]

    def is_loose(self, frame: Address) -> bool:
        """Whether only the physics knows where a frame is."""
        return any(name in self.state.loose for name, _ in self.computed.carriers(frame))

    def motor_torques(self, robot: str) -> Array:
        """What each motor gave in the last step; under kinematic physics, what it would need now."""
        given = self.simulated.torques(robot) if self.simulated else None
        return self.torques.of(robot, self.time) if given is None else given

    def on_grid(self, time: float) -> float:
        """The first time step at or after `time`."""
        return math.ceil(time / self.physics.step - 1e-6) * self.physics.step

    def advance(self, until: float, horizon: float) -> None:
        """Let time pass. Collisions are looked for up to `horizon` first, as far as the plan is settled."""
        step = self.physics.step
        if not until <= min(limits.SIMULATED_SECONDS, limits.TIME_STEPS * step):
            raise InputError(
                f"this would take the scene to {until:.6g} s, past the limit of "
                f"{limits.SIMULATED_SECONDS} s or {limits.TIME_STEPS} time steps",
                self.location,
            )
        asked, until = until, max(self.on_grid(until) if self.physics.dynamic else until, self.time)
        simulated = self.simulated
        if simulated is not None:
            simulated.regroup(self.time)
            if self.physics.on_collision != "ignore":
                self.monitor.look_ahead(self.time, max(horizon, until), self.location, simulated.unsettled)
            first, last = (math.floor(time / step + 1e-6) + 1 for time in (self.time, until))
            at_once = (
                _STEPS_BEFORE_STOP if self.physics.dynamic and self.physics.on_collision == "stop" else _STEPS_AT_ONCE
            )
            for chunk in range(first, last, at_once):
                times = np.arange(chunk, min(chunk + at_once, last), dtype=np.float64) * step
                watched = self.observers or any(drive.controller for drive in self.state.drives.values())
                if isinstance(simulated, DynamicFrames):
                    spare(self.computed, simulated, self.monitor, np.concatenate([[self.time], times]))
                simulated.play(times, self._after_step if watched else None)
                self.time = float(times[-1])
                if isinstance(simulated, DynamicFrames):
                    unplanned = reconcile(self.computed, simulated, self.torques, times, self.log, self.location)
                    if self.physics.on_collision != "ignore":
                        self.monitor.look_back(simulated, times, unplanned, self.location)
                else:
                    self.torques.record(times, self.log, self.location)
            simulated.arrive(until)
        self.time, self.clock = until, asked

    def halt(self) -> None:
        """Stop every move where it is, after one has failed."""
        self.blending, self.clock = None, self.time
        for drive in self.state.drives.values():
            if drive.controller and self.simulated:
                drive.q = drive.mechanism.clipped(self.simulated.joints(drive.name, self.time))
            drive.halt(self.time)
        for tree in self.trees:
            for name in [name for name, mount in tree.mounts.items() if mount.move]:
                tree.end_move(name, self.time)
        self.monitor.forget_after(self.time)

    def _after_step(self, time: float) -> None:
        self.time = time
        for observer in self.observers:
            if time >= observer.due - 1e-9:
                observer.due = (
                    (math.floor(time / observer.interval + 1e-6) + 1) * observer.interval if observer.interval else 0.0
                )
                observer.call()
