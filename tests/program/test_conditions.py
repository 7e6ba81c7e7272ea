import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, MotionError, Scene, Transform, load_robot
from paths import ARMS, limits_of, use_of_limits
from support import command, quietly, refusal, run, sampled

STEP = 1 / 240
GRAVITY = 9.81
BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
# A ball of radius 20 mm on a vertical slide, whose lowest point starts 30 mm above the height 0.1 m.
PROBE = {
    "joints": {"z": {"limits": [-0.1, 0.5], "speed": 1, "acceleration": 2, "jerk": 20}},
    "links": {"tip": {"chain": [{"tz": 0.15}, {"tz": "z"}], "shape": {"sphere": {"radius": 0.02}}, "mass": 1}},
}
TABLE = {"shape": {"box": {"size": [0.2, 0.2, 0.1]}}, "chain": Transform.tz(0.05)}


def after(scene, seconds):
    return lambda: scene.time >= seconds


def distances_to_polyline(points, vertices):
    starts, sides = vertices[:-1], np.diff(vertices, axis=0)
    offsets = points[:, None] - starts
    along = np.clip((offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=1), 1e-300), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)


MOVES = {
    "joints": lambda scene, arm, q, to, **keys: arm.move_joints(q[1], **keys),
    "to": lambda scene, arm, q, to, **keys: arm.move_to(to[1], duration=1.3, **keys),
    "line": lambda scene, arm, q, to, **keys: arm.move_line(to[1], **keys),
    "arc": lambda scene, arm, q, to, **keys: arm.move_arc(to[2], to[1], via_orientation=False, **keys),
    "corners": lambda scene, arm, q, to, **keys: arm.move_path(to[1:], **keys),
    "rounded": lambda scene, arm, q, to, **keys: arm.move_path(to[1:], blend=0.02, **keys),
    "spline": lambda scene, arm, q, to, **keys: arm.move_spline(q[1:], [0.8, 1.6, 2.4], **keys),
    "avoid": lambda scene, arm, q, to, **keys: arm.move_joints(q[1], avoid=True, **keys),
    "by": lambda scene, arm, q, to, **keys: scene.move_by(
        "arm.tool", [{"tx": 0.03}, {"ty": 0.03}], wrt="world", **keys
    ),
}


@pytest.mark.parametrize("seed", range(2 * len(MOVES)))
def test_every_move_brakes_on_its_path_and_within_the_limits(seed):
    random = np.random.default_rng(seed)
    name, kind = ARMS[seed % len(ARMS)], list(MOVES)[seed % len(MOVES)]
    robot = load_robot(name)
    lower, upper = np.clip(robot.limits, -3, 3).T
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", name)
        (rows,) = sampled(scene, lambda: arm.q)
        while True:
            middle = random.uniform(0.3, 0.7, len(lower))
            q = lower + (upper - lower) * (middle + random.normal(0, 0.03, (4, len(lower))))
            to = [pose.position if len(lower) < 4 else pose for pose in robot.fk(q)]
            arm.set_joints(q[0])
            start = scene.save()
            rows[:] = [q[0]]
            try:
                assert MOVES[kind](scene, arm, q, to) is False
                break
            except MotionError:
                continue
        whole = np.array(rows)
        moment = random.uniform(0.05, 0.2) * scene.time
        scene.restore(start)
        rows[:] = [q[0]]
        assert MOVES[kind](scene, arm, q, to, until=after(scene, moment)) is True
        stopped = np.array([*rows, arm.q])

    same = int(moment / STEP) + 1
    assert_allclose(stopped[:same], whole[:same], atol=1e-12)
    assert len(stopped) < len(whole)
    # Between two time steps, a path leaves its chord by at most a h^2 / 8.
    assert distances_to_polyline(stopped, whole).max() < np.linalg.norm(limits_of(robot)[1]) * STEP**2 / 8
    assert (use_of_limits(robot, stopped) <= np.maximum(1.001, use_of_limits(robot, whole) + 1e-9)).all()


@BOTH
def test_a_move_whose_condition_is_never_met_is_the_plain_move(physics):
    ends = []
    for keys in ({}, {"until": lambda: False}):
        with Scene(physics=physics) as scene:
            arm = scene.add_robot("arm", **PROBE)
            assert arm.move_joints([0.1], duration=0.777, **keys) is False
            assert arm.move_joints([0.2], **keys) is False
            ends.append([scene.time, *arm.q])
    assert_allclose(*ends, atol=1e-9)


