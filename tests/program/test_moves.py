import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, MotionError, Scene, Transform, deg
from paths import use_of_limits
from support import quietly, run, sampled

STEP = 1 / 240


@pytest.fixture
def scene(either_kernel):
    with Scene(physics={"on_collision": "ignore"}) as scene:
        yield scene


def recorded(scene, arm):
    return sampled(scene, lambda: arm.q, lambda: scene.pose("arm.tool").position)


def speeds(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1) / STEP


def test_a_joint_move_takes_the_least_time_that_the_limits_allow(scene):
    arm = scene.add_robot("arm", "planar_2r", joints={"q1": {"speed": 1, "acceleration": 2, "jerk": 10}})
    joints, _ = recorded(scene, arm)
    arm.move_joints([2, 1])
    assert scene.time == pytest.approx(2 / 1 + 1 / 2 + 2 / 10)
    assert_allclose(use_of_limits(arm.robot, joints), 1, atol=1e-6)
    assert_allclose(np.array(joints)[:, 0], 2 * np.array(joints)[:, 1], atol=1e-14)


def test_a_duration_is_kept_or_else_the_shortest_is_given(scene):
    arm = scene.add_robot("arm", "planar_2r", joints={"q1": {"speed": 1, "acceleration": 2, "jerk": 10}})
    with pytest.raises(MotionError, match=r"the shortest possible is 2\.7 s"):
        arm.move_joints([2, 1], duration=2.6)
    arm.move_joints([2, 1], duration=2.7)
    arm.move_line([0, 1, 0], duration=10.001)
    arm.move_joints({}, duration=1)
    assert scene.time == pytest.approx(13.701)


@pytest.mark.parametrize("distance", [1e-9, 1e-5, 1.0, 3e4])
def test_moves_of_any_size_are_timed(scene, distance):
    arm = scene.add_robot("arm", joints={"s": {"speed": 1e3}}, links={"tip": {"chain": [{"tx": "s"}]}})
    arm.move_joints([distance])
    assert arm.q[0] == pytest.approx(distance, rel=1e-12)


@pytest.mark.parametrize("name", ["panda", "ur5e", "scara", "stanford"])
def test_a_line_is_straight_and_keeps_its_speed_and_orientation(scene, name):
    arm = scene.add_robot("arm", name)
    start, way = scene.pose("arm.tool"), np.array([-0.05, 0.15, -0.08])
    joints, path = recorded(scene, arm)
    arm.move_line(start.position + way, speed=0.1)
    assert np.linalg.norm(np.cross(path - start.position, way / np.linalg.norm(way)), axis=1).max() < 1e-5
    assert_allclose(scene.pose("arm.tool"), Transform.from_position(way) @ start, atol=1e-9)
    assert_allclose(speeds(path)[60:-60], 0.1, rtol=1e-4)
    assert (use_of_limits(arm.robot, joints) <= 1).all()


def test_a_line_turns_the_tool_evenly(scene):
    arm = scene.add_robot("arm", "iiwa")
    start = scene.pose("arm.tool")
    (poses,) = sampled(scene, lambda: scene.pose("arm.tool"))
    arm.move_line(start @ Transform.ty(0.2) @ Transform.rx(0.5))
    for pose in poses[::10]:
        share = np.linalg.norm(pose.position - start.position) / 0.2
        assert_allclose(pose, start @ Transform.ty(0.2 * share) @ Transform.rx(0.5 * share), atol=1e-6)


def test_an_arc_stays_on_its_circle_for_three_quarters_of_a_turn(scene):
    arm = scene.add_robot("arm", "panda")
    center = scene.pose("arm.tool").position + np.array([0.1, 0, 0])
    joints, path = recorded(scene, arm)
    arm.move_arc(to=center + np.array([0, -0.08, -0.06]), via=center + np.array([0, 0.08, 0.06]), speed=0.2)
    assert np.abs(np.linalg.norm(path - center, axis=1) - 0.1).max() < 1e-5
    assert np.abs((path - center) @ [0, 0.6, -0.8]).max() < 1e-5
    assert speeds(path).sum() * STEP == pytest.approx(0.15 * np.pi, rel=1e-4)
    assert (use_of_limits(arm.robot, joints) <= 1).all()


