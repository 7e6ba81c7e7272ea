"""A way around obstacles: OMPL's RRT-Connect through joint space, then shortened and rounded."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from armlab.errors import MotionError
from armlab.extras import require
from armlab.motion.legs import JointLeg, Target
from armlab.motion.pace import Pace
from armlab.motion.reaching import postures
from armlab.motion.trajectory import plan
from armlab.scene.action import Action
from armlab.scene.following import check_idle, finish_blend, follow, setting_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.cell import Drive
from armlab.world.collisions.pairs import TOUCH, CollisionPairs
from armlab.world.collisions.scanner import Scanner
from armlab.world.world import World

# Unless told, the path keeps this share of the arm's size from obstacles, where its two ends do.
_MARGIN_PER_SIZE = 0.005
# The search is bounded by a count and not by the clock, so that it ends the same way on every machine.
_MOST_EDGES = 5000
_MOST_GOALS = 3
_SHORTCUTS = 150
# OMPL has one random seed for the whole process.
_ONE_SEARCH = threading.Lock()


def go_around(
    world: World, drive: Drive, aim: Callable[[], Callable[[Transform], Target]], pace: Pace, margin: float | None
) -> Action[None]:
    yield from finish_blend(world)
    check_idle(drive)
    require("ompl")
    setting = setting_of(world, drive)
    space = _FreeSpace(world, drive, margin)
    if hit := space.overlap(drive.q[None]):
        raise MotionError(f"no way around can be planned from a collision of {hit}")
    goals = postures(setting, drive.q, aim()(setting.tool_poses(drive.q)), search=True)
    free = [goal for goal in goals if not space.overlap(goal[None])]
    if not free:
        raise MotionError(f"the move cannot be made: at the target there is a collision of {space.overlap(goals[:1])}")
    for goal in free[:_MOST_GOALS]:
        space.keep_clear(drive.q, goal)
        way = [drive.q, goal] if space.is_free(drive.q, goal) else _searched(space, drive, goal)
        if way:
            break
    else:
        raise MotionError(f"the move cannot be made: no way around the collision was found in {_MOST_EDGES} tries")

    way = _shortened(way, space, drive.solver.ranges[:, 3])
    notes: list[str] = []
    quiet = replace(setting, note=lambda message, _: notes.append(message))
    for blend in np.array([1, 0.1, 0.03, 0.01, 0]) * drive.mechanism.size:
        legs = [
            JointLeg(_to(end), True, pace=Pace(speed=pace.speed), blend=blend, place=world.place) for end in way[1:]
        ]
        notes.clear()
        trajectory = plan(quiet, drive.q, legs)
        if not space.overlap(
            trajectory.at(np.arange(0, trajectory.duration + 1e-9, max(world.physics.step, trajectory.duration / 1e5))),
        ):
            break
    # The corners are ours and not the user's, so of all that was reduced only the speed is news.
    for message in [message for message in notes if "blend" not in message][:1]:
        world.log.warn(message, world.place)
    yield from follow(world, drive, trajectory.lasting(pace.duration), exact=pace.duration is not None)


def _to(end: Array) -> Callable[[Array], Array]:
    return lambda _: end


class _FreeSpace:
    """The postures of one robot in which it, and what it holds, is clear of the scene as that is now."""

    def __init__(self, world: World, drive: Drive, margin: float | None) -> None:
        self._world, self._drive = world, drive
        self._pairs = CollisionPairs(world.probe_world, world.time, world.physics.may_touch)
        self._pairs.pairs = [(a, b) for a, b in self._pairs.pairs if drive.name in (a.root, b.root)]
        self._scanner = Scanner(world.probe_world, self._pairs)
        self._margins = self._least = np.array(self._pairs.least_gaps())
        self._usual = _MARGIN_PER_SIZE * drive.mechanism.size
        asked = self._usual if margin is None else margin
        self._wanted = np.array([self._usual if a.root == b.root else asked for a, b in self._pairs.pairs])

    def keep_clear(self, start: Array, goal: Array) -> None:
        gaps = np.minimum(*(self._scanner.gaps(self._world.time, {self._drive.name: q}) for q in (start, goal)))
        self._margins = np.where(gaps > TOUCH, np.minimum(self._wanted, 0.9 * gaps), self._least)

    def overlap(self, rows: Array) -> str | None:
        """The names of the first pair that comes nearer than its margin, along rows of joint values."""
        if not self._pairs.pairs:
            return None
        self._scanner.margins = self._margins.tolist()
        self._scanner.restart()
        found = next(self._scanner.scan(np.full(len(rows), self._world.time), {self._drive.name: rows}), None)
        return found and f"{found[1].name} with {found[2].name}"

    def is_free(self, start: Array, end: Array) -> bool:
        travel = self._scanner.travel_bound(self._drive.name, end - start) if self._pairs.pairs else 0.0
        return not self.overlap(np.linspace(start, end, 2 + math.ceil(travel / self._usual)))


def _searched(space: _FreeSpace, drive: Drive, goal: Array) -> list[Array]:
    base, geometric, util = (require(f"ompl.{part}") for part in ("base", "geometric", "util"))
    lower, upper, _, unit = drive.solver.ranges.T
    count, edges = len(unit), itertools.count()
    ends = np.array([drive.q[:count], goal[:count]])
    bounds = base.RealVectorBounds(count)
    bounds.low = (np.maximum(lower, ends.min(axis=0) - math.pi * unit) / unit - 1e-9).tolist()
    bounds.high = (np.minimum(upper, ends.max(axis=0) + math.pi * unit) / unit + 1e-9).tolist()

    def joints(state: Any) -> Array:
        return drive.mechanism.clipped(np.concatenate([np.array(state[0:count]) * unit, drive.q[count:]]))

    class Edges(base.MotionValidator):  # type: ignore[misc,name-defined]
        def checkMotion(self, start: Any, end: Any) -> bool:
            next(edges)
            return space.is_free(joints(start), joints(end))

    with _ONE_SEARCH:
        level = util.getLogLevel()
        util.setLogLevel(util.LOG_NONE)
        try:
            util.RNG.setSeed(1)
            states = base.RealVectorStateSpace(count)
            states.setBounds(bounds)
            setup = geometric.SimpleSetup(states)
            information = setup.getSpaceInformation()
            validator = Edges(information)
            information.setMotionValidator(validator)
            setup.setStateValidityChecker(lambda state: not space.overlap(joints(state)[None]))
            first, last = information.allocState(), information.allocState()
            first[0:count], last[0:count] = (ends / unit).tolist()
            setup.setStartAndGoalStates(first, last)
            planner = geometric.RRTConnect(information)
            planner.setRange(0.8)
            setup.setPlanner(planner)
            setup.solve(base.PlannerTerminationCondition(lambda: next(edges) > 2 * _MOST_EDGES))
            if not setup.haveExactSolutionPath():
                return []
            return [drive.q, *map(joints, setup.getSolutionPath().getStates()[1:-1]), goal]
        finally:
            util.setLogLevel(level)


def _shortened(way: list[Array], space: _FreeSpace, unit: Array) -> list[Array]:
    """Random shortcuts between places on the path, and then every corner dropped that can be."""
    random = np.random.default_rng(0)
    for attempt in range(1, _SHORTCUTS + 1):
        if len(way) < 3:
            break
        lengths = np.linalg.norm(np.diff(way, axis=0)[:, : len(unit)] / unit, axis=1)
        places = np.interp(np.sort(random.random(2)) * lengths.sum(), np.append(0, lengths.cumsum()), range(len(way)))
        i, j = np.minimum(places.astype(int), len(way) - 2)
        a, b = (way[n] + (place - n) * (way[n + 1] - way[n]) for n, place in zip((i, j), places, strict=True))
        if i < j and space.is_free(a, b):
            way = [*way[: i + 1], a, b, *way[j + 1 :]]
        if attempt % 25 == 0:
            for n in reversed(range(1, len(way) - 1)):
                if space.is_free(way[n - 1], way[n + 1]):
                    del way[n]
    return way
