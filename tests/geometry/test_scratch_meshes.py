import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

OPENING = """
import multiprocessing, os, sys, time
import numpy as np
from armlab.geometry.scratch_meshes import stl_file

def job(_):
    return stl_file(np.eye(3)[None])
"""
POOLS = """
if __name__ == "__main__":
    own = job(0)
    context = multiprocessing.get_context(sys.argv[1])
    pool = context.Pool(1)
    (workers,) = pool.map(job, [0])
    pool.close()
    pool.join()
    assert own.exists() and not workers.exists()
    with context.Pool(1) as pool:
        pool.map(job, [0])
        pool.apply_async(time.sleep, [60])
        time.sleep(0.2)
    assert own.exists()
"""
FORK = """
own = job(0)
if not os.fork():
    job(0)
    sys.exit()
os.wait()
assert own.exists()
"""


def files_left_by(script, tmp_path, *arguments):
    (tmp_path / "script.py").write_text(OPENING + script)
    command = [sys.executable, tmp_path / "script.py", *arguments]
    # A fork server makes a socket in the folder, and a path under tmp_path can be too long for one.
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, env=os.environ | {"TMPDIR": folder}, check=True, timeout=100)
        return list(Path(folder).glob("armlab*"))


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_the_workers_of_a_pool_leave_no_files_whether_they_end_or_are_killed(tmp_path, method):
    assert files_left_by(POOLS, tmp_path, method) == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_a_forked_child_removes_its_own_files_and_not_its_parents(tmp_path):
    assert files_left_by(FORK, tmp_path) == []
