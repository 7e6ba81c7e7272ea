#!/usr/bin/env python
"""armlab beside its peers and bare PyBullet, as ratios measured in one run on one thread.

Usage: python scripts/benchmark.py [SECTION ...]
The sections are kinematics, collisions, motion, simulation, stepping, camera, world, commands, recordings, window
and sweeps. All are run if none is named.
It needs the `benchmark` extra, and for `window` a display. The exit status is 1 if a target is missed.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import importlib  # noqa: E402
import sys  # noqa: E402
import warnings  # noqa: E402

SECTIONS = (
    "kinematics",
    "collisions",
    "motion",
    "simulation",
    "stepping",
    "camera",
    "world",
    "commands",
    "recordings",
    "window",
    "sweeps",
)


def main() -> int:
    chosen = sys.argv[1:] or SECTIONS
    if not set(chosen) <= set(SECTIONS):
        print(__doc__)
        return 2
    warnings.simplefilter("ignore")
    met = []
    for section in chosen:
        print(f"\n## {section}\n\n| Task | Ours | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{section}").rows():
            print(row, flush=True)
            met.append(row.met)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
