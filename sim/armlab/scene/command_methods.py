"""Commands, pushes and single time steps: what a script's own loop calls."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import Any, SupportsIndex

import numpy as np

from armlab import limits
from armlab.argument_types import Keys, Numbers, TargetLike
from armlab.errors import InputError, MotionError, unknown
from armlab.formats.scenario.targets import read_target
from armlab.formats.values.readers import read_name
from armlab.kinematics.kernel.goal import Goal
from armlab.motion.servo import Cut, CutKind, JointGoals
from armlab.program.action import Action, Wait
from armlab.program.verbs.definition import ArmVerbs, Verbs
from armlab.scene.controller import HeldTorques
from armlab.spatial.arrays import Array, floats
from armlab.world.applied_wrenches import can_yield
from armlab.world.state import Address, AppliedWrench, Command, Drive, ToolTarget, ToolTwist


class StepMethods(Verbs):
    """The methods of a scene that a script's loop calls."""

    def step(self, count: SupportsIndex = 1) -> None:
        """Let so many time steps pass. Arms follow their commands, and collisions are reported as they happen."""
        if isinstance(count, bool) or not hasattr(count, "__index__") or operator.index(count) < 0:
            raise InputError(f"step takes a whole number of time steps, not {count!r}. wait takes seconds")
        self._player.before_sensing()
        self._world.check_obstacles()
        if count:
            self._player.perform(self._steps(operator.index(count)))

    def _steps(self, count: int) -> Action[None]:
        yield Wait(self._world.after_steps(count))

    def push(
        self, frame: str, force: Numbers | None = None, moment: Numbers | None = None, *, wrt: str = "world"
    ) -> None:
        """Apply a force to a frame's origin, and a moment, until both are set to zero. It needs dynamic physics.

        It replaces any earlier push on that frame.

        Args:
            frame: A body, a link, or a frame on one of those.
            force, moment: Each is [x, y, z], in N and N m. One that is left out is zero.
            wrt: The frame whose axes they are in, at every time step: `"world"`, any frame, or `"self"`.
        """
        self._player.before_sensing()
        world = self._world
        world.backend.require_forces("a push")
        pushed = world.state.address(read_name(frame))
        axes = pushed if wrt == "self" else world.state.address(read_name(wrt))
        push = AppliedWrench(_vector(force, 3, "a force"), _vector(moment, 3, "a moment"), axes)
        if not (push.force.any() or push.moment.any()):
            world.push(pushed, None)
        elif can_yield(world.state, pushed):
            world.push(pushed, push)
        else:
            raise InputError(f"a push on {frame} would move nothing: it is on no joint, and on no body with a mass")


