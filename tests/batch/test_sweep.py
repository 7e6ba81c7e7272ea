import csv
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from clusters import scheduler, worker
from support import ARMLAB, command, needs_signals, until

DRAWS = [
    "link_tolerances",
    "--vary",
    "L1=normal:400:0.3",
    "--vary",
    "zero=uniform:-0.02:0.02",
    "--runs",
    "120",
    "--seed",
    "7",
]


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def lines_in(name):
    return Path(name).read_text().count("\n") if Path(name).exists() else 0


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "one.csv"
    assert command("sweep", *DRAWS, "--csv", path, "--jobs", 1).status == 1
    return path


def test_a_grid_has_a_row_for_each_run_in_si_units(write):
    answer = command(
        "sweep",
        "link_tolerances",
        "--vary",
        "L1=399:401:3",
        "--vary",
        "L2=0.3 m,30.5 cm",
        "--csv",
        "a.csv",
        "--plot",
        "a.png",
    )
    table = rows("a.csv")
    L1, L2, x, y = (np.array([float(row[name]) for row in table]) for name in ("L1", "L2", "arm.tool.x", "arm.tool.y"))
    assert_allclose([L1, L2], [np.repeat([0.399, 0.4, 0.401], 2), np.tile([0.3, 0.305], 3)])
    assert_allclose([x, y], [L1 * np.sqrt(3) / 2, L1 / 2 + L2], atol=1e-14)
    assert [row["passed"] for row in table] == ["false", "false", "true", "false", "false", "false"]
    assert float(table[0]["line16.position.error"]) == pytest.approx(0.001)
    assert float(table[0]["duration"]) > 0
    assert (answer.status, "1 of 6 runs passed (16.67%)" in answer.out, Image.open("a.png").width > 500) == (
        1,
        True,
        True,
    )
    assert [float(word) for word in answer.out.split("arm.tool.y, mm")[1].split()[:4]] == pytest.approx(
        [1000 * f(y) for f in (np.mean, np.std, np.min, np.max)]
    )


@pytest.mark.xdist_group("sweep")
def test_draws_have_the_spread_that_was_asked_for_and_follow_the_seed(write, reference):
    L1, zero = (np.array([float(row[name]) for row in rows(reference)]) for name in ("L1", "zero"))
    assert (L1.mean(), L1.std()) == (pytest.approx(0.4, abs=1e-4), pytest.approx(0.0003, rel=0.2))
    assert 0.9 < np.abs(zero).max() / np.radians(0.02) <= 1
    command("sweep", *DRAWS[:5], "--runs", 2, "--seed", 8, "--csv", "other.csv")
    assert rows("other.csv")[0]["L1"] != rows(reference)[0]["L1"]


@pytest.mark.xdist_group("sweep")
@needs_signals
def test_two_workers_and_an_interruption_give_the_same_rows_as_one(write, reference):
    arguments = ["sweep", *DRAWS, "--csv", "two.csv", "--jobs", "2"]
    with subprocess.Popen([*ARMLAB, *arguments], stderr=subprocess.DEVNULL) as process:
        until(lambda: lines_in("two.csv") > 10)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        workers = children.read_text().split() if children.exists() else []
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert not any(Path("/proc", worker).exists() for worker in workers)
    assert 10 < lines_in("two.csv") < 121
    with Path("two.csv").open("a") as file:
        file.write("119,0.40")
    assert "add --resume" in command(*arguments).err
    assert "cannot be resumed" in command(*arguments, "--resume", "--set", "L2=301").err
    assert command(*arguments, "--resume").status == 1
    assert Path("two.csv").read_bytes() == reference.read_bytes()
    assert os.listdir() == ["two.csv"]


@pytest.mark.xdist_group("sweep")
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(write, reference):
    import distributed

    with scheduler() as (_, address), worker(address) as doomed, worker(address):
        with distributed.Client(address) as client:
            client.wait_for_workers(2)
        with subprocess.Popen([*ARMLAB, "sweep", *DRAWS, "--csv", "dask.csv", "--scheduler", address]) as process:
            until(lambda: lines_in("dask.csv") > 40)
            doomed.kill()
            assert lines_in("dask.csv") < 121
    assert process.returncode == 1
    assert Path("dask.csv").read_bytes() == reference.read_bytes()


def test_the_spread_of_angles_is_right_on_both_sides_of_a_half_turn(write):
    name = write("params: {a: 0}\nframes: {f: {chain: [rz: a]}}\nprogram: [measure: {frame: f}]")
    for span, expected in (("-90:90:7", [0, 60, -90, 90]), ("170:190:2", [180, 10, 170, 190])):
        summary = command("sweep", name, "--vary", f"a={span}", "--csv", "a.csv").out
        assert [float(word) for word in summary.split("f.yaw, deg")[1].split()[:4]] == pytest.approx(expected)
    assert "would be read as degrees" in command("sweep", name, "--vary", "a=0:pi/2:3", "--csv", "a.csv").err


def test_a_finished_table_is_not_taken_on_trust(write):
    arguments = ["sweep", "link_tolerances", "--vary", "L1=400,400.1", "--csv", "a.csv"]
    assert [command(*arguments).status, command(*arguments, "--resume", "--set", "zero=5").status] == [0, 1]


def test_a_run_that_cannot_be_made_is_a_row_like_any_other(write):
    name = write(
        "params: {r: 1}\nrobots: {arm: planar_2r}\nbodies: {b: {shape: {sphere: {radius: r}}, chain: [tz: 9]}}\nprogram: [move_to: {to: [r, 0, 0]}, measure: {frame: arm.tool}]"
    )
    assert command("sweep", name, "--vary", "r=-1:3:3", "--csv", "a.csv").status == 1
    bad, good, far = rows("a.csv")
    assert ("must be positive" in bad["error"], "out of reach" in far["error"], far["arm.tool.x"]) == (True, True, "")
    assert float(good["arm.tool.x"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("L3=1:2:3", "unknown parameter 'L3'"),
        ("L1=1:2", "is not one of"),
        ("L1=1:2:0", "whole number"),
        ("L1=1 deg:2:3", "where a length belongs"),
        ("L1=normal:1:-1", "must not be negative"),
        ("L1=0:1:99999999999", "past the limit"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(write, vary, cause):
    answer = command("sweep", "link_tolerances", "--vary", vary, "--csv", "a.csv")
    assert (answer.status, cause in answer.err, os.listdir()) == (2, True, [])


def test_a_sweep_tells_of_the_warnings_of_its_runs(write):
    name = write("""
        params: {m: 1}
        robots: {arm: {joints: {q: {effort: 30}}, links: {beam: {chain: [ry: q, tx: 1], mass: m}}}}
        program: [move_joints: {to: [5], duration: 2}]
        """)
    answer = command("sweep", name, "--vary", "m=1,4", "--csv", "a.csv", "--jobs", 1)
    assert ["too weak" in row["warnings"] for row in rows("a.csv")] == [False, True]
    assert "1 run has warnings. The first is run 1: " in answer.out
