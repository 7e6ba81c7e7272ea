import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, Scene, Transform
from support import command, quietly, run

G = 9.81
BALL = {"sphere": {"radius": 0.01}}
LEVER = """
    units: {length: mm}
    physics: %s
    params: {acceleration: 720}
    robots:
      arm:
        joints: {q: {effort: 30, acceleration: acceleration}}
        links: {tip: {chain: [ry: q, tx: 1000], mass: 2, shape: {sphere: {radius: 0.001}}}}
    program:
      - %s
    """
BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])


def lever(scene, **joint):
    links = {"tip": {"chain": [{"ry": "q"}, {"tx": 1}], "mass": 1, "shape": BALL}}
    return scene.add_robot("arm", joints={"q": joint}, links=links, chain=Transform.tz(2))


@BOTH
def test_torques_are_checked_twice_at_rest_straight_after_a_move_and_within_one(write, physics):
    program = """expect: {torques: [-19.62]}
      - move_joints: {to: [60], duration: 2}
      - expect: {torques: {q: -9.81 N m}}
      - expect: {torques: [-9.8], tolerance: 0.02}
      - expect: {torques: [-9.9], relative_tolerance: 1%}
      - together: [move_joints: {to: [-60], duration: 4}, [wait: 2, expect: {torques: [-19.62], tolerance: 0.001}]]
      - expect: {torques: [9.81]}
      - expect: {torques: [-9.7], relative_tolerance: 0.01}"""
    checks = run(write(LEVER % (physics, program))).checks
    assert [check.passed for check in checks] == [True] * 5 + [False] * 2
    assert (checks[1].computed["q"], checks[1].simulated["q"]) == pytest.approx((-G, -G), abs=1e-6)
    assert "sign" in checks[5].hint
    assert "expected   q -9.81 N m" in command("run", "scene.yaml").out


@BOTH
def test_simulated_torques_are_pybullets_own(write, monkeypatch, physics):
    from armlab.bullet import model
    from armlab.bullet.client import pybullet

    honest = model.model_urdf
    monkeypatch.setattr(
        model, "model_urdf", lambda *given: re.sub(r'mass value="([23])\.0', r'mass value="\1.5', honest(*given))
    )

    def heavier(**keys):
        masses = [mass + 0.5 * (mass == 2) for mass in keys.get("linkMasses", ())]
        return make(**keys | {"linkMasses": masses} if masses else keys)

    # A dynamic body is not made from a URDF.
    make = pybullet.createMultiBody
    monkeypatch.setattr(
        pybullet, "createMultiBody", lambda *given, **keys: make(*given, **keys) if given else heavier(**keys)
    )
    (check,) = run(write(LEVER % (physics, "wait: 0.5\n      - expect: {torques: [-19.62]}"))).checks
    assert (check.computed["q"], check.simulated["q"]) == pytest.approx((-2 * G, -2.5 * G), abs=1e-3)


def test_a_relative_tolerance_goes_with_every_kind_of_check_and_a_tolerance_needs_the_right_unit():
    with quietly(), Scene() as scene:
        scene.add_robot("arm", "planar_2r", start=[0, 1])
        scene.add_frame("far", chain=[{"tx": 100}, {"rz": 1}])
        for share, passes in ((0.011, True), (0.009, False)):
            checks = [
                scene.expect("far", position=[100, 1, 0], relative_tolerance=share),
                scene.expect("far", orientation=[{"rz": 1.01}], relative_tolerance=share),
                scene.expect(joints=[0.01, 1], relative_tolerance=share),
                scene.expect(between=["far", "world"], distance=101, relative_tolerance=share),
            ]
            assert [check.passed for check in checks] == [passes] * 4
        with pytest.raises(InputError, match="tolerance of torques is a torque"):
            scene.expect(torques=[0, 0], tolerance="1 mm")
        with pytest.raises(InputError, match=r"for 5 percent write 0\.05"):
            scene.expect(joints=[0, 0], relative_tolerance=5)


@BOTH
def test_a_motor_that_is_too_weak_is_told_an_acceleration_and_a_duration_that_it_keeps(write, physics):
    result = run(write(LEVER % (physics, "move_joints: {to: [-90]}")))
    (warning,) = result.warnings
    assert re.search(r"arm\.q .*effort (is|of) 30 N m, and the move needs 44\.\d+ N m", warning)
    assert "in its way" not in warning
    acceleration, duration = re.search(r"of (\S+) deg/s\^2 at q, or a duration of (\S+) s", warning).groups()
    assert float(acceleration) == pytest.approx(np.degrees((30 - 2 * G) / 2), rel=0.01)
    for kept in (
        run("scene.yaml", acceleration=acceleration),
        run(write(LEVER % (physics, f"move_joints: {{to: [-90], duration: {duration}}}"))),
    ):
        assert kept.warnings == ()
        assert 29.5 < kept.torques["arm.q"] < 30


