"""Posing robots by hand in the window: a slider for each joint, and six that jog the tool."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from armlab.bullet.graphics.display_list import Slider, Snapshot
from armlab.formats.scenario.settings import View
from armlab.kinematics.ik_solver import TOLERANCE
from armlab.kinematics.kernel.goal import Goal
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.units import Kind, figures
from armlab.view.camera_framing import room_needed
from armlab.view.ellipsoid import SECONDS, with_dots, with_ellipsoid
from armlab.view.playback import Restart
from armlab.view.scene_graph import SceneGraph
from armlab.view.window import Window
from armlab.world.state import Address, Drive
from armlab.world.world import World

_JOG: dict[str, Kind] = {
    "x": "length",
    "y": "length",
    "z": "length",
    "roll": "angle",
    "pitch": "angle",
    "yaw": "angle",
}
# The other sliders catch up once the one in use has rested this long, for they can only be made anew.
_SECONDS_AT_REST = 1.0


class JogSliders:
    """The sliders are those of one robot at a time. `tell` is given each posture that comes to rest."""

    def __init__(
        self,
        world: World,
        view: View,
        title: str,
        window: Window,
        tell: Callable[[str], None],
        *,
        ellipsoid: bool = False,
    ) -> None:
        self._world, self._title, self._window, self._tell = world, title, window, tell
        self._robots = list(world.state.drives)
        world.leave_out_forces()
        world.start()
        self._graph = SceneGraph(world, view)
        backdrop = self._graph.backdrop(room_needed(world, self._graph, None))
        self._has_ellipsoid = ellipsoid and bool(self._drives)
        if self._has_ellipsoid:
            backdrop = with_dots(backdrop, len(self._graph.snapshot().poses), self._drives[0].mechanism.size)
            tell(f"the dots are where the tool would get to in {SECONDS} s, at joint velocities of length 1 rad/s")
        window.build(backdrop, self._snapshot(), with_sliders=bool(self._drives), keep_camera=True)
        self._scale, self._notice = backdrop.scale, ""
        self._jog = np.zeros(6)
        self._set_sliders()
        for line in [
            *(f"warning: {warning}" for warning in world.log.warnings),
            "; ".join(self._pose_lines()) or title,
        ]:
            tell(line)

    @property
    def _drives(self) -> list[Drive]:
        """That of the robot whose sliders are shown comes first."""
        return [self._world.state.drives[name] for name in self._robots]

    def run(self, restart: Callable[[], bool]) -> None:
        """Until the window is closed."""
        moved_at, stale = math.inf, False
        while self._window.is_open:
            for kind, value in self._window.events(0.05):
                if kind == "sliders":
                    self._slide(self._drives[0], value)
                    moved_at, stale = time.monotonic(), True
                elif value == "t" and self._drives:
                    self._robots.append(self._robots.pop(0))
                    self._set_sliders()
                    stale = True
                elif value == "r":
                    raise Restart
            if stale and not self._window.is_behind:
                self._graph.trace()
                self._window.show(self._snapshot())
                self._write()
                stale = False
            if time.monotonic() - moved_at > _SECONDS_AT_REST and not self._window.mouse_is_down:
                moved_at = math.inf
                self._set_sliders()
                self._tell("; ".join(self._pose_lines()))
            if restart():
                raise Restart

    def _snapshot(self) -> Snapshot:
        snapshot = self._graph.snapshot()
        return with_ellipsoid(snapshot, self._world, self._drives[0]) if self._has_ellipsoid else snapshot

    def _tool(self, drive: Drive) -> Array:
        """The tool's simulated position, and its roll, pitch and yaw, in the world."""
        pose = self._world.shown.pose(Address(drive.name, drive.mechanism.tool), self._world.time)
        return np.concatenate([pose.position, pose.rotation.as_rpy()])

    def _set_sliders(self) -> None:
        if self._drives:
            drive, units = self._drives[0], self._world.units
            size, base = (
                drive.mechanism.size,
                self._world.shown.pose(Address(drive.name), self._world.time).position,
            )
            self._jog = self._tool(drive)
            rows: list[tuple[str, Kind, list[float]]] = []
            for joint, value in zip(drive.mechanism.joints, drive.q, strict=True):
                span = math.pi if joint.kind == "angle" else size
                ends = [
                    limit if math.isfinite(limit) else end
                    for limit, end in zip(joint.limits, (min(-span, value), max(span, value)), strict=True)
                ]
                rows.append((joint.name, joint.kind, [*ends, value]))
            for n, (name, kind) in enumerate(_JOG.items()):
                middle, span = (base[n], max(size, abs(self._jog[n] - base[n]))) if kind == "length" else (0.0, math.pi)
                rows.append((f"tool {name}", kind, [middle - span, middle + span, self._jog[n]]))
            self._window.set_sliders(
                [
                    Slider(f"{name} ({units.name(kind)})", *(float(x / units.size(kind)) for x in values))
                    for name, kind, values in rows
                ]
            )
        self._write()

    def _slide(self, drive: Drive, moved: dict[int, float]) -> None:
        world, joints, q = self._world, drive.mechanism.joints, drive.q.copy()
        kinds = [*(joint.kind for joint in joints), *_JOG.values()]
        self._notice = ""
        for n, value in moved.items():
            if n < len(joints):
                q[n] = value * world.units.size(kinds[n])
            elif n < len(kinds):
                self._jog[n - len(joints)] = value * world.units.size(kinds[n])
        jogged = max(moved) >= len(joints)
        q = self._jogged(drive, turning=max(moved) >= len(joints) + 3) if jogged else drive.mechanism.clipped(q)
        world.set_joints(drive.name, q)
        if not jogged:
            self._jog = self._tool(drive)

    def _jogged(self, drive: Drive, *, turning: bool) -> Array:
        """The posture near the present one that meets the jog sliders. A short arm gets as near as it can."""
        count, solver = len(drive.mechanism.arm_joints), drive.solver
        T_world_tool = Transform.from_rotation(Rotation.from_rpy(self._jog[3:]), self._jog[:3])
        target = (self._world.computed.pose(Address(drive.name), self._world.time).inverse() @ T_world_tool).matrix
        for goal in [Goal.POSE] if turning or count >= 6 else [Goal.POSE, Goal.POSITION]:
            found, miss = solver.solve(target[None], drive.q[None, :count], goal, restarts=0)
            if miss.max() <= TOLERANCE:
                break
        else:
            self._notice = "the sliders ask for a pose that the arm cannot take from here"
            if count >= 6:
                return drive.q
        return np.concatenate([found[0], drive.q[count:]])

    def _pose_lines(self) -> list[str]:
        if not self._drives:
            return []
        drive, units = self._drives[0], self._world.units
        tool = self._tool(drive)
        joints = [value / units.size(joint.kind) for joint, value in zip(drive.solver.joints, drive.q, strict=False)]
        return [
            f"{drive.name}.tool at {figures(tool[:3] / units.size('length'), 3)} {units.length}",
            f"rpy {figures(tool[3:] / units.size('angle'), 2)} {units.angle}",
            f"joints [{figures(joints, 2)[1:-1]}]",
        ]

    def _write(self) -> None:
        keys = [*["t next robot"] * (len(self._drives) > 1), "r reset", "esc close"]
        self._window.write(
            [f"{self._title}   ({self._scale})", *self._pose_lines()[:2]],
            [self._notice, "   |   ".join(keys)],
        )
