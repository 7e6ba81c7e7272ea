"""Grips by friction. Expected values are from Coulomb's law and statics, and forces are read from PyBullet itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import InputError, MotionError, Scene, Transform, deg

pytestmark = pytest.mark.filterwarnings("ignore::armlab.ArmlabWarning")

G = 9.81
FORCE = 15
FRICTION = 0.5
# Two fingers hold this many kilograms, by Coulomb's law.
LIMIT = 2 * FRICTION * FORCE / G
SHAPES = {
    "box": {"box": {"size": 0.04}},
    "standing cylinder": {"cylinder": {"radius": 0.02, "length": 0.04}},
    "lying cylinder": {"cylinder": {"radius": 0.02, "length": 0.04}, "chain": [{"ry": deg(90)}]},
}
DOWN = Transform.tz(0.5) @ Transform.rx(np.pi)


def box(size, z, mass):
    return {"shape": {"box": {"size": size}, "chain": [{"tz": z}]}, "mass": mass}


def gantry(scene, heading, joints, links):
    """A hand that points down and can be raised and swung. Its fingers close along the y axis of the palm."""
    joints = {"lift": {"limits": [-0.3, 0.3], "acceleration": 1}, "swing": {"limits": [-2, 2]}, **joints}
    carriage = {"chain": [{"tz": "-lift"}], "mass": 1, "shape": {"sphere": {"radius": 0.005}}}
    links = {"carriage": carriage, "palm": {"chain": [{"rz": "swing"}], **box([0.04, 0.12, 0.02], 0, 0.5)}, **links}
    tool = {"parent": "palm", "chain": [{"tz": 0.1}]}
    return scene.add_robot("arm", joints=joints, links=links, tool=tool, chain=Transform.rz(heading) @ DOWN)


def panda(scene, heading):
    arm = scene.add_robot("arm", "panda")
    arm.set_joints({"panda_joint1": heading})
    return arm


def linkage(scene, heading, effort=1000):
    """One motor swings two parallelograms, as in a Robotiq 2F-85. Its links weigh 20 to 30 grams."""
    links = {}
    for side, turn in (("left", 0), ("right", np.pi)):
        for bar, y in (("outer", 0.04), ("inner", 0.025)):
            chain = [{"rz": turn}, {"translate": [0, y, 0.01]}, {"rx": "close"}]
            links[f"{side}_{bar}"] = {"parent": "palm", "chain": chain, **box([0.015, 0.005, 0.05], 0.025, 0.02)}
        pad = [{"tz": 0.06}, {"rx": "-close"}, {"ty": 0.012}]
        links[f"{side}_pad"] = {"parent": f"{side}_outer", "chain": pad, **box([0.02, 0.006, 0.04], 0.03, 0.03)}
    return gantry(scene, heading, {"close": {"limits": [0, deg(54)], "effort": effort}}, links)


def two_motors(scene, heading):
    joints = {}
    links = {}
    for side, turn in (("left", 0), ("right", np.pi)):
        joints[side] = {"limits": [0, 0.04]}
        chain = [{"rz": turn}, {"ty": f"0.045 - {side}"}]
        links[f"{side}_jaw"] = {"parent": "palm", "chain": chain, **box([0.02, 0.01, 0.09], 0.065, 0.05)}
    return gantry(scene, heading, joints, links)


def jointed(scene, heading):
    """Two fingers of two links each, with a motor in every joint and a ball for a tip."""
    joints = {}
    links = {}
    for side, turn in (("left", 0), ("right", np.pi)):
        joints |= {f"{side}1": {"limits": [0, deg(60)]}, f"{side}2": {"limits": [0, deg(60)]}}
        chain = [{"rz": turn}, {"translate": [0, 0.05, 0.01]}, {"rx": f"{side}1"}]
        links[f"{side}_root"] = {"parent": "palm", "chain": chain, **box([0.02, 0.006, 0.045], 0.025, 0.03)}
        tip = {"sphere": {"radius": 0.008}, "chain": [{"tz": 0.043}]}
        links[f"{side}_tip"] = {"chain": [{"tz": 0.05}, {"rx": f"{side}2"}], "shape": tip, "mass": 0.03}
    return gantry(scene, heading, joints, links)


FINGER = {panda: "panda_leftfinger", linkage: "left_pad", two_motors: "left_jaw", jointed: "left_tip"}


def cell(hand=panda, shape="box", mass=0.1, heading=0.3, offset=0.0, **physics):
    """A part that stands on a table between the open fingers, `offset` from their middle."""
    scene = Scene(physics={"mode": "dynamic", **physics})
    arm = hand(scene, heading)
    center = Transform.from_position(scene.pose("arm.tool").position) @ Transform.rz(heading)
    scene.add_body("table", shape={"box": {"size": [0.2, 0.2, 0.02]}}, chain=center @ Transform.tz(-0.03))
    scene.add_body("part", shape=SHAPES[shape], mass=mass, friction=FRICTION, chain=center @ Transform.ty(offset))
    return scene, arm


def finger_forces(scene):
    """The normal force of each link of the arm that presses on the part."""
    forces = {}
    for point in scene.client.getContactPoints(scene.bullet_ids("arm")[0], scene.bullet_ids("part")[0]):
        forces[point[3]] = forces.get(point[3], 0.0) + point[9]
    return [force for force in forces.values() if force]


def in_hand(scene):
    return scene.pose("part", "arm.tool").position


def said(scene):
    return list(scene.result.warnings)


def raise_tool(scene, arm, height):
    """Move straight up or down, so gently that the acceleration adds only a few percent to the weight."""
    duration = 4 * abs(height) ** 0.5
    if "lift" in arm.robot.joint_names:
        arm.move_joints({"lift": arm.q[0] + height}, duration=duration)
    else:
        arm.move_line(Transform.tz(height) @ scene.pose("arm.tool"), duration=duration)


GEARED_CASES = [(hand, shape) for hand in (panda, linkage) for shape in SHAPES]


@pytest.mark.parametrize(("hand", "shape"), [*GEARED_CASES, (two_motors, "standing cylinder")])
def test_a_grip_holds_at_80_percent_of_coulombs_limit(hand, shape):
    scene, arm = cell(hand, shape, 0.8 * LIMIT, on_collision="stop")
    with scene:
        arm.grip(force=FORCE)
        gripped_at = in_hand(scene)
        raise_tool(scene, arm, 0.04)
        scene.wait(0.25)
        assert np.linalg.norm(in_hand(scene) - gripped_at) < 0.002
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.02)
        assert arm.holding == "part"
        assert said(scene) == []


@pytest.mark.parametrize(("hand", "shape"), [*GEARED_CASES, (two_motors, "standing cylinder"), (jointed, "box")])
def test_a_grip_drops_at_125_percent_of_coulombs_limit(hand, shape):
    scene, arm = cell(hand, shape, 1.25 * LIMIT)
    with scene:
        arm.grip(force=FORCE)
        assert arm.holding == "part"
        scene.remove("table")
        scene.wait(0.5)
        assert in_hand(scene)[2] > 0.1
        assert arm.holding is None
        slip, drop = said(scene)
        assert "part slips in the grip of arm" in slip
        assert "part has dropped out of the grip of arm" in drop


@pytest.mark.parametrize("shape", ["box", "standing cylinder"])
def test_jointed_fingers_each_press_with_the_force_and_hold(shape):
    scene, arm = cell(jointed, shape, 0.8 * LIMIT)
    with scene:
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.08)
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.05)
        assert said(scene) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_part_is_picked_from_anywhere_between_the_fingers_and_put_down(seed):
    random = np.random.default_rng(seed)
    hand = [panda, linkage, two_motors][seed % 3]
    force = random.uniform(3, 19)
    mass = random.uniform(0.05, 0.7) * 2 * FRICTION * force / G
    shape = str(random.choice(["box", "standing cylinder"]))
    scene, arm = cell(hand, shape, mass, random.uniform(-2, 2), random.uniform(-0.01, 0.01), on_collision="stop")
    with scene:
        open_fingers = scene.pose(f"arm.{FINGER[hand]}", "arm.tool").position
        height = scene.pose("part").position[2]
        arm.grip(force=force)
        raise_tool(scene, arm, 0.05)
        assert scene.pose("part").position[2] == pytest.approx(height + 0.05, abs=0.001)
        assert_allclose(finger_forces(scene), [force, force], rtol=0.02)
        raise_tool(scene, arm, -0.05)
        arm.release()
        assert arm.holding is None
        assert_allclose(scene.pose(f"arm.{FINGER[hand]}", "arm.tool").position, open_fingers, atol=1e-4)
        raise_tool(scene, arm, 0.05)
        assert scene.pose("part").position[2] == pytest.approx(height, abs=2e-4)
        assert said(scene) == []


def test_the_planner_and_the_monitor_count_a_gripped_part_as_carried():
    scene, arm = cell()
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        # The top of the post is under the fingertips, but above the bottom of the part.
        top = Transform.rz(0.4) @ Transform.from_position(scene.pose("part").position) @ Transform.tz(-0.016)
        scene.add_body("post", shape={"box": {"size": [0.02, 0.02, 0.1]}}, chain=top @ Transform.tz(-0.05))
        start = arm.q
        assert arm.collides({"panda_joint1": 0.7})
        reasons = {(a, b): reason for a, b, reason in scene.unchecked_pairs()}
        assert "grips" in reasons["arm.panda_leftfinger", "part"]
        assert ("part", "post") not in reasons
        arm.move_joints({"panda_joint1": 1.1}, avoid=True, duration=3)
        assert said(scene) == []
        saved = scene.save()
        arm.move_joints(start, duration=3)
        assert scene.result.collisions[0].between == ("part", "post")
        scene.restore(saved)
        arm.release()
        assert not arm.collides({"panda_joint1": 0.7})
        assert not any("grips" in reason for _, _, reason in scene.unchecked_pairs())


def test_a_part_that_is_too_heavy_stays_on_the_table_and_is_no_longer_carried():
    scene, arm = cell(mass=1.5 * LIMIT)
    with scene:
        height = scene.pose("part").position[2]
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.08)
        assert scene.pose("part").position[2] == pytest.approx(height, abs=2e-4)
        assert arm.holding is None
        assert ["slips" in said(scene)[0], "dropped" in said(scene)[1], len(said(scene))] == [True, True, 2]
        arm.release()
        assert scene.pose("arm.panda_leftfinger", "arm.tool").position[1] == pytest.approx(0.04, abs=1e-4)


@pytest.mark.parametrize("hand", [panda, linkage, jointed])
def test_a_restore_in_the_middle_of_a_grip_goes_on_in_the_same_way(hand):
    scene, arm = cell(hand, mass=0.8 * LIMIT)
    with scene:
        before = scene.save()
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.03)
        saved = scene.save()

        def go_on():
            raise_tool(scene, arm, 0.03)
            assert arm.holding == "part"
            assert said(scene) == []
            return scene.pose("part").matrix

        first = go_on()
        arm.release()
        scene.restore(saved)
        assert_allclose(go_on(), first, atol=1e-6)
        scene.restore(before)
        assert arm.holding is None
        scene.wait(0.1)
        assert finger_forces(scene) == []
        scene.restore(saved)
        assert_allclose(go_on(), first, atol=1e-6)


@pytest.mark.parametrize("mode", ["position", "velocity", "torque"])
def test_a_grip_lasts_under_a_controller(mode):
    scene, arm = cell(mass=0.1)
    with scene:
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.05)
        q = arm.q
        laws = {
            "position": lambda state: q,
            "velocity": lambda state: [0.2, 0, 0, 0, 0, 0, 0],
            "torque": lambda state: state.gravity_torques + 50 * (q - state.q) - 2 * state.velocity,
        }
        arm.control(laws[mode], mode=mode, duration=0.3)
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.05)
        assert said(scene) == []


def test_a_second_grip_changes_the_force():
    scene, arm = cell(mass=0.8 * LIMIT)
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        arm.grip(force=18)
        assert_allclose(finger_forces(scene), [18, 18], rtol=0.02)
        assert said(scene) == []
        arm.grip(force=5)
        scene.wait(0.3)
        assert arm.holding is None
        assert any("dropped" in warning for warning in said(scene))


def test_a_force_beyond_the_motors_effort_is_said():
    # By statics, 1 N m over two bars of 60 mm that lean by asin(29 / 60) gives each pad 9.5 N.
    scene, arm = cell(lambda scene, heading: linkage(scene, heading, effort=1), gravity=0)
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        scene.wait(0.1)
        assert_allclose(finger_forces(scene), 1 / (2 * np.sqrt(0.06**2 - 0.029**2)), rtol=0.01)
        (warning,) = said(scene)
        assert "arm.close is too weak for a grip of 15 N" in warning


@pytest.mark.parametrize("hand", [panda, jointed])
def test_a_grip_on_nothing_is_said_and_release_opens_the_fingers(hand):
    scene, arm = cell(hand)
    with scene:
        scene.remove("part")
        open_fingers = scene.pose(f"arm.{FINGER[hand]}").position
        arm.grip(force=FORCE)
        assert arm.holding is None
        assert np.linalg.norm(scene.pose(f"arm.{FINGER[hand]}").position - open_fingers) > 0.01
        arm.release()
        assert_allclose(scene.pose(f"arm.{FINGER[hand]}").position, open_fingers, atol=1e-4)
        (warning,) = said(scene)
        assert "arm grips nothing" in warning
        with pytest.raises(MotionError, match="holds nothing"):
            arm.release()


def test_a_body_without_a_mass_is_pressed_but_not_carried():
    scene, arm = cell(mass=0)
    with scene:
        arm.grip(force=FORCE)
        assert arm.holding is None
        arm.release()
        (warning,) = said(scene)
        assert "cannot carry it" in warning


def test_a_move_does_not_open_fingers_that_grip():
    scene, arm = cell()
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        arm.move_joints({"panda_finger_joint1": 0.04})
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.02)
        (warning,) = said(scene)
        assert "keep their grip" in warning


def test_a_gripped_part_jumps_with_the_hand_and_outlasts_its_robot():
    scene, arm = cell()
    with scene:
        arm.grip(force=FORCE)
        gripped_at = in_hand(scene)
        with pytest.raises(MotionError, match="release it first"):
            scene.remove("part")
        arm.set_joints({"panda_joint1": 2.0, "panda_joint4": -2.0})
        scene.wait(0.2)
        assert_allclose(in_hand(scene), gripped_at, atol=5e-4)
        assert said(scene) == []
        height = scene.pose("part").position[2]
        scene.remove("arm")
        scene.wait(0.2)
        assert height - scene.pose("part").position[2] == pytest.approx(G * 0.2**2 / 2, rel=0.03)


def test_a_part_that_was_released_onto_a_frame_can_be_gripped_again():
    scene, arm = cell()
    with scene:
        height = scene.pose("part").position[2]
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.03)
        arm.release(onto="table")
        scene.wait(0.2)
        assert scene.pose("part").position[2] == pytest.approx(height + 0.03, abs=5e-4)
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.03)
        assert scene.pose("part").position[2] == pytest.approx(height + 0.06, abs=1e-3)
        assert said(scene) == []


def test_a_file_can_grip(tmp_path):
    path = tmp_path / "cell.yaml"
    path.write_text(
        """
