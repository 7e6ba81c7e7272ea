import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabError, ArmlabWarning, InputError, MotionError, Scene, Transform
from references import pinocchio
from support import package_folder, quietly, run, sampled

STEP, G = 1 / 240, 9.81
BALL = {"sphere": {"radius": 0.01}}
LEVER = """
    physics: dynamic
    params: {effort: 20}
    robots:
      arm:
        joints: {q: {effort: effort}}
        links: {tip: {chain: [ry: q, tx: 1], mass: 1, shape: {sphere: {radius: 0.01}}}}
    program:
      - wait: 0.5
      - expect: {frame: arm.tool, position: [1, 0, 0]}
    """


@pytest.mark.parametrize("name", ["iiwa", "panda"])
def test_the_tool_keeps_within_a_tenth_of_a_millimetre_of_its_plan_at_a_radian_a_second(name):
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", name)
        actual, planned, joints, torques = sampled(
            scene,
            lambda: scene.pose("arm.tool").position,
            lambda: scene.pose("arm.tool", computed=True).position,
            lambda: arm.q,
            lambda: arm.torques,
        )
        arm.move_joints(arm.q + np.array([1, 0.8, -1, 1, 1, -0.8, 1]), speed=1)
        arm.move_joints("ready", speed=1)
    assert np.linalg.norm(np.subtract(actual, planned), axis=1).max() < 1e-4
    assert np.abs(np.diff(joints, axis=0)).max() / STEP == pytest.approx(1, rel=2e-3)
    assert (np.abs(torques) <= [arm.robot.joints[joint].effort for joint in arm.robot.joint_names]).all()


def test_a_strong_motor_holds_the_weight_and_a_weak_one_lets_the_arm_sag(write):
    strong, weak = run(write(LEVER)), run("scene.yaml", effort=5)
    assert strong.passed
    assert strong.torques == {"arm.q": pytest.approx(G, rel=1e-6)}
    assert not weak.passed
    assert weak.checks[0].simulated[2] < -0.3
    assert weak.torques == {"arm.q": pytest.approx(5)}
    assert "its motor is at its effort of 5 N m" in weak.warnings[0]


def test_a_passive_pendulum_has_the_period_of_theory():
    with Scene(physics="dynamic") as scene:
        links = {"bob": {"chain": [{"ry": "q"}, {"tz": -0.7}], "mass": 2, "shape": BALL}}
        arm = scene.add_robot("arm", joints={"q": {"effort": 0}}, links=links, start=[0.05])
        (swing,) = sampled(scene, lambda: arm.q[0])
        scene.wait(10)
    swing = np.array(swing)
    before = np.flatnonzero((swing[:-1] > 0) & (swing[1:] <= 0))
    crossings = STEP * (before + swing[before] / (swing[before] - swing[before + 1]))
    assert np.diff(crossings).mean() == pytest.approx(2 * np.pi * np.sqrt(0.7 / G), rel=0.005)
    assert swing[-500:].max() == pytest.approx(0.05, rel=0.01)


def test_a_mass_that_is_left_out_is_that_of_the_shape_in_water():
    with Scene(physics="dynamic") as scene:
        links = {"tip": {"chain": [{"ry": "q"}], "shape": {"box": {"size": [1, 0.1, 0.1]}, "chain": [{"tx": 0.5}]}}}
        arm = scene.add_robot("arm", joints=["q"], links=links)
        seen = []
        arm.control(
            lambda state: seen.append(state.mass_matrix[0, 0]) or state.gravity_torques, mode="torque", duration=0.1
        )
        assert arm.torques[0] == pytest.approx(-10 * G * 0.5)
        assert seen[0] == pytest.approx(10 * (1 / 3 + 0.01 / 12))


def test_loose_bodies_fall_freely_then_stack_on_the_floor():
    with Scene(physics="dynamic") as scene:
        for name, height in (("lower", 0.06), ("upper", 0.2)):
            scene.add_body(name, shape={"box": {"size": 0.1}}, mass=1, chain=Transform.tz(height))
        scene.add_body("ball", shape=BALL, mass=1, chain=[{"translate": [5, 0, 100]}])
        scene.add_body("shelf", shape=BALL, chain=[{"translate": [-5, 0, 1]}])
        scene.wait(2)
        assert scene.expect("ball", velocity=[0, 0, -2 * G], tolerance=1e-9).computed is None
        assert_allclose(
            [scene.pose(name).position for name in ("lower", "upper", "shelf")],
            [[0, 0, 0.05], [0, 0, 0.15], [-5, 0, 1]],
            atol=1e-3,
        )
        assert scene.pose("ball").position[2] == pytest.approx(100 - G * 2, abs=0.05)
        with pytest.raises(InputError, match="only forces move it"):
            scene.move_by("ball", Transform.tx(1), wrt="world")


def test_the_mass_matrix_and_torques_are_pinocchios_also_on_the_ceiling():
    model = pinocchio.buildModelFromUrdf(str(package_folder("pybullet_data") / "kuka_iiwa/model.urdf"))
    model.gravity.linear = np.array([0, 0, G])
    data, states = model.createData(), []

    def controller(state):
        states.append((state.q, state.velocity, state.mass_matrix, state.gravity_torques, state.bias_torques))
        return state.bias_torques + state.mass_matrix @ np.ones(7)

    with Scene(physics="dynamic") as scene:
        scene.add_robot("arm", "iiwa", chain=Transform.rx(np.pi)).control(controller, mode="torque", duration=0.5)
    q, velocity, mass, gravity, bias = states[-1]
    assert_allclose(velocity, 0.5 - STEP, atol=1e-6)
    assert_allclose(np.triu(mass), np.triu(pinocchio.crba(model, data, q)), atol=1e-8)
    assert_allclose(gravity, pinocchio.computeGeneralizedGravity(model, data, q), atol=1e-8)
    assert_allclose(bias, pinocchio.nonLinearEffects(model, data, q, velocity), atol=1e-8)


