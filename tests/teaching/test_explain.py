import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab import load_robot
from armlab.formats.values.scope import Reading
from armlab.kinematics.robot import mechanism_of
from armlab.program.loader import load_robot_or_scenario
from armlab.teaching.symbolic import closed_form
from armlab.teaching.working import workings
from support import ROOT, RandomTree, command, run


def test_the_working_of_fixed_axes_multiplies_from_the_left_and_says_why():
    text = command("explain", "ex03_slab").out
    assert text.count("from the left, T = F T, because the motion is about the fixed axes of world") == 3
    assert "T P = T (5, 30, 10) = (22.900635, 19.665064, 10.669873) m" in text
    assert "F = [     0.5  0.866025  0  0]" in text
    assert (
        "from the right, T = T F, because the motion is about B's own moving axes"
        in command("explain", "ex15_moving_axes").out
    )


def test_the_working_of_the_two_actuator_arm_ends_at_its_tip():
    text = command("explain", "two_actuator_arm").out
    assert "turn of -90 deg about y (joint swing), in the link shoulder" in text
    assert text.strip().splitlines()[-1].startswith("  T_arm_tool: (10.1, -10.1, 9.5) cm")


@pytest.mark.parametrize("wrt", ["world", "self", "other"])
def test_the_running_product_ends_where_the_simulation_does(write, wrt):
    chain = "[euler: {axes: zxy, angles: [10, 20, 30], about: fixed}, rotate: {axis: x, angle: 40, through: [0, 1, 2]}, tx: 1, rpy: [1, 2, 3]]"
    name = write(
        f"frames: {{other: {{chain: [ry: 50, tz: 1]}}, a: {{chain: {chain}}}}}\nprogram: [move_by: {{frame: a, wrt: {wrt}, chain: {chain}}}]"
    )
    working = workings(load_robot_or_scenario(name, {}, Reading()))[0][-1]
    assert len(working.terms) == 10
    assert_allclose(
        working.T_world_reference @ list(working.products())[-1], run(name).frames["a"].simulated, atol=1e-13
    )


def agrees_with_numbers(robot):
    mechanism = mechanism_of(robot)
    kinds = [(name, robot.joints[name].kind) for name in robot.joint_names]
    form, unit = (
        closed_form(mechanism.factors_to(mechanism.tool), kinds, mechanism.units),
        mechanism.units.size("length"),
    )
    evaluate = sympy.lambdify([*form.joints, *form.parameters], [form.pose, form.jacobian], cse=True)
    per_joint = np.array([unit if kind == "length" else 1 for _, kind in kinds])
    for q in np.random.default_rng(0).uniform(-2, 2, (3, len(kinds))):
        pose, jacobian = (
            np.array(matrix, dtype=float) for matrix in evaluate(*q / per_joint, *form.parameters.values())
        )
        pose[:3, 3] *= unit
        assert_allclose(pose, robot.fk(q), atol=1e-9)
        assert_allclose(jacobian * np.repeat([unit, 1], 3)[:, None] / per_joint, robot.jacobian(q), atol=1e-9)
    return form


@pytest.mark.parametrize("path", sorted((ROOT / "robots").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_closed_form_of_every_bundled_robot_agrees_with_the_numbers(path):
    robot = load_robot(path)
    assert agrees_with_numbers(robot).jacobian.shape == (6, len(robot.joint_names))


def test_the_closed_form_of_coupled_helical_joints_on_skew_axes(write):
    assert agrees_with_numbers(load_robot(write(RandomTree(11, branching=False).text))).joints


def test_the_closed_form_is_the_textbooks_in_joint_and_parameter_names(write):
    assert "L1*cos(q1) + L2*cos(q1 + q2)" in command("explain", "planar_2r", "--symbolic").out
    assert r"L_{1} \cos{\left(q_{1} \right)}" in command("explain", "planar_2r", "--latex").out
    name = write("units: {length: cm}\nparams: {L: 50, a: 20 deg}\nframes: {f: {chain: [rz: a + 90, tx: 2*L]}}")
    assert "-2*L*sin(a)" in command("explain", name, "--symbolic").out


def test_latex_shortens_a_large_arm_and_spells_greek_names(write):
    assert "c_{23}" in command("explain", "puma560", "--latex").out
    assert (
        r"\sin{\left(\theta_{1} \right)}"
        in command("explain", write("joints: [θ1]\nlinks: {a: {chain: [rz: θ1]}}"), "--latex").out
    )


def test_several_moves_have_one_closed_form(write):
    name = write(
        "params: {a: 1 rad, L: 2}\nframes: {B: {}}\nprogram: [move_by: {frame: B, wrt: self, chain: [tx: L]}, move_by: {frame: B, wrt: world, chain: [rz: a]}]"
    )
    assert "L*cos(a)" in command("explain", name, "--symbolic").out.partition("after its moves")[2]


def test_calc_agrees_with_scipy():
    (answer,) = command("calc", "[tx: 5, rz: 30, rx: 30]", "--length", "cm", "--json").json
    expected = SciPy.from_euler("ZX", [30, 30], degrees=True)
    assert_allclose(np.array(answer["matrix"])[:3], np.column_stack([expected.as_matrix(), [0.05, 0, 0]]), atol=1e-15)
    assert_allclose(np.array(answer["inverse"]) @ answer["matrix"], np.eye(4), atol=1e-15)
    assert_allclose(np.multiply(answer["axis"], answer["angle"]), expected.as_rotvec(), atol=1e-15)
    assert_allclose(answer["quaternion_xyzw"], expected.as_quat(), atol=1e-15)
    assert len(answer["euler"]) == 24


def test_calc_gives_both_solutions_and_spells_out_a_singularity():
    assert "(30, 45, 60)  or  (-150, -45, -120)" in command("calc", "rz: 30, ry: 45, rz: 60", "--euler", "zyz").out
    assert (
        "only first - third = 30"
        in command("calc", "[rz: 50, ry: 90, rx: 20]", "--euler", "zyx", "--about", "moving").out
    )
    assert command("calc", "[rz: pi/2]").err.startswith("CHAIN:1:6: a bare multiple of pi")


def test_latex_puts_a_dot_on_a_velocity(write):
    name = write("dh: {convention: standard, rows: [{theta: θ1, a: 1, mass: 1}, {theta: q2, a: 1, mass: 1}]}")
    assert all(rate in command("explain", name, "--latex").out for rate in (r"\dot{\theta}_{1}", r"\dot{q}_{2}"))