def test_at_10_mm_per_second_a_move_stops_within_its_braking_distance_of_a_touch():
    with Scene(physics={"on_collision": "stop"}) as scene:
        scene.add_body("table", **TABLE)
        arm = scene.add_robot("arm", **PROBE)
        assert arm.move_joints([-0.09], speed=0.01, until={"touches": ["arm", "table"]})
        # The jerk j stops a speed v in the distance v sqrt(v / j). The touch is seen up to a time step late.
        braking = 0.01 * np.sqrt(0.01 / 20)
        assert 0 < -0.03 - arm.q[0] <= braking + 0.01 * STEP
        scene.wait(0.1)
        arm.move_joints([0])
        assert not scene.result.collisions
        with pytest.raises(MotionError, match="collision"):
            arm.move_joints([-0.05])


@pytest.mark.parametrize("until", [{"force": 5}, {"touches": ["arm", "table"]}])
def test_under_dynamic_physics_a_move_stops_on_the_table_with_no_warning(until):
    with Scene(physics={"mode": "dynamic", "on_collision": "stop"}) as scene:
        scene.add_body("table", **TABLE)
        arm = scene.add_robot("arm", **PROBE)
        assert arm.move_joints([-0.09], speed=0.01, until=until)
        assert arm.q[0] == pytest.approx(-0.03, abs=0.01 * np.sqrt(0.01 / 20) + 0.02 * STEP)
        arm.move_joints([0])
        assert not scene.result.collisions


def test_a_force_is_counted_from_the_start_of_the_step():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", **PROBE)
        scene.add_body("load", parent="arm.tool", shape={"sphere": {"radius": 0.01}}, mass=2)
        # The load weighs 19.6 N, and takes 2 kg times at most 2 m/s^2 to accelerate.
        assert not arm.move_joints([0.3], until={"force": 4.2})
        scene.wait(0.1)
        assert arm.move_joints([0], until={"force": 3.8})


@BOTH
def test_a_collision_is_reported_when_it_happens_and_not_if_the_move_stops_before_it(physics):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        scene.add_body("table", **TABLE)
        scene.add_body("other", shape={"sphere": {"radius": 0.01}}, chain=Transform.tx(1))
        arm = scene.add_robot("arm", **PROBE)
        assert arm.move_joints([-0.09], speed=0.05, until=lambda: arm.q[0] < -0.01)
        with pytest.raises(MotionError, match="collision of"), quietly():
            arm.move_joints([-0.09], speed=0.05, until={"touches": ["arm", "other"]})
        assert arm.q[0] == pytest.approx(-0.03, abs=0.002)


@BOTH
def test_a_body_stops_at_a_light_barrier_a_quarter_of_a_second_later(physics):
    with Scene(physics=physics) as scene:
        scene.add_body("box", shape={"box": {"size": 0.1}}, chain=[{"tz": 0.5}, {"rz": np.pi / 2}])
        scene.add_frame("eye", chain=Transform.tx(0.3), beam=1)
        assert scene.move_by("box", [{"tx": 1}, {"ty": 1}], wrt="world", speed=0.1, until={"sees": "eye"})
        # Its front meets the beam when its centre is at 0.25, and it brakes at half its speed on average.
        expected = [0.25 + 0.1 * 0.25 / 2, 0, 0.5]
        assert_allclose(scene.pose("box").position, expected, atol=1.01 * 0.1 * STEP)
        assert not scene.move_by("box", [{"tx": 0.2}], wrt="world", until=lambda: False)
        assert scene.pose("box").position[0] == pytest.approx(expected[0] + 0.2, abs=1.01 * 0.1 * STEP)


def test_a_wait_ends_when_a_falling_ball_passes_a_beam_and_then_when_it_lies_still():
    with Scene(physics="dynamic") as scene:
        scene.add_body("ball", shape={"sphere": {"radius": 0.05}}, chain=Transform.tz(1), mass=1)
        scene.add_frame("eye", chain=[{"translate": [-0.5, 0, 0.45]}, {"ry": np.pi / 2}], beam=1)
        start = scene.save()
        for wait in ({"sees": "eye"}, {"condition": lambda: scene.pose("ball").position[2] < 0.5}):
            scene.restore(start)
            scene.wait_until(**wait, timeout=10)
            assert scene.time == pytest.approx(np.sqrt(2 * 0.5 / GRAVITY), abs=STEP)
        scene.restore(start)
        scene.wait_until(at_rest="ball")
        assert scene.time > np.sqrt(2 * 0.95 / GRAVITY) + 0.1 - STEP
        assert scene.pose("ball").position[2] == pytest.approx(0.05, abs=1e-3)