def test_position_and_velocity_controllers_are_obeyed_within_the_speed_limit():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "panda")
        start, first = arm.q, np.eye(7)[0]
        arm.control(lambda state: start + 0.2 * np.sin(state.time + state.step), mode="position", duration=1)
        assert_allclose(arm.q, start + 0.2 * np.sin(1), atol=1e-4)
        (turn,) = sampled(scene, lambda: arm.q[0])
        with pytest.warns(
            ArmlabWarning, match="panda_joint1 for 50 rad/s, which is cut to its speed limit of 2.175 rad/s"
        ):
            arm.control(lambda state: 50 * first, mode="velocity", duration=0.5)
        assert np.diff(turn).max() / STEP == pytest.approx(2.175, rel=1e-3)
        with quietly():
            scene.wait(1)
        arm.move_joints("ready")
        assert_allclose(arm.q, start, atol=1e-4)
        with pytest.raises(ArmlabError, match="must return 7 values"):
            arm.control(lambda state: [0], mode="torque", duration=1)


def test_coupled_joints_stay_coupled_under_torque_control():
    with Scene(physics="dynamic") as scene:
        links = {"one": {"chain": [{"rz": "q"}, {"tx": 1}]}, "two": {"chain": [{"rz": "-2*q"}, {"tx": 1}]}}
        arm = scene.add_robot("arm", joints=["q"], links=links)
        arm.control(lambda state: state.bias_torques + state.mass_matrix @ [1.0], mode="torque", duration=1)
        assert arm.q[0] == pytest.approx(0.5, rel=0.02)
        assert_allclose(scene.pose("arm.tool"), arm.robot.fk(arm.q), atol=1e-3)


def test_the_picked_block_ends_within_a_millimetre_and_the_fingers_close_on_it():
    with Scene.load("pick_and_place") as scene:
        (widths,) = sampled(scene, lambda: scene.pose("arm.panda_leftfinger", "arm.panda_rightfinger").position[1])
        scene.run()
        assert np.linalg.norm(scene.pose("block").position - [0.45, 0.25, 0.12]) < 1e-3
    assert_allclose([np.abs(widths).min(), abs(widths[-1])], [0.04, 0.08], atol=1e-3)


def test_a_held_body_weighs_on_the_motors_and_falls_when_released():
    with Scene(physics="dynamic") as scene:
        links = {"tip": {"chain": [{"ry": "q"}, {"tx": 1}], "mass": 1, "shape": BALL}}
        arm = scene.add_robot("arm", joints=["q"], links=links, chain=Transform.tz(1))
        scene.add_body("load", shape={"box": {"size": 0.1}}, mass=3, chain=[{"translate": [1, 0, 1]}])
        arm.grasp("load")
        scene.wait(0.5)
        assert arm.torques[0] == pytest.approx(-4 * G, rel=1e-3)
        arm.release()
        scene.wait(2)
        assert scene.pose("load").position[2] == pytest.approx(0.05, abs=1e-3)
        with pytest.raises(MotionError, match=r"load is out of reach: it is 0\.9"):
            arm.grasp("load")
        with pytest.raises(MotionError, match="holds nothing"):
            arm.release()


def test_a_table_that_is_lifted_carries_its_load_and_an_arm_that_is_moved_keeps_its_grip():
    with Scene(physics="dynamic") as scene:
        scene.add_body("table", shape={"box": {"size": [0.5, 0.5, 0.02]}}, chain=[{"translate": [3, 0, 0.2]}])
        scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=[{"translate": [3, 0, 0.23]}], mass=0.1)
        arm = scene.add_robot("arm", "planar_2r", chain=Transform.tz(1))
        scene.add_body("load", shape={"box": {"size": 0.04}}, chain=[{"translate": [2.02, 0, 1]}], mass=0.1)
        arm.grasp("load")
        heights, grips = sampled(
            scene, lambda: scene.pose("cube", "table").position[2], lambda: scene.pose("load", "arm.tool").position
        )
        scene.move_by("table", Transform.tz(0.5), wrt="world", duration=1)
        scene.move_by("arm", Transform.ty(0.5), wrt="world", duration=1)
        assert scene.expect("cube", velocity=[0, 0, 0])
    assert_allclose(heights, 0.03, atol=1e-3)
    assert np.abs(np.subtract(grips, [0.02, 0, 0])).max() < 1e-3


def test_two_runs_are_identical_even_with_another_scene_at_work_in_between():
    alone = run("stacking")
    with Scene.load("stacking") as scene, Scene(physics={"mode": "dynamic", "gravity": 1, "step": 0.01}) as other:
        other.add_body("ball", shape=BALL, mass=1, chain=Transform.tz(1e4))
        scene.on_step(lambda: other.wait(0.01))
        again = scene.run()
        assert other.time == pytest.approx(2.4 * again.duration)
    assert again.torques == alone.torques
    assert all(again.frames[name].simulated == pose.simulated for name, pose in alone.frames.items())
