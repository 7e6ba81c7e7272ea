"""The 3D page beside a plain run; and a GIF on a PyBullet without numpy beside one on the official build."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import ARMLAB, AS_A_USER, Row, costs, interleaved


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def run(armlab: str, *arguments: str) -> None:
            subprocess.run([armlab, "run", *arguments], cwd=folder, env=AS_A_USER, capture_output=True, check=True)

        plain = partial(run, ARMLAB, "pick_and_place")
        times = interleaved({"plain": plain, "page": partial(plain, "--record", "a.html")}, 5)
        yield costs("`pick_and_place` as a 3D page", times["page"], "a plain run", times["plain"], 4)
        # The `armlab` command of an environment that has pybullet-arm64.
        if other := os.environ.get("ARMLAB_OTHER"):
            for name in ("two_actuator_arm", "rotating_cylinder", "pick_and_place"):
                tasks = {armlab: partial(run, armlab, name, "--record", "a.gif") for armlab in (other, ARMLAB)}
                times = interleaved(tasks, 3)
                yield costs(f"`{name}` as a GIF, on `pybullet-arm64`", times[other], "the official", times[ARMLAB], 2)
