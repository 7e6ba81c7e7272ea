"""Scripted motion beside a bare PyBullet loop. Planning is counted, and loading is not, on either side."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pybullet
import pybullet_data
from benchmarks.measuring import Row, costs, interleaved

from armlab import Scene, Transform, load_robot

ARMS = {"iiwa": "kuka_iiwa/model.urdf", "panda": "franka_panda/panda.urdf"}
SWING = np.array([1.0, 0.5, -0.6, 0.8, 1.0, -0.6, 1.0])
SECONDS_PER_MOVE = 2
# Half sizes and centres of a table under the arm and a box beside it.
BOXES = [([0.8, 0.8, 0.02], [0, 0, -0.02]), ([0.1, 0.1, 0.1], [0.5, -0.4, 0.1])]


def ours(name: str, mode: str, on_collision: str, moves: int = 10, memory: list[int] | None = None) -> float:
    with Scene(physics={"mode": mode, "on_collision": on_collision}) as scene:
        arm = scene.add_robot("arm", name)
        for n, (half, center) in enumerate(BOXES):
            scene.add_body(
                f"box{n}", shape={"box": {"size": np.multiply(half, 2)}}, chain=Transform.from_position(center)
            )
        ready = arm.q
        # The first move loads what collisions are measured on.
        arm.move_joints(ready + 1e-3)
        if memory is not None:
            tracemalloc.start()
        start = time.perf_counter()
        for n in range(moves):
            arm.move_joints(ready if n % 2 else ready + SWING, duration=SECONDS_PER_MOVE)
        seconds = time.perf_counter() - start
        if memory is not None:
            memory.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert np.allclose(arm.q, ready, atol=1e-3)
        assert not scene.result.collisions
    return seconds


def bare(name: str, moves: int = 10) -> float:
    client = pybullet.connect(pybullet.DIRECT)
    pybullet.setGravity(0, 0, -9.81, client)
    body = pybullet.loadURDF(
        str(Path(pybullet_data.getDataPath(), ARMS[name])), useFixedBase=True, physicsClientId=client
    )
    for half, center in BOXES:
        shape = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=half, physicsClientId=client)
        pybullet.createMultiBody(0, shape, basePosition=center, physicsClientId=client)
    ready, joints = load_robot(name).poses["ready"], list(range(7))
    for joint in joints:
        pybullet.resetJointState(body, joint, ready[joint], physicsClientId=client)
    shares = np.sin(np.linspace(0, moves * np.pi / 2, moves * SECONDS_PER_MOVE * 240)) ** 2
    targets = (ready + np.outer(shares, SWING)).tolist()
    start = time.perf_counter()
    for target in targets:
        pybullet.setJointMotorControlArray(body, joints, pybullet.POSITION_CONTROL, target, physicsClientId=client)
        pybullet.stepSimulation(client)
    seconds = time.perf_counter() - start
    pybullet.disconnect(client)
    return seconds


def controlled(name: str, moves: int = 10) -> float:
    with Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", name)
        ready, start = arm.q, time.perf_counter()
        arm.control(lambda state: state.gravity_torques, mode="torque", duration=moves * SECONDS_PER_MOVE)
        seconds = time.perf_counter() - start
        assert np.allclose(arm.q, ready, atol=1e-3)
    return seconds


def rows() -> Iterator[Row]:
    for name in ARMS:
        tasks = {
            f"{mode} {check}": partial(ours, name, mode, check)
            for mode in ("dynamic", "kinematic")
            for check in ("ignore", "warn")
        }
        times = interleaved({"bare": partial(bare, name), "controlled": partial(controlled, name), **tasks})
        yield costs(
            f"20 s under a gravity controller, {name}", times["controlled"], "bare PyBullet", times["bare"], 2.5
        )
        for mode, target in (("dynamic", 2), ("kinematic", 1)):
            plain = times[f"{mode} ignore"]
            yield costs(f"20 s {mode}, {name}", plain, "bare PyBullet", times["bare"], target)
            yield costs(f"20 s {mode} with collisions, {name}", times[f"{mode} warn"], "without", plain, 3)
    for mode in ("dynamic", "kinematic"):
        times = interleaved({moves: partial(ours, "iiwa", mode, "warn", moves) for moves in (10, 100)})
        yield costs(f"200 s {mode}, iiwa", times[100], "20 s", times[10], 11)
        peaks: list[int] = []
        for moves in (10, 100):
            ours("iiwa", mode, "warn", moves, peaks)
        yield costs(
            f"Memory allocated in 200 s {mode}", peaks[1], "in 20 s", peaks[0], 1.5, lambda size: f"{size / 1e3:.0f} kB"
        )
