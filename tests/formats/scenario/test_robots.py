import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from armlab import ArmlabWarning, InputError, Scene, Transform, deg, load_robot
from support import ARM_B, ROOT, refusal, robot_from, run

DH = "dh: {%s rows: [{a: 1, theta: q1}, {a: 0.5, theta: q2}]}"


@pytest.mark.parametrize(("convention", "tip"), [("standard", (0.5, 1, 0)), ("modified", (1, 0.5, 0))])
def test_both_dh_conventions(write, convention, tip):
    assert_allclose(load_robot(write(DH % f"convention: {convention},")).fk(deg([90, -90])).position, tip, atol=1e-15)


def test_a_mistyped_parameter_does_not_become_a_joint(write):
    with pytest.raises(InputError, match=r"^[^\n]*unknown name 'l1': did you mean 'L1'[^\n]*$"):
        load_robot(write("params: {L1: 1}\ndh: {convention: standard, rows: [{theta: q1}, {d: l1}]}"))


def test_a_tool_with_no_parent_says_which_end_link_it_is_on(write):
    with pytest.warns(ArmlabWarning, match="taken to be flange"):
        load_robot(write("links: {flange: {chain: [tx: 1]}, other: {parent: base}}\ntool: {chain: [tz: 1]}"))


def test_a_dh_table_must_say_which_convention(write):
    with pytest.raises(InputError, match=r"scene.yaml:1:5: .*standard .* or modified"):
        load_robot(write(DH % ""))


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_a_dh_row_is_the_textbook_matrix(write, convention):
    table = f"units: {{angle: rad}}\ndh: {{convention: {convention}, rows: [{{a: 0.3, alpha: 0.7, d: s + 0.1, theta: 1.1}}]}}"
    (ct, st), (ca, sa), a, d = (np.cos(1.1), np.sin(1.1)), (np.cos(0.7), np.sin(0.7)), 0.3, 0.5
    expected = {
        "standard": [[ct, -st * ca, st * sa, a * ct], [st, ct * ca, -ct * sa, a * st], [0, sa, ca, d]],
        "modified": [[ct, -st, 0, a], [st * ca, ct * ca, -sa, -d * sa], [st * sa, ct * sa, ca, d * ca]],
    }
    assert_allclose(load_robot(write(table)).fk({"s": 0.4}).matrix[:3], expected[convention], atol=1e-15)


def test_screws_are_the_product_of_exponentials(write):
    screws = {
        "a": [0, 0, 1, 20, -10, 0],
        "b": [0, 0, 0, 0.6, 0, 0.8],
        "c": [0.6, 0.8, 0, 5, 10, -30],
        "d": [0, -1, 0, 0, 0, 7],
    }
    robot = load_robot(write(f"units: {{length: cm}}\nscrews: {{axes: {screws}, home: [tx: 40, rx: 30]}}"))
    q, expected = [0.5, 0.2, 7.0, -1.0], np.eye(4)
    for (x, y, z, *v), value in zip(screws.values(), q, strict=True):
        twist = np.zeros((4, 4))
        twist[:3, :3], twist[:3, 3] = [[0, -z, y], [z, 0, -x], [-y, x, 0]], np.multiply(v, 0.01 if x or y or z else 1)
        expected = expected @ expm(value * twist)
    with Scene(physics={"on_collision": "ignore"}) as scene:
        scene.add_robot("arm", robot).move_joints(q)
        for pose in (robot.fk(q), scene.pose("arm.tool")):
            assert_allclose(pose, expected @ (Transform.tx(0.4) @ Transform.rx(deg(30))).matrix, atol=1e-13)


