import pickle
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import trimesh

from armlab.batch.job import Job
from armlab.batch.parcel import run_there
from armlab.batch.sweep import Sweep
from armlab.version import VERSION
from clusters import scheduler, worker
from support import needs_signals, until

IMPATIENT = """
from armlab.batch import cluster
from armlab.cli.main import main
cluster._SECONDS_TO_ANSWER, cluster._SECONDS_OF_SILENCE = 3, 2
main()
"""


def sweeping(address, *more):
    arguments = ["sweep", "link_tolerances", "--vary", "L1=normal:400:0.3", "--runs", "100000", "--csv", "a.csv"]
    command = [sys.executable, "-c", IMPATIENT, *arguments, "--scheduler", address, *more]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def complaints(process):
    """The lines of standard error, without the progress bar."""
    return [line for line in process.communicate(timeout=60)[1].splitlines() if not line.startswith("sweeping")]


@needs_signals
def test_a_cluster_with_no_worker_a_frozen_worker_or_a_dead_scheduler_is_told_in_a_line(write):
    with scheduler() as (process, address):
        first = sweeping(address, "--timeout", "2")
        warning, error = complaints(first)
        assert warning.startswith(f"warning: the scheduler at {address} has no worker. Waiting up to 2 s")
        assert (first.returncode, "--timeout allows 2 s" in error, "--resume" in error) == (2, True, True)

        second = sweeping(address, "--resume")
        assert "has no worker. Waiting up to 60 s" in second.stderr.readline()
        with worker(address) as late:
            until(lambda: Path("a.csv").read_text().count("\n") > 1)
            late.send_signal(signal.SIGSTOP)
            assert "has no worker that answers" in second.stderr.readline()
            process.kill()
            assert complaints(second) == [
                f"the scheduler at {address} no longer answers; --resume takes the sweep up again"
            ]
            assert second.returncode == 2

    third = sweeping(address, "--resume")
    (error,) = complaints(third)
    assert (third.returncode, error.startswith(f"the scheduler at {address} cannot be reached")) == (2, True)


@pytest.mark.parametrize("home", [None, "C:\\Users\\José", "\\\\server\\share"])
def test_the_files_that_a_scenario_needs_travel_with_it_from_either_kind_of_system(write, tmp_path, home):
    write(trimesh.creation.box([0.2, 0.2, 0.2]).export(file_type="stl"), "home/elsewhere/meshes/cube.stl")
    write(
        """<robot name="a" xmlns:xacro="http://www.ros.org/wiki/xacro"><link name="l"><collision><geometry>
        <mesh filename="package://maker/meshes/cube.stl" scale="1 1 $(arg height)"/></geometry></collision></link></robot>""",
        "home/maker/urdf/a.xacro",
    )
    write(f"urdf: {tmp_path}/home/maker/urdf/a.xacro", "home/arms/a.yaml")
    name = write(
        "params: {z: 1}\nrobots: {a: ../arms/a.yaml}\nframes: {f: {chain: [tz: z]}}\nprogram: [expect: {between: [a, f], clearance: 0}]",
        "home/cells/c.yaml",
    )
    job = Job(Path(name), packages={"maker": tmp_path / "home/elsewhere"}, arguments={"height": "3"})
    parcel = Sweep(job, ["z=1,2"], None, 0, Path("out.csv"))._parcel
    shutil.rmtree("home")

    def there(path):
        return path.replace(str(tmp_path), home).replace("/", "\\") if home else path

    files = {
        there(path): there(data.decode()).encode() if path.endswith("a.yaml") else data
        for path, data in parcel.files.items()
    }
    parcel = replace(
        parcel, scenario=there(parcel.scenario), files=files, packages={"maker": there(parcel.packages["maker"])}
    )
    assert b"pathlib" not in pickle.dumps(parcel)
    outcomes = dict(run_there([(0, {"z": "2"}), (1, {"z": "2 deg"})], 60, VERSION, parcel))
    assert outcomes[0].result.checks[0].simulated == pytest.approx(1.7, abs=1e-6)
    assert parcel.scenario in outcomes[1].result.error
    assert b"pathlib" not in pickle.dumps(outcomes)
