"""A script's own loop on a Panda, a table and a cube: a command, a time step, and a reading of the joints and the tool.

The same loop in bare PyBullet commands joint positions, and looks for no collisions.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator

import numpy as np
import pybullet
from benchmarks.measuring import Row, costs, interleaved, megabytes
from benchmarks.world import CUBE_CENTER, CUBE_SIZE, TABLE_CENTER, TABLE_SIZE, bare_panda_cell

from armlab import Scene, Transform, load_robot

# One round of the loop is a whole swing of every joint, which takes this many time steps.
STEPS = 960
PHASES = np.linspace(0, 2 * np.pi, STEPS, endpoint=False)[:, None]
GOALS = (load_robot("panda").poses["ready"] + 0.2 * np.sin(PHASES)).tolist()
TWISTS = (np.cos(PHASES) * [0.05, 0.05, 0.05, 0, 0, 0.1]).tolist()
# The index of the link between the Panda's fingers.
BARE_TOOL = 11


@contextlib.contextmanager
def our_loop(physics: str, kind: str = "q") -> Iterator[Callable[[], float]]:
    """Gives a function that plays one round, and returns the mean seconds of a step."""
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda")
        scene.add_body("table", shape={"box": {"size": TABLE_SIZE}}, chain=Transform.from_position(TABLE_CENTER))
        scene.add_body("cube", shape={"box": {"size": CUBE_SIZE}}, chain=Transform.from_position(CUBE_CENTER), mass=0.1)
        commands = [{kind: values} for values in (GOALS if kind == "q" else TWISTS)]

        def play() -> float:
            start = time.perf_counter()
            for command in commands:
                arm.command(**command)
                scene.step()
                _ = arm.q, scene.pose("arm.tool")
            # This includes the work on the log that the steps have put off.
            _ = scene.result
            return (time.perf_counter() - start) / STEPS

        yield play


@contextlib.contextmanager
def bare_loop() -> Iterator[Callable[[], float]]:
    with bare_panda_cell() as (client, arm):
        joints = list(range(7))

        def play() -> float:
            start = time.perf_counter()
            for goal in GOALS:
                pybullet.setJointMotorControlArray(arm, joints, pybullet.POSITION_CONTROL, goal, physicsClientId=client)
                pybullet.stepSimulation(client)
                _ = [state[0] for state in pybullet.getJointStates(arm, joints, client)]
                pybullet.getLinkState(arm, BARE_TOOL, computeForwardKinematics=True, physicsClientId=client)
            return (time.perf_counter() - start) / STEPS

        yield play


def peak_memories(physics: str) -> tuple[int, int]:
    """The process's greatest memory in bytes after about 10,000 steps, and after 100,000 more."""
    peaks = []
    with our_loop(physics) as play:
        for steps in (10_000, 100_000):
            for _ in range(0, steps, STEPS):
                play()
            peaks.append(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return peaks[0], peaks[1]


def rows() -> Iterator[Row]:
    for physics, target in (("dynamic", 3), ("kinematic", 1)):
        with bare_loop() as bare, our_loop(physics) as joints, our_loop(physics, "tool_velocity") as twists:
            times = interleaved({"bare": bare, "joints": joints, "twists": twists})
        task = f"A command of joint values, a step, and a reading of joints and tool, {physics}"
        yield costs(task, times["joints"], "bare PyBullet", times["bare"], target)
        task = f"The same with a command of the tool's velocity, {physics}"
        yield costs(task, times["twists"], "bare PyBullet with joint values", times["bare"], None)
    for physics in ("dynamic", "kinematic"):
        # A new process, so that its peak is that of this task.
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            early, late = pool.apply(peak_memories, [physics])
        yield costs(f"Memory after 100,000 more steps, {physics}", late, "after 10,000", early, 1.02, megabytes)