@pytest.mark.parametrize("path", sorted((ROOT / "robots").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_bundled_robot_has_limits_and_a_ready_pose_that_is_clear_of_itself(path):
    robot = load_robot(path.stem)
    assert np.isfinite(robot.limits).all()
    assert robot.singularity_margin(robot.poses["ready"]) > 0.03
    with Scene(physics={"on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", path.stem)
        arm.move_joints(robot.poses["ready"] + 0.05)
        arm.move_joints("ready")
        assert_allclose(scene.pose("arm.tool"), robot.fk(robot.poses["ready"]), atol=1e-12)


def test_the_ur5e_is_where_its_maker_puts_it_at_zero():
    assert_allclose(load_robot("ur5e").fk(np.zeros(6)).position, [-0.8172, -0.2329, 0.0628], atol=1e-12)


def test_keys_beside_a_model_override_it_in_the_outer_files_units(write):
    write(
        "units: {length: mm}\nparams: {L: 500 mm}\njoints: [q]\nlinks: {tip: {chain: [rz: q, tx: L]}}", "arms/one.yaml"
    )
    name = write("""
        units: {length: cm, angle: rad}
        robots:
          arm:
            model: arms/one.yaml
            params: {L: 80}
            joints: {q: {limits: [-2, 2], speed: 3}}
            tool: {chain: [tx: 20]}
            poses: {up: [pi/2]}
            start: up
        """)
    with Scene.load(name) as scene:
        joint = scene.robots["arm"].robot.joints["q"]
        assert (joint.limits, joint.speed) == ((-2, 2), 3)
        assert_allclose(scene.pose("arm.tool").position, [0, 1, 0], atol=1e-15)


def test_a_bare_number_is_not_passed_to_a_file_with_other_units(write):
    write("units: {length: mm}\nparams: {L: 500}\nlinks: {tip: {chain: [tx: L]}}", "one.yaml")
    assert "give L a unit" in refusal(write("robots: {arm: {model: one.yaml, params: {L: 0.5}}}"))
    assert_allclose(load_robot("one.yaml", params={"L": 250}).fk([]).position, [0.25, 0, 0])


def test_links_beside_a_model_extend_it(write):
    robot = load_robot(write("model: planar_2r\njoints: [q3]\nlinks: {hand: {chain: [rz: q3, tx: 0.5]}}\ntool: hand"))
    assert_allclose(robot.fk(deg([0, 0, 90])).position, [2, 0.5, 0], atol=1e-15)


def test_a_robot_starts_at_zero_brought_inside_its_limits(write):
    with pytest.warns(ArmlabWarning, match="0 is outside the limits of q2"):
        robot = load_robot(write(ARM_B.replace("[q1, q2]", "{q1: {}, q2: {limits: [10, 20]}}")))
    assert_allclose(robot.start, deg([0, 10]))


def test_the_base_is_not_the_world(write):
    write(ARM_B, "b.yaml")
    assert_allclose(robot_from("b.yaml").fk([0, 0]).position, [2, 0, 0])
    result = run(
        write("""
        robots: {arm: {model: b.yaml, chain: [rz: 180]}}
        program:
          - expect: {frame: arm.tool, wrt: arm, position: [2, 0, 0]}
          - expect: {frame: arm.tool, position: [-2, 0, 0]}
          - move_to: {to: {position: [-1, 1, 0]}}
          - expect: {frame: arm.tool, wrt: arm, position: [1, -1, 0]}
        """)
    )
    assert result.passed


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("joints: [q], links: {a: {chain: [rz: p]}}", "unknown name 'p'"),
        ("joints: [q, p], links: {a: {chain: [rz: q]}}", "unknown joint 'p'"),
        ("joints: [q], links: {a: {chain: [rz: q, tx: q]}}", "both in an angle and in a length"),
        ("joints: [q], links: {a: {chain: [rz: q*q]}}", "may only be scaled"),
        ("joints: [q], links: {a: {chain: [tx: cos(q)]}}", "may only be scaled"),
        ("joints: [q, p], links: {a: {chain: [rz: q + p]}}", "two steps"),
        ("joints: [q, q], links: {a: {chain: [rz: q]}}", "listed twice"),
        ("joints: {q: {limits: [1, 0]}}, links: {a: {chain: [rz: q]}}", "lower limit is above"),
        ("joints: {q: {speed: 0}}, links: {a: {chain: [rz: q]}}", "must be positive"),
        ("joints: {q: {limits: [0, 1]}}, links: {a: {chain: [rz: q]}}, start: [5]", "upper limit is 1 deg"),
        ("links: {a: {parent: b}, b: {parent: a}}", "loop"),
        ("links: {a: {parent: nowhere}}", "unknown parent link"),
        ("links: {a: {}}, tool: b", "unknown link 'b'"),
        ("model: pandda", "did you mean 'panda'"),
        ("model: scene.yaml", "include each other"),
        ("model: panda, dh: {}", "one of links, dh"),
        ("screws: {axes: {q: [0, 2, 0, 0, 0, 1]}, home: []}", "unit vector"),
    ],
)
def test_a_wrong_robot_is_refused_at_its_line(write, keys, cause):
    message = refusal(write(f"robots:\n  arm: {{{keys}}}\n"))
    assert message.startswith("scene.yaml:2:")
    assert cause in message