physics: {mode: dynamic}
robots: {arm: panda}
bodies:
  table: {shape: {box: {size: [0.2, 0.2, 0.02]}}, chain: [translate: [0.307, 0, 0.455]]}
  part: {shape: {box: {size: 0.04}}, chain: [translate: [0.307, 0, 0.485]], mass: 0.2}
program:
  - grip: {force: 15}
  - move_joints: {to: {panda_joint4: -120}, duration: 1}
"""
    )
    with Scene.load(path) as scene:
        assert list(scene.run().warnings) == []
        assert np.linalg.norm(in_hand(scene)) < 0.002


@pytest.mark.parametrize("force", [0, -1, float("nan"), "15 mm"])
def test_a_wrong_force_is_refused(force):
    scene, arm = cell()
    with scene, pytest.raises(InputError):
        arm.grip(force=force)


def test_a_grip_needs_forces_and_fingers():
    with Scene() as scene, pytest.raises(InputError, match="needs forces"):
        scene.add_robot("arm", "panda").grip(force=FORCE)
    with Scene(physics="dynamic") as scene, pytest.raises(InputError, match="no fingers"):
        scene.add_robot("arm", "ur5e").grip(force=FORCE)


def test_a_grip_lasts_through_commands_and_release_brakes_the_arm():
    scene, arm = cell(mass=0.5 * LIMIT)
    with scene:
        height = scene.pose("part").position[2]
        arm.command(velocity=[0.0] * 7)
        arm.grip(force=FORCE)
        for step in range(240):
            arm.command(tool_velocity=[0, 0, 0.1 * step / 240, 0, 0, 0], wrt="world")
            scene.step()
        assert scene.pose("part").position[2] == pytest.approx(height + 0.05, abs=0.001)
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.02)
        assert said(scene) == []
        arm.release()
        assert arm.opening == pytest.approx(0.08, abs=0.003)


def test_a_command_does_not_open_fingers_that_grip_and_a_drop_is_noticed_between_single_steps():
    scene, arm = cell(mass=0.2)
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        arm.command(q={"panda_finger_joint1": 0.04, "panda_joint1": 0.35})
        for _ in range(240):
            scene.step()
        assert arm.q[0] == pytest.approx(0.35, abs=0.001)
        assert arm.holding == "part"
        assert any("keep their grip" in warning for warning in said(scene))
        for _ in range(100):
            scene.step()
        scene.push("part", force=[0, 0, -20])
        for _ in range(72):
            scene.step()
        assert arm.holding is None


def test_the_wrist_feels_the_weight_of_a_gripped_part():
    scene, arm = cell(mass=1)
    with scene:
        arm.grip(force=FORCE)
        raise_tool(scene, arm, 0.03)
        scene.wait(0.2)
        assert_allclose(arm.wrench[:3], [0, 0, -G], atol=0.01)


def test_pads_that_are_mounted_on_the_fingers_grip_as_the_fingers_do():
    scene, arm = cell(linkage, mass=0.8 * LIMIT)
    with scene:
        for side in ("left", "right"):
            pad = {"box": {"size": [0.02, 0.004, 0.02]}}
            scene.add_body(side, shape=pad, parent=f"arm.{side}_pad", chain=[{"translate": [0, -0.005, 0.035]}])
        arm.grip(force=FORCE)
        scene.remove("table")
        scene.wait(0.3)
        assert arm.holding == "part"
        assert_allclose(finger_forces(scene), [FORCE, FORCE], rtol=0.02)
        assert said(scene) == []


@pytest.mark.parametrize("first_to_release", ["arm", "other"])
def test_a_part_in_two_grips_stays_with_the_hand_that_keeps_it(first_to_release):
    scene, arm = cell(mass=0.3)
    with scene:
        scene.remove("part")
        scene.remove("table")
        rod = Transform.from_position(scene.pose("arm.tool").position) @ Transform.rz(0.3) @ Transform.tz(-0.05)
        scene.add_body("stand", shape={"box": {"size": 0.02}}, chain=rod @ Transform.tz(-0.08))
        scene.add_body("part", shape={"box": {"size": [0.03, 0.03, 0.14]}}, mass=0.3, chain=rod)
        from_the_side = rod @ Transform.tz(-0.04) @ Transform.ry(deg(90)) @ Transform.tz(-0.11)
        hands = {"arm": arm, "other": scene.add_robot("other", "parallel_gripper", chain=from_the_side)}
        for hand in hands.values():
            hand.grip(force=FORCE)
        scene.remove("stand")
        hands.pop(first_to_release).release()
        scene.wait(0.3)
        ((name, keeper),) = hands.items()
        assert keeper.holding == "part"
        assert_allclose(scene.pose("part").position, rod.position, atol=0.001)
        assert scene._world.state.mounts["part"].parent.thing == name
        assert said(scene) == []


def test_a_gripped_part_that_another_robot_grasps_and_takes_away_has_not_dropped():
    scene, arm = cell(mass=0.3)
    with scene:
        scene.remove("part")
        scene.remove("table")
        rod = Transform.from_position(scene.pose("arm.tool").position) @ Transform.tz(-0.05)
        scene.add_body("stand", shape={"box": {"size": 0.02}}, chain=rod @ Transform.tz(-0.08))
        scene.add_body("part", shape={"box": {"size": [0.03, 0.03, 0.14]}}, mass=0.3, chain=rod)
        from_the_side = rod @ Transform.tz(-0.04) @ Transform.ry(deg(90)) @ Transform.tz(-0.11)
        other = scene.add_robot("other", "parallel_gripper", chain=from_the_side)
        arm.grip(force=FORCE)
        scene.remove("stand")
        other.grasp("part")
        scene.move_by("other", Transform.tz(-0.1), wrt="world", duration=1)
        assert (arm.holding, other.holding) == (None, "part")
        assert not any("dropped" in warning for warning in said(scene))


def test_light_fingers_hold_a_part_of_six_kilograms_at_80_percent_of_the_limit():
    scene, arm = cell(linkage, mass=0.8 * LIMIT * 5)
    with scene:
        arm.grip(force=5 * FORCE)
        gripped_at = in_hand(scene)
        scene.remove("table")
        scene.wait(0.2)
        assert np.linalg.norm(in_hand(scene) - gripped_at) < 0.002


def test_a_quick_swing_neither_loses_a_light_part_nor_seems_to_press_beside_the_fingers():
    scene, arm = cell()
    with scene:
        arm.grip(force=FORCE)
        scene.remove("table")
        arm.move_joints({"panda_joint1": 2.0})
        assert arm.holding == "part"
        assert said(scene) == []


def test_a_gripped_part_that_is_pushed_into_the_table_collides_once():
    scene, arm = cell()
    with scene:
        arm.grip(force=FORCE)
        raise_tool(scene, arm, -0.008)
        assert [collision.between for collision in scene.result.collisions] == [("part", "table")]
        assert any("slips" in warning for warning in said(scene))
