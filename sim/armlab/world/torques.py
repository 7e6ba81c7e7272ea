"""The torques that the plan needs, with all that each robot carries; and what a motor that lacks them could do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.inverse_dynamics import State, bullet_torques
from armlab.kinematics.dynamics import dynamics_of
from armlab.kinematics.joint import Joint
from armlab.kinematics.kernel import DynamicsKernel
from armlab.motion.trajectory import Trajectory
from armlab.places import Place
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Units, rounded
from armlab.world.frames.articulation import Articulation, base_motion, groups_in
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.frames.simulated import SimulatedFrames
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


def effort_text(joint: Joint, effort: float | None) -> str:
    return f"{effort:.4g} {EFFORT_UNITS[joint.kind]}"


class PlannedTorques:
    def __init__(self, computed: ComputedFrames, gravity: tuple[float, ...], units: Units) -> None:
        self._computed, self._gravity, self._units = computed, np.array(gravity), units
        self._by_robot: dict[str, _Model] = {}
        self._revision = -1

    def _models(self, time: float) -> dict[str, _Model]:
        computed, drives = self._computed, self._computed.state.drives
        if self._revision != computed.revision and drives:
            self._revision, known = computed.revision, self._by_robot
            self._by_robot = {}
            for group in groups_in(computed, math.inf).values():
                if robots := [name for name in group.names if name in drives]:
                    model = known.get(robots[0])
                    if model is None or model.articulation.group != group:
                        articulation = Articulation(computed, group, time)
                        efforts = [math.inf if j.effort is None else j.effort for j in articulation.mechanism.joints]
                        model = _Model(articulation, dynamics_of(articulation.mechanism), np.array(efforts))
                    self._by_robot |= dict.fromkeys(robots, model)
        return self._by_robot

    def _state(self, articulation: Articulation, times: Array) -> State:
        """A row for each time, of all that the dynamics kernel takes."""
        computed, root = self._computed, Address(articulation.group.root)
        robots = [computed.state.drives[name].states(times) for name in articulation.columns]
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
        model = self._models(time)[robot]
        torques: Array = model.dynamics.inverse(*self._state(model.articulation, np.array([time])))[0]
        return torques[model.articulation.columns[robot]]

    def record(self, times: Array, log: Log, place: Place | None) -> None:
        """Under kinematic physics: log the greatest torques, and warn of each new one that a motor could not give."""
        computed = self._computed
        for model in dict.fromkeys(self._models(float(times[0])).values()):
            articulation = model.articulation
            moves = computed.is_carried(articulation.group.root) or any(self._moving(articulation))
            peaks = np.abs(model.dynamics.inverse(*self._state(articulation, times if moves else times[:1]))).max(
                axis=0
            )
            for warning in articulation.warnings:
                log.warn(warning)
            for name, columns in articulation.columns.items():
                before, efforts = log.torques.get(name, 0.0), model.efforts[columns]
                log.torques[name] = np.maximum(before, peaks[columns])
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
        model = self._models(float(times[0]))[robot]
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
        model, drive = self._models(time)[robot], self._computed.state.drives[robot]
        efforts = np.where(model.efforts > 0, model.efforts, np.inf)
        if not trajectory.pieces or np.isinf(efforts).all():
            return trajectory
        drive.trajectory, drive.since = trajectory, time
        changes = trajectory.profile.phases[:, 0]
        times = np.concatenate(
            [np.linspace(0, trajectory.duration, _SAMPLES), changes[:: len(changes) // _SAMPLES + 1]]
        )
        q, *rates, gravity, turning = self._state(model.articulation, time + times)
        drive.trajectory = None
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

    def computed(self, robot: str, time: float, simulated: SimulatedFrames | None) -> Array | None:
        """None where the physics decides: a joint has no motor or obeys a controller, or something presses on it."""
        if isinstance(simulated, DynamicFrames) and robot in simulated.physical.robots:
            motors = simulated.physical.robots[robot].motors
            if self._is_left_to_physics(robot, time) or (motors.last_step() and contacts.pressing(motors.body)):
                return None
        return self.of(robot, time)

    def _is_left_to_physics(self, robot: str, time: float) -> bool:
        model, drives = self._models(time)[robot], self._computed.state.drives
        controlled = any(drives[name].controller for name in model.articulation.columns)
        return controlled or model.articulation.group.is_free or not model.efforts.all()

    def simulated(self, robot: str, time: float, tree: SimulatedFrames) -> Array:
        """By PyBullet, for its joint values and the plan's rates.

        Under dynamic physics it is what the motors gave in the last step, brought up to now: a move's last step brakes.
        """
        last, efforts = None, None
        if isinstance(tree, DynamicFrames) and robot in tree.physical.robots:
            articulation = tree.physical.multibodies[tree.physical.root_of[robot]].articulation
            motors = tree.physical.robots[robot].motors
            last, efforts = motors.last_step(), motors.efforts
            if last and (self._is_left_to_physics(robot, time) or (np.abs(last.torques) >= AT_EFFORT * efforts).any()):
                return last.torques[articulation.columns[robot]]
        else:
            articulation = Articulation(tree, next(g for g in groups_in(tree).values() if robot in g.names), time)
        q = np.concatenate([tree.joints(name, time) for name in articulation.columns])
        _, velocity, acceleration, gravity, turning = (rows[0] for rows in self._state(articulation, np.array([time])))
        states = [
            (q, velocity, acceleration, gravity, turning),
            *([(*last.state, last.gravity, last.turning)] if last else []),
        ]
        found = bullet_torques(articulation.mechanism, states)
        torques: Array = found[0] + (last.torques - found[1] if last else 0.0)
        return (torques if efforts is None else np.clip(torques, -efforts, efforts))[articulation.columns[robot]]


def _slowing(efforts: Array, needed: Array, holding: Array) -> float:
    """How many times as long a move must take. All but the holding torques fall with the square of its speed."""
    moving = needed - holding
    return 1 / math.sqrt(_least_share(efforts - np.sign(moving) * holding, moving))


def _least_share(spare: Array, needed: Array) -> float:
    """The greatest share of what is needed that is to spare everywhere."""
    return float((spare / np.maximum(np.abs(needed), 1e-12)).min())
