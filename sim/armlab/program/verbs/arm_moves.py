"""The verbs that move a robot."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from armlab.errors import InputError, MotionError
from armlab.formats.scenario.joints import Posture
from armlab.formats.scenario.targets import Destination, Target
from armlab.formats.values.readers import Distance, Duration, Speed
from armlab.kinematics.kernel.goal import Goal
from armlab.motion import curves, legs
from armlab.motion.goal_postures import postures
from armlab.motion.legs import JointLeg, ToolLeg
from armlab.motion.pace import Pace
from armlab.program.action import Action
from armlab.program.execution import go, planning_context
from armlab.program.verbs.definition import ArmVerbs, verb
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.cell import Address

# A target in the robot's base frame, from the tool's pose when the move starts.
Aim = Callable[[Transform], legs.Target]


class MoveVerbs(ArmVerbs):
    @verb
    def move_joints(
        self,
        to: Posture,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        avoid: bool = False,
        margin: Distance | None = None,
    ) -> Action[None]:
        """Moves straight through joint space `to` a pose's name, a list of values, or a mapping of some joints.

        Args:
            to: Radians and metres. Joints that it leaves out stay where they are.
            duration: Seconds. Without it or `speed`, the move is as fast as the limits allow.
            speed: That of the fastest joint, in radians or metres per second.
            blend: The arm does not stop, but turns into its next move this many metres from the end.
            avoid: Whether to plan a way around obstacles, where the straight one is not free.
            margin: With `avoid`, how many metres to keep from obstacles, where the two ends of the move do.
        """
        mechanism, pace = self._drive.mechanism, Pace(duration, speed)

        pace.check_speed(mechanism.joint_named(name).kind for name in to)

        def end(q: Array) -> Array:
            if fault := mechanism.limit_fault(to, self._world.units):
                raise MotionError(f"the move cannot be made: {fault}")
            return mechanism.clipped(mechanism.changed(q, to))

        if _avoids(avoid, margin, blend):
            return self._go_around(lambda _: end(self._drive.q), pace, margin)
        return self._go(lambda **common: JointLeg(end, **common), pace, blend)

    @verb
    def move_to(
        self,
        to: Target,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        avoid: bool = False,
        margin: Distance | None = None,
    ) -> Action[None]:
        """Moves the tool `to` a target through joint space, to the solution nearest the present posture.

        Args:
            to: A frame's name, a `Transform` or a position in the world, or a mapping with `position` and
                perhaps `orientation` or `direction`, or with `chain`; and with `wrt`.
            duration, blend, avoid, margin: As in `move_joints`.
            speed: The tool's greatest speed, in metres per second.
        """
        pace, aim, drive = Pace(duration, speed), self._aim(to), self._drive
        if _avoids(avoid, margin, blend):
            return self._go_around(lambda context: aim()(context.tool_poses(drive.q)), pace, margin)

        def leg(**common: Any) -> JointLeg:
            context, target = planning_context(self._world, self._drive), aim()
            return JointLeg(lambda q: postures(context, q, target(context.tool_poses(q)))[0], True, **common)

        return self._go(leg, pace, blend)

    @verb
    def move_line(
        self, to: Target, *, duration: Duration | None = None, speed: Speed = None, blend: Distance = 0.0
    ) -> Action[None]:
        """Moves the tool `to` a target on a straight line, turning it evenly on the way.

        `speed` is the tool's, in metres per second, and is kept along the path. The rest is as in `move_to`.
        """
        aim = self._aim(to)

        def leg(**common: Any) -> ToolLeg:
            target = aim()
            return ToolLeg(lambda start: curves.line(start, target(start).completed(start)), self._goal(to), **common)

        return self._go(leg, Pace(duration, speed), blend)

    @verb
    def move_arc(
        self,
        to: Target,
        via: Target,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
    ) -> Action[None]:
        """Moves the tool `to` a target on the circle through the position of `via`.

        The rest is as in `move_line`.
        """
        aim, aim_via = self._aim(to), self._aim(via)

        def leg(**common: Any) -> ToolLeg:
            target, middle = aim(), aim_via()

            def curve(start: Transform) -> curves.Curve:
                return curves.arc(start, middle(start).pose.position, target(start).completed(start))

            return ToolLeg(curve, self._goal(to), **common)

        return self._go(leg, Pace(duration, speed), blend)

    def _go(self, leg: Callable[..., legs.Leg], pace: Pace, blend: float) -> Action[None]:
        yield from go(self._world, self._drive, leg(pace=pace, blend=blend, place=self._world.place))

    def _go_around(
        self, goal: Callable[[legs.PlanningContext], legs.Target | Array], pace: Pace, margin: float | None
    ) -> Action[None]:
        from armlab.program.verbs.avoid import go_around

        return go_around(self._world, self._drive, goal, pace, margin)

    def _frame(self, to: Destination) -> Address:
        return self._world.cell.address(f"{self._drive.name}.tool" if to.wrt == "self" else to.wrt)

    def _goal(self, to: Destination) -> Goal:
        if to.goal is not None:
            return to.goal
        return Goal.POSITION if self._world.cell.is_point(self._frame(to)) else Goal.POSE

    def _aim(self, to: Destination) -> Callable[[], Aim]:
        """A function that finds the target where it is when it is called."""
        world, drive = self._world, self._drive
        wrt, goal = self._frame(to), self._goal(to)

        def aim() -> Aim:
            # A frame on the hand will have moved on by the time that a blended move starts.
            on_arm = next((frame for frame in world.computed.carriers(wrt) if frame.thing == drive.name), None)
            on_hand = on_arm is not None and set(drive.mechanism.joints_to(on_arm.link)) >= set(
                drive.mechanism.arm_joints
            )
            fixed_in = Address(drive.name, drive.mechanism.tool if on_hand else None)
            pose = world.computed.relative(wrt, fixed_in, world.time) @ to.pose
            return lambda start: legs.Target(start @ pose if on_hand else pose, goal)

        return aim


def _avoids(avoid: bool, margin: float | None, blend: float) -> bool:
    if avoid and blend:
        raise InputError("a move with avoid ends at rest, and takes no blend")
    if margin is not None and not avoid:
        raise InputError("margin goes with avoid: true")
    return avoid