def test_a_condition_that_holds_at_the_start_takes_no_time_and_moves_nothing():
    with Scene() as scene:
        arm = scene.add_robot("arm", **PROBE)
        scene.add_frame("cart")
        scene.wait_until(lambda: True, timeout=0)
        assert arm.move_joints([0.1], until=lambda: True)
        assert scene.move_by("cart", [{"tx": 1}], wrt="world", until=lambda: True)
        assert (scene.time, arm.q[0], scene.pose("cart").position[0]) == (0, 0, 0)
        with pytest.raises(MotionError, match="cannot be made"):
            arm.move_joints([7], until=lambda: True)


@BOTH
def test_a_timeout_is_an_error_at_that_time(physics):
    with Scene(physics=physics) as scene:
        scene.add_frame("eye", chain=Transform.tz(1), beam=1)
        with pytest.raises(MotionError, match=r"timeout of 0\.25 s has run out: eye has seen nothing"):
            scene.wait_until(sees="eye", timeout=0.25)
        assert scene.time == pytest.approx(0.25)


def test_a_wait_without_a_timeout_fails_after_a_minute():
    with Scene(physics={"step": 0.1}) as scene:
        with pytest.raises(MotionError, match="timeout of 60 s"):
            scene.wait_until(lambda: False)
        assert scene.time == pytest.approx(60)


def test_a_guarded_move_starts_and_ends_at_rest():
    with Scene() as scene:
        arm = scene.add_robot("arm", **PROBE)
        arm.move_joints([0.1], blend=0.02)
        seen = []
        with pytest.warns(ArmlabWarning, match="a move with until") as caught:
            arm.move_joints([0.2], blend=0.02, until=lambda: seen.append(arm.q[0]))
        assert len(caught) == 2
        assert_allclose([seen[0], seen[-1]], [0.1, 0.2], atol=1e-12)


@BOTH
def test_in_a_together_only_the_guarded_move_stops(physics):
    with Scene(physics=physics) as scene:
        left = scene.add_robot("left", **PROBE)
        right = scene.add_robot("right", **PROBE, chain=Transform.tx(1))
        log = []
        scene.together(
            [
                lambda: log.append(left.move_joints([0.4], speed=0.1, until=lambda: right.q[0] > 0.1)),
                lambda: right.move_joints([0.2], duration=1.001),
                [{"wait_until": {"at_rest": "right"}}, lambda: log.append(scene.time)],
            ]
        )
        assert log == [True, pytest.approx(1.1, abs=0.05)]
        assert left.q[0] == pytest.approx(0.05, abs=0.005)
        assert right.q[0] == pytest.approx(0.2, abs=1e-4)


def test_a_condition_on_a_thing_that_another_branch_removes_is_an_error():
    with Scene() as scene:
        scene.add_frame("eye", beam=1)
        with pytest.raises(MotionError, match="eye is no longer in the scene"):
            scene.together([{"wait_until": {"sees": "eye"}}, [{"wait": 0.1}, {"remove": "eye"}]])


def test_an_error_in_a_condition_halts_the_arm_and_it_can_move_again():
    with Scene() as scene:
        arm = scene.add_robot("arm", **PROBE)
        with pytest.raises(InputError, match="a verb cannot be called"):
            arm.move_joints([0.2], until=lambda: scene.time > 0.1 and scene.wait(1))
        assert 0 < arm.q[0] < 0.2
        arm.move_joints([0.3])
        assert arm.q[0] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("until", "message"),
    [
        ({}, "give a condition"),
        ({"sees": "left"}, "left has no beam"),
        ({"touches": ["left", "tabel"]}, "tabel"),
        ({"touches": "left"}, "two names"),
        ({"at_rest": "left", "force": 1}, "give one condition"),
        ({"at_rest": "left", "robot": "left"}, "robot goes with force"),
        ({"force": float("nan")}, "finite"),
        ({"force": 0}, "positive"),
        ({"force": "5 mm"}, "a force belongs"),
        ({"force": 5}, "needs forces"),
        ({"froce": 5}, "force"),
        (False, "lambda"),
        ("eye", "expected a condition"),
        (lambda scene: True, "no argument"),
        (lambda: np.ones(3) > 0, "array of 3"),
        (lambda: (yield), "generator"),
    ],
)
def test_a_faulty_condition_is_refused_before_anything_moves(until, message):
    with Scene() as scene:
        arm = scene.add_robot("left", **PROBE)
        with pytest.raises(InputError, match=message):
            arm.move_joints([0.1], until=until)
        with pytest.raises(InputError, match=message):
            scene.wait_until(until)
        assert (scene.time, arm.q[0]) == (0, 0)


