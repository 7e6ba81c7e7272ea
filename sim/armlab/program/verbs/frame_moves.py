"""The verbs that move a frame, a body or a robot's base."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from armlab.errors import InputError, MotionError, unknown
from armlab.formats.scenario.chains import WrittenChain
from armlab.formats.values.readers import AngularRate, Axis, Duration, Name, Point, Speed
from armlab.kinematics.kernel.goal import Goal
from armlab.motion import curves
from armlab.motion.frame_move import FrameMove, frame_move
from armlab.motion.legs import ToolLeg
from armlab.motion.pace import Pace, ProfileName
from armlab.motion.trajectory import plan
from armlab.program.action import Action, Wait, at_once
from armlab.program.commanding import brake_to_rest
from armlab.program.conditions import Condition, Until
from armlab.program.execution import follow, planning_context
from armlab.program.guard import guarded
from armlab.program.steps import ChainMove, ProgramStep, Spin, Traits
from armlab.program.verbs.arm_moves import has_until
from armlab.program.verbs.definition import Verbs, verb
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import ORIGIN
from armlab.world.state import Address


def _spin_of(step: ProgramStep) -> Spin | None:
    if not step.given.rate:
        return None
    axis = {key: step.written[key] for key in ("axis", "through") if key in step.written}
    return Spin(step.given.frame, step.given.wrt, step.written["rate"], axis)


class FrameVerbs(Verbs):
    @verb(
        Traits(
            senses=has_until,
            seconds=lambda step: step.given.duration,
            moves=lambda step: step.given.frame,
            chain_move=lambda step: ChainMove(step.given.frame, step.given.wrt, step.given.chain),
        )
    )
    def move_by(
        self,
        frame: Name,
        chain: WrittenChain,
        *,
        wrt: Name,
        duration: Duration | None = None,
        speed: Speed = None,
        profile: ProfileName | None = None,
        until: Until = None,
    ) -> Action[bool]:
        """Plays the steps of `chain` one after another, in the order written, about the axes of `wrt`.

        Args:
            frame: A frame, a body, a robot's base, or a tool such as `"arm.tool"`.
            chain: A `Transform`, a list of them, or steps as in a file, such as `[{"rz": deg(90)}]`.
            wrt: `"world"` or any frame, whose axes stay as they are at the start (pre-multiplying); or
                `"self"`, for the frame's own moving axes (post-multiplying).
            duration: Seconds, for all the steps together.
            speed: Radians per second for a turn, and metres per second for a slide.
            profile: A textbook's curve for each step, as in `move_joints`.
            until: A condition on which the move brakes and returns True, as in `move_joints`.
        """
        state = self._world.state
        pace = Pace(duration, speed, profile)
        moved = state.address(frame)
        axes = self._axes(wrt)
        screws = [step.screw() for step in chain.steps]
        pace.check_speed("angle" if screw.angle else "length" for screw in screws)
        drive = state.drives.get(str(moved.thing))
        condition = until(self._world, drive.name if drive else None) if until else None
        if drive and moved.link == drive.mechanism.tool:
            return self._move_tool(drive.name, screws, axes, pace, condition)
        name = self._movable(frame, advice="; of a robot's links only the tool can be moved")
        return self._move_frame(name, screws, axes, pace, condition)

    @verb(Traits(moves=lambda step: step.given.frame, spin=_spin_of))
    def spin(
        self,
        frame: Name,
        axis: Axis = None,
        *,
        rate: AngularRate,
        through: Point = None,
        wrt: Name = "world",
    ) -> Action[None]:
        """Keeps a frame turning at a constant `rate` while the program goes on, until `rate` is 0.

        `rate` is in radians per second. `axis` and the point `through` which it passes are in the axes of
        `wrt` at the start, which may be `"self"`.
        """
        name = self._movable(frame)
        axes = self._axes(wrt)
        if rate and axis is None:
            raise InputError("the key 'axis' is missing here")

        turning = Screw(axis, rate, 0.0, ORIGIN if through is None else through)

        def start() -> None:
            self._world.check_not_held(name)
            if self._world.state.mounts[name].move:
                raise MotionError(f"{name} cannot start or stop spinning during a move_by")
            self._world.spin(name, turning if rate else None, axes)

        return at_once(start)

    def _axes(self, wrt: str) -> Address | None:
        """Return the frame whose axes a move is about, or None for the moving frame's own."""
        state = self._world.state
        if wrt != "self" and wrt.partition(".")[0] not in ("world", *state.things, *state.unreadable):
            raise unknown(
                "frame", wrt, ["self", *state.names()], "Fixed axes are wrt: world, and moving ones wrt: self"
            )
        return None if wrt == "self" else state.address(wrt)

    def _movable(self, frame: str, advice: str = "") -> str:
        """Return the name of the thing that `frame` is, if a program can move it."""
        name, link = self._world.state.address(frame)
        if name is None or link is not None:
            raise InputError(
                f"{frame} cannot be moved by itself: name a frame, a body or a robot{advice}", location_of(frame)
            )
        if self._world.backend.leaves_loose(self._world.state.things[name]):
            raise InputError(f"{name} has a mass, so under dynamic physics only forces move it", location_of(frame))
        return name

    def _move_frame(
        self, name: str, screws: list[Screw], axes: Address | None, pace: Pace, until: Condition | None
    ) -> Action[bool]:
        world = self._world
        move = frame_move(screws, pace)
        # A move with a duration makes up for the part of a time step by which the time is ahead of the clock.
        ahead = world.time - world.clock
        if pace.duration and 0 < ahead < pace.duration:
            move = frame_move(screws, replace(pace, duration=pace.duration - ahead))
        self._world.check_not_held(name)
        if world.state.mounts[name].move:
            raise MotionError(f"{name} is moving already: a frame makes one move at a time")
        end = world.time + move.duration if move.duration else world.clock
        if move.duration and not pace.duration:
            end = world.on_grid(end)
        if until:
            return (yield from self._move_frame_until(name, move, axes, end, until))
        world.start_move(name, move, axes)
        yield Wait(end)
        world.end_move(name)
        return False

    def _move_frame_until(
        self, name: str, move: FrameMove, axes: Address | None, end: float, until: Condition
    ) -> Action[bool]:
        world = self._world

        def start() -> None:
            world.start_move(name, move, axes)
            world.guard_mount(name)

        def brake() -> float:
            # The mount has the move in the axes of its parent.
            mount = world.state.mounts[name]
            assert mount.move is not None
            stopping = mount.move.braked(world.time - mount.moved_since)
            world.brake_mount(name, stopping)
            return mount.moved_since + stopping.duration

        is_met = yield from guarded(world, until, end, start, brake)
        if world.state.mounts[name].move:
            world.end_move(name)
        return is_met

    def _move_tool(
        self, robot: str, screws: list[Screw], axes: Address | None, pace: Pace, until: Condition | None
    ) -> Action[bool]:
        world = self._world
        location = world.location
        drive = yield from brake_to_rest(world, robot)
        T_base_axes = None if axes is None else world.computed.relative(axes, Address(drive.name), world.time)

        def curve(screw: Screw, start: Transform) -> curves.Curve:
            return curves.screw_motion(start, screw.seen_from(T_base_axes or start))

        def leg(screw: Screw) -> ToolLeg:
            speed = pace.speed
            if speed and speed.angular and screw.angle:
                # A speed without a unit is angular for a step that turns.
                speed = replace(speed, linear=None)
            # An arm with few joints cannot slide its tool without turning it, and is not asked to.
            goal = Goal.POSITION if not screw.angle and len(drive.mechanism.arm_joints) < 6 else Goal.POSE
            return ToolLeg(partial(curve, screw), goal, pace=Pace(None, speed, pace.profile), location=location)

        trajectory = plan(planning_context(world, drive), drive.q, [leg(screw) for screw in screws], pace.duration)
        return (yield from follow(world, drive, trajectory, exact=pace.duration is not None, until=until))
