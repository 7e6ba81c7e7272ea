#!/usr/bin/env python
"""Runs the mutants of tests/mutation.py with the seeds FIRST to LAST, and prints each new kind of fault.

Usage: python scripts/fuzz.py FIRST LAST
A hang or a crash ends it with a stack trace; the mutant is then in the folder that it printed.
"""

import faulthandler
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import mutation


def main(first: int, last: int) -> int:
    folder, faults, results = Path(tempfile.mkdtemp(prefix="armlab-fuzz-")), set(), 0
    print(f"working in {folder}")
    mutation.prepare(folder)
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    for seed in range(first, last + 1):
        faulthandler.dump_traceback_later(60, exit=True)
        try:
            results += mutation.outcome(seed, folder)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            kind = where.filename, where.lineno, str(error)[:30]
            if kind not in faults:
                faults.add(kind)
                print(f"seed {seed}: {Path(where.filename).name}:{where.lineno}: {error!r:.200}", flush=True)
    print(f"{last + 1 - first} mutants: {results} gave a result, and there were {len(faults)} kinds of fault")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