def test_among_several_robots_a_force_is_that_of_the_one_that_moves_or_is_named():
    with Scene(physics="dynamic") as scene:
        left = scene.add_robot("left", **PROBE)
        right = scene.add_robot("right", **PROBE, chain=Transform.tx(1))
        scene.add_body("load", parent="right.tool", shape={"sphere": {"radius": 0.01}}, mass=2)
        with pytest.raises(InputError, match="robot: left or right"):
            scene.wait_until(force=1)
        met = []
        for height, until in ((0.2, {"force": 1}), (0, {"force": 1, "robot": "right"})):
            scene.together(
                [
                    lambda height=height, until=until: met.append(left.move_joints([height], until=until)),
                    lambda height=height: right.move_joints([height]),
                ]
            )
        assert met == [False, True]


def test_a_file_with_a_force_under_kinematic_physics_is_refused_at_that_line(write):
    text = "robots: {arm: {model: planar_2r}}\nprogram:\n- wait: 1\n- move_joints: {to: [9, 9], until: {force: 5}}\n"
    assert "scene.yaml:4" in refusal(write(text))


STOPPED_CART = """
    bodies: {cart: {shape: {box: {size: 0.1}}, chain: [tz: 0.5]}}
    frames: {eye: {chain: [tx: 0.3], beam: 1}}
    robots: {arm: {model: planar_2r, chain: [ty: 5]}}
    program:
      - together:
          - move_by: {frame: cart, wrt: world, chain: [tx: 1], speed: 0.2}
          - move_joints: {to: [90, 0], speed: 10, until: {sees: eye}}
      - move_by: {frame: cart, wrt: world, chain: [tx: -2], speed: 0.2, until: {sees: eye}}
      - expect: {frame: cart, position: [3, 0, 0.5]}
"""


def test_no_hint_comes_from_a_replay_that_could_not_sense(write):
    # Played to its end, the move would give the expected figure if its sign were changed.
    (unguarded,) = run(write(STOPPED_CART.replace(", until: {sees: eye}", ""))).checks
    (guarded,) = run(write(STOPPED_CART)).checks
    assert "sign" in unguarded.hint
    assert "sign" not in (guarded.hint or "")


def test_explain_shows_where_a_guarded_move_really_stops(write):
    with quietly(), Scene.load(write(STOPPED_CART)) as scene:
        scene.run()
        x = scene.pose("arm.tool", "arm").position[0]
    answer = command("explain", "scene.yaml")
    assert answer.status == 0
    assert f"{x:.3f}"[:-1] in answer.out.partition("After line 7")[2]
    assert "if its condition does not stop it sooner" in answer.out


@pytest.mark.parametrize("height", [60, 90])
def test_the_bundled_guarded_move_finds_a_crate_of_any_height(height):
    result = run("guarded_move", height=height)
    assert result.passed
    assert not result.warnings


@pytest.mark.parametrize("keys", [{}, {"profile": "cubic"}, {"profile": "trapezoid"}, {"duration": 0.2}])
def test_a_turning_frame_stops_in_its_first_step_without_a_jump_in_speed(keys):
    with Scene(physics={"step": 1e-3}) as scene:
        scene.add_frame("disc")
        (rows,) = sampled(scene, lambda: scene.pose("disc").matrix[:2, 0])
        chain = [{"rz": 3}, {"tx": 1}]
        assert scene.move_by("disc", chain, wrt="self", until=lambda: rows[-1][1] > 0.3, **keys)
        assert_allclose(scene.pose("disc").position, 0, atol=1e-12)
    x, y = np.transpose(rows)
    speeds = np.diff(np.arctan2(y, x))
    assert 0.3 < speeds.sum() < 2
    assert speeds.min() > -1e-9
    assert np.abs(np.diff([*speeds, 0])).max() < 0.15 * speeds.max()


@BOTH
def test_a_guarded_move_may_follow_a_command(physics):
    with Scene(physics=physics) as scene:
        # A command warns of a stated limit on jerk. The default one is the same.
        arm = scene.add_robot("arm", links=PROBE["links"], joints={"z": {"speed": 1, "acceleration": 2}})
        arm.command(velocity=[0.1])
        scene.wait_until(lambda: arm.q[0] > 0.05)
        assert arm.move_joints([0], speed=0.01, until=lambda: arm.q[0] < 0.05)
        assert arm.q[0] == pytest.approx(0.05, abs=0.01 * np.sqrt(0.01 / 20) + 0.01 * STEP)
