"""The verbs that move a robot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from armlab.errors import InputError, MotionError
from armlab.formats.scenario.joints import Posture, Postures
from armlab.formats.scenario.targets import Target
from armlab.formats.scenario.toolpaths import Points
from armlab.formats.values.readers import Distance, Duration, Name, Size, Speed, Times
from armlab.kinematics.ik_solver import TOLERANCE
from armlab.kinematics.kernel.goal import Goal
from armlab.kinematics.mechanism import JointValues
from armlab.motion import curves, legs
from armlab.motion.goal_postures import note_turning, postures
from armlab.motion.legs import JointLeg, Leg, PathLeg, PlanningContext, ToolLeg
from armlab.motion.pace import Pace, ProfileName
from armlab.motion.trajectory import spline_trajectory
from armlab.program.action import Action
from armlab.program.aiming import Aim
from armlab.program.commanding import brake_to_rest
from armlab.program.conditions import Condition, Until
from armlab.program.execution import follow, go, planning_context
from armlab.program.steps import ProgramStep, Traits
from armlab.program.verbs.definition import ArmVerbs, verb
from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# An arc that passes a via pose turned by more than this many radians has missed its orientation.
_MISSED = 0.01


def has_until(step: ProgramStep) -> bool:
    return step.given.until is not None


_MOVE = Traits(keeps_blend=True, senses=has_until, seconds=lambda step: step.given.duration)
_MOVE_TO_TARGET = replace(_MOVE, end_frame=lambda step: step.given.to.wrt)


class MoveVerbs(ArmVerbs):
    @verb(replace(_MOVE, end_joints=lambda step: step.given.to))
    def move_joints(
        self,
        to: Posture,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        profile: ProfileName | None = None,
        avoid: bool = False,
        margin: Distance | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Moves straight through joint space `to` a pose's name, a list of values, or a mapping of some joints.

        Args:
            to: Radians and metres. Joints that it leaves out stay where they are.
            duration: Seconds. Without it or `speed`, the move is as fast as the limits allow.
            speed: That of the fastest joint, in radians or metres per second.
            blend: The arm does not stop, but turns into its next move this many metres from the end.
            profile: `"cubic"`, `"quintic"` or `"trapezoid"`: a textbook's curve, which knows no limit on jerk.
            avoid: Whether to plan a way around obstacles, where the straight one is not free.
            margin: With `avoid`, how many metres to keep from obstacles, where the two ends of the move do.
            until: A condition as in `wait_until`, such as `{"force": 5}`, or a function. When it is met, the arm brakes
                along its path, and the move returns True. In every other case a move returns False.
        """
        pace = Pace(duration, speed, profile)
        pace.check_speed(self._drive.mechanism.joint_named(name).kind for name in to)
        leg = JointLeg(lambda q: self._changed(q, to), pace=pace, blend=blend, location=self._world.location)
        return self._go(leg, avoid, margin, self._condition(until), lambda _: leg.end(self._drive.q))

    @verb(_MOVE_TO_TARGET)
    def move_to(
        self,
        to: Target,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        profile: ProfileName | None = None,
        tolerance: Size | None = None,
        avoid: bool = False,
        margin: Distance | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Moves the tool `to` a target through joint space, to the solution nearest the present posture.

        Args:
            to: A frame's name, a `Transform` or a position in the world, or a mapping with `position` and
                perhaps `orientation` or `direction`, or with `chain`; and with `wrt`.
            duration, blend, profile, avoid, margin, until: As in `move_joints`.
            speed: The tool's greatest speed, in metres per second.
            tolerance: By how many metres, and as many radians, the tool may miss a target that it cannot reach exactly.
        """
        aim = Aim(self._world, self._drive)
        target = aim.at(to)

        def end(q: Array) -> Array:
            context = planning_context(self._world, self._drive)
            wanted = target(context.tool_poses(q))
            found: Array = postures(context, q, wanted, leg.tolerance)[0]
            note_turning(context, q, found, wanted, leg, "no solution")
            return found

        keys = self._leg_keys(aim, Pace(duration, speed, profile), tolerance)
        leg = JointLeg(end, True, blend=blend, **keys)
        return self._go(
            leg, avoid, margin, self._condition(until), lambda context: target(context.tool_poses(self._drive.q))
        )

    @verb(_MOVE_TO_TARGET)
    def move_line(
        self,
        to: Target,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        profile: ProfileName | None = None,
        tolerance: Size | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Moves the tool `to` a target on a straight line, turning it evenly on the way.

        `speed` is the tool's, in metres per second, and is kept wherever the joints allow. The rest is as in `move_to`.
        """
        aim = Aim(self._world, self._drive)
        target = aim.at(to)
        keys = self._leg_keys(aim, Pace(duration, speed, profile), tolerance)

        def curve(start: Transform) -> curves.Curve:
            return curves.line(start, target(start).completed(start))

        return self._go_along(ToolLeg(curve, aim.goal(to), blend=blend, **keys), aim, self._condition(until))

    @verb(_MOVE_TO_TARGET)
    def move_arc(
        self,
        to: Target,
        via: Target,
        *,
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        profile: ProfileName | None = None,
        tolerance: Size | None = None,
        via_orientation: bool | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Moves the tool `to` a target on the circle through the position of `via`.

        With `via_orientation` true it also passes through the orientation of `via`. Otherwise it turns evenly from
        start to end, with a warning if that misses it, unless that is false. The rest is as in `move_line`.
        """
        world = self._world
        aim = Aim(world, self._drive)
        middle = aim.at(via)
        target = aim.at(to)
        keys = self._leg_keys(aim, Pace(duration, speed, profile), tolerance)

        def curve(start: Transform) -> curves.Curve:
            through = middle(start).completed(start)
            end = target(start).completed(through if via_orientation else start)
            arc, miss = curves.arc(start, through, end, turns_via=bool(via_orientation))
            if via_orientation is None and aim.goal(via) == Goal.POSE and miss > _MISSED:
                world.log.warn(
                    f"the arc passes via turned {world.units.roughly(miss, 'angle')} from its orientation. "
                    "With via_orientation: true it passes through that, and with false this is not said",
                    keys["location"],
                )
            return arc

        goal = Goal.POSE if via_orientation and aim.goal(via) == Goal.POSE else aim.goal(to)
        return self._go_along(ToolLeg(curve, goal, blend=blend, **keys), aim, self._condition(until))

    @verb(_MOVE)
    def move_path(
        self,
        through: Points,
        *,
        wrt: Name = "world",
        duration: Duration | None = None,
        speed: Speed = None,
        blend: Distance = 0.0,
        profile: ProfileName | None = None,
        tolerance: Size | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Moves the tool on straight lines `through` many points: a list of targets, or a CSV file.

        Args:
            through: From Python also an array (N, 3) or a batch of poses. A CSV file has the columns x, y and z, and
                perhaps roll, pitch and yaw, or a direction i, j, k.
            wrt: The frame that the points are in.
            blend: From how many metres before a corner it is rounded. Without one the tool keeps within 0.01 mm of the
                lines, and stops at sharp corners. It ends at rest either way.
            duration, speed, profile, tolerance, until: As in `move_line`.
        """
        aim = Aim(self._world, self._drive)
        keys = self._leg_keys(aim, Pace(duration, speed, profile), tolerance)
        poses, goal = aim.along(through, wrt)
        return self._go_along(PathLeg(poses, goal, blend, through.named, **keys), aim, self._condition(until))

    @verb(Traits(senses=has_until, seconds=lambda step: max(step.given.times, default=0.0)))
    def move_spline(self, through: Postures, times: Times, *, until: Until = None) -> Action[bool]:
        """Moves on cubics in joint space `through` joint values, each at its time in seconds from the start.

        It starts where the arm is, is at rest at both ends, and has no jump in acceleration between.
        `until` is as in `move_joints`.
        """
        if len(through) != len(times) or not times:
            raise InputError(
                f"there must be a time for each posture: here are {len(through)} postures and {len(times)} times"
            )
        if (np.diff(times) <= 0).any():
            raise InputError("the times count from the start of the move, so each must be later than the one before")
        return self._follow_spline(through, times, self._condition(until))

    def _follow_spline(self, through: list[JointValues], times: list[float], until: Condition | None) -> Action[bool]:
        world = self._world
        leg = Leg(location=world.location)
        drive = yield from brake_to_rest(world, self._drive.name)
        waypoints = [drive.q]
        for values in through:
            waypoints.append(self._changed(waypoints[-1], values))
        context = planning_context(world, drive)
        trajectory = spline_trajectory(context, np.array(waypoints), np.array([0.0, *times]), leg)
        return (yield from follow(world, drive, trajectory, exact=True, until=until))

    def _condition(self, until: Until) -> Condition | None:
        return until(self._world, self._drive.name) if until else None

    def _changed(self, q: Array, values: JointValues) -> Array:
        """Return `q` with some joints at new values, which must be within their limits."""
        mechanism = self._drive.mechanism
        if fault := mechanism.limit_fault(values, self._world.units):
            raise MotionError(f"the move cannot be made: {fault}")
        return mechanism.clipped(mechanism.with_values(q, values))

    def _leg_keys(self, aim: Aim, pace: Pace, tolerance: float | None) -> dict[str, Any]:
        """Return the fields that every leg to a target of the tool has."""
        return {
            "pace": pace,
            "tolerance": max(tolerance or 0.0, TOLERANCE),
            "location": self._world.location,
            "span": aim.span,
        }

    def _go(
        self,
        leg: Leg,
        avoid: bool,
        margin: float | None,
        until: Condition | None,
        goal: Callable[[PlanningContext], legs.Target | Array],
    ) -> Action[bool]:
        """Return the action of a move through joint space. `goal` finds the end of one that is to `avoid` obstacles."""
        if avoid and leg.blend:
            raise InputError("a move with avoid ends at rest, and takes no blend")
        if margin is not None and not avoid:
            raise InputError("margin goes with avoid: true")
        if not avoid:
            return go(self._world, self._drive.name, leg, until)
        from armlab.program.verbs.avoid import go_around

        return go_around(self._world, self._drive.name, goal, leg, margin, until)

    def _go_along(self, leg: Leg, aim: Aim, until: Condition | None) -> Action[bool]:
        """Make a move whose tool keeps to a path."""
        is_met = yield from go(self._world, self._drive.name, leg, until)
        if aim.base_moves:
            ending = "" if is_met else "ends at its target, but "
            self._world.log.warn(
                f"the base of {self._drive.name} moves meanwhile, so the tool {ending}keeps its path "
                "and speed as seen from the base, not in the world",
                leg.location,
            )
        return is_met
