"""The operations on a world's state that begin, watch and end a grip by friction, as `grip.py` explains it."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, Protocol

from armlab.kinematics.mechanism import JointValues
from armlab.source_location import SourceLocation
from armlab.units import Units
from armlab.world import slipping
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.frames.tree import FrameTree
from armlab.world.grip import Grip, GripReading, Squeeze
from armlab.world.log import Log
from armlab.world.physics.backend import Backend
from armlab.world.state import WORLD, Address, WorldState


class Owner(Protocol):
    """What grips use of the `World` that they are part of."""

    state: WorldState
    units: Units
    log: Log
    monitor: CollisionMonitor
    simulated: Backend | None
    location: SourceLocation | None

    @property
    def shown(self) -> FrameTree: ...

    def catch_up(self) -> None: ...

    def attach(self, name: str, parent: Address, /) -> None: ...

    def mount_where_it_is(self, body: str, parent: Address) -> None: ...

    def change_drive(self, robot: str, **changes: Any) -> None: ...


class GripKeeper:
    """The part of a world that keeps its grips. It changes the state only through the world's operations."""

    def __init__(self, world: Owner) -> None:
        self._world = world
        self._state = world.state

    def begin(self, robot: str, body: str | None, opening: tuple[JointValues, ...]) -> None:
        """Let a robot's hand touch the body that it is about to grip. `opening` is as in `grasp`."""
        self._world.change_drive(robot, opening=opening)
        self.change(robot, Grip(body))

    def change(self, robot: str, grip: Grip | None) -> None:
        """Change the state of a robot's fingers, but not what it holds."""
        self._world.catch_up()
        before = self._state.drives[robot].squeeze
        self._world.change_drive(robot, grip=grip)
        if self._world.simulated and before and not self._state.drives[robot].squeeze:
            self._world.simulated.end_squeeze(robot, before)

    def hold(self, robot: str, body: str) -> None:
        """Have the plan carry a body that a robot's fingers squeeze. One that was attached to something comes loose."""
        self._world.catch_up()
        if not self._state.is_free(body):
            self._world.attach(body, WORLD)
        self._world.change_drive(robot, holding=body)
        self._world.mount_where_it_is(body, self._state.tool_of(robot))

    def end(self, robot: str) -> None:
        """Have a robot's fingers stop squeezing, and stay where they are. What they held is left to itself."""
        self._world.catch_up()
        self.let_go(robot, Grip(squeeze=self._squeeze_to_stay(robot)))

    def let_go(self, robot: str, grip: Grip) -> None:
        """Take what a robot has gripped off its tool, and give its fingers this new state."""
        body = self._state.carried_in_hand(robot)
        if body:
            self._world.mount_where_it_is(body, WORLD)
        self._world.change_drive(robot, holding=None)
        self.change(robot, grip)
        if body:
            self.leave_to_other(body)

    def _squeeze_to_stay(self, robot: str) -> Squeeze | None:
        """Return a command that keeps squeezing fingers where they are, if a move under way has them elsewhere."""
        drive = self._state.drives[robot]
        if not drive.squeeze or not drive.trajectory:
            return None
        q = self._world.shown.joints(robot, self._state.time)
        return replace(drive.squeeze, goal=q[list(drive.squeeze.joints)], bearing=())

    def leave_to_other(self, body: str) -> None:
        """If a body that was let go is still in another robot's grip, have the plan carry it with that robot."""
        for robot, drive in self._state.drives.items():
            if drive.squeeze and drive.holding == body:
                self._world.mount_where_it_is(body, self._state.tool_of(robot))

    def end_among(self, leaving: Collection[str]) -> None:
        """End the grips of robots that are about to be removed, and those on such things. A gripped body stays."""
        for robot, drive in self._state.drives.items():
            if drive.grip and robot in leaving:
                self.end(robot)
            elif drive.grip and drive.gripped in leaving and not drive.holding:
                self.change(robot, replace(drive.grip, body=None))

    @contextlib.contextmanager
    def taking_along(self, name: str) -> Iterator[None]:
        """Inside, a thing may jump. The bodies in the grips of the robots on it jump with their hands."""
        gripped = [body for body in self._state.carried_by(name) if self._state.is_in_grip(body)]
        for body in gripped:
            self._world.mount_where_it_is(body, self._state.mounts[body].parent)
        yield
        if self._world.simulated:
            for body in gripped:
                self._world.simulated.put_at_rest(body)

    def watch(self, backend: Backend) -> None:
        """Tell the user of bodies that have slipped or dropped in the last time steps, and correct the plan."""
        for robot, reading in backend.grip_readings().items():
            drive = self._state.drives[robot]
            if drive.grip and drive.gripped and not drive.grip.is_closing:
                self._watch_grip(backend, robot, drive.grip, reading)

    def _watch_grip(self, backend: Backend, robot: str, grip: Grip, reading: GripReading) -> None:
        body = str(grip.body)
        tool = self._state.tool_of(robot)
        if slipping.has_dropped(reading):
            # A body that another robot has taken over is meant to leave.
            if self._state.mounts[body].parent == tool:
                self._world.log.warn(
                    slipping.drop_text(body, robot, self._state.time - reading.untouched_for), self._world.location
                )
            self.end(robot)
        elif self._state.mounts[body].parent == tool and (slip := slipping.slip_of(backend, body)).is_noticeable:
            if not grip.has_slipped:
                self._world.log.warn(
                    slipping.slip_text(body, robot, slip, self._state.time, self._world.units), self._world.location
                )
                self.change(robot, replace(grip, has_slipped=True))
            self._world.mount_where_it_is(body, tool)
        else:
            return
        # The collisions that were foreseen had the body where it no longer is.
        self._world.monitor.forget_after(self._state.time)
        self._world.monitor.look_again(is_due=True)
