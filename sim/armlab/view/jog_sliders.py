"""Posing robots by hand in the window: a slider for each joint, and six that jog the tool."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from armlab.bullet.graphics.display_list import Slider, Snapshot
from armlab.formats.scenario.settings import View
from armlab.kinematics.ik_solver import TOLERANCE
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel.goal import Goal
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.units import Kind, Units, figures
from armlab.view.camera_framing import room_needed
from armlab.view.ellipsoid import ELLIPSOID_SECONDS, with_ellipsoid_poses, with_ellipsoid_shapes
from armlab.view.playback import Restart
from armlab.view.scene_graph import SceneGraph
from armlab.view.window import Window, key_help
from armlab.world.state import Address, Drive
from armlab.world.world import World

# The six sliders of the tool come after those of the joints, in this order.
_POSITION_SLIDERS = ("x", "y", "z")
_ORIENTATION_SLIDERS = ("roll", "pitch", "yaw")

# The other sliders catch up once the one in use has rested this long, because a slider can only be moved by making
# all of them anew.
_SECONDS_AT_REST = 1.0
_SECONDS_BETWEEN_POLLS = 0.05
# An arm with fewer joints than this cannot take every pose.
_POSE_DIMENSIONS = 6


class JogSliders:
    """Shows a world in the window with the sliders of one robot at a time, and moves that robot as they say.

    `tell` is given lines of text for the terminal, among them each posture at which the robot comes to rest.
    """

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
        self._world = world
        self._title = title
        self._window = window
        self._tell = tell
        # The robot whose sliders are shown comes first.
        self._robots = list(world.state.drives)
        self._has_ellipsoid = ellipsoid and bool(self._robots)
        self._notice = ""
        # The values of the tool's six sliders, in metres and radians.
        self._tool_target = np.zeros(6)

        world.leave_out_forces()
        world.start()
        self._graph = SceneGraph(world, view)
        self._grid_text = self._build_scene()
        self._set_sliders()

        for warning in world.log.warnings:
            tell(f"warning: {warning}")
        tell(self._posture_text() if self._robots else title)

    @property
    def _drive(self) -> Drive:
        """The drive of the robot whose sliders are shown. The world must have a robot."""
        return self._world.state.drives[self._robots[0]]

    def _build_scene(self) -> str:
        """Put the scene in the window, and return the text that gives the spacing of its grid."""
        backdrop = self._graph.backdrop(room_needed(self._world, self._graph, None))
        if self._has_ellipsoid:
            anchor_count = len(self._graph.snapshot().poses)
            backdrop = with_ellipsoid_shapes(backdrop, anchor_count, self._drive.mechanism.size)
            self._tell(
                f"the dots are where the tool would get to in {ELLIPSOID_SECONDS} s, "
                "at joint velocities of length 1 rad/s"
            )
        self._window.build(backdrop, self._snapshot(), with_sliders=bool(self._robots), keep_camera=True)
        return backdrop.scale

    def run(self, should_restart: Callable[[], bool]) -> None:
        """Follow the sliders until the window is closed. Raises Restart on its key, or when `should_restart` says."""
        # This is infinite while no movement of a slider is waiting for the others to catch up.
        slider_moved_at = math.inf
        needs_redraw = False
        while self._window.is_open:
            for kind, value in self._window.events(_SECONDS_BETWEEN_POLLS):
                if kind == "sliders":
                    self._follow_sliders(value)
                    slider_moved_at = time.monotonic()
                    needs_redraw = True
                elif (kind, value) == ("key", "t") and self._robots:
                    self._select_next_robot()
                    needs_redraw = True
                elif (kind, value) == ("key", "r"):
                    raise Restart
            if needs_redraw and not self._window.is_behind:
                self._redraw()
                needs_redraw = False
            has_rested = time.monotonic() - slider_moved_at > _SECONDS_AT_REST
            if has_rested and not self._window.mouse_is_down:
                slider_moved_at = math.inf
                self._set_sliders()
                self._tell(self._posture_text())
            if should_restart():
                raise Restart

    def _select_next_robot(self) -> None:
        self._robots.append(self._robots.pop(0))
        self._set_sliders()

    def _redraw(self) -> None:
        self._graph.extend_trails()
        self._window.show(self._snapshot())
        self._write_texts()

    def _snapshot(self) -> Snapshot:
        snapshot = self._graph.snapshot()
        if self._has_ellipsoid:
            return with_ellipsoid_poses(snapshot, self._world, self._drive)
        return snapshot

    def _tool_coordinates(self) -> Array:
        """Return the simulated x, y, z, roll, pitch and yaw (6,) of the tool in the world, in metres and radians."""
        drive = self._drive
        T_world_tool = self._world.shown.pose(Address(drive.name, drive.mechanism.tool), self._world.time)
        return np.concatenate([T_world_tool.position, T_world_tool.rotation.as_rpy()])

    def _set_sliders(self) -> None:
        """Make all sliders anew, at the values that the robot has now."""
        if self._robots:
            drive = self._drive
            units = self._world.units
            arm_size = drive.mechanism.size
            base_position = self._world.shown.pose(Address(drive.name), self._world.time).position
            self._tool_target = self._tool_coordinates()
            sliders = [
                _joint_slider(joint, value, arm_size, units)
                for joint, value in zip(drive.mechanism.joints, drive.q, strict=True)
            ]
            sliders += _tool_sliders(self._tool_target, base_position, arm_size, units)
            self._window.set_sliders(sliders)
        self._write_texts()

    def _follow_sliders(self, moved: dict[int, float]) -> None:
        """Move the robot. `moved` has the new values, in the file's units, by the indices of the sliders."""
        drive = self._drive
        units = self._world.units
        joints = drive.mechanism.joints
        first_position_slider = len(joints)
        first_orientation_slider = first_position_slider + len(_POSITION_SLIDERS)
        slider_count = first_orientation_slider + len(_ORIENTATION_SLIDERS)

        q = drive.q.copy()
        for index, value in moved.items():
            if index < first_position_slider:
                q[index] = value * units.size(joints[index].kind)
            elif index < slider_count:
                kind: Kind = "length" if index < first_orientation_slider else "angle"
                self._tool_target[index - first_position_slider] = value * units.size(kind)

        self._notice = ""
        last_moved = max(moved)
        if last_moved < first_position_slider:
            self._world.set_joints(drive.name, drive.mechanism.clipped(q))
            self._tool_target = self._tool_coordinates()
        else:
            q = self._solve_for_tool_target(is_turning=last_moved >= first_orientation_slider)
            self._world.set_joints(drive.name, q)

    def _solve_for_tool_target(self, *, is_turning: bool) -> Array:
        """Find the configuration near the present one that meets the tool's sliders, by inverse kinematics.

        An arm with fewer than six joints may give up the orientation, unless the user `is_turning` the tool. If the
        target cannot be met, such an arm gets as near as it can, and any other stays where it is.
        """
        drive = self._drive
        arm_joint_count = len(drive.mechanism.arm_joints)
        is_short_arm = arm_joint_count < _POSE_DIMENSIONS
        arm_q = drive.q[:arm_joint_count]
        side_q = drive.q[arm_joint_count:]

        T_world_tool = Transform.from_rotation(Rotation.from_rpy(self._tool_target[3:]), self._tool_target[:3])
        T_world_base = self._world.computed.pose(Address(drive.name), self._world.time)
        T_base_tool = T_world_base.inverse() @ T_world_tool

        goals = [Goal.POSE]
        if is_short_arm and not is_turning:
            goals.append(Goal.POSITION)
        for goal in goals:
            solutions, residuals = drive.solver.solve(T_base_tool.matrix[None], arm_q[None], goal, restarts=0)
            q = np.concatenate([solutions[0], side_q])
            if residuals.max() <= TOLERANCE:
                return q
        self._notice = "the sliders ask for a pose that the arm cannot take from here"
        return q if is_short_arm else drive.q

    def _tool_lines(self) -> list[str]:
        """Word the tool's position and its orientation, in the file's units."""
        units = self._world.units
        coordinates = self._tool_coordinates()
        position = figures(coordinates[:3] / units.size("length"), 3)
        rpy = figures(coordinates[3:] / units.size("angle"), 2)
        return [f"{self._drive.name}.tool at {position} {units.length}", f"rpy {rpy} {units.angle}"]

    def _posture_text(self) -> str:
        """Word the tool's pose and the values of the arm's joints in one line, ready to be pasted into a file."""
        drive = self._drive
        units = self._world.units
        values = [value / units.size(joint.kind) for joint, value in zip(drive.solver.joints, drive.q, strict=False)]
        without_parentheses = figures(values, 2)[1:-1]
        return "; ".join([*self._tool_lines(), f"joints [{without_parentheses}]"])

    def _write_texts(self) -> None:
        top_lines = [f"{self._title}   ({self._grid_text})"]
        if self._robots:
            top_lines += self._tool_lines()
        keys = ["r reset", "esc close"]
        if len(self._robots) > 1:
            keys.insert(0, "t next robot")
        self._window.write(top_lines, [self._notice, key_help(keys)])


