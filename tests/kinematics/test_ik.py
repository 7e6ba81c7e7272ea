import numpy as np
import pytest
from eaik.IK_DH import DhRobot
from numpy.testing import assert_allclose

from armlab import InputError, Scene, Transform, deg, load_robot
from support import ARM_A, ARM_B, RandomTree

pytestmark = pytest.mark.usefixtures("either_kernel")


def reachable(robot, count, seed=0):
    return np.random.default_rng(seed).uniform(*np.clip(robot.limits, -np.pi, np.pi).T, (count, len(robot.limits)))


@pytest.mark.parametrize("name", ["panda", "iiwa", "ur5e", "xarm6", "puma560", "stanford", "scara", "planar_2r"])
def test_reachable_poses_are_solved_inside_the_limits_and_the_same_each_time(name):
    robot = load_robot(name)
    targets = robot.fk(reachable(robot, 200))
    found = robot.ik(targets)
    assert found.success.all()
    assert_allclose(robot.fk(found.q), targets, atol=1e-6)
    assert ((robot.limits[:, 0] <= found.q) & (found.q <= robot.limits[:, 1])).all()
    assert np.array_equal(load_robot(name).ik(targets).q, found.q)
    assert_allclose(robot.ik(targets[7]).q, found.q[7], atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_any_number_and_kind_of_joints(write, seed):
    robot = load_robot(write(RandomTree(seed, branching=False).text))
    targets = robot.fk(reachable(robot, 20))
    assert_allclose(robot.fk(robot.ik(targets).q), targets, atol=1e-6)


def test_a_position_or_a_position_and_direction():
    robot = load_robot("puma560")
    poses = robot.fk(reachable(robot, 50))
    assert_allclose(robot.fk(robot.ik(poses.position).q).position, poses.position, atol=1e-9)
    found = robot.fk(robot.ik(poses.position, direction=3 * poses.matrix[:, :3, 2]).q)
    assert_allclose(found.matrix[:, :3, 2:], poses.matrix[:, :3, 2:], atol=1e-9)


def test_the_solution_is_the_one_near_the_start():
    robot = load_robot("ur5e")
    q = reachable(robot, 100) * 1.9
    q = q[robot.singularity_margin(q) > 0.03]
    assert_allclose(robot.ik(robot.fk(q), start=q + 0.1).q, q, atol=1e-8)


def test_an_unlimited_joint_is_not_clamped(write):
    found = load_robot(write(ARM_A % "rz: q")).ik([0, 1, 0], start=[deg(440)])
    assert_allclose(found.q, deg([450]), atol=1e-9)


def test_a_start_that_is_there_already_and_singular_is_kept(write):
    found = load_robot(write(ARM_B)).ik([2, 0, 0], start=[0, 0])
    assert (found.success, found.q.tolist(), found.reason) == (True, [0, 0], None)


def test_a_straight_arm_reaches_a_target_on_its_own_line(write):
    robot = load_robot(write(ARM_B))
    assert_allclose(robot.fk(robot.ik([1, 0, 0], start=[0, 0]).q).position, [1, 0, 0], atol=1e-9)


def test_fk_jacobian_and_ik_agree_on_the_tool(write):
    robot = load_robot(write(ARM_B + "tool: {parent: two, chain: [tx: 0.2]}"))
    found = robot.ik(Transform.from_position([1, 1.2, 0]) @ Transform.rz(deg(90)))
    assert_allclose(found.q, deg([0, 90]), atol=1e-9)
    assert_allclose(robot.jacobian(found.q)[:2], [[-1.2, -1.2], [1, 0]], atol=1e-9)


def test_a_failure_names_the_limit(write):
    found = load_robot(write("joints: {s: {limits: [0, 0.2]}}\nlinks: {tip: {chain: [tx: s]}}")).ik([0.5, 0, 0])
    assert not found
    assert found.q.tolist() == [0.2]
    assert found.reason == "joint s would have to be at 0.5 m, past its limit of 0.2 m: the tool stops 0.3 m short"


def test_a_failure_says_how_far_out_of_reach(write):
    found = load_robot(write(ARM_B)).ik([[3, 0, 0], [1, 1, 0], [0, 1, 0.25]])
    assert found.success.tolist() == [False, True, False]
    assert found.reason == ("out of reach: the tool stops 1 m short", None, "out of reach: the tool stops 0.25 m short")


def test_a_failure_says_which_orientation():
    robot = load_robot("scara")
    reason = robot.ik(robot.fk(robot.poses["ready"]) @ Transform.rx(0.3)).reason
    assert "not with this orientation (the arm has 4 joints)" in reason
    assert "0.3 rad away" in reason


def test_ik_all_lists_both_elbows_nearest_first(write):
    robot = load_robot(write(ARM_B))
    assert_allclose(
        [found.q for found in robot.ik_all([1, 1, 0], deg([80, -70]))], deg([[90, -90], [0, 90]]), atol=1e-9
    )
    assert len(robot.ik_all([2, 0, 0])) == 1
    assert robot.ik_all([3, 0, 0]) == []


TABLES = {
    "ur5e": ([90, 0, 0, 90, -90, 0], [0, -0.425, -0.3922, 0, 0, 0], [0.1625, 0, 0, 0.1333, 0.0997, 0.0996]),
    "puma560": ([90, 0, -90, 90, -90, 0], [0, 0.4318, 0.0203, 0, 0, 0], [0.67183, 0, 0.15005, 0.4318, 0, 0]),
}


@pytest.mark.parametrize("name", TABLES)
def test_ik_all_finds_every_solution_that_eaik_finds(name, request):
    robot, (alpha, a, d) = load_robot(name), TABLES[name]
    analytic = DhRobot(deg(alpha), np.array(a), np.array(d))
    count, complete = 300 if "native" in request.node.name else 10, 0
    for q in reachable(robot, count, seed=1):
        pose = analytic.fwdKin(q)
        answer = analytic.IK(pose)
        turned = answer.Q[~answer.is_LS][:, None] + 2 * np.pi * np.array([[-1], [0], [1]])
        allowed = ((robot.limits[:, 0] <= turned) & (turned <= robot.limits[:, 1])).any(axis=1).all(axis=1)
        ours = np.array([found.q for found in robot.ik_all(pose)])
        apart = np.abs(np.sin((turned[allowed, 1][:, None] - ours) / 2)).max(axis=2)
        complete += allowed.any() and (apart.min(axis=1) < 1e-5).all() and len(ours) == allowed.sum()
    assert complete >= 0.99 * count


def test_a_wrong_question_is_refused():
    robot = load_robot("scara")
    with pytest.raises(InputError, match="direction goes with a position"):
        robot.ik(Transform.identity(), direction="z")
    with pytest.raises(InputError, match="finite"):
        robot.ik([np.nan, 0, 0])
    with pytest.raises(InputError, match="one target"):
        robot.ik_all(np.zeros((2, 3)))


@pytest.mark.parametrize("off", [1e-4, 1e-6, 1e-7])
def test_near_a_wrist_singularity_no_posture_of_the_arm_is_lost(off):
    """A Puma's first three joints depend on the wrist's centre alone, and each of their four postures has two wrists."""
    with Scene() as scene:
        robot = scene.add_robot("arm", "puma560", joints={f"q{n}": {"limits": [-4, 4]} for n in range(1, 7)}).robot
    for q in np.random.default_rng(0).uniform(-2, 2, (10, 6)):
        q[4] = off
        found = np.array([solution.q for solution in robot.ik_all(robot.fk(q))])
        assert len(found) == 8
        assert np.abs(np.exp(1j * found) - np.exp(1j * q)).max(axis=1).min() < 1e-4


def test_one_call_gives_what_a_batch_gives_for_a_transform_or_an_array():
    robot = load_robot("panda")
    targets = robot.fk(np.random.default_rng(0).uniform(*robot.limits.T, (20, 7)))
    for target, expected in zip(targets, robot.ik(targets), strict=True):
        for given in (target, np.array(target), np.array(target).tolist()):
            found = robot.ik(given)
            assert (found.success, found.reason, bool(found), found.q.flags.writeable) == (True, None, True, False)
            assert_allclose(found.q, expected.q, atol=1e-9)
    with pytest.raises(InputError, match="reflection"):
        robot.ik(np.diag([1.0, 1, -1, 1]))


def test_a_rotation_is_not_taken_for_three_positions():
    with pytest.raises(InputError, match="a target needs a position"):
        load_robot("panda").ik(Transform.rz(1).rotation)
