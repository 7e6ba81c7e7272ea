"""Things that are placed, removed and let go."""

import subprocess
import sys

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, MotionError, Scene, Transform
from solids import obj_text
from support import quietly

BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
CUBE = {"box": {"size": 0.04}}
FLOATING = {"mode": "dynamic", "gravity": 0, "floor": "none"}


def at(*position):
    return Transform.from_position(position)


@pytest.mark.parametrize("mover", ["joint", "spin", "move_by", "another robot"])
def test_a_released_part_keeps_its_velocity_whatever_moved_it(mover):
    boom = {"boom": {"chain": [{"rz": "q"}, {"tx": 1}], "mass": 1}}
    with Scene(physics=FLOATING) as scene:
        table = scene.add_robot("table", joints=["q"], links={"top": {"chain": [{"rz": "q"}], "mass": 1}})
        arm = scene.add_robot(
            "arm", parent="table.top" if mover == "another robot" else "world", joints=["q"], links=boom
        )
        scene.add_body("part", shape=CUBE, mass=0.1, center_of_mass=[0.01, 0, 0], chain=at(1, 0, 0))
        arm.grasp("part")
        turning = {
            "joint": lambda: arm.control(lambda _: [0.5], mode="velocity", duration=1),
            "spin": lambda: [scene.spin("arm", "z", rate=0.5), scene.wait(1), scene.wait(0)],
            "move_by": lambda: scene.move_by("arm", Transform.rz(1), wrt="world", speed=0.5),
            "another robot": lambda: table.move_joints([1], speed=0.5),
        }[mover]
        seen = {}

        def let_go():
            arm.release()
            seen["center"] = scene.pose("part").apply([0.01, 0, 0])
            scene.wait(0.5)
            seen["later"] = scene.pose("part").apply([0.01, 0, 0])
            seen["spin"] = scene.expect("part", angular_velocity=[0, 0, 0.5], angle_tolerance=1e-3)

        if mover in ("joint", "spin"):
            turning()
            let_go()
        else:
            scene.together([turning, [{"wait": 1}, let_go]])
    velocity = np.cross([0, 0, 0.5], seen["center"])
    assert_allclose(seen["later"], seen["center"] + 0.5 * velocity, atol=1e-3)
    assert seen["spin"]


def test_a_body_that_is_placed_is_at_rest_there_and_so_is_an_arm_whose_joints_are_set():
    with Scene(physics={"mode": "dynamic", "floor": "none"}) as scene:
        bob = {"bob": {"chain": [{"ry": "q"}, {"tz": -1}], "mass": 1}}
        pendulum = scene.add_robot("pendulum", joints={"q": {"effort": 0}}, links=bob, start=[1])
        scene.add_body("ball", shape=CUBE, mass=1, chain=at(3, 0, 0))
        scene.wait(0.4)
        scene.place("ball", at(5, 0, 0))
        pendulum.set_joints([0])
        scene.wait(0.5)
        assert scene.expect("ball", velocity=[0, 0, -0.5 * 9.81], tolerance=1e-9)
        assert_allclose([*scene.pose("ball").position[:2], *pendulum.q], [5, 0, 0], atol=1e-12)


def test_what_lies_on_a_body_falls_when_that_is_removed():
    with Scene(physics="dynamic") as scene:
        scene.add_body("shelf", shape={"box": {"size": [1, 1, 0.02]}}, chain=at(0, 0, 0.5))
        scene.add_body("cube", shape=CUBE, mass=0.1, chain=at(0, 0, 0.53))
        scene.wait(0.2)
        scene.remove("shelf")
        scene.wait(1)
        assert scene.pose("cube").position[2] == pytest.approx(0.02, abs=1e-4)


@BOTH
def test_a_load_that_is_removed_no_longer_weighs_and_the_torques_of_a_removed_robot_stay_in_the_result(physics):
    with Scene(physics=physics) as scene:
        scene.add_robot("arm", joints=["q"], links={"bob": {"chain": [{"ry": "q"}, {"tx": 1}], "mass": 1}})
        scene.add_body("load", parent="arm.tool", mass=2)
        scene.wait(0.1)
        scene.remove("load")
        assert scene.expect(robot="arm", torques=[-9.81])
        scene.remove("arm")
        assert scene.result.torques == {"arm.q": pytest.approx(3 * 9.81)}


@BOTH
def test_a_jump_into_an_obstacle_is_a_collision_but_one_that_is_undone_at_once_is_not(physics):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.add_body("post", shape={"box": {"size": 0.2}}, chain=at(0, 0.5, 0))
        arm.set_joints([np.pi / 2, 0])
        scene.place("post", at(0.5, 0, 0))
        scene.wait(0.1)
        arm.set_joints([0, 0])
        with pytest.raises(MotionError, match=r"collision of arm\.link1 with post"):
            scene.expect(robot="arm", joints=[0, 0])
        with pytest.warns(ArmlabWarning, match=r"collision of arm\.link1 with post at 0\.1 s"):
            assert "collision of arm.link1 with post" in scene.result.error


