"""Starting the command, reading large files, and refusing files that are past a limit."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import ARMLAB, AS_A_USER, Row, costs, duration, interleaved, measured, megabytes

from armlab import Scene

BARE = "import numpy, pybullet; pybullet.connect(pybullet.DIRECT)"
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
TOO_MUCH = {
    "size.yaml": "#" * 50_000_000,
    "values.yaml": "name: [" + "0, " * 1_000_000 + "]",
    "nesting.yaml": "name: " + "[" * 1_000_000,
    "aliases.yaml": ALIASES,
    "digits.yaml": "params: {a: " + "1" * 1_000_000 + "x}\n" + "\t" * 1_000_000 + "x" + "\r" * 1_000_000,
    "digits.urdf": '<robot><link name="a"><visual><geometry><sphere radius="'
    + "1" * 1_000_000
    + 'x"/></geometry></visual></link></robot>',
    "power.yaml": "params: {a: 9**9**9}",
    "links.yaml": "links: {" + "".join(f"l{n}: {{chain: [tx: 1]}}, " for n in range(20_000)) + "}",
    "steps.yaml": "program: [repeat: {times: 1e9, program: [wait: 0]}]",
    "time.yaml": "program: [wait: 1e9]",
    "loop.yaml": "model: loop.yaml",
    "entities.urdf": '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><robot name="&b;"/>',
    "elements.urdf": "<robot>" + "<a/>" * 2_000_000 + "</robot>",
}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, env=AS_A_USER, capture_output=True, check=True)
        times = interleaved(
            {
                "ours": lambda: run([ARMLAB, "run", "two_actuator_arm"]),
                "bare": lambda: run([sys.executable, "-c", BARE]),
            },
            15,
        )
        yield costs(
            "`armlab run two_actuator_arm`", times["ours"], "importing and connecting PyBullet", times["bare"], 4
        )

        def play(lines: int) -> None:
            with Scene.load(Path(folder, f"{lines}.yaml")) as scene:
                assert len(scene.run().checks) == lines

        for lines in (300, 3000):
            program = "".join(
                f"  - move_joints: {{to: [{n % 2}, 0]}}\n  - expect: {{joints: [{n % 2}, 0]}}\n" for n in range(lines)
            )
            Path(folder, f"{lines}.yaml").write_text(f"robots: {{arm: planar_2r}}\nprogram:\n{program}")
        times = interleaved({lines: partial(play, lines) for lines in (300, 3000)}, 5)
        yield costs("Reading and running 6,000 steps", times[3000], "600 steps", times[300], 12)

        refusals = {}
        for name, text in TOO_MUCH.items():
            Path(folder, name).write_text(text)
            refusals[name] = measured(ARMLAB, "validate", str(Path(folder, name)))
        statuses, seconds, peaks = zip(*refusals.values(), strict=True)
        met = set(statuses) == {2} and max(seconds) <= 2 and max(peaks) <= 500e6
        worst = f"{duration(max(seconds))}, {megabytes(max(peaks))}"
        yield Row(f"Refusing the worst of {len(refusals)} files past a limit", worst, "", "", "≤ 2 s, 500 MB", met)
