import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabWarning, InputError, Rotation, Scene, Transform, deg
from support import homogeneous, refusal, run, sampled


def both(scene, frame, wrt="world"):
    return [scene.pose(frame, wrt, computed=computed).matrix for computed in (False, True)]


@pytest.mark.parametrize("wrt", ["world", "self", "other", "parent", "moved"])
def test_move_by_multiplies_from_the_left_about_fixed_axes_and_from_the_right_about_its_own(wrt):
    random = np.random.default_rng(0)
    parent, other, local, first, second = (
        homogeneous(turn, random.normal(size=3)) for turn in SciPy.random(5, random_state=0)
    )
    start = parent @ local
    axes = {"world": np.eye(4), "other": other, "parent": parent, "moved": start}.get(wrt)
    expected = start @ first @ second if axes is None else axes @ second @ first @ np.linalg.inv(axes) @ start
    with Scene() as scene:
        scene.add_frame("parent", chain=Transform.from_matrix(parent))
        scene.add_frame("other", chain=Transform.from_matrix(other))
        scene.add_frame("moved", parent="parent", chain=Transform.from_matrix(local))
        scene.add_body("child", parent="moved", chain=[{"tx": 1}])
        scene.move_by("moved", [Transform.from_matrix(first), Transform.from_matrix(second)], wrt=wrt)
        assert_allclose(both(scene, "child"), [expected @ homogeneous(position=[1, 0, 0])] * 2, atol=1e-13)


def test_a_full_turn_is_played_smoothly_on_its_circle_and_takes_its_duration():
    with Scene() as scene:
        scene.add_frame("a")
        (path,) = sampled(scene, lambda: scene.pose("a").position)
        scene.move_by(
            "a", [{"rotate": {"axis": "z", "angle": deg(360), "through": [2, 0, 0]}}], wrt="world", duration=2
        )
        assert (scene.time, len(path)) == (2, 481)
    assert_allclose(np.linalg.norm(np.subtract(path, [2, 0, 0]), axis=1), 2, atol=1e-13)
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    assert steps.sum() == pytest.approx(4 * np.pi, rel=1e-4)
    assert max(steps[0], steps[-1]) < steps.max() / 1000


def test_a_spin_goes_on_beside_the_program_and_carries_a_robot(write):
    result = run(
        write("""
        units: {angle: rad}
        frames: {table: {}}
        robots: {arm: {model: planar_2r, parent: table}}
        program:
          - spin: {frame: table, axis: z, through: [0, 1, 0], rate: 0.5, wrt: world}
          - move_joints: {to: [0, 0], duration: 1}
          - wait: 0.0123
          - expect:
              frame: arm.tool
              position: [2*cos(0.50615) + sin(0.50615), 1 + 2*sin(0.50615) - cos(0.50615), 0]
              velocity: [0.5*cos(0.50615) - sin(0.50615), cos(0.50615) + 0.5*sin(0.50615), 0]
          - expect: {frame: arm.tool, wrt: table, velocity: [0, 0, 0]}
          - spin: {frame: table, rate: 0}
          - wait: 5
          - expect: {frame: table, orientation: [rz: 0.50615], velocity: [0, 0, 0]}
        """)
    )
    assert [check.passed for check in result.checks] == [True] * 5
    assert result.duration == pytest.approx(6.0123)


def test_the_velocity_of_a_tool_in_mid_move_is_the_same_from_both_sources():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r")
        looking = [{"wait": 1.0}, {"expect": {"frame": "arm.tool", "velocity": [0, 0, 0], "tolerance": 9}}]
        scene.together([lambda: arm.move_joints([2, 0], speed=1), looking])
        check = scene.result.checks[0]
    assert np.linalg.norm(check.computed) == pytest.approx(2)
    assert_allclose(check.simulated, check.computed, atol=1e-9)


def test_a_body_on_a_link_moves_with_it():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.add_body("lamp", parent="arm.link1", chain=Transform.tz(0.5), shape={"sphere": {"radius": 0.1}})
        arm.move_joints({"q1": deg(90)})
        assert_allclose(np.array(both(scene, "lamp"))[:, :3, 3], [[0, 1, 0.5]] * 2, atol=1e-15)