def test_a_blended_corner_is_cut_within_its_radius_on_its_plane_without_slowing(scene):
    arm = scene.add_robot("arm", "panda")
    corner = scene.pose("arm.tool").position + np.array([0.15, 0, 0])
    joints, path = recorded(scene, arm)
    arm.move_line(corner, speed=0.1, blend=0.03)
    arm.move_line(corner + np.array([0, 0.15, 0]), speed=0.1)
    offsets = path - corner
    assert_allclose(speeds(path)[40:-40], 0.1, rtol=2e-3)
    assert np.abs(offsets[:, 2]).max() < 1e-5
    far = np.linalg.norm(offsets, axis=1) > 0.03
    assert np.abs(offsets[far, :2]).min(axis=1).max() < 1e-5
    assert np.linalg.norm(offsets, axis=1).min() > 0.003
    assert (use_of_limits(arm.robot, joints) <= 1).all()


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_blended_moves_keeps_every_limit_and_does_not_stop(seed):
    random = np.random.default_rng(seed)
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", ["panda", "ur5e", "iiwa"][seed % 3])
        home, joints, _ = scene.pose("arm.tool"), *recorded(scene, arm)
        targets = [
            Transform.from_position(random.uniform(-0.1, 0.1, 3)) @ home @ Transform.rz(random.uniform(-0.4, 0.4))
            for _ in range(6)
        ]
        for target in targets:
            keys = {
                "blend": 0 if target is targets[-1] else random.uniform(0.002, 0.05),
                "speed": random.choice([None, 0.1, 3]),
            }
            kind = random.choice(["move_to", "move_line", "move_arc"], p=[0.25, 0.5, 0.25])
            getattr(arm, kind)(
                target,
                **keys,
                **({"via": home.position + random.uniform(-0.05, 0.05, 3)} if kind == "move_arc" else {}),
            )
        assert_allclose(scene.pose("arm.tool"), targets[-1], atol=1e-9)
        assert (use_of_limits(arm.robot, joints) <= 1 + 1e-6).all()
        if not any("reduced to 0:" in warning for warning in scene.result.warnings):
            assert speeds(joints)[10:-10].min() > 1e-4


def test_a_speed_or_blend_that_cannot_be_kept_is_reduced_and_reported(write):
    result = run(
        write("""
        units: {length: mm}
        robots: {arm: ur5e}
        program:
          - move_line: {to: [500, -200, 400], speed: 9000}
          - move_line: {to: [500, -100, 400], blend: 80}
          - move_line: {to: [400, -100, 400], blend: 10}
          - move_line: {to: [500, -100, 400], blend: 10}
          - wait: 0
        """)
    )
    expected = [
        r"4:5: the speed of 9000 mm/s is reduced to \d+ mm/s: the \w+ limit of joint",
        "5:5: the blend of 80 mm is reduced to 50 mm",
        "6:5: the blend is reduced to 0: the path doubles back",
        "7:5: the blend is reduced to 0: no move",
    ]
    assert len(result.warnings) == 4
    assert all(re.search(pattern, warning) for pattern, warning in zip(expected, sorted(result.warnings), strict=True))


def test_a_blend_that_would_pass_a_joint_limit_is_given_up(scene):
    def along_the_limit(name, lowest):
        """A line that curves in joint space down to q1 = 0, and then a joint move that keeps q1 there."""
        arm = scene.add_robot(name, "planar_2r", start=deg([30, 30]), joints={"q1": {"limits": [lowest, 3]}})
        (joints,) = sampled(scene, lambda: arm.q)
        arm.move_line(arm.robot.fk(deg([0, 120])).position, blend=0.5)
        arm.move_joints(deg([0, 30]))
        return arm.robot, np.array(joints)

    _, joints = along_the_limit("free", -3)
    assert joints[:, 0].min() < -1e-3, "with room to spare, the rounded corner swings past 0"
    with pytest.warns(ArmlabWarning, match="the blend is reduced to 0: it would pass a joint limit"):
        robot, joints = along_the_limit("limited", -1e-4)
    assert (use_of_limits(robot, joints) <= 1 + 1e-6).all()
    assert np.abs(joints - deg([0, 120])).max(axis=1).min() < 1e-5, "it stops at the corner"


