import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Scene, deg, load_robot
from references import pinocchio
from support import ARM_A, ARM_B, ROOT, RandomTree, command, robot_from


def exported(model, name="out.urdf"):
    assert command("export", model, "-o", name).status == 0
    return load_robot(name)


@pytest.mark.parametrize("name", [path.stem for path in sorted((ROOT / "robots").glob("*.yaml"))])
def test_export_and_import_change_nothing(write, name):
    before, after = load_robot(name), exported(name)
    assert (after.joint_names, after.tool, dict(after.joints)) == (before.joint_names, before.tool, dict(before.joints))
    assert np.array_equal([after.start, after.poses["ready"]], [before.start, before.poses["ready"]])
    q = np.random.default_rng(0).uniform(-1, 1, (5, len(before.joint_names)))
    for link in before.link_names:
        assert_allclose(after.fk(q, frame=link), before.fk(q, frame=link), atol=1e-14)
    assert command("compare", name, "out.urdf").status == 0

    model = pinocchio.buildModelFromUrdf("out.urdf")
    data, posture = model.createData(), np.zeros(model.nq)
    posture[: q.shape[1]] = q[0]
    pinocchio.framesForwardKinematics(model, data, posture)
    assert_allclose(data.oMf[model.getFrameId(before.tool)].homogeneous, before.fk(q[0]), atol=1e-14)


@pytest.mark.parametrize("name", ["ur5e", "xarm6"])
def test_masses_survive_export(write, name):
    torques = []
    for robot in (load_robot(name), exported(name)):
        with Scene(physics="dynamic") as scene:
            arm = scene.add_robot("arm", robot)
            scene.wait(0.1)
            torques.append(arm.torques)
    assert np.abs(torques[0]).max() > 1
    assert_allclose(*torques, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_coupled_and_helical_joints_survive_export(write, seed):
    tree = RandomTree(seed)
    robot, q = exported(write(tree.text)), tree.posture(seed)
    assert robot.joint_names == load_robot("scene.yaml").joint_names
    for link in tree.links:
        assert_allclose(robot.fk(q, frame=link), tree.pose(link, q), atol=1e-12)


def test_a_negative_axis_survives_export(write):
    assert_allclose(exported(write(ARM_A % "rz: -q")).fk(deg([90])).position, [0, -1, 0], atol=1e-15)


def test_export_does_not_overwrite_its_source(write):
    exported("scara")
    assert command("export", "out.urdf", "-o", "out.urdf").status == 2
    assert robot_from("out.urdf").joint_names == ["q1", "q2", "q3", "q4"]


SAME = [
    "dh: {convention: standard, rows: [{a: 1, theta: a}, {a: 1, theta: b}]}",
    "dh: {convention: modified, rows: [{theta: a}, {a: 1, theta: b}]}\ntool: {chain: [tx: 1]}",
    "screws: {axes: {a: [0, 0, 1, 0, 0, 0], b: [0, 0, 1, 0, -1, 0]}, home: [tx: 2]}",
]


@pytest.mark.parametrize("other", SAME)
def test_descriptions_of_one_arm_are_the_same(write, other):
    answer = command("compare", write(ARM_B, "a.yaml"), write(other, "b.yaml"))
    assert (answer.status, answer.out[:12]) == (0, "the same arm")


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("q1, tx: 1", "q1, tx: 1.002", "joint 2 (q2): the axes are 0.002 m apart"),
        ("rz: q2", "rx: 3, rz: q2", "joint 2 (q2): the axes are at 3 deg to each other"),
        ("rz: q1", "rz: -q1", "joint 1 (q1): the axes are at 180 deg"),
        ("rz: q2", "tz: q2", "joint 2 (q2): one turns and the other slides"),
        ("q2, tx: 1", "q2, tx: 1.5", "at the tool: with all joints at zero it is 0.5 m and 0 deg apart"),
    ],
)
def test_the_first_joint_where_arms_part_is_named(write, old, new, verdict):
    answer = command("compare", write(ARM_B, "a.yaml"), write(ARM_B.replace(old, new), "b.yaml"))
    assert answer.status == 1
    assert verdict in answer.out
