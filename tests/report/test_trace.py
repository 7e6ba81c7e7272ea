"""The CSV trace and the report's plots, of scenes in which robots come, go and jump."""

import csv
from pathlib import Path

import numpy as np
import pytest

from armlab import Scene, Transform, recording
from armlab.report import plots

STEP = 1 / 240
SLIDER = {"joints": ["d"], "links": {"tip": {"chain": [{"tx": "d"}]}}}
either_physics = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])


def table():
    """The columns by their headings, with NaN for a blank."""
    heading, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert {len(row) for row in rows} == {len(heading)} == {len(set(heading))}
    return dict(zip(heading, np.array([[cell or "nan" for cell in row] for row in rows], dtype=float).T, strict=True))


def test_a_later_robot_gets_columns_after_all_others_and_a_robot_that_is_not_there_has_blanks(write):
    with Scene() as scene:
        scene.add_robot("old", **SLIDER, start=[0.25])
        with recording(scene, csv="a.csv"):
            scene.wait(2 * STEP)
            scene.add_robot("new, 2", **SLIDER, start=[0.5], chain=Transform.ty(1))
            scene.wait(STEP)
            scene.remove("old")
            scene.wait(STEP)
            scene.add_robot("old", "planar_2r", start=[0, 0], chain=Transform.tz(1))
    columns = table()
    parts = ["d", "tool.x", "tool.y", "tool.z", "d.velocity", "d.acceleration"]
    assert list(columns)[:15] == [
        "time",
        *(f"{name}.{part}" for name in ("old", "new, 2") for part in parts),
        "old.q1",
        "old.q2",
    ]
    blank = np.nan
    np.testing.assert_allclose(columns["time"] / STEP, [0, 1, 2, 2, 3, 3, 4, 4])
    np.testing.assert_allclose(columns["old.d"], [0.25] * 5 + [blank] * 3)
    np.testing.assert_allclose(columns["old.tool.x"], [0.25] * 5 + [blank, blank, 2])
    np.testing.assert_allclose(columns["new, 2.d"], [blank] * 3 + [0.5] * 5)


def test_torques_get_columns_when_the_first_mass_comes(write):
    with Scene() as scene:
        scene.add_robot("lift", **SLIDER, chain=Transform.ry(-np.pi / 2))
        with recording(scene, csv="a.csv"):
            scene.wait(STEP)
            scene.add_body("load", shape={"sphere": {"radius": 0.01}}, mass=1000, parent="lift.tool")
            scene.wait(STEP)
    np.testing.assert_allclose(table()["lift.d.torque"], [np.nan, np.nan, 9810], rtol=0.01)


@either_physics
def test_a_jump_has_a_row_of_its_own_and_no_acceleration_and_a_change_of_a_body_has_none(write, physics):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        saved = scene.save()
        with recording(scene, csv="a.csv"):
            scene.wait(STEP)
            arm.set_joints([np.pi / 2, 0])
            scene.add_body("box", shape={"box": {"size": 0.1}}, chain=Transform.tz(5))
            scene.place("box", Transform.tz(6))
            scene.remove("box")
            scene.wait(STEP)
            scene.place("arm", Transform.ty(1))
            scene.wait(STEP)
            scene.restore(saved)
            scene.wait(STEP)
    columns = table()
    np.testing.assert_allclose(columns["time"] / STEP, [0, 1, 1, 2, 2, 3, 0, 1])
    np.testing.assert_allclose(columns["arm.tool.y"], [0, 0, 2, 2, 3, 3, 0, 0], atol=1e-4)
    np.testing.assert_allclose(columns["arm.q1.acceleration"], 0, atol=0.01)


def test_stopping_a_moving_robot_at_once_is_no_acceleration_and_leaves_that_of_another_robot(write):
    with Scene(physics="dynamic") as scene:
        scene.add_robot("driven", "planar_2r", start=[0, 0], chain=Transform.tz(1))
        scene.add_robot("other", "planar_2r", start=[0, 0], chain=Transform.tz(2))
        saved = scene.save()
        move = {"move_joints": {"robot": "other", "to": [1, 0], "duration": 1, "profile": "cubic"}}
        jump = {"repeat": {"times": 1, "program": [{"wait": 0.25}, {"set_joints": {"robot": "driven", "to": [1, 1]}}]}}
        with recording(scene, csv="a.csv"):
            scene.together([move, jump])
            scene.restore(saved)
    columns = table()
    assert columns["time"][60] == columns["time"][61]
    # A cubic of 1 rad in 1 s has the acceleration 6 - 12 t.
    assert columns["other.q1.acceleration"][60:63] == pytest.approx([3, 3, 3], abs=0.15)
    assert columns["other.q1.acceleration"][-2:] == pytest.approx([-6, 0], abs=0.15)


@either_physics
def test_the_plots_have_each_robot_while_it_is_there_and_no_speed_across_a_jump(
    write, without_viser, monkeypatch, physics
):
    lines = {}
    plot = plots._plot

    def noted(axis, times, values, limits, label):
        lines.setdefault(label, []).append((times, values))
        plot(axis, times, values, limits, label)

    monkeypatch.setattr(plots, "_plot", noted)
    with Scene(physics=physics) as scene, recording(scene, report="a.html"):
        scene.wait(0.1)
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        saved = scene.save()
        arm.move_joints([0.1, 0], duration=0.5, profile="cubic")
        arm.set_joints([2, 0])
        scene.wait(0.1)
        scene.restore(saved)
        scene.wait(0.1)
        scene.remove("arm")
        scene.add_robot("brief", "planar_2r")
        scene.remove("brief")
        scene.wait(0.1)
    assert Path("a.html").read_text().count("<h3>Joints of") == 1
    ((times, angles),) = lines["q1\nrad"]
    ends = np.flatnonzero(np.isnan(times)) - 1
    assert (times[0], *times[ends]) == pytest.approx([0.1, 0.6, 0.7, 0.8])
    assert angles[ends] == pytest.approx([0.1, 2, 0], abs=1e-3)
    # The top speed of a cubic is 1.5 times its mean.
    assert np.nanmax(np.abs(lines["rad/s"][0][1])) == pytest.approx(0.3, abs=0.01)