def test_a_move_that_waits_for_its_blend_is_played_before_the_scene_is_read(scene):
    arm = scene.add_robot("arm", "planar_2r")
    arm.move_joints([1, 1], blend=0.1)
    with pytest.warns(ArmlabWarning, match="no move"):
        assert_allclose(arm.q, [1, 1])


@pytest.mark.parametrize(
    ("robot", "step", "cause"),
    [
        (
            "planar_2r, start: [60, -120]",
            "move_line: {to: [3, 0, 0]}",
            r"5\d% of the way along the line, at \(2\.0\d*, 0, 0\) m, it leaves the arm's reach.* 1 m short",
        ),
        (
            "planar_2r, start: [0, 0]",
            "move_line: {to: [1, 0, 0]}",
            "0% of the way .* singularity|1% of the way .* singularity",
        ),
        ("planar_2r, start: [60, -120]", "move_line: {to: [-1, 0.001, 0]}", "(49|50)% of the way .* singularity"),
        (
            "scara",
            "move_by: {frame: arm.tool, wrt: world, chain: [tz: -0.32]}",
            "5[01]% of the way .* joint q3 reaches its limit of 0.21 m",
        ),
        ("scara", "move_by: {frame: arm.tool, wrt: self, chain: [rx: 20]}", "not with this orientation"),
        ("ur5e", "move_to: {to: [2, 0, 0.1625]}", "out of reach: the tool stops 1.0"),
        ("ur5e", "move_joints: {to: {elbow: 400}}", "joint elbow cannot be at 400 deg: its upper limit is 360 deg"),
        ("planar_2r", "move_arc: {to: [1, 0, 0], via: [1.5, 0, 0]}", "lie on one line"),
    ],
)
def test_a_move_that_cannot_be_made_says_where_and_why_and_changes_nothing(write, either_kernel, robot, step, cause):
    with Scene.load(write(f"robots: {{arm: {{model: {robot}}}}}\nprogram:\n  - {step}")) as scene:
        before = scene.robots["arm"].q
        with pytest.raises(MotionError, match=f"^scene.yaml:3:5: .*({cause})"):
            scene.run()
        assert scene.time == 0
        assert np.array_equal(scene.robots["arm"].q, before)
        assert not scene.result.passed


def test_a_line_never_jumps_to_another_branch(scene):
    """The other elbow could go on, but this one meets a limit."""
    arm = scene.add_robot("arm", "planar_2r", joints={"q1": {"limits": deg([-20, 180])}}, start=deg([0, 90]))
    assert arm.robot.ik([1.4, 0, 0]).success
    with pytest.raises(MotionError, match="joint q1 reaches its limit"):
        arm.move_line([1.4, 0, 0])


def test_a_redundant_arm_uses_its_spare_joint_to_keep_off_a_limit():
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda", joints={"panda_joint1": {"limits": [-0.1, 0.1]}})
        joints, path = recorded(scene, arm)
        arm.move_line(path[0] + [0, 0.25, 0])
        assert np.abs(np.array(path) - path[0])[:, [0, 2]].max() < 1e-5
        assert (use_of_limits(arm.robot, joints) <= 1).all()


def test_move_to_takes_the_nearest_solution_and_keeps_an_orientation_that_is_left_out(scene):
    arm = scene.add_robot("arm", "ur5e")
    start, q = scene.pose("arm.tool"), arm.q + np.array([1.5, 0.2, -0.3, 0.4, 0.3, -2])
    arm.move_to({"position": [0.4, -0.2, 0.3]})
    assert_allclose(scene.pose("arm.tool").rotation, start.rotation, atol=1e-9)
    arm.move_to(start)
    arm.move_to(arm.robot.fk(q))
    assert_allclose(arm.q, q, atol=1e-8)
    arm.move_to({"position": [0.4, 0.2, 0.3], "direction": "x"})
    assert_allclose(scene.pose("arm.tool").matrix[:3, 2:].T, [[1, 0, 0], [0.4, 0.2, 0.3]], atol=1e-9)


