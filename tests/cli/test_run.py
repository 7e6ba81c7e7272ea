import csv
import os
import signal
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import ARMLAB, ROOT, command, needs_signals, until

ARM = """
    name: Two-actuator arm
    units: {length: cm, angle: deg}        # default: m and deg
    params: {x: 10.1}
    robots:
      arm:
        joints:
          swing: {limits: [-180, 180], speed: 90}
          twist: {}
        links:
          shoulder: {chain: [ry: swing]}
          wrist:    {chain: [rx: twist]}
          tip:      {chain: [translate: [9.5, -10.1, 10.1]]}
    program:
      - move_joints: {to: {swing: -90}}
      - move_joints: {to: {twist: 90}}
      - expect: {frame: arm.tool, position: [x, -10.1, 9.5]}
    """


def test_a_check_is_shown_as_expected_computed_simulated_and_error_in_the_files_units(write):
    answer = command("run", write(ARM))
    assert answer.status == 0
    for source in ("expected ", "computed ", "simulated"):
        assert f"{source}  (10.1, -10.1, 9.5) cm" in answer.out
    assert "cm (tolerance 1e-06)" in answer.out


def test_json_is_one_line_in_si_units_and_nothing_else(write):
    done = subprocess.run([*ARMLAB, "run", write(ARM), "--json"], capture_output=True, text=True, check=True)
    assert (done.stdout.count("\n"), done.stderr) == (1, "")
    (result,) = command("run", "scene.yaml", "--json").json
    (check,) = result["checks"]
    assert (result["version"], result["scenario"], result["passed"], result["error"]) == (
        1,
        "Two-actuator arm",
        True,
        None,
    )
    assert (check["line"], check["passed"], check["hint"]) == (16, True, None)
    assert_allclose([check[source] for source in ("expected", "computed", "simulated")], [[0.101, -0.101, 0.095]] * 3)
    assert list(result["frames"]) == ["world", "arm", "arm.shoulder", "arm.wrist", "arm.tip", "arm.tool"]
    assert_allclose(np.array(result["frames"]["arm.tool"]["simulated"])[:, 3], [0.101, -0.101, 0.095, 1])


def test_a_wrong_expectation_gives_status_1(write):
    answer = command("run", write(ARM), "--set", "x=10.2")
    assert answer.status == 1
    assert "FAILED line 16" in answer.out


def test_a_move_that_cannot_be_made_gives_status_1(write):
    answer = command("run", write(ARM.replace("swing: -90", "swing: -190")))
    assert answer.status == 1
    assert answer.err.startswith("scene.yaml:14:5: the move cannot be made")


def test_a_bad_file_gives_status_2_before_anything_moves(write):
    answer = command("run", write(ARM.replace("arm.tool", "arm.tol")), "--json", "--csv", "trace.csv")
    assert answer.status == 2
    assert answer.err.startswith("scene.yaml:16:21: unknown frame 'arm.tol': did you mean 'arm.tool'?")
    assert (answer.json[0]["passed"], answer.json[0]["duration"], answer.json[0]["error"]) == (
        False,
        0,
        answer.err.strip(),
    )
    assert os.listdir() == ["scene.yaml"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["two_actuator"], "did you mean 'two_actuator_arm'"),
        (["gone.yaml"], "there is no file gone.yaml"),
        (["scene.yaml", "--set", "y=1"], "unknown parameter 'y'"),
        (["scene.yaml", "--set", "x"], "NAME=VALUE"),
        (["scene.yaml", "--set", "x=nan"], "NaN"),
        (["scene.yaml", "--csv", "no/such/folder.csv"], "there is no folder"),
        (["scene.yaml", "--junit", "."], "it is a folder"),
        (["scene.yaml", "--record", "a.avi"], ".gif, .mp4 or .png"),
        (["scene.yaml", "--csv", "scene.yaml"], "one that armlab reads"),
        (["scene.yaml", "--junit", "scene.yaml"], "one that armlab reads"),
        (["scene.yaml", "--csv", "a", "--report", "a"], "the same path"),
        (["scene.yaml", "starter", "--csv", "a.csv"], "take one scenario"),
    ],
)
def test_a_wrong_command_line_gives_status_2_and_touches_nothing(write, arguments, cause):
    before = Path(write(ARM)).read_bytes()
    answer = command("run", *arguments)
    assert answer.status == 2
    assert cause in answer.err
    assert (os.listdir(), Path("scene.yaml").read_bytes()) == (["scene.yaml"], before)


