"""Cycle times beside TOPP-RA's on the same paths, and the planning of long toolpaths."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import toppra
from benchmarks.measuring import Row, costs, interleaved

from armlab import Scene, load_robot

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from paths import limits_of, played, toppra_time

MOVES = 80


def rows() -> Iterator[Row]:
    moves = (played(seed, jerk=1e6, step=1e-3)[:2] for seed in range(MOVES))
    ratios = [1e-3 * (len(q) - 1) / toppra_time(robot, q) for robot, q in moves]
    for which, ratio, target in (("median", np.median(ratios), 1.05), ("worst", max(ratios), 1.15)):
        yield Row(
            f"Cycle time, {which} of {MOVES} moves",
            "",
            "TOPP-RA",
            f"{ratio:.3f}× as much",
            f"≤ {target}",
            ratio <= target,
        )

    robot, few, many = load_robot("ur5e"), _spiral(1000), _spiral(10_000)
    q = _played(few, every_point=True)[2]
    speed, acceleration, _ = limits_of(robot)

    def theirs() -> None:
        limits = [
            toppra.constraint.JointVelocityConstraint(speed),
            toppra.constraint.JointAccelerationConstraint(acceleration),
        ]
        s = np.linspace(0, 1, len(q))
        toppra.algorithm.TOPPRA(limits, toppra.SplineInterpolator(s, q), gridpoints=s).compute_trajectory(0, 0)

    times = interleaved(
        {
            "few": lambda: _played(few)[0],
            "fastest": lambda: _played(few, speed=None)[0],
            "many": lambda: _played(many)[0],
            "long": lambda: _played(_spiral(10_000, turns=20))[0],
            "toppra": theirs,
        }
    )
    yield costs("A path of 1,000 points at 0.1 m/s, played", times["few"], "toppra", times["toppra"], 1)
    yield costs("The same as fast as can be", times["fastest"], "toppra", times["toppra"], 1)
    yield costs("10,000 points on the same curve", times["many"], "1,000", times["few"], 12)
    yield costs("10,000 points on ten times the length", times["long"], "1,000", times["few"], 12)
    ideal = np.linalg.norm(np.diff(many, axis=0), axis=1).sum() / 0.1
    yield costs("Cycle time of 10,000 points", _played(many)[1], "length over speed", ideal, 1.1)


def _spiral(count: int, turns: int = 2) -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi * turns, count)
    return np.column_stack([0.45 + 0.1 * np.cos(turn), 0.1 * np.sin(turn), 0.3 + 0.001 * turn]).round(6)


def _played(
    points: np.ndarray, speed: float | None = 0.1, every_point: bool = False
) -> tuple[float, float, np.ndarray]:
    """The seconds that the call takes, and the move; and perhaps joint values for the points."""
    with Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", "ur5e")
        arm.move_line(points[0])
        pose, q = np.tile(scene.pose("arm.tool").matrix, (len(points), 1, 1)), arm.q
        pose[:, :3, 3] = points
        began, start = scene.time, time.perf_counter()
        arm.move_path(points, speed=speed, blend=0.002)
        return time.perf_counter() - start, scene.time - began, arm.robot.ik(pose, q).q if every_point else q