def test_an_obstacle_that_is_added_in_the_middle_of_a_move_is_seen():
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        post = {"name": "post", "shape": {"box": {"size": 0.2}}, "chain": at(0, 0.5, 0)}
        scene.together([lambda: arm.move_joints([3, 0], duration=2), [{"wait": 0.2}, {"add": post}]])
    assert [hit.between for hit in scene.result.collisions] == [("arm.link1", "post")]


GRASPS = """
import pathlib
from armlab import Scene

with Scene(physics="dynamic") as scene:
    arm = scene.add_robot("arm", "panda", start={"panda_finger_joint1": 0.0201})
    scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=[{"translate": [0.5, 0, 0.02]}], mass=0.1)
    arm.move_line([0.5, 0, 0.2])
    arm.move_line([0.5, 0, 0.02])
    for count in range(1, 361):
        arm.grasp("cube")
        arm.release()
        if count in (120, 360):
            # getrusage would give the peak of the process that started this one, if that is higher.
            print(pathlib.Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak memory is read in Linux's unit")
def test_grasping_again_and_again_takes_no_more_memory():
    early, late = map(int, subprocess.check_output([sys.executable, "-c", GRASPS]).split())
    # In kB. Without the freeing of removed bodies it is 12,000.
    assert late - early < 3000


def arm_beside_a_post(scene):
    arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
    scene.add_body("post", shape={"box": {"size": 0.2}}, chain=at(0, 0.5, 0))
    return arm


@BOTH
def test_reading_the_result_does_not_let_a_jump_into_an_obstacle_pass(physics):
    with quietly(), Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        arm_beside_a_post(scene).set_joints([np.pi / 2, 0])
        assert not scene.result.passed
        with pytest.raises(MotionError, match=r"collision of arm\.link1 with post"):
            scene.wait(0.1)
    assert not scene.result.passed


@BOTH
def test_what_one_branch_removes_is_no_obstacle_to_a_together_in_another(physics):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        arm = arm_beside_a_post(scene)
        swing = {"move_joints": {"to": [2, 0], "duration": 2}}
        scene.together([{"together": [swing, {"wait": 1}]}, [{"wait": 0.1}, {"remove": "post"}]])
        assert_allclose(arm.q, [2, 0], atol=1e-3)


def panda_at_a_cube(scene):
    arm = scene.add_robot("arm", "panda")
    scene.add_body("cube", shape=CUBE, chain=scene.pose("arm.tool"))
    scene.add_frame("shelf", chain=Transform.tz(0.1) @ scene.pose("arm.tool"))
    return arm


@BOTH
@pytest.mark.parametrize(
    ("step", "meanwhile", "message"),
    [
        ({"grasp": {"body": "cube"}}, {"place": {"frame": "cube", "chain": [{"tx": 3}]}}, "cube is out of reach"),
        ({"grasp": {"body": "cube"}}, {"remove": "cube"}, "cube is no longer in the scene"),
        ({"move_to": {"to": "shelf", "duration": 1}}, {"remove": "shelf"}, "shelf is no longer in the scene"),
    ],
)
def test_a_step_fails_if_another_branch_takes_its_object_away_as_it_starts(physics, step, meanwhile, message):
    with Scene(physics=physics) as scene:
        arm = panda_at_a_cube(scene)
        with pytest.raises(MotionError, match=message):
            scene.together([step, meanwhile])
        assert arm.holding is None


def test_a_function_that_catches_a_failed_release_has_an_arm_that_still_holds_and_can_move():
    def release_or_lift():
        with pytest.raises(MotionError, match="shelf is no longer in the scene"):
            arm.release(onto="shelf")
        scene.move_by("arm.tool", Transform.tz(0.05), wrt="world")

    with Scene() as scene:
        arm = panda_at_a_cube(scene)
        start = scene.pose("cube").position
        arm.grasp("cube")
        scene.together([release_or_lift, {"remove": "shelf"}])
        assert_allclose(scene.pose("cube").position - start, [0, 0, 0.05], atol=1e-6)


def test_an_arm_without_fingers_can_throw():
    with Scene(physics=FLOATING) as scene:
        arm = scene.add_robot("arm", joints=["q"], links={"boom": {"chain": [{"rz": "q"}, {"tx": 1}], "mass": 1}})
        scene.add_body("ball", shape=CUBE, mass=0.1, chain=at(1, 0, 0))
        arm.grasp("ball")
        scene.together([{"move_joints": {"to": [1], "speed": 0.5}}, [{"wait": 1}, {"release": {}}]])
        start = scene.pose("ball").position
        scene.wait(1)
        assert np.linalg.norm(scene.pose("ball").position - start) == pytest.approx(0.5, abs=1e-3)


def test_a_body_that_is_added_again_collides_again():
    post = {"name": "post", "shape": {"box": {"size": 0.2}}, "chain": [{"tx": 0.5}]}
    with quietly(), Scene() as scene:
        scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.repeat(3, [{"add": post}, {"wait": 2}, {"remove": "post"}])
    assert [hit.time for hit in scene.result.collisions] == pytest.approx([0, 2, 4])


def test_a_new_thing_inherits_nothing_from_one_of_the_same_name(write):
    ring = write(obj_text(trimesh.creation.annulus(0.03, 0.1, 0.02)), "ring.obj")
    with quietly(), Scene(physics="dynamic") as scene:
        scene.add_robot("arm", "scara", chain=at(2, 0, 0))
        scene.add_body("ring", shape={"mesh": {"file": ring}}, mass=1, chain=at(0, 0, 0.01))
        scene.add_body("cube", shape={"box": {"size": 0.02}}, mass=0.1, chain=at(0, 0, 0.04))
        scene.wait(0.3)
        assert "hull" in " ".join(scene.result.warnings)
        for name in ("arm", "ring", "cube"):
            scene.remove(name)
        arm = scene.add_robot("arm", "panda")
        scene.add_body("ring", parent="arm.tool", shape=CUBE, mass=0.1)
        scene.add_body("cube", shape=CUBE, mass=0.1, chain=at(1, 0, 0.02))
        assert arm.torques.shape == (7,)
        assert not [reason for *_, reason in scene.unchecked_pairs() if "hull" in reason]


@BOTH
def test_a_body_that_a_script_adds_inside_the_arm_is_a_collision_though_no_time_passes(physics):
    with quietly(), Scene(physics=physics) as scene:
        scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.add_body("post", shape={"box": {"size": 0.2}}, chain=at(0.5, 0, 0))
    assert [hit.between for hit in scene.result.collisions] == [("arm.link1", "post")]


@BOTH
def test_an_obstacle_that_a_callback_adds_is_seen_in_the_same_move(physics):
    def add_post():
        if "post" not in scene.names:
            scene.add_body("post", shape={"box": {"size": 0.2}}, chain=at(0, 0.5, 0))

    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.on_step(add_post)
        with pytest.raises(MotionError, match=r"collision of arm\.link1 with post"):
            arm.move_joints([3, 0])


def test_a_callback_cannot_add_a_load_under_dynamic_physics():
    with Scene(physics="dynamic") as scene:
        scene.add_robot("arm", "planar_2r")
        scene.on_step(lambda: scene.add_body("load", parent="arm.tool", shape=CUBE, mass=0.1))
        with pytest.raises(InputError, match="cannot be fixed to arm from a controller or an on_step callback"):
            scene.wait(0.1)
        assert "load" not in scene.names


@pytest.mark.parametrize("how", ["added", "placed", "at the start"])
def test_a_loose_body_that_is_put_under_the_floor_gets_a_warning(how):
    with quietly(), Scene(physics={"mode": "dynamic", **({"floor": 0} if how == "at the start" else {})}) as scene:
        scene.add_body("first", shape=CUBE, mass=0.1, chain=at(1, 0, 0.02))
        if how != "at the start":
            scene.wait(0.1)
        scene.add_body("cube", shape=CUBE, mass=0.1, chain=at(0, 0, 0.02 if how == "placed" else -0.48))
        if how == "placed":
            scene.place("cube", at(0, 0, -0.48))
        scene.wait(0.1)
    (warning,) = scene.result.warnings
    assert warning.startswith("cube reaches 0.5 m below the floor")


def test_a_loose_body_that_is_added_under_the_floor_and_placed_above_it_gets_none():
    with Scene(physics={"mode": "dynamic", "floor": 0}) as scene:
        scene.wait(0.1)
        scene.add_body("cube", shape=CUBE, mass=0.1)
        scene.place("cube", at(0, 0, 0.02))
        scene.wait(0.1)
    assert not scene.result.warnings


def test_a_clearance_to_a_body_that_is_only_drawn_says_that_it_is_to_the_origin():
    with Scene() as scene:
        scene.add_body("cube", shape=CUBE)
        scene.add_body("zone", shape={"box": {"size": 1}}, chain=at(0.5, 0, 0), solid=False)
        with pytest.warns(ArmlabWarning, match="zone has no solid shape"):
            assert scene.expect(between=["cube", "zone"], clearance=0.4).computed == pytest.approx(0.48)


def test_a_position_in_place_of_a_chain_is_told_to_use_translate():
    with Scene() as scene, pytest.raises(InputError, match="for a position write"):
        scene.add_frame("f", chain=[0.1, 0.2, 0.3])
