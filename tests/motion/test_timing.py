import modern_robotics
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from armlab import ArmlabWarning, InputError, MotionError, Scene, Transform, deg
from paths import played, toppra_time, use_of_limits
from support import quietly, run, sampled

NO_COLLISIONS = {"on_collision": "ignore"}


@pytest.mark.parametrize("seed", [*range(40), 64])
def test_any_move_keeps_every_limit_and_its_path(seed):
    robot, rows, points, kind = played(seed)
    assert (use_of_limits(robot, rows) <= 1 + 1e-6).all()
    if kind in ("line", "singular"):
        way = (points[1] - points[0]) / np.linalg.norm(points[1] - points[0])
        assert np.linalg.norm(np.cross(robot.fk(rows).position - points[0], way), axis=1).max() < 1e-5


def test_with_the_jerk_out_of_the_way_a_move_is_about_as_quick_as_by_toppra():
    ratios = []
    for seed in range(15):
        robot, rows, _, _ = played(seed, jerk=1e6, step=1e-3)
        assert (use_of_limits(robot, rows, 1e-3) <= 1 + 1e-6).all()
        ratios.append(1e-3 * (len(rows) - 1) / toppra_time(robot, rows))
    assert np.median(ratios) < 1.05
    assert 0.98 < min(ratios) <= max(ratios) < 1.15


def test_only_the_end_of_a_line_to_full_stretch_is_slow_and_the_warning_says_where(either_kernel):
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=deg([0, 90]))
        (path,) = sampled(scene, lambda: scene.pose("arm.tool").position)
        with pytest.warns(
            ArmlabWarning, match=r"0\.5 m/s is reduced to 0\.0\d+ m/s at \(1\.99\d*, .* from 9\d% to 100% .* joint q2"
        ):
            arm.move_line([1.999, 0, 0], speed=0.5)
        assert scene.time < 3.3
    assert_allclose(240 * np.linalg.norm(np.diff(path, axis=0), axis=1)[60:500], 0.5, rtol=0.01)


@pytest.mark.parametrize("speed", [0.2, None])
@pytest.mark.parametrize("robot", ["ur5e", "iiwa"])
def test_a_blend_never_costs_more_than_a_stop(robot, speed):
    times = []
    for blend in (0, 1e-7, 1e-5, 1e-3, 0.01, 0.05):
        with quietly(), Scene(physics=NO_COLLISIONS) as scene:
            arm = scene.add_robot("arm", robot)
            corner, (rows,) = scene.pose("arm.tool").position, sampled(scene, lambda arm=arm: arm.q)
            for n, offset in enumerate([[0, 0.2, 0], [-0.1, 0.2, 0], [-0.1, -0.1, 0]]):
                arm.move_line(corner + offset, speed=speed, blend=blend * (n < 2))
            times.append(scene.time)
            assert (use_of_limits(arm.robot, rows) <= 1 + 1e-6).all()
    assert max(times) <= times[0] + 2.001 / 240
    assert times[-1] < times[0] - 0.05


def one_joint(scene, **limits):
    arm = scene.add_robot("arm", joints={"q": limits}, links={"tip": {"chain": [{"rz": "q"}, {"tx": 1}]}})
    return arm, *sampled(scene, lambda: scene.time, lambda: arm.q[0])


