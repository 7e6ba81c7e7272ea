"""Changing a scene that has a Panda, a table and a cube, beside a time step of the same cell in bare PyBullet."""

from __future__ import annotations

import contextlib
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pybullet
import pybullet_data
from benchmarks.measuring import Row, costs, interleaved, megabytes

from armlab import Scene, Transform, load_robot

TABLE_SIZE, TABLE_CENTER = [1.6, 1.6, 0.04], [0, 0, -0.02]
CUBE_SIZE, CUBE_CENTER = 0.04, [0.5, 0, 0.02]
# Each timing is the mean of this many calls.
CALLS = 20
# Release 1.1.0 took this many bare steps for a grasp and a release.
STEPS_BEFORE = 2400


@contextlib.contextmanager
def cell(physics: str) -> Iterator[Scene]:
    """With the open hand around the cube."""
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda")
        scene.add_body("table", shape={"box": {"size": TABLE_SIZE}}, chain=Transform.from_position(TABLE_CENTER))
        scene.add_body("cube", shape={"box": {"size": CUBE_SIZE}}, chain=Transform.from_position(CUBE_CENTER), mass=0.1)
        arm.move_line([0.5, 0, 0.2])
        arm.move_line(CUBE_CENTER)
        yield scene


@contextlib.contextmanager
def bare_panda_cell() -> Iterator[tuple[int, int]]:
    """Gives the ids of the connection and of the arm, which its motors hold."""
    client = pybullet.connect(pybullet.DIRECT)
    pybullet.setGravity(0, 0, -9.81, client)
    file = Path(pybullet_data.getDataPath(), "franka_panda/panda.urdf")
    arm = pybullet.loadURDF(str(file), useFixedBase=True, physicsClientId=client)
    for mass, size, center in ((0, TABLE_SIZE, TABLE_CENTER), (0.1, [CUBE_SIZE] * 3, CUBE_CENTER)):
        half = [side / 2 for side in size]
        shape = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=half, physicsClientId=client)
        pybullet.createMultiBody(mass, shape, basePosition=center, physicsClientId=client)
    ready = load_robot("panda").poses["ready"].tolist()
    for joint, value in enumerate(ready):
        pybullet.resetJointState(arm, joint, value, physicsClientId=client)
    pybullet.setJointMotorControlArray(arm, range(7), pybullet.POSITION_CONTROL, ready, physicsClientId=client)
    yield client, arm
    pybullet.disconnect(client)


@contextlib.contextmanager
def bare_cell() -> Iterator[Callable[[], float]]:
    """Gives a function that times a step."""
    with bare_panda_cell() as (client, _):
        yield lambda: timed(lambda: pybullet.stepSimulation(client), calls=50 * CALLS)


def timed(call: Callable[[], object], before: Callable[[], object] = lambda: None, calls: int = CALLS) -> float:
    """The mean seconds of a call. What is done `before` each is not counted."""
    seconds = 0.0
    for _ in range(calls):
        before()
        start = time.perf_counter()
        call()
        seconds += time.perf_counter() - start
    return seconds / calls


def grasp_and_release(scene: Scene) -> None:
    scene.robots["arm"].grasp("cube")
    scene.robots["arm"].release()


def peak_memories(counts: list[int]) -> list[int]:
    """The process's greatest memory in bytes, after each of these counts of grasps and releases."""
    peaks = []
    with cell("dynamic") as scene:
        for count in range(1, max(counts) + 1):
            grasp_and_release(scene)
            if count in counts:
                peaks.append(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return peaks


def restore_rows(physics: str, bare_step: Callable[[], float]) -> Iterator[Row]:
    with cell(physics) as scene:
        arm = scene.robots["arm"]
        saved = scene.save()
        tasks = {
            "bare": bare_step,
            "move": lambda: timed(lambda: scene.restore(saved), lambda: arm.move_line([0.5, 0, 0.05])),
            "grasp": lambda: timed(lambda: scene.restore(saved), lambda: arm.grasp("cube")),
        }
        times = interleaved(tasks)
    yield costs(f"`restore` after a move, {physics}", times["move"], "a bare step", times["bare"], 20)
    yield costs(f"`restore` after a grasp, {physics}", times["grasp"], "a bare step", times["bare"], 20)


def rows() -> Iterator[Row]:
    with bare_cell() as bare_step:
        for physics in ("dynamic", "kinematic"):
            yield from restore_rows(physics, bare_step)
        with cell("dynamic") as scene:
            times = interleaved({"bare": bare_step, "cycle": lambda: timed(lambda: grasp_and_release(scene), calls=5)})
    yield costs("A grasp and a release, dynamic", times["cycle"], "a bare step", times["bare"], STEPS_BEFORE / 3)
    # A new process, so that its peak is that of this task.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        early, late = pool.apply(peak_memories, [[10, 500]])
    yield costs("Memory after 500 grasps and releases", late, "after 10", early, 1.1, megabytes)
