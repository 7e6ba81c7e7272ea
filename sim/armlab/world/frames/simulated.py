"""Poses as PyBullet has them, under kinematic physics: joints are put where the plan says."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.positioner import Positioner
from armlab.errors import Warn
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address, WorldState


class SimulatedFrames(FrameTree):
    """It knows the present only: the time that it is asked about is the one that it was last brought to."""

    def __init__(self, state: WorldState, warn: Warn) -> None:
        super().__init__(state)
        self.bodies: dict[str, Body] = {}
        self._warn = warn
        # A base is placed when it is next read, and only if something that it depends on has changed.
        self._changes = 0
        self._placed_for: dict[str, object] = {}

    @cached_property
    def client(self) -> Client:
        """It connects when first asked, so that an empty scene costs nothing."""
        return Client()

    def close(self) -> None:
        if "client" in vars(self):
            self.client.close()

    @cached_property
    def _positioner(self) -> Positioner:
        return Positioner(self.client)

    def add(self, name: str, parent: Address, time: float) -> None:
        self.bodies[name] = Body(self.client, self.state.things[name].mechanism, self._warn)
        self._set_up(name, parent, time)

    def _set_up(self, name: str, parent: Address, time: float) -> None:
        self.bodies[name].set_joints(self.state.things[name].mechanism.start)
        self.mount(name, parent)
        self._place(name, time)

    def regroup(self, time: float) -> None:
        """After mounts have changed, and before time passes."""

    def unsettled(self) -> set[str]:
        """The loose bodies that are moving, or have nothing to rest on."""
        return set()

    def product(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        return self._positioner.walk(start, factors)

    def pose(self, frame: Address, time: float) -> Transform:
        if frame.thing is None:
            return IDENTITY
        self._place(frame.thing, time)
        body = self.bodies[frame.thing]
        return body.pose(body.index(frame.link))

    def joints(self, robot: str, time: float) -> Array:
        return self.bodies[robot].joint_state()[0]

    def torques(self, robot: str) -> Array | None:
        """What each motor gave in the last step; None where there is no physics."""
        return None

    def velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        return self._rate(frame, wrt, time)[:3, 3]

    def angular_velocity(self, frame: Address, wrt: Address, time: float) -> Array:
        return (self._rate(frame, wrt, time)[:3, :3] @ self.relative(frame, wrt, time).rotation.matrix.T)[
            [2, 0, 1], [1, 2, 0]
        ]

    def _rate(self, frame: Address, wrt: Address, time: float) -> Array:
        """Of the pose's matrix, by fourth-order differences of PyBullet's poses just before and after."""
        spin = sum(abs(float(mount.spin.angle)) for mount in self.mounts.values() if mount.spin)
        h = 1e-3 / max(1.0, spin) if spin else 1e-5
        poses = []
        for offset in (-2, -1, 1, 2):
            self.show(time + offset * h)
            poses.append(self.relative(frame, wrt, time + offset * h).matrix)
        self.show(time)
        rate: Array = (8 * (poses[2] - poses[1]) - (poses[3] - poses[0])) / (12 * h)
        return rate

    def show(self, time: float) -> None:
        """Bring everything to `time` at once."""
        for name, drive in self.state.drives.items():
            self.bodies[name].set_joints(drive.at(time))
        self._changes += 1

    def play(self, times: Array, after_step: Callable[[float], None] | None) -> None:
        """Go through the time steps that end at `times`. If nobody looks at them, `arrive` does all there is to do."""
        if after_step is None:
            return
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

    def arrive(self, time: float) -> None:
        """After the last step, which may fall short of `time`."""
        self.show(time)
        self.place_all(time)

    def place_all(self, time: float) -> None:
        for name in self.bodies:
            self._place(name, time)

    def hand_over(self, name: str, holder: Address, time: float) -> None:
        """Have a robot's link or another frame hold a body, or the world take it back."""
        self.remount(name, holder, time)

    def _place(self, name: str, time: float) -> None:
        mount = self.mounts[name]
        above = [
            (
                self.mounts[str(frame.thing)],
                frame.thing in self.state.drives or frame.thing in self.state.loose,
            )
            for frame in self.carriers(mount.parent)
        ]
        restless = mount.moving or any(other.moving or driven for other, driven in above)
        state = (mount, above, (self._changes, time) if restless else None)
        if self._placed_for.get(name) == state:
            return
        self._placed_for[name] = state
        if mount.parent.thing is None and not mount.moving:
            self.bodies[name].place(mount.placement)
        else:
            self.bodies[name].place(self.product(self.pose(mount.parent, time), mount.factors(time)))