@pytest.mark.parametrize("arguments", [["run", "two_actuator_arm", "--gui"], ["view", "scara"]])
@pytest.mark.parametrize("display", [None, ":4871"])
def test_with_no_display_or_a_dead_one_there_is_a_message_and_status_2(monkeypatch, arguments, display):
    monkeypatch.setenv("DISPLAY", display or "")
    answer = command(*arguments)
    assert answer.status == 2
    assert "display" in answer.err


def test_a_missing_extra_is_named_with_the_command_that_installs_it(write, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "imageio_ffmpeg", None)
    assert 'pip install "imageio-ffmpeg"' in command("run", "starter", "--record", "a.mp4").err


def test_the_csv_has_a_simulated_row_for_each_time_step(write):
    duration = command("run", write(ARM), "--csv", "trace.csv", "--json").json[0]["duration"]
    header, *rows = csv.reader(Path("trace.csv").read_text().splitlines())
    time, swing, twist, x, y, z, speed, _, acceleration, _ = np.array(rows, dtype=float).T
    assert header[:6] == ["time", "arm.swing", "arm.twist", "arm.tool.x", "arm.tool.y", "arm.tool.z"]
    assert header[6:] == [
        f"arm.{joint}.{rate}" for rate in ("velocity", "acceleration") for joint in ("swing", "twist")
    ]
    assert_allclose(speed, np.gradient(swing, time), atol=1e-3)
    assert_allclose(acceleration, np.gradient(speed, time), atol=0.3)
    assert_allclose(time, np.arange(round(240 * duration) + 1) / 240, atol=1e-12)
    assert_allclose(y, -0.101 * (np.cos(twist) + np.sin(twist)), atol=1e-14)
    assert_allclose([swing[-1], x[-1], z[-1]], [-np.pi / 2, 0.101, 0.095])


@needs_signals
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("more", [[], ["--timeout", "100"]])
def test_an_interrupted_run_leaves_the_old_file_and_no_other(write, ending, more):
    write("old", "trace.csv")
    with subprocess.Popen(
        [*ARMLAB, "run", write(ARM + "  - wait: 90000"), "--csv", "trace.csv", *more], stderr=subprocess.PIPE
    ) as process:
        until(lambda: any(path.stat().st_size for path in Path().glob(".armlab-*") if path.exists()))
        process.send_signal(ending)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert (sorted(os.listdir()), Path("trace.csv").read_text()) == (["scene.yaml", "trace.csv"], "old")


def test_a_class_is_marked_with_a_row_for_each_file_whatever_it_does(write):
    write(ARM, "class/ann.yaml")
    write(ARM.replace("x: 10.1", "x: -10.1"), "class/bo.YML")
    write("robots: [", "class/late/cy.yaml")
    write("physics: dynamic\nrobots: {a: panda}\nprogram: [wait: 90000]", "class/di.yaml")
    write(b"\0\1", "class/._ann.yaml")
    answer = command("run", "class", "--timeout", "3", "--jobs", "2", "--junit", "marks.xml")
    assert answer.status == 2
    assert "4 scenarios: 1 passed, 3 failed (1 with bad input)" in answer.out
    assert "one sign" in answer.out
    suite = ET.parse("marks.xml").getroot()[0]
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "1", "2"]
    assert [case[0].tag for case in suite] == ["system-out", "failure", "error", "error"]
    assert "time limit of 3 s" in suite[2][0].text


