"""Working out, one time step at a time, the motion of robots that obey commands."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from armlab.kinematics.kernel.goal import Goal, residuals
from armlab.motion.servo import Cut, CutKind, JointGoals, JointServo
from armlab.motion.servo_tool import ResolvedRate
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.frames.tree import FrameTree
from armlab.world.overload_text import effort_text
from armlab.world.state import Address, Command, Drive, ToolTarget, ToolTwist


class Servo:
    """The laws by which one robot follows commands. It keeps nothing from one step to the next."""

    def __init__(self, drive: Drive, time_step: float) -> None:
        self.mechanism = drive.mechanism
        self.joints = JointServo(drive.mechanism, time_step)
        self.motorless = [index for index, joint in enumerate(drive.mechanism.joints) if joint.effort == 0]
        self._drive = drive
        self._time_step = time_step
        self._arm_count = len(drive.mechanism.arm_joints)
        # The acceleration can turn from one limit to the other in a step, which only these joints may not bear.
        self._jerk_limits = [
            (index, joint.jerk)
            for index, joint in enumerate(drive.mechanism.joints)
            if joint.jerk and joint.jerk < 2 * self.joints.max_accelerations[index] / time_step
        ]

    @cached_property
    def _resolved_rate(self) -> ResolvedRate:
        return ResolvedRate(self._drive.solver, self.joints)

    def stepped(self, drive: Drive, command: Command, tree: FrameTree, time: float, cuts: list[Cut]) -> Drive:
        """Return the drive after the time step that ends at `time`. `tree` has the poses before that step."""
        velocity = drive.velocity or [0.0] * len(drive.q)
        goals = command.joints
        if command.tool:
            arm_velocity = self._arm_velocity(drive, command.tool, np.array(velocity), tree, cuts)
            # The joints' own law has the last word on their limits.
            arm = self.joints.at_velocities(arm_velocity.tolist(), [])
            count = self._arm_count
            goals = JointGoals(arm.values + goals.values[count:], arm.speeds + goals.speeds[count:], goals.paces)
        q, next_velocity = self.joints.step(drive.q.tolist(), velocity, goals, cuts)
        for joint, max_jerk in self._jerk_limits:
            earlier = drive.velocity_before[joint] if drive.velocity_before else 0.0
            if abs(next_velocity[joint] - 2 * velocity[joint] + earlier) > max_jerk * self._time_step**2:
                cuts.append(Cut(CutKind.JERK, joint))
        return drive.moved_to(np.array(q), next_velocity, velocity, time, self._time_step)

    def _arm_velocity(
        self, drive: Drive, tool: ToolTwist | ToolTarget, velocity: Array, tree: FrameTree, cuts: list[Cut]
    ) -> Array:
        q = drive.q[: self._arm_count]
        before = velocity[: self._arm_count]
        if isinstance(tool, ToolTwist):
            R_base_wrt = self._axes_in_base(drive, tool.wrt, before, tree)
            twist = (tool.twist.reshape(2, 3) @ R_base_wrt.T).ravel()
            return self._resolved_rate.for_twist(q, before, twist, cuts)
        T_base_tool = drive.solver.kernel.fk(q)
        T_base_target = _in_base(drive, tool.wrt, tree) @ tool.pose
        error = residuals(T_base_tool[None], T_base_target.matrix[None], tool.goal, size=1.0)[0]
        return self._resolved_rate.for_error(q, before, error, Goal(tool.goal), T_base_tool[:3, 2], cuts)

    def _axes_in_base(self, drive: Drive, wrt: Address, arm_velocity: Array, tree: FrameTree) -> Array:
        """Return `R_base_wrt`. For a link of the robot itself, that is in the middle of the coming step."""
        if wrt.thing != drive.name:
            return _in_base(drive, wrt, tree).rotation.matrix
        q = drive.q.copy()
        q[: self._arm_count] += arm_velocity * (self._time_step / 2)
        return self.mechanism.pose(wrt.link, q).rotation.matrix


def _in_base(drive: Drive, frame: Address, tree: FrameTree) -> Transform:
    return tree.relative(frame, Address(drive.name), tree.state.time)


def cut_text(drive: Drive, cut: Cut, units: Units) -> str:
    """Word what has cut a command. The text has no figure that changes, so that it is said only once."""
    robot = drive.name
    if cut.kind is CutKind.SINGULARITY:
        return f"the command takes {robot} near a singularity, so it slows and stops short of that"
    if cut.kind is CutKind.DIRECTION:
        return f"the joints of {robot} cannot move its tool in the commanded direction from where they are"
    if cut.kind is CutKind.ORIENTATION:
        return f"the joints of {robot} cannot give its tool the orientation of the commanded target"
    joint = drive.mechanism.joints[cut.joint]
    name = f"{robot}.{joint.name}"
    if cut.kind is CutKind.RANGE:
        return (
            f"the command takes {name} to its limit of {units.show(joint.limits[cut.side], joint.kind)}, where it stops"
        )
    if cut.kind is CutKind.SPEED:
        speed = units.show(drive.mechanism.rate_limits[0, cut.joint], joint.kind)
        return f"the command is slowed to keep {name} within its speed limit of {speed}/s"
    if cut.kind is CutKind.ACCELERATION:
        return f"the command is slowed to keep {name} within its acceleration limit, where its velocity changes fast"
    if cut.kind is CutKind.EFFORT:
        return f"the torque that is commanded of {name} is cut to its effort of {effort_text(joint, joint.effort)}"
    if cut.kind is CutKind.LEFT_OUT:
        return f"{name} is stopped at once, because a torque command leaves it out while it is moving"
    if cut.kind is CutKind.NO_MOTOR:
        return f"{name} has no motor, so it does not follow the command"
    return f"{name} passes its jerk limit, which a command does not keep"
