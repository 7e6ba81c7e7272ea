import json

import modern_robotics as mr
import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Transform, load_robot
from support import RandomTree

SWAPPED = [3, 4, 5, 0, 1, 2]


@pytest.mark.parametrize("size", [0, 1e-3, 0.02, 1])
def test_twists_are_those_of_modern_robotics(size):
    twists = np.random.default_rng(0).uniform(-1.5, 1.5, (20, 6)) * np.repeat([size, 1], 3)
    poses = Transform.from_twist(twists, order="wv")
    assert_allclose(poses, [mr.MatrixExp6(mr.VecTose3(twist)) for twist in twists], atol=1e-12)
    assert_allclose(poses.as_twist(order="vw"), twists[:, SWAPPED], atol=1e-12)
    assert_allclose(poses.adjoint(order="wv"), [mr.Adjoint(pose) for pose in poses.matrix], atol=1e-12)
    assert_allclose(
        poses[0].adjoint(order="vw") @ twists[1, SWAPPED],
        (mr.Adjoint(poses.matrix[0]) @ twists[1])[SWAPPED],
        atol=1e-12,
    )


@pytest.mark.parametrize("frame", ["space", "body"])
def test_screws_and_their_jacobians_are_those_of_modern_robotics(write, frame):
    random = np.random.default_rng(1)
    screws, q = random.normal(size=(5, 6)), random.normal(size=5)
    screws /= np.linalg.norm(screws[:, :3], axis=1, keepdims=True)
    screws[2], home = [0, 0, 0, 0.6, 0, 0.8], mr.MatrixExp6(mr.VecTose3(random.normal(size=6)))
    keys = {
        "frame": frame,
        "home": [{"matrix": home.tolist()}],
        "axes": {f"q{n}": row for n, row in enumerate(screws.tolist())},
    }
    robot = load_robot(write(json.dumps({"joints": list(keys["axes"]), "screws": keys})))
    pose, jacobian = (mr.FKinSpace, mr.JacobianSpace) if frame == "space" else (mr.FKinBody, mr.JacobianBody)
    assert_allclose(robot.fk(q), pose(home, screws.T, q), atol=1e-9)
    assert_allclose(
        robot.jacobian(q, axes="space" if frame == "space" else "tool")[SWAPPED], jacobian(screws.T, q), atol=1e-9
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_jacobians_rate_is_its_derivative(write, either_kernel, seed):
    robot = load_robot(write(RandomTree(seed, branching=False).text))
    q, velocity = np.random.default_rng(seed).normal(size=(2, 3, len(robot.joint_names)))
    expected = (robot.jacobian(q + 1e-6 * velocity) - robot.jacobian(q - 1e-6 * velocity)) / 2e-6
    assert_allclose(robot.jacobian_rate(q, velocity), expected, atol=1e-6)
    assert_allclose(robot.jacobian_rate(q[0], velocity[0]), expected[0], atol=1e-6)


def test_a_planar_arm_has_a_manipulability_and_an_inertia_about_z_alone(write):
    rows = ", ".join(f"{{a: 1, theta: q{n}, mass: 0, inertia: 0.5}}" for n in range(3))
    arm = load_robot(write(f"dh: {{convention: standard, rows: [{rows.replace('mass: 0', 'mass: 1e-9')}]}}"))
    assert arm.manipulability([0.3, 0.5, 0.9], position_only=True) == pytest.approx(2.4265, abs=1e-4)
    assert_allclose(np.diag(arm.mass_matrix([0, 1, 2])), [1.5, 1, 0.5], atol=1e-7)