class CommandMethods(ArmVerbs):
    """The methods of an arm that a script's loop calls."""

    def command(
        self,
        *,
        q: Numbers | Keys | str | None = None,
        velocity: Numbers | Keys | None = None,
        torque: Numbers | Keys | None = None,
        tool_velocity: Numbers | None = None,
        target: TargetLike | None = None,
        wrt: str | None = None,
    ) -> None:
        """Tell the arm what to do from now on, until the next command or move. No time passes: see `Scene.step`.

        Give one of the first five arguments. The arm keeps its joints' ranges, speeds and accelerations, and a warning
        says once what has cut a command. Values for joints are a list in the order of `robot.joint_names`, or a
        mapping that may name fingers too. A joint of the arm that a mapping leaves out stops.

        Args:
            q: Joint values or the name of a pose to go to, as quickly as the limits allow.
            velocity: Joint velocities.
            torque: The motors' torques, which are cut only to their efforts. It needs dynamic physics.
            tool_velocity: The velocity of the tool's origin and then its angular velocity, [vx, vy, vz, wx, wy, wz].
                Where a limit or a singularity slows it, it keeps its direction.
            target: A target as in `move_to`. The tool goes straight for it, and keeps following it if it moves.
            wrt: The frame whose axes `tool_velocity` is in: `"world"` by default, any frame, or `"self"`.
        """
        self._player.before_sensing()
        self._player.check_not_in_callback()
        world = self._world
        drive = self._drive
        given = [value for value in (q, velocity, torque, tool_velocity, target) if value is not None]
        if len(given) != 1:
            raise InputError("a command has one of q, velocity, torque, tool_velocity and target")
        if wrt is not None and tool_velocity is None:
            raise InputError("wrt goes with tool_velocity. A target has its own, as in {'position': ..., 'wrt': ...}")
        if drive.is_moving:
            raise MotionError(f"{drive.name} cannot take a command in the middle of a move")
        if not drive.mechanism.joints:
            raise InputError(f"{drive.name} has no joints to command")
        cuts: list[Cut] = []
        if torque is not None:
            self._command_torques(drive, torque, cuts)
        elif q is not None:
            if isinstance(q, str):
                q = _pose_named(drive, q)
            values = self._joint_values(drive, q, "q", cuts)
            goals = world.steps.servo(drive).joints.towards(drive.q.tolist(), values, cuts)
            world.command(drive.name, Command(_with_earlier_fingers(drive, goals, values)))
        elif velocity is not None:
            values = self._joint_values(drive, velocity, "velocity", cuts)
            goals = world.steps.servo(drive).joints.at_velocities(values, cuts)
            world.command(drive.name, Command(_with_earlier_fingers(drive, goals, values)))
        else:
            if not drive.mechanism.arm_joints:
                raise InputError(f"no joint of {drive.name} moves its tool")
            tool = self._twist(drive, tool_velocity, wrt) if target is None else self._target(drive, target)
            unnamed = [math.nan] * len(drive.q)
            goals = _with_earlier_fingers(drive, world.stop_command(drive.name).joints, unnamed)
            world.command(drive.name, Command(goals, tool))
        if cuts:
            world.steps.warn_of_cuts(drive, cuts)

    @property
    def velocity(self) -> Array:
        """The joint velocities, (n,), in the order of `robot.joint_names`. Under dynamic physics they are simulated."""
        self._player.before_sensing()
        drive = self._drive
        velocities = self._world.backend.measured_velocities(drive.name)
        if velocities is None:
            _, (velocities,), _ = drive.states(np.array([self._world.time]))
        result: Array = velocities[: len(drive.mechanism.arm_joints)]
        return result

    def _joint_values(self, drive: Drive, given: Any, what: str, cuts: list[Cut]) -> list[float]:
        """Return a value for every joint, with NaN for those that are left out or have no motor."""
        mechanism = drive.mechanism
        if isinstance(given, Mapping):
            values = [math.nan] * len(mechanism.joints)
            for name, value in given.items():
                values[mechanism.column_of(name)] = float(_vector(value, None, f"the value of joint {name}"))
        else:
            count = len(mechanism.arm_joints)
            values = _number_list(given, count, what) + [math.nan] * (len(mechanism.joints) - count)
        if self._world.backend.measures_torques:
            for index in self._world.steps.servo(drive).motorless:
                if not math.isnan(values[index]) and values[index]:
                    cuts.append(Cut(CutKind.NO_MOTOR, index))
                values[index] = math.nan
        return values

    def _command_torques(self, drive: Drive, torque: Any, cuts: list[Cut]) -> None:
        world = self._world
        world.backend.require_forces("a torque command")
        values = self._joint_values(drive, torque, "torque", cuts)
        joints = drive.mechanism.joints
        torques = {}
        for index, value in enumerate(values):
            effort = math.inf if joints[index].effort is None else joints[index].effort
            assert effort is not None
            if abs(value) > effort:
                cuts.append(Cut(CutKind.EFFORT, index))
            if not math.isnan(value):
                torques[index] = min(max(value, -effort), effort)
        for index, velocity in enumerate(drive.velocity or ()):
            if velocity and index not in torques:
                cuts.append(Cut(CutKind.LEFT_OUT, index))
        earlier = drive.controller
        if isinstance(earlier, HeldTorques) and earlier.joints == list(torques):
            world.replace_controller(drive.name, earlier.with_torques(list(torques.values())))
        else:
            world.control(drive.name, HeldTorques.of(world, drive, torques), is_open_ended=True)

    def _frame(self, drive: Drive, name: str) -> Address:
        return self._world.state.address(f"{drive.name}.tool" if name == "self" else read_name(name))

    def _twist(self, drive: Drive, tool_velocity: Any, wrt: str | None) -> ToolTwist:
        twist = _vector(tool_velocity, 6, "the tool's velocity [vx, vy, vz, wx, wy, wz]")
        return ToolTwist(twist, self._frame(drive, "world" if wrt is None else wrt))

    def _target(self, drive: Drive, target: Any) -> ToolTarget:
        world = self._world
        to = read_target(target, self._player.scope())
        wrt = self._frame(drive, to.wrt)
        goal = to.goal
        if goal is None:
            goal = Goal.POSITION if world.state.is_point(wrt) else Goal.POSE
        if world.state.carries(drive.name, wrt):
            # The arm would chase a target that it carries for ever, so that is taken where it is now.
            base = Address(drive.name)
            return ToolTarget(world.shown.relative(wrt, base, world.time) @ to.pose, base, goal)
        return ToolTarget(to.pose, wrt, goal)


def _vector(given: Any, count: int | None, what: str) -> Array:
    """Return `count` finite numbers, or for None one number. No value at all is zeros."""
    if given is None and count:
        return np.zeros(count)
    values = floats(given, what)
    if values.shape != (() if count is None else (count,)):
        wanted = "one number" if count is None else f"{count} numbers"
        raise InputError(f"{what} must be {wanted}, not an array of shape {values.shape}")
    if np.abs(values).max(initial=0.0) > limits.LARGEST:
        raise InputError(f"{what} must be no larger than {limits.LARGEST:g}")
    # The script may go on to change its own array.
    return values.copy()


def _pose_named(drive: Drive, name: str) -> Keys:
    """Return the values of a pose by joint. The joints of the arm that it leaves out stay where they are."""
    mechanism = drive.mechanism
    if name not in mechanism.poses:
        raise unknown("pose", name, mechanism.poses)
    present = dict(zip(mechanism.arm_joints, drive.q.tolist(), strict=False))
    return {**present, **mechanism.poses[name]}


def _number_list(given: Any, count: int, what: str) -> list[float]:
    """Return `count` finite numbers. Those that are plainly right are not put through numpy, which is slower."""
    values = given.tolist() if isinstance(given, np.ndarray) else given
    is_plain = isinstance(values, list) and len(values) == count and set(map(type, values)) == {float}
    if is_plain and math.hypot(*values) <= limits.LARGEST:
        return list(values)
    numbers: list[float] = _vector(given, count, what).tolist()
    return numbers


def _with_earlier_fingers(drive: Drive, goals: JointGoals, given: list[float]) -> JointGoals:
    """Let the side joints, such as fingers, that a command does not name go on with the command before."""
    if drive.command:
        earlier = drive.command.joints
        for index in range(len(drive.mechanism.arm_joints), len(given)):
            if math.isnan(given[index]):
                goals.values[index] = earlier.values[index]
                goals.speeds[index] = earlier.speeds[index]
    return goals
