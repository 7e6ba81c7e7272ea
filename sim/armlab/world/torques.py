"""The motor torques that the plan needs, by our own inverse dynamics of each robot with all that it carries."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from armlab.bullet.inverse_dynamics import State
from armlab.kinematics.dynamics import dynamics_of
from armlab.kinematics.estimated_masses import estimate_sentence
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel
from armlab.motion.trajectory import Trajectory
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import Units
from armlab.world.articulation import Articulation, groups_in
from armlab.world.base_motion import base_motion, resting_base
from armlab.world.borne_masses import estimates_borne
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.overload import MotionSamples, TorqueDemand, motor_limits
from armlab.world.overload_text import AccelerationLimit, Overload, effort_text, overload_text
from armlab.world.state import Address, Drive

# A motor counts as saturated when its torque reaches this fraction of its effort.
AT_EFFORT = 0.999
# The motion of a base is found from its poses this many seconds before and after.
_DIFFERENCE_STEP = 1e-4
# The peak torques of a trajectory are looked for at this many evenly spaced times, and at the ends of its phases.
_SAMPLES = 400
# A phase is sampled this many seconds inside its ends. That is more than the rounding of the latest time of a scene.
_INSIDE_PHASE = 1e-9
# A move is slowed by this factor more than its samples call for, because they may miss a peak by a little.
_SLOWING_MARGIN = 1.02
# A torque gets a warning if it exceeds both the effort and the peak so far by this factor.
_NEW_PEAK = 1 + 1e-6


@dataclass(eq=False)
class _Model:
    """The dynamics of an articulation. In `efforts` (n,), 0 means no motor, and infinity no limit."""

    articulation: Articulation
    dynamics: DynamicsKernel
    efforts: Array

    @classmethod
    def of(cls, articulation: Articulation) -> _Model:
        efforts = [math.inf if joint.effort is None else joint.effort for joint in articulation.mechanism.joints]
        return cls(articulation, dynamics_of(articulation.mechanism), np.array(efforts))


class PlannedTorques:
    """The torques that the robots need to follow their plans, in N m. For a sliding joint they are forces, in N."""

    def __init__(self, computed: ComputedFrames, gravity: tuple[float, ...], units: Units) -> None:
        self._computed = computed
        self._state = computed.state
        self._gravity = np.array(gravity)
        self._units = units
        self._by_robot: dict[str, _Model] = {}
        # The value of `state.mounts` for which `_by_robot` was made.
        self._mounts: object = None

    def of(self, robot: str, time: float) -> Array:
        """Return the torques (n,) of a robot's joints at a time."""
        model = self._models()[robot]
        torques: Array = self._needed(model, np.array([time]))[0]
        return torques[model.articulation.columns[robot]]

    def articulation_of(self, robot: str) -> Articulation:
        """Return the model of a robot with all that it stands on and carries."""
        return self._models()[robot].articulation

    def state_now(self, articulation: Articulation, q: Array) -> State:
        """Return the input of inverse dynamics for the joint values `q`, with all else as the plan has it now."""
        planned = self._motion(articulation, np.array([self._state.time]))
        return q, planned.velocity[0], planned.acceleration[0], planned.gravity[0], planned.turning[0]

    def is_left_to_physics(self, robot: str) -> bool:
        """Whether forces decide how a robot moves: it is on a loose body, obeys a controller, or lacks a motor."""
        model = self._models()[robot]
        is_controlled = any(self._state.drives[name].controller for name in model.articulation.columns)
        return is_controlled or model.articulation.group.is_free or not model.efforts.all()

    def can_keep_plan(self, robot: str, times: Array) -> bool:
        """Whether a robot has a plan for these times, and motors that are strong enough for it."""
        if self.is_left_to_physics(robot) or self._state.drives[robot].is_reactive or self._state.pushes:
            return False
        model = self._models()[robot]
        is_within_effort = np.abs(self._needed(model, times)) <= model.efforts
        return bool(is_within_effort.all())

    def within_effort(self, robot: str, trajectory: Trajectory, time: float) -> Trajectory:
        """Slow a trajectory that is to start at `time` until the motors can follow it, if slowing can achieve that."""
        model = self._models()[robot]
        is_unlimited = np.isinf(motor_limits(model.efforts)).all()
        if not trajectory.pieces or is_unlimited:
            return trajectory
        proposed = self._state.drives[robot]._replace(trajectory=trajectory, since=time)
        motion = self._motion(model.articulation, time + _sample_times(trajectory), proposed)
        demand = TorqueDemand(model.dynamics, motion, model.efforts)
        if not demand.can_slowing_help:
            return trajectory
        time_scale = max(1.0, _SLOWING_MARGIN * demand.time_scale())
        return trajectory.lasting(trajectory.duration * time_scale)

    # Peaks and overloads.

    def record(
        self,
        times: Array,
        log: Log,
        location: SourceLocation | None,
        commanded: Mapping[str, tuple[Array, Array, Array]] = MappingProxyType({}),
    ) -> None:
        """Log the peak torques from the first time to the last, and warn of each new one that is too much.

        `commanded` has the joints' states, at all the times but the first, of the robots that followed commands.
        """
        for model in dict.fromkeys(self._models().values()):
            articulation = model.articulation
            is_commanded = not commanded.keys().isdisjoint(articulation.columns)
            samples = times[1:] if is_commanded else self._peak_times(articulation, times)
            motion = self._motion(articulation, samples, commanded=commanded)
            peaks = np.abs(model.dynamics.inverse(*motion)).max(axis=0)
            for warning in articulation.warnings:
                log.warn(warning)
            for robot, columns in articulation.columns.items():
                self._record_peaks(robot, peaks[columns], None if is_commanded else samples, log, location)

    def _record_peaks(
        self, robot: str, peaks: Array, times: Array | None, log: Log, location: SourceLocation | None
    ) -> None:
        """`times` are those of a plan, which is searched for advice. They are None for a command."""
        joints = self._state.drives[robot].mechanism.joints
        for index, (joint, peak) in enumerate(zip(joints, peaks.tolist(), strict=True)):
            if not joint.effort:
                continue
            threshold = max(joint.effort, log.peak_torque(robot, joint)) * _NEW_PEAK
            if peak > threshold:
                effort = effort_text(joint, joint.effort)
                need = (
                    ", and its motion under a command, braking included, needs more"
                    if times is None
                    else self.need_text(robot, index, times)
                )
                log.warn(f"the motor of {robot}.{joint.name} is too weak: its effort is {effort}{need}", location)
        log.note_torques(robot, joints, peaks)

    def _peak_times(self, articulation: Articulation, times: Array) -> Array:
        """Choose the times at which to look for peak torques.

        They are all the `times` but the first, and the instants between them just before and after an acceleration may
        jump. If nothing moves, one time is enough.
        """
        movers = self._movers(articulation)
        if not self._state.is_carried(articulation.group.root) and not movers:
            return times[-1:]
        samples = [times[1:]]
        for drive, trajectory in movers:
            instants = drive.since + _phase_ends(trajectory)
            is_in_range = (instants >= times[0]) & (instants <= times[-1])
            samples.append(instants[is_in_range])
        return np.concatenate(samples)

    def need_text(self, robot: str, joint_index: int, times: Array) -> str:
        """Return the rest of a sentence that has just stated the effort of a joint's motor.

        It says how much more the plan needs, if any, and which estimated masses the joint bears.
        """
        joint = self._state.drives[robot].mechanism.joints[joint_index]
        overload = self._overload(robot, joint_index, times)
        need = overload_text(overload, self._units) if overload else ""
        estimates = estimate_sentence(estimates_borne(self._state, robot, [joint.name]))
        if not estimates:
            return need
        return f"{need}.{estimates}".removesuffix(".")

    def _overload(self, robot: str, joint_index: int, times: Array) -> Overload | None:
        """Find whether the plan needs more than a motor has, at `times` or anywhere in the moves that are under way."""
        model = self._models()[robot]
        articulation = model.articulation
        joint = self._state.drives[robot].mechanism.joints[joint_index]
        column = articulation.columns[robot].start + joint_index
        movers = self._movers(articulation)
        move_times = [drive.since + _sample_times(trajectory) for drive, trajectory in movers]
        motion = self._motion(articulation, np.concatenate([times, *move_times]))
        demand = TorqueDemand(model.dynamics, motion, model.efforts)

        peak_holding = float(np.abs(demand.holding[:, column]).max())
        if peak_holding > model.efforts[column]:
            return Overload(joint, peak_holding, is_static=True)
        peak = float(np.abs(demand.needed[:, column]).max())
        if peak <= model.efforts[column]:
            return None
        if len(movers) != 1 or not demand.can_slowing_help:
            return Overload(joint, peak)

        mover, trajectory = movers[0]
        duration = trajectory.duration * demand.time_scale()
        accelerations = demand.affordable_accelerations()
        if accelerations is None:
            return Overload(joint, peak, duration=duration)
        limit = _acceleration_to_advise(mover, joint, accelerations[articulation.columns[mover.name]])
        return Overload(joint, peak, duration=duration, acceleration=limit)

    # The models and their motion.

    def _models(self) -> dict[str, _Model]:
        """Return the model of each robot, made again if its group has changed. Robots on each other share one."""
        state = self._state
        if self._mounts is state.mounts:
            return self._by_robot
        previous = self._by_robot
        self._mounts = state.mounts
        self._by_robot = {}
        if not state.drives:
            return self._by_robot
        for group in groups_in(state, max_links=math.inf).values():
            robots = [name for name in group.names if name in state.drives]
            if not robots:
                continue
            model = previous.get(robots[0])
            if model is None or not model.articulation.stands_for(group, state):
                model = _Model.of(Articulation(self._computed, group, self._computed))
            self._by_robot |= dict.fromkeys(robots, model)
        return self._by_robot

    def _movers(self, articulation: Articulation) -> list[tuple[Drive, Trajectory]]:
        """Return the robots of an articulation that follow a trajectory, each with that trajectory."""
        drives = [self._state.drives[name] for name in articulation.columns]
        return [(drive, drive.trajectory) for drive in drives if drive.trajectory]

    def _needed(self, model: _Model, times: Array) -> Array:
        return model.dynamics.inverse(*self._motion(model.articulation, times))

    def _motion(
        self,
        articulation: Articulation,
        times: Array,
        proposed: Drive | None = None,
        commanded: Mapping[str, tuple[Array, Array, Array]] = MappingProxyType({}),
    ) -> MotionSamples:
        """Sample the planned motion of an articulation. A `proposed` drive is used in place of its robot's real one."""
        drives = self._state.drives
        if proposed:
            drives = {**drives, proposed.name: proposed}
        robot_states = [commanded.get(name) or drives[name].states(times) for name in articulation.columns]
        q, velocity, acceleration = map(np.hstack, zip(*robot_states, strict=True))
        gravity, turning = self._base_motion(Address(articulation.group.root), times)
        return MotionSamples(q, velocity, acceleration, gravity, turning)

    def _base_motion(self, base: Address, times: Array) -> tuple[Array, Array]:
        """Return the `gravity` and `turning` of a base at these times, as in a `MovingBase`."""
        poses = self._computed.pose(base, times)
        if not poses.batched:
            return resting_base(poses, self._gravity, len(times))
        triples = np.add.outer(times, [-_DIFFERENCE_STEP, 0.0, _DIFFERENCE_STEP])
        motion = base_motion(self._computed.pose(base, triples.ravel()), _DIFFERENCE_STEP, self._gravity)
        # Only every third result is at the middle of a triple. The others mix two triples, and mean nothing.
        return motion.gravity[::3].copy(), motion.turning[::3].copy()


