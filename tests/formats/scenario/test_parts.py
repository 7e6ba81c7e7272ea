import json
import re

import jsonschema
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from armlab import Scene, Transform, load_robot
from support import Reference, command, refusal, robot_from

PALM = """<link name="palm"><collision><geometry><box size=".08 .1 .04"/></geometry></collision>
    <inertial><mass value="2"/><inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
FINGERS = "".join(
    f"""<link name="{side}"><collision><geometry><box size=".02 .01 .1"/></geometry></collision>
    <inertial><mass value=".1"/><inertia ixx=".001" iyy=".001" izz=".001" ixy="0" ixz="0" iyz="0"/></inertial></link>
    <joint name="{side}_slide" type="prismatic"><parent link="palm"/><child link="{side}"/><origin xyz="0 {sign}.005 .1"/>
    <axis xyz="0 {sign}1 0"/><limit lower="0" upper=".04" effort="50" velocity="1"/>{mimic}</joint>"""
    for side, sign, mimic in (("left", "", ""), ("right", "-", '<mimic joint="left_slide"/>'))
)
CELL = """
    parts:
      - {joints: {rail: {limits: [0, 2]}}, links: {cart: {chain: [tx: rail]}}}
      - {model: ur5e}
      - {model: hand.urdf, chain: [rz: 90], prefix: hand_, tool: {parent: palm, chain: [tz: 0.15]}, start: {left_slide: 0.04}}
    """


@pytest.fixture
def cell(write):
    write(f'<robot name="hand">{PALM}{FINGERS}</robot>', "hand.urdf")
    return write(CELL, "cell.yaml")


def test_a_rail_an_arm_and_a_gripper_are_one_robot_with_one_tool_and_one_ik(cell):
    robot, arm = load_robot(cell), load_robot("ur5e")
    assert robot.joint_names == ["rail", *arm.joint_names]
    assert list(robot.joints)[7:] == ["hand_left_slide"]
    assert_allclose(robot.poses["ready"], [0, *arm.poses["ready"]])
    q = np.array([1.2, 0.3, -1, 1.1, 0.4, -0.7, 0.2])
    pose = Transform.tx(1.2) @ arm.fk(q[1:]) @ Transform.rz(np.pi / 2) @ Transform.tz(0.15)
    assert_allclose(robot.fk(q), pose, atol=1e-14)
    assert robot.ik([2.4, 0.2, 0.3], direction="-z").q[0] > 1.5
    # The arm's drawn links weigh what they do alone, and the hand adds its own weight.
    weights = [(2, "hand_palm"), (0.1, "hand_left"), (0.1, "hand_right")]
    hand = sum(9.81 * mass * robot.jacobian(q, frame=link)[2] for mass, link in weights)
    assert_allclose(robot.gravity_torques(q), np.append(0, arm.gravity_torques(q[1:])) + hand, atol=1e-12)
    jsonschema.validate(yaml.safe_load(CELL), json.loads(command("schema").out))


def test_an_assembly_survives_export(cell):
    assert command("export", cell, "-o", "out.urdf").status == command("compare", cell, "out.urdf").status == 0
    robot, state = load_robot(cell), np.random.default_rng(0).normal(size=(3, 8))
    named = [dict(zip(robot.joints, values, strict=True)) for values in state]
    assert_allclose(
        robot.inverse_dynamics(*named), Reference("out.urdf", list(robot.joints)).torques(*state)[:7], atol=1e-9
    )


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_its_fingers_close_on_what_it_grasps(cell, physics):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", parts=yaml.safe_load(CELL.replace("rz: 90", "rz: 90 deg"))["parts"])
        scene.add_body(
            "cube", shape={"box": {"size": 0.03}}, mass=1, chain=scene.pose("arm.tool") @ Transform.tz(-0.01)
        )
        arm.grasp("cube")
        arm.move_joints({"rail": 1})
        assert scene.expect(joints={"hand_left_slide": 0.015}, tolerance=1e-5)
        assert scene.expect("cube", wrt="arm.tool", position=[0, 0, -0.01], tolerance=1e-6)


def test_a_gripper_that_names_no_tool_has_its_palm_and_each_part_may_have_a_tool(write, cell):
    text = "parts: [{model: planar_2r, tool: {chain: [tz: 1]}}, {model: planar_2r, prefix: b_}, hand.urdf]"
    robot = robot_from(write(text))
    assert (robot.tool, robot.joint_names) == ("palm", ["q1", "q2", "b_q1", "b_q2"])
    assert_allclose(robot.fk(np.zeros(4)).position, [4, 0, 1])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (
            "\n      - ur5e\n      - puma560",
            "scene.yaml:5:9: an earlier part also has a link called link1.*give this one a prefix",
        ),
        (" []", "parts is empty"),
        (" ur5e", "a list of parts"),
        (" [{model: ur5e, parent: x}]", "unknown key 'parent'"),
        (" [ur5e]\n    model: panda", "has model and parts"),
    ],
)
def test_a_wrong_assembly_is_refused(write, parts, cause):
    assert re.search(cause, refusal(write(f"robots:\n  arm:\n    parts:{parts}\n")))


def test_a_link_of_a_model_can_be_given_its_real_mass(write):
    robot = load_robot(
        write("model: planar_2r\nlinks: {link1: {mass: 0}, link2: {mass: 3, center_of_mass: [-0.5, 0, 0]}}")
    )
    assert_allclose(robot.gravity_torques([0, 0], gravity=(0, -1, 0)), [4.5, 1.5], atol=1e-12)