KEY = """
    units: {length: cm}
    params: {x: 0, elbow: 0}
    robots: {arm: {model: planar_2r, chain: [tz: 50]}}
    program:
      - move_joints: {to: [0, 90]}
      - expect: {frame: arm.tool, position: [x, 100, 50], tolerance: 0.1}
      - move_joints: {to: [0, elbow]}
      - expect: {frame: arm.tool, position: [100, -100, 50], tolerance: 0.1}
    """


def test_a_key_takes_only_the_answers_from_each_student(write):
    write("params: {x: 1 m, elbow: -90}", "class/ann/lab.yaml.txt")
    write("params: {x: 1, elbow: -90}\nprogram: []", "class/bo.yaml")
    write("params: {x: 100, elbow: 270}", "class/cy.yaml")
    write("params: {x: 100}", "class/di.yaml")
    write("params: {x: 100, elbow: 1 m}", "class/ed.yaml")
    write("params: {x: 100, elbow: -90}", "class/flo")
    write("model: planar_2r", "class/gus.yaml")
    answer = command("run", "class", "--key", write(KEY, "key.yaml"), "--json")
    marks = [([check["passed"] for check in result["checks"]], result["unreached"]) for result in answer.json]
    assert marks == [([True, True], 0), ([False, True], 0), ([True], 1), ([], 0), ([], 0), ([], 0)]
    assert "class/di.yaml:1:9: the key asks for params with elbow" in answer.err
    assert "not run, for they are not .yaml files: class/flo" in answer.err


def test_a_key_takes_a_students_robot_in_place_of_its_own(write):
    key = write(KEY.replace("params: {x: 0, elbow: 0}", "").replace("[x,", "[100,").replace("elbow", "-90"), "key.yaml")
    for convention in ("modified", "standard"):
        write(
            f"dh: {{convention: {convention}, rows: [{{a: 1, theta: a}}, {{a: 1, theta: b}}]}}",
            f"class/{convention}.yaml",
        )
    wrong, right = command("run", "class", "--key", key, "--json").json
    assert (wrong["passed"], right["passed"], right["file"]) == (False, True, "class/standard.yaml")
    assert "the other DH convention" in wrong["checks"][0]["hint"]


def test_a_bundled_folder_runs_by_its_name(write):
    results = command("run", "textbook", "--json").json
    assert [result["passed"] for result in results] == [True] * len(list((ROOT / "scenarios/textbook").iterdir()))


def test_list_names_every_bundled_file():
    words = command("list").out.split()
    assert all(path.stem in words for folder in ("robots", "scenarios") for path in (ROOT / folder).rglob("*.yaml"))


def test_new_writes_a_starter_that_runs_and_overwrites_nothing(write):
    assert [
        command(*line.split()).status for line in ("new a.yaml", "run a.yaml", "validate a.yaml", "new a.yaml")
    ] == [0, 0, 0, 2]


def test_validate_checks_every_kind_of_file_and_goes_on_after_a_bad_one(write):
    answer = command(
        "validate", write("frames: {a: {chain: [tx: 1 s]}}"), write("<robot/>", "a.urdf"), ROOT / "robots", "starter"
    )
    assert answer.status == 2
    assert [line.split(":")[0] for line in answer.err.splitlines()] == ["scene.yaml", "a.urdf"]
    assert answer.out.count("ok ") == len(list((ROOT / "robots").iterdir())) + 1


def test_the_version_says_which_kernel_is_in_use(either_kernel, request):
    assert ("kernel: numpy" in command("--version").out) == ("numpy" in request.node.name)


def test_jenkins_finds_a_class_for_each_file_and_a_package_for_its_folder(write):
    names = [write("frames: {f: {}}", name) for name in ("week.1/a.b.yaml", "week.1/c.yml.txt", "d.yaml")]
    command("run", *names[:2], Path(names[2]).absolute(), "rotating_cylinder", "--junit", "a.xml", "-j", "1")
    cases = ET.parse("a.xml").findall(".//testcase")
    assert [case.get("classname") for case in cases] == ["week_1.a_b", "week_1.c", "d", "scenarios.rotating_cylinder"]
    assert cases[0].get("file") == str(Path(names[0]))
