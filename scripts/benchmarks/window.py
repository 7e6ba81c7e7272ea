"""Opening the window, and keeping real time in it."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import ARMLAB, Row, costs, interleaved

from armlab import Scene

BARE = """
import numpy, pybullet as p, pybullet_data, time
p.connect(p.GUI)
p.configureDebugVisualizer(p.COV_ENABLE_RENDERING, 0)
p.loadURDF(pybullet_data.getDataPath() + "/franka_panda/panda.urdf")
p.configureDebugVisualizer(p.COV_ENABLE_RENDERING, 1)
print("arm.tool", flush=True)
time.sleep(60)
"""


def until_shown(*command: str) -> float:
    """From the start of the process until it says that the arm is there."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        next(line for line in process.stdout if b"arm.tool" in line)
        seconds = time.perf_counter() - start
        process.terminate()
    return seconds


def rows() -> Iterator[Row]:
    tasks = {
        "ours": partial(until_shown, ARMLAB, "view", "panda"),
        "bare": partial(until_shown, sys.executable, "-c", BARE),
    }
    times = interleaved(tasks, 5)
    yield costs("`armlab view panda`", times["ours"], "bare PyBullet, drawing off", times["bare"], 2)
    for name in ("two_actuator_arm", "pick_and_place", "draw_shape"):
        with Scene.load(name, gui=True) as scene:
            start = time.perf_counter()
            simulated = scene.run().duration
            yield costs(f"Playing `{name}` with trails", time.perf_counter() - start, "simulated time", simulated, 1.05)
