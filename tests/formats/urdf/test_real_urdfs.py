from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Scene
from references import pinocchio
from support import EXAMPLE_ROBOTS, Reference, package_folder, quietly, robot_from

BULLET, XACRO = package_folder("pybullet_data"), package_folder("rtbdata") / "xacro"
ARM_WORDS = (
    "ur_",
    "panda",
    "kinova",
    "xarm",
    "z1",
    "so_arm",
    "baxter",
    "left_arm",
    "double_pendulum",
    "twodof",
    "finger",
    "flying_arm",
)
ARMS = [
    *(
        path
        for path in sorted(EXAMPLE_ROBOTS.rglob("*.urdf"))
        if any(word in str(path.relative_to(EXAMPLE_ROBOTS)) for word in ARM_WORDS)
    ),
    *(
        path
        for pattern in ("kuka_iiwa/*", "franka_panda/*", "xarm/xarm*", "TwoJoint*")
        for path in sorted(BULLET.glob(f"{pattern}.urdf"))
    ),
]
# This one holds no robot at all, and Pinocchio does not load it.
ARMS = [path for path in ARMS if path.name != "ur3.urdf"]
XACRO_ARMS = [
    *(path for path in sorted(XACRO.glob("kuka_description/kuka_[kl]*/urdf/*.xacro")) if "macro" not in path.name),
    *(path for path in sorted(XACRO.glob("trossen_descriptions/urdf/*.xacro")) if "xx" not in path.name),
    *(path for path in sorted(XACRO.glob("qut_frankie_description/robots/*arm*.urdf.xacro"))),
    XACRO / "abb_irb140_description/urdf/irb140.xacro",
    XACRO / "unimation_puma560_description/urdf/puma560_robot.urdf.xacro",
]


def test_the_arms_are_there():
    assert len(ARMS) >= 35
    assert len(XACRO_ARMS) >= 25


@pytest.mark.parametrize("path", ARMS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_link_and_the_jacobian_agree_with_pinocchio_computed_and_simulated(path):
    robot, random = robot_from(path), np.random.default_rng(0)
    ours = {name: random.uniform(*np.clip(joint.limits, -3, 3)) for name, joint in robot.joints.items()}
    reference, q = Reference(path, list(ours)), np.array(list(ours.values()))
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        scene.add_robot("arm", robot, start=ours)
        for link in robot.link_names:
            assert_allclose(robot.fk(ours, frame=link), reference.pose(link, q), atol=1e-9)
            assert_allclose(scene.pose(f"arm.{link}"), reference.pose(link, q), atol=1e-9)
    for axes, frame in (("base", pinocchio.LOCAL_WORLD_ALIGNED), ("tool", pinocchio.LOCAL)):
        expected = reference.jacobian(robot.tool, q, frame)[:, : len(robot.joint_names)]
        assert_allclose(robot.jacobian(ours, axes=axes), expected, atol=1e-9)


@pytest.mark.parametrize("path", ARMS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_dynamics_agree_with_pinocchio(path, either_kernel):
    robot, random = robot_from(path), np.random.default_rng(0)
    names, n, close = list(robot.joints), len(robot.joint_names), partial(assert_allclose, rtol=0, atol=1e-9)
    reference, (q, velocity, acceleration) = Reference(path, names), random.uniform(-2, 2, (3, len(names)))
    gravity, wrench = random.normal(0, 6, 3), random.normal(0, 10, 6)
    named = [dict(zip(names, values, strict=True)) for values in (q, velocity, acceleration)]
    expected = reference.torques(q, velocity, acceleration, gravity) - wrench @ reference.jacobian(robot.tool, q)
    close(robot.inverse_dynamics(*named, gravity, wrench), expected[:n])
    close(robot.mass_matrix(named[0]), reference.mass_matrix(q)[:n, :n])

    # Given as vectors, the side joints rest at their start.
    q[n:], velocity[n:], acceleration[n:] = [np.clip(0, *robot.joints[name].limits) for name in names[n:]], 0, 0
    torques = reference.torques(q, velocity, acceleration)[:n]
    close(robot.inverse_dynamics(q[:n], velocity[:n], acceleration[:n]), torques)
    close(robot.gravity_torques(q[:n], gravity), reference.torques(q, 0 * q, 0 * q, gravity)[:n])
    close(robot.mass_matrix(q[:n]), reference.mass_matrix(q)[:n, :n])
    if np.linalg.matrix_rank(reference.mass_matrix(q)[:n, :n]) == n:
        close(robot.forward_dynamics(q[:n], velocity[:n], torques), acceleration[:n])


@pytest.mark.parametrize("path", XACRO_ARMS, ids=lambda path: path.name)
def test_makers_xacro_arms_load_and_move(path):
    robot = robot_from(path)
    assert len(robot.joint_names) >= 4
    assert np.linalg.matrix_rank(robot.jacobian(np.full(len(robot.joint_names), 0.4))) >= 4


def test_a_xacro_arm_is_the_urdf_that_its_maker_expanded():
    folder = XACRO / "kuka_description/kuka_kr16/urdf"
    q = np.random.default_rng(0).uniform(-1, 1, (5, 6))
    assert_allclose(robot_from(folder / "kr16_2.xacro").fk(q), robot_from(folder / "kr16_2.urdf").fk(q), atol=1e-9)
