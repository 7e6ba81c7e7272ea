import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabWarning, InputError, deg, load_robot
from support import ARM_A, ARM_B, RandomTree, robot_from

pytestmark = pytest.mark.usefixtures("either_kernel")


@pytest.mark.parametrize("seed", range(12))
def test_any_frame_of_a_random_tree_in_any_other_agrees_with_scipy(write, seed):
    tree = RandomTree(seed)
    robot, q = load_robot(write(tree.text)), tree.posture(seed)
    for link, other in zip(tree.links, reversed(tree.links), strict=True):
        assert_allclose(robot.fk(q, frame=link), tree.pose(link, q), atol=1e-12)
        assert_allclose(
            robot.fk(q, link, wrt=other), np.linalg.inv(tree.pose(other, q)) @ tree.pose(link, q), atol=1e-11
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_agrees_with_scipy_and_jacobians_with_finite_differences(write, seed):
    tree = RandomTree(seed, branching=False)
    robot, h = load_robot(write(tree.text)), 1e-6
    batch = np.random.default_rng(seed).uniform(-7, 7, (37, len(robot.joint_names)))

    def reference(q):
        return tree.pose(tree.links[-1], dict(zip(robot.joint_names, q, strict=True)))

    assert_allclose(robot.fk(batch), [reference(q) for q in batch], atol=1e-12)
    for row in (0, 31, 36):
        columns = []
        for step in h * np.eye(batch.shape[1]):
            before, after = reference(batch[row] - step), reference(batch[row] + step)
            turn = SciPy.from_matrix(after[:3, :3] @ before[:3, :3].T).as_rotvec()
            columns.append(np.concatenate([after[:3, 3] - before[:3, 3], turn]) / (2 * h))
        in_base = np.transpose(columns)
        in_tool = np.kron(np.eye(2), reference(batch[row])[:3, :3].T) @ in_base
        for axes, expected in (("base", in_base), ("tool", in_tool)):
            assert_allclose(robot.jacobian(batch[row], axes=axes), expected, atol=1e-7)
            assert_allclose(robot.jacobian(batch, axes=axes)[row], expected, atol=1e-7)


def test_sines_are_exact_at_every_size_of_angle(write):
    robot = load_robot(write(ARM_A % "rz: q"))
    for scale in (1e-9, 1, 1e3, 9e4, 1e7, 1e15):
        angles = scale * np.random.default_rng(0).uniform(-1, 1, 500)
        expected = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        assert_allclose(robot.fk(angles[:, None]).position, expected, rtol=0, atol=5e-16)
        assert_allclose(robot.fk(angles[:1]).position, expected[0], rtol=0, atol=5e-16)


@pytest.mark.parametrize(
    ("step", "q", "tip", "column"),
    [
        ("rotate: {axis: [0, 0, -1], angle: q}", deg(90), (0, -1, 0), (-1, 0, 0, 0, 0, -1)),
        ("rotate: {axis: [0.6, 0, 0.8], angle: q}", deg(90), (0.36, 0.8, 0.48), (-0.64, 0, 0.48, 0.6, 0, 0.8)),
        ("slide: {axis: [0, 0, 2], distance: q}", 0.1, (1, 0, 0.1), (0, 0, 1, 0, 0, 0)),
        ("rz: q", deg(450), (0, 1, 0), (-1, 0, 0, 0, 0, 1)),
        ("inverse: [rz: q]", deg(90), (0, -1, 0), (-1, 0, 0, 0, 0, -1)),
    ],
)
def test_axes_of_any_sign_direction_and_length(write, step, q, tip, column):
    robot = load_robot(write(ARM_A % step))
    assert_allclose(robot.fk([q]).position, tip, atol=1e-14)
    assert_allclose(robot.jacobian([q])[:, 0], column, atol=1e-14)


def test_a_slide_in_a_file_of_degrees_keeps_its_limits(write):
    robot = load_robot(
        write("joints: {turn: {}, reach: {limits: [0, 0.5]}}\nlinks: {tip: {chain: [rz: turn, tx: reach]}}")
    )
    assert_allclose(robot.fk([deg(90), 0.3]).position, [0, 0.3, 0], atol=1e-15)
    assert robot.limits.tolist() == [[-np.inf, np.inf], [0, 0.5]]


def test_a_coupled_joint_is_one_free_joint(write):
    robot = load_robot(write(ARM_B.replace("[q1, q2]", "[q1]").replace("rz: q2", "rz: -2*q1 + 0.1 rad")))
    assert robot.joint_names == ["q1"]
    assert_allclose(robot.fk([0.3]).position, [1.935403, 0.096851, 0], atol=1e-6)


def test_the_tool_of_a_branched_arm_is_named_and_ik_leaves_the_side_joint_alone(write):
    name = write("""
        joints: [pan, q1, q2]
        links:
          lens: {parent: one, chain: [tz: 0.3, rz: pan, tx: 0.1]}
          one: {parent: base, chain: [rz: q1, tx: 1]}
          two: {chain: [rz: q2, tx: 1]}
        """)
    with pytest.warns(ArmlabWarning, match="the tool is taken to be two"):
        robot = load_robot(name)
    assert (robot.joint_names, list(robot.joints)) == (["q1", "q2"], ["q1", "q2", "pan"])
    assert_allclose(robot.ik([1, 1, 0], start=[0.1, 1]).q, deg([0, 90]), atol=1e-9)
    assert_allclose(robot.fk({"pan": deg(90)}, frame="lens").position, [1, 0.1, 0.3], atol=1e-15)


def test_manipulability_and_the_singularity_margin_of_a_planar_arm():
    robot, elbows = load_robot("planar_2r"), np.linspace(0, np.pi, 7)
    q = np.column_stack([np.ones(7), elbows])
    assert_allclose(robot.manipulability(q), np.abs(np.sin(elbows)), atol=1e-14)
    margins = robot.singularity_margin(q)
    assert_allclose(margins[[0, -1]], 0, atol=1e-14)
    assert (margins[1:-1] > 0.1).all()
    assert robot.manipulability([0, 0], position_only=False) == pytest.approx(1)


def test_a_wrist_with_its_axes_in_line_is_singular():
    robot = load_robot("puma560")
    q = robot.poses["ready"]
    assert robot.manipulability(q) == pytest.approx(abs(np.linalg.det(robot.jacobian(q))))
    assert robot.singularity_margin(q) > 0.05
    assert robot.singularity_margin(q * [1, 1, 1, 1, 0, 1]) < 1e-14


def test_joint_values_come_in_any_form():
    robot, expected = load_robot("planar_2r"), [np.cos(1) + np.cos(3), np.sin(1) + np.sin(3), 0]
    strided = np.array([[1.0, 9.0], [2.0, 9.0]])[:, 0]
    for q in (
        [1, 2],
        (1.0, 2.0),
        np.array([1, 2]),
        np.float32([1, 2]),
        strided,
        np.array([1, 2], ">f8"),
        {"q2": 2, "q1": 1},
    ):
        assert_allclose(robot.fk(q).position, expected, atol=1e-15)
    assert_allclose(robot.fk({"q1": [0, 1], "q2": 2}).position[1], expected, atol=1e-15)
    assert_allclose(pickle.loads(pickle.dumps(robot)).fk([1, 2]).position, expected, atol=1e-15)
    assert robot.jacobian(np.empty((0, 2))).shape == (0, 6, 2)


@pytest.mark.parametrize(
    ("q", "cause"),
    [
        ([1, 2, 3], "q1, q2"),
        (np.array([0, np.nan]), "finite"),
        (np.full((40, 2), np.inf), "finite"),
        ({"q3": 0}, "q2"),
        (None, "finite|numbers"),
    ],
)
def test_wrong_joint_values_are_refused(q, cause):
    for method in (load_robot("planar_2r").fk, load_robot("planar_2r").jacobian):
        with pytest.raises(InputError, match=cause):
            method(q)


def test_a_large_batch_needs_little_more_memory_than_its_input_and_output():
    robot, q = robot_from("panda"), np.zeros((200_000, 7))
    for method in (robot.fk, robot.jacobian):
        tracemalloc.start()
        result = np.asarray(method(q))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert q.nbytes + peak <= 1.5 * (q.nbytes + result.nbytes)


def test_the_portable_instructions_give_the_same_answers():
    code = "import armlab; r = armlab.load_robot('ur5e'); print(*r.ik(r.fk([[1, -1, 1, 2, 1, 3]] * 2), [1, -1, 1, 2, 1, 2.5]).q[1])"
    printed = subprocess.check_output([sys.executable, "-c", code], env={**os.environ, "ARMLAB_KERNEL": "portable"})
    assert_allclose([float(word) for word in printed.split()], [1, -1, 1, 2, 1, 3], atol=1e-9)
