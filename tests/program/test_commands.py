"""Commands that a script gives at every time step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, MotionError, Rotation, Scene, Transform, load_robot
from references import pinocchio
from support import command, quietly

H = 1 / 240
BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
CUBE = {"box": {"size": 0.04}}
BENT = {"ur5e": [0.3, -1.2, 1.4, -1.6, -1.3, 0.4], "panda": "ready", "iiwa": [0.2, 0.5, 0.1, -1.3, 0.2, 0.9, 0]}


def at(*position):
    return Transform.from_position(position)


def tool_poses_by_pinocchio(write, model, postures):
    write("", "empty")
    assert command("export", model, "-o", "arm.urdf").status == 0
    robot = load_robot(model)
    reference = pinocchio.buildModelFromUrdf("arm.urdf")
    data = reference.createData()
    for posture in postures:
        q = pinocchio.neutral(reference)
        for name, value in zip(robot.joint_names, posture, strict=True):
            q[reference.joints[reference.getJointId(name)].idx_q] = value
        pinocchio.framesForwardKinematics(reference, data, q)
        yield data.oMf[reference.getFrameId(robot.tool)].homogeneous.copy()


def assert_within_limits(robot, postures, slack=1e-9):
    postures = np.array(postures)
    speeds = np.diff(postures, axis=0) / H
    accelerations = np.diff(speeds, axis=0) / H
    lower, upper = robot.limits.T
    assert (postures >= lower - slack).all()
    assert (postures <= upper + slack).all()
    max_speeds, max_accelerations, _ = robot._mechanism.rate_limits[:, : len(lower)]
    assert (np.abs(speeds) <= max_speeds + slack / H).all()
    assert (np.abs(accelerations) <= max_accelerations + slack / H**2).all()


@BOTH
@pytest.mark.parametrize("model", BENT)
def test_a_twist_is_followed_to_a_fifth_of_a_millimetre_in_a_second(write, physics, model):
    twist = np.array([0.06, -0.1, 0.08, 0.1, 0.2, -0.15])
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", model, start=BENT[model])
        arm.command(tool_velocity=twist)
        postures = [arm.q]
        for steps in (24, 240):
            scene.step(steps)
            postures.append(arm.q)
    start, at_speed, end = tool_poses_by_pinocchio(write, model, postures)
    assert np.linalg.norm(end[:3, 3] - at_speed[:3, 3] - twist[:3]) < 2e-4
    assert_allclose(Rotation.from_matrix(end[:3, :3] @ at_speed[:3, :3].T).as_rotation_vector(), twist[3:], atol=2e-4)
    direction = twist[:3] / np.linalg.norm(twist[:3])
    assert np.linalg.norm(np.cross(end[:3, 3] - start[:3, 3], direction)) < 2e-4


@pytest.mark.parametrize("wrt", ["world", "self", "fixture"])
def test_a_twist_is_in_the_axes_of_wrt_on_an_arm_on_a_wall(wrt):
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda", chain=Transform.ry(np.pi / 2) @ Transform.rz(0.4))
        scene.add_frame("fixture", chain=Transform.rx(0.7))
        axes = scene.pose({"self": "arm.tool"}.get(wrt, wrt)).rotation
        arm.command(tool_velocity=[0.02, 0.05, -0.03, 0, 0, 0], wrt=wrt)
        scene.step(60)
        assert scene.expect("arm.tool", velocity=axes.apply([0.02, 0.05, -0.03]), tolerance=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_no_sequence_of_commands_breaks_a_limit(seed):
    random = np.random.default_rng(seed)
    model = ["panda", "ur5e", "scara", "planar_2r", "iiwa", "puma560", "xarm6", "stanford"][seed]
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", model, chain=Transform.rx(random.uniform(-1, 1)))
        count = len(arm.q)
        postures = [arm.q, arm.q]
        scene.on_step(lambda: postures.append(arm.q))
        for _ in range(14):
            kind = random.choice(["q", "velocity", "tool_velocity", "target"])
            size = {"tool_velocity": 6, "target": 3}.get(kind, count)
            arm.command(**{kind: random.normal(0, random.choice([0.3, 3]), size)})
            scene.step(random.choice([1, 20, 120]))
        arm.move_joints(postures[0])
    assert np.ptp(postures, axis=0).max() > 0.3
    assert_within_limits(arm.robot, postures)


@BOTH
def test_a_commanded_posture_is_reached_exactly_and_fingers_go_on_under_later_commands(physics):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda")
        goal = arm.q + 0.3
        arm.command(q={"panda_finger_joint1": 0.01})
        scene.step()
        arm.command(q=goal)
        scene.wait(1)
        assert_allclose(arm.q, goal, atol=1e-5)
        assert_allclose(arm.velocity, 0, atol=1e-4)
        assert scene.expect(robot="arm", joints={"panda_finger_joint1": 0.01}, tolerance=1e-5)


@BOTH
def test_a_velocity_holds_until_the_joint_stops_at_its_limit_which_is_said_once(physics):
    with quietly(), Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "planar_2r", joints={"q1": {"limits": [-1, 1], "speed": 1}}, start=[0, 0])
        for _ in range(120):
            arm.command(velocity=[5, 0.2])
            scene.step()
        assert_allclose(arm.velocity, [1, 0.2], atol=1e-4)
        scene.wait(1)
        assert arm.q[0] == pytest.approx(1, abs=1e-4)
        assert_allclose(arm.velocity, [0, 0.2], atol=1e-4)
    assert scene.result.warnings == (
        "the command is slowed to keep arm.q1 within its speed limit of 1 rad/s",
        "the command takes arm.q1 to its limit of 1 rad, where it stops",
    )


@pytest.mark.parametrize("model", ["ur5e", "iiwa", "planar_2r"])
def test_a_twist_keeps_its_direction_and_stops_short_of_full_stretch(model):
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", model, start=BENT.get(model, [0.3, 1.5]))
        start = scene.pose("arm.tool").position
        outwards = np.array([*start[:2], 0]) / np.linalg.norm(start[:2])
        postures = [arm.q, arm.q]
        scene.on_step(lambda: postures.append(arm.q))
        arm.command(tool_velocity=[*0.5 * outwards, 0, 0, 0])
        scene.wait(3)
        moved = scene.pose("arm.tool").position - start
        assert np.abs(arm.velocity).max() < 0.02
    assert moved @ outwards > 0.1
    assert np.linalg.norm(np.cross(moved, outwards)) < 5e-4
    assert "near a singularity" in " ".join(scene.result.warnings)
    assert_within_limits(arm.robot, postures)


def test_a_redundant_arm_keeps_the_twist_with_its_other_joints_when_one_meets_a_limit():
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda", joints={"panda_joint1": {"limits": [-0.05, 0.05]}})
        arm.command(tool_velocity=[0, 0.1, 0, 0, 0, 0])
        scene.step(24)
        start = scene.pose("arm.tool").position
        scene.wait(2)
        assert_allclose(scene.pose("arm.tool").position - start, [0, 0.2, 0], atol=2e-4)


def test_a_twist_that_the_joints_cannot_give_is_said():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0.3, 1.5])
        arm.command(tool_velocity=[0.1, 0, 0.1, 0, 0, 0])
        with pytest.warns(ArmlabWarning, match="cannot move its tool in the commanded direction"):
            scene.step()


@BOTH
def test_the_tool_goes_straight_to_a_target_and_follows_it(physics):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda")
        start = scene.pose("arm.tool")
        offset = np.array([0.15, 0.2, -0.1])
        scene.add_frame("goal", chain=at(*offset) @ start @ Transform.rz(0.5))
        path = []
        scene.on_step(lambda: path.append(scene.pose("arm.tool").position - start.position))
        arm.command(target="goal")
        scene.wait(1.5)
        assert np.abs(np.cross(path, offset / np.linalg.norm(offset))).max() < 1e-3
        assert scene.expect("arm.tool", wrt="goal", pose=[], tolerance=1e-5, angle_tolerance=1e-5)
        scene.move_by("goal", Transform.ty(-0.1), wrt="world", speed=0.05)
        scene.wait(0.2)
        assert scene.expect("arm.tool", wrt="goal", pose=[], tolerance=1e-5, angle_tolerance=1e-5)


@pytest.mark.parametrize(("model", "position"), [("scara", None), ("planar_2r", [0.5, 1, 0]), ("ur5e", None)])
def test_a_bare_position_is_reached_by_arms_of_every_kind(model, position):
    with Scene() as scene:
        arm = scene.add_robot("arm", model, start={"scara": {"q2": 1.2}, "planar_2r": [0.3, 1.5], **BENT}[model])
        position = position or scene.pose("arm.tool").position + np.array([-0.03, 0.05, -0.02])
        arm.command(target=position)
        scene.wait(2)
        assert_allclose(scene.pose("arm.tool").position, position, atol=1e-6)


def test_a_target_out_of_reach_is_said_and_one_that_is_removed_stops_the_arm():
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0.3, 1.5])
        arm.command(target=[3, 0, 0])
        scene.wait(4)
        scene.add_frame("goal", points={"P": [0, 1, 0]})
        arm.command(target="goal.P")
        scene.step(20)
        scene.remove("goal")
        scene.wait(1)
        assert not arm.velocity.any()
    assert [text[:30] for text in scene.result.warnings] == [
        "the command takes arm near a s",
        "arm stops, since its command i",
    ]


def test_a_torque_accelerates_the_arm_as_its_equation_of_motion_says_and_is_cut_to_the_effort():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "iiwa", start=BENT["iiwa"])
        robot = arm.robot
        holding = robot.gravity_torques(arm.q)
        assert_allclose(arm.torques, holding, atol=1e-6)
        torques = holding + robot.mass_matrix(arm.q) @ np.full(7, 2.0)
        arm.command(torque=torques)
        scene.step()
        assert_allclose(arm.velocity, 2 * H, rtol=1e-3)
        assert_allclose(arm.torques, torques, atol=1e-6)
        with pytest.warns(ArmlabWarning, match=r"commanded of arm\.\w+ is cut to its effort of"):
            arm.command(torque=[1e4, *holding[1:]])


def test_joints_that_a_mapping_of_torques_leaves_out_are_held():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "iiwa", start=BENT["iiwa"])
        arm.command(torque={arm.robot.joint_names[0]: 1.0})
        scene.wait(0.3)
        assert arm.q[0] > 0.21
        assert_allclose(arm.q[1:], BENT["iiwa"][1:], atol=1e-4)


@pytest.mark.parametrize(
    ("physics", "kind"), [("kinematic", "velocity"), ("dynamic", "velocity"), ("dynamic", "torque")]
)
def test_a_move_may_follow_a_command_while_the_arm_is_moving(physics, kind):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 1])
        postures = [arm.q, arm.q]
        scene.on_step(lambda: postures.append(arm.q))
        arm.command(**{kind: [1, 0]})
        scene.step(60)
        assert arm.velocity[0] > 0.01
        arm.move_line([1, 1, 0])
        assert_allclose(scene.pose("arm.tool").position, [1, 1, 0], atol=1e-5)
        scene.wait(0.1)
        assert_allclose(arm.velocity, 0, atol=1e-5)
    assert_within_limits(arm.robot, postures, slack=1e-9 if physics == "kinematic" else 1e-6)


@BOTH
@pytest.mark.parametrize("on_collision", ["warn", "stop"])
def test_a_collision_is_reported_in_the_step_in_which_it_happens(physics, on_collision):
    boom = {"boom": {"chain": [{"tx": "d"}], "shape": CUBE, "mass": 1}}
    with Scene(physics={"mode": physics, "on_collision": on_collision}) as scene:
        arm = scene.add_robot("arm", links=boom, joints={"d": {"effort": 50}})
        scene.add_body("wall", shape={"box": {"size": [0.002, 1, 1]}}, chain=at(0.121, 0, 0))
        arm.command(velocity=[0.1])
        while arm.q[0] < 0.0994:
            scene.step()
        expected = pytest.raises(MotionError) if on_collision == "stop" else pytest.warns(ArmlabWarning)
        with expected as caught:
            scene.step(3)
        assert "collision of arm.boom with wall" in str(caught.value if on_collision == "stop" else caught[0].message)
        with quietly():
            scene.wait(0.2)
            assert len(scene.result.collisions) == 1


def test_a_blocked_arm_says_so_and_does_not_leap_when_it_is_free():
    boom = {"boom": {"chain": [{"tx": "d"}], "shape": CUBE, "mass": 1}}
    with quietly(), Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", links=boom, joints={"d": {"effort": 50}})
        scene.add_body("wall", shape={"box": {"size": [0.1, 1, 1]}}, chain=at(0.1, 0, 0))
        arm.command(velocity=[0.1])
        scene.wait(3)
        arm.command(velocity=[0])
        scene.remove("wall")
        scene.wait(0.5)
        assert arm.q[0] < 0.03 + 0.025
    assert "arm.d does not keep to its command: something is in its way" in " ".join(scene.result.warnings)


@BOTH
def test_a_planned_move_is_not_refused_for_an_arm_that_a_command_takes_out_of_its_way(physics):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        left = scene.add_robot("left", "planar_2r", start=[0, 0])
        right = scene.add_robot("right", "planar_2r", chain=at(0, 3, 0), start=[-np.pi / 2, 0])
        right.command(q=[0, 0])
        left.move_joints([np.pi / 2, 0], duration=3)
        assert_allclose(right.q, 0, atol=1e-5)
        right.command(q=[-np.pi / 2, 0])
        with pytest.raises(MotionError, match="collision of"):
            scene.wait(3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("physics", "tolerance"), [("kinematic", 1e-9), ("dynamic", 1e-6)])
def test_save_and_restore_hold_in_the_middle_of_a_command(physics, tolerance, seed):
    def play():
        random = np.random.default_rng(seed)
        scene.step(30)
        for _ in range(40):
            arm.command(tool_velocity=random.normal(0, 0.2, 6))
            scene.step(2)
        return [*arm.q, *arm.velocity, *scene.pose("cube").position, scene.time, *scene.result.torques.values()]

    with quietly(), Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda", chain=Transform.rx(0.3 * seed))
        scene.add_body("cube", shape=CUBE, mass=0.1, chain=at(1, 0, 0.3))
        scene.add_body("load", parent="arm.tool", shape=CUBE, mass=seed, chain=at(0, 0, 0.1))
        first = (
            {"torque": arm.robot.gravity_torques(arm.q)}
            if physics == "dynamic" and seed == 1
            else {"velocity": [0.3] * 7}
        )
        arm.command(**first)
        scene.step(13)
        saved = scene.save()
        expected = play()
        arm.move_joints("ready")
        scene.restore(saved)
        assert_allclose(play(), expected, atol=tolerance, rtol=0)


def test_the_torques_of_a_command_under_kinematic_physics_are_those_of_inverse_dynamics():
    with Scene() as scene:
        arm = scene.add_robot("arm", "iiwa", start=BENT["iiwa"])
        postures = [arm.q, arm.q]
        scene.on_step(lambda: postures.append(arm.q))
        arm.command(velocity=[0.5] * 7)
        scene.step(100)
    velocities = np.diff(postures, axis=0) / H
    torques = arm.robot.inverse_dynamics(postures[2:], velocities[1:], np.diff(velocities, axis=0) / H)
    assert_allclose(list(scene.result.torques.values()), np.abs(torques).max(axis=0), atol=1e-6)


@BOTH
def test_single_steps_and_one_wait_give_the_same_fall(physics):
    heights = []
    for is_stepped in (False, True):
        with Scene(physics=physics) as scene:
            scene.add_body("cube", shape=CUBE, mass=0.1, chain=at(0, 0, 9))
            for _ in range(100 if is_stepped else 1):
                scene.step() if is_stepped else scene.wait(100 * H)
            assert scene.time == pytest.approx(100 * H)
        heights.append(scene.result.frames["cube"].simulated.position[2])
    assert heights[0] == pytest.approx(heights[1], abs=1e-12)


WRONG = [
    ({"q": [0, 0, 0]}, "must be 2 numbers"),
    ({"q": [0, np.nan]}, "must be finite"),
    ({"velocity": {"q1": np.inf}}, "must be finite"),
    ({"velocity": {"q9": 1}}, "unknown joint"),
    ({"velocity": [[0, 0]]}, "must be 2 numbers"),
    ({"tool_velocity": [1, 0, 0]}, "must be 6 numbers"),
    ({"tool_velocity": [0] * 6, "wrt": "nowhere"}, "unknown frame"),
    ({"target": "nowhere"}, "unknown frame"),
    ({"q": [0, 0], "wrt": "world"}, "wrt goes with tool_velocity"),
    ({"q": [0, 0], "velocity": [0, 0]}, "a command has one of"),
    ({"q": "nowhere"}, "unknown pose"),
    ({"q": [0.0, 1e300]}, "no larger than"),
    ({"q": [0.0, np.nan]}, "must be finite"),
    ({"tool_velocity": [1e300] * 6}, "no larger than"),
    ({}, "a command has one of"),
    ({"torque": [0, 0]}, "needs forces"),
]


@pytest.mark.parametrize(("keys", "message"), WRONG)
def test_a_wrong_command_is_refused_and_the_one_before_goes_on(keys, message):
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 1])
        arm.command(velocity=[0.1, 0])
        scene.step(10)
        with pytest.raises(InputError, match=message):
            arm.command(**keys)
        with pytest.raises(InputError, match="whole number of time steps"):
            scene.step(0.5)
        scene.step()
        assert_allclose(arm.velocity, [0.1, 0])


def test_a_push_on_a_body_gives_newtons_and_eulers_accelerations_until_it_is_zero():
    with Scene(physics={"mode": "dynamic", "gravity": 0, "floor": "none"}) as scene:
        scene.add_body("ball", shape={"sphere": {"radius": 0.1}}, mass=2, chain=Transform.rx(1))
        scene.push("ball", force=[1, 0, 2], moment=[0, 0.004, 0])
        scene.wait(0.5)
        scene.push("ball", force=[0, 0, 0])
        scene.step(20)
        assert scene.expect(
            "ball", velocity=[0.25, 0, 0.5], angular_velocity=[0, 0.25, 0], tolerance=1e-6, angle_tolerance=1e-6
        )


def test_a_pushed_block_slides_against_coulombs_friction():
    with Scene(physics="dynamic") as scene:
        scene.add_body("block", shape={"box": {"size": [0.2, 0.2, 0.04]}}, mass=1, friction=0.5, chain=at(0, 0, 0.02))
        scene.push("block", force=[4, 0, 0])
        scene.wait(0.5)
        assert scene.expect("block", position=[0, 0, 0.02], tolerance=2e-4)
        scene.push("block", force=[6, 0, 0])
        scene.wait(0.5)
        assert scene.expect("block", velocity=[(6 - 0.5 * 9.81) * 0.5, 0, 0], tolerance=0.01)


def test_the_motors_bear_a_push_on_a_frame_of_the_tool_as_statics_says():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "iiwa", start=BENT["iiwa"])
        scene.add_frame("tip", parent="arm.tool", chain=at(0, 0, 0.1))
        R = scene.pose("tip").rotation
        scene.push("tip", force=[5, 0, -10], moment=[0, 1, 0], wrt="self")
        scene.wait(0.5)
        wrench = [*R.apply([5, 0, -10]), *R.apply(np.add([0, 1, 0], np.cross([0, 0, 0.1], [5, 0, -10])))]
        assert_allclose(arm.torques, arm.robot.inverse_dynamics(arm.q, [0] * 7, [0] * 7, wrench=wrench), atol=0.01)
        scene.remove("tip")
        scene.wait(0.5)
        assert_allclose(arm.torques, arm.robot.gravity_torques(arm.q), atol=0.01)


@pytest.mark.parametrize(
    ("physics", "message"), [("kinematic", "a push needs forces"), ("dynamic", "would move nothing")]
)
def test_a_push_that_can_do_nothing_is_refused(physics, message):
    with Scene(physics=physics) as scene, pytest.raises(InputError, match=message):
        scene.add_body("table", shape=CUBE)
        scene.push("table", force=[1, 0, 0])


def test_a_guarded_thing_that_has_stopped_is_an_obstacle_for_a_move_that_goes_on():
    with Scene() as scene, quietly():
        arm = scene.add_robot("arm", "panda")
        start = scene.pose("arm.tool").position
        scene.add_body("wall", shape={"box": {"size": [0.2, 0.02, 0.2]}}, chain=at(*np.add(start, [0, 0.25, 0.05])))
        nudge = {"frame": "wall", "chain": Transform.tz(0.001), "wrt": "world", "duration": 0.2, "until": lambda: False}
        scene.together([{"move_by": nudge}, lambda: arm.move_line(np.add(start, [0, 0.4, 0]), duration=3)])
        assert ("arm.panda_hand", "wall") in [collision.between for collision in scene.result.collisions]


def test_a_wait_for_a_touch_does_not_excuse_the_next_one():
    def times_of_collisions(*other_branches):
        with Scene() as scene, quietly():
            scene.add_robot("arm", "panda")
            start = scene.pose("arm.tool").position
            scene.add_body("wall", shape={"box": {"size": [0.2, 0.02, 0.2]}}, chain=at(*np.add(start, [0, 0.25, 0.05])))
            deep = np.add(start, [0, 0.15, 0])
            scene.together([{"move_path": {"through": [deep, start, deep], "speed": 0.1}}, *other_branches])
            return [collision.time for collision in scene.result.collisions]

    _, second = times_of_collisions()
    assert times_of_collisions({"wait_until": {"touches": ["arm", "wall"]}}) == pytest.approx([second], abs=H)


@BOTH
def test_a_command_outlasts_the_error_of_another_robot_and_a_timeout(physics):
    with Scene(physics=physics) as scene:
        left = scene.add_robot("left", "ur5e")
        right = scene.add_robot("right", "ur5e", chain=at(3, 0, 0))
        left.command(velocity=[0.5, 0, 0, 0, 0, 0])
        scene.wait(0.5)
        with pytest.raises(MotionError):
            right.move_to([30, 0, 0])
        with pytest.raises(MotionError, match="timeout"):
            scene.wait_until(lambda: False, timeout=0.1)
        before = left.q[0]
        scene.wait(0.5)
        assert left.q[0] - before == pytest.approx(0.25, abs=1e-4)


def test_the_warnings_of_a_torque_command_come_again_after_a_restore():
    with Scene(physics="dynamic") as scene, quietly():
        scene.add_robot("arm", "ur5e").command(torque=[100, 0, 0, 0, 0, 0])
        saved = scene.save()
        scene.step(200)
        first = scene.result.warnings
        assert any("passes its speed limit" in warning for warning in first)
        scene.restore(saved)
        scene.step(200)
        assert scene.result.warnings == first


def test_a_finger_that_a_torque_command_stops_is_said():
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "panda")
        arm.command(q={"panda_finger_joint1": 0})
        scene.step(2)
        with pytest.warns(ArmlabWarning, match="arm.panda_finger_joint1 is stopped at once"):
            arm.command(torque=arm.torques)


def test_a_loop_of_steps_notices_a_drop_soon():
    with Scene(physics="dynamic") as scene, quietly():
        arm = scene.add_robot("arm", "panda")
        here = scene.pose("arm.tool").position
        scene.add_body("table", shape={"box": {"size": [0.2, 0.2, 0.02]}}, chain=at(*here - [0, 0, 0.03]))
        scene.add_body("cube", shape=CUBE, chain=at(*here), mass=0.5, friction=0.5)
        arm.grip(force=15)
        scene.remove("table")
        arm.command(velocity=np.zeros(7))
        scene.push("cube", [0, 0, -0.01])
        scene.step(70)
        scene.push("cube", [0, 0, -20])
        while scene.contacts("cube", "arm"):
            scene.step()
        # That is 0.05 s without a touch, and then the rest of a batch.
        for _ in range(12 + 25):
            scene.step()
        assert arm.holding is None


def test_a_pose_may_be_commanded_by_its_name():
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda")
        arm.set_joints({"panda_joint1": 0.3})
        arm.command(q="ready")
        scene.wait(1)
        assert_allclose(arm.q, arm.robot.poses["ready"], atol=1e-12)
