"""Cameras and beams in a scene that has a Panda, a table and a cube, beside the same triangles in bare PyBullet."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import resource
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pybullet
import pybullet_data
from benchmarks.measuring import Row, costs, interleaved, megabytes
from benchmarks.world import CUBE_CENTER, CUBE_SIZE, TABLE_CENTER, TABLE_SIZE, bare_cell, timed

from armlab import Scene, Transform, deg, load_robot

FOV = 60
SIZES = ((128, 128), (640, 480))
# The parent of each camera, and its pose in that.
CAMERAS = {
    "on the wrist": ("arm.tool", Transform.from_position([0.06, 0, -0.08])),
    "beside the cell": ("world", Transform.from_position([0.3, -1.3, 0.9]) @ Transform.rx(deg(-115))),
}


@contextlib.contextmanager
def cell() -> Iterator[Scene]:
    with Scene() as scene:
        scene.add_robot("arm", "panda")
        scene.add_body("table", shape={"box": {"size": TABLE_SIZE}}, chain=Transform.from_position(TABLE_CENTER))
        scene.add_body("cube", shape={"box": {"size": CUBE_SIZE}}, chain=Transform.from_position(CUBE_CENTER))
        yield scene


@contextlib.contextmanager
def bare_camera(T_world_camera: Transform, size: tuple[int, int]) -> Iterator[Callable[[], object]]:
    """Gives a function that takes a picture."""
    client = pybullet.connect(pybullet.DIRECT)
    file = Path(pybullet_data.getDataPath(), "franka_panda/panda.urdf")
    arm = pybullet.loadURDF(str(file), useFixedBase=True, physicsClientId=client)
    for joint, value in enumerate(load_robot("panda").poses["ready"].tolist()):
        pybullet.resetJointState(arm, joint, value, physicsClientId=client)
    for sides, center in ((TABLE_SIZE, TABLE_CENTER), ([CUBE_SIZE] * 3, CUBE_CENTER)):
        half = [side / 2 for side in sides]
        shape = pybullet.createVisualShape(pybullet.GEOM_BOX, halfExtents=half, physicsClientId=client)
        pybullet.createMultiBody(baseVisualShapeIndex=shape, basePosition=center, physicsClientId=client)
    view = (Transform.rx(math.pi) @ T_world_camera.inverse()).matrix.T.ravel().tolist()
    projection = pybullet.computeProjectionMatrixFOV(FOV, size[0] / size[1], 0.01, 10)
    yield lambda: pybullet.getCameraImage(*size, view, projection, physicsClientId=client)
    pybullet.disconnect(client)


def capture_row(where: str, size: tuple[int, int]) -> Row:
    parent, pose = CAMERAS[where]
    with cell() as scene:
        scene.add_frame("eye", parent=parent, chain=pose, camera={"size": size, "fov": deg(FOV)})
        with bare_camera(scene.pose("eye"), size) as bare_capture:
            times = interleaved({"ours": lambda: scene.capture("eye"), "bare": bare_capture})
    return costs(f"`capture` {where}, {size[0]}×{size[1]}", times["ours"], "`getCameraImage`", times["bare"], 1.3)


def beam_row() -> Row:
    with cell() as scene, bare_cell() as bare_step:
        scene.add_frame("eye", parent="arm.tool", beam=1)
        times = interleaved({"ours": lambda: timed(lambda: scene.range("eye"), calls=200), "bare": bare_step})
    return costs("`range` from the tool", times["ours"], "a bare step", times["bare"], None)


def peak_memories(counts: list[int]) -> list[int]:
    """The process's greatest memory in bytes, after each of these counts of episodes with a new ball."""
    peaks = []
    with cell() as scene:
        parent, pose = CAMERAS["on the wrist"]
        scene.add_frame("eye", parent=parent, chain=pose, camera={"size": [64, 64]})
        saved = scene.save()
        for count, radius in enumerate(np.linspace(0.01, 0.05, max(counts)), start=1):
            scene.add_body("ball", shape={"sphere": {"radius": radius}}, chain=Transform.tx(0.4), solid=False)
            scene.capture("eye")
            scene.restore(saved)
            if count in counts:
                peaks.append(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return peaks


def rows() -> Iterator[Row]:
    for where in CAMERAS:
        for size in SIZES:
            yield capture_row(where, size)
    yield beam_row()
    # A new process, so that its peak is that of this task.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        early, late = pool.apply(peak_memories, [[10, 1000]])
    yield costs("Memory after 1000 captures and restores", late, "after 10", early, 1.1, megabytes)
