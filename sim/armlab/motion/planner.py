"""A free way through joint space: OMPL's RRT-Connect, then shortened."""

from __future__ import annotations

import itertools
import math
import threading
from typing import Any, Protocol

import numpy as np

from armlab.errors import MotionError
from armlab.extras import require
from armlab.kinematics.ik_solver import Solver
from armlab.spatial.arrays import Array

# The search is bounded by a count and not by the clock, so that it ends the same way on every machine.
_MOST_EDGES = 5000
_SHORTCUTS = 150
# OMPL has one random seed for the whole process.
_ONE_SEARCH = threading.Lock()


class FreeSpace(Protocol):
    def overlap(self, rows: Array) -> str | None: ...
    def is_free(self, start: Array, end: Array) -> bool: ...


def no_way() -> MotionError:
    return MotionError(f"the move cannot be made: no way around the collision was found in {_MOST_EDGES} tries")


def rrt_connect(space: FreeSpace, solver: Solver, q: Array, goal: Array) -> list[Array]:
    base, geometric, util = (require(f"ompl.{part}") for part in ("base", "geometric", "util"))
    lower, upper, _, unit = solver.ranges.T
    count, edges = len(unit), itertools.count()
    ends = np.array([q[:count], goal[:count]])
    bounds = base.RealVectorBounds(count)
    bounds.low = (np.maximum(lower, ends.min(axis=0) - math.pi * unit) / unit - 1e-9).tolist()
    bounds.high = (np.minimum(upper, ends.max(axis=0) + math.pi * unit) / unit + 1e-9).tolist()

    def joints(state: Any) -> Array:
        return solver.mechanism.clipped(np.concatenate([np.array(state[0:count]) * unit, q[count:]]))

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
            return [q, *map(joints, setup.getSolutionPath().getStates()[1:-1]), goal]
        finally:
            util.setLogLevel(level)


def shortened(way: list[Array], space: FreeSpace, unit: Array) -> list[Array]:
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
