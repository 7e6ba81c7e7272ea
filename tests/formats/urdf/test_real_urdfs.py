import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose

from armlab import Scene
from support import EXAMPLE_ROBOTS, package_folder, quietly, robot_from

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


def mimics(path):
    import xml.etree.ElementTree as ET

    joints = [joint for joint in ET.parse(path).getroot().findall("joint") if joint.get("type") != "fixed"]
    return {joint.get("name"): joint.find("mimic").attrib for joint in joints if joint.find("mimic") is not None}


def test_the_arms_are_there():
    assert len(ARMS) >= 35
    assert len(XACRO_ARMS) >= 25


@pytest.mark.parametrize("path", ARMS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_link_and_the_jacobian_agree_with_pinocchio_computed_and_simulated(path):
    robot, model = robot_from(path), pinocchio.buildModelFromUrdf(str(path))
    data, random, followers = model.createData(), np.random.default_rng(0), mimics(path)
    ours = {name: random.uniform(*np.clip(joint.limits, -3, 3)) for name, joint in robot.joints.items()}

    def coupled(name):
        """The value of one of Pinocchio's joints, and its derivative by ours."""
        if name in ours:
            return ours[name], np.array([name == other for other in robot.joint_names], dtype=float)
        (value, slope), factor = coupled(followers[name]["joint"]), float(followers[name].get("multiplier", 1))
        return factor * value + float(followers[name].get("offset", 0)), factor * slope

    values, slopes = zip(*map(coupled, list(model.names)[1:]), strict=True)
    q = pinocchio.integrate(model, pinocchio.neutral(model), np.array(values))
    pinocchio.framesForwardKinematics(model, data, q)
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        scene.add_robot("arm", robot, start=ours)
        for link in robot.link_names:
            expected = data.oMf[model.getFrameId(link, pinocchio.BODY)].homogeneous
            assert_allclose(robot.fk(ours, frame=link), expected, atol=1e-9)
            assert_allclose(scene.pose(f"arm.{link}"), expected, atol=1e-9)
    tool = model.getFrameId(robot.tool, pinocchio.BODY)
    for axes, frame in (("base", pinocchio.LOCAL_WORLD_ALIGNED), ("tool", pinocchio.LOCAL)):
        expected = pinocchio.computeFrameJacobian(model, data, q, tool, frame).reshape(6, -1) @ np.array(slopes)
        assert_allclose(robot.jacobian(ours, axes=axes), expected, atol=1e-9)


@pytest.mark.parametrize("path", XACRO_ARMS, ids=lambda path: path.name)
def test_makers_xacro_arms_load_and_move(path):
    robot = robot_from(path)
    assert len(robot.joint_names) >= 4
    assert np.linalg.matrix_rank(robot.jacobian(np.full(len(robot.joint_names), 0.4))) >= 4


def test_a_xacro_arm_is_the_urdf_that_its_maker_expanded():
    folder = XACRO / "kuka_description/kuka_kr16/urdf"
    q = np.random.default_rng(0).uniform(-1, 1, (5, 6))
    assert_allclose(robot_from(folder / "kr16_2.xacro").fk(q), robot_from(folder / "kr16_2.urdf").fk(q), atol=1e-9)
