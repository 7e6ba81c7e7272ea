"""The torques that the plan needs, with all that each robot carries; and what a motor that lacks them could do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from armlab.bullet.inverse_dynamics import State
from armlab.kinematics.dynamics import dynamics_of
from armlab.kinematics.estimated_masses import estimate_sentence
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel
from armlab.motion.trajectory import Trajectory
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Units, rounded
from armlab.world.articulation import Articulation, base_motion, groups_in
from armlab.world.borne_masses import estimates_borne
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.state import Address, Drive

# A base's motion is found from its poses this many seconds before and after.
_INSTANT = 1e-4
_SAMPLES = 400
# Seconds. It is more than the rounding of the latest time that a scene can have.
_JUST = 1e-9
# A motor is at its effort from this share of it on.
AT_EFFORT = 0.999


@dataclass(eq=False)
class _Model:
    articulation: Articulation
    dynamics: DynamicsKernel
    efforts: Array

    @classmethod
    def of(cls, articulation: Articulation) -> _Model:
        efforts = [math.inf if joint.effort is None else joint.effort for joint in articulation.mechanism.joints]
        return cls(articulation, dynamics_of(articulation.mechanism), np.array(efforts))


def effort_text(joint: Joint, effort: float | None) -> str:
    return f"{effort:.4g} {EFFORT_UNITS[joint.kind]}"


class PlannedTorques:
    def __init__(self, computed: ComputedFrames, gravity: tuple[float, ...], units: Units) -> None:
        self._computed, self._gravity, self._units = computed, np.array(gravity), units
        self._by_robot: dict[str, _Model] = {}
        self._mounts: object = None

    def _models(self) -> dict[str, _Model]:
        """Of each robot. Robots that stand on each other share one."""
        state = self._computed.state
        if self._mounts is state.mounts:
            return self._by_robot
        known = self._by_robot
        self._mounts = state.mounts
        self._by_robot = {}
        for group in groups_in(state, math.inf).values() if state.drives else ():
            if robots := [name for name in group.names if name in state.drives]:
                model = known.get(robots[0])
                if model is None or not model.articulation.stands_for(group, state):
                    model = _Model.of(Articulation(self._computed, group, self._computed))
                self._by_robot |= dict.fromkeys(robots, model)
        return self._by_robot

    def _state(self, articulation: Articulation, times: Array, instead: Drive | None = None) -> State:
        """A row for each time, of all that the dynamics kernel takes. `instead` stands in for its robot's drive."""
        computed, root = self._computed, Address(articulation.group.root)
        drives = {**computed.state.drives, instead.name: instead} if instead else computed.state.drives
        robots = [drives[name].states(times) for name in articulation.columns]
        q, velocity, acceleration = (np.hstack(columns) for columns in zip(*robots, strict=True))
        poses = computed.pose(root, times)
        if not poses.batched:
            gravity = np.tile(self._gravity @ poses.rotation.matrix, (len(times), 1))
            return q, velocity, acceleration, gravity, np.zeros((len(times), 6))
        around = computed.pose(root, np.add.outer(times, [-_INSTANT, 0.0, _INSTANT]).ravel())
        gravity, turning, _ = base_motion(around, _INSTANT, self._gravity)
        return q, velocity, acceleration, gravity[::3].copy(), turning[::3].copy()

    def of(self, robot: str, time: float) -> Array:
        """For every joint of a robot."""
        model = self._models()[robot]
        torques: Array = model.dynamics.inverse(*self._state(model.articulation, np.array([time])))[0]
        return torques[model.articulation.columns[robot]]

    def record(self, times: Array, log: Log, location: SourceLocation | None) -> None:
        """Log the greatest torques from the first time to the last, and warn of each new one that is too much."""
        state = self._computed.state
        for model in dict.fromkeys(self._models().values()):
            articulation = model.articulation
            moves = state.is_carried(articulation.group.root) or any(self._moving(articulation))
            samples = self._with_jumps(articulation, times) if moves else times[-1:]
            peaks = np.abs(model.dynamics.inverse(*self._state(articulation, samples))).max(axis=0)
            for warning in articulation.warnings:
                log.warn(warning)
            for robot, columns in articulation.columns.items():
                joints = state.drives[robot].mechanism.joints
                for column, (joint, peak) in enumerate(zip(joints, peaks[columns].tolist(), strict=True)):
                    if joint.effort and peak > max(joint.effort, log.peak_torque(robot, joint)) * (1 + 1e-6):
                        effort = effort_text(joint, joint.effort)
                        need = self.overload(robot, column, samples)
                        log.warn(
                            f"the motor of {robot}.{joint.name} is too weak: its effort is {effort}{need}", location
                        )
                log.note_torques(robot, joints, peaks[columns])

    def _with_jumps(self, articulation: Articulation, times: Array) -> Array:
        """The times after the first, and the instants among them just before and after an acceleration may jump."""
        jumps = [times[:0]]
        for drive in self._moving(articulation):
            assert drive.trajectory is not None
            jumps.append(drive.since + _phase_changes(drive.trajectory))
        instants = np.concatenate(jumps)
        return np.concatenate([times[1:], instants[(instants >= times[0]) & (instants <= times[-1])]])

    def _moving(self, articulation: Articulation) -> Iterator[Drive]:
        drives = self._computed.state.drives
        return (drives[name] for name in articulation.columns if drives[name].trajectory)

    def overload(self, robot: str, column: int, times: Array) -> str:
        """How a sentence on a motor's effort goes on, if the plan needs more at `times` or in the move under way."""
        joint = self._computed.state.drives[robot].mechanism.joints[column]
        need = self._need(robot, column, times)
        estimates = estimate_sentence(estimates_borne(self._computed.state, robot, [joint.name]))
        return f"{need}.{estimates}".removesuffix(".") if estimates else need

    def _need(self, robot: str, column: int, times: Array) -> str:
        model = self._models()[robot]
        articulation, joint = model.articulation, self._computed.state.drives[robot].mechanism.joints[column]
        column += articulation.columns[robot].start
        movers = list(self._moving(articulation))
        spans = [d.since + _samples_of(d.trajectory) for d in movers if d.trajectory]
        q, velocity, acceleration, *base = self._state(articulation, np.concatenate([times, *spans]))
        needed = model.dynamics.inverse(q, velocity, acceleration, *base)
        holding = model.dynamics.inverse(q, 0 * q, 0 * q, *base)
        most, most_to_hold = (float(np.abs(torques[:, column]).max()) for torques in (needed, holding))
        if most_to_hold > model.efforts[column]:
            return f", and just holding it takes {effort_text(joint, most_to_hold)} at the worst posture of the move"
        if most <= model.efforts[column]:
            return ""
        need = f", and the move needs {effort_text(joint, most)}"
        efforts = np.where(model.efforts > 0, model.efforts, np.inf)
        if len(movers) != 1 or (np.abs(holding) >= efforts).any():
            return need
        assert movers[0].trajectory is not None
        duration = movers[0].trajectory.duration * _slowing(efforts, needed, holding)
        ways = [f"a duration of {rounded(duration, up=True):g} s"]
        # With less acceleration and the same speed, the speeding up and braking spread to anywhere along the path.
        coasting = model.dynamics.inverse(q, velocity, 0 * q, *base)
        speeds = np.linalg.norm(velocity, axis=1, keepdims=True)
        along = velocity / np.maximum(speeds, 1e-300) * np.linalg.norm(acceleration, axis=1).max()
        inertial = np.maximum(
            np.abs(needed - coasting), np.abs(model.dynamics.inverse(q, velocity, along, *base) - coasting)
        )
        if (share := _least_share(efforts - np.maximum(np.abs(holding), np.abs(coasting)), inertial)) > 0:
            ways.insert(
                0,
                self._acceleration_text(
                    movers[0], joint, share * np.abs(acceleration[:, articulation.columns[movers[0].name]]).max(axis=0)
                ),
            )
        return f"{need}. The motors could keep {', or '.join(ways)}"

    def within_effort(self, robot: str, trajectory: Trajectory, time: float) -> Trajectory:
        """A move that is to start now, slowed as much as the motors call for, if that can help."""
        model, drive = self._models()[robot], self._computed.state.drives[robot]
        efforts = np.where(model.efforts > 0, model.efforts, np.inf)
        if not trajectory.pieces or np.isinf(efforts).all():
            return trajectory
        moving = replace(drive, trajectory=trajectory, since=time)
        times = _samples_of(trajectory)
        q, *rates, gravity, turning = self._state(model.articulation, time + times, moving)
        needed, holding = (model.dynamics.inverse(q, v, a, gravity, turning) for v, a in (rates, (0 * q, 0 * q)))
        if (np.abs(holding) >= efforts).any():
            return trajectory
        # The samples may miss a peak by a little.
        return trajectory.lasting(trajectory.duration * max(1.0, 1.02 * _slowing(efforts, needed, holding)))

    def _acceleration_text(self, mover: Drive, weak: Joint, kept: Array) -> str:
        """Of the weak joint, unless that hardly moves; then of the one that is nearest its limit."""
        joints, shares = mover.mechanism.joints, kept / mover.mechanism.rates[1]
        own = next((n for n, joint in enumerate(joints) if joint is weak and shares[n] > 0.1 * shares.max()), None)
        column = int(shares.argmax()) if own is None else own
        kind = joints[column].kind
        figure = rounded(kept[column] / self._units.size(kind), up=False)
        return f"an acceleration of {figure:g} {self._units.name(kind)}/s^2 at {joints[column].name}"

    def is_left_to_physics(self, robot: str) -> bool:
        """Whether forces would decide how it moves: it stands on a loose body, or a joint has no motor or no plan."""
        model = self._models()[robot]
        drives = self._computed.state.drives
        is_controlled = any(drives[name].controller for name in model.articulation.columns)
        return is_controlled or model.articulation.group.is_free or not model.efforts.all()

    def can_keep_plan(self, robot: str, times: Array) -> bool:
        """Whether a robot has a plan for these times, and motors that are strong enough for it."""
        if self.is_left_to_physics(robot):
            return False
        model = self._models()[robot]
        return bool((np.abs(model.dynamics.inverse(*self._state(model.articulation, times))) <= model.efforts).all())

    def state_now(self, articulation: Articulation, q: Array) -> State:
        """These joint values, with the plan's rates and the motion of the base."""
        planned = self._state(articulation, np.array([self._computed.state.time]))
        _, velocity, acceleration, gravity, turning = (rows[0] for rows in planned)
        return q, velocity, acceleration, gravity, turning


def _phase_changes(trajectory: Trajectory) -> Array:
    """The times from its start that are just inside each end of a phase. Of very many phases, some."""
    profile = trajectory.profile
    starts = profile.phases[:: len(profile.phases) // _SAMPLES + 1, 0]
    return np.concatenate([starts + _JUST, starts[1:] - _JUST, [profile.duration - _JUST]])


def _samples_of(trajectory: Trajectory) -> Array:
    """Times from its start among which its greatest torques are, or very nearly."""
    return np.concatenate([np.linspace(0, trajectory.duration, _SAMPLES), _phase_changes(trajectory)])


def _slowing(efforts: Array, needed: Array, holding: Array) -> float:
    """How many times as long a move must take. All but the holding torques fall with the square of its speed."""
    moving = needed - holding
    return 1 / math.sqrt(_least_share(efforts - np.sign(moving) * holding, moving))


def _least_share(spare: Array, needed: Array) -> float:
    """The greatest share of what is needed that is to spare everywhere."""
    return float((spare / np.maximum(np.abs(needed), 1e-12)).min())