def test_each_kind_of_check_can_hold_and_can_fail(write):
    checks = """
          - expect: {frame: arm.tool, position: [100, 100 + E, 0]}
          - expect: {frame: arm.tool, orientation: [rz: 90 + E]}
          - expect: {frame: arm.tool, wrt: arm.link1, pose: [rz: 90, tx: 100 + E]}
          - expect: {frame: arm.tool, velocity: [0, E, 0]}
          - expect: {robot: arm, joints: {q2: 90 + E}}
          - expect: {between: [arm, arm.tool], distance: 100 * sqrt(2) + E}
          - expect: {between: [ball, box], clearance: 15 + E}
        """
    name = write(f"""
        units: {{length: cm}}
        params: {{E: 0}}
        robots: {{arm: {{model: planar_2r, start: [0, 90]}}}}
        bodies:
          ball: {{chain: [tz: 50], shape: {{sphere: {{radius: 10}}}}}}
          box: {{chain: [tz: 80], shape: {{box: {{size: 10}}}}}}
        program:{checks}""")
    assert [check.passed for check in run(name, E=0.9e-6).checks] == [True] * 7
    failing = run(name, E=1.1e-6)
    assert [check.passed for check in failing.checks] == [False] * 7
    assert not failing.passed


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("expect: {frame: a}", "nothing to check"),
        ("expect: {position: [0, 0, 0]}", "'frame' is missing"),
        ("expect: {frame: a, orientation: [tx: 1]}", "also moves the origin"),
        ("expect: {joints: [0, 0]}", "say which robot: arm, other"),
        ("move_by: {frame: a, chain: [rz: 1]}", "'wrt' is missing"),
        ("move_by: {frame: a.p, wrt: self, chain: [rz: 1]}", "cannot be moved by itself"),
        ("move_by: {frame: world, wrt: self, chain: [rz: 1]}", "cannot be moved by itself"),
        ("spin: {frame: a, rate: 1}", "'axis' is missing"),
        ("move_joints: {robot: arm, to: [0]}", "2 joint values [q1, q2]"),
        ("move_joints: {robot: arm, to: raedy}", "did you mean 'ready'"),
        ("move_line: {robot: arm, to: {orientation: []}}", "a target has a chain"),
        ("move_line: {robot: arm, to: a, speed: 3 kg}", "where a speed belongs"),
        ("move_joints: {robot: arm, to: [1, 1], speed: 1 m/s}", "this move only turns"),
        ("move_by: {frame: a, wrt: self, chain: [tx: 1], speed: 1 deg/s}", "this move only slides"),
        ("move_by: {frame: a, wrt: fixed, chain: []}", "Fixed axes are wrt: world"),
        ("grasp: {robot: arm, body: other}", "is no body"),
        ("wait: -1", "must not be negative"),
        ("repeat: {times: 1.5, program: []}", "whole number"),
        ("together: [measure: {frame: b}]", "unknown frame 'b'"),
    ],
)
def test_a_wrong_step_is_refused_before_anything_moves(write, step, cause):
    message = refusal(
        write(
            f"frames: {{a: {{points: {{p: [1, 0, 0]}}}}}}\nrobots: {{arm: planar_2r, other: planar_2r}}\nprogram:\n  - {step}"
        )
    )
    assert message.startswith("scene.yaml:4:")
    assert cause in message


def test_a_script_hears_of_a_failed_check_and_of_a_wrong_argument():
    with Scene() as scene:
        scene.add_frame("a", chain=Rotation.rz(1.0))
        assert scene.expect("a", orientation=Rotation.rz(1.0))
        with pytest.warns(ArmlabWarning, match="orientation of a failed") as heard:
            assert not scene.expect("a", position=np.zeros(3), orientation=Rotation.rx(1.0))
        assert heard[0].filename == __file__
        with pytest.raises(InputError, match=r"duration: .* must be positive"):
            scene.move_by("a", [], wrt="self", duration=0)
        with pytest.raises(InputError, match="unknown robot 'arm'"):
            scene.robots["arm"]
    assert not scene.result.passed