def test_a_kinematic_run_reports_what_the_plan_needs_with_what_it_holds(write):
    write(
        LEVER.replace("program:", "bodies: {load: {chain: [tx: 1000], mass: 2}}\n    program:")
        % ("kinematic", "grasp: {body: load}\n      - wait: 1")
    )
    (result,) = command("run", "scene.yaml", "--json").json
    assert result["torques"] == {"arm.q": pytest.approx(4 * G)}
    assert "just holding it takes 39.24 N m" in result["warnings"][0]
    assert "arm.q  39.24 of 30 N m  too weak" in command("run", "scene.yaml", "--report", "page.html").out
    with open("page.html", encoding="utf-8") as page:
        assert re.search("39.24 of 30 N m.*too weak", page.read())


def test_something_is_in_its_way_only_where_it_touches():
    with quietly(), Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        arm = lever(scene, effort=100)
        scene.add_body("post", shape={"box": {"size": 0.2}}, chain=Transform.from_position([0.87, 0, 1.5]))
        arm.move_joints([1], duration=2)
    assert "something is in its way (post presses on arm)" in scene.result.warnings[0]
    assert "move needs" not in scene.result.warnings[0]


@pytest.mark.parametrize(("effort", "falls"), [(7.5, False), (6.5, True)])
@pytest.mark.parametrize("heavy", ["leader", "follower"])
def test_a_joint_with_mimics_has_its_whole_effort_and_no_more(heavy, effort, falls):
    links = {
        name: {
            "parent": "base",
            "chain": [{"ry": "q"}, {"tx": 0.7}],
            "shape": BALL,
            "mass": 1 if name == heavy else 1e-3,
        }
        for name in ("leader", "follower")
    }
    with quietly(), Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", joints={"q": {"effort": effort}}, links=links, tool="leader")
        scene.wait(0.5)
        assert (arm.q[0] > 0.05, bool(scene.result.warnings)) == (falls, falls)
        assert_allclose(scene.pose("arm.follower"), scene.pose("arm.leader"), atol=1e-6)
        assert scene.result.torques["arm.q"] == pytest.approx(min(effort, 1.001 * 0.7 * G))


def test_an_empty_link_between_a_joint_and_a_mimic_on_its_axis_defeats_no_motor():
    links = {
        "upper": {"chain": [{"ry": "shoulder"}], "mass": 1, "center_of_mass": [0, 0, 0.2], "shape": BALL},
        "hand": {
            "chain": [{"tz": 0.4}, {"ry": "elbow"}, {"ry": "-shoulder"}],
            "mass": 1,
            "center_of_mass": [0.2, 0, 0],
            "shape": BALL,
        },
    }
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", joints={"shoulder": {"effort": 1000}, "elbow": {"effort": 1000}}, links=links)
        arm.move_joints([0.35, 0.5])
        scene.wait(5)
        assert_allclose(arm.q, [0.35, 0.5], atol=1e-7)
        assert arm.torques[1] == pytest.approx(-0.2 * np.cos(0.5) * G, rel=1e-5)


def test_the_payloads_torques_hold_what_the_arm_carries():
    with Scene(physics="dynamic") as scene:
        arm, seen = lever(scene), []
        scene.add_body("cube", shape=BALL, mass=3, chain=Transform.from_position([1, 0, 2]))
        scene.add_body("camera", mass=2, parent="arm.tip", chain=Transform.tx(-0.5))
        arm.grasp("cube")
        arm.control(
            lambda state: seen.append(state) or state.gravity_torques + state.payload_torques, mode="torque", duration=1
        )
        assert_allclose([seen[0].gravity_torques[0], seen[0].payload_torques[0], arm.q[0]], [-G, -4 * G, 0], atol=1e-9)


def test_a_controller_of_a_mounted_arm_works_while_the_lift_keeps_to_its_plan():
    with Scene(physics="dynamic") as scene:
        lift = scene.add_robot("lift", joints=["z"], links={"cart": {"chain": [{"tz": "z"}], "mass": 1}})
        arm = scene.add_robot("arm", "iiwa", parent="lift.cart", chain=Transform.rx(1))
        start = arm.q
        arm.control(lambda state: state.bias_torques + state.mass_matrix @ np.full(7, 0.5), mode="torque", duration=0.5)
        assert_allclose(arm.q - start, 0.5 * 0.5 * (0.5 + 1 / 240) / 2, atol=1e-6)
        assert lift.q[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("mode", "value", "words"),
    [
        ("velocity", -5, r"arm\.q for -5 rad/s, which is cut to its speed limit of 2 rad/s"),
        ("torque", -50, r"arm\.q for -50 N m, which is cut to its effort of 12 N m"),
        ("position", 1.5, r"arm\.q for 1\.5 rad, which is cut to its limit of 1 rad"),
        ("velocity", -1.9, r"arm\.q lags its controller: its motor is at its effort of 12 N m"),
    ],
)
def test_a_command_that_is_cut_to_a_limit_is_said_once(mode, value, words):
    with Scene(physics="dynamic") as scene, pytest.warns(ArmlabWarning) as heard:
        lever(scene, effort=12, speed=2, limits=[-1, 1]).control(lambda _: [value], mode=mode, duration=0.3)
    assert sum(bool(re.search(words, str(warning.message))) for warning in heard) == 1
