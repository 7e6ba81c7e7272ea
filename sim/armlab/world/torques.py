"""The torques that the plan needs, with all that each robot carries; and what a motor that lacks them could do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from armlab.bullet.inverse_dynamics import State
from armlab.kinematics.dynamics import dynamics_of
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel
from armlab.motion.trajectory import Trajectory
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Units, rounded
from armlab.world.articulation import Articulation, base_motion, groups_in
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.state import Address, Drive

# A base's motion is found from its poses this many seconds before and after.
_INSTANT = 1e-4
_SAMPLES = 400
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

    def record(self, times: Array, log: Log, place: Place | None) -> None:
        """Under kinematic physics: log the greatest torques, and warn of each new one that a motor could not give."""
        computed = self._computed
        for model in dict.fromkeys(self._models().values()):
            articulation = model.articulation
            moves = computed.state.is_carried(articulation.group.root) or any(self._moving(articulation))
            peaks = np.abs(model.dynamics.inverse(*self._state(articulation, times if moves else times[:1]))).max(
                axis=0
            )
            for warning in articulation.warnings:
                log.warn(warning)
            for name, columns in articulation.columns.items():
                before, efforts = log.torques.get(name, 0.0), model.efforts[columns]
                log.note_torques(name, peaks[columns])
                for column in np.flatnonzero(
                    (peaks[columns] > np.maximum(efforts, before) * (1 + 1e-6)) & (efforts > 0)
                ):
                    joint = computed.state.drives[name].mechanism.joints[column]
                    effort, need = effort_text(joint, joint.effort), self.overload(name, int(column), times)
                    log.warn(f"the motor of {name}.{joint.name} is too weak: its effort is {effort}{need}", place)

    def _moving(self, articulation: Articulation) -> Iterator[Drive]:
        drives = self._computed.state.drives
        return (drives[name] for name in articulation.columns if drives[name].trajectory)

    def overload(self, robot: str, column: int, times: Array) -> str:
        """How a sentence on a motor's effort goes on, if the plan needs more at `times` or in the move under way."""
        model = self._models()[robot]
        articulation, joint = model.articulation, self._computed.state.drives[robot].mechanism.joints[column]
        column += articulation.columns[robot].start
        movers = list(self._moving(articulation))
        spans = [np.linspace(d.since, d.since + d.trajectory.duration, _SAMPLES) for d in movers if d.trajectory]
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
        changes = trajectory.profile.phases[:, 0]
        times = np.concatenate(
            [np.linspace(0, trajectory.duration, _SAMPLES), changes[:: len(changes) // _SAMPLES + 1]]
        )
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


def _slowing(efforts: Array, needed: Array, holding: Array) -> float:
    """How many times as long a move must take. All but the holding torques fall with the square of its speed."""
    moving = needed - holding
    return 1 / math.sqrt(_least_share(efforts - np.sign(moving) * holding, moving))


def _least_share(spare: Array, needed: Array) -> float:
    """The greatest share of what is needed that is to spare everywhere."""
    return float((spare / np.maximum(np.abs(needed), 1e-12)).min())
