import math

import pytest

from armlab import Scene
from support import command

CUBE = {"box": {"size": 0.1}}
OPEN_MESH = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 2 3 4\n"
ARM = """
joints: {q1: {effort: 100}, q2: {effort: 100}}
links:
  foot: {shape: {box: {size: 0.1}}}
  upper: {chain: [tz: 0.5, ry: q1, tx: 0.25], mass: 2}
  lower: {chain: [ry: q2, tx: 0.25]}
"""
# A rod's radius is 2.1% of the arm's length, which is 1 m.
ROD_MASS = 1000 * math.pi * 0.021**2 * 0.25
SAID = "the mass of arm.lower (0.346 kg), as rods of water"


def estimates(record):
    return {own.name: (own.quantity, own.basis, pytest.approx(own.mass)) for own in record.estimated_masses}


def test_the_result_has_the_estimates_that_load_a_motor_and_no_others(write):
    with Scene() as scene:
        scene.add_robot("arm", write(ARM, "arm.yaml"))
        scene.add_body("table", shape=CUBE, chain=[{"tx": 5}])
        scene.add_body("badge", parent="arm.foot", shape=CUBE)
        scene.add_body("weighed", parent="arm.lower", shape=CUBE, mass=1)
        scene.add_body("marker", parent="arm.lower", shape=CUBE, solid=False)
        scene.add_body("camera", parent="weighed", shape=CUBE)
        scene.add_body("shell", parent="arm.upper", shape={"mesh": write(OPEN_MESH, "shell.obj")}, mass=3)
        scene.add_robot("hand", parent="arm.lower", links={"palm": {"shape": CUBE}})
        assert estimates(scene.result) == {
            "arm.lower": ("mass", "rods", ROD_MASS),
            "camera": ("mass", "nothing", 0),
            "shell": ("distribution", "open_mesh", 3),
            "hand.palm": ("mass", "shapes", 1),
        }
        assert scene.result.warnings == ()


def test_the_table_of_efforts_names_the_estimates_in_the_terminal_in_json_and_on_the_page(write):
    write(ARM, "arm.yaml")
    cell = write("robots: {arm: arm.yaml}\nprogram: [wait: 0.1]")
    assert f"estimated: {SAID}" in command("run", cell).out
    (result,) = command("run", cell, "--json").json
    expected = {"name": "arm.lower", "mass": pytest.approx(ROD_MASS), "quantity": "mass", "basis": "rods"}
    assert result["estimated_masses"] == [expected]
    with Scene.load(cell) as scene:
        assert SAID in scene.run()._repr_html_()


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_a_check_of_torques_has_the_estimates_that_load_its_joints_at_that_time(write, physics):
    anything = {"tolerance": 1000}
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", write(ARM, "arm.yaml"))
        scene.add_body("clip", parent="arm.upper", shape=CUBE)
        scene.add_body("cube", shape=CUBE, chain=[{"translate": [0.551, 0, 0.5]}])
        assert list(estimates(scene.expect(torques={"q1": 0}, **anything))) == ["arm.lower", "clip"]
        assert list(estimates(scene.expect(torques={"q2": 0}, **anything))) == ["arm.lower"]
        arm.grasp("cube")
        assert list(estimates(scene.expect(torques={"q2": 0}, **anything))) == ["arm.lower", "cube"]
        assert scene.expect(joints={"q2": 0}).estimated_masses == ()


def test_a_failed_check_of_torques_names_the_estimates_beside_its_figures(write):
    write(ARM, "arm.yaml")
    cell = write("robots: {arm: arm.yaml}\nprogram: [expect: {torques: [0, 0]}]")
    assert f"estimated  {SAID}" in command("run", cell).out
    assert f"estimated: {SAID}" in command("run", cell, write("program: []", "other.yaml")).out
    assert command("run", cell, "--json").json[0]["checks"][0]["estimated_masses"][0]["name"] == "arm.lower"


def test_validate_and_the_equations_of_motion_name_the_estimates(write):
    arm = write(ARM.replace("  foot: {shape: {box: {size: 0.1}}}\n", ""), "arm.yaml")
    said = SAID.replace("arm.", "")
    assert said in command("validate", arm).out
    assert said in " ".join(command("explain", arm, "--symbolic").out.split())


def test_nothing_is_said_of_estimates_where_every_mass_is_stated(write):
    write(ARM.replace("q2, tx: 0.25]", "q2, tx: 0.25], mass: 1"), "arm.yaml")
    cell = write("robots: {arm: arm.yaml}\nprogram: [wait: 0.1, expect: {torques: {q2: -9.81 * 0.25}}]")
    answer = command("run", cell)
    assert answer.status == 0
    assert "estimate" not in answer.out