def _joint_slider(joint: Joint, value: float, arm_size: float, units: Units) -> Slider:
    """Make a slider between a joint's limits.

    Where a limit is missing, the slider ends at half a turn or at the arm's size, or at `value` if that is further.
    """
    half_range = math.pi if joint.kind == "angle" else arm_size
    lower, upper = joint.limits
    if not math.isfinite(lower):
        lower = min(-half_range, value)
    if not math.isfinite(upper):
        upper = max(half_range, value)
    return _slider(joint.name, joint.kind, lower, upper, value, units)


def _tool_sliders(coordinates: Array, base_position: Array, arm_size: float, units: Units) -> list[Slider]:
    """Make the sliders of the tool's six `coordinates`. Those of its position are centred on the robot's base."""
    sliders = []
    for name, value, center in zip(_POSITION_SLIDERS, coordinates[:3], base_position, strict=True):
        half_range = max(arm_size, abs(value - center))
        sliders.append(_slider(f"tool {name}", "length", center - half_range, center + half_range, value, units))
    for name, value in zip(_ORIENTATION_SLIDERS, coordinates[3:], strict=True):
        sliders.append(_slider(f"tool {name}", "angle", -math.pi, math.pi, value, units))
    return sliders


def _slider(name: str, kind: Kind, lower: float, upper: float, value: float, units: Units) -> Slider:
    """Make a slider in the file's units, from numbers in metres or radians."""
    unit = units.size(kind)
    return Slider(f"{name} ({units.name(kind)})", float(lower / unit), float(upper / unit), float(value / unit))