@pytest.mark.parametrize(("profile", "order"), [("cubic", 3), ("quintic", 5)])
def test_a_polynomial_is_the_textbooks(profile, order):
    with Scene() as scene:
        arm, _, q = one_joint(scene, jerk=1e-3)
        arm.move_joints([1.2], duration=3, profile=profile)
    assert_allclose(q, modern_robotics.JointTrajectory(np.zeros(1), np.array([1.2]), 3, 721, order)[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("profile", "distance", "seconds"),
    [
        ("cubic", 8, 1.5 * 8),
        ("cubic", 0.75, (6 * 0.75 / 2) ** 0.5),
        ("quintic", 8, 15 / 8 * 8),
        ("quintic", 0.1, (10 / 3**0.5 * 0.1 / 2) ** 0.5),
        ("trapezoid", 3, 3 + 1 / 2),
        ("trapezoid", 0.125, 0.5),
    ],
)
def test_without_a_duration_a_profile_is_the_shortest_such(profile, distance, seconds):
    with Scene(physics={"step": 1e-4}) as scene:
        arm = scene.add_robot(
            "arm", joints={"q": {"speed": 1, "acceleration": 2}}, links={"tip": {"chain": [{"rz": "q"}]}}
        )
        arm.move_joints([distance], profile=profile)
        assert scene.time == pytest.approx(seconds, abs=1.001e-4)


def test_a_trapezoid_with_a_duration_blends_at_the_joints_acceleration():
    with Scene() as scene:
        arm, times, q = one_joint(scene, acceleration=0.8)
        arm.move_joints([1], duration=3, profile="trapezoid")
    blend, t = 1.5 - np.sqrt(0.8**2 * 9 - 4 * 0.8) / 1.6, np.array(times)
    middle = 0.4 * blend**2 + 0.8 * blend * (t - blend)
    assert_allclose(
        q, np.where(t < blend, 0.4 * t**2, np.where(t > 3 - blend, 1 - 0.4 * (3 - t) ** 2, middle)), atol=1e-9
    )


@pytest.mark.parametrize("profile", ["cubic", "quintic", "trapezoid"])
def test_every_kind_of_move_takes_a_profile(profile):
    with Scene(physics=NO_COLLISIONS) as scene:
        arm = scene.add_robot("arm", "ur5e")
        start, (rows,) = scene.pose("arm.tool").position, sampled(scene, lambda: arm.q)
        arm.move_line(start + np.array([0, 0.2, 0]), profile=profile)
        arm.move_arc(start, start + np.array([0.1, 0.1, 0]), profile=profile)
        arm.move_to(start + np.array([0, 0, 0.1]), profile=profile, avoid=True)
        scene.move_by("arm.tool", [{"tz": -0.1}, {"ty": 0.1}], wrt="world", profile=profile, duration=2)
        assert 0.9 < use_of_limits(arm.robot, rows)[:2].max() <= 1 + 1e-6
        scene.add_frame("cart")
        (places,) = sampled(scene, lambda: scene.pose("cart").position[0])
        scene.move_by("cart", [{"tx": 1}], wrt="world", duration=1, profile=profile)
    assert places[60] == pytest.approx({"cubic": 5 / 32, "quintic": 53 / 512, "trapezoid": 1 / 6}[profile])


def test_a_spline_passes_its_values_at_their_times_as_scipys_does(write):
    with Scene() as scene:
        arm, times, q = one_joint(scene)
        arm.move_spline([[-0.8], [0], {"q": 0.3}], [2.5, 3.5, 5])
        assert_allclose(q, CubicSpline([0, 2.5, 3.5, 5], [0, -0.8, 0, 0.3], bc_type="clamped")(times), atol=1e-12)
        with pytest.raises(MotionError, match=r"acceleration limit of joint q .* times must be 1\.39 times as long"):
            arm.move_spline([[1.3]], [0.5])
        with pytest.raises(InputError, match="later than the one before"):
            arm.move_spline([[1], [2]], [2, 1])
    spline = "move_spline: {through: [[89], [80]], times: [2, 20]}"
    with pytest.raises(MotionError, match="on its way, joint q cannot be at"):
        run(
            write(
                f"robots: {{arm: {{joints: {{q: {{limits: [0, 90]}}}}, links: {{a: {{chain: [rz: q]}}}}}}}}\nprogram: [{spline}]"
            )
        )


@pytest.mark.parametrize(
    ("distance", "limit"),
    [(0.01, r"jerk limit of joint q \(by default 125\.7 rad/s\^3\)$"), (30, "speed limit of joint q")],
)
def test_a_refused_duration_names_the_limit_in_its_way(distance, limit):
    with Scene() as scene, pytest.raises(MotionError, match=f"the shortest possible is .* s, at the {limit}"):
        one_joint(scene)[0].move_joints([distance], duration=0.1)


def test_a_speed_far_out_of_reach_is_reduced_to_the_real_one():
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "ur5e")
        (path,) = sampled(scene, lambda: scene.pose("arm.tool").position)
        arm.move_line(Transform.ty(0.1) @ scene.pose("arm.tool"), speed=1000)
        (warning,) = scene.result.warnings
    told = float(warning.split("reduced to ")[1].split()[0])
    assert told == pytest.approx(240 * np.linalg.norm(np.diff(path, axis=0), axis=1).max(), rel=0.01)
