"""Collisions that are easily left out, and touches that are easily taken for one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, MotionError, Scene, Transform
from solids import boxes, obj_text
from support import command, quietly, run

STOP = {"on_collision": "stop"}
TABLE = [0, 0, -0.01], [2, 2, 0.02]
POST = [0.2, 0, 0.3], [0.04, 0.04, 0.6]


def box(at, size):
    return {"box": {"size": size}, "chain": [{"translate": list(at)}]}


def hits(scene):
    return [(*hit.between, round(hit.time, 3)) for hit in scene.result.collisions]


@pytest.mark.parametrize("way", ["two bodies", "one body", "one mesh", "on the base"])
def test_a_post_is_hit_however_it_is_joined_to_the_table(write, way):
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "scara")
        if way == "one body":
            scene.add_body("post", shape=[box(*TABLE), box(*POST)])
        elif way == "one mesh":
            scene.add_body("post", shape={"mesh": {"file": write(obj_text(boxes(TABLE, POST)), "cell.obj")}})
        else:
            scene.add_body("table", shape=box(*TABLE))
            scene.add_body("post", shape=box(*POST), parent="arm" if way == "on the base" else "world")
        assert arm.collides([arm.q, [0, *arm.q[1:]]]).tolist() == [False, True]
        assert arm.clearance(arm.q) > 0.01
        with pytest.raises(MotionError, match="no way around"), pytest.MonkeyPatch.context() as patch:
            patch.setattr("armlab.motion.planner._MAX_EDGES", 200)
            arm.move_joints({"q1": 0.9}, avoid=True)
        arm.move_joints({"q1": 0.9})
    assert hits(scene) == [("arm.link1", "post", 0.196)]


def test_dynamic_physics_says_where_it_lets_a_link_pass_through_what_it_has_hit():
    slide = {"carriage": {"chain": [{"tx": "s"}, {"tz": 0.05}], "shape": {"box": {"size": 0.1}}}}
    with quietly(), Scene(physics="dynamic") as scene:
        scene.add_body("cell", shape=[box(*TABLE), box(*POST)])
        scene.add_robot("arm", joints={"s": {"limits": [0, 0.5]}}, links=slide).move_joints([0.5])
    collision, passing = scene.result.warnings
    assert "collision of arm.carriage with cell" in collision
    assert "lets arm.carriage pass through all of cell" in passing


def test_passing_from_one_shape_of_a_body_to_the_next_is_one_collision():
    ball = {"ball": {"chain": [{"tx": "x"}], "shape": {"sphere": {"radius": 0.02}}}}
    with quietly(), Scene() as scene:
        scene.add_body("row", shape=[box([x, 0, 0], 0.1) for x in (0.2, 0.3, 0.4, 0.8)])
        scene.add_robot("arm", joints={"x": {"limits": [-1, 1]}}, links=ball).move_joints([1])
    assert len(scene.result.collisions) == 2


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("motion", ["spin", "move_by"])
def test_what_moves_on_an_arm_is_checked_against_bodies_and_against_the_arm(physics, motion):
    blade = box([0.15, 0, 0], [0.3, 0.02, 0.01])
    with quietly(), Scene(physics=physics) as scene:
        scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.add_body("blade", parent="arm.tool", chain=Transform.tx(0.01), shape=blade)
        scene.add_body("plate", shape=box([2, 0.2, 0], 0.04))
        if motion == "spin":
            scene.spin("blade", "z", rate=1, wrt="self")
            scene.wait(3.2)
        else:
            scene.move_by("blade", [{"rz": 3.2}], wrt="self")
    assert [set(hit.between) for hit in scene.result.collisions] == [{"blade", "plate"}, {"blade", "arm.link2"}]


def test_a_disc_that_spins_on_its_shaft_does_not_collide_with_it():
    with Scene(physics=STOP) as scene:
        arm = scene.add_robot("arm", "ur5e")
        scene.add_body("disc", parent="arm.tool", shape={"cylinder": {"radius": 0.04, "length": 0.01}})
        scene.spin("disc", "z", rate=20, wrt="self")
        arm.move_joints(arm.q + 0.1)
        assert ("arm.link6", "disc", "one is inside the other in every posture") in scene.unchecked_pairs()


def test_a_robot_with_no_joints_has_a_clearance(either_kernel):
    with Scene() as scene:
        stand = scene.add_robot("stand", links={"head": {"chain": [{"tz": 0.5}], "shape": {"sphere": {"radius": 0.1}}}})
        scene.add_body("ball", shape={"sphere": {"radius": 0.1}}, chain=Transform.tx(1))
        assert not stand.collides(stand.q)
        assert stand.clearance(stand.q) == pytest.approx(np.hypot(1, 0.5) - 0.2)


LINKAGE = """
    physics: {on_collision: stop%s}
    robots:
      arm:
        joints: {shoulder: {limits: [-60, 60]}, elbow: {limits: [-65, 65]}}
        links:
          upper: {chain: [ry: shoulder], shape: {box: {size: [0.16, 0.1, 0.6]}, chain: [tz: 0.3]}}
          fore: {chain: [tz: 0.7, ry: elbow], shape: {box: {size: [0.5, 0.06, 0.06]}, chain: [tx: 0.25]}}
          bar: {chain: [tx: -0.15, ry: -elbow], shape: {box: {size: [0.03, 0.03, 0.7]}, chain: [tz: -0.35]}}
        tool: {parent: fore, chain: [tx: 0.5]}
    program:
      - move_joints: {to: [0, 55]}
    """


def test_a_collision_with_the_bar_of_a_linkage_says_how_to_let_it_pass(write):
    with pytest.raises(MotionError, match=r"arm\.bar is a passive part of a linkage.*srdf") as refusal:
        run(write(LINKAGE % ""))
    advised = str(refusal.value).partition("pass with ")[2].partition(" under")[0]
    assert run(write(LINKAGE % f", {advised}")).passed
    printed = command("validate", "scene.yaml").out
    assert "may_touch names the pair:\n" in printed
    assert "arm.upper with arm.bar" in printed


def test_where_collisions_are_ignored_every_pair_is_listed():
    with Scene(physics={"on_collision": "ignore"}) as scene:
        scene.add_robot("arm", "planar_2r")
        scene.add_body("post", shape=box([0, 1, 0], 0.1))
        scene.add_body("goal", shape=box([0, 2, 0], 0.1), solid=False)
        assert scene.unchecked_pairs() == [
            ("arm.link1", "arm.link2", "they are neighbouring links"),
            ("arm.link1", "post", "on_collision is ignore"),
            ("arm.link2", "post", "on_collision is ignore"),
        ]


def gantry(scene, height=0.15, start=(0, 0, 0), effort=None):
    chain = [{"tx": "x"}, {"ty": "y"}, {"tz": "z"}, {"tz": height}]
    head = {"chain": chain, "shape": {"sphere": {"radius": 0.01}}, "mass": 1}
    joints = {name: {"limits": [-3, 3]} for name in "xyz"}
    joints["z"] |= {} if effort is None else {"effort": effort}
    return scene.add_robot("arm", joints=joints, links={"head": head}, start=list(start))


def add_box(scene, name, at, size, **keys):
    scene.add_body(name, shape={"box": {"size": size}}, chain=Transform.from_position(at), **keys)


def test_a_stack_rides_on_a_tray_that_is_lifted_and_carried():
    with Scene(physics={"mode": "dynamic", **STOP}) as scene:
        arm = gantry(scene, height=0.035, start=(0.1, 0, 0))
        add_box(scene, "tray", [0, 0, 0.01], [0.3, 0.3, 0.02], mass=2)
        add_box(scene, "lower", [0, 0, 0.04], 0.04, mass=1)
        add_box(scene, "upper", [0, 0, 0.08], 0.04, mass=1)
        arm.grasp("tray")
        arm.move_joints({"z": 0.3}, duration=2)
        arm.move_joints({"x": -0.3}, duration=2)
        assert scene.expect("upper", position=[-0.4, 0, 0.38])
        assert ("tray", "lower", "one is a loose body that lies on the other") in scene.unchecked_pairs()


@pytest.mark.parametrize("speed", [0.005, 1])
@pytest.mark.parametrize(("striker", "height"), [("part", 0.15), ("arm.head", 0.07)])
def test_a_load_or_a_hand_that_pushes_a_box_on_a_belt_collides_with_it(striker, height, speed):
    with quietly(), Scene(physics="dynamic") as scene:
        arm = gantry(scene, height, start=(-0.063 if striker == "part" else -0.053, 0, 0))
        add_box(scene, "belt", [0, 0, 0.01], [0.3, 4, 0.02])
        add_box(scene, "box", [0, 0, 0.06], [0.08, 0.8, 0.08], mass=0.3)
        if striker == "part":
            add_box(scene, "part", [-0.063, 0, 0.09], [0.04, 0.04, 0.1], mass=0.2)
            arm.grasp("part")
        scene.together(
            [
                lambda: scene.move_by("belt", Transform.ty(0.2), wrt="world", duration=2),
                [{"wait": 0.5}, {"move_joints": {"to": {"x": arm.q[0] + 0.005}, "speed": speed}}],
            ]
        )
    assert [hit.between for hit in scene.result.collisions] == [(striker, "box")]


def test_a_load_that_is_set_down_on_a_box_on_a_belt_does_not_collide_with_it():
    with Scene(physics={"mode": "dynamic", **STOP}) as scene:
        arm = gantry(scene, height=0.2)
        add_box(scene, "belt", [0, 0, 0.01], [0.3, 4, 0.02])
        add_box(scene, "box", [0, 0, 0.06], [0.08, 0.8, 0.08], mass=3)
        add_box(scene, "part", [0, 0, 0.17], 0.04, mass=0.1)
        arm.grasp("part")
        down = [{"wait": 0.5}, {"move_joints": {"to": {"z": -0.05}}}, {"release": {}}]
        scene.together([lambda: scene.move_by("belt", Transform.ty(0.2), wrt="world", duration=2), down])
        assert scene.pose("part").position[2] == pytest.approx(0.12, abs=1e-3)


def mesh_cube(write):
    return {"mesh": {"file": write(obj_text(boxes(([0, 0, 0], [0.02] * 3))), "cube.obj")}}


@pytest.mark.parametrize("gap", [0.0015, 0.0008, 0.0002, 0])
@pytest.mark.parametrize("block_is_mesh", [False, True])
def test_a_carried_mesh_that_misses_a_block_is_not_jolted(write, gap, block_is_mesh):
    block = {"mesh": {**mesh_cube(write)["mesh"], "scale": 5}} if block_is_mesh else {"box": {"size": 0.1}}
    with Scene(physics={"mode": "dynamic", "floor": "none", **STOP}) as scene:
        arm = gantry(scene, height=0.1, start=(-0.5, 0, 0))
        scene.add_body("load", parent="arm.tool", chain=Transform.tz(-0.1), shape=mesh_cube(write), mass=0.2)
        scene.add_body("block", chain=Transform.ty(0.06 + gap), shape=block)
        arm.move_joints({"x": 0.5})
    # 1.2 kg at the default acceleration of 4 m/s^2.
    assert_allclose([scene.result.torques[f"arm.{name}"] for name in "xy"], [4.8, 0], atol=1e-3)


def test_an_arm_that_is_too_weak_for_its_plan_does_not_sink_through_what_it_would_have_missed(write):
    with Scene(physics={"mode": "dynamic", "floor": "none"}) as scene:
        arm = gantry(scene, height=0.1, effort=5)
        scene.add_body("load", parent="arm.tool", chain=Transform.tz(-0.1), shape=mesh_cube(write), mass=0.2)
        add_box(scene, "table", [0, 0, -0.062], 0.1)
        with quietly():
            scene.wait(1)
        assert -0.003 < arm.q[2] < 0


@pytest.mark.parametrize("duration", [0.2, 0.2013, 0.002])
@pytest.mark.parametrize("lifts", [True, False])
def test_the_greatest_torque_of_a_cubic_is_that_of_its_first_or_last_instant(duration, lifts):
    joint = {"speed": 1e4, "acceleration": 1e7, "effort": 6 / duration**2 + 9}
    bob = {"chain": [{"ry": "q"}, {"tx": 1}], "mass": 1}
    with Scene() as scene:
        arm = scene.add_robot("arm", joints={"q": joint}, links={"bob": bob}, start=[0 if lifts else -1])
        with pytest.warns(ArmlabWarning, match="too weak") if duration > 0.01 else quietly():
            arm.move_joints([-1 if lifts else 0], duration=duration, profile="cubic")
    assert scene.result.torques["arm.q"] == pytest.approx(6 / duration**2 + 9.81, rel=1e-5)