def test_an_arm_with_no_joint_to_spare_goes_to_the_nearest_solution_for_a_position(scene):
    arm = scene.add_robot("arm", "planar_2r")
    arm.move_to([1, 1, 0])
    assert_allclose(arm.q, deg([0, 90]), atol=1e-9)


def test_move_by_on_a_tool_plays_each_step_about_the_right_axes(scene):
    scene.add_robot("arm", "ur5e", chain=Transform.rz(1.0))
    start, steps = scene.pose("arm.tool"), [Transform.rz(0.3), Transform.tx(0.05)]
    scene.move_by("arm.tool", steps, wrt="world", duration=3)
    scene.move_by("arm.tool", steps, wrt="self", duration=2)
    assert_allclose(scene.pose("arm.tool"), steps[1] @ steps[0] @ start @ steps[0] @ steps[1], atol=1e-9)
    assert scene.time == 5


def test_steps_about_a_short_arms_own_axes_use_the_axes_that_it_then_has(scene):
    arms = [scene.add_robot(name, "planar_2r", start="ready") for name in ("one", "two")]
    steps = [Transform.tx(-0.3), Transform.ty(-0.3)]
    scene.move_by("one.tool", steps, wrt="self")
    for step in steps:
        scene.move_by("two.tool", step, wrt="self")
    assert_allclose(arms[0].q, arms[1].q, atol=1e-9)


def test_a_timed_standstill_comes_in_its_turn_and_a_speed_with_no_effect_is_reported(scene):
    arm = scene.add_robot("arm", "ur5e")
    with pytest.warns(ArmlabWarning, match="a move with a duration"):
        arm.move_joints("ready", duration=1, blend=0.1)
    assert scene.time == 1
    with pytest.warns(ArmlabWarning, match="has no effect"):
        arm.move_line([0.5, 0, 0.4], speed="1 deg/s")


def test_together_lasts_as_long_as_its_longest_branch_and_repeat_repeats(scene):
    left, right = scene.add_robot("left", "planar_2r"), scene.add_robot("right", "planar_2r")

    def there_and_back():
        right.move_joints([1, 0], duration=1)
        right.move_joints([0, 0], duration=1)

    lefts, rights = sampled(scene, lambda: left.q[0], lambda: right.q[0])
    scene.together([lambda: left.move_joints([2, 0], duration=3), lambda: scene.repeat(2, there_and_back)])
    assert scene.time == 4
    assert_allclose([lefts[360], lefts[720], *rights[::240]], [1, 2, 0, 1, 0, 1, 0], atol=1e-9)
    with pytest.raises(MotionError, match="moving already"):
        scene.together([lambda: left.move_joints([0, 0]), lambda: left.move_joints([1, 1])])
    assert (scene.time, left.q[0]) == (4, 2)


def test_a_verb_is_the_same_from_a_file_and_from_python(write):
    result = run(
        write("""
        units: {length: mm}
        robots: {arm: panda}
        program:
          - move_line: {to: {position: [400, 100, 400]}, speed: 200, blend: 20}
          - move_arc: {to: {position: [400, -100, 400]}, via: {position: [500, 0, 400]}, speed: 200}
        """)
    )
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda")
        arm.move_line(to={"position": [0.4, 0.1, 0.4]}, speed=0.2, blend=0.02)
        arm.move_arc(to={"position": [0.4, -0.1, 0.4]}, via={"position": [0.5, 0, 0.4]}, speed=0.2)
        assert scene.time == pytest.approx(result.duration)
        assert_allclose(scene.pose("arm.panda_link4"), result.frames["arm.panda_link4"].simulated, atol=1e-9)


def test_degrees_that_are_given_from_python_are_pointed_out():
    with Scene() as scene, pytest.raises(MotionError, match="As degrees it would fit"):
        scene.add_robot("arm", "ur5e").move_joints({"elbow": 40})


def test_a_spline_that_overshoots_a_limit_is_refused():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", joints={"q1": {"limits": [-1, 1]}}, start=[0, 0])
        with pytest.raises(MotionError, match="on its way, joint q1 cannot be at"):
            arm.move_spline([[0.99, 0], [0.99, 0], [0, 0]], times=[2, 6, 8])