def _acceleration_to_advise(mover: Drive, weak_joint: Joint, accelerations: Array) -> AccelerationLimit:
    """Choose which of the affordable `accelerations` (n,) of the moving robot to tell the user.

    It is that of the weak joint, unless this hardly moves. Then it is that of the joint which is nearest its limit.
    """
    joints = mover.mechanism.joints
    acceleration_limits = mover.mechanism.rate_limits[1]
    ratios = accelerations / acceleration_limits
    for index, joint in enumerate(joints):
        if joint is weak_joint and ratios[index] > 0.1 * ratios.max():
            return AccelerationLimit(joint, accelerations[index])
    nearest_limit = int(ratios.argmax())
    return AccelerationLimit(joints[nearest_limit], accelerations[nearest_limit])


def _phase_ends(trajectory: Trajectory) -> Array:
    """Return the times, from a trajectory's start, just inside both ends of each phase of its profile.

    If there are more than `_SAMPLES` phases, only some are taken.
    """
    profile = trajectory.profile
    stride = len(profile.phases) // _SAMPLES + 1
    starts = profile.phases[::stride, 0]
    return np.concatenate([starts + _INSIDE_PHASE, starts[1:] - _INSIDE_PHASE, [profile.duration - _INSIDE_PHASE]])


def _sample_times(trajectory: Trajectory) -> Array:
    """Return times, from a trajectory's start, that include those of its peak torques or come very near them."""
    return np.concatenate([np.linspace(0, trajectory.duration, _SAMPLES), _phase_ends(trajectory)])
