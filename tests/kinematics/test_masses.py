import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import load_robot
from support import Reference, command

# Point masses of 2 kg and 1 kg at the ends of links of 1 m and 0.5 m, as in Craig's chapter on dynamics.
ROWS = "{theta: q1, mass: 2, center_of_mass: [1, 0, 0]}, {a: 1, theta: q2, mass: 1, center_of_mass: [0.5, 0, 0]}"
TABLE = f"dh: {{convention: modified, rows: [{ROWS}]}}\n"
STRETCHED = [[2 * 1**2 + 1 * 1.5**2, 1 * 1.5 * 0.5], [1 * 1.5 * 0.5, 1 * 0.5**2]]


@pytest.mark.parametrize(
    "text",
    [
        TABLE + "tool: {chain: [tx: 0.5]}",
        TABLE + "links: {flange: {chain: [tx: 0.5]}, tip: {chain: [tz: 0.1]}}",
        TABLE.replace(ROWS, ROWS + ", {a: 0.5}"),
        TABLE + "links: {pointer: {chain: [tx: 0.5, rz: q3]}}\njoints: [q1, q2, q3]\ntool: link2",
    ],
)
def test_a_rod_that_is_drawn_beside_stated_masses_weighs_nothing(write, text):
    robot = load_robot(write(text, "arm.yaml"))
    assert_allclose(robot.mass_matrix([0, 0]), STRETCHED)
    assert command("export", "arm.yaml", "-o", "arm.urdf").status == 0
    joints = ["q1", "q2", "q3"] if "q3" in text else ["q1", "q2"]
    assert_allclose(Reference("arm.urdf", joints).mass_matrix(np.zeros(len(joints)))[:2, :2], STRETCHED)


def test_a_bare_tool_changes_nothing_of_an_arm_whose_masses_are_estimated():
    q = [0.1, -1, 0.5, 0.3, 0.2, 0.4]
    with_tool = load_robot("ur5e", tool={"chain": [{"tz": 0.3}]})
    assert_allclose(with_tool.mass_matrix(q), load_robot("ur5e").mass_matrix(q), atol=1e-14)


def test_a_bare_tool_is_not_in_the_equations_of_motion(write):
    def equations(more):
        answer = command("explain", write(TABLE + more, "arm.yaml"), "--symbolic")
        return answer.out[answer.out.index("The equations of motion") :]

    assert equations("tool: {chain: [tx: 0.5]}") == equations("")
